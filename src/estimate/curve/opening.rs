//! The floor of one direction's delays, without a round trip to go by.

use super::noise;
use crate::estimate::stats::median_slope;
use crate::time::{Skew, Span, Timestamp};

/// The floor under each delay, from its neighbours alone, and the delays' correlation time.
pub fn nearby_floors(series: noise::Series) -> (Vec<Span>, f64) {
    let lag = noise::lag(series.len());
    let slope = |(a, b): (&(Timestamp, Span), &(Timestamp, Span))| Skew::of(b.1 - a.1, b.0 - a.0);
    let mut slopes: Vec<Skew> = series.iter().zip(&series[lag..]).map(slope).collect();
    let slope = median_slope(&mut slopes).unwrap_or_default();
    let trend = |time: Timestamp| slope.over(time - series[0].0);
    let level: Vec<Span> = series.iter().map(|&(time, delay)| delay - trend(time)).collect();
    let floors =
        opening(&level, lag).into_iter().zip(series).map(|(floor, at)| floor + trend(at.0));
    (floors.collect(), noise::correlation_time(&level))
}

/// The highest floor that any `width` values in a row give each value. Jumps stay sharp.
fn opening(values: &[Span], width: usize) -> Vec<Span> {
    let lows: Vec<Span> = values.windows(width).filter_map(|w| w.iter().copied().min()).collect();
    let around = |index: usize| &lows[(index + 1).saturating_sub(width)..lows.len().min(index + 1)];
    (0..values.len()).filter_map(|index| around(index).iter().copied().max()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_opening_drops_spikes_and_keeps_a_jump_sharp() {
        let spans = |values: [i64; 10]| values.map(Span::from_millis);
        assert_eq!(
            opening(&spans([1, 9, 1, 2, 1, 5, 8, 5, 6, 5]), 3),
            spans([1, 1, 1, 1, 1, 5, 5, 5, 5, 5])
        );
    }
}
