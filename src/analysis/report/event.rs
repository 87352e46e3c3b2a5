//! What happened on a link.

use std::cmp::Ordering;
use std::fmt;
use std::ops::Range;

use serde::Serialize;

use crate::model::{ClockName, Direction};
use crate::time::{Skew, Span, Timestamp};

/// One thing that happened.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Event {
    /// When, on the local clock.
    pub time: Timestamp,
    /// What, and how much.
    #[serde(flatten)]
    pub change: Change,
    /// Why it is believed, in words.
    pub evidence: String,
    /// Between the samples before and after it.
    #[serde(skip)]
    pub(crate) gap: Span,
    /// For a clock's own event, the longest such time on any link that showed it.
    #[serde(skip)]
    pub(crate) widest_gap: Span,
    /// How long the clock then took to find a new course.
    #[serde(skip)]
    pub(crate) unsteady_for: Span,
    /// The start of the gap that ends at `time`, if it happened somewhere in that.
    #[serde(skip)]
    pub(crate) unseen_since: Option<Timestamp>,
    /// What takes its time to that of the curves, which runs on where the local clock leapt.
    #[serde(skip)]
    pub(crate) curve_shift: Span,
    #[serde(skip)]
    pub(crate) owner: Owner,
    #[serde(skip)]
    pub(crate) local_time_ran_back: bool,
    /// The direction of a one-way link.
    #[serde(skip)]
    pub(crate) only: Option<Direction>,
    #[serde(skip)]
    pub(crate) skew_before: Skew,
    /// For congestion, the median queueing of the round trips, and whether it lasts to the end.
    #[serde(skip)]
    pub(crate) queueing: Span,
    #[serde(skip)]
    pub(crate) goes_on: bool,
}

/// Whose event it is, and how that is known.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Owner {
    Link,
    /// A clock's: its links to this many others showed it together.
    Shared(usize),
    /// A clock's: the other links of the clock at the far end show nothing.
    Cleared(ClockName),
    /// A clock's, unless this one at the far end did the opposite.
    Either(ClockName),
}

/// The kinds of event. Sizes have the sign of the offset: remote minus local.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Change {
    /// A clock jumped.
    #[non_exhaustive]
    Step {
        /// The offset's jump.
        #[serde(rename = "size_s")]
        size: Span,
    },
    /// A clock changed its rate.
    #[non_exhaustive]
    RateChange {
        /// The skew's change.
        #[serde(rename = "size_ppm")]
        size: Skew,
    },
    /// The route changed.
    #[non_exhaustive]
    PathChange {
        /// The change in the forward delay.
        #[serde(rename = "forward_s")]
        forward: Option<Span>,
        /// The change in the reverse delay.
        #[serde(rename = "reverse_s")]
        reverse: Option<Span>,
        /// The change in the round trip.
        #[serde(rename = "round_trip_s")]
        round_trip: Span,
    },
    /// Even the quick packets queued.
    #[non_exhaustive]
    Congestion {
        /// When it ended, or the last sample.
        until: Timestamp,
        /// The median forward queueing.
        #[serde(rename = "forward_s")]
        forward: Option<Span>,
        /// The median reverse queueing.
        #[serde(rename = "reverse_s")]
        reverse: Option<Span>,
    },
    /// The floor of a one-way link jumped: a step or a route change.
    #[non_exhaustive]
    Shift {
        /// The offset's jump, were it a step.
        #[serde(rename = "size_s")]
        size: Span,
    },
    /// A clock changed course every few samples.
    #[non_exhaustive]
    Unsteady {
        /// When it calmed down, or the last sample.
        until: Timestamp,
        /// From its lowest offset to its highest.
        #[serde(rename = "range_s")]
        range: Span,
    },
}

impl Change {
    /// The name in JSON.
    pub(crate) fn kind(&self) -> &'static str {
        match self {
            Self::Step { .. } => "step",
            Self::RateChange { .. } => "rate_change",
            Self::PathChange { .. } => "path_change",
            Self::Congestion { .. } => "congestion",
            Self::Shift { .. } => "shift",
            Self::Unsteady { .. } => "unsteady",
        }
    }

    pub(crate) fn until(&self) -> Option<Timestamp> {
        match *self {
            Self::Congestion { until, .. } | Self::Unsteady { until, .. } => Some(until),
            _ => None,
        }
    }

    /// A link's change as a move of the clock at one end. The local clock moves against the offset.
    pub(crate) fn of_clock(self, is_remote: bool) -> Self {
        match self {
            Self::Step { size } | Self::Shift { size } => {
                Self::Step { size: if is_remote { size } else { -size } }
            }
            Self::RateChange { size } if !is_remote => Self::RateChange { size: -size },
            other => other,
        }
    }

    /// Whether it is a change of rate, and its sign.
    pub(crate) fn direction(&self) -> (bool, Ordering) {
        match *self {
            Self::Step { size } | Self::Shift { size } => (false, size.cmp(&Span::ZERO)),
            Self::RateChange { size } => (true, size.ppm().total_cmp(&0.0)),
            _ => (false, Ordering::Equal),
        }
    }

    pub(crate) fn is_network(&self) -> bool {
        matches!(self, Self::PathChange { .. } | Self::Congestion { .. })
    }
}

/// A few words, such as `step -152 ms`.
impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&match self {
            Self::Step { size } => format!("step {size:+}"),
            Self::RateChange { size } => format!("rate {size:+}"),
            Self::PathChange { round_trip, .. } => format!("path {round_trip:+}"),
            Self::Congestion { .. } => "congestion".to_owned(),
            Self::Shift { size } => format!("shift {size:+}"),
            Self::Unsteady { range, .. } => format!("unsteady {range}"),
        })
    }
}

impl Event {
    /// Not even a satellite link or a bloated queue holds packets for longer, minute after minute.
    pub(crate) const LONGEST_DELAY: Span = Span::from_millis(500);

    /// The size of a step or a shift.
    pub(crate) fn jump(&self) -> Option<Span> {
        match self.change {
            Change::Step { size } | Change::Shift { size } => Some(size),
            _ => None,
        }
    }

    pub(crate) fn is_shared(&self) -> bool {
        matches!(self.owner, Owner::Shared(_))
    }

    pub(crate) fn curve_time(&self) -> Timestamp {
        self.time + self.curve_shift
    }

    /// Whether it is a jump of one direction's floor that a new route could have made.
    pub(crate) fn may_be_path(&self) -> bool {
        matches!(self.change, Change::Shift { size } if size.abs() < Self::LONGEST_DELAY)
    }

    /// The few of `events`, which are in time order, that lie nearest to `other`.
    pub(crate) fn near<'a>(
        events: &'a [Self],
        other: &Self,
    ) -> impl Iterator<Item = &'a Self> + use<'a> {
        events[events.partition_point(|event| event.time < other.time).saturating_sub(2)..]
            .iter()
            .take(4)
    }

    /// From the sample before it to the one after the clock had found its course.
    pub(crate) fn times(&self) -> Range<Timestamp> {
        let lasted = self.change.until().map_or(self.unsteady_for, |until| until - self.time);
        self.time - self.gap..self.time + lasted + self.gap
    }

    fn overlaps(&self, other: &Self) -> bool {
        let (a, b) = (self.times(), other.times());
        a.start <= b.end && b.start <= a.end
    }

    /// Whether this event of a clock accounts for one of a link, at whose local or remote end it is.
    pub(crate) fn explains(&self, other: &Self, is_remote: bool) -> bool {
        let is_like = self.change.direction() == other.change.of_clock(is_remote).direction();
        let is_unsteady = self.unsteady_for > Span::ZERO || other.change.until().is_some();
        !other.change.is_network() && self.overlaps(other) && (is_like || is_unsteady)
    }
}
