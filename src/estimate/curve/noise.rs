//! How noisy a series is, and for how long its noise stays the same.

use crate::estimate::stats::{median, quantile};
use crate::time::{Span, Timestamp};
use crate::tuning::{LAG, MEDIAN_SAMPLES};

/// A normal variable's standard deviation, over the median of its size.
const NORMAL: f64 = 1.4826;

pub type Series<'a> = &'a [(Timestamp, Span)];

/// The median size of `value(0..count)`.
pub fn typical(count: usize, value: impl Fn(usize) -> Span) -> Span {
    let stride = count.div_ceil(MEDIAN_SAMPLES).max(1);
    let sizes = &mut [Span::ZERO; MEDIAN_SAMPLES][..count.div_ceil(stride)];
    sizes.iter_mut().enumerate().for_each(|(index, size)| *size = value(index * stride).abs());
    median(sizes).unwrap_or_default()
}

/// How far the value after `index` lies from the line between its neighbours.
#[inline]
pub fn departure(series: Series, index: usize) -> Span {
    let [(t0, a), (t1, b), (t2, c)] = [0, 1, 2].map(|ahead| series[index + ahead]);
    b - a - (c - a).scaled((t1 - t0).ratio(t2 - t0))
}

/// The standard deviation from one sample to the next, whatever the slope. Spikes do not count.
pub fn scatter(series: Series) -> Span {
    typical(series.len().saturating_sub(2), |index| departure(series, index))
        .scaled(NORMAL / 1.5_f64.sqrt())
}

/// The white part of the scatter. A clock that bends departs the same way twice in a row, and white
/// noise the opposite way, so sums and differences of departures tell the two apart.
/// Zero if it is no more than `known`.
pub fn jitter(series: Series, known: Span) -> Span {
    let variance = |sign: i64| {
        let pairs = series.len().saturating_sub(3);
        let both = |index| departure(series, index) + departure(series, index + 1) * sign;
        (typical(pairs, both).secs() * NORMAL).powi(2)
    };
    // White variance s gives differences of 5s and sums of s. Bends give sums at least half as large.
    let white = Span::from_secs_f64(((variance(-1) - 2.0 * variance(1)) / 3.0).max(0.0).sqrt());
    if white <= known {
        return Span::ZERO;
    }
    // Frequent steps pass for that too, but leave some samples in line. With white noise, the least
    // eighth of the departures would reach a fifth of it.
    let departures = 0..series.len().saturating_sub(2);
    let least = quantile(
        &mut departures.map(|index| departure(series, index).abs()).collect::<Vec<_>>(),
        0.125,
    );
    white.min(least.unwrap_or_default() * 16)
}

/// [`LAG`], or as much of it as this many samples allow.
pub fn lag(samples: usize) -> usize {
    LAG.min(samples / 4).max(1)
}

/// How far a level series moves in [`LAG`] samples, beyond anything that white noise would.
pub fn queue_drift(values: &[Span]) -> Span {
    let [near, far] = moves(values).map(Span::secs);
    let beyond = (far * far - 6.0 * near * near).max(0.0).sqrt();
    Span::from_secs_f64(beyond * LAG as f64 / lag(values.len()) as f64)
}

/// How far a level series swings, if it does so slowly enough for a swing to pass for a new level.
pub fn slow_swing(values: &[Span]) -> Span {
    let [near, far] = moves(values);
    // Chance alone does not take white noise's ratio this far from 1.
    if far > near * 2 { far } else { Span::ZERO }
}

/// How far a level series typically moves in one sample, and in [`lag`] samples.
fn moves(values: &[Span]) -> [Span; 2] {
    [1, lag(values.len())]
        .map(|lag| typical(values.len().saturating_sub(lag), |i| values[i + lag] - values[i]))
}

/// How many samples in a row are worth one independent sample, from 1 to [`LAG`].
pub fn correlation_time(values: &[Span]) -> f64 {
    let [near, far] = moves(values);
    // Chance alone takes the ratio of two medians this far from 1.
    let ratio = (far.secs() / near.secs()).powi(2) / 1.5;
    if near == Span::ZERO { 1.0 } else { ratio.clamp(1.0, LAG as f64) }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;

    use super::*;
    use crate::testing::{assert_near, at, ms};

    /// Noise of 1 ms that keeps the share `memory` of its last value.
    fn noise(memory: f64) -> Vec<Span> {
        let (mut random, mut value) = (rand_pcg::Pcg64::seed_from_u64(1), 0.0);
        let next = |_| {
            let fresh: f64 = random.sample(StandardNormal);
            value = memory * value + (1.0 - memory * memory).sqrt() * fresh;
            ms(value)
        };
        (0..500).map(next).collect()
    }

    #[test]
    fn jitter_leaves_out_the_bends_that_scatter_counts() {
        let bent = |size: f64| -> Vec<_> {
            let curve = |i: f64| (at(i), ms(size * (i / 3.0).sin() + 40.0 * i));
            (0..)
                .map(|i| curve(f64::from(i)))
                .zip(noise(0.0))
                .map(|((t, c), n)| (t, c + n))
                .collect()
        };
        assert_near(scatter(&bent(0.0)), 1.0, 0.4);
        assert_near(jitter(&bent(0.0), Span::ZERO), 1.0, 0.4);
        assert!(scatter(&bent(60.0)) > ms(2.5) && jitter(&bent(60.0), Span::ZERO) < ms(1.0));
    }

    #[test]
    fn correlation_time_tells_white_noise_from_a_slow_queue() {
        assert!(correlation_time(&noise(0.0)) < 1.6);
        assert!(correlation_time(&noise(0.99)) > 8.0);
    }
}
