//! NTP's timestamp: 32 bits of seconds since 1900, and 32 of fraction.

use super::{NANOS_PER_SECOND, Span, Timestamp};

/// 1970, in seconds since 1900.
pub const UNIX_EPOCH: i64 = 2_208_988_800;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Stamp(pub u64);

impl Stamp {
    pub const UNKNOWN: Self = Self(0);

    /// The instant nearest to `hint` that this can mean. Seconds wrap in 2036, and every 136 years.
    #[inline]
    pub fn near(self, hint: Timestamp) -> Timestamp {
        let hint_seconds = hint.nanos().div_euclid(NANOS_PER_SECOND);
        let ahead =
            ((self.0 >> 32) as u32).wrapping_sub((hint_seconds + UNIX_EPOCH) as u32).cast_signed();
        let nanos = ((self.0 & 0xffff_ffff) * NANOS_PER_SECOND.unsigned_abs() + (1 << 31)) >> 32;
        Timestamp::from_secs(hint_seconds + i64::from(ahead))
            + Span::from_nanos(nanos.cast_signed())
    }

    /// Right across the wrap of the seconds, if the two are within 68 years.
    #[inline]
    pub fn since(self, earlier: Self) -> Span {
        let units = i128::from(self.0.wrapping_sub(earlier.0).cast_signed());
        Span::from_nanos(((units * i128::from(NANOS_PER_SECOND) + (1 << 31)) >> 32) as i64)
    }

    /// The stamp that was meant, if its fraction holds nanoseconds.
    pub fn with_plain_nanos(self) -> Option<Self> {
        let (seconds, nanos) = (self.0 >> 32, self.0 & 0xffff_ffff);
        (nanos < NANOS_PER_SECOND.unsigned_abs())
            .then(|| Self(seconds << 32 | ((nanos << 32) / NANOS_PER_SECOND.unsigned_abs())))
    }
}

impl From<Timestamp> for Stamp {
    fn from(time: Timestamp) -> Self {
        let (seconds, nanos) = (
            time.nanos().div_euclid(NANOS_PER_SECOND) + UNIX_EPOCH,
            time.nanos().rem_euclid(NANOS_PER_SECOND),
        );
        Self((seconds as u64) << 32 | ((nanos << 32) / NANOS_PER_SECOND) as u64)
    }
}
