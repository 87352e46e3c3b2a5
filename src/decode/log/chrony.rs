//! chrony's logs. Each starts its rows with the date and time in UTC, and repeats a banner among them.

use super::cut::RowShape;
use super::fields::{error_bound, frequency, midnight, quoted, seconds, time_of_day, words};
use super::{Format, Opened, Origin, Output, Preamble, Problem, opened};
use crate::decode::Record;
use crate::model::{
    Lacking, Leap, Logged, Observation, Offset, Protocol, Refid, RequestResult, Role, Row, Skip,
    Status, Timing,
};
use crate::time::{Span, Timestamp};

pub(super) const MEASUREMENTS: Format = Format {
    name: "chrony measurements.log",
    open: |line, origin| open(measurement, "Peer del", line, origin),
    preamble: Preamble::BadRows,
};

pub(super) const TRACKING: Format = Format {
    name: "tracking.log",
    open: |line, origin| open(tracking, "Freq ppm", line, origin),
    preamble: Preamble::BadRows,
};

pub(super) const STATISTICS: Format = Format {
    name: "statistics.log",
    open: |line, origin| open(statistics, "Est offset", line, origin),
    preamble: Preamble::BadRows,
};

pub(super) const REFCLOCKS: Format = Format {
    name: "refclocks.log",
    open: |line, origin| open(refclock, "Cooked offset", line, origin),
    preamble: Preamble::BadRows,
};

/// Reads the columns after the date and time.
type RowReader = fn(Timestamp, &[&str], &mut Output) -> Result<(), Problem>;

/// `title` is a column that only this log's banner has.
fn open(row: RowReader, title: &str, line: &str, origin: &Origin) -> Opened {
    let is_banner = |line: &str| ["====", "Date (UTC)", "#"].iter().any(|s| line.starts_with(s));
    let mut reader = move |line: &str, out: &mut Output| {
        let fields = words(line);
        match fields[..] {
            _ if is_banner(line.trim_start()) => Ok(()),
            [date, time, ref rest @ ..] => {
                out.check_whole(RowShape::new(fields.len(), None))?;
                row(logged(date, time)?, rest, out)
            }
            _ => Err("one column, where chrony's logs have at least 7".to_owned()),
        }
    };
    let is_titled = line.trim_start().starts_with("Date (UTC)") && line.contains(title);
    opened(is_titled || Output::trial(&mut reader, line, origin) > 0, reader)
}

/// The time is cut down to its last digit, so the middle of that stands for it.
fn logged(date: &str, time: &str) -> Result<Timestamp, Problem> {
    let read = date.parse().ok().and_then(midnight).zip(time_of_day(time));
    let (day, (time_of_day, step)) = read
        .ok_or_else(|| format!("{} is not a date and time", quoted(&format!("{date} {time}"))))?;
    Ok(day + time_of_day + step / 2)
}

/// A number such as `-1.234e-05`, and how far rounding may have moved it.
fn scientific(text: &str, what: &str) -> Result<(Span, Span), Problem> {
    let (value, step) = seconds(text, what)?;
    match text.split_once(['e', 'E']) {
        Some((_, exponent)) if exponent.len() >= 3 => {
            Ok((value, if value == Span::ZERO { Span::ZERO } else { step / 2 }))
        }
        _ => Err(format!("{what} is {}, without its exponent", quoted(text))),
    }
}

fn leap(text: &str) -> Result<Leap, Problem> {
    let bits = ["N", "+", "-", "?"].iter().position(|sign| text.eq_ignore_ascii_case(sign));
    Ok(Leap::from_bits(bits.ok_or_else(|| format!("the leap column is {}", quoted(text)))? as u8))
}

fn too_few(fields: &[&str], log: &str, least: usize) -> Problem {
    format!("{} columns, where {log} has at least {least}", fields.len() + 2)
}

/// The old and new layouts share their first sixteen columns.
fn measurement(time: Timestamp, fields: &[&str], out: &mut Output) -> Result<(), Problem> {
    let [
        remote,
        leap_sign,
        stratum,
        tests,
        more_tests,
        _,
        poll,
        _,
        _,
        offset,
        delay,
        _,
        root_delay,
        root_dispersion,
        ref rest @ ..,
    ] = *fields
    else {
        return Err(too_few(fields, "measurements.log", 16));
    };
    let refid = rest.first().and_then(|hex| u32::from_str_radix(hex, 16).ok());
    let status = Status {
        leap: leap(leap_sign)?,
        stratum: stratum.parse().map_err(|_| format!("the stratum is {}", quoted(stratum)))?,
        poll: poll.parse().map_err(|_| format!("the poll is {}", quoted(poll)))?,
        root_delay: seconds(root_delay, "the root delay")?.0,
        root_dispersion: seconds(root_dispersion, "the root dispersion")?.0,
        refid: Refid(refid.unwrap_or(0).to_be_bytes()),
        client: out.origin.name.address().map(Into::into),
        ..Status::default()
    };
    let ((offset, offset_step), (delay, delay_step)) =
        (seconds(offset, "the offset")?, seconds(delay, "the delay")?);
    // The first tests say whether it was an answer to our request at all.
    if tests.bytes().take(3).any(|passed| passed == b'0') {
        out.give(Record::skipped(time, Skip::Rejected));
        return Ok(());
    }
    let link = out.origin.link(out.origin.host(remote)?, Protocol::Ntp, Role::Logged)?;
    let mut observation = Observation {
        status: Some(status),
        ..Observation::new(link, time).with_result(RequestResult::Answered)
    };
    // Test 5 is authentication.
    if more_tests.len() == 3 && more_tests.starts_with('0') {
        observation.result = Some(RequestResult::AuthFailed);
    } else if delay != Span::ZERO {
        let rounding = if offset == Span::ZERO { Span::ZERO } else { offset_step / 2 };
        let sample = Offset::measured(time, offset, delay);
        observation = observation.timed(Timing::Offset(sample), rounding + delay_step / 4);
    }
    out.row(observation);
    Ok(())
}

/// The offset is from all the sources combined, though the row names only the best.
fn tracking(time: Timestamp, fields: &[&str], out: &mut Output) -> Result<(), Problem> {
    let [source, stratum, fast, _, offset, ref rest @ ..] = *fields else {
        return Err(too_few(fields, "tracking.log", 7));
    };
    stratum.parse::<u8>().map_err(|_| format!("the stratum is {}", quoted(stratum)))?;
    let correction = frequency(fast, -1.0)?;
    // The offset is that of a clock that has had all corrections, and the system's has not had the last.
    let (offset, rounding) = scientific(offset, "the offset")?;
    let remaining = rest.get(3).map(|text| scientific(text, "the remaining correction"));
    let (remaining, more) = remaining.transpose()?.unwrap_or_default();
    let ahead = offset - remaining;
    let rounding =
        rounding + more + rest.get(2).map_or(Ok(Span::ZERO), |error| error_bound(error))?;
    let leap = rest.first().map(|sign| leap(sign)).transpose()?;
    let link = out.origin.link_to_sources()?;
    // 127.127.1.1 is its own clock, under the `local` directive.
    if leap == Some(Leap::Unsynchronised) || matches!(source, "0.0.0.0" | "127.127.1.1") {
        // Each start writes such a row, with a root delay of exactly 1 s.
        if rest.get(4) == Some(&"1.000e+00") {
            out.notice(link.local, time, Logged::Starts);
        }
        out.state(link.local, time, Logged::Lacks(Lacking::Server));
        return Ok(());
    }
    out.offset(link.local, time, Row::locked(link, ahead, correction), rounding);
    Ok(())
}

fn statistics(time: Timestamp, fields: &[&str], out: &mut Output) -> Result<(), Problem> {
    let [source, deviation, fast_by, error, _, _, _, samples, _, _, ..] = *fields else {
        return Err(too_few(fields, "statistics.log", 12));
    };
    scientific(deviation, "the deviation")?;
    samples.parse::<u16>().map_err(|_| format!("the count of samples is {}", quoted(samples)))?;
    let (fast_by, rounding) = scientific(fast_by, "the offset")?;
    let rounding = rounding + error_bound(error)?;
    let link = out.origin.link(out.origin.host(source)?, Protocol::Ntp, Role::Offsets)?;
    out.row(Observation::of_offset(link, Offset::estimate(time, -fast_by), rounding));
    Ok(())
}

fn refclock(time: Timestamp, fields: &[&str], out: &mut Output) -> Result<(), Problem> {
    let [name, _, leap_sign, _, raw, slow_by, _] = *fields else {
        return Err(format!("{} columns, where refclocks.log has 9", fields.len() + 2));
    };
    leap(leap_sign)?;
    let (slow_by, rounding) = scientific(slow_by, "the cooked offset")?;
    // The filter's result repeats the samples above it.
    if raw == "-" {
        out.give(Record::skipped(time, Skip::Duplicate));
        return Ok(());
    }
    let link = out.origin.link(out.origin.part(name)?, Protocol::Ntp, Role::Offsets)?;
    out.row(Observation::of_offset(link, Offset::estimate(time, slow_by), rounding));
    Ok(())
}
