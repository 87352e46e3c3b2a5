//! One clock between two times, at full resolution.

use super::network::{Edge, Network};
use super::trace::{Part, part_at};
use super::track::Track;
use crate::analysis::curve::Side;
use crate::analysis::detection::Detection;
use crate::analysis::hosts::daemons::DaemonLog;
use crate::analysis::link::LinkState;
use crate::time::{Bounds, Span, TimeSet, Timestamp};
use crate::tuning::{START_UP, STEP_LIMIT};

pub struct Stretch<'a> {
    pub times: Bounds<Timestamp>,
    /// It goes on beyond those times, on both sides.
    pub track: &'a Track,
    pub parts: Vec<Part>,
    /// The edges on which it is the local clock.
    pub own: &'a [Edge<'a>],
    /// The busiest link on which it is asked for the time.
    pub asked: Option<&'a LinkState>,
    /// When its daemon had just started, and was yet to make its first step.
    pub start_ups: TimeSet,
    pub has_log: bool,
    shortest_poll: Span,
}

impl<'a> Stretch<'a> {
    pub fn new(
        network: &'a Network,
        (clock, track): (usize, &'a Track),
        times: Bounds<Timestamp>,
        log: Option<&DaemonLog>,
    ) -> Self {
        let standing = &track.standing;
        // A clock that only stands in for the right time is not known to be right.
        let stands_in = standing.trusts(network.names[clock]) && !standing.has_right_time();
        let mut links = network.edges_of(clock).map(|edge| edge.link);
        let mut stretch = Self {
            times,
            track,
            parts: Part::all(track, times, standing.is_proven && !stands_in),
            own: network.edges_from(clock),
            shortest_poll: links.clone().map(|link| link.poll).min().unwrap_or_default(),
            asked: links.find(|link| Some(link.key) == standing.asked_on),
            start_ups: TimeSet::default(),
            has_log: log.is_some(),
        };
        stretch.start_ups = match (log, standing.tolerance) {
            (Some(log), Some(tolerance)) => logged_start_ups(log, tolerance.poll),
            _ => stretch.track.events.iter().filter_map(|event| stretch.start_up(event)).collect(),
        };
        stretch
    }

    /// Exchanges do not say when their daemon started. But where they begin with a wrong clock, and soon a
    /// step puts it right, they show a start-up. A capture may also have begun in the middle of a fault, so
    /// there the step must be one that a running daemon would not make.
    fn start_up(&self, step: &Detection) -> Option<Bounds<Timestamp>> {
        let (size, time) = (step.jump()?, step.curve_time());
        let began = self.track.measured.during(Bounds { low: time, high: time }).first()?.low;
        let is_first = !self.track.events.iter().any(|other| {
            other.jump().is_some() && began < other.curve_time() && other.curve_time() < time
        });
        let corrects = (self.error_before(step)? + size).abs() * 4 < size.abs();
        let is_small = size.abs() <= STEP_LIMIT && self.track.standing.is_precise;
        let is_from_log = self.own.iter().all(|edge| edge.link.is_from_log) && step.is_shared();
        // A window starts before its stretch, and that start is none of the daemon's.
        let is_soon = time - began <= START_UP && began >= self.times.low;
        (self.track.standing.tolerance.is_some()
            && is_soon
            && is_first
            && corrects
            && (is_small || is_from_log))
            .then(|| Bounds { low: began, high: step.times().end + step.curve_shift })
    }

    /// The usual time between two measurements of it.
    pub fn poll(&self) -> Span {
        self.track.standing.tolerance.map_or(self.shortest_poll, |tolerance| tolerance.poll)
    }

    /// The clock's own, in order.
    pub fn events(&self) -> impl Iterator<Item = &'a Detection> {
        self.track.events.iter().filter(|event| self.holds(event.curve_time()))
    }

    /// The end belongs to the next stretch.
    pub fn holds(&self, time: Timestamp) -> bool {
        (self.times.low..self.times.high).contains(&time)
    }

    /// `None` in a gap.
    pub fn error_at(&self, time: Timestamp) -> Option<Span> {
        Some(part_at(&self.parts, time)?.error_at(time))
    }

    pub fn error_before(&self, event: &Detection) -> Option<Span> {
        let time = event.unseen_since.unwrap_or(event.times().start) + event.curve_shift;
        Some(self.track.error.nearest(time, Side::Before)?.value)
    }
}

/// A step of the clock moves the times of the rows before it, and shows only in the row after it.
fn logged_start_ups(log: &DaemonLog, poll: Span) -> TimeSet {
    let widened = |times: &Bounds<Timestamp>| {
        let size = log.first_steps.largest.filter(|_| !times.high.is_uptime()).unwrap_or_default();
        Bounds { low: times.low - size.abs() - poll, high: times.high + poll * 2 }
    };
    log.start_ups.iter().map(widened).collect()
}
