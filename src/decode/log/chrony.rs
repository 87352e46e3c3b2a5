//! chrony's measurements.log. Its old and new layouts share their first sixteen columns.

use super::{Origin, Problem, quoted, seconds};
use crate::decode::Record;
use crate::model::{
    Exchange, Fate, Leap, LinkKey, Observation, Protocol, Refid, Role, Skip, Status, Timing,
};
use crate::time::{Span, Timestamp};

/// The logged time is cut down to whole seconds.
const HALF_SECOND: Span = Span::from_millis(500);

pub(super) fn is_banner(line: &str) -> bool {
    line.starts_with("====") || line.trim_start().starts_with("Date (UTC)")
}

pub(super) fn row(line: &str, origin: &Origin) -> Result<Record, Problem> {
    let fields: Vec<&str> = line.split_ascii_whitespace().collect();
    let [
        date,
        time,
        remote,
        leap,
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
    ] = fields[..]
    else {
        return Err(format!("{} columns, where measurements.log has at least 16", fields.len()));
    };
    let logged = format!("{date}T{time}Z")
        .parse::<jiff::Timestamp>()
        .map_err(|_| format!("{} is not a date and time", quoted(&format!("{date} {time}"))))?;
    let time = Timestamp::from_secs(logged.as_second()) + HALF_SECOND;
    let leap = ["N", "+", "-", "?"]
        .iter()
        .position(|sign| leap.eq_ignore_ascii_case(sign))
        .ok_or_else(|| format!("the leap column is {}", quoted(leap)))?;
    let status = Status {
        leap: Leap::from_bits(leap as u8),
        stratum: stratum.parse().map_err(|_| format!("the stratum is {}", quoted(stratum)))?,
        poll: poll.parse().map_err(|_| format!("the poll is {}", quoted(poll)))?,
        root_delay: seconds(root_delay, "the root delay")?.0,
        root_dispersion: seconds(root_dispersion, "the root dispersion")?.0,
        refid: Refid(
            rest.first()
                .and_then(|hex| u32::from_str_radix(hex, 16).ok())
                .unwrap_or(0)
                .to_be_bytes(),
        ),
        client: origin.name.address(),
        ..Status::default()
    };
    let ((offset, offset_step), (delay, delay_step)) =
        (seconds(offset, "the offset")?, seconds(delay, "the delay")?);
    // The first tests say whether it was an answer to our request at all.
    if tests.bytes().take(3).any(|passed| passed == b'0') {
        return Ok(Record::skipped(time, Skip::Rejected));
    }
    let link = LinkKey {
        local: origin.local(None)?,
        remote: origin.host(remote)?,
        protocol: Protocol::Ntp,
        role: Role::Logged,
    };
    let mut observation =
        Observation { status: Some(status), ..Observation::new(link, time).fated(Fate::Answered) };
    // Test 5 is authentication.
    if more_tests.len() == 3 && more_tests.starts_with('0') {
        observation.fate = Some(Fate::AuthFailed);
    } else if delay != Span::ZERO {
        // Only the two delays survive in the log, so both are placed at one instant.
        let exchange =
            Exchange::new(time, time + offset + delay / 2, time + offset - delay / 2, time);
        let rounding = if offset == Span::ZERO { Span::ZERO } else { offset_step / 2 };
        observation = observation.timed(Timing::Exchange(exchange), rounding + delay_step / 4);
    }
    Ok(Record::row(observation, 1))
}
