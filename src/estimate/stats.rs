//! Order statistics.

use std::ops::Range;

use crate::time::{Skew, Span};

/// The value at `fraction` of the way through the sorted values. Reorders them.
pub fn quantile(values: &mut [Span], fraction: f64) -> Option<Span> {
    let last = values.len().checked_sub(1)?;
    let rank = ((values.len() as f64 * fraction) as usize).min(last);
    Some(*values.select_nth_unstable(rank).1)
}

/// Some quantiles of the values, or zeros if there are none.
pub fn quantiles<const N: usize>(
    values: impl Iterator<Item = Span>,
    fractions: [f64; N],
) -> [Span; N] {
    let mut values: Vec<Span> = values.collect();
    fractions.map(|fraction| quantile(&mut values, fraction).unwrap_or_default())
}

pub fn median(values: &mut [Span]) -> Option<Span> {
    quantile(values, 0.5)
}

pub fn median_slope(slopes: &mut [Skew]) -> Option<Skew> {
    let middle = slopes.len().checked_sub(1)? / 2;
    Some(*slopes.select_nth_unstable_by(middle, |a, b| a.ppm().total_cmp(&b.ppm())).1)
}

/// The median of three intervals or more, if three in four are within a fifth of it.
pub fn steady_interval(mut intervals: Vec<Span>) -> Option<Span> {
    let usual = median(&mut intervals).filter(|&usual| usual > Span::ZERO)?;
    let regular = intervals.iter().filter(|&&other| (other - usual).abs() * 5 <= usual).count();
    (intervals.len() >= 3 && regular * 4 >= intervals.len() * 3).then_some(usual)
}

/// The lowest value, and how far the given quantile lies above it. Reorders the values.
pub fn floor_and_spread(values: &mut [Span], fraction: f64) -> Option<(Span, Span)> {
    let floor = *values.iter().min()?;
    Some((floor, quantile(values, fraction)? - floor))
}

/// At most `most` whole blocks, spread evenly; the slice itself when it is shorter than a block.
pub fn sample_blocks<T>(values: &[T], block: usize, most: usize) -> impl Iterator<Item = &[T]> {
    let block = block.min(values.len()).max(1);
    values.chunks_exact(block).step_by((values.len() / block).div_ceil(most).max(1))
}

/// `all` in stretches of `width`. The last takes the remainder, and there is always one.
pub fn stretches(all: Range<usize>, width: usize) -> impl Iterator<Item = Range<usize>> {
    let count = (all.len() / width).max(1);
    let start = move |i: usize| if i == count { all.end } else { all.start + i * width };
    (0..count).map(move |i| start(i)..start(i + 1))
}
