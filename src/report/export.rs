//! Every sample as CSV, in a form that skewscope reads back.

use std::io::{self, Write};

use super::numbers::exact;
use crate::analysis::Cursor;
use crate::analysis::report::Report;
use crate::model::{ClockName, Direction, Map};
use crate::order::OrderBy;
use crate::pipeline::Spool;
use crate::time::{Span, Timestamp};

const HEADER: [&str; 12] = [
    "link",
    "local",
    "remote",
    "protocol",
    "exchange",
    "direction",
    "send",
    "receive",
    "rounding_s",
    "raw_s",
    "corrected_s",
    "queueing_s",
];

pub fn export(out: &mut dyn Write, report: &Report, spool: Spool) -> io::Result<()> {
    let mut links: Map<_, _> = report
        .links
        .iter()
        .zip(1..)
        .map(|(link, number)| (link.key, (number, link, Cursor::new(&link.segments), 0_u64)))
        .collect();
    let mut csv = csv::Writer::from_writer(out);
    csv.write_record(HEADER).map_err(unwrap_io)?;
    spool.replay(|key, reading| {
        let Some((number, link, cursor, exchanges)) = links.get_mut(key) else { return Ok(()) };
        *exchanges += u64::from(reading.round_trip().is_some());
        let exchange = reading.round_trip().map(|_| exchanges.to_string()).unwrap_or_default();
        // Written as an exchange, a logged estimate would be read back with bounds that it never had.
        let is_estimate = reading.is_offset() && link.offset_bounds.is_none();
        let half_trip = reading.round_trip().unwrap_or_default() / 2;
        cursor.delays(&reading).take(if is_estimate { 1 } else { 2 }).try_for_each(|mut delay| {
            if is_estimate {
                (delay.raw, delay.corrected, delay.queueing) = (delay.raw - half_trip, None, None);
            }
            let sent = delay.time.since_epoch()
                - if delay.direction == Direction::Forward { Span::ZERO } else { delay.raw };
            let names = [
                number.to_string(),
                inert(&link.local),
                inert(&link.remote),
                link.protocol.to_string(),
                exchange.clone(),
                if is_estimate { "offset".to_owned() } else { delay.direction.to_string() },
            ];
            let spans = [
                Some(sent),
                Some(sent + delay.raw),
                Some(reading.rounding()),
                Some(delay.raw),
                delay.corrected,
                delay.queueing,
            ];
            csv.write_record(
                names.into_iter().chain(spans.map(|span| span.map(exact).unwrap_or_default())),
            )
            .map_err(unwrap_io)
        })
    })?;
    csv.flush()
}

/// Every clock's error and bounds, at the knots of both.
pub fn export_clocks(out: &mut dyn Write, report: &Report) -> io::Result<()> {
    let mut csv = csv::Writer::from_writer(out);
    let header = ["clock", "time", "error_s", "within_s", "low_s", "high_s", "gap_follows"];
    csv.write_record(header).map_err(unwrap_io)?;
    for clock in &report.clocks {
        let is_new =
            |time: &Timestamp| clock.error.binary_search_by_key(time, |knot| knot.time).is_err();
        let more = clock.bounds.iter().map(|knot| knot.time).filter(is_new);
        let more = more.filter_map(|time| Some((time, clock.error_at(time)?)));
        let mut rows: Vec<_> =
            clock.error.iter().map(|knot| (knot.time, knot.error)).chain(more).collect();
        rows.order_by(|(time, _)| *time);
        for (time, error) in rows {
            let bounds = clock.bounds_at(time);
            let reach = bounds
                .map(|bounds| [bounds.furthest_from(error), bounds.low, bounds.high].map(exact));
            let gap_follows = clock.gaps.binary_search_by_key(&time, |gap| gap.start).is_ok();
            let first = [inert(&clock.name), exact(time.since_epoch()), exact(error)];
            let cells = first
                .into_iter()
                .chain(reach.unwrap_or_default())
                .chain([u8::from(gap_follows).to_string()]);
            csv.write_record(cells).map_err(unwrap_io)?;
        }
    }
    csv.flush()
}

/// Keeps the kind of error, so that a closed pipe is still recognised.
fn unwrap_io(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    }
}

/// A spreadsheet would run a name that starts like a formula.
fn inert(name: &ClockName) -> String {
    let runs = name.as_str().trim_start().starts_with(['=', '+', '-', '@', '\'']);
    format!("{}{name}", if runs { "'" } else { "" })
}
