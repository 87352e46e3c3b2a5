//! What a method makes of a link.

use super::Method;
use crate::analysis::curve::Knot;
use crate::analysis::detection::Detection;
use crate::analysis::report::{PerDirection, Segment};
use crate::analysis::shared_list::SharedList;
use crate::estimate::Line;
use crate::estimate::reliability::{Outcome, Verdict};
use crate::model::Direction;
use crate::order::OrderBy;
use crate::time::{Bounds, Skew, Span, Timestamp};

#[derive(Clone, Default)]
pub struct Course {
    pub method: Method,
    pub segments: SharedList<Segment>,
    /// The same lines, on a time that runs on where the local clock leapt.
    pub curve: SharedList<Knot>,
    pub events: SharedList<Detection>,
    // At its end.
    pub offset: Option<Span>,
    pub skew: Option<Skew>,
    pub test: PerDirection<Outcome>,
}

/// As much of a course as every method in `compare` has.
#[derive(Clone, Debug, Default)]
pub struct Answer {
    /// At the end.
    pub skew: Option<Skew>,
    /// Where it says that the clock changed, if it looks for that.
    pub changes: Option<Vec<Timestamp>>,
    /// Of the last floor, if it is tested.
    pub verdict: Option<Verdict>,
    /// Under one direction's delays.
    pub floors: Vec<(Bounds<Timestamp>, Line)>,
}

impl Course {
    /// A published method's course, with what it cannot see taken from the curve's: the path's events, and
    /// the leaps that the local clock's own stamps show.
    pub fn beside(mut self, curve: &Self) -> Self {
        let unseen =
            curve.events.iter().filter(|one| one.change.is_network() || one.local_time_leapt);
        self.events.extend(unseen.cloned());
        self.events.edit().order_by(Detection::curve_time);
        self
    }

    pub fn answer(&self, direction: Direction) -> Answer {
        let events = (self.method != Method::Hull).then(|| self.events.iter());
        Answer::of(self.skew, self.segments.iter(), events, direction)
    }
}

impl Answer {
    /// There are no `events` of a method that does not look for them.
    pub(crate) fn of<'a>(
        skew: Option<Skew>,
        segments: impl Iterator<Item = &'a Segment> + Clone,
        events: Option<impl Iterator<Item = &'a Detection>>,
        direction: Direction,
    ) -> Self {
        let of_clock = |event: &Detection| (!event.change.is_network()).then_some(event.time);
        let floor = |one: &Segment| {
            Some((Bounds::between(one.start, one.end), one.edges.floor(direction)?))
        };
        Self {
            skew,
            changes: events.map(|events| events.filter_map(of_clock).collect()),
            verdict: segments.clone().last().map(|last| last.verdict),
            floors: segments.filter_map(floor).collect(),
        }
    }
}
