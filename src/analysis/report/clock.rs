//! One clock.

use std::sync::Arc;

use serde::Serialize;

use super::{Event, Limit};
use crate::model::ClockName;
use crate::time::{Bounds, Skew, Span, Timestamp};

/// One clock: its place in the mesh at the end, and its error through time.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Clock {
    /// The clock.
    pub name: ClockName,
    /// Whether it is fixed at zero.
    pub reference: bool,
    /// The reference that it is measured from.
    pub relative_to: ClockName,
    /// Why it is a reference, if it is one.
    pub reference_reason: Option<&'static str>,
    /// This clock minus the reference.
    #[serde(rename = "offset_s")]
    pub offset: Option<Span>,
    /// What causality allows along the tightest path.
    #[serde(rename = "offset_bounds_s")]
    pub offset_bounds: Option<Bounds<Span>>,
    /// Positive when it runs faster than the reference.
    #[serde(rename = "skew_ppm")]
    pub skew: Option<Skew>,
    /// This clock minus the right time, as knots joined by straight lines. A step is two at one time.
    pub error: Vec<ErrorKnot>,
    /// The clocks that were taken to be right.
    pub error_against: Arc<[ClockName]>,
    /// What the packets prove of its error, as knots joined by straight lines. Outside the gaps, the
    /// true error lies between them. Empty if the input holds no exchanges.
    pub bounds: Vec<BoundsKnot>,
    /// The spells in which nothing measured it. The lines of `error` and `bounds` mean nothing there.
    pub gaps: Vec<Gap>,
    /// How far the last bounds reach from the last estimate.
    #[serde(rename = "error_within_s")]
    pub error_within: Option<Span>,
    /// The same of bounds that hold even if any one source is wrong. `None` with one source.
    #[serde(rename = "confirmed_within_s")]
    pub confirmed_within: Option<Span>,
    /// Whether only one direction was seen, so that `error` is off by the path's whole delay.
    pub error_includes_delay: bool,
    /// The size of `error`, over the time outside the gaps.
    pub error_stats: Option<ErrorStats>,
    /// Its own steps and changes of rate, in order. Sizes have the sign of its error.
    pub events: Vec<Event>,
    #[serde(skip)]
    pub(crate) notes: Notes,
}

/// What the sentences and the exit status need to know of a clock besides.
#[derive(Clone, Debug)]
pub(crate) struct Notes {
    pub trust: Trust,
    /// Whether all this is of chronyd's corrected clock, and not of the system's.
    pub is_corrected: bool,
    pub skew_sigma: Skew,
    /// Its narrowest source, and the bounds that hold even if any one source is wrong.
    pub confirmed: Option<(ClockName, Bounds<Span>)>,
    /// How it stands against `--max-error`, and for how long its estimate was beyond that.
    pub limit: Option<Limit>,
    pub estimated_beyond: Span,
}

/// A point on a clock's bounds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct BoundsKnot {
    /// On the same axis as the error curve.
    pub time: Timestamp,
    /// The least that the error can be.
    #[serde(rename = "low_s")]
    pub low: Span,
    /// The most.
    #[serde(rename = "high_s")]
    pub high: Span,
}

impl BoundsKnot {
    pub(crate) fn new(time: Timestamp, Bounds { low, high }: Bounds<Span>) -> Self {
        Self { time, low, high }
    }

    pub(crate) fn edges(&self) -> Bounds<Span> {
        Bounds { low: self.low, high: self.high }
    }
}

/// A spell in which nothing measured a clock.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Gap {
    /// The last measurement before it.
    pub start: Timestamp,
    /// The first after it, or the end of the recording.
    pub end: Timestamp,
}

/// A point on a clock's error curve.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ErrorKnot {
    /// On the local clock, as it was set at the end.
    pub time: Timestamp,
    /// Positive when the clock is ahead.
    #[serde(rename = "error_s")]
    pub error: Span,
}

/// How large a clock's error was.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ErrorStats {
    /// It was no larger for half of the time.
    #[serde(rename = "p50_s")]
    pub p50: Span,
    /// It was no larger for 99% of the time.
    #[serde(rename = "p99_s")]
    pub p99: Span,
    /// At its worst.
    #[serde(rename = "max_s")]
    pub max: Span,
}

impl Clock {
    /// Whether errors are measured against this clock, its own included.
    pub(crate) fn is_trusted(&self) -> bool {
        self.error_against.contains(&self.name)
    }

    /// Whether only a daemon's summaries tell of it, which give sizes and no curve.
    pub(crate) fn is_summarised(&self) -> bool {
        self.error.is_empty() && self.error_stats.is_some()
    }

    pub(crate) fn is_in_gap(&self, time: Timestamp) -> bool {
        let next = self.gaps.get(self.gaps.partition_point(|gap| gap.end <= time));
        next.is_some_and(|gap| gap.start < time)
    }

    /// Whether nothing has measured it lately, so that its last error is not its error now.
    pub(crate) fn ends_in_gap(&self) -> bool {
        self.gaps.last().zip(self.error.last()).is_some_and(|(gap, last)| gap.end > last.time)
    }

    /// Whether its last error is known against a right time, and is recent.
    pub(crate) fn is_measured_now(&self) -> bool {
        !self.ends_in_gap() && self.notes.trust != Trust::NoUsableSource
    }

    pub(crate) fn bounds_at(&self, time: Timestamp) -> Option<Bounds<Span>> {
        let next = self.bounds.partition_point(|knot| knot.time < time);
        let after = self.bounds.get(next).filter(|_| !self.is_in_gap(time))?;
        if after.time == time {
            return Some(after.edges());
        }
        let before = self.bounds.get(next.checked_sub(1)?)?;
        let share = (time - before.time).ratio(after.time - before.time);
        let along = |from: Span, to: Span| from + (to - from).scaled(share);
        Some(Bounds { low: along(before.low, after.low), high: along(before.high, after.high) })
    }

    /// The first bounds from this time on.
    pub(crate) fn bounds_after(&self, time: Timestamp) -> Option<Bounds<Span>> {
        Some(self.bounds.get(self.bounds.partition_point(|knot| knot.time < time))?.edges())
    }

    pub(crate) fn error_at(&self, time: Timestamp) -> Option<Span> {
        (!self.is_in_gap(time)).then_some(())?;
        let next = self.error.partition_point(|knot| knot.time < time);
        let (before, after) = (self.error.get(next.checked_sub(1)?)?, self.error.get(next)?);
        Some(
            before.error
                + Skew::of(after.error - before.error, after.time - before.time)
                    .over(time - before.time),
        )
    }
}

/// Why some clocks are taken to be right.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Trust {
    /// The user named the references.
    Given,
    /// Several sources agree.
    Agreed,
    /// There is one source at a time, and nothing to check it against.
    OnlySource,
    /// The sources disagree, and those nearest to the local clock stand in.
    Disputed,
    /// No source has time to give, so the local clock stands in.
    NoUsableSource,
    /// No clock serves time, so the best connected one stands in.
    #[default]
    Arbitrary,
}
