//! The form in which samples are kept.

use crate::estimate::Point;
use crate::model::{Direction, FrameId, Status, Timing};
use crate::time::{Span, Timestamp};

/// Marks a direction that was not measured. An `Option` would make a reading half as large again.
const ABSENT: Span = Span::MAX;

/// An exchange, or a single sample, in 48 bytes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Reading {
    /// The first local time.
    pub time: Timestamp,
    delays: [Span; 2],
    /// From the top: two flags, the nanoseconds from `time` to the reply's arrival, whether the rounding
    /// is in microseconds, and the rounding. A logged offset has no reply, and keeps its femtoseconds there.
    packed: u64,
    pub source: SourceStatus,
    pub frame: Option<FrameId>,
}

/// What the bounds need to know of the remote clock at one reading.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct SourceStatus {
    root_distance_micros: u32,
    is_unsynchronised: bool,
    /// Whether several requests in a row went unanswered just before.
    pub follows_loss: bool,
}

impl SourceStatus {
    /// Only NTP gives a `status`. Any other clock admits no error.
    #[inline]
    pub fn new(status: Option<&Status>, follows_loss: bool) -> Self {
        let nanos = status.map_or(0, |status| status.root_distance().nanos().unsigned_abs());
        Self {
            root_distance_micros: nanos.div_ceil(1_000).try_into().unwrap_or(u32::MAX),
            is_unsynchronised: status.is_some_and(|status| !status.is_synchronised()),
            follows_loss,
        }
    }

    pub fn root_distance(&self) -> Option<Span> {
        (!self.is_unsynchronised).then_some(Span::from_micros(self.root_distance_micros.into()))
    }
}

impl Reading {
    /// The longest exchange that is kept as one reading. A mobile link can queue for many seconds.
    const MAX_FLIGHT: Span = Span::from_secs(60);
    /// A log gave it as an offset.
    const IS_OFFSET: u64 = 1 << 63;
    /// It is a Sync, and holds its link's round trip in place of a forward delay.
    const HAS_PEER_TRIP: u64 = 1 << 62;
    const ROUNDING_BITS: u32 = 25;
    const MAX_ROUNDING: u64 = (1 << Self::ROUNDING_BITS) - 1;

    /// One reading, or two for a slow exchange.
    #[inline]
    pub fn each(timing: Timing, rounding: Span, mut keep: impl FnMut(Self)) {
        let unsigned = |span: Span| span.nanos().max(0).unsigned_abs();
        let rounding = match unsigned(rounding) {
            nanos @ ..=Self::MAX_ROUNDING => nanos,
            nanos => nanos.div_ceil(1_000).min(Self::MAX_ROUNDING) | 1 << Self::ROUNDING_BITS,
        };
        let kind = if matches!(timing, Timing::Offset(_)) { Self::IS_OFFSET } else { 0 };
        let mut keep = |time, delays, flight: Span| {
            let flight = unsigned(flight.min(Self::MAX_FLIGHT)) << (Self::ROUNDING_BITS + 1);
            keep(Self {
                time,
                delays,
                packed: kind | flight | rounding,
                source: Default::default(),
                frame: None,
            });
        };
        let present = |delay: Span| delay.min(ABSENT - Span::from_nanos(1));
        match timing {
            Timing::Exchange(exchange) => {
                let (out, back) = (exchange.forward, exchange.reverse);
                let flight = back.received - out.sent;
                if flight <= Self::MAX_FLIGHT {
                    keep(out.sent, [present(out.delay()), present(back.delay())], flight);
                } else {
                    keep(out.sent, [present(out.delay()), ABSENT], Span::ZERO);
                    keep(back.received, [ABSENT, present(back.delay())], Span::ZERO);
                }
            }
            Timing::OneWay(Direction::Forward, s) => {
                keep(s.sent, [present(s.delay()), ABSENT], Span::ZERO)
            }
            Timing::OneWay(Direction::Reverse, s) => {
                keep(s.received, [ABSENT, present(s.delay())], Span::ZERO)
            }
            Timing::Offset(offset) => {
                let femtos = (f64::from(offset.nano_fraction) + 0.5) * 1e6;
                keep(offset.time, offset.delays().map(present), Span::from_nanos(femtos as i64))
            }
            // Only the sum of the two means anything.
            Timing::RoundTrip(sample) => keep(sample.sent, [sample.delay() / 2; 2], sample.delay()),
        }
    }

    #[inline]
    pub fn delay(&self, direction: Direction) -> Option<Span> {
        let is_delay = direction == Direction::Reverse || self.packed & Self::HAS_PEER_TRIP == 0;
        Some(self.delays[direction as usize]).filter(|&delay| is_delay && delay != ABSENT)
    }

    pub fn set_peer_round_trip(&mut self, round_trip: Span) {
        self.packed |= Self::HAS_PEER_TRIP;
        self.delays[Direction::Forward as usize] = round_trip;
    }

    pub fn peer_round_trip(&self) -> Option<Span> {
        (self.packed & Self::HAS_PEER_TRIP != 0).then_some(self.delays[Direction::Forward as usize])
    }

    /// The delay at its own local time: departure going forward, arrival coming back.
    #[inline]
    pub fn point(&self, direction: Direction) -> Option<Point> {
        let time = if direction == Direction::Forward { self.time } else { self.end() };
        Some(Point { time, delay: self.delay(direction)? })
    }

    /// The longest that the delay can have been before rounding.
    #[inline]
    pub fn padded_point(&self, direction: Direction) -> Option<Point> {
        self.point(direction).map(|point| Point { delay: point.delay + self.rounding(), ..point })
    }

    #[inline]
    pub fn round_trip(&self) -> Option<Span> {
        Some(self.delay(Direction::Forward)? + self.delay(Direction::Reverse)?)
    }

    /// Its time is then only when a row was written, and no timestamp.
    pub fn is_offset(&self) -> bool {
        self.packed & Self::IS_OFFSET != 0
    }

    pub fn samples(&self) -> u64 {
        Direction::BOTH.into_iter().filter_map(|direction| self.delay(direction)).count() as u64
    }

    /// The last local time.
    #[inline]
    pub fn end(&self) -> Timestamp {
        self.time + Span::from_nanos(if self.is_offset() { 0 } else { self.middle_field() })
    }

    #[inline]
    fn middle_field(&self) -> i64 {
        ((self.packed & !(Self::IS_OFFSET | Self::HAS_PEER_TRIP)) >> (Self::ROUNDING_BITS + 1))
            as i64
    }

    /// What a logged offset holds below a nanosecond, in seconds.
    pub fn below_nanos(&self) -> f64 {
        if self.is_offset() { (self.middle_field() - 500_000) as f64 * 1e-15 } else { 0.0 }
    }

    /// What the remote clock read.
    #[inline]
    pub fn remote_time(&self) -> Timestamp {
        match self.delay(Direction::Reverse) {
            Some(delay) => self.end() - delay,
            None => self.time + self.delays[Direction::Forward as usize],
        }
    }

    #[inline]
    pub fn rounding(&self) -> Span {
        let unit = if self.packed >> Self::ROUNDING_BITS & 1 == 1 { 1_000 } else { 1 };
        Span::from_nanos((self.packed & Self::MAX_ROUNDING) as i64 * unit)
    }

    pub fn to_words(self) -> [i64; 4] {
        [self.time.nanos(), self.delays[0].nanos(), self.delays[1].nanos(), self.packed as i64]
    }

    pub fn from_words([time, forward, reverse, packed]: [i64; 4]) -> Self {
        Self {
            time: Timestamp::from_nanos(time),
            delays: [forward, reverse].map(Span::from_nanos),
            packed: packed as u64,
            source: SourceStatus::default(),
            frame: None,
        }
    }
}
