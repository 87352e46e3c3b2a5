//! Each clock's state, from all its links at once.
//!
//! The links fall into [`groups`], one for each host or mesh. A group has a settled [`past`], which its
//! [`history`] moves on as samples come, and an open tail. Both are worked out one [`window`] at a time:
//!
//! 1. The [`network`] puts the group's links on one time axis.
//! 2. [`blame`] finds the steps and changes of rate that most of a clock's links show together.
//! 3. The [`roots`] are the references, or else the local clocks, whose sources [`vote`] on their
//!    bounds at each instant. The estimate is the [`consensus`] of the winners' fitted curves.
//! 4. Going outwards, every other clock gets its [`track`] from the clocks that are nearer a root.
//! 5. Where links close [`loops`], CTP's least squares corrects the estimates.
//! 6. A [`stretch`] of each track is added to the clock's [`state`], which takes its [`spells`] from it
//!    and keeps its [`trace`].
//!
//! A clock that a daemon has [`logged`] gets a state from its rows, which is joined with that of its links.
//! The [`mesh`] is solved for the last instant alone.

mod blame;
mod candidate;
mod consensus;
mod groups;
mod history;
pub(super) mod logged;
mod loops;
mod memory;
pub(super) mod mesh;
mod network;
mod outer_gaps;
mod past;
mod roots;
pub(super) mod spells;
mod standing;
mod state;
mod stretch;
#[cfg(test)]
mod tests;
pub(super) mod trace;
mod track;
mod vote;
mod window;

use std::cmp::Reverse;
use std::collections::BTreeMap;

pub(super) use history::History;
pub(super) use state::ClockState;
use track::Track;

use self::logged::Logs;
use self::network::Network;
use super::link::Link;
use super::link::table::Links;
use super::{Settings, View};
use crate::estimate::Error;
use crate::model::{ClockName, Host, Role};
use crate::order::OrderBy;
use crate::time::{Bounds, Span};
use crate::tuning::{ALL_PIECES, FEWEST_PIECES, KEPT_SPELLS, MOST_PIECES, MOST_SOURCES};

/// A stock configuration names a pool of this many servers.
const USUAL_SOURCES: usize = 4;

/// What the clocks depend on besides the links.
pub(super) struct Setup<'a> {
    pub references: &'a [ClockName],
    pub logs: &'a Logs,
    pub room: Room,
}

/// What each clock is held to, and may keep.
#[derive(Clone, Copy)]
pub(super) struct Room {
    max_error: Option<Span>,
    /// All the links, which share the room for their clocks' traces and events.
    links: usize,
    most_events: usize,
}

impl Room {
    pub fn new(settings: &Settings, links: &Links) -> Self {
        // The hosts of a fleet are read one after another, and the first must leave room for the rest.
        let (links, max_error) =
            (links.len().max(settings.hosts * USUAL_SOURCES).max(1), settings.max_error);
        Self { max_error, links, most_events: (settings.limits.events / links).max(KEPT_SPELLS) }
    }

    /// A clock that others are measured from gets the room of all its sources.
    fn most_parts(&self, is_root: bool) -> usize {
        let share = ALL_PIECES * if is_root { MOST_SOURCES } else { 1 } / self.links;
        share.clamp(FEWEST_PIECES, MOST_PIECES)
    }
}

/// Whether a link has a part in its clocks' states. A daemon's rows make their clock's state by themselves,
/// unless the user says that one of the two ends is right.
pub(super) fn is_worked_out(link: &Link, references: &[ClockName]) -> bool {
    link.key.role != Role::Servo
        || references.contains(&link.local)
        || references.contains(&link.remote)
}

/// Sorted by name. A source of several hosts has a state from each, with the latest first.
#[derive(Default)]
pub(super) struct Clocks(Vec<ClockState>);

impl Clocks {
    /// Each group's past, with its open tail, and then the `logged` clocks. `views` are sorted by their
    /// local clock.
    pub fn of(
        history: &History,
        views: &[View],
        mut logged: BTreeMap<Host, ClockState>,
        setup: &Setup,
    ) -> Result<Self, Error> {
        let (views, of_servos): (Vec<&View>, Vec<&View>) =
            views.iter().partition(|view| is_worked_out(view.link, setup.references));
        let links: Vec<_> = views.iter().map(|view| view.link).collect();
        let mut clocks = Vec::new();
        for group in groups::of(&links, !setup.references.is_empty()) {
            let views: Vec<&View> = group.into_iter().map(|place| views[place]).collect();
            let mut network = Network::new(views.iter().map(|view| view.state));
            let mut past =
                history.past_of(views.iter().map(|view| view.link)).cloned().unwrap_or_default();
            past.catch_up(&network, &views.iter().map(|view| (view.link.key, view.link)).collect());
            let mut states = past.with_tail(&mut network, setup)?;
            outer_gaps::add(&mut states, &network, &views);
            clocks.extend(states);
        }
        for link in links.iter().filter(|link| link.key.role == Role::Servo) {
            logged.remove(&link.key.local);
        }
        let mut clocks = Self::sorted(clocks);
        let stand_in = |view: &&View| {
            let local = logged.get(&view.link.key.local)?.times?;
            let times =
                Bounds::between(view.state.start - view.state.lead, view.state.end).within(local);
            let is_new = clocks.get(&view.state.remote).is_none() && times.low <= times.high;
            is_new.then(|| ClockState::stand_in(&view.state.remote, times))
        };
        let mut more: Vec<ClockState> = of_servos.iter().filter_map(stand_in).collect();
        for state in logged.into_values() {
            match clocks.place(&state.name) {
                Some(place) => clocks.0[place].join(state, setup.room),
                None => more.push(state),
            }
        }
        clocks.0.extend(more);
        Ok(Self::sorted(clocks.0))
    }

    fn sorted(mut clocks: Vec<ClockState>) -> Self {
        clocks.order_by(|clock| (clock.name.clone(), Reverse(clock.times.map(|times| times.high))));
        Self(clocks)
    }

    fn place(&self, name: &ClockName) -> Option<usize> {
        let place = self.0.partition_point(|clock| clock.name < *name);
        self.0.get(place).is_some_and(|clock| clock.name == *name).then_some(place)
    }

    pub fn iter(&self) -> impl Iterator<Item = &ClockState> {
        self.0.iter()
    }

    pub fn get(&self, name: &ClockName) -> Option<&ClockState> {
        Some(&self.0[self.place(name)?])
    }
}
