//! The offset between two clocks from a short burst, during which skew hardly matters.

use super::gamlr::{self, Moments};
use super::{Corridor, Point};
use crate::time::{Bounds, Span};

/// A way to turn a burst into an offset.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Estimator {
    /// The exchange with the least round trip, as NTP chooses.
    NtpFilter,
    /// The least delay of each direction, taken separately (Paxson).
    Minima,
    /// Separate minima, with Jeske and Sampath's bootstrap correction of their bias.
    Bootstrap,
    /// The middle of the widest band that keeps every exchange in order (Adhikari et al.).
    Adhikari,
    /// Half the difference of the two [`gamlr::floor`]s.
    Gamlr(Moments),
}

impl Estimator {
    /// Remote clock minus local clock. `None` unless both directions have a delay.
    ///
    /// For [`NtpFilter`](Self::NtpFilter), `forward[i]` and `reverse[i]` are one exchange.
    /// `resolution` is that of the timestamps.
    pub fn offset(self, forward: &[Point], reverse: &[Point], resolution: Span) -> Option<Span> {
        let floor = |points: &[Point]| {
            self.floor(points.iter().map(|point| point.delay).collect(), resolution)
        };
        match self {
            Self::NtpFilter => {
                let (out, back) =
                    forward.iter().zip(reverse).min_by_key(|(f, r)| f.delay + r.delay)?;
                Some((out.delay - back.delay) / 2)
            }
            Self::Minima | Self::Bootstrap | Self::Gamlr(_) => {
                Some((floor(forward)? - floor(reverse)?) / 2)
            }
            Self::Adhikari => {
                let mut band = Corridor::default();
                forward.iter().for_each(|&point| band.push_forward(point));
                reverse.iter().for_each(|&point| band.push_reverse(point));
                let centre = forward.first()?.time.midpoint(reverse.last()?.time);
                Some(band.edges(band.skew().unwrap_or_default()).middle()?.at(centre))
            }
        }
    }

    /// One direction's floor. The methods that need both directions give its minimum.
    pub(crate) fn floor(self, delays: Vec<Span>, resolution: Span) -> Option<Span> {
        match self {
            Self::Bootstrap => bootstrap_floor(delays),
            Self::Gamlr(moments) => gamlr::floor(&delays, resolution, moments),
            _ => delays.into_iter().min(),
        }
    }
}

/// What causality allows, however asymmetric the path.
pub fn causal_bounds(forward: &[Point], reverse: &[Point]) -> Option<Bounds<Span>> {
    let least = |points: &[Point]| points.iter().map(|point| point.delay).min();
    let (low, high) = (-least(reverse)?, least(forward)?);
    Some(Bounds { low: low.min(high), high: high.max(low) })
}

/// The minimum, less the amount by which a resample's minimum would exceed it on average.
fn bootstrap_floor(mut delays: Vec<Span>) -> Option<Span> {
    delays.sort_unstable();
    let (least, count) = (*delays.first()?, delays.len() as f64);
    let none_below = |rank: usize| (1.0 - rank as f64 / count).powf(count);
    let excess = |(rank, &delay): (usize, &Span)| {
        (none_below(rank) - none_below(rank + 1)) * (delay - least).secs()
    };
    Some(least - Span::from_secs_f64(delays.iter().enumerate().map(excess).sum()))
}
