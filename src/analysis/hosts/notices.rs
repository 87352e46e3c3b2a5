//! What has been noticed about hosts that need no link of their own.

use std::collections::{BTreeMap, BTreeSet};

use super::beliefs::Beliefs;
use super::domains::Domains;
use super::polls;
use crate::analysis::clocks::logged::Logs;
use crate::analysis::link::Link;
use crate::analysis::spell::{Spell, Spells};
use crate::analysis::tally::Tally;
use crate::model::{
    Address, Asked, Connection, Host, Map, Names, Notice, Obstacle, Protocol, Sighting,
};
use crate::time::{Span, Timestamp};
use crate::tuning::FEWEST_COPIES;

/// Each kind has its own cap, so that a flood of one kind hides no other.
#[derive(Clone, Default)]
pub struct Notices {
    pub hidden: NoticeTable<Host>,
    /// By client and server, with the least interval.
    pub fast_polls: NoticeTable<(Host, Address)>,
    /// By the address that was asked, the protocol, and the address that answered.
    pub answers_from: NoticeTable<(Host, Protocol, Address)>,
    pub split_stamps: NoticeTable<Host>,
    pub second_copies: NoticeTable<Host>,
    pub steps_back: BTreeMap<Host, Spells>,
    pub logs: Logs,
    pub monitors: BTreeSet<Host>,
    /// From probes: by address, the name that it was given and whether NTS is used.
    pub asked: BTreeMap<Host, (Host, bool)>,
    pub obstacles: NoticeTable<Host, Obstacle>,
    pub beliefs: Beliefs,
    pub key_exchanges: NoticeTable<Host, KeyExchanges>,
    pub unsynchronised_reflectors: NoticeTable<Host, ()>,

    /// The latest packet of each capture.
    pub reached: Map<Host, Timestamp>,
    /// What each capture shows of PTP.
    pub domains: BTreeMap<Host, Domains>,
}

/// When each thing was noticed, and its size.
pub type NoticeTable<K, V = Span> = BTreeMap<K, (Tally, V)>;

/// The connections to one NTS server.
#[derive(Clone, Copy, Default)]
pub struct KeyExchanges {
    /// When the last three began, the latest first.
    pub latest: [Option<Timestamp>; 3],
    /// The furthest that any has come.
    pub outcome: Connection,
    /// Whether a SYN had to be sent again.
    pub was_resent: bool,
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
    /// The captures that hold so many replies twice that they are those of two hosts, merged. Each comes with
    /// the copies, and how far apart the last two were.
    pub fn merged_captures<'a>(
        &self,
        links: impl Iterator<Item = &'a Link> + Clone,
    ) -> impl Iterator<Item = (Host, Tally, Span)> {
        self.second_copies.iter().filter_map(move |(&host, &(when, apart))| {
            let own = links.clone().filter(|link| link.key.local == host);
            let replies: u64 = own.map(|link| link.replies.answered).sum();
            (when.count >= FEWEST_COPIES.max(replies / 4)).then_some((host, when, apart))
        })
    }

    /// Each capture of PTP, with the time that it has reached.
    pub fn ptp_captures(&self) -> impl Iterator<Item = (Host, &Domains, Timestamp)> {
        let now =
            |host, domains: &Domains| self.reached.get(host).copied().unwrap_or(domains.latest);
        self.domains.iter().map(move |(host, domains)| (*host, domains, now(host, domains)))
    }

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
            Notice::AnswersFrom(other, protocol) => note(
                &mut self.answers_from,
                cap,
                (host, protocol, other),
                seen,
                Option::unwrap_or_default,
            ),
            Notice::SplitStamps(flight) => {
                note(&mut self.split_stamps, cap, host, seen, |_| flight)
            }
            Notice::SecondCopy(apart) => note(&mut self.second_copies, cap, host, seen, |_| apart),
            Notice::WentBack(by) => {
                self.steps_back.entry(host).or_default().push(Spell::seen(seen).sized(-by));
                true
            }
            Notice::Logged(logged) => self.logs.add(host, logged, seen, cap),
            Notice::ClockOf(owner) => {
                self.logs.assign(host, owner);
                true
            }
            Notice::IsMonitor => {
                self.monitors.extend(Some(host).filter(|_| self.monitors.len() < cap));
                self.monitors.contains(&host)
            }
            Notice::Asked { name, is_nts } => {
                self.asked.insert(host, (name, is_nts));
                true
            }
            Notice::Hindered(obstacle) => note(&mut self.obstacles, cap, host, seen, |_| obstacle),
            Notice::Associated(association) => {
                self.beliefs.add_source(host, association);
                true
            }
            Notice::Believes(tracking) => {
                self.beliefs.complete(seen.time, tracking);
                true
            }
            Notice::Unhindered => {
                self.obstacles.remove(&host);
                true
            }
            Notice::KeyExchange(Connection::Tried) => {
                note(&mut self.key_exchanges, cap, host, seen, |old| {
                    let old: KeyExchanges = old.unwrap_or_default();
                    KeyExchanges { latest: [Some(seen.time), old.latest[0], old.latest[1]], ..old }
                })
            }
            Notice::KeyExchangeResent => {
                self.key_exchanges.entry(host).and_modify(|(_, known)| known.was_resent = true);
                true
            }
            Notice::ReflectorUnsynchronised => {
                note(&mut self.unsynchronised_reflectors, cap, host, seen, |_| ())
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
            Notice::PtpRefused(result, capture) => {
                let refusals = &mut self.domains.entry(capture).or_default().refusals;
                note(refusals, cap, host, seen, |_| result)
            }
            Notice::Ptp(domain, heard, capture) => {
                self.domains.entry(capture).or_default().add(host, domain, seen, heard, cap)
            }
        }
    }
}
