//! Finding the same packets in several captures, which links the capture clocks.
//!
//! The captures may be hours apart, so nothing is matched by time. Each keeps the fingerprints of
//! its packets. When there are too many, all keep only those whose hash lies under one limit, so
//! they still keep the same packets, from all through the recording.

mod directions;
mod fingerprint;
mod losses;

use std::collections::BTreeSet;

pub(super) use fingerprint::Fingerprint;

use super::Record;
use crate::model::{
    Direction, FrameId, Frames, Host, LinkKey, LostByWay, Observation, Observer, Protocol,
    RequestResult, Role, Sample, Timing,
};
use crate::order::OrderBy;
use crate::time::{Span, Timestamp};

/// Copies this close are one packet crossing a bridge. Further apart, they are repeats.
const SAME_PASSAGE: Span = Span::from_micros(200);

#[derive(Clone, Copy)]
struct Seen {
    fingerprint: Fingerprint,
    time: Timestamp,
    frame: Option<FrameId>,
    /// Its place among all packets, which keeps its order when the clock steps back.
    order: u64,
}

struct Match<'a> {
    local: &'a Seen,
    remote: &'a Seen,
}

#[derive(Clone)]
struct Capture {
    clock: Host,
    seen: Vec<Seen>,
    rounding: Span,
}

#[derive(Clone)]
pub struct Matcher {
    captures: Vec<Capture>,
    cap: usize,
    held: usize,
    highest_hash: u64,
    offered: u64,
}

impl Matcher {
    /// The first of two `clocks` is their link's local one.
    pub fn new(clocks: &[Host], cap: usize) -> Self {
        let captures = clocks
            .iter()
            .map(|&clock| Capture { clock, seen: Vec::new(), rounding: Span::ZERO })
            .collect();
        Self { captures, cap, held: 0, highest_hash: u64::MAX, offered: 0 }
    }

    pub fn bytes(&self) -> usize {
        self.held * size_of::<Seen>()
    }

    #[inline]
    pub fn add(&mut self, capture: usize, record: &Record) {
        let Some(fingerprint) = record.fingerprint else { return };
        self.offered += 1;
        if fingerprint.head >= self.highest_hash {
            return;
        }
        self.captures[capture].seen.push(Seen {
            fingerprint,
            time: record.time,
            frame: record.frame,
            order: self.offered,
        });
        self.captures[capture].rounding = record.rounding;
        self.held += 1;
        while self.held > self.cap {
            self.highest_hash /= 2;
            self.captures
                .iter_mut()
                .for_each(|c| c.seen.retain(|seen| seen.fingerprint.head < self.highest_hash));
            self.held = self.captures.iter().map(|capture| capture.seen.len()).sum();
        }
    }

    /// Changes whenever [`links`](Self::links) might give something new.
    pub fn offered(&self) -> u64 {
        self.offered
    }

    pub fn evicted(&self) -> u64 {
        self.offered - self.held as u64
    }

    /// The pairs of captures that may hold the same packet. Most hosts of a fleet share none.
    fn neighbours(&self) -> BTreeSet<(usize, usize)> {
        if self.captures.len() == 2 {
            return [(0, 1)].into();
        }
        let all = self.captures.iter().enumerate();
        let mut heads: Vec<_> = all
            .flat_map(|(place, capture)| {
                capture.seen.iter().map(move |seen| (seen.fingerprint.head, place))
            })
            .collect();
        heads.sort_unstable();
        heads.dedup();
        let mut pairs = BTreeSet::new();
        for holders in heads.chunk_by(|a, b| a.0 == b.0) {
            for (index, &(_, first)) in holders.iter().enumerate() {
                pairs.extend(holders[index + 1..].iter().map(|&(_, second)| (first, second)));
            }
        }
        pairs
    }

    /// Gives every pair of captures' samples, and returns how many packets had no other use.
    pub fn links(&mut self, observer: &mut impl Observer) -> u64 {
        for capture in &mut self.captures {
            capture
                .seen
                .order_by(|seen| (seen.fingerprint.head, seen.fingerprint.body, seen.order));
        }
        let mut later_used = BTreeSet::new();
        for (local, remote) in self.neighbours() {
            let used = link(&self.captures[local], &self.captures[remote], observer);
            let both = used.iter().flat_map(|found| [found.local, found.remote]);
            later_used.extend(both.filter(|seen| seen.fingerprint.unused).map(|seen| seen.order));
        }
        later_used.len() as u64
    }
}

fn link<'a>(
    local: &'a Capture,
    remote: &'a Capture,
    observer: &mut impl Observer,
) -> Vec<Match<'a>> {
    let mut matches = Vec::new();
    join(
        &local.seen,
        &remote.seen,
        |fingerprint| fingerprint.head,
        |ours, theirs| {
            // Bodies can be compared only where both snap lengths kept as much of them.
            let lengths = |seen: &[Seen]| seen.iter().map(|seen| seen.fingerprint.covered).max();
            let comparable = lengths(ours) == lengths(theirs);
            join(
                ours,
                theirs,
                |fingerprint| if comparable { fingerprint.body.into() } else { 0 },
                |ours, theirs| {
                    matches.extend(
                        only(ours).zip(only(theirs)).map(|(local, remote)| Match { local, remote }),
                    );
                },
            );
        },
    );
    matches.sort_unstable_by_key(|found| found.local.order);
    let directions = directions::of_ascending(&matches);
    matches.retain(|found| directions.contains_key(&found.local.fingerprint.hosts));

    let is_most = |&protocol: &Protocol| {
        matches.iter().filter(|m| m.local.fingerprint.protocol == protocol).count() * 2
            > matches.len()
    };
    let protocol = Protocol::ALL.into_iter().find(is_most).unwrap_or(Protocol::Shared);
    let key = LinkKey { local: local.clock, remote: remote.clock, protocol, role: Role::Capture };
    let way_of = |seen: &Seen| {
        let ascending = *directions.get(&seen.fingerprint.hosts)?;
        Some(if seen.fingerprint.ascending { ascending } else { ascending.opposite() })
    };
    let mut lost = losses::between([local, remote], &matches, way_of).into_iter().peekable();
    for (place, Match { local: here, remote: there }) in matches.iter().enumerate() {
        while let Some(lost) = lost.next_if(|lost| lost.after < place) {
            let observation =
                Observation::new(key, lost.time).in_frames(Frames::unanswered(lost.seen.frame));
            let lost_by_way = Some(LostByWay::one(lost.way));
            observer.observe(&Observation {
                lost_by_way,
                ..observation.with_result(RequestResult::Lost)
            });
        }
        let Some(way) = way_of(here) else { continue };
        let timing = match way {
            Direction::Forward => {
                Timing::OneWay(Direction::Forward, Sample { sent: here.time, received: there.time })
            }
            Direction::Reverse => {
                Timing::OneWay(Direction::Reverse, Sample { sent: there.time, received: here.time })
            }
        };
        let observation = Observation::new(key, here.time)
            .timed(timing, local.rounding + remote.rounding)
            .in_frames(Frames { request: there.frame, ..Frames::one_way(here.frame) });
        observer.observe(&if here.fingerprint.is_reply {
            observation.with_result(RequestResult::Answered)
        } else {
            observation
        });
    }
    matches
}

/// Calls `both` for each key that two lists sorted by it share.
fn join<'a>(
    ours: &'a [Seen],
    theirs: &'a [Seen],
    key: impl Fn(&Fingerprint) -> u64,
    mut both: impl FnMut(&'a [Seen], &'a [Seen]),
) {
    let same = |a: &Seen, b: &Seen| key(&a.fingerprint) == key(&b.fingerprint);
    let mut others = theirs.chunk_by(same).peekable();
    for group in ours.chunk_by(same) {
        while others
            .next_if(|other| key(&other[0].fingerprint) < key(&group[0].fingerprint))
            .is_some()
        {}
        if let Some(other) = others.next_if(|other| same(&other[0], &group[0])) {
            both(group, other);
        }
    }
}

/// The packet, unless it was sent more than once.
fn only(copies: &[Seen]) -> Option<&Seen> {
    let first = copies.first()?;
    let is_copy = |seen: &Seen| {
        seen.fingerprint.body == first.fingerprint.body
            && (seen.time - first.time).abs() <= SAME_PASSAGE
    };
    copies.iter().all(is_copy).then_some(first)
}
