//! What has been noticed about hosts that need no link of their own.

use std::collections::BTreeMap;

use super::domains::Domains;
use super::polls;
use crate::analysis::tally::Tally;
use crate::model::{Address, Asked, Connection, Host, Map, Names, Notice, Obstacle, Sighting};
use crate::time::{Span, Timestamp};

/// PTP keeps far inside this, even with software stamps.
const GROSS_PEAK: Span = Span::from_millis(1);

/// Each kind has its own cap, so that a flood of one kind hides no other.
#[derive(Default)]
pub struct Notices {
    pub hidden: NoticeTable<Host>,
    /// By client and server, with the least interval.
    pub fast_polls: NoticeTable<(Host, Address)>,
    /// By the address that was asked and the one that answered.
    pub answers_from: NoticeTable<(Host, Address)>,
    pub split_stamps: NoticeTable<Host>,
    pub second_copies: NoticeTable<Host>,
    /// With the largest step.
    pub steps: NoticeTable<Host>,
    /// From daemons' logs: sources lost, ports gone FAULTY, and changes of grandmaster with the latest two.
    pub sourcing: BTreeMap<Host, Sourcing>,
    /// The largest offset in any summary, and the summaries in which it was gross.
    pub peaks: NoticeTable<Host>,
    pub gross_peaks: NoticeTable<Host>,
    pub port_faults: NoticeTable<Host>,
    pub new_masters: NoticeTable<Host, Option<[Host; 2]>>,
    /// From probes: by address, the name that it was given and whether NTS is used.
    pub asked: BTreeMap<Host, (Host, bool)>,
    pub obstacles: NoticeTable<Host, Obstacle>,
    pub key_exchanges: NoticeTable<Host, KeyExchanges>,
    /// The latest packet of each capture.
    pub reached: Map<Host, Timestamp>,
    pub domains: Domains,
}

/// When each thing was noticed, and its size.
pub type NoticeTable<K, V = Span> = BTreeMap<K, (Tally, V)>;

#[derive(Default)]
pub struct Sourcing {
    pub ever_had_one: bool,
    pub losses: Tally,
    /// The rows since it last had one.
    pub without: Tally,
}

/// The connections to one NTS server.
#[derive(Clone, Copy, Default)]
pub struct KeyExchanges {
    /// When the last three began, the latest first.
    pub latest: [Option<Timestamp>; 3],
    /// The furthest that any has come.
    pub outcome: Connection,
}

/// Returns whether there was room.
fn note<K: Ord, V: Copy + Default>(
    table: &mut NoticeTable<K, V>,
    cap: usize,
    key: K,
    seen: Sighting,
    size: impl FnOnce(Option<V>) -> V,
) -> bool {
    let fits = table.len() < cap || table.contains_key(&key);
    if fits {
        let (tally, known) = table.entry(key).or_default();
        *known = size(tally.any().map(|_| *known));
        tally.add(seen);
    }
    fits
}

impl Notices {
    pub fn asked(&self, names: &Names) -> Vec<Asked> {
        let reached = self.asked.iter().map(|(&host, &(name, is_nts))| Asked {
            name: names.name(name),
            address: Some(names.name(host)),
            is_nts,
        });
        let others = self.obstacles.iter().filter(|(host, _)| !self.asked.contains_key(host));
        let unreached = others.map(|(&host, (_, obstacle))| Asked {
            name: names.name(host),
            address: None,
            is_nts: matches!(obstacle, Obstacle::KeyExchange(_)),
        });
        reached.chain(unreached).collect()
    }

    /// Returns whether there was room for it.
    pub fn add(&mut self, host: Host, seen: Sighting, notice: Notice, cap: usize) -> bool {
        match notice {
            Notice::ClockHidden => {
                note(&mut self.hidden, cap, host, seen, Option::unwrap_or_default)
            }
            Notice::FastPolls(server, interval) => {
                polls::severity(server.ip(), interval).is_none()
                    || note(&mut self.fast_polls, cap, (host, server), seen, |least| {
                        least.unwrap_or(interval).min(interval)
                    })
            }
            Notice::AnswersFrom(other) => {
                note(&mut self.answers_from, cap, (host, other), seen, Option::unwrap_or_default)
            }
            Notice::SplitStamps(flight) => {
                note(&mut self.split_stamps, cap, host, seen, |_| flight)
            }
            Notice::SecondCopy(apart) => note(&mut self.second_copies, cap, host, seen, |_| apart),
            Notice::Stepped(size) => note(&mut self.steps, cap, host, seen, |old| {
                old.filter(|old| old.abs() > size.abs()).unwrap_or(size)
            }),
            Notice::HasSource(_)
                if self.sourcing.len() >= cap && !self.sourcing.contains_key(&host) =>
            {
                false
            }
            Notice::HasSource(has_one) => {
                let known = self.sourcing.entry(host).or_default();
                if has_one {
                    (known.ever_had_one, known.without) = (true, Tally::default());
                } else {
                    if known.ever_had_one && known.without.count == 0 {
                        known.losses.add(seen);
                    }
                    known.without.add(seen);
                }
                true
            }
            Notice::NewMaster { old, new } => {
                note(&mut self.new_masters, cap, host, seen, |_| Some([old, new]))
            }
            Notice::Peak(size) => {
                let largest = |old: Option<Span>| old.unwrap_or_default().max(size);
                note(&mut self.peaks, cap, host, seen, largest)
                    && (size <= GROSS_PEAK || note(&mut self.gross_peaks, cap, host, seen, largest))
            }
            Notice::PortFault => {
                note(&mut self.port_faults, cap, host, seen, Option::unwrap_or_default)
            }
            Notice::Asked { name, is_nts } => {
                self.asked.insert(host, (name, is_nts));
                true
            }
            Notice::Hindered(obstacle) => note(&mut self.obstacles, cap, host, seen, |_| obstacle),
            Notice::KeyExchange(Connection::Tried) => {
                note(&mut self.key_exchanges, cap, host, seen, |old| {
                    let old: KeyExchanges = old.unwrap_or_default();
                    KeyExchanges { latest: [Some(seen.time), old.latest[0], old.latest[1]], ..old }
                })
            }
            Notice::KeyExchange(outcome) => {
                // A server may also end a finished exchange with a reset.
                self.key_exchanges
                    .entry(host)
                    .and_modify(|(_, known)| known.outcome = known.outcome.max(outcome));
                true
            }
            Notice::Reached => {
                self.reached.insert(host, seen.time);
                true
            }
            Notice::Ptp(domain, heard) => self.domains.add(host, domain, seen, heard, cap),
        }
    }
}
