//! Requests and replies that left one capture's host, and never came to the other's.
//!
//! Only NTP and ICMP count. A NIC may cut other packets up or join them, so that they differ between two captures.

use super::{Capture, Match, Seen};
use crate::decode::MOST_HOPS;
use crate::model::{Direction, Protocol};
use crate::order::OrderBy;
use crate::time::Timestamp;

pub(super) struct Lost<'a> {
    pub seen: &'a Seen,
    pub way: Direction,
    /// On the first capture's clock, and the place of the last shared packet before it.
    pub time: Timestamp,
    pub after: usize,
}

/// In order. `matches` are in the order of the first capture, and `way_of` says which way a packet went.
pub(super) fn between<'a>(
    [local, remote]: [&'a Capture; 2],
    matches: &[Match],
    way_of: impl Fn(&Seen) -> Option<Direction>,
) -> Vec<Lost<'a>> {
    let mut lost = Vec::new();
    for (way, from, to) in
        [(Direction::Forward, local, remote), (Direction::Reverse, remote, local)]
    {
        let at_sender =
            |found: &Match| *if way == Direction::Forward { found.local } else { found.remote };
        let mut sent: Vec<(u64, usize)> =
            matches.iter().map(|found| at_sender(found).order).zip(0..).collect();
        sent.sort_unstable();
        let is_missing = |seen: &&Seen| {
            // A packet with a low TTL may never have been meant to arrive.
            let counts =
                seen.fingerprint.protocol != Protocol::Shared && seen.fingerprint.ttl > MOST_HOPS;
            counts && way_of(seen) == Some(way) && !holds(to, seen)
        };
        // Before the first shared packet and after the last, the other capture may not have been running.
        let placed = |seen: &'a Seen| {
            let next = Some(sent.partition_point(|&(order, _)| order < seen.order))
                .filter(|&next| next < sent.len())?;
            let (_, after) = sent[next.checked_sub(1)?];
            let time = matches[after].local.time + (seen.time - at_sender(&matches[after]).time);
            Some(Lost { seen, way, time, after })
        };
        lost.extend(from.seen.iter().filter(is_missing).filter_map(placed));
    }
    lost.order_by(|one| (one.after, one.time));
    lost
}

/// Its packets are sorted by their fingerprints. Bodies that snap lengths cut differently cannot be compared.
fn holds(capture: &Capture, packet: &Seen) -> bool {
    let own = packet.fingerprint;
    let alike =
        &capture.seen[capture.seen.partition_point(|seen| seen.fingerprint.head < own.head)..];
    let alike = &alike[..alike.partition_point(|seen| seen.fingerprint.head == own.head)];
    alike.first().is_some_and(|first| first.fingerprint.covered != own.covered)
        || alike.binary_search_by_key(&own.body, |seen| seen.fingerprint.body).is_ok()
}
