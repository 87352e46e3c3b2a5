//! The rate of one clock against another.

use std::fmt;
use std::ops::{Add, Neg, Sub};

use serde::{Deserialize, Deserializer, Serialize, de};

use super::Span;

/// The slope of an offset or a delay. In JSON it is parts per million.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd, Serialize)]
#[serde(transparent)]
pub struct Skew(f64);

impl Skew {
    /// Both clocks run at the same rate.
    pub const ZERO: Self = Self(0.0);

    /// NTP allows an oscillator to be this wrong, and ntpd slews no faster.
    pub(crate) const NTP_LIMIT: Self = Self(500.0);

    /// A skew in parts per million.
    #[inline]
    pub const fn from_ppm(ppm: f64) -> Self {
        Self(ppm)
    }

    /// The slope of `rise` over `run`; zero when `run` is zero.
    #[inline]
    pub fn of(rise: Span, run: Span) -> Self {
        match run.nanos() {
            0 => Self::ZERO,
            run => Self(rise.nanos() as f64 / run as f64 * 1e6),
        }
    }

    /// The skew in parts per million.
    #[inline]
    pub const fn ppm(self) -> f64 {
        self.0
    }

    /// How far the clocks move apart during `span`.
    #[inline]
    pub fn over(self, span: Span) -> Span {
        span.scaled(self.0 * 1e-6)
    }

    /// The skew without its sign.
    #[must_use]
    #[inline]
    pub fn abs(self) -> Self {
        Self(self.0.abs())
    }
}

/// Three significant digits, but no finer than 0.01 ppm. `{:+}` shows the sign.
impl fmt::Display for Skew {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let decimals = match self.0.abs() {
            v if v >= 99.95 => 0,
            v if v >= 9.995 => 1,
            _ => 2,
        };
        let sign = if f.sign_plus() && self.0.is_sign_positive() { "+" } else { "" };
        f.pad(&format!("{sign}{:.decimals$} ppm", self.0))
    }
}

impl<'de> Deserialize<'de> for Skew {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match f64::deserialize(deserializer)? {
            ppm if ppm.is_finite() => Ok(Self(ppm)),
            _ => Err(de::Error::custom("expected a finite number of ppm")),
        }
    }
}

impl Add for Skew {
    type Output = Self;
    #[inline]
    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl Sub for Skew {
    type Output = Self;
    #[inline]
    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0)
    }
}

impl Neg for Skew {
    type Output = Self;
    #[inline]
    fn neg(self) -> Self {
        // Subtraction never gives a negative zero, which would reach reports as "-0.0".
        Self(0.0 - self.0)
    }
}
