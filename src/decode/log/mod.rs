//! Logs and tables, line by line. Numbers never pass through `f64`.

mod chrony;
mod cut;
pub mod irtt;
mod rawstats;
mod table;
#[cfg(test)]
mod tests;

use self::cut::{Habit, Shape};
use super::Record;
use crate::model::{ClockName, Host, Names, Skip};
use crate::time::{Decimal, Span, Timestamp};

/// Why a row could not be read.
type Problem = String;

/// The file that the rows come from.
#[derive(Clone)]
pub struct Origin {
    /// The local clock, where the rows name none.
    pub name: ClockName,
    /// The user chose `name`, so it stands even where the rows name another.
    pub named: bool,
    pub names: Names,
}

impl Origin {
    fn host(&self, name: &str) -> Result<Host, Problem> {
        match name.parse() {
            Ok(address) => Ok(Host::Address(address)),
            Err(_) => self
                .names
                .host(&name.into())
                .ok_or_else(|| "too many different clock names".to_owned()),
        }
    }

    fn local(&self, in_row: Option<&str>) -> Result<Host, Problem> {
        self.host(in_row.filter(|_| !self.named).unwrap_or(self.name.as_str()))
    }

    /// For files that do not name the other end. Two such files must not seem to share it.
    fn unnamed_remote(&self) -> Result<Host, Problem> {
        self.host(&format!("{}-remote", self.name))
    }
}

enum Format {
    Rawstats,
    Chrony,
    Table(Box<table::Table>),
}

/// Reads the rows of one recognised file.
pub struct Rows {
    format: Format,
    origin: Origin,
    habit: Habit,
    latest: Timestamp,
    given: u64,
    bad: u64,
}

impl Rows {
    /// Recognises a format by its header, or by a row. A row must then be given to [`read`](Self::read).
    pub fn recognise(line: &str, origin: &Origin) -> Result<Option<Self>, Problem> {
        let format = if chrony::is_banner(line) && line.contains("Peer del")
            || chrony::row(line, origin).is_ok()
        {
            Format::Chrony
        } else if rawstats::row(line, origin).is_ok() {
            Format::Rawstats
        } else if let Some(table) = table::Table::from_header(line)? {
            Format::Table(Box::new(table))
        } else {
            return Ok(None);
        };
        Ok(Some(Self {
            format,
            origin: origin.clone(),
            habit: Habit::default(),
            latest: Timestamp::default(),
            given: 0,
            bad: 0,
        }))
    }

    /// Gives the line's records. A bad row gives one too, so that it is counted.
    /// A line without an ending may have been cut short.
    pub fn read(
        &mut self,
        line: &str,
        has_ending: bool,
        emit: &mut impl FnMut(Record),
    ) -> Result<(), Problem> {
        let latest = self.latest;
        let mut emit = |record: Record| {
            self.latest = record.time;
            self.given += 1;
            emit(record);
        };
        let is_whole = |shape| if has_ending { Ok(()) } else { self.habit.check(shape) };
        let mut give = |shape, row: Result<Record, Problem>| {
            let record = row?;
            is_whole(shape)?;
            emit(record);
            Ok(Some(shape))
        };
        let outcome = match &mut self.format {
            Format::Table(table) => table.row(line, &self.origin, is_whole, &mut emit),
            _ if line.trim().is_empty() || line.starts_with('#') => Ok(None),
            Format::Chrony if chrony::is_banner(line) => Ok(None),
            Format::Chrony => give(
                Shape::new(line.split_ascii_whitespace().count(), None),
                chrony::row(line, &self.origin),
            ),
            Format::Rawstats => give(rawstats::shape(line), rawstats::row(line, &self.origin)),
        };
        let outcome = outcome.map(|row| row.into_iter().for_each(|shape| self.habit.learn(shape)));
        self.bad += u64::from(outcome.is_err());
        outcome.inspect_err(|_| emit(Record::skipped(latest, Skip::BadRow)))
    }

    /// What had to be assumed of a table's unit. It is given once, as soon as it is known.
    pub fn take_assumption(&mut self) -> Option<&'static str> {
        match &mut self.format {
            Format::Table(table) => table.take_assumption(),
            _ => None,
        }
    }

    pub fn is_table(&self) -> bool {
        matches!(self.format, Format::Table(_))
    }

    /// How many rows could be read.
    pub fn good(&self) -> u64 {
        self.given - self.bad
    }

    /// Gives what was held back, and says what had to be assumed.
    pub fn finish(&mut self, emit: &mut impl FnMut(Record)) -> Option<&'static str> {
        match &mut self.format {
            Format::Table(table) => table.finish(emit),
            _ => None,
        }
    }
}

/// A number of seconds, and what its last written digit is worth.
fn seconds(text: &str, what: &str) -> Result<(Span, Span), Problem> {
    let second = Span::from_secs(1).nanos();
    let read = Decimal::parse(text)
        .and_then(|number| Some((number.times(second)?, number.last_place(second))));
    let (value, step) =
        read.ok_or_else(|| format!("{what} is {}, not a number of seconds", quoted(text)))?;
    Ok((Span::from_nanos(value), Span::from_nanos(step)))
}

/// The start of a field, fit to be shown.
fn quoted(text: &str) -> String {
    format!("{:?}", text.chars().take(40).collect::<String>())
}
