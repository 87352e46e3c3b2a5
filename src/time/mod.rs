//! Instants, spans and rates.
//!
//! Times are integer nanoseconds, because an `f64` resolves only 0.2 µs of a Unix time. All
//! arithmetic saturates, so no timestamp in a packet can overflow anything.

mod decimal;
pub(crate) mod ntp;
mod set;
mod skew;
mod span;
mod timestamp;

pub(crate) use decimal::Decimal;
pub(crate) use set::TimeSet;
pub use skew::Skew;
pub use span::Span;
pub use timestamp::Timestamp;

use serde::{Serialize, Serializer};

const NANOS_PER_SECOND: i64 = 1_000_000_000;

/// A closed interval. In JSON it is `[low, high]`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Bounds<T> {
    /// The least possible value.
    pub low: T,
    /// The greatest possible value.
    pub high: T,
}

impl<T: Copy + PartialOrd> Bounds<T> {
    /// From the least of `values` to the greatest.
    pub(crate) fn spanning(mut values: impl Iterator<Item = T>) -> Option<Self> {
        let first = values.next()?;
        Some(values.fold(Self { low: first, high: first }, Self::including))
    }

    #[inline]
    pub(crate) fn between(one: T, other: T) -> Self {
        Self { low: one, high: one }.including(other)
    }

    /// Whether `value` lies inside, ends included.
    pub fn contains(&self, value: T) -> bool {
        self.low <= value && value <= self.high
    }

    /// The smallest interval that holds both this one and `value`.
    #[must_use]
    pub fn including(self, value: T) -> Self {
        Self {
            low: if value < self.low { value } else { self.low },
            high: if value > self.high { value } else { self.high },
        }
    }

    /// The smallest interval that holds both.
    #[inline]
    pub(crate) fn hull(self, other: Self) -> Self {
        self.including(other.low).including(other.high)
    }

    /// The part that both hold. If there is none, its ends are in the wrong order.
    #[inline]
    pub(crate) fn within(self, other: Self) -> Self {
        Self {
            low: if other.low > self.low { other.low } else { self.low },
            high: if other.high < self.high { other.high } else { self.high },
        }
    }

    #[inline]
    pub(crate) fn overlaps(&self, other: Self) -> bool {
        self.low <= other.high && other.low <= self.high
    }
}

impl Bounds<Timestamp> {
    pub(crate) const ALWAYS: Self =
        Self { low: Timestamp::from_nanos(i64::MIN), high: Timestamp::from_nanos(i64::MAX) };

    pub(crate) fn widened(self, by: Span) -> Self {
        Self { low: self.low - by, high: self.high + by }
    }

    /// The part in which a straight line, with these values at the two ends, lies above zero.
    pub(crate) fn above_zero(self, [start, end]: [Span; 2]) -> Option<Self> {
        let crossing = || self.low + self.length().scaled(start.ratio(start - end));
        match (start > Span::ZERO, end > Span::ZERO) {
            (true, true) => Some(self),
            (true, false) => Some(Self { high: crossing(), ..self }),
            (false, true) => Some(Self { low: crossing(), ..self }),
            (false, false) => None,
        }
    }

    /// The time that both hold, if there is any.
    pub(crate) fn shared_with(self, other: Self) -> Option<Self> {
        Some(self.within(other)).filter(|both| both.low < both.high)
    }

    #[inline]
    pub(crate) fn length(&self) -> Span {
        self.high - self.low
    }

    pub(crate) fn middle(&self) -> Timestamp {
        self.low.midpoint(self.high)
    }

    pub(crate) fn moved(self, by: Span) -> Self {
        Self { low: self.low + by, high: self.high + by }
    }
}

impl Bounds<Span> {
    pub(crate) const ZERO: Self = Self { low: Span::ZERO, high: Span::ZERO };

    /// The distance from the low end to the high end.
    pub fn width(&self) -> Span {
        self.high - self.low
    }

    pub(crate) fn widened(self, by: Span) -> Self {
        Self { low: self.low - by, high: self.high + by }
    }

    pub(crate) fn moved(self, by: Span) -> Self {
        Self { low: self.low + by, high: self.high + by }
    }

    pub(crate) fn plus(self, other: Self) -> Self {
        Self { low: self.low + other.low, high: self.high + other.high }
    }

    pub(crate) fn negated(self) -> Self {
        Self { low: -self.high, high: -self.low }
    }

    pub(crate) fn middle(&self) -> Span {
        self.low + self.width() / 2
    }

    /// How far `value` lies outside.
    pub(crate) fn distance_from(&self, value: Span) -> Span {
        (self.low - value).max(value - self.high).max(Span::ZERO)
    }

    /// How far the truth can be from `value`.
    pub(crate) fn furthest_from(&self, value: Span) -> Span {
        (self.high - value).max(value - self.low)
    }
}

impl<T: Serialize> Serialize for Bounds<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (&self.low, &self.high).serialize(serializer)
    }
}

/// Text that is not a duration.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{0:?} is not a duration; write it like 90, 90s, 5m or 30ms")]
pub struct ParseSpanError(String);
