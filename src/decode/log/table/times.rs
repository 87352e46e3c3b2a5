//! Times as people and spreadsheets write them.

use std::ops::Range;

use super::super::fields::{Calendar, time_of_day};
use super::super::{Problem, quoted};
use super::header::{DAY, TableColumn};
use crate::decode::ntp::UNIX_EPOCH;
use crate::time::{Decimal, Span, Timestamp};

const SECOND: i64 = 1_000_000_000;
/// Without a unit in the header, a Unix time's size gives it away: from 1973 to 2286, each unit
/// has a range of its own.
const UNITS: [(std::ops::RangeInclusive<i64>, i64); 4] = [
    (0..=9_999_999_999, SECOND),
    (100_000_000_000..=9_999_999_999_999, 1_000_000),
    (100_000_000_000_000..=9_999_999_999_999_999, 1_000),
    (100_000_000_000_000_000..=i64::MAX, 1),
];

/// From 2000 to 2036 as NTP counts seconds. As Unix times, they would be after 2069.
const NTP_DATES: Range<Timestamp> =
    Timestamp::from_secs(3_155_673_600)..Timestamp::from_secs(1 << 32);
/// The end of summer time takes times of day back by less than this. A larger fall is the next day.
const FURTHEST_BACK: Span = Span::from_secs(7_200);
/// 1970, as spreadsheets count days.
const SPREADSHEET_EPOCH: Span = Span::from_nanos(25_569 * DAY);

#[derive(Clone, Copy)]
pub(super) struct Time {
    pub at: Timestamp,
    /// What its last written digit is worth.
    pub step: Span,
    /// It is 0 or -1, as programs write for a time that never came.
    pub may_be_placeholder: bool,
}

/// What a table's numbers count from, where the header gives no unit.
#[derive(Clone, Copy, PartialEq)]
enum Epoch {
    Unix,
    Ntp,
    Unknown,
}

impl Epoch {
    fn of(time: Timestamp) -> Self {
        match time {
            _ if time < Timestamp::EARLIEST_DATE => Self::Unknown,
            _ if NTP_DATES.contains(&time) => Self::Ntp,
            _ => Self::Unix,
        }
    }

    fn assumption(self) -> Option<&'static str> {
        match self {
            Self::Unix => None,
            Self::Ntp => Some(
                "the times were read as NTP's seconds since 1900; if they are Unix times, end the columns' names with _s",
            ),
            Self::Unknown => Some(
                "the times are too small to show their unit, and were read as seconds; end the columns' names with _s, _ms, _us, _ns, or _days for a spreadsheet's dates",
            ),
        }
    }
}

/// A cell may have its own unit, as chronyc's `+3741us` has. That is given in nanoseconds.
pub(super) fn with_unit(cell: &str) -> (&str, Option<i64>) {
    let units = [("ns", 1), ("us", 1_000), ("µs", 1_000), ("ms", 1_000_000), ("s", SECOND)];
    let split = |(name, nanos)| Some((cell.strip_suffix(name)?, Some(nanos)));
    units.into_iter().find_map(split).unwrap_or((cell, None))
}

/// Reads one table's times, and remembers its habits.
pub(super) struct Times {
    /// Semicolons separate cells where commas are decimal marks.
    semicolons: bool,
    seen_decimal_comma: bool,
    /// The first time decides, so that a remote clock that is decades off still shows as that.
    epoch: Option<Epoch>,
    calendar: Calendar,
    pub assumption: Option<&'static str>,
    pub seen_zoneless: bool,
    pub seen_zoned: bool,
}

impl Times {
    pub fn new(separator: u8) -> Self {
        Self {
            semicolons: separator == b';',
            seen_decimal_comma: false,
            epoch: None,
            calendar: Calendar::default(),
            assumption: None,
            seen_zoneless: false,
            seen_zoned: false,
        }
    }

    pub fn read(&mut self, cell: &str, column: TableColumn) -> Result<Time, Problem> {
        let problem = |why: &str| format!("{} is {}, {why}", column.name, quoted(cell));
        if cell.contains([':', '/']) {
            let (at, step) = self.date(cell).map_err(problem)?;
            self.epoch.get_or_insert(Epoch::Unix);
            return Ok(Time { at, step, may_be_placeholder: false });
        }
        let (digits, own_unit) = with_unit(cell);
        let column = TableColumn { unit: own_unit.or(column.unit), ..column };
        let number = Decimal::parse(&self.plain_number(digits).map_err(problem)?)
            .ok_or_else(|| problem("not a time"))?;
        let by_size = || {
            UNITS.iter().find(|(range, _)| {
                number.times(1).is_some_and(|n| range.contains(&n.saturating_abs()))
            })
        };
        let unit = column.unit.or_else(|| Some(by_size()?.1));
        let unit = unit.ok_or_else(|| {
            problem("whose unit is ambiguous; end the column's name with _s, _ms, _us or _ns")
        })?;
        let nanos = number.times(unit).ok_or_else(|| problem("which is out of range"))?;
        let step = Span::from_nanos(number.last_place(unit));
        if step > Span::from_secs(1) {
            return Err(problem("which has lost its digits; save the column as text"));
        }
        self.seen_zoned = true;
        let (written, may_be_placeholder) =
            (Timestamp::from_nanos(nanos), nanos == 0 || nanos == -unit);
        if self.epoch.is_none() && column.unit.is_none() && !may_be_placeholder {
            self.epoch = Some(Epoch::of(written));
            self.assumption = self.epoch.and_then(Epoch::assumption);
        }
        let before_1970 = match column.unit {
            Some(DAY) => SPREADSHEET_EPOCH,
            None if self.epoch == Some(Epoch::Ntp) => Span::from_secs(UNIX_EPOCH),
            _ => Span::ZERO,
        };
        Ok(Time { at: written - before_1970, step, may_be_placeholder })
    }

    /// A time of day, from a table without dates.
    pub fn undated(&mut self, cell: &str) -> Option<Timestamp> {
        let since_midnight = time_of_day(cell)?.0;
        self.assumption = Some("its times have no date, so they are shown as uptime");
        let (before, nearest) = (self.calendar.latest, self.calendar.place(since_midnight));
        if before.is_some_and(|before| before - nearest > FURTHEST_BACK) {
            self.calendar.latest = Some(nearest + Span::DAY);
        }
        self.calendar.latest
    }

    /// Without grouping, and with a decimal point.
    pub fn plain_number(&mut self, cell: &str) -> Result<String, &'static str> {
        let spaced = |c| matches!(c, ' ' | '\u{a0}' | '\u{202f}' | '\'' | '\u{2019}');
        let text: String = cell
            .chars()
            .filter(|&c| !spaced(c))
            .map(|c| if c == '\u{2212}' { '-' } else { c })
            .collect();
        let Some(last) = text.rfind(['.', ',']) else { return Ok(text) };
        let (whole, mark, fraction) =
            (&text[..last], char::from(text.as_bytes()[last]), &text[last + 1..]);
        let groups: Vec<&str> = whole.trim_start_matches(['-', '+']).split(['.', ',']).collect();
        if groups[1..].iter().any(|group| group.len() != 3)
            || groups.len() > 1 && groups[0].len() > 3
        {
            return Err("not a time");
        }
        if whole.contains(mark) {
            return if fraction.len() == 3 {
                Ok(text.replace(mark, ""))
            } else {
                Err("not a time")
            };
        }
        let could_be_grouping = groups.len() == 1
            && (1..=3).contains(&groups[0].len())
            && !groups[0].starts_with('0')
            && fraction.len() == 3;
        let expected =
            if self.semicolons && mark == ',' || self.seen_decimal_comma { ',' } else { '.' };
        if could_be_grouping && mark != expected {
            return Err(
                "which is ambiguous: the mark may be decimal or group thousands; save it without grouping",
            );
        }
        self.seen_decimal_comma |= mark == ',';
        Ok(format!("{}.{fraction}", whole.replace(['.', ','], "")))
    }

    fn date(&mut self, cell: &str) -> Result<(Timestamp, Span), &'static str> {
        if !cell
            .as_bytes()
            .first_chunk::<4>()
            .is_some_and(|year| year.iter().all(u8::is_ascii_digit))
        {
            return Err("which is ambiguous as a date; write it as 2026-12-31T23:59:59.5Z");
        }
        let text = cell.replace('/', "-").replace(" UTC", "Z").replace(" +", "+");
        let zoned = text.parse::<jiff::Timestamp>().ok();
        let zoneless =
            || jiff::tz::Offset::UTC.to_timestamp(text.parse::<jiff::civil::DateTime>().ok()?).ok();
        // jiff itself stops a day before the year 10000, which databases write for "never".
        let never = || text.starts_with("9999-12-3").then_some(jiff::Timestamp::MAX);
        let time = zoned.or_else(zoneless).or_else(never);
        let time = Timestamp::from_jiff(time.ok_or("not an ISO 8601 time")?)
            .map_err(|_| "whose year is out of range; it must be from 1678 to 2261")?;
        *if zoned.is_some() { &mut self.seen_zoned } else { &mut self.seen_zoneless } = true;
        let decimals = text
            .split_once(['.', ','])
            .map_or(0, |(_, rest)| rest.bytes().take_while(u8::is_ascii_digit).count());
        Ok((time, Span::from_nanos(SECOND / 10_i64.pow(decimals.min(9) as u32))))
    }
}
