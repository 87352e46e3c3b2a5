//! An event, with all that the analysis knows of it.

use std::ops::Range;

use super::methods::Method;
use super::report::Change;
use crate::model::{ClockName, Direction};
use crate::time::{Bounds, Skew, Span, Timestamp};

/// One thing that happened.
#[derive(Clone, Debug, PartialEq)]
pub struct Detection {
    /// When, on the local clock.
    pub time: Timestamp,
    /// What, and how much.
    pub change: Change,
    /// Between the samples before and after it.
    pub gap: Span,
    /// How far apart the samples around it were, on the slowest link that showed it. A gap does not count.
    pub widest_gap: Span,
    /// How long the clock then took to find a new course.
    pub unsteady_for: Span,
    /// The start of the gap that ends at `time`, if it happened somewhere in that.
    pub unseen_since: Option<Timestamp>,
    /// What takes its time to that of the curves, which runs on where the local clock leapt.
    pub curve_shift: Span,
    pub owner: Owner,
    /// The one that found it.
    pub method: Method,
    /// Whether the local clock's own stamps ran backwards there, or leapt far ahead of the remote's.
    pub local_time_leapt: bool,
    /// The direction of a one-way link.
    pub only: Option<Direction>,
    pub skew_before: Skew,
    /// For congestion, the median queueing of the round trips, and whether it lasts to the end.
    pub queueing: Span,
    pub goes_on: bool,
}

/// Whose event it is, and how that is known.
#[derive(Clone, Debug, PartialEq)]
pub enum Owner {
    Link,
    /// A clock's: its links to this many others showed it together.
    Shared(usize),
    /// A clock's: the other links of the clock at the far end show nothing.
    Cleared(ClockName),
    /// A clock's, unless this one at the far end did the opposite.
    Either(ClockName),
    /// A clock's: its daemon logged it.
    Daemon,
}

impl Detection {
    /// Not even a satellite link or a bloated queue holds packets for longer, minute after minute.
    pub const LONGEST_DELAY: Span = Span::from_millis(500);

    /// A step that happened within `gap` before `time`.
    pub fn step(time: Timestamp, size: Span, gap: Span, owner: Owner) -> Self {
        Self {
            time,
            change: Change::Step { size },
            gap,
            widest_gap: gap,
            unsteady_for: Span::ZERO,
            unseen_since: None,
            curve_shift: Span::ZERO,
            owner,
            method: Method::Curve,
            local_time_leapt: false,
            only: None,
            skew_before: Skew::ZERO,
            queueing: Span::ZERO,
            goes_on: false,
        }
    }

    /// The size of a step or a shift.
    pub fn jump(&self) -> Option<Span> {
        match self.change {
            Change::Step { size } | Change::Shift { size } => Some(size),
            _ => None,
        }
    }

    /// Whether it is the clock's own for certain, and so shows on all its links.
    pub fn is_shared(&self) -> bool {
        matches!(self.owner, Owner::Shared(_) | Owner::Daemon)
    }

    pub fn curve_time(&self) -> Timestamp {
        self.time + self.curve_shift
    }

    /// Whether it is a jump of one direction's floor that a new route could have made.
    pub fn may_be_path(&self) -> bool {
        matches!(self.change, Change::Shift { size } if size.abs() < Self::LONGEST_DELAY)
    }

    /// The few of `events`, which are in time order, that lie nearest to `other`.
    pub fn near<'a>(events: &'a [Self], other: &Self) -> impl Iterator<Item = &'a Self> + use<'a> {
        events[events.partition_point(|event| event.time < other.time).saturating_sub(2)..]
            .iter()
            .take(4)
    }

    /// The same on another time axis, which is `by` ahead.
    pub fn moved(&self, by: Span) -> Self {
        Self { curve_shift: self.curve_shift + by, ..self.clone() }
    }

    /// From the sample before it to the one after the clock had found its course.
    pub fn times(&self) -> Range<Timestamp> {
        let lasted = self.change.until().map_or(self.unsteady_for, |until| until - self.time);
        self.time - self.gap..self.time + lasted + self.gap.min(self.widest_gap)
    }

    /// On the time of the curves: from before any link saw it, until all had seen the clock's new course.
    pub fn surroundings(&self) -> Bounds<Timestamp> {
        let Range { start, end } = self.times();
        Bounds { low: start, high: end }.widened(self.widest_gap).moved(self.curve_shift)
    }

    fn overlaps(&self, other: &Self) -> bool {
        let (a, b) = (self.times(), other.times());
        a.start <= b.end && b.start <= a.end
    }

    /// Whether this event of a clock accounts for one of a link, at whose local or remote end it is.
    pub fn explains(&self, other: &Self, is_remote: bool) -> bool {
        let is_like = self.change.direction() == other.change.of_clock(is_remote).direction();
        let is_unsteady = self.unsteady_for > Span::ZERO || other.change.until().is_some();
        !other.change.is_network() && self.overlaps(other) && (is_like || is_unsteady)
    }
}
