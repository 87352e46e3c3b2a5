//! The zone in which people see times. The analysis, the JSON and the CSV always keep UTC.

use std::sync::OnceLock;

use jiff::tz::TimeZone;

use crate::analysis::report::Report;
use crate::analysis::words::Words;
use crate::time::{Span, Timestamp};

/// Set once, from the command line.
static LOCAL: OnceLock<TimeZone> = OnceLock::new();
const WRITTEN: &str = "%Y-%m-%d %H:%M:%S";

pub fn use_local() {
    LOCAL.get_or_init(TimeZone::system);
}

pub fn current() -> &'static TimeZone {
    static UTC: TimeZone = TimeZone::UTC;
    LOCAL.get().unwrap_or(&UTC)
}

fn zoned(time: Timestamp) -> Option<jiff::ZonedDateTime> {
    let zone = LOCAL.get().filter(|_| !time.is_uptime())?;
    Some(time.to_jiff().to_zoned_datetime(zone.clone()))
}

pub fn format(time: Timestamp, format: &str) -> String {
    zoned(time).map_or_else(|| time.format(format), |time| time.strftime(format).to_string())
}

pub fn ahead_of_utc(time: Timestamp) -> Span {
    Span::from_secs(zoned(time).map_or(0, |time| time.offset().seconds().into()))
}

/// "UTC", "CET", or for a time that has no date "uptime".
pub fn name(time: Timestamp) -> String {
    match zoned(time) {
        Some(time) => time.strftime("%Z").to_string(),
        None => if time.is_uptime() { "uptime" } else { "UTC" }.to_owned(),
    }
}

pub fn time(time: Timestamp) -> String {
    zoned(time).map_or_else(|| time.to_string(), |time| time.strftime(WRITTEN).to_string())
}

/// The report's sentences, with their times in this zone.
pub fn words(report: &Report) -> Words<'_> {
    Words::new(report, current().clone())
}
