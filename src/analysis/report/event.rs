//! What happened on a link.

use std::cmp::Ordering;
use std::fmt;

use serde::Serialize;

use crate::analysis::detection::Detection;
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
    /// What the screens need to say it in their own zone, and to place it.
    #[serde(skip)]
    pub(crate) detection: Detection,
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
