//! A link and its state, at the time that its recording has reached.

use super::hosts::notices::Notices;
use super::link::Link;

use crate::analysis::link::LinkState;
use crate::estimate::stats::floor_and_spread;
use crate::model::{ClockName, Protocol, Role, Status};
use crate::order::OrderBy;
use crate::time::{Span, Timestamp};
use crate::tuning::{LATELY, MISSED_POLLS, MISSED_TURNS};

pub struct View<'a> {
    pub link: &'a Link,
    pub state: &'a LinkState,
    /// The latest packet or row on its local clock.
    pub now: Timestamp,
    /// Whether nobody has asked the remote clock for a long time.
    pub is_gone: bool,
}

impl<'a> View<'a> {
    /// Of the links that have been fitted, sorted by their local clock and then their remote one.
    pub fn all(links: impl Iterator<Item = &'a Link>, notices: &Notices) -> Vec<Self> {
        let view = |link: &'a Link| {
            Some(Self { link, state: link.state()?, now: link.seen.1, is_gone: false })
        };
        let mut views: Vec<Self> = links.filter_map(view).collect();
        views.order_by(|view| (&view.state.local, &view.state.remote, view.link.key));
        for own in views.chunk_by_mut(|a, b| a.state.local == b.state.local) {
            let reached = notices.reached.get(&own[0].link.key.local).copied();
            let now = reached.or(own.iter().map(|view| view.now).max()).unwrap_or_default();
            let sources = own.iter().filter(|view| view.state.is_source());
            let last_asked = sources.map(|view| view.link.seen.1).max();
            for view in own {
                view.now = now;
                view.is_gone = !view.is_recent(view.link.seen.1) || view.is_dropped(last_asked);
            }
        }
        views
    }

    /// The local clock with the most links. Of the clocks in a daemon's log, the one with the most rows.
    pub fn host(views: &[Self]) -> Option<&'a ClockName> {
        let rows = |own: &[Self]| {
            own.iter()
                .filter(|view| !view.state.kind.has_path())
                .map(|view| view.state.samples)
                .sum::<u64>()
        };
        let locals = views.chunk_by(|a, b| a.state.local == b.state.local).rev();
        locals.max_by_key(|own| (own.len(), rows(own))).map(|own| &own[0].state.local)
    }

    /// Whether the remote clock only writes its time into its requests.
    pub fn is_of_client(&self) -> bool {
        self.link.key.role == Role::Sender
            && !self.link.offers_time()
            && !self.state.is_with_itself()
    }

    /// The typical scatter of single measurements.
    pub fn jitter(&self) -> Span {
        // Round trips hold no clock, so a local clock that no fit can follow does not count against a source.
        let mut trips: Vec<Span> =
            self.link.replies.recent().filter_map(|one| one.round_trip).collect();
        floor_and_spread(&mut trips, 0.5).map(|(_, spread)| spread / 2).unwrap_or_default()
    }

    /// As RFC 5905 works it out, from what the source said and the path to it.
    pub fn root_distance(&self, status: &Status) -> Option<Span> {
        /// Its MINDISP: no round trip counts as shorter.
        const MIN_DELAY: Span = Span::from_millis(5);
        let recent = self.link.replies.recent().filter_map(|exchange| exchange.round_trip).min();
        let delay = status.root_delay + recent.or(self.state.rtt_min)?;
        // A damaged log can hold a negative dispersion, which would turn the interval inside out.
        Some(delay.max(MIN_DELAY) / 2 + status.root_dispersion.max(Span::ZERO) + self.jitter())
    }

    /// Those links of a sorted list that have this local clock.
    pub fn of_local<'b>(views: &'b [Self], local: &ClockName) -> &'b [Self] {
        let rest = &views[views.partition_point(|view| view.state.local < *local)..];
        &rest[..rest.partition_point(|view| view.state.local == *local)]
    }

    /// The time within which its next answer is due. Requests that go unanswered show that the daemon
    /// has not merely lengthened its poll.
    pub fn expected_poll(&self) -> Span {
        let is_asked = self.link.replies.silence.requests.count >= MISSED_POLLS as u64;
        if is_asked { self.state.poll } else { self.state.longest_poll }
    }

    /// Whether it is a source that has been left out of several polls, while another was still asked.
    pub fn is_dropped(&self, last_asked: Option<Timestamp>) -> bool {
        let left_out = last_asked.map(|last| last - self.link.seen.1);
        self.state.is_source()
            && self.state.protocol == Protocol::Ntp
            && left_out > Some(self.state.longest_poll.scaled(MISSED_POLLS))
    }

    /// Whether so little time has passed since `time` that what held then may still hold.
    pub fn is_recent(&self, time: Timestamp) -> bool {
        let (first, last) = self.link.seen;
        let requests =
            (self.link.replies.answered + self.link.replies.lost).max(self.link.history.count / 2);
        self.now - time <= LATELY.max((last - first) / requests.max(1) as i64 * MISSED_TURNS)
    }
}
