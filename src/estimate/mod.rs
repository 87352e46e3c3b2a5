//! The mathematics, on slices. Nothing here knows where a delay came from.
//!
//! A measured one-way delay is a constant path delay, plus queueing that is never negative, plus
//! the offset between two clocks. The *floor* under the delays therefore follows the offset, and
//! each method here is a way to find that floor. Slices of [`Point`]s are in time order.

pub mod baselines;
mod corridor;
pub mod ctp;
pub(crate) mod curve;
mod floor;
pub mod gamlr;
mod hull;
pub(crate) mod line_through;
pub mod marching;
pub(crate) mod marzullo;
pub mod offset;
pub(crate) mod online;
pub mod prcsea;
pub mod reliability;
pub mod resets;
pub mod slews;
pub(crate) mod stability;
pub(crate) mod stats;
#[cfg(test)]
mod tests;

pub use corridor::{Corridor, Edges};
pub use floor::{Objective, fit_floor, fit_shared_slope};
pub use hull::LowerHull;

use crate::time::{Skew, Span, Timestamp};

/// One measured delay.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Point {
    /// When it was measured, on the local clock.
    pub time: Timestamp,
    /// Arrival on one clock minus departure on the other.
    pub delay: Span,
}

impl Point {
    pub(crate) fn slope_to(self, other: Self) -> Skew {
        Skew::of(other.delay - self.delay, other.time - self.time)
    }

    /// Exactly whether this point is above (`Greater`) the line from `left` to `right`.
    pub(crate) fn side_of(self, left: Self, right: Self) -> std::cmp::Ordering {
        let product = |a: Span, b: Span| i128::from(a.nanos()) * i128::from(b.nanos());
        product(self.delay - left.delay, right.time - left.time)
            .cmp(&product(right.delay - left.delay, self.time - left.time))
    }
}

/// A straight line through time.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Line {
    /// An instant on the line.
    pub time: Timestamp,
    /// The line's value at that instant.
    pub value: Span,
    /// The line's slope.
    pub slope: Skew,
}

impl Line {
    /// The line's value at `time`.
    pub fn at(&self, time: Timestamp) -> Span {
        self.value + self.slope.over(time - self.time)
    }

    /// How far `point` lies above the line.
    pub fn residual(&self, point: Point) -> Span {
        point.delay - self.at(point.time)
    }

    pub(crate) fn through(point: Point, slope: Skew) -> Self {
        Self { time: point.time, value: point.delay, slope }
    }

    pub(crate) fn negated(self) -> Self {
        Self { value: -self.value, slope: -self.slope, ..self }
    }
}

/// Why a method gave no answer.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Each section needs two samples at different times.
    #[error("too few samples")]
    TooFew,
    /// The method needs both delays of each exchange.
    #[error("needs both directions of each exchange")]
    NeedsExchanges,
    /// An exhaustive search would not end in reasonable time.
    #[error("too many samples for an exhaustive search")]
    TooLarge,
    /// A link or reference names a clock that the mesh does not have.
    #[error("the mesh has no clock {0}")]
    NoSuchClock(usize),
    /// A numerical solver gave up.
    #[error("the solver failed: {0}")]
    Solver(String),
}
