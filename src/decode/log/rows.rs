//! What all formats share: choosing one, unwrapping and counting rows, and warning once of each assumption.

use super::cut::{Habit, RowShape};
use super::wrapping::{BareDate, Wrapping, unwrapped};
use super::years::Years;
use super::{FORMATS, Origin, Preamble, Problem, Reader, messages, table};
use crate::decode::Record;
use crate::model::{FrameId, Host, LinkKey, Logged, Notice, Observation, Offset, Role, Row, Skip};
use crate::time::{Span, Timestamp};

/// Reads the rows of one recognised file.
pub struct Rows {
    reader: Box<dyn Reader>,
    format: &'static str,
    pub preamble: Preamble,
    /// How its lines are inside another log, if they are, and the program that wrote them.
    wrapped: Option<BareDate>,
    program: Option<String>,
    /// The line before, and its wrapping's time.
    previous: (String, Option<Timestamp>),
    years: Years,
    origin: Origin,
    progress: RowProgress,
}

#[derive(Default)]
struct RowProgress {
    habit: Habit,
    latest: Timestamp,
    line: Option<FrameId>,
    given: u64,
    has_used: bool,
    bad: u64,
    assumptions: Vec<&'static str>,
    reported: usize,
}

/// Where a reader's results go.
pub(super) struct Output<'a> {
    pub origin: &'a Origin,
    pub wrapping: &'a Wrapping,
    progress: &'a mut RowProgress,
    emit: &'a mut dyn FnMut(Record),
    has_ending: bool,
    shape: Option<RowShape>,
}

impl Output<'_> {
    /// How many records a reader makes of one line. They are not kept.
    pub fn trial(reader: &mut dyn Reader, line: &str, origin: &Origin) -> u64 {
        let progress = &mut RowProgress::default();
        let wrapping = &Wrapping::default();
        let mut out =
            Output { origin, wrapping, progress, emit: &mut |_| {}, has_ending: true, shape: None };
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
        self.progress.has_used |= !record.is_skipped();
        self.emit(record);
    }

    /// The row is of use, and will be given later.
    pub fn hold(&mut self) {
        self.progress.has_used = true;
    }

    pub fn has_used(&self) -> bool {
        self.progress.has_used
    }

    pub fn row(&mut self, observation: Observation) {
        self.give(Record::row(observation, 1));
    }

    /// An offset that the daemon of the clock `local` steers by. `rounding` is how far its digits may be off.
    pub fn offset(&mut self, local: Host, time: Timestamp, row: Row, rounding: Span) {
        let link = LinkKey { local, remote: row.source, protocol: row.protocol, role: Role::Servo };
        self.row(Observation::of_offset(link, Offset::estimate(time, -row.ahead), rounding));
        self.notice(local, time, Logged::Row(row));
    }

    /// Something about a host that no line says.
    pub fn aside(&mut self, host: Host, time: Timestamp, notice: Notice) {
        self.emit(Record::notice(host, time, notice, 0));
    }

    /// Something that a row implies besides itself, such as an earlier loss.
    pub fn implied(&mut self, observation: Observation) {
        self.emit(Record::row(observation, 0));
    }

    /// What a row says of its daemon besides its offset.
    pub fn notice(&mut self, host: Host, time: Timestamp, logged: Logged) {
        self.aside(host, time, Notice::Logged(logged));
    }

    /// A row that says only that.
    pub fn state(&mut self, host: Host, time: Timestamp, logged: Logged) {
        self.told(host, time, Notice::Logged(logged));
    }

    /// A row that is only a notice.
    pub fn told(&mut self, host: Host, time: Timestamp, notice: Notice) {
        self.give(Record::notice(host, time, notice, 1));
    }

    /// When the line was logged, by its wrapping.
    pub fn logged_at(&mut self) -> Option<Timestamp> {
        self.wrapping.assumption.into_iter().for_each(|what| self.assume(what));
        self.wrapping.time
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
        let rows = |reader, format: &super::Format, wrapping: Option<Wrapping>, bare_date| Self {
            reader,
            format: format.name,
            wrapped: if format.preamble == Preamble::OtherMessages {
                Some(BareDate::TheWrappings)
            } else {
                bare_date
            },
            preamble: if wrapping.is_some() { Preamble::OtherMessages } else { format.preamble },
            program: wrapping
                .and_then(|wrapping| wrapping.program)
                .filter(|_| format.preamble != Preamble::OtherMessages),
            previous: Default::default(),
            years: Years { latest: origin.overview.first_day },
            origin: origin.clone(),
            progress: RowProgress::default(),
        };
        // A bare row of numbers could pass for a log's, or for one behind a timestamp.
        if origin.columns.are_numbered()
            && let Some(reader) = (table::FORMAT.open)(line, origin)?
        {
            return Ok(Some(rows(reader, &table::FORMAT, None, None)));
        }
        for bare_date in [BareDate::TheRows, BareDate::TheWrappings] {
            let Some((wrapping, text)) = unwrapped(line, bare_date) else { continue };
            // A daemon's messages are known by its name too, and that is in the wrapping.
            let named = messages::open(&text, &wrapping).map(|reader| (reader, &messages::FORMAT));
            let other = || {
                FORMATS
                    .iter()
                    .find_map(|format| Some(((format.open)(&text, origin).ok()??, format)))
            };
            if let Some((reader, format)) = named.or_else(other) {
                return Ok(Some(rows(reader, format, Some(wrapping), Some(bare_date))));
            }
        }
        for format in FORMATS {
            if let Some(reader) = (format.open)(line, origin)? {
                return Ok(Some(rows(reader, format, None, None)));
            }
        }
        Ok(None)
    }

    /// Whether a line that is not recognised would still be read, should a daemon's message follow.
    pub fn is_worth_keeping(line: &str) -> bool {
        unwrapped(line, BareDate::TheWrappings)
            .is_some_and(|(wrapping, text)| messages::is_routine(&text, &wrapping))
    }

    pub fn reads_messages(&self) -> bool {
        self.format == messages::FORMAT.name
    }

    /// Takes the line before the recognised one.
    pub fn above(&mut self, line: &str) {
        let inner = self.wrapped.and_then(|bare_date| unwrapped(line, bare_date));
        // A line that is only a date unwraps to nothing.
        let inner = inner.map(|(_, text)| text).filter(|text| !text.is_empty());
        self.reader.above(inner.as_deref().unwrap_or(line));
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
        // What came first in a paste may have been a snippet of something else.
        if !self.progress.has_used
            && let Ok(Some(other)) = Self::recognise(line, &self.origin)
            && other.format != self.format
        {
            *self = Self { progress: std::mem::take(&mut self.progress), ..other };
        }
        let (mut wrapping, text) = self
            .wrapped
            .and_then(|bare_date| unwrapped(line, bare_date))
            .unwrap_or_else(|| (Wrapping::default(), line.into()));
        if line.trim().is_empty() {
            return Ok(());
        }
        if wrapping.is_yearless() {
            wrapping.time = wrapping.time.map(|time| self.years.place(time));
        }
        let is_foreign = self.program.is_some()
            && wrapping.program.is_some()
            && wrapping.program != self.program;
        let is_doubled = !is_foreign && self.is_doubled(&text, wrapping.time);
        let (origin, progress) = (&self.origin, &mut self.progress);
        let mut out =
            Output { origin, wrapping: &wrapping, progress, emit, has_ending, shape: None };
        if is_foreign || is_doubled {
            out.skip(if is_foreign { Skip::NotTiming } else { Skip::Duplicate });
            return Ok(());
        }
        let outcome = self.reader.line(&text, &mut out);
        // A container's log mixes the lines of several programs, and names none.
        let may_be_foreign = self.wrapped.is_some()
            && !self.reader.skips_other_lines()
            && !text.trim_start().starts_with(|c: char| c.is_ascii_digit() || c == '[');
        match (&outcome, out.shape) {
            (Ok(()), Some(shape)) => out.progress.habit.learn(shape),
            (Ok(()), None) => {}
            (Err(_), _) if may_be_foreign => out.skip(Skip::NotTiming),
            (Err(_), _) => {
                out.progress.bad += 1;
                out.skip(Skip::BadRow);
            }
        }
        outcome.or_else(|problem| if may_be_foreign { Ok(()) } else { Err(problem) })
    }

    /// Counts a line that cannot be read. It is an error unless other programs write to the same log.
    pub fn pass_over(&mut self, emit: &mut impl FnMut(Record)) -> Result<(), ()> {
        let is_shared = self.preamble == Preamble::OtherMessages;
        emit(Record::skipped(
            self.progress.latest,
            if is_shared { Skip::NotTiming } else { Skip::BadRow },
        ));
        if is_shared { Ok(()) } else { Err(()) }
    }

    /// A daemon that writes to both its terminal and syslog is in the journal twice.
    fn is_doubled(&mut self, text: &str, time: Option<Timestamp>) -> bool {
        let (before, then) = &mut self.previous;
        let is_same = before == text
            && then.zip(time).is_none_or(|(a, b)| (a - b).abs() <= Span::from_secs(1));
        text.clone_into(before);
        *then = time;
        is_same && !self.reader.rows_may_repeat() && !text.trim().is_empty()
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
            wrapping: &Wrapping::default(),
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
