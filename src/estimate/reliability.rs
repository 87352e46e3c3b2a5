//! The single- and multi-scale tests of a fitted floor (Bi, Wu and Li, sections 4.2 and 4.3).
//!
//! If a floor is right, packets keep touching it. The tests count those that do, and reject the
//! floor when so few would be a surprise.

use serde::{Deserialize, Serialize};
use statrs::distribution::{Binomial, DiscreteCDF};

use super::stats::{floor_and_spread, median, sample_blocks};
use crate::time::Span;

/// Short enough that a wrong slope adds little inside a block, long enough to hold a quartile.
const BAND_BLOCK: usize = 64;
/// The median of this many blocks is as good as that of all.
const BAND_BLOCKS: usize = 24;

/// What a test concluded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Verdict {
    /// So few samples that the test could not have failed.
    TooFew,
    /// Packets touch the floor throughout.
    Pass,
    /// They do not: the floor is not one straight line.
    Fail,
}

impl std::fmt::Display for Verdict {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::TooFew => "too few",
            Self::Pass => "pass",
            Self::Fail => "fail",
        })
    }
}

/// Which test to run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Test {
    /// Count the points on the floor.
    Sst,
    /// Count the blocks of 1, 2, 4, … points that have one on the floor.
    Mst,
}

/// A test and its parameters. The defaults are the paper's.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Reliability {
    /// Which test to run.
    pub test: Test,
    /// The assumed chance that a packet meets no queue.
    pub q: f64,
    /// The p-value under which the floor is rejected.
    pub p0: f64,
}

impl Default for Reliability {
    fn default() -> Self {
        Self { test: Test::Mst, q: 0.05, p0: 0.05 }
    }
}

/// The test at one scale.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Scale {
    /// Points in each block.
    pub width: usize,
    /// Whole blocks.
    pub blocks: usize,
    /// Blocks with a point on the floor.
    pub touching: usize,
    /// The chance of so few, were the floor right.
    pub p_value: f64,
    /// Whether that is too small.
    pub rejects: bool,
}

/// A verdict and its evidence.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Outcome {
    /// The conclusion.
    pub verdict: Verdict,
    /// How far above the floor a point still counted as on it.
    #[serde(rename = "band_s")]
    pub band: Span,
    /// Each scale, finest first.
    pub scales: Vec<Scale>,
}

/// How close to the floor counts as on it: the median, over short blocks, of the lower quartile's
/// height above the block's minimum, and at least the timestamps' `resolution`.
///
/// The paper's clocks ticked in milliseconds. With finer stamps only the two points that define a
/// floor lie exactly on it, and the literal test rejects everything.
pub fn noise_band(residuals: &[Span], resolution: Span) -> Span {
    let mut spreads: Vec<Span> = sample_blocks(residuals, BAND_BLOCK, BAND_BLOCKS)
        .filter_map(|block| Some(floor_and_spread(&mut block.to_vec(), 0.25)?.1))
        .collect();
    median(&mut spreads).unwrap_or_default().max(resolution)
}

impl Reliability {
    /// Tests the points' heights above their floor, in time order.
    pub fn judge(&self, residuals: &[Span], band: Span) -> Outcome {
        let mut touches: Vec<bool> = residuals.iter().map(|&residual| residual <= band).collect();
        let widest = match self.test {
            Test::Sst => 1,
            Test::Mst => (residuals.len().next_power_of_two() / 4).max(1),
        };
        let (mut scales, mut can_fail, mut width) = (Vec::new(), false, 1);
        while width <= widest {
            let (blocks, touching) = (touches.len(), touches.iter().filter(|&&on| on).count());
            let chance = 1.0 - (1.0 - self.q).powf(width as f64);
            let binomial = Binomial::new(chance, blocks as u64);
            let at_most = |count: usize| binomial.as_ref().map_or(1.0, |b| b.cdf(count as u64));
            // Two points define the floor, so they always touch it.
            can_fail = can_fail || at_most(2) < self.p0;
            let p_value = at_most(touching);
            scales.push(Scale { width, blocks, touching, p_value, rejects: p_value < self.p0 });
            touches = touches.chunks_exact(2).map(|pair| pair[0] | pair[1]).collect();
            width *= 2;
        }
        let verdict = match scales.iter().any(|scale| scale.rejects) {
            true => Verdict::Fail,
            false if can_fail => Verdict::Pass,
            false => Verdict::TooFew,
        };
        Outcome { verdict, band, scales }
    }
}
