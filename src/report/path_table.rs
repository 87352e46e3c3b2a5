//! The tables of the paths that are watched, and of their hops.

use super::clock_table::ClockTable;
use super::numbers::{or_unknown, percent};
use super::{Column, cells};
use crate::analysis::report::{Hop, LinkReport, Report};

pub const PATH: [Column; 10] = [
    Column::left("Host", 0),
    Column::left("Proto", 4),
    Column::right("Last RTT", 0),
    Column::right("Median RTT", 1),
    Column::right("Max RTT", 1),
    Column::right("Loss", 0),
    Column::right("Out / back", 3),
    Column::right("Q out", 2),
    Column::right("Q back", 2),
    Column::left("State", 0),
];

/// Columns that a link cannot fill stay empty, so that a table of pings leaves them out.
pub fn path(link: &LinkReport, report: &Report, clock_table: &ClockTable) -> [String; 10] {
    let by_way = link
        .forward_loss
        .zip(link.reverse_loss)
        .map(|(out, back)| format!("{} / {}", percent(out), percent(back)));
    let queue =
        |queue: Option<crate::Span>| queue.map(|queue| queue.to_string()).unwrap_or_default();
    let state = clock_table.trouble(link, report).map(|(_, state)| state);
    [
        cells::remote(link),
        link.protocol.to_string(),
        or_unknown(link.recent.rtt_last),
        or_unknown(link.path.rtt_typical),
        or_unknown(link.path.rtt_max),
        or_unknown(link.loss.map(percent)),
        by_way.unwrap_or_default(),
        queue(link.recent.forward_queueing),
        queue(link.recent.reverse_queueing),
        state.unwrap_or(if link.exchanges > 0 { "ok" } else { "no answer" }.to_owned()),
    ]
}

pub const HOP: [Column; 6] = [
    Column::right("Hop", 0),
    Column::left("Router", 0),
    Column::right("Min RTT", 2),
    Column::right("Median RTT", 1),
    Column::right("Last RTT", 0),
    Column::right("Loss", 0),
];

pub fn hop(hop: &Hop) -> [String; 6] {
    [
        hop.ttl.to_string(),
        hop.address.map_or("no answer".to_owned(), |address| address.to_string()),
        or_unknown(hop.rtt_min),
        or_unknown(hop.rtt_p50),
        or_unknown(hop.rtt_last),
        or_unknown(hop.loss.map(percent)),
    ]
}
