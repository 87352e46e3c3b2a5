//! The analysis thread's end of one input.

use std::sync::{Arc, PoisonError};
use std::thread::Thread;

use ringbuf::traits::{Consumer, Observer, Split};
use ringbuf::{HeapCons, HeapRb};

use super::merge::Taken;
use super::shared::Shared;
use super::tap::Marks;
use super::{Input, Kind, tap};
use crate::capture::Progress;
use crate::decode::Record;
use crate::time::Timestamp;

/// Enough for a file's reader to keep working while a link settles.
pub(super) const WAITING_RING: usize = 8_192;
/// Over a second of 100,000 packets a second, for the time that a large report takes.
const LIVE_RING: usize = 131_072;

pub(super) struct Feed {
    /// The index of its clock.
    pub clock: usize,
    /// It is merged with others in time order.
    pub ordered: bool,
    /// The label of a file that has an end.
    file: Option<String>,
    /// That of a followed file.
    progress: Option<Progress>,
    ring: HeapCons<Record>,
    taken: Taken,
    marks: Marks,
    thread: Thread,
}

impl Feed {
    pub fn start(
        taken: Taken,
        clock: usize,
        ordered: bool,
        input: Input,
        shared: &Arc<Shared>,
    ) -> std::io::Result<Self> {
        let capacity =
            if matches!(input.kind, Kind::Interface(_)) { LIVE_RING } else { WAITING_RING };
        let (producer, ring) = HeapRb::new(capacity).split();
        let marks = Marks::default();
        let (shared, start, outlet) = (shared.clone(), taken.clone(), (producer, marks.clone()));
        let file = matches!(input.kind, Kind::File { .. }).then(|| input.label.clone());
        let progress =
            if let Kind::Followed(progress) = &input.kind { Some(progress.clone()) } else { None };
        // It is never joined: a read from an idle pipe cannot be interrupted.
        let thread = std::thread::Builder::new()
            .name("capture".to_owned())
            .spawn(move || tap::run(input, start, outlet, &shared))?;
        Ok(Self {
            clock,
            ordered,
            file,
            progress,
            ring,
            taken,
            marks,
            thread: thread.thread().clone(),
        })
    }

    pub fn taken(&self) -> Taken {
        let marks = self.marks.lock().unwrap_or_else(PoisonError::into_inner);
        let passed = marks.iter().flatten().rfind(|mark| mark.records <= self.taken.records);
        Taken { mark: passed.or(self.taken.mark.as_ref()).cloned(), ..self.taken }
    }

    /// Its thread may be waiting for room, and ends when it finds that nobody reads.
    pub fn abandon(self) {
        drop(self.ring);
        self.thread.unpark();
    }

    /// A followed file that has given all that it held at first may give no more, and must hold nothing up.
    pub fn leave_order_at_end(&mut self) {
        self.ordered &=
            !(self.progress.as_ref().is_some_and(Progress::has_caught_up) && self.ring.is_empty());
    }

    pub fn has_ended(&self) -> bool {
        !self.ring.write_is_held() && self.ring.is_empty()
    }

    /// Its label, if it is a file whose end has not been read.
    pub fn unfinished_file(&self) -> Option<&str> {
        self.file.as_deref().filter(|_| self.ring.write_is_held())
    }

    pub fn next_time(&self) -> Option<Timestamp> {
        self.ring.first().map(|record| record.time)
    }

    /// Offers what is in the ring, until `take` declines. Returns how many it took.
    pub fn drain(&mut self, mut take: impl FnMut(&Record) -> bool) -> usize {
        let (before, half) = (self.ring.occupied_len(), self.ring.capacity().get() / 2);
        // A quarter at a time, so that the reader refills the ring while the rest is analysed.
        let taken =
            self.ring.as_slices().0.iter().take(half / 2).take_while(|record| take(record)).count();
        self.ring.skip(taken);
        self.taken.records += taken as u64;
        if before > half && before - taken <= half || before + taken >= 2 * half {
            self.thread.unpark();
        }
        taken
    }
}
