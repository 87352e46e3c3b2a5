//! A capture thread: from a source, through the filter and the `-w` file, into a ring.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use ringbuf::HeapProd;
use ringbuf::traits::{Observer, Producer};

use super::backlog::{Backlog, Content, Kept};
use super::feed::WAITING_RING;
use super::merge::Taken;
use super::numbering::Numbering;
use super::shared::Shared;
use super::{Input, Kind};
use crate::capture::{Bookmark, Error, Filter, Item, Packets, Recorder, Sink, open_packets};
use crate::decode::{Dissector, Frame, LinkType, Record};
use crate::model::{FrameId, Skip, plain};

/// Records handed over at a time, so that the two threads rarely touch the ring's indices.
const BATCH: usize = 512;
/// A full ring is waited on until the analysis wakes the thread, or at most this long.
const WAIT: Duration = Duration::from_millis(100);
/// The least number of records from one [`Mark`] to the next.
const MARK_EVERY: u64 = (WAITING_RING + BATCH) as u64;
/// Beyond this many, warnings only repeat themselves.
const MAX_WARNINGS: usize = 200;

/// A capture thread at one place in its file, from which another can go on.
#[derive(Clone)]
pub(super) struct Mark {
    /// How many records it had made.
    pub records: u64,
    bookmark: Bookmark,
    numbering: Numbering,
    dissector: Dissector,
    dropped: u64,
}

/// The last two. They are further apart than a ring is long, so the analysis has passed one of them.
pub(super) type Marks = Arc<Mutex<[Option<Arc<Mark>>; 2]>>;

struct Tap {
    index: usize,
    label: String,
    may_wait: bool,
    numbering: Numbering,
    backlog: Option<Backlog>,
    filter: Option<Filter>,
    dissector: Dissector,
    batch: Vec<Record>,
    ring: HeapProd<Record>,
    unsupported: Vec<LinkType>,
    has_rows: bool,
    failure: Option<Error>,
    dropped: u64,
    /// The records that have left the batch, and how many of them an earlier run had analysed.
    records: u64,
    known: u64,
    marks: Marks,
    next_mark: u64,
    shared: Arc<Shared>,
}

/// The body of a capture thread. Dropping the ring tells the analysis that the input has ended.
pub(super) fn run(
    input: Input,
    taken: Taken,
    (ring, marks): (HeapProd<Record>, Marks),
    shared: &Arc<Shared>,
) {
    let index = taken.input;
    let may_wait = !matches!(input.kind, Kind::Interface(_));
    let mut tap = Tap {
        index,
        label: plain(&input.label),
        may_wait: true,
        numbering: Numbering::new(&input.label, &shared.names),
        backlog: shared
            .backlogs
            .iter()
            .find(|(own, _)| *own == index)
            .map(|(_, backlog)| backlog.clone()),
        filter: shared.filter.as_deref().filter(|_| may_wait).map(Filter::new),
        dissector: Dissector::new(shared.ports.clone(), shared.fingerprints),
        batch: Vec::with_capacity(BATCH),
        ring,
        unsupported: Vec::new(),
        has_rows: false,
        failure: None,
        dropped: 0,
        records: 0,
        known: taken.records,
        marks,
        next_mark: MARK_EVERY,
        shared: shared.clone(),
    };
    let mut source = input.source;
    if let Some(mark) = taken.mark.map(Arc::unwrap_or_clone) {
        source.skip_to(mark.bookmark);
        (tap.numbering, tap.dissector, tap.dropped) =
            (mark.numbering, mark.dissector, mark.dropped);
        (tap.records, tap.next_mark) = (mark.records, mark.records + MARK_EVERY);
    }
    for path in &input.history {
        if let Err(error) = tap.read_history(path) {
            tap.warn(format!("its earlier capture {}: {error}", path.display()));
        }
    }
    tap.hand_over();
    tap.may_wait = may_wait;
    match source.run(&mut tap).err().or(tap.failure.take()) {
        Some(cut @ Error::Cut(_)) => tap.warn(cut.to_string()),
        Some(error) => shared.messages().errors.push((index, format!("{}: {error}", tap.label))),
        None => {}
    }
    tap.hand_over();
    drop(tap);
    shared.wake();
}

impl Tap {
    /// These packets were filtered, counted and saved by an earlier run.
    fn read_history(&mut self, path: &Path) -> Result<(), Error> {
        let mut packets = open_packets(path)?;
        let input = self.shared.names.input(&path.to_string_lossy());
        while self.flow().is_continue() {
            match packets.read()? {
                Item::Frame(frame) => {
                    self.dissect(&frame, frame.id(input, 0));
                    self.hand_over_if_full();
                }
                Item::Other => {}
                Item::End => break,
            }
        }
        Ok(())
    }

    #[inline]
    fn dissect(&mut self, frame: &Frame, id: Option<FrameId>) -> &Record {
        let record = self.dissector.add(frame, &mut self.batch);
        record.frame = id;
        if let Some((backlog, id)) = self.backlog.as_ref().zip(id).filter(|_| !record.is_skipped())
        {
            backlog.keep(Kept::Content(id, Content::of(frame)));
            backlog.keep(Kept::Record(record.clone()));
        }
        record
    }

    fn hand_over(&mut self) {
        let known = self.known.saturating_sub(self.records).min(self.batch.len() as u64);
        self.records += self.batch.len() as u64;
        let mut rest = self.batch.drain(..).skip(known as usize);
        while rest.len() > 0 {
            self.ring.push_iter(&mut rest);
            self.shared.wake();
            if rest.len() == 0 {
                break;
            }
            if !self.ring.read_is_held() {
                break;
            }
            if !self.may_wait {
                self.shared.dropped.fetch_add(rest.len() as u64, Relaxed);
                break;
            }
            std::thread::park_timeout(WAIT);
        }
    }

    #[inline]
    fn push(&mut self, record: Record) {
        self.batch.push(record);
        self.hand_over_if_full();
    }

    #[inline]
    fn hand_over_if_full(&mut self) {
        if self.batch.len() == BATCH {
            self.hand_over();
        }
    }

    fn warn_of_packet_options(&mut self) {
        if self.filter.is_some() {
            self.warn("it holds rows and no packets, so the filter does not apply".to_owned());
        }
        if self.shared.recorder.is_some() {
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
                let saved = self.shared.record(|to| to.write(self.index, &self.label, frame));
                if saved == Some(ControlFlow::Break(())) {
                    self.shared.stop.store(true, Relaxed);
                    return ControlFlow::Break(());
                }
                let id = self.numbering.frame(frame, &self.shared.names);
                if self.dissect(frame, id).is_unsupported()
                    && !self.unsupported.contains(&frame.link_type)
                {
                    self.unsupported.push(frame.link_type);
                    let name = pcap_file::DataLink::from(u32::from(frame.link_type.0));
                    self.warn(format!(
                        "link type {} ({name:?}) is not supported; its packets are skipped",
                        frame.link_type.0
                    ));
                }
                self.hand_over_if_full();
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

    fn line(&mut self, number: u64, text: &str) {
        let input = self.numbering.input;
        if let Some((backlog, line)) = self.backlog.as_ref().zip(FrameId::line(number)) {
            backlog.keep(Kept::Content(line.of_input(input), Content::Line(text.into())));
        }
    }

    fn record(&mut self, mut record: Record) -> ControlFlow<()> {
        record.frame = record.frame.map(|line| line.of_input(self.numbering.input));
        if let Some(backlog) = self.backlog.as_ref().filter(|_| !record.is_skipped()) {
            backlog.keep(Kept::Record(record.clone()));
        }
        if record.count() > 0 && !std::mem::replace(&mut self.has_rows, true) {
            self.warn_of_packet_options();
        }
        if record.count() == 0 || self.is_wanted() {
            self.push(record);
        }
        self.flow()
    }

    fn idle(&mut self) -> ControlFlow<()> {
        self.hand_over();
        self.shared.record(Recorder::flush);
        self.flow()
    }

    fn warn(&mut self, warning: String) {
        let warnings = &mut self.shared.messages().warnings;
        if warnings.len() < MAX_WARNINGS {
            warnings.push((self.index, format!("{}: {}", self.label, plain(&warning))));
        }
        self.shared.wake();
    }

    fn set_present(&mut self, is_present: bool) {
        let mut messages = self.shared.messages();
        let own = messages.interfaces.iter_mut().filter(|(index, _)| *index == self.index);
        own.for_each(|(_, state)| state.is_present = is_present);
        drop(messages);
        let news = if is_present { "returned" } else { "vanished" };
        let then = if is_present { "" } else { "; waiting for it to return" };
        self.warn(format!("it {news} at {}{then}", crate::time::Timestamp::now()));
    }

    fn dropped(&mut self, packets: u64) {
        self.dropped += packets;
        if packets > 0 {
            let all = &mut self.shared.messages().dropped;
            all.insert(self.index, self.dropped.max(all.get(&self.index).copied().unwrap_or(0)));
        }
    }

    fn reached(&mut self, packets: &Packets) {
        let records = self.records + self.batch.len() as u64;
        if self.shared.wants_marks && records >= self.next_mark {
            let (numbering, dissector) = (self.numbering.clone(), self.dissector.clone());
            let mark = Mark {
                records,
                bookmark: packets.bookmark(),
                numbering,
                dissector,
                dropped: self.dropped,
            };
            let mut marks = self.marks.lock().unwrap_or_else(PoisonError::into_inner);
            *marks = [marks[1].take(), Some(mark.into())];
            self.next_mark = records + MARK_EVERY;
        }
    }
}
