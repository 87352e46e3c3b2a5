//! Gamma approximation with moments and linear regression: the floor of a handful of delays.
//!
//! Queueing is taken to be gamma-distributed. The sorted delays are regressed on that gamma's
//! quantiles, and the floor is where the line reaches zero queueing.

use statrs::distribution::{ContinuousCDF, Gamma};

use super::baselines::regress;
use crate::time::Span;

/// The shapes that the paper saw on the Internet.
const SHAPES: (f64, f64) = (1.0, 4.0);
/// With very small variance the paper takes the samples to lie between these quantiles.
const CENTRE: (f64, f64) = (0.4, 0.6);

/// The zero from which the moments are taken.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Moments {
    /// The least delay, so that moving a clock by x moves the floor by exactly x.
    #[default]
    AboveMinimum,
    /// Zero, as equation 14 is printed. The result then depends on the offset itself.
    AsPrinted,
}

/// The floor of one direction's delays, given in sending order. `resolution` is the clocks',
/// for which the paper has 10 ms. `None` without a delay.
pub fn floor(delays: &[Span], resolution: Span, moments: Moments) -> Option<Span> {
    let least = *delays.iter().min()?;
    let mut heights: Vec<f64> = delays.iter().map(|&delay| (delay - least).secs()).collect();
    heights.sort_by(f64::total_cmp);
    let count = heights.len() as f64;
    let mean = heights.iter().sum::<f64>() / count;
    let variance = heights.iter().map(|h| (h - mean).powi(2)).sum::<f64>() / (count - 1.0).max(1.0);

    let quiet = variance.sqrt() <= resolution.secs();
    let spacing_kept = (delays[delays.len() - 1] - delays[0]).abs() <= resolution;
    if variance == 0.0 || quiet && spacing_kept {
        return Some(least);
    }
    let mean = if moments == Moments::AsPrinted { mean + least.secs() } else { mean };
    // The regression absorbs the gamma's scale, so only its shape matters.
    let gamma = Gamma::new((mean * mean / variance).clamp(SHAPES.0, SHAPES.1), 1.0).ok()?;
    let (from, to) = if quiet { CENTRE } else { (0.0, 1.0) };
    let quantile =
        |rank: usize| gamma.inverse_cdf(from + (to - from) * (rank as f64 + 0.5) / count);
    let pairs: Vec<_> = heights.iter().enumerate().map(|(rank, &h)| (h, quantile(rank))).collect();
    let (intercept, slope) = regress(&pairs)?;
    // No floor lies above a delay that was seen.
    Some(least + Span::from_secs_f64(-intercept / slope).min(Span::ZERO))
}
