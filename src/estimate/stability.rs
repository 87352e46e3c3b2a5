//! Overlapping Allan deviation, time deviation and maximum time interval error (NIST SP 1065).
//!
//! They need evenly spaced offsets. Each place on an even grid takes the nearest sample, so that the
//! noise stays as it was, and a short gap is bridged by a line. No term reaches across a long gap.

use super::stats::{median_slope, quantile};
use crate::time::{Bounds, Skew, Span, Timestamp};

/// A gap of more intervals than this ends a run.
const LONG_GAP: i64 = 8;

/// Runs of evenly spaced offsets, in seconds from each run's first.
pub struct PhaseSeries {
    pub interval: Span,
    runs: Vec<Vec<f64>>,
}

pub struct Figures {
    pub adev: f64,
    pub tdev: Span,
    pub mtie: Span,
}

impl PhaseSeries {
    /// `None` without two samples in order.
    pub fn new(samples: &[(Timestamp, Span)]) -> Option<Self> {
        let interval = usual_interval(samples)?;
        let goes_on = |a: &(Timestamp, Span), b: &(Timestamp, Span)| {
            (Span::ZERO..=interval * LONG_GAP).contains(&(b.0 - a.0))
        };
        let runs = samples.chunk_by(goes_on).map(|run| on_grid(run, interval)).collect();
        Some(Self { interval, runs })
    }

    /// Over `m` intervals. `None` unless some run is three times as long.
    pub fn figures(&self, m: usize) -> Option<Figures> {
        let (mut allan, mut modified, mut mtie) = ((0.0, 0), (0.0, 0), 0.0_f64);
        for x in self.runs.iter().filter(|run| run.len() > 3 * m) {
            let second = |i: usize| x[i + 2 * m] - 2.0 * x[i + m] + x[i];
            let differences: Vec<f64> = (0..x.len() - 2 * m).map(second).collect();
            allan = (
                allan.0 + differences.iter().map(|d| d * d).sum::<f64>(),
                allan.1 + differences.len(),
            );
            let mut window: f64 = differences[..m].iter().sum();
            modified = (modified.0 + window * window, modified.1 + differences.len() + 1 - m);
            for (leaving, entering) in differences.iter().zip(&differences[m..]) {
                window += entering - leaving;
                modified.0 += window * window;
            }
            mtie = mtie.max(widest(x, m));
        }
        let root_mean = |(sum, count): (f64, usize)| (sum / count as f64).sqrt();
        (allan.1 > 0).then(|| Figures {
            adev: root_mean(allan) / (2_f64.sqrt() * self.interval.secs() * m as f64),
            tdev: Span::from_secs_f64(root_mean(modified) / (6_f64.sqrt() * m as f64)),
            mtie: Span::from_secs_f64(mtie),
        })
    }
}

/// The interval that most of the time is spent in, as a daemon polls fast at first. Rare gaps do not count.
fn usual_interval(samples: &[(Timestamp, Span)]) -> Option<Span> {
    let mut intervals: Vec<Span> = samples.windows(2).map(|pair| pair[1].0 - pair[0].0).collect();
    intervals.retain(|&interval| interval > Span::ZERO);
    let longest = quantile(&mut intervals, 0.9)?;
    intervals.retain(|&interval| interval <= longest);
    intervals.sort_unstable();
    let mut left = intervals.iter().fold(Span::ZERO, |sum, &interval| sum + interval) / 2;
    intervals.into_iter().find(|&interval| {
        left = left - interval;
        left <= Span::ZERO
    })
}

fn on_grid(run: &[(Timestamp, Span)], interval: Span) -> Vec<f64> {
    // A sample is carried to its place along the clock's usual slope.
    let lag = run.len() / 8 + 1;
    let slopes = run.iter().zip(&run[lag.min(run.len())..]).step_by(lag.div_ceil(8));
    let mut slopes: Vec<Skew> = slopes.map(|(a, b)| Skew::of(b.1 - a.1, b.0 - a.0)).collect();
    let slope = median_slope(&mut slopes).unwrap_or_default();
    let ((start, first), mut next) = (run[0], 0);
    let places = (run[run.len() - 1].0 - start + interval / 2).nanos() / interval.nanos();
    let value = |place: i64| {
        let time = start + interval * place;
        while next + 1 < run.len() && run[next].0 < time {
            next += 1;
        }
        let (before, after) = (run[next.saturating_sub(1)], run[next]);
        let nearest = if time - before.0 < after.0 - time { before } else { after };
        let offset = match (time - nearest.0).abs() <= interval / 2 {
            true => nearest.1 + slope.over(time - nearest.0),
            false => {
                before.1 + Skew::of(after.1 - before.1, after.0 - before.0).over(time - before.0)
            }
        };
        (offset - first).secs()
    };
    (0..=places).map(value).collect()
}

/// The largest range of any `m + 1` values in a row (van Herk). Each such window is the end of one
/// block of `m` values and the start of the next.
fn widest(values: &[f64], m: usize) -> f64 {
    let (mut ends, mut widest) = (vec![Bounds { low: 0.0, high: 0.0 }; m], 0.0);
    for (block, next) in values.chunks(m).zip(values[m..].chunks(m)) {
        let mut end = Bounds { low: next[0], high: next[0] };
        let mut start = end;
        for (kept, &value) in ends.iter_mut().zip(block).rev() {
            end = end.including(value);
            *kept = end;
        }
        for (end, &value) in ends.iter().zip(next) {
            start = start.including(value);
            let both = start.including(end.low).including(end.high);
            if both.high - both.low > widest {
                widest = both.high - both.low;
            }
        }
    }
    widest
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::at;

    /// SP 1065's 1,000 frequencies, summed into phase.
    fn nist() -> Vec<(Timestamp, Span)> {
        let (mut n, mut phase) = (1_234_567_890_u64, 0.0);
        let next = |second: i32| {
            let now = (at(second.into()), Span::from_secs_f64(phase));
            (phase, n) = (phase + n as f64 / 2_147_483_647.0, n * 16_807 % 2_147_483_647);
            now
        };
        (0..=1_000).map(next).collect()
    }

    #[test]
    fn the_nist_set_gives_the_published_deviations_and_mtie_is_that_of_brute_force() {
        let samples = nist();
        let phase = PhaseSeries::new(&samples).unwrap();
        for (m, adev, tdev) in [
            (1, 0.292_231_9, 0.168_720_2),
            (10, 0.091_599_53, 0.356_362_3),
            (100, 0.032_413_43, 1.253_382),
        ] {
            let found = phase.figures(m).unwrap();
            assert!((found.adev / adev - 1.0).abs() < 1e-6, "{m}: {}", found.adev);
            assert!((found.tdev.secs() / tdev - 1.0).abs() < 1e-6, "{m}: {}", found.tdev);
        }
        let noise: Vec<f64> =
            samples.windows(2).map(|pair| (pair[1].1 - pair[0].1).secs()).collect();
        for m in [1, 2, 3, 40, 333, 999] {
            let range = |w: &[f64]| {
                w.iter().copied().fold(0.0, f64::max) - w.iter().copied().fold(1.0, f64::min)
            };
            assert_eq!(widest(&noise, m), noise.windows(m + 1).map(range).fold(0.0, f64::max));
        }
    }

    #[test]
    fn uneven_polls_losses_and_a_long_gap_add_nothing_to_a_steady_clock() {
        let time = |poll: i32| {
            f64::from(poll) * 64.0 + f64::from(poll * poll % 7) + if poll > 200 { 1e5 } else { 0.0 }
        };
        // Whatever happened to the clock in the gap is not seen.
        let offset = |t: f64| Span::from_secs_f64(t * 50e-6 + if t > 1e5 { 3.0 } else { 0.0 });
        let samples: Vec<_> =
            (0..400).filter(|poll| poll % 11 != 5).map(time).map(|t| (at(t), offset(t))).collect();
        let phase = PhaseSeries::new(&samples).unwrap();
        let figures = phase.figures(16).unwrap();
        assert!(figures.adev < 1e-11, "{}", figures.adev);
        assert!((figures.mtie.secs() / phase.interval.secs() / 16.0 - 50e-6).abs() < 1e-9);
        assert!(phase.figures(128).is_none());
    }
}
