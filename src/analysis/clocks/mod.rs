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
//! The [`mesh`] is solved for the last instant alone.

mod blame;
mod candidate;
mod consensus;
mod groups;
mod history;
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

use self::network::Network;
use super::hosts::daemons::DaemonLog;
use super::hosts::notices::Notices;
use super::link::table::Links;
use super::{Settings, View};
use crate::estimate::Error;
use crate::model::{ClockName, Host, Names};
use crate::time::Span;
use crate::tuning::{ALL_PIECES, FEWEST_PIECES, KEPT_SPELLS, MOST_PIECES, MOST_SOURCES};

/// What the clocks depend on besides the links.
pub(super) struct Setup<'a> {
    references: &'a [ClockName],
    logs: &'a BTreeMap<Host, DaemonLog>,
    max_error: Option<Span>,
    /// All the links, which share the room for their clocks' traces and events.
    links: usize,
    most_events: usize,
}

impl<'a> Setup<'a> {
    pub fn new(
        settings: &Settings,
        references: &'a [ClockName],
        notices: &'a Notices,
        links: &Links,
    ) -> Self {
        let (links, max_error) = (links.len().max(1), settings.max_error);
        let most_events = (settings.limits.events / links).max(KEPT_SPELLS);
        Self { references, logs: &notices.daemons, max_error, links, most_events }
    }

    /// A clock that others are measured from gets the room of all its sources.
    fn most_parts(&self, is_root: bool) -> usize {
        let share = ALL_PIECES * if is_root { MOST_SOURCES } else { 1 } / self.links;
        share.clamp(FEWEST_PIECES, MOST_PIECES)
    }
}

/// Sorted by name. A source of several hosts has a state from each, with the latest first.
#[derive(Default)]
pub(super) struct Clocks(Vec<ClockState>);

impl Clocks {
    /// Each group's past, with its open tail. `views` are sorted by their local clock.
    pub fn of(
        history: &History,
        views: &[View],
        setup: &Setup,
        names: &Names,
    ) -> Result<Self, Error> {
        let links: Vec<_> = views.iter().map(|view| view.link).collect();
        let mut clocks = Vec::new();
        for group in groups::of(&links, !setup.references.is_empty()) {
            let views: Vec<&View> = group.into_iter().map(|place| &views[place]).collect();
            let mut network = Network::new(views.iter().map(|view| view.state));
            let mut past =
                history.past_of(views.iter().map(|view| view.link)).cloned().unwrap_or_default();
            past.catch_up(&network, &views.iter().map(|view| (view.link.key, view.link)).collect());
            let mut states = past.with_tail(&mut network, setup)?;
            outer_gaps::add(&mut states, &network, &views);
            clocks.extend(states);
        }
        clocks.sort_by_cached_key(|clock| {
            (clock.name.clone(), Reverse(clock.times.map(|times| times.high)))
        });
        let mut clocks = Self(clocks);
        clocks.add_summaries(setup, names);
        Ok(clocks)
    }

    /// A daemon's summaries give the sizes of its clock's error, and no curve.
    fn add_summaries(&mut self, setup: &Setup, names: &Names) {
        for (&host, log) in setup.logs.iter().filter(|(_, log)| log.summaries.all.count > 0) {
            let name = names.name(host);
            let place = self.0.partition_point(|clock| clock.name < name);
            if self.get(&name).is_none() {
                self.0.insert(place, ClockState::new(&name));
            }
            self.0[place].sizes.include(&log.summaries.rms);
            self.0[place].sizes.reach(log.summaries.max);
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &ClockState> {
        self.0.iter()
    }

    pub fn get(&self, name: &ClockName) -> Option<&ClockState> {
        self.0
            .get(self.0.partition_point(|clock| clock.name < *name))
            .filter(|clock| clock.name == *name)
    }
}
