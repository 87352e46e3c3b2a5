//! A capture thread: from a source, through the filter and the `-w` file, into a ring.

use std::collections::BTreeSet;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use crossbeam_channel::Sender;
use ringbuf::HeapProd;
use ringbuf::traits::Producer;

use super::{Input, Kind};
use crate::capture::{Error, Filter, Sink, Writer};
use crate::decode::{Dissector, Frame, LinkType, Ports, Record};
use crate::model::{Skip, plain};

/// Records handed over at a time, so that the two threads rarely touch the ring's indices.
const BATCH: usize = 512;
/// A full ring is waited on until the analysis wakes the thread, or at most this long.
const WAIT: Duration = Duration::from_millis(100);
/// Beyond this many, warnings only repeat themselves.
const MAX_WARNINGS: usize = 200;

/// What the capture threads share with each other and the analysis.
pub(super) struct Shared {
    pub ports: Ports,
    pub filter: Option<String>,
    pub fingerprints: bool,
    pub count: Option<u64>,
    pub taken: AtomicU64,
    pub stop: AtomicBool,
    pub dropped: AtomicU64,
    /// Wakes the analysis.
    pub bell: Sender<()>,
    pub write: Option<(String, Mutex<Option<Writer>>)>,
    pub messages: Mutex<Messages>,
}

/// Each with the index of its input, which orders them however the threads ran.
#[derive(Default)]
pub(super) struct Messages {
    pub warnings: Vec<(usize, String)>,
    pub errors: Vec<(usize, String)>,
}

impl Shared {
    pub fn messages(&self) -> MutexGuard<'_, Messages> {
        self.messages.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Uses the `-w` file, if there is one. After an error it is closed and the run ends.
    pub fn with_writer(
        &self,
        work: impl FnOnce(&mut Option<Writer>) -> Option<std::io::Result<()>>,
    ) {
        let Some((name, writer)) = &self.write else { return };
        let mut writer = writer.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(Err(error)) = work(&mut writer) {
            // The packets before this one are still good, if they can be written.
            let _ = writer.take().map(Writer::finish);
            self.messages().errors.push((usize::MAX, format!("{name}: {error}")));
            self.stop.store(true, Relaxed);
        }
    }

    fn ring(&self) {
        // A full channel means that the bell is already ringing.
        let _ = self.bell.try_send(());
    }
}

struct Tap {
    index: usize,
    label: String,
    may_wait: bool,
    filter: Option<Filter>,
    dissector: Dissector,
    batch: Vec<Record>,
    ring: HeapProd<Record>,
    unsupported: BTreeSet<LinkType>,
    has_rows: bool,
    failure: Option<Error>,
    shared: Arc<Shared>,
}

/// The body of a capture thread. Dropping the ring tells the analysis that the input has ended.
pub(super) fn run(index: usize, input: Input, ring: HeapProd<Record>, shared: &Arc<Shared>) {
    let may_wait = !matches!(input.kind, Kind::Interface);
    let mut tap = Tap {
        index,
        label: plain(&input.label),
        may_wait,
        filter: shared.filter.as_deref().filter(|_| may_wait).map(Filter::new),
        dissector: Dissector::new(shared.ports.clone(), shared.fingerprints),
        batch: Vec::with_capacity(BATCH),
        ring,
        unsupported: BTreeSet::new(),
        has_rows: false,
        failure: None,
        shared: shared.clone(),
    };
    match input.source.run(&mut tap).err().or(tap.failure.take()) {
        Some(cut @ Error::Cut(_)) => tap.warn(cut.to_string()),
        Some(error) => shared.messages().errors.push((index, format!("{}: {error}", tap.label))),
        None => {}
    }
    tap.hand_over();
    drop(tap);
    shared.ring();
}

impl Tap {
    fn hand_over(&mut self) {
        let mut pushed = 0;
        while pushed < self.batch.len() {
            pushed += self.ring.push_slice(&self.batch[pushed..]);
            self.shared.ring();
            if pushed == self.batch.len() {
                break;
            }
            if !self.may_wait || !ringbuf::traits::Observer::read_is_held(&self.ring) {
                self.dropped((self.batch.len() - pushed) as u64);
                break;
            }
            std::thread::park_timeout(WAIT);
        }
        self.batch.clear();
    }

    #[inline]
    fn push(&mut self, record: Record) {
        self.batch.push(record);
        if self.batch.len() == BATCH {
            self.hand_over();
        }
    }

    fn warn_of_packet_options(&mut self) {
        if self.filter.is_some() {
            self.warn("it holds rows and no packets, so the filter does not apply".to_owned());
        }
        if self.shared.write.is_some() {
            self.warn("it holds rows and no packets, so -w saves nothing of it".to_owned());
        }
    }

    /// Whether `-c` allows one more. The last that it allows stops the run.
    #[inline]
    fn is_wanted(&self) -> bool {
        self.shared.count.is_none_or(|count| {
            let taken = self.shared.taken.fetch_add(1, Relaxed) + 1;
            self.shared.stop.fetch_or(taken >= count, Relaxed);
            taken <= count
        })
    }

    #[inline]
    fn flow(&self) -> ControlFlow<()> {
        if self.shared.stop.load(Relaxed) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }
}

impl Sink for Tap {
    fn frame(&mut self, frame: &Frame) -> ControlFlow<()> {
        match self.filter.as_mut().map_or(Ok(true), |filter| filter.accepts(frame)) {
            Ok(true) if self.is_wanted() => {
                self.shared.with_writer(|writer| {
                    Some(writer.as_mut()?.write(self.index, &self.label, frame))
                });
                let record = self.dissector.record(frame);
                if record.is_unsupported() && self.unsupported.insert(frame.link_type) {
                    let name = pcap_file::DataLink::from(u32::from(frame.link_type.0));
                    self.warn(format!(
                        "link type {} ({name:?}) is not supported; its packets are skipped",
                        frame.link_type.0
                    ));
                }
                self.push(record);
            }
            Ok(true) => {}
            Ok(false) => self.push(Record::skipped(frame.time.unwrap_or_default(), Skip::Filtered)),
            Err(error) => {
                self.failure = Some(error);
                return ControlFlow::Break(());
            }
        }
        self.flow()
    }

    fn record(&mut self, record: Record) -> ControlFlow<()> {
        if !std::mem::replace(&mut self.has_rows, true) {
            self.warn_of_packet_options();
        }
        if record.count() == 0 || self.is_wanted() {
            self.push(record);
        }
        self.flow()
    }

    fn idle(&mut self) -> ControlFlow<()> {
        self.hand_over();
        self.shared.with_writer(|writer| Some(writer.as_mut()?.flush()));
        self.flow()
    }

    fn warn(&mut self, warning: String) {
        let warnings = &mut self.shared.messages().warnings;
        if warnings.len() < MAX_WARNINGS {
            warnings.push((self.index, format!("{}: {}", self.label, plain(&warning))));
        }
        self.shared.ring();
    }

    fn dropped(&mut self, packets: u64) {
        self.shared.dropped.fetch_add(packets, Relaxed);
    }
}
