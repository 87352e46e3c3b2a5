//! Who has done what in each PTP domain of one capture.

use std::collections::BTreeMap;

use super::notices::NoticeTable;
use super::unicast::Contract;
use crate::analysis::report::{Master, MasterState, Timescale};
use crate::analysis::spell::Spells;
use crate::analysis::tally::Tally;
use crate::model::{
    Announce, Contradiction, Domain, Heard, Host, Mechanism, Names, RequestResult, Service,
    Sighting,
};
use crate::time::{Span, Timestamp};

/// A follower gives a master up after three intervals. Waiting for more rides out a lost few.
const MISSED: i64 = 6;
const SHORTEST_SILENCE: Span = Span::from_secs(2);
/// ptp4l stays FAULTY for 16 s by default. A much longer pause is a master that was stopped.
const LONGEST_FAULT: Span = Span::from_secs(120);
/// A port's latest terms are kept.
const MAX_TERMS: usize = 32;

#[derive(Clone, Default)]
pub struct Domains {
    pub ports: BTreeMap<(Domain, Host), Port>,
    /// By master, follower and service.
    pub contracts: BTreeMap<(Domain, Host, Host, Service), Contract>,
    /// The ICMP errors that unicast messages to each host drew.
    pub refusals: NoticeTable<Host, RequestResult>,
    /// The latest message of all.
    pub latest: Timestamp,
}

#[derive(Clone, Default)]
pub struct Port {
    pub syncs: Tally,
    pub sync_interval: Span,
    /// Whether the capture says that its Syncs are outgoing.
    pub is_here: bool,
    pub no_follow_up: Spells,
    /// Those since the last Follow_Up.
    pub no_follow_up_since: Tally,
    last_follow_up: Timestamp,
    /// The time that the Syncs since its last Announce stand for. No step of the capture's clock is in it.
    pub unannounced: Span,
    pub no_peer_follow_up: Spells,
    /// The times that its Syncs began again after a pause, and the latest pause.
    pub restarts: (Tally, Span),
    /// Those of the pauses that began with a Sync that had no Follow_Up.
    pub faults: u64,
    /// Each with the latest size.
    pub bad_corrections: (Tally, Span),
    pub early_times: (Tally, Span),
    pub other_clock: (Tally, Contradiction),
    pub responses_without_sync: Tally,
    /// Whom it last asked for a delay, if that is known.
    pub asks: Option<Host>,
    pub terms: Vec<Term>,
    /// By mechanism.
    pub answered: [Tally; 2],
    /// Since the last answer.
    pub unanswered: [Tally; 2],
    pub several_responders: Tally,
    pub leaps: Tally,
}

/// An unbroken run of Announces for one grandmaster.
#[derive(Clone, Copy)]
pub struct Term {
    pub seen: Tally,
    pub latest: Announce,
    /// The one that claimed the best class, and the Announces since that claimed less.
    pub best: Announce,
    pub worse: Tally,
}

impl Announce {
    /// Lower is better.
    fn rank(&self) -> (u8, bool) {
        (self.quality.class, !self.quality.is_traceable)
    }

    /// How long a silence ends a master's term.
    pub fn timeout(&self) -> Span {
        (self.interval * MISSED).max(SHORTEST_SILENCE)
    }
}

impl Domains {
    /// Returns whether there was room for it.
    pub fn add(
        &mut self,
        host: Host,
        domain: Domain,
        seen: Sighting,
        heard: Heard,
        cap: usize,
    ) -> bool {
        if self.ports.len() >= cap && !self.ports.contains_key(&(domain, host)) {
            return false;
        }
        let (port, time) = (self.ports.entry((domain, host)).or_default(), seen.time);
        let note = |(when, latest): &mut (Tally, Span), size| {
            when.add(seen);
            *latest = size;
        };
        match heard {
            Heard::Announce(announce) => port.announced(announce, seen),
            Heard::Sync { interval, is_outgoing } => {
                let pause = time - port.syncs.last;
                let longest = (interval.max(port.sync_interval) * MISSED).max(SHORTEST_SILENCE);
                if port.syncs.count > 0 && (longest..LONGEST_FAULT).contains(&pause) {
                    note(&mut port.restarts, pause);
                    port.faults += u64::from(
                        port.no_follow_up
                            .last()
                            .is_some_and(|spell| spell.times.high == port.syncs.last),
                    );
                }
                port.unannounced += pause.clamp(Span::ZERO, interval);
                port.syncs.add(seen);
                (port.sync_interval, port.is_here) = (interval, is_outgoing);
            }
            Heard::NoPeerFollowUp => port.no_peer_follow_up.add(seen),
            Heard::BadCorrection(size) => note(&mut port.bad_corrections, size),
            Heard::EarlyTime(size) => note(&mut port.early_times, size),
            Heard::OtherClock(latest) => {
                port.other_clock.0.add(seen);
                port.other_clock.1 = latest;
            }
            Heard::ResponseWithoutSync => port.responses_without_sync.add(seen),
            Heard::Unicast(follower, tlv) => {
                let key = (domain, host, follower, tlv.service);
                if self.contracts.len() >= cap && !self.contracts.contains_key(&key) {
                    return false;
                }
                self.contracts.entry(key).or_default().add(tlv, seen);
            }
            Heard::FollowUp => {
                (port.last_follow_up, port.no_follow_up_since) = (time, Tally::default())
            }
            Heard::NoFollowUp => {
                port.no_follow_up.add(seen);
                // It is known to be missing only after later ones have come.
                if time > port.last_follow_up {
                    port.no_follow_up_since.add(seen);
                }
            }
            Heard::Answered(mechanism, by) => {
                port.asks = Some(by);
                port.answered[mechanism as usize].add(seen);
                port.unanswered[mechanism as usize] = Tally::default();
            }
            // A request is known to be lost only after later ones were answered.
            Heard::Unanswered(mechanism, _) if time < port.answered[mechanism as usize].last => {}
            Heard::Unanswered(mechanism, by) => {
                port.asks = by.or(port.asks);
                port.unanswered[mechanism as usize].add(seen);
            }
            Heard::SeveralResponders => port.several_responders.add(seen),
        }
        if matches!(heard, Heard::Announce(_) | Heard::Sync { .. } | Heard::Answered(..))
            || time > self.latest
        {
            self.latest = time;
        }
        true
    }

    pub fn masters(&self) -> impl Iterator<Item = (Domain, Host, &Port)> + Clone {
        self.ports
            .iter()
            .filter(|(_, port)| port.last_heard().is_some())
            .map(|(&(domain, host), port)| (domain, host, port))
    }

    pub fn state(&self, domain: Domain, port: &Port, now: Timestamp) -> MasterState {
        let is_followed =
            self.masters().any(|(other, _, port)| other == domain && !port.is_silent(now));
        match (port.is_silent(now), is_followed) {
            (false, _) => MasterState::Active,
            (true, true) => MasterState::Replaced,
            (true, false) => MasterState::Silent,
        }
    }

    pub fn report(&self, names: &Names, now: Timestamp) -> Vec<Master> {
        let describe = |(domain, host, port): (Domain, Host, &Port)| {
            let announce = port.terms.last().map(|term| term.latest);
            let quality = announce.map(|announce| announce.quality);
            Master {
                name: names.name(host),
                domain: domain.number,
                transport_specific: domain.transport_specific,
                state: self.state(domain, port, now),
                grandmaster: announce
                    .map(|announce| names.name(Host::PtpIdentity(announce.grandmaster))),
                class: quality.map(|quality| quality.class),
                accuracy: quality.and_then(|quality| accuracy(quality.accuracy)),
                steps_removed: quality.map(|quality| quality.steps_removed),
                timescale: quality.map(|quality| {
                    if quality.is_tai { Timescale::Ptp } else { Timescale::Arbitrary }
                }),
                utc_offset: quality.map(|quality| quality.utc_offset),
                utc_offset_valid: quality.map(|quality| quality.is_offset_valid),
                traceable: quality.map(|quality| quality.is_traceable),
                last_heard: port.last_heard().unwrap_or_default(),
            }
        };
        self.masters().map(describe).collect()
    }
}

/// IEEE 1588's codes go from 0x17, 1 ps, to 0x30, 10 s, in steps of 2.5 and 4 times.
fn accuracy(code: u8) -> Option<Span> {
    let step = i32::from(code) - 0x21;
    let seconds =
        1e-7 * 10_f64.powi(step.div_euclid(2)) * if step.rem_euclid(2) == 1 { 2.5 } else { 1.0 };
    match code {
        0x1d..=0x2f => Some(Span::from_secs_f64(seconds)),
        0x17..0x1d => Some(Span::from_nanos(1)),
        0x30 => Some(Span::from_secs(10)),
        _ => None,
    }
}

impl Port {
    fn announced(&mut self, announce: Announce, seen: Sighting) {
        self.unannounced = Span::ZERO;
        if announce.quality.leap {
            self.leaps.add(seen);
        }
        match self.terms.last_mut() {
            Some(term)
                if term.latest.grandmaster == announce.grandmaster
                    && (seen.time - term.seen.last).abs() <= announce.timeout() =>
            {
                term.seen.add(seen);
                // One that announces in several VLANs is in no one of them.
                let vlan = announce.vlan.filter(|_| announce.vlan == term.latest.vlan);
                term.latest = Announce { vlan, ..announce };
                if announce.rank() > term.best.rank() {
                    term.worse.add(seen);
                } else {
                    term.best = announce;
                }
            }
            _ => {
                self.terms.drain(..self.terms.len().saturating_sub(MAX_TERMS - 1));
                self.terms.push(Term {
                    seen: Tally::once(seen),
                    latest: announce,
                    best: announce,
                    worse: Tally::default(),
                });
            }
        }
    }

    /// As a master.
    pub fn last_heard(&self) -> Option<Timestamp> {
        self.syncs.any().map(|syncs| syncs.last).max(self.terms.last().map(|term| term.seen.last))
    }

    pub fn is_silent(&self, now: Timestamp) -> bool {
        let interval = self.terms.last().map_or(self.sync_interval, |term| term.latest.interval);
        self.last_heard().is_some_and(|last| now - last > (interval * MISSED).max(SHORTEST_SILENCE))
    }

    pub fn announces(&self, now: Timestamp) -> bool {
        self.terms.last().is_some_and(|term| now - term.seen.last <= term.latest.timeout())
    }

    pub fn sends_sync(&self, now: Timestamp) -> bool {
        self.syncs.any().is_some_and(|syncs| {
            now - syncs.last <= (self.sync_interval * MISSED).max(SHORTEST_SILENCE)
        })
    }

    pub fn uses(&self, mechanism: Mechanism) -> bool {
        self.answered[mechanism as usize].count + self.unanswered[mechanism as usize].count > 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn accuracy_codes_are_the_standards() {
        let known = [
            (0x20, 25),
            (0x21, 100),
            (0x22, 250),
            (0x23, 1_000),
            (0x29, 1_000_000),
            (0x2f, 1_000_000_000),
        ];
        known
            .iter()
            .for_each(|&(code, nanos)| assert_eq!(accuracy(code), Some(Span::from_nanos(nanos))));
        assert_eq!(accuracy(0xfe), None);
    }
}
