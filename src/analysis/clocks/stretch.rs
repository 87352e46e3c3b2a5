//! One clock between two times, at full resolution.

use super::logged::LoggedClock;
use super::network::{Edge, Network};
use super::trace::{Part, part_at};
use super::track::Track;
use crate::analysis::curve::Side;
use crate::analysis::detection::Detection;

use crate::analysis::link::LinkState;
use crate::analysis::spell::Spell;
use crate::model::Protocol;
use crate::time::{Bounds, Span, TimeSet, Timestamp};
use crate::tuning::{START_UP, STEP_LIMIT};

pub struct Stretch<'a> {
    pub times: Bounds<Timestamp>,
    /// It goes on beyond those times, on both sides.
    pub track: &'a Track,
    pub parts: Vec<Part>,
    /// The offsets that a daemon logged in it, if those are its error.
    pub rows: Vec<Span>,
    /// The edges on which it is the local clock.
    pub own: &'a [Edge<'a>],
    /// The busiest link on which it is asked for the time.
    pub asked: Option<&'a LinkState>,
    /// When its daemon had just started, and was yet to put it right.
    pub start_ups: TimeSet,
    /// What its daemon logged, beside these links.
    pub log: Option<&'a LoggedClock>,
    shortest_poll: Span,
}

impl<'a> Stretch<'a> {
    pub fn new(
        network: &'a Network,
        (clock, track): (usize, &'a Track),
        times: Bounds<Timestamp>,
        log: Option<&'a LoggedClock>,
    ) -> Self {
        let standing = &track.standing;
        // A clock that only stands in for the right time is not known to be right.
        let stands_in = standing.trusts(network.names[clock]) && !standing.has_right_time();
        let mut links = network.edges_of(clock).map(|edge| edge.link);
        let mut stretch = Self {
            times,
            track,
            parts: Part::all(track, times, standing.is_proven && !stands_in),
            rows: match standing.is_rows {
                true => track.error.between(times).iter().map(|row| row.value).collect(),
                false => Vec::new(),
            },
            own: network.edges_from(clock),
            shortest_poll: links.clone().map(|link| link.poll).min().unwrap_or_default(),
            asked: links.find(|link| Some(link.key) == standing.asked_on),
            start_ups: TimeSet::default(),
            log,
        };
        // A step moves the times of the lines before it, and shows only in the exchange after it.
        let widened = |start_up: &Spell| {
            let (Bounds { low, high }, poll) = (start_up.times, stretch.poll());
            let moved = start_up.size.filter(|_| !high.is_uptime()).unwrap_or_default().abs();
            Bounds { low: low - moved - poll, high: high + poll * 2 }
        };
        let logged = log.map(|log| log.runs.start_ups()).unwrap_or_default();
        let seen = track.events.iter().filter_map(|event| stretch.start_up(event));
        let of_rows = track.measured.0.iter().filter_map(|&run| stretch.first_rows(run));
        stretch.start_ups = logged.iter().map(widened).chain(seen).chain(of_rows).collect();
        stretch
    }

    /// Of a clock that has no links, but a daemon's rows.
    pub fn of_rows(
        track: &'a Track,
        times: Bounds<Timestamp>,
        rows: Vec<Span>,
        start_ups: TimeSet,
    ) -> Self {
        let parts = Part::all(track, times, false);
        Self {
            times,
            track,
            parts,
            rows,
            own: &[],
            asked: None,
            start_ups,
            log: None,
            shortest_poll: Span::ZERO,
        }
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
        let is_from_log = self.own.iter().all(|edge| edge.link.is_from_log);
        // A window starts before its stretch, and that start is none of the daemon's.
        let is_soon = time - began <= START_UP && began >= self.times.low;
        (self.track.standing.tolerance.is_some()
            && is_soon
            && is_first
            && corrects
            && (is_small || is_from_log))
            .then(|| Bounds { low: began, high: step.times().end + step.curve_shift })
    }

    /// A daemon's estimates show the same, even where one source is too few to prove the step.
    fn first_rows(&self, run: Bounds<Timestamp>) -> Option<Bounds<Timestamp>> {
        let rows = self.track.error.between(Bounds { high: run.low + START_UP, ..run });
        let right =
            rows.iter().position(|row| row.value.abs() <= STEP_LIMIT).filter(|&place| place > 0)?;
        // A table need not be a daemon's.
        let is_of_daemon = self.own.iter().all(|edge| edge.link.protocol != Protocol::Csv);
        (self.track.standing.is_rows && is_of_daemon && run.low >= self.times.low)
            .then(|| Bounds { high: rows[right].time, ..run })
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
