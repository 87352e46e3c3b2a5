//! How a clock's bounds stand against a limit on its error.

use serde::Serialize;

use super::{BoundsKnot, Clock};
use crate::time::{Bounds, Span};

/// The local clock's time, divided by what the packets prove of its error.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Limit {
    /// The largest error that is allowed, either way.
    #[serde(rename = "max_error_s")]
    pub max_error: Span,
    /// The bounds lie inside the limit.
    #[serde(rename = "within_s")]
    pub within: Span,
    /// They lie outside it.
    #[serde(rename = "beyond_s")]
    pub beyond: Span,
    /// They lie across it, or there are no bounds on the system's clock.
    #[serde(rename = "undecided_s")]
    pub undecided: Span,
    /// Nothing measured the clock against a source.
    #[serde(rename = "unmeasured_s")]
    pub unmeasured: Span,
}

impl Limit {
    /// For a recording in which nothing measured the clock.
    pub(crate) fn unmeasured(max_error: Span, length: Span) -> Self {
        Self { max_error, unmeasured: length, ..Self::default() }
    }

    pub(crate) fn of(clock: &Clock, max_error: Span) -> Self {
        let mut limit =
            Self::unmeasured(max_error, clock.gaps.iter().map(|gap| gap.end - gap.start).sum());
        let error =
            clock.error.windows(2).map(|pair| Bounds { low: pair[0].time, high: pair[1].time });
        let measured: Span = error
            .filter(|times| !clock.is_in_gap(times.middle()))
            .map(|times| times.length())
            .sum();
        for pair in clock.bounds.windows(2).filter(|_| !clock.is_corrected) {
            let times = Bounds { low: pair[0].time, high: pair[1].time };
            let over = |edge: fn(&BoundsKnot) -> Span| {
                positive([edge(&pair[0]), edge(&pair[1])].map(|edge| edge - max_error))
            };
            let length = |shares: Bounds<f64>| match shares.high - shares.low {
                1.0.. => times.length(),
                share => times.length().scaled(share.max(0.0)),
            };
            if !clock.is_in_gap(times.middle()) {
                let (above, below) = (over(|knot| knot.high), over(|knot| -knot.low));
                limit.within +=
                    times.length() - length(above) - length(below) + length(above.within(below));
                limit.beyond += length(over(|knot| knot.low)) + length(over(|knot| -knot.high));
            }
        }
        Self { undecided: (measured - limit.within - limit.beyond).max(Span::ZERO), ..limit }
    }

    pub(crate) fn is_proven(&self) -> bool {
        self.within > Span::ZERO && self.beyond + self.undecided + self.unmeasured == Span::ZERO
    }
}

/// The part of a straight line, from 0 to 1, that lies above zero.
fn positive([start, end]: [Span; 2]) -> Bounds<f64> {
    let crossing = start.ratio(start - end);
    match (start > Span::ZERO, end > Span::ZERO) {
        (true, true) => Bounds { low: 0.0, high: 1.0 },
        (true, false) => Bounds { low: 0.0, high: crossing },
        (false, true) => Bounds { low: crossing, high: 1.0 },
        (false, false) => Bounds { low: 0.0, high: 0.0 },
    }
}

#[cfg(test)]
mod tests {
    use super::super::{ErrorKnot, Gap};
    use super::*;
    use crate::testing::{at, ms};

    #[test]
    fn a_ramp_is_within_then_undecided_then_beyond_and_a_gap_is_none_of_them() {
        let mut clock = Clock::new(&"a".into(), &"b".into());
        for (time, error) in [(0.0, 0.0), (100.0, -100.0), (130.0, 0.0), (135.0, 0.0)] {
            clock.error.push(ErrorKnot { time: at(time), error: ms(error) });
            clock
                .bounds
                .push(BoundsKnot::new(at(time), Bounds::ZERO.moved(ms(error)).widened(ms(10.0))));
        }
        clock.gaps.push(Gap { start: at(100.0), end: at(130.0) });
        let limit = Limit::of(&clock, ms(50.0));
        let seconds = [limit.within, limit.undecided, limit.beyond, limit.unmeasured]
            .map(|span| span.secs().round());
        assert_eq!(seconds, [45.0, 20.0, 40.0, 30.0]);
    }
}
