//! A signed length of time.

use std::fmt;
use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub};
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::{Decimal, NANOS_PER_SECOND, ParseSpanError};

/// A signed length of time, in nanoseconds. In JSON it is seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span(i64);

const UNITS: [(&str, i64); 9] = [
    ("ns", 1),
    ("us", 1_000),
    ("µs", 1_000),
    ("ms", 1_000_000),
    ("s", NANOS_PER_SECOND),
    ("min", 60 * NANOS_PER_SECOND),
    ("m", 60 * NANOS_PER_SECOND),
    ("h", 3_600 * NANOS_PER_SECOND),
    ("d", 86_400 * NANOS_PER_SECOND),
];

impl Span {
    /// No time at all.
    pub const ZERO: Self = Self(0);
    /// The longest span, about 292 years.
    pub const MAX: Self = Self(i64::MAX);
    pub(crate) const DAY: Self = Self::from_secs(86_400);
    /// Every time zone is a whole number of these from UTC.
    pub(crate) const ZONE_STEP: Self = Self::from_secs(15 * 60);

    /// A span of whole nanoseconds.
    #[inline]
    pub const fn from_nanos(nanos: i64) -> Self {
        Self(nanos)
    }

    /// A span of whole microseconds.
    pub const fn from_micros(micros: i64) -> Self {
        Self(micros.saturating_mul(1_000))
    }

    /// A span of whole milliseconds.
    pub const fn from_millis(millis: i64) -> Self {
        Self(millis.saturating_mul(1_000_000))
    }

    /// A span of whole seconds.
    #[inline]
    pub const fn from_secs(seconds: i64) -> Self {
        Self(seconds.saturating_mul(NANOS_PER_SECOND))
    }

    /// The nearest span to `seconds`. NaN gives zero.
    pub fn from_secs_f64(seconds: f64) -> Self {
        Self((seconds * 1e9).round() as i64)
    }

    /// The span in nanoseconds.
    #[inline]
    pub const fn nanos(self) -> i64 {
        self.0
    }

    /// The span in seconds.
    #[inline]
    pub fn secs(self) -> f64 {
        self.0 as f64 / 1e9
    }

    /// The span without its sign.
    #[must_use]
    #[inline]
    pub const fn abs(self) -> Self {
        Self(self.0.saturating_abs())
    }

    #[inline]
    pub(crate) fn scaled(self, factor: f64) -> Self {
        Self((self.0 as f64 * factor) as i64)
    }

    #[inline]
    pub(crate) fn ratio(self, to: Self) -> f64 {
        self.0 as f64 / to.0 as f64
    }

    /// Itself, less the multiple of `period` that is nearest to it.
    pub(crate) fn wrapped(self, period: Self) -> Self {
        Self((self + period / 2).0.rem_euclid(period.0)) - period / 2
    }

    /// A negative span becomes zero.
    pub(crate) fn to_duration(self) -> Duration {
        Duration::from_nanos(self.0.max(0).unsigned_abs())
    }

    pub(crate) fn from_duration(duration: Duration) -> Self {
        Self(i64::try_from(duration.as_nanos()).unwrap_or(i64::MAX))
    }

    /// The unit that a person would choose, and its length in seconds.
    pub(crate) fn unit(self) -> (&'static str, f64) {
        match self.secs().abs() {
            s if s < 0.9995e-6 => ("ns", 1e-9),
            s if s < 0.9995e-3 => ("µs", 1e-6),
            s if s < 0.9995 => ("ms", 1e-3),
            s if s < 180.0 => ("s", 1.0),
            s if s < 7_200.0 => ("min", 60.0),
            s if s < 172_800.0 => ("h", 3_600.0),
            _ => ("d", 86_400.0),
        }
    }
}

/// Three significant digits in a fitting unit. `{:+}` shows the sign.
impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0 == 0 {
            return f.pad("0");
        }
        let (unit, length) = self.unit();
        let value = self.secs() / length;
        let decimals = match value.abs() {
            v if v >= 99.95 || unit == "ns" => 0,
            v if v >= 9.995 => 1,
            _ => 2,
        };
        let sign = if f.sign_plus() && self.0 > 0 { "+" } else { "" };
        f.pad(&format!("{sign}{value:.decimals$} {unit}"))
    }
}

impl FromStr for Span {
    type Err = ParseSpanError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let trimmed = text.trim();
        let (number, unit) = UNITS
            .iter()
            .find_map(|&(name, unit)| Some((trimmed.strip_suffix(name)?, unit)))
            .unwrap_or((trimmed, NANOS_PER_SECOND));
        let nanos = Decimal::parse(number.trim_end()).and_then(|number| number.times(unit));
        nanos.map(Self).ok_or_else(|| ParseSpanError(text.to_owned()))
    }
}

impl Serialize for Span {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_f64(self.secs())
    }
}

impl<'de> Deserialize<'de> for Span {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(untagged, expecting = "expected a duration, like 90 or \"30ms\"")]
        enum Written {
            Seconds(f64),
            Text(String),
        }
        let text = match Written::deserialize(deserializer)? {
            Written::Seconds(seconds) => seconds.to_string(),
            Written::Text(text) => text,
        };
        text.parse().map_err(de::Error::custom)
    }
}

impl Add for Span {
    type Output = Self;
    #[inline]
    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl AddAssign for Span {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl std::iter::Sum for Span {
    fn sum<I: Iterator<Item = Self>>(spans: I) -> Self {
        spans.fold(Self::ZERO, Add::add)
    }
}

impl Sub for Span {
    type Output = Self;
    #[inline]
    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl Neg for Span {
    type Output = Self;
    #[inline]
    fn neg(self) -> Self {
        Self(self.0.saturating_neg())
    }
}

impl Mul<i64> for Span {
    type Output = Self;
    #[inline]
    fn mul(self, factor: i64) -> Self {
        Self(self.0.saturating_mul(factor))
    }
}

/// Panics on a zero divisor, as integers do.
impl Div<i64> for Span {
    type Output = Self;
    #[inline]
    fn div(self, divisor: i64) -> Self {
        Self(self.0.saturating_div(divisor))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_the_documented_forms() {
        for (text, millis) in [("90", 90_000), ("90s", 90_000), ("5m", 300_000), ("-30 ms", -30)] {
            assert_eq!(text.parse(), Ok(Span::from_millis(millis)));
        }
        assert!("fast".parse::<Span>().is_err());
    }

    #[test]
    fn shows_three_digits_in_a_fitting_unit() {
        assert_eq!(format!("{:+}", Span::from_micros(152_140)), "+152 ms");
        assert_eq!(Span::from_nanos(999_900).to_string(), "1.00 ms");
        assert_eq!(Span::from_nanos(-12_340).to_string(), "-12.3 µs");
    }
}
