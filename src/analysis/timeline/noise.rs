//! How noisy a link is at short range, where neither events nor drift contribute.

use super::ladder::Rung;
use crate::estimate::stats::{floor_and_spread, median, quantile, sample_blocks};
use crate::estimate::{Line, Point};
use crate::time::Span;

/// Holds a floor and a median, and is shorter than a bout of congestion.
pub(super) const BLOCK: usize = 16;
/// Looking at more blocks than this no longer changes the answer.
const MOST_BLOCKS: usize = 64;
/// The calm blocks are the lowest third, so a link may be congested twice as long as not.
pub(super) const CALM: f64 = 1.0 / 3.0;
/// The least round trip seen is still above the true floor, by up to about a spread. Half of that
/// can fall on either direction; the rest is margin.
const SPREADS: f64 = 0.7;
/// 3.5 standard deviations of Gaussian jitter, in medians of its distance from a chord.
const JITTERS: f64 = 4.2;
/// Software timestamps wander by this much with interrupts and cache misses.
pub(super) const MIN_TOLERANCE: Span = Span::from_micros(5);
/// With no more exchanges than this, only causality is trusted.
const TOO_FEW: usize = 5;

/// How far a typical round trip lies above the floor while the link is calm.
pub(super) fn spread(rungs: &[Rung]) -> Span {
    let mut spreads: Vec<Span> =
        sample_blocks(rungs, BLOCK, MOST_BLOCKS).map(|block| round_trips(block).1).collect();
    quantile(&mut spreads, CALM).unwrap_or_default()
}

/// The least round trip, and the median's height above it.
pub(super) fn round_trips(rungs: &[Rung]) -> (Span, Span) {
    let mut values: Vec<Span> = rungs.iter().map(|rung| rung.round_trip).collect();
    floor_and_spread(&mut values, 0.5).unwrap_or_default()
}

/// How far the middle of three rungs lies from the chord between the others.
pub(super) fn kink([a, b, c]: [&Rung; 3]) -> Span {
    let point = |rung: &Rung| Point { time: rung.time, delay: rung.level };
    Line::through(point(a), point(a).slope_to(point(c))).residual(point(b)).abs()
}

/// The noise of the clocks' own stamps, which round trips may not show at all.
fn jitter(rungs: &[Rung]) -> Span {
    let (mut all, mut quick) = (Vec::new(), Vec::new());
    for block in sample_blocks(rungs, 4 * BLOCK, MOST_BLOCKS / 8) {
        let mut values: Vec<Span> = block.iter().map(|rung| rung.round_trip).collect();
        let quartile = quantile(&mut values, 0.25).unwrap_or_default();
        let quickest: Vec<&Rung> =
            block.iter().filter(|rung| rung.round_trip <= quartile).collect();
        all.extend(block.windows(3).map(|w| kink([&w[0], &w[1], &w[2]])));
        quick.extend(quickest.windows(3).map(|w| kink([w[0], w[1], w[2]])));
    }
    // Queueing inflates the first, and frequent steps the second.
    [median(&mut all), median(&mut quick)]
        .into_iter()
        .flatten()
        .min()
        .unwrap_or_default()
        .scaled(JITTERS)
}

/// How far a line may miss a gate by chance.
pub(super) fn tolerance(rungs: &[Rung], spread: Span, floor: Span) -> Span {
    let usual = spread.scaled(SPREADS).max(jitter(rungs));
    let causal = floor / 2;
    match rungs.len() {
        ..=TOO_FEW => causal,
        few @ ..BLOCK => usual.scaled(2.0 * BLOCK as f64 / few as f64).min(causal),
        _ => usual,
    }
    .max(MIN_TOLERANCE)
}
