//! What syslog and `journalctl` put before a message.

use super::fields::{midnight, seconds, time_of_day};
use crate::time::{Span, Timestamp};

const MONTHS: [&str; 12] =
    ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
/// February 29 comes round within this many years.
const YEARS_BACK: i16 = 8;

pub(super) struct Prefix<'a> {
    pub time: Timestamp,
    pub host: Option<&'a str>,
    pub assumption: Option<&'static str>,
}

/// Whether the line is any program's message in a system log.
pub fn is_syslog(line: &str) -> bool {
    line.contains(": ") && Prefix::parse(line).is_some()
}

impl<'a> Prefix<'a> {
    pub fn parse(line: &'a str) -> Option<Self> {
        let words: Vec<&str> = line.split_whitespace().take(6).collect();
        let dated = |date: &str, time| Some(midnight(date.parse().ok()?)? + time_of_day(time)?.0);
        let no_zone = Some("its dates have no zone, and were read as UTC");
        let (time, assumption, used) = match words[..] {
            [month, day, time, ..] if MONTHS.contains(&month) => (
                latest_such_day(month, day)? + time_of_day(time)?.0,
                Some(
                    "its dates have no year or zone, and were read as the latest such day, in UTC; journalctl -o short-iso gives both",
                ),
                3,
            ),
            [first, ..] if let Ok(time) = first.parse::<jiff::Timestamp>() => {
                (Timestamp::from_jiff(time).ok()?, None, 1)
            }
            [date, time, ..] if let Some(time) = dated(date, time) => (time, no_zone, 2),
            [first, ..] if let Some((date, time)) = first.split_once('T') => {
                (dated(date, time)?, no_zone, 1)
            }
            [unix, ..] => {
                let time = Timestamp::default() + seconds(unix, "").ok()?.0;
                (Some(time).filter(|&time| time >= Timestamp::EARLIEST_DATE)?, None, 1)
            }
            [] => return None,
        };
        let host = words.get(used).copied().filter(|word| !word.contains(['[', ':']));
        Some(Self { time, host, assumption })
    }
}

fn latest_such_day(month: &str, day: &str) -> Option<Timestamp> {
    let month = MONTHS.iter().position(|&name| name == month)? as i8 + 1;
    // A host east of here is already in tomorrow.
    let (day, limit) = (day.parse().ok()?, Timestamp::now() + Span::DAY);
    let year: i16 = limit.format("%Y").parse().ok()?;
    let days = (0..=YEARS_BACK).map(|back| jiff::civil::Date::new(year - back, month, day));
    days.filter_map(|date| midnight(date.ok()?)).find(|&day| day <= limit)
}
