//! Gates for a link with one direction.
//!
//! The floor is under every delay. With no round trip to say how far under, the delays' own
//! scatter must: samples that lie close together are near their floor.

use super::ladder::{Ladder, Rung, suspect};
use super::noise::{CALM, MIN_TOLERANCE, kink};
use super::paths::Regime;
use crate::estimate::stats::{floor_and_spread, median, median_slope, quantile, stretches};
use crate::estimate::{Line, Point};
use crate::model::Direction;
use crate::time::Span;

/// Long enough that its least delay is rarely `DEPTH` spreads above the floor.
const BLOCK: usize = 32;
const DEPTH: i64 = 2;
/// Five samples say less, but still enough to show a large shift at once.
const GLANCE: usize = 5;
/// Runs shorter than a block, each with how many of its largest kinks the floor may lie under it.
/// The longer one resolves a hiccup.
const RUNS: [(usize, i64); 2] = [(GLANCE, 100), (BLOCK / 2, 12)];
/// A lone sample lies this many spreads under the neighbours within `GLANCE` of it.
const LONE: i64 = 4;
/// Stands for no limit, and leaves room for arithmetic.
const BOTTOMLESS: Span = Span::from_secs(1 << 30);

struct Block {
    /// The trend, lowered to touch the least delay.
    floor: Line,
    spread: Span,
}

pub(super) fn regime(ladder: &mut Ladder, direction: Direction) -> Regime {
    let thinned = ladder.thinned_rungs(&ladder.rungs);
    let point = |rung: &Rung| Point { time: rung.time, delay: direction.signed(rung.level) };
    let blocks_of =
        |rungs: &[Rung]| blocks(&rungs[thinned..].iter().map(point).collect::<Vec<_>>());
    let mut blocks = blocks_of(&ladder.rungs);
    let spread = quantile(&mut blocks.iter().map(|b| b.spread).collect::<Vec<_>>(), CALM)
        .unwrap_or_default();
    let tolerance = spread.max(MIN_TOLERANCE);

    let whole: Vec<Point> = ladder.rungs[thinned..].iter().map(point).collect();
    let lone = (0..whole.len()).filter(|&i| is_lone(&whole, i, &blocks, tolerance));
    let lone: Vec<usize> = lone.map(|i| thinned + i).collect();
    suspect(&mut ladder.rungs, &lone, &mut ladder.suspects);
    if !lone.is_empty() {
        blocks = blocks_of(&ladder.rungs);
    }

    let rungs = &mut ladder.rungs;
    let kinks: Vec<Span> = rungs.windows(3).map(|w| kink([&w[0], &w[1], &w[2]])).collect();
    let enough = rungs.len() - thinned >= BLOCK / 2;
    for (index, rung) in rungs.iter_mut().enumerate() {
        let by_block = match index.checked_sub(thinned).and_then(|i| block_at(&blocks, i)) {
            None => tolerance,
            Some(block) if enough => block.floor.residual(point(rung)) + block.spread * DEPTH,
            Some(_) => BOTTOMLESS,
        };
        let by_runs = RUNS.into_iter().flat_map(|(length, times)| {
            let starts = [index.checked_sub(length - 1), Some(index)].into_iter().flatten();
            let kinks = &kinks;
            starts.filter_map(move |start| {
                Some(*kinks.get(start..start + length - 2)?.iter().max()?.max(&tolerance) * times)
            })
        });
        let depth = by_runs.fold(by_block, Span::min);
        // Rounding moves the least delay and the floor alike, so it counts twice.
        let gate = rung.gate.widened(tolerance / 2 + rung.gate.width() / 2);
        rung.gate = gate.including(rung.level - direction.signed(depth + gate.width() / 2));
    }
    Regime { rungs: 0..rungs.len(), tolerance }
}

/// The last block takes the remainder.
fn block_at(blocks: &[Block], index: usize) -> Option<&Block> {
    blocks.get(index / BLOCK).or(blocks.last())
}

fn blocks(points: &[Point]) -> Vec<Block> {
    stretches(0..points.len(), BLOCK).filter_map(|stretch| block(&points[stretch])).collect()
}

fn block(points: &[Point]) -> Option<Block> {
    let later = &points[points.len() / 3..];
    let mut slopes: Vec<_> = points.iter().zip(later).map(|(a, &b)| a.slope_to(b)).collect();
    let trend = Line::through(*points.first()?, median_slope(&mut slopes)?);
    let mut residuals: Vec<Span> = points.iter().map(|&point| trend.residual(point)).collect();
    let (least, spread) = floor_and_spread(&mut residuals, 0.5)?;
    Some(Block { floor: Line { value: trend.value + least, ..trend }, spread })
}

/// Whether a delay lies far under all its neighbours but one. After a shift they would be as low.
fn is_lone(points: &[Point], index: usize, blocks: &[Block], tolerance: Span) -> bool {
    let Some(Block { floor, spread }) = block_at(blocks, index) else { return false };
    let height = floor.residual(points[index]);
    if *spread - height < tolerance * LONE || points.len() <= 2 * GLANCE {
        return false;
    }
    let around = (index.saturating_sub(GLANCE)..points.len().min(index + GLANCE + 1))
        .filter(|&i| i != index);
    let mut heights: Vec<Span> = around.map(|i| floor.residual(points[i])).collect();
    let typical = median(&mut heights).unwrap_or_default();
    let second = *heights.select_nth_unstable(1).1;
    second - height > (typical - second + tolerance) * LONE
}
