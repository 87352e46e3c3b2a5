//! What has been noticed about hosts that need no link of their own.

use std::collections::BTreeMap;
use std::net::IpAddr;

use super::domains::Domains;
use super::findings;
use super::tally::Tally;
use crate::model::{Host, Map, Remark};
use crate::time::{Span, Timestamp};

/// Each kind has its own cap, so that a crowd of one kind hides no other.
#[derive(Default)]
pub(super) struct Remarks {
    pub hidden: Table<Host>,
    /// By client and server, with the least interval.
    pub fast_polls: Table<(Host, IpAddr)>,
    /// By the address that was asked and the one that answered.
    pub answers_from: Table<(Host, IpAddr)>,
    pub split_stamps: Table<Host>,
    pub second_copies: Table<Host>,
    /// With the largest step.
    pub steps: Table<Host>,
    /// The latest packet of each capture.
    pub reached: Map<Host, Timestamp>,
    pub domains: Domains,
}

/// When each thing was noticed, and its size.
pub(super) type Table<K> = BTreeMap<K, (Tally, Span)>;

/// Returns whether there was room.
fn note<K: Ord>(
    table: &mut Table<K>,
    cap: usize,
    key: K,
    time: Timestamp,
    size: impl FnOnce(Option<Span>) -> Span,
) -> bool {
    let fits = table.len() < cap || table.contains_key(&key);
    if fits {
        let (tally, known) = table.entry(key).or_default();
        *known = size(tally.any().map(|_| *known));
        tally.add(time);
    }
    fits
}

impl Remarks {
    /// Returns whether there was room for it.
    pub fn add(&mut self, host: Host, time: Timestamp, remark: Remark, cap: usize) -> bool {
        match remark {
            Remark::ClockHidden => {
                note(&mut self.hidden, cap, host, time, Option::unwrap_or_default)
            }
            Remark::FastPolls(server, interval) => {
                findings::poll_severity(server, interval).is_none()
                    || note(&mut self.fast_polls, cap, (host, server), time, |least| {
                        least.unwrap_or(interval).min(interval)
                    })
            }
            Remark::AnswersFrom(other) => {
                note(&mut self.answers_from, cap, (host, other), time, Option::unwrap_or_default)
            }
            Remark::SplitStamps(flight) => {
                note(&mut self.split_stamps, cap, host, time, |_| flight)
            }
            Remark::SecondCopy(apart) => note(&mut self.second_copies, cap, host, time, |_| apart),
            Remark::Stepped(size) => note(&mut self.steps, cap, host, time, |old| {
                old.filter(|old| old.abs() > size.abs()).unwrap_or(size)
            }),
            Remark::Reached => {
                self.reached.insert(host, time);
                true
            }
            Remark::Ptp(domain, heard) => self.domains.add(host, domain, time, heard, cap),
        }
    }
}
