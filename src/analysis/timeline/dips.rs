//! Delays that dip far under the floor that their neighbours keep to.
//!
//! Queueing only adds delay, so a dip is a bad timestamp. A small one slips through the gates, and
//! would then tilt the hull or pass for a new floor.

use std::ops::Range;

use super::ladder::{Ladder, Rung, suspect};
use super::noise::MIN_TOLERANCE;
use crate::estimate::stats::{median, median_slope, stretches};
use crate::estimate::{Line, Point};
use crate::model::Direction;
use crate::time::Span;

/// Enough rungs to show a floor, and few enough that drift cannot bend it.
pub(super) const STRETCH: usize = 64;
/// With fewer there is no floor to dip under.
const FEWEST: usize = 24;
/// The trend joins the quickest rung of each of this many parts of a stretch.
const PARTS: usize = 8;
/// More dips than this in a stretch are a floor of their own.
const MOST: usize = 3;
/// A dip lies this many times further under the floor than the median lies above it. Gaussian
/// jitter, which has no floor, must stray almost four standard deviations to get that far.
const DEPTH: f64 = 1.5;

/// Moves each dip that stands alone to the suspects. Several in a row may be the clock.
pub(super) fn set_aside(ladder: &mut Ladder, spread: Span) {
    let (rungs, first) = (&ladder.rungs, ladder.thinned_rungs(&ladder.rungs));
    let mut lone = Vec::new();
    for stretch in stretches(first..rungs.len(), STRETCH) {
        for level in Level::both(&rungs[stretch.clone()], &[], spread) {
            let dips = |i: usize| rungs.get(i).is_some_and(|rung| level.is_above(rung));
            lone.extend(
                stretch.clone().filter(|&i| dips(i) && !dips(i + 1) && !dips(i.wrapping_sub(1))),
            );
        }
    }
    lone.sort_unstable();
    suspect(&mut ladder.rungs, &lone, &mut ladder.suspects);
}

/// The rungs of `among` that dip under the floors of `stretch`.
pub(super) fn find(
    rungs: &[Rung],
    stretch: Range<usize>,
    among: Range<usize>,
    spread: Span,
) -> Vec<usize> {
    let levels: Vec<Level> = Level::both(&rungs[stretch], &rungs[among.clone()], spread).collect();
    among.filter(|&i| levels.iter().any(|level| level.is_above(&rungs[i]))).collect()
}

/// The level under which one direction's delays are dips.
struct Level {
    direction: Direction,
    trend: Line,
    height: Span,
}

impl Level {
    /// Only for directions with a dip, in the stretch or `beside` it. `spread` is the calm link's.
    fn both(stretch: &[Rung], beside: &[Rung], spread: Span) -> impl Iterator<Item = Self> {
        let trend = trend(stretch);
        Direction::BOTH.into_iter().filter_map(move |direction| {
            let mut level = Self { direction, trend: trend?, height: Span::ZERO };
            let mut lowest = [Span::MAX; MOST + 1];
            for height in stretch.iter().map(|rung| level.height_of(rung)) {
                if height < lowest[MOST] {
                    lowest[MOST] = height;
                    lowest.sort_unstable();
                }
            }
            // The gates are still as wide as the rounding of the stamps.
            let noise = (spread / 2).max(MIN_TOLERANCE) + stretch[0].gate.width() * 2;
            let floor = lowest[MOST];
            let least = beside.iter().map(|rung| level.height_of(rung)).fold(lowest[0], Span::min);
            if floor - least <= noise {
                return None;
            }
            let mut heights: Vec<Span> = stretch.iter().map(|rung| level.height_of(rung)).collect();
            level.height = floor - (median(&mut heights)? - floor).scaled(DEPTH).max(noise);
            Some(level)
        })
    }

    #[inline]
    fn height_of(&self, rung: &Rung) -> Span {
        rung.round_trip / 2 + self.direction.signed(rung.level - self.trend.at(rung.time))
    }

    fn is_above(&self, rung: &Rung) -> bool {
        self.height_of(rung) < self.height
    }
}

fn trend(stretch: &[Rung]) -> Option<Line> {
    if stretch.len() < FEWEST {
        return None;
    }
    let quickest: Vec<Point> = stretch
        .chunks(stretch.len().div_ceil(PARTS))
        .filter_map(|part| part.iter().min_by_key(|rung| rung.round_trip))
        .map(|rung| Point { time: rung.time, delay: rung.level })
        .collect();
    let pairs = |apart| quickest.iter().zip(&quickest[apart..]).map(|(a, &b)| a.slope_to(b));
    let mut slopes: Vec<_> = (PARTS / 2 - 1..=PARTS / 2 + 1).flat_map(pairs).collect();
    Some(Line::through(quickest[0], median_slope(&mut slopes)?))
}
