//! A clock as its daemon logged it.
//!
//! The lines fold into [`runs`] of starting, locked, lacking a source and stopped, with the steps between
//! them. The [`rows`] are the clock's curve, and show its [`jumps`]. The result is a [`ClockState`] like any
//! other, which [`join`] puts together with what the same host's exchanges show.

mod corrections;
mod join;
mod jumps;
mod rows;
mod runs;
mod summaries;

use std::collections::BTreeMap;
use std::mem::discriminant;

pub use runs::{Outage, Phase};

use self::corrections::Corrections;
use self::rows::Rows;
use self::runs::Runs;
use self::summaries::Summaries;
use super::{ClockState, Room};
use crate::analysis::spell::{Spell, Spells};
use crate::model::{Host, Lacking, Logged, Map, Names, Remark, Servo, Sighting};
use crate::time::{Bounds, Timestamp};

/// A daemon may reject each of a pool's servers in turn. The first ones tell the story.
const MAX_REMARKS: usize = 32;

#[derive(Clone, Default)]
pub struct LoggedClock {
    pub runs: Runs,
    rows: Rows,
    pub corrections: Corrections,
    pub summaries: Summaries,
    /// The latest of each kind, and when that kind came.
    pub remarks: Vec<(Remark, Spells)>,
    /// Its first line's time, and its latest line.
    first: Option<Timestamp>,
    pub latest: Sighting,
}

impl LoggedClock {
    fn add(&mut self, logged: Logged, seen: Sighting) {
        self.first.get_or_insert(seen.time);
        self.latest = seen;
        self.runs.reach(seen.time);
        match logged {
            Logged::Row(row) => {
                self.rows.add(row, seen.time);
                self.corrections.add(row.correction, seen);
                match row.servo {
                    Servo::Unlocked => self.runs.lack(Lacking::Lock, seen),
                    Servo::Holdover => self.runs.lack(Lacking::Pulse, seen),
                    Servo::Steps => self
                        .add(Logged::Stepped { size: Some(-row.ahead), may_be_first: true }, seen),
                    Servo::Locked => self.runs.steer_by(row.ahead, seen),
                }
            }
            Logged::Summary { rms, max, correction } => {
                self.summaries.add(rms, max, seen);
                self.corrections.add(correction, seen);
                self.runs.find_source(seen);
            }
            Logged::Starts => {
                self.runs.start(seen);
                self.summaries.restart();
            }
            Logged::HasSource => self.runs.find_source(seen),
            Logged::Lacks(what) => self.runs.lack(what, seen),
            Logged::LosesSource => self.runs.lose_source(seen),
            Logged::ReplacedSource => self.runs.keep_looking(seen),
            Logged::Leads => self.runs.lead(),
            Logged::Ends(exit) => self.runs.end(exit, seen),
            Logged::Stepped { size, may_be_first } => {
                self.runs.step(size, may_be_first, seen);
                self.rows.step(size, seen.time);
            }
            Logged::WrongBy(error) => self.runs.find_wrong(error, seen),
            Logged::Remark(remark) => self.remark(remark, seen),
        }
    }

    fn remark(&mut self, remark: Remark, seen: Sighting) {
        let is_alike = |known: &Remark| match (known, &remark) {
            (Remark::Disturbed(_) | Remark::Rejects(..), _) => *known == remark,
            _ => discriminant(known) == discriminant(&remark),
        };
        let place = self.remarks.iter().position(|(known, _)| is_alike(known));
        let has_room = self.remarks.len() < MAX_REMARKS;
        match place.and_then(|place| self.remarks.get_mut(place)) {
            Some((known, when)) => {
                // A fault without a cause does not make the last cause untrue.
                if remark != Remark::PortFault(None) {
                    *known = remark;
                }
                when.push(Spell::seen(seen));
            }
            None if has_room => self.remarks.push((remark, Spell::seen(seen).into())),
            None => {}
        }
    }

    /// When its offsets scattered by more than a healthy clock moves.
    pub fn scatter(&self) -> Spells {
        self.rows.scatter()
    }
}

/// All the logged clocks, and the hosts that they belong to.
#[derive(Clone, Default)]
pub struct Logs {
    pub clocks: BTreeMap<Host, LoggedClock>,
    /// Those that are not named after their host.
    owners: Map<Host, Host>,
}

impl Logs {
    /// Returns whether there was room for its clock.
    pub fn add(&mut self, clock: Host, logged: Logged, seen: Sighting, cap: usize) -> bool {
        let fits = self.clocks.len() < cap || self.clocks.contains_key(&clock);
        if fits {
            self.clocks.entry(clock).or_default().add(logged, seen);
        }
        fits
    }

    pub fn assign(&mut self, clock: Host, host: Host) {
        self.owners.insert(clock, host);
    }

    pub fn host_of(&self, clock: Host) -> Host {
        self.owners.get(&clock).copied().unwrap_or(clock)
    }

    /// Whether this clock has enough open rows to [`settle`](Self::settle).
    pub fn is_due(&self, clock: Host) -> bool {
        self.clocks.get(&clock).is_some_and(|log| log.rows.is_due() && !log.runs.is_undecided())
    }

    pub fn settle(&mut self, clock: Host, room: Room, names: &Names) {
        if let Some(log) = self.clocks.get_mut(&clock) {
            log.rows.settle(&names.name(clock), &log.runs.start_ups(), room, names);
        }
    }

    /// The state of each clock that has rows or summaries.
    pub fn states(&self, room: Room, names: &Names) -> BTreeMap<Host, ClockState> {
        let mut by_host: Map<Host, Vec<Bounds<Timestamp>>> = Map::default();
        for (&clock, log) in &self.clocks {
            let times = log.first.map(|first| Bounds::between(first, log.latest.time));
            by_host.entry(self.host_of(clock)).or_default().extend(times);
        }
        let state = |(&clock, log): (&Host, &LoggedClock)| {
            let mut state = log.rows.state(&names.name(clock), &log.runs.start_ups(), room, names);
            state.sizes.include(&log.summaries.sizes);
            // A daemon that dies says nothing. That shows beside another that was logging already, and goes on.
            let others = by_host[&self.host_of(clock)].iter();
            let now =
                others.filter(|times| times.low <= log.latest.time).map(|times| times.high).max();
            let pause = now.filter(|_| log.runs.is_measuring());
            state.outer_gaps[1] = pause.and_then(|now| log.rows.overdue(now - log.latest.time));
            state.sizes.largest.is_some().then_some((clock, state))
        };
        self.clocks.iter().filter_map(state).collect()
    }
}
