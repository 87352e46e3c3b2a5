//! The curve as straight segments, each as long as it can be while it stays near the curve.

use crate::analysis::report::Segment;
use crate::estimate::reliability::Verdict;
use crate::estimate::{Corridor, Edges, Line};
use crate::time::{Bounds, Skew, Span, Timestamp};

/// A point of the curve, on the local clock.
#[derive(Clone, Copy, Debug)]
pub struct Knot {
    pub time: Timestamp,
    pub offset: Span,
    /// The offset's standard error.
    pub sigma: Span,
    /// `None` while the samples hardly limit it.
    pub skew: Option<Skew>,
}

/// What a segment needs besides its line.
#[derive(Clone, Copy)]
pub struct Setting {
    pub floors: [Option<Span>; 2],
    pub has_offset: bool,
    pub noise: Span,
    pub verdict: Verdict,
}

/// The segment that is still growing.
#[derive(Clone)]
pub struct Running {
    first: Knot,
    pub last: Knot,
    /// The slopes from `first` that pass near every knot so far.
    slopes: Bounds<Skew>,
    /// The sum of the knots' sigmas, and their number.
    sigmas: (Span, i64),
    /// The hulls of its samples.
    pub corridor: Corridor,
}

impl Running {
    pub fn new(first: Knot) -> Self {
        let [low, high] = [f64::NEG_INFINITY, f64::INFINITY].map(Skew::from_ppm);
        let (slopes, sigmas) = (Bounds { low, high }, (first.sigma, 1));
        Self { first, last: first, slopes, sigmas, corridor: Corridor::default() }
    }

    /// Extends the segment to `knot`, unless that would take it too far from an earlier one.
    #[inline]
    pub fn extend(&mut self, knot: Knot, tolerance: Span) -> bool {
        let (rise, run) = (knot.offset - self.first.offset, knot.time - self.first.time);
        if run > Span::ZERO {
            let (slope, room) = (Skew::of(rise, run), Skew::of(tolerance, run));
            if !self.slopes.contains(slope) {
                return false;
            }
            self.slopes = Bounds {
                low: Skew::from_ppm(self.slopes.low.ppm().max((slope - room).ppm())),
                high: Skew::from_ppm(self.slopes.high.ppm().min((slope + room).ppm())),
            };
        }
        self.last = Knot { time: knot.time.max(self.last.time), ..knot };
        self.sigmas = (self.sigmas.0 + knot.sigma, self.sigmas.1 + 1);
        true
    }

    pub fn shift(&mut self, by: Span) {
        self.first.offset += by;
        self.last.offset += by;
    }

    pub fn segment(&self, setting: Setting) -> Segment {
        let (Self { first, last, .. }, sigma) = (self, self.sigmas.0 / self.sigmas.1);
        let (rise, run) = (last.offset - first.offset, last.time - first.time);
        let is_known =
            run > Span::ZERO && (last.skew.is_some() || rise.abs() > sigma.min(setting.noise) * 2);
        let skew = if is_known { Some(Skew::of(rise, run)) } else { last.skew };
        let value = if is_known { first.offset } else { last.offset };
        let line = |above: Span| Line {
            time: first.time,
            value: value + above,
            slope: skew.unwrap_or_default(),
        };
        Segment {
            start: first.time,
            end: last.time,
            offset: setting.has_offset.then_some(value),
            skew,
            verdict: setting.verdict,
            edges: Edges {
                upper: setting.floors[0].map(line),
                lower: setting.floors[1].map(|floor| line(-floor)),
            },
            sigma,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{at, ms};

    #[test]
    fn a_segment_grows_until_its_chord_would_leave_the_curve() {
        // The chord of t² over a length L lies L²/4 from its middle.
        let knot = |t: f64| Knot { time: at(t), offset: ms(t * t), sigma: ms(0.0), skew: None };
        let mut running = Running::new(knot(0.0));
        let reached =
            (1..).map(f64::from).take_while(|&t| running.extend(knot(t), ms(26.0))).last();
        assert_eq!(reached, Some(10.0));
    }
}
