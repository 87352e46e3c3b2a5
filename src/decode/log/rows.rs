//! What all formats share: choosing one, counting rows, and warning once of each assumption.

use super::cut::{Habit, RowShape};
use super::{FORMATS, Origin, Preamble, Problem, Reader};
use crate::decode::Record;
use crate::model::{FrameId, Host, Notice, Observation, Skip};
use crate::time::Timestamp;

/// Reads the rows of one recognised file.
pub struct Rows {
    reader: Box<dyn Reader>,
    pub preamble: Preamble,
    origin: Origin,
    progress: RowProgress,
}

#[derive(Default)]
struct RowProgress {
    habit: Habit,
    latest: Timestamp,
    line: Option<FrameId>,
    given: u64,
    bad: u64,
    assumptions: Vec<&'static str>,
    reported: usize,
}

/// Where a reader's results go.
pub(super) struct Output<'a> {
    pub origin: &'a Origin,
    progress: &'a mut RowProgress,
    emit: &'a mut dyn FnMut(Record),
    has_ending: bool,
    shape: Option<RowShape>,
}

impl Output<'_> {
    /// How many records a reader makes of one line. They are not kept.
    pub fn trial(reader: &mut dyn Reader, line: &str, origin: &Origin) -> u64 {
        let progress = &mut RowProgress::default();
        let mut out = Output { origin, progress, emit: &mut |_| {}, has_ending: true, shape: None };
        reader.line(line.trim(), &mut out).map_or(0, |()| progress.given)
    }

    pub fn line(&self) -> Option<FrameId> {
        self.progress.line
    }

    fn emit(&mut self, record: Record) {
        (self.emit)(Record { frame: record.frame.or(self.progress.line), ..record });
    }

    pub fn give(&mut self, record: Record) {
        self.progress.latest = record.time;
        self.progress.given += 1;
        self.emit(record);
    }

    pub fn row(&mut self, observation: Observation) {
        self.give(Record::row(observation, 1));
    }

    /// Something that a row implies besides itself, such as an earlier loss.
    pub fn implied(&mut self, observation: Observation) {
        self.emit(Record::row(observation, 0));
    }

    pub fn notice(&mut self, host: Host, time: Timestamp, notice: Notice) {
        self.emit(Record::notice(host, time, notice, 0));
    }

    pub fn skip(&mut self, reason: Skip) {
        self.give(Record::skipped(self.progress.latest, reason));
    }

    pub fn assume(&mut self, what: &'static str) {
        if !self.progress.assumptions.contains(&what) {
            self.progress.assumptions.push(what);
        }
    }

    /// Fails for a last line that is shorter than those before it.
    pub fn check_whole(&mut self, shape: RowShape) -> Result<(), Problem> {
        self.shape = Some(shape);
        if self.has_ending { Ok(()) } else { self.progress.habit.check(shape) }
    }
}

impl Rows {
    /// Recognises a format by its header, or by a row. The line must then be given to [`read`](Self::read).
    pub fn recognise(line: &str, origin: &Origin) -> Result<Option<Self>, Problem> {
        for format in FORMATS {
            if let Some(reader) = (format.open)(line, origin)? {
                let (preamble, origin) = (format.preamble, origin.clone());
                return Ok(Some(Self {
                    reader,
                    preamble,
                    origin,
                    progress: RowProgress::default(),
                }));
            }
        }
        Ok(None)
    }

    /// Gives the line's records. A bad row gives one too, so that it is counted.
    /// A line without an ending may have been cut short.
    pub fn read(
        &mut self,
        number: u64,
        line: &str,
        has_ending: bool,
        emit: &mut impl FnMut(Record),
    ) -> Result<(), Problem> {
        self.progress.line = FrameId::line(number);
        if line.trim().is_empty() {
            return Ok(());
        }
        let (origin, progress) = (&self.origin, &mut self.progress);
        let mut out = Output { origin, progress, emit, has_ending, shape: None };
        let outcome = self.reader.line(line, &mut out);
        match (&outcome, out.shape) {
            (Ok(()), Some(shape)) => out.progress.habit.learn(shape),
            (Ok(()), None) => {}
            (Err(_), _) => {
                out.progress.bad += 1;
                out.skip(Skip::BadRow);
            }
        }
        outcome
    }

    /// Something that had to be assumed. Each is given once, as soon as it is known.
    pub fn take_assumption(&mut self) -> Option<&'static str> {
        let next = self.progress.assumptions.get(self.progress.reported).copied();
        next.inspect(|_| self.progress.reported += 1)
    }

    /// Gives what was held back. An error says why nothing in the file was of use.
    pub fn finish(&mut self, emit: &mut impl FnMut(Record)) -> Result<(), Problem> {
        let (origin, progress) = (&self.origin, &mut self.progress);
        self.reader.finish(&mut Output {
            origin,
            progress,
            emit,
            has_ending: true,
            shape: None,
        })?;
        match self.progress.bad > 0 && self.progress.bad == self.progress.given {
            true => Err("no row could be read".to_owned()),
            false => Ok(()),
        }
    }
}
