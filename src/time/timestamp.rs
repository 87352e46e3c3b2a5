//! An instant on some clock.

use std::fmt;
use std::ops::{Add, Sub};
use std::time::{SystemTime, UNIX_EPOCH};

use serde::{Serialize, Serializer};

use super::{NANOS_PER_SECOND, Span};

/// What some clock read, in nanoseconds since 1970. In JSON it is Unix seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp(i64);

impl Timestamp {
    /// The instant `nanos` after the Unix epoch.
    #[inline]
    pub const fn from_nanos(nanos: i64) -> Self {
        Self(nanos)
    }

    /// The instant `seconds` after the Unix epoch.
    #[inline]
    pub const fn from_secs(seconds: i64) -> Self {
        Self(seconds.saturating_mul(NANOS_PER_SECOND))
    }

    /// Nanoseconds since the Unix epoch.
    #[inline]
    pub const fn nanos(self) -> i64 {
        self.0
    }

    /// The instant halfway to `other`.
    #[must_use]
    #[inline]
    pub const fn midpoint(self, other: Self) -> Self {
        Self(self.0.midpoint(other.0))
    }

    pub(crate) fn since_epoch(self) -> Span {
        Span::from_nanos(self.0)
    }

    /// A time before 1973 counts from a boot, or from some other start.
    pub(crate) const EARLIEST_DATE: Self = Self::from_secs(100_000_000);

    pub(crate) fn is_uptime(self) -> bool {
        (Self::default()..Self::EARLIEST_DATE).contains(&self)
    }

    /// Whether it is within a day of the end of June or December.
    pub(crate) fn is_near_leap(self) -> bool {
        matches!(self.format("%m-%d").as_str(), "06-30" | "07-01" | "12-31" | "01-01")
    }

    /// The system clock.
    pub(crate) fn now() -> Self {
        let elapsed = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        Self::default() + Span::from_duration(elapsed)
    }

    pub(crate) fn from_jiff(time: jiff::Timestamp) -> Result<Self, &'static str> {
        time.as_nanosecond()
            .try_into()
            .map(Self)
            .map_err(|_| "the year is out of range; it must be from 1678 to 2261")
    }

    pub(crate) fn to_jiff(self) -> jiff::Timestamp {
        jiff::Timestamp::from_nanosecond(self.0.into())
            .expect("jiff's years reach further than ours")
    }

    /// The instant in UTC, through a `strftime` format.
    pub(crate) fn format(self, format: &str) -> String {
        self.to_jiff().strftime(format).to_string()
    }
}

/// The date and time in UTC, to the second, or the uptime.
impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&match self.0 / Span::DAY.nanos() {
            _ if !self.is_uptime() => self.format("%Y-%m-%d %H:%M:%S"),
            0 => self.format("uptime %H:%M:%S"),
            days => format!("uptime {days}d {}", self.format("%H:%M:%S")),
        })
    }
}

impl Serialize for Timestamp {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.since_epoch().serialize(serializer)
    }
}

impl Sub for Timestamp {
    type Output = Span;
    #[inline]
    fn sub(self, earlier: Self) -> Span {
        Span::from_nanos(self.0.saturating_sub(earlier.0))
    }
}

impl Add<Span> for Timestamp {
    type Output = Self;
    #[inline]
    fn add(self, span: Span) -> Self {
        Self(self.0.saturating_add(span.nanos()))
    }
}

impl Sub<Span> for Timestamp {
    type Output = Self;
    #[inline]
    fn sub(self, span: Span) -> Self {
        Self(self.0.saturating_sub(span.nanos()))
    }
}
