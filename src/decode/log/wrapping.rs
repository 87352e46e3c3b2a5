//! What syslog, the journal, a container's log or a quoted paste puts around a program's line.

use std::borrow::Cow;

use serde_json::Value;

use super::fields::{midnight, seconds, time_of_day};
use crate::time::{Span, Timestamp};

const DAYS: [&str; 7] = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];
/// journalctl names the month in its user's language. These are how the names begin.
const MONTHS: [&str; 12] = [
    "jan ene gen янв",
    "feb fév fev фев",
    "mar mär mrt мар",
    "apr avr abr апр",
    "may mai mag mei maj мая май",
    "jun juin giu июн",
    "jul juil lug июл",
    "aug aoû ago авг",
    "sep set сен",
    "oct okt ott out окт",
    "nov marr ноя",
    "dec déc dez des dic дек",
];
/// February 29 comes round within this many years.
const YEARS_BACK: i16 = 8;
const NO_ZONE: &str = "its dates have no zone, and were read as UTC";
const NO_YEAR: &str = "its dates have no year or zone, and were read as the latest such days, in UTC; journalctl -o short-iso gives both";

#[derive(Default)]
pub(super) struct Wrapping {
    pub time: Option<Timestamp>,
    /// What had to be assumed about that time.
    pub assumption: Option<&'static str>,
    pub host: Option<String>,
    pub program: Option<String>,
    pub process: Option<u32>,
}

impl Wrapping {
    pub fn is_yearless(&self) -> bool {
        self.assumption == Some(NO_YEAR)
    }
}

/// Whether a file that starts like JSON is a log with one record on each line.
pub fn is_json_log(start: &str) -> bool {
    let mut lines = start.lines();
    let first = lines.next().unwrap_or_default();
    first.contains("\"__CURSOR\"")
        || lines.next().is_some()
            && serde_json::from_str::<Value>(first)
                .is_ok_and(|json| json.get("round_trips").is_none())
}

/// Whose is a date with no sender after it?
#[derive(Clone, Copy, PartialEq)]
pub(super) enum BareDate {
    TheRows,
    TheWrappings,
}

/// The program's own text. `None` if nothing is around it.
pub(super) fn unwrapped(line: &str, bare_date: BareDate) -> Option<(Wrapping, Cow<'_, str>)> {
    let whole = line.trim_start();
    if whole.starts_with('{') {
        return json(whole).map(|(wrapping, text)| (wrapping, text.into()));
    }
    // A mail's quote, `kubectl logs --prefix`, `docker compose logs` and grep's file name.
    let line = match word(whole) {
        (quote, rest) if quote.starts_with('>') && quote.chars().all(|c| c == '>') => rest,
        (pod, rest) if pod.starts_with("[pod/") => rest,
        (name, rest)
            if name.contains(['-', '_'])
                && name.starts_with(char::is_alphabetic)
                && rest.starts_with("| ") =>
        {
            &rest[2..]
        }
        _ => whole,
    };
    let inner =
        dated(line).or_else(|| dated(after_file_name(line)?)).and_then(|(wrapping, rest)| {
            if let (("stdout" | "stderr", _), ("F" | "P", text)) = (word(rest), word(word(rest).1))
            {
                return Some((wrapping, text));
            }
            let (wrapping, text) = with_sender(wrapping, rest);
            let is_date = wrapping.time.is_some() && bare_date == BareDate::TheWrappings;
            (is_date || wrapping.program.is_some()).then_some((wrapping, text))
        });
    let outer = (line.len() < whole.len()).then(|| (Wrapping::default(), line));
    inner.or(outer).map(|(wrapping, text)| (wrapping, text.into()))
}

/// grep puts `file:` or `file:12:` before a line.
fn after_file_name(line: &str) -> Option<&str> {
    let (_, rest) = line.split_once(':').filter(|(file, _)| !file.contains(' '))?;
    let numbered = rest.split_once(':').filter(|(number, _)| number.parse::<u64>().is_ok());
    Some(numbered.map_or(rest, |(_, rest)| rest))
}

fn word(text: &str) -> (&str, &str) {
    let (first, rest) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
    (first, rest.trim_start())
}

/// `journalctl -o json`, or Docker's own file.
fn json(line: &str) -> Option<(Wrapping, String)> {
    let record: Value = serde_json::from_str(line).ok()?;
    let field = |key: &str| record.get(key)?.as_str();
    let micros = field("__REALTIME_TIMESTAMP").and_then(|micros| micros.parse().ok());
    let wrapping = Wrapping {
        time: micros
            .map(|micros| Timestamp::default() + Span::from_micros(micros))
            .or_else(|| dated(field("time")?)?.0.time),
        assumption: None,
        host: field("_HOSTNAME").map(str::to_owned),
        program: field("SYSLOG_IDENTIFIER").or(field("_COMM")).map(str::to_owned),
        process: field("_PID").and_then(|id| id.parse().ok()),
    };
    Some((wrapping, field("MESSAGE").or(field("log"))?.trim_end().to_owned()))
}

pub(super) fn dated(line: &str) -> Option<(Wrapping, &str)> {
    if let Some((uptime, rest)) = line.strip_prefix('[').and_then(|line| line.split_once("] ")) {
        return seconds(uptime.trim(), "").ok().map(|_| (Wrapping::default(), rest));
    }
    let (first, rest) =
        Some(word(line)).map(|day| if DAYS.contains(&day.0) { word(day.1) } else { day })?;
    let (second, third) = (word(rest), word(word(rest).1));
    let civil = |date: &str, time| Some(midnight(date.parse().ok()?)? + time_of_day(time)?.0);
    let (time, assumption, rest) = match () {
        () if let Some((time, _)) = time_of_day(third.0)
            && let Some(month) = month(first) =>
        {
            match zone_and_year(third.1) {
                Some((zone, year, rest)) => {
                    let day = jiff::civil::Date::new(year, month, second.0.parse().ok()?).ok()?;
                    (
                        midnight(day)? + time,
                        Some(NO_ZONE).filter(|_| !["UTC", "GMT"].contains(&zone)),
                        rest,
                    )
                }
                None => (latest_such_day(month, second.0)? + time, Some(NO_YEAR), third.1),
            }
        }
        () if !first.starts_with(|c: char| c.is_ascii_digit()) => return None,
        () if let Ok(time) = first.parse::<jiff::Timestamp>() => {
            (Timestamp::from_jiff(time).ok()?, None, rest)
        }
        () if let Some(time) = civil(first, second.0) => match third {
            ("UTC", rest) => (time, None, rest),
            _ => (time, Some(NO_ZONE), second.1),
        },
        () if let Some((date, time)) = first.split_once('T') => {
            (civil(date, time)?, Some(NO_ZONE), rest)
        }
        () => {
            let time = Timestamp::default() + seconds(first, "").ok()?.0;
            (Some(time).filter(|&time| time >= Timestamp::EARLIEST_DATE)?, None, rest)
        }
    };
    Some((Wrapping { time: Some(time), assumption, ..Wrapping::default() }, rest))
}

/// The end of what `date` prints, as in `UTC 2027`, and the rest.
fn zone_and_year(text: &str) -> Option<(&str, i16, &str)> {
    let (zone, (year, rest)) = (word(text).0, word(word(text).1));
    let year =
        year.trim_end_matches(':').parse().ok().filter(|year| (1970..2100).contains(year))?;
    zone.chars().all(|c| c.is_ascii_uppercase()).then_some((zone, year, rest))
}

/// Takes off `host program[123]:`. BusyBox puts a facility between the two.
fn with_sender(wrapping: Wrapping, line: &str) -> (Wrapping, &str) {
    let is_name =
        |word: &str| word.chars().all(|c| c.is_ascii_alphanumeric() || "._-/()@".contains(c));
    let (mut rest, mut host) = (line, None);
    for _ in 0..3 {
        let (this, after) = word(rest);
        let Some(sender) = this.strip_suffix(':') else {
            if !is_name(this) {
                break;
            }
            (rest, host) = (after, host.or(Some(this)));
            continue;
        };
        let (program, id) = sender
            .strip_suffix(']')
            .and_then(|sender| sender.split_once('['))
            .unwrap_or((sender, ""));
        let process = id.parse().ok();
        // A container's log has no sender, and a sentence such as "Leap indicator: 0" starts with a capital.
        let is_sentence =
            id.is_empty() && wrapping.assumption.is_none() && line.starts_with(char::is_uppercase);
        if is_sentence
            || !is_name(program)
            || !program.starts_with(|c: char| c.is_alphabetic() || c == '/')
        {
            break;
        }
        let (host, program) = (host.map(str::to_owned), Some(program.to_owned()));
        // linuxptp has its uptime where others have their process.
        return (
            Wrapping { host, program, process, ..wrapping },
            if id.contains('.') { rest } else { after },
        );
    }
    (wrapping, line)
}

/// From 1 to 12. The later of two that fit counts, as Finnish for November begins like March.
fn month(name: &str) -> Option<i8> {
    if let Some(number) = name.strip_suffix(['月', '월']) {
        return number.parse().ok();
    }
    let name = name.starts_with(char::is_alphabetic).then(|| name.to_lowercase())?;
    let is_it = |starts: &&str| starts.split(' ').any(|start| name.starts_with(start));
    Some(MONTHS.iter().rposition(is_it)? as i8 + 1)
}

/// No log is from later than this. A host east of here is already in tomorrow.
pub(super) fn latest_day() -> Timestamp {
    Timestamp::now() + Span::DAY
}

fn latest_such_day(month: i8, day: &str) -> Option<Timestamp> {
    let (day, limit) = (day.parse().ok()?, latest_day());
    let year: i16 = limit.format("%Y").parse().ok()?;
    let days = (0..=YEARS_BACK).map(|back| jiff::civil::Date::new(year - back, month, day));
    days.filter_map(|date| midnight(date.ok()?)).find(|&day| day <= limit)
}
