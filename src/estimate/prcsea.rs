//! The piecewise reliable clock skew estimation algorithm (Bi, Wu and Li, section 4.1):
//! fit, test, and halve on failure.

use std::ops::Range;

use super::reliability::{Reliability, Verdict, noise_band};
use super::{Error, Line, Objective, Point, fit_floor};
use crate::time::Span;

/// PRCSEA's settings. The defaults are the paper's.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Prcsea {
    /// The test of each fit.
    pub reliability: Reliability,
    /// An interval of this many points or fewer is not halved.
    pub min_points: usize,
    /// Nor is one this short.
    pub min_span: Span,
}

impl Default for Prcsea {
    fn default() -> Self {
        Self { reliability: Reliability::default(), min_points: 100, min_span: Span::from_secs(20) }
    }
}

/// One interval of the result.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Interval {
    /// The indices of its points.
    pub points: Range<usize>,
    /// Its floor.
    pub floor: Line,
    /// Whether the floor can be trusted.
    pub verdict: Verdict,
}

impl Prcsea {
    /// Divides one direction's delays into intervals. `resolution` is that of the timestamps.
    ///
    /// # Errors
    /// [`Error::TooFew`] if an interval lacks two points at different times.
    pub fn intervals(&self, points: &[Point], resolution: Span) -> Result<Vec<Interval>, Error> {
        let mut intervals = Vec::new();
        let mut waiting = Vec::from([Range { start: 0, end: points.len() }]);
        while let Some(range) = waiting.pop() {
            let part = &points[range.clone()];
            let floor = fit_floor(part, Objective::Area)?;
            let residuals: Vec<Span> = part.iter().map(|&point| floor.residual(point)).collect();
            let verdict =
                self.reliability.judge(&residuals, noise_band(&residuals, resolution)).verdict;
            if verdict == Verdict::Fail
                && self.may_halve(part.len(), part[part.len() - 1].time - part[0].time)
            {
                let middle = range.start.midpoint(range.end);
                waiting.extend([middle..range.end, range.start..middle]);
            } else {
                intervals.push(Interval { points: range, floor, verdict });
            }
        }
        Ok(intervals)
    }

    /// PRCSEA names no event. The middle of an interval that it distrusts stands for one, and so does the
    /// start of one that it trusts after another. This is that point, for the interval at `place`.
    pub(super) fn change_in(intervals: &[Interval], place: usize) -> Option<usize> {
        let Interval { points, verdict, .. } = &intervals[place];
        match verdict {
            Verdict::Pass => {
                (intervals[place.checked_sub(1)?].verdict == Verdict::Pass).then_some(points.start)
            }
            _ => (intervals.len() > 1).then_some(points.start.midpoint(points.end)),
        }
    }

    pub(crate) fn may_halve(&self, points: usize, span: Span) -> bool {
        // Each half needs two points, whatever the settings say.
        points > self.min_points.max(3) && span > self.min_span
    }
}
