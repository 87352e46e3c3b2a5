//! Numbers and times, as several formats write them.

use std::net::SocketAddr;
use std::ops::RangeInclusive;

use super::Problem;
use crate::model::{Host, Offset};
use crate::time::{Decimal, Skew, Span, Timestamp};

/// A daemon's standard error also grows when the clock really jumps. Beyond this, that is the cause.
const MOST_NOISE: Span = Span::from_millis(1);
/// From 1970, where a host without a battery starts, to 2100.
const JULIAN_DAYS: RangeInclusive<i64> = 40_587..=88_069;
const MONTHS: [&str; 12] =
    ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

/// A number of `unit`s, and what its last written digit is worth.
pub fn span(text: &str, unit: Span, what: &str) -> Result<(Span, Span), Problem> {
    let read = Decimal::parse(text)
        .and_then(|number| Some((number.times(unit.nanos())?, number.last_place(unit.nanos()))));
    let (value, step) = read.ok_or_else(|| format!("{what} is {}, not a number", quoted(text)))?;
    Ok((Span::from_nanos(value), Span::from_nanos(step)))
}

pub fn seconds(text: &str, what: &str) -> Result<(Span, Span), Problem> {
    span(text, Span::from_secs(1), what)
}

/// How far a daemon's estimate may be off, from the standard error that it logs with it.
pub fn error_bound(standard_error: &str) -> Result<Span, Problem> {
    Ok(seconds(standard_error, "the standard error")?.0.abs().min(MOST_NOISE) * 3)
}

/// Sixteen hexadecimal digits, which linuxptp groups with dots.
pub fn clock_identity(text: &str) -> Option<Host> {
    let digits = Some(text.replace('.', "")).filter(|digits| digits.len() == 16)?;
    Some(Host::PtpIdentity(u64::from_str_radix(&digits, 16).ok()?.to_be_bytes()))
}

/// The start of a field, fit to be shown.
pub fn quoted(text: &str) -> String {
    format!("{:?}", text.chars().take(40).collect::<String>())
}

pub fn words(line: &str) -> Vec<&str> {
    line.split_whitespace().collect()
}

/// The word after `key`, without the punctuation that ends it.
pub fn word_after<'a>(text: &'a str, key: &str) -> Option<&'a str> {
    Some(text.split_once(key)?.1.split_whitespace().next()?.trim_end_matches([',', ')']))
}

/// An address or name without its IPv6 zone.
pub fn unzoned(host: &str) -> &str {
    host.split_once('%').map_or(host, |(address, _)| address)
}

/// `192.0.2.1:123` or `[2001:db8::1]:123` without the port. Anything else stays as it is.
pub fn without_port(host: &str) -> &str {
    match host.rsplit_once(':').filter(|_| host.parse::<SocketAddr>().is_ok()) {
        Some((address, _)) => address.trim_matches(['[', ']']),
        None => host,
    }
}

/// The first two columns of ntpd's files.
pub fn julian(day: &str, time: &str) -> Result<Timestamp, Problem> {
    let number = day.parse().ok().filter(|number| JULIAN_DAYS.contains(number));
    let number: i64 =
        number.ok_or_else(|| format!("the day is {}, not a Modified Julian Day", quoted(day)))?;
    let since_midnight = seconds(time, "the time")?.0;
    if !(Span::ZERO..Span::DAY + Span::from_secs(1)).contains(&since_midnight) {
        return Err(format!("the time is {}, which is more than a day", quoted(time)));
    }
    Ok(Timestamp::default() + Span::DAY * (number - JULIAN_DAYS.start()) + since_midnight)
}

/// Reads `08:26:59` or `08:26:59.5`, and says what its last digit is worth.
pub fn time_of_day(text: &str) -> Option<(Span, Span)> {
    let [_, _, b':', _, _, b':', b'0'..=b'6', b'0'..=b'9', ..] = text.as_bytes() else {
        return None;
    };
    let part = |digits: &str, limit| digits.parse::<u8>().ok().filter(|&part| part < limit);
    let minutes = i64::from(part(&text[..2], 24)?) * 60 + i64::from(part(&text[3..5], 60)?);
    let (rest, step) = seconds(&text[6..], "").ok()?;
    (rest < Span::from_secs(61)).then(|| (Span::from_secs(minutes * 60) + rest, step))
}

/// The start of a day in UTC.
pub fn midnight(date: jiff::civil::Date) -> Option<Timestamp> {
    let time = jiff::tz::Offset::UTC.to_timestamp(date.at(0, 0, 0, 0)).ok()?;
    Timestamp::from_jiff(time).ok()
}

/// Reads ISO 8601, or C's `Mon Apr  6 05:18:00 2026`. Without a zone it is taken as UTC.
pub fn date_and_time(text: &str) -> Option<Timestamp> {
    if let Ok(zoned) = text.trim().parse::<jiff::Timestamp>() {
        return Timestamp::from_jiff(zoned).ok();
    }
    let (date, time) = match words(text)[..] {
        [_, month, day, time, year] | [_, month, day, time, "UTC", year] => {
            let month = MONTHS.iter().position(|&name| name == month)? as i8 + 1;
            (jiff::civil::Date::new(year.parse().ok()?, month, day.parse().ok()?).ok()?, time)
        }
        [date, time] => (date.parse().ok()?, time),
        _ => return None,
    };
    Some(midnight(date)? + time_of_day(time)?.0)
}

/// The time in a line's `[1723489200.167948]` or `[2027-01-15 08:00:00]`, and the rest.
pub fn stamped(line: &str) -> Option<(Timestamp, &str)> {
    let (time, rest) = line.trim_start().strip_prefix('[')?.split_once(']')?;
    let unix = seconds(time, "").ok().map(|(unix, _)| Timestamp::default() + unix);
    Some((unix.or_else(|| date_and_time(time))?, rest))
}

/// A daemon's frequency, in parts per million times `scale`.
pub fn frequency(text: &str, scale: f64) -> Result<Skew, Problem> {
    Ok(Skew::from_ppm(seconds(text, "the frequency")?.0.secs() * scale))
}

/// An offset with what it holds below a nanosecond, and what its last digit is worth.
pub fn fine_offset(
    time: Timestamp,
    text: &str,
    unit: Span,
    what: &str,
) -> Result<(Offset, Span), Problem> {
    let (value, step) = span(text, unit, what)?;
    let exact = text.parse::<f64>().ok().filter(|_| step == Span::ZERO);
    let rest = exact.map_or(0.0, |exact| exact * unit.nanos() as f64 - value.nanos() as f64);
    Ok((
        Offset { nano_fraction: rest.clamp(-0.5, 0.5) as f32, ..Offset::estimate(time, value) },
        step,
    ))
}

/// Puts times of day in order across midnight.
#[derive(Default)]
pub struct Calendar {
    pub latest: Option<Timestamp>,
}

impl Calendar {
    /// The instant nearest to the one before. Without a date, the first is on day zero.
    pub fn place(&mut self, time_of_day: Span) -> Timestamp {
        let latest = self.latest.unwrap_or(Timestamp::default() + time_of_day);
        *self.latest.insert(latest + (time_of_day - latest.since_epoch()).wrapped(Span::DAY))
    }
}
