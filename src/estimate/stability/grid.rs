//! Evenly spaced offsets from uneven ones.
//!
//! Each place on the grid takes the nearest sample, so that the noise stays as it was, and a short gap is
//! bridged by a line. A long gap ends a run.

use crate::estimate::stats::{median_slope, quantile};
use crate::time::{Skew, Span, Timestamp};

/// A gap of more intervals than this ends a run.
const LONG_GAP: i64 = 8;

#[derive(Clone, Copy)]
pub struct Phase {
    pub time: Timestamp,
    pub offset: Span,
    /// What lies below a nanosecond, in seconds.
    pub rest: f64,
}

#[derive(Clone)]
pub(super) struct Grid {
    pub interval: Span,
    /// The run's first offset, its latest sample, and its next place.
    run: Option<(Span, Phase, Timestamp)>,
}

impl Grid {
    /// `None` without two samples in order.
    pub fn new(samples: &[Phase]) -> Option<Self> {
        Some(Self { interval: usual_interval(samples)?, run: None })
    }

    /// Gives each place's offset, in seconds from its run's first, and `None` where a run ends.
    pub fn place(&mut self, samples: &[Phase], mut give: impl FnMut(Option<f64>)) {
        let interval = self.interval;
        let goes_on =
            |a: &Phase, b: &Phase| (Span::ZERO..=interval * LONG_GAP).contains(&(b.time - a.time));
        for run in samples.chunk_by(goes_on) {
            if self.run.take_if(|(_, last, _)| !goes_on(last, &run[0])).is_some() {
                give(None);
            }
            let (first, mut before, mut place) =
                self.run.unwrap_or((run[0].offset, run[0], run[0].time));
            // A sample is carried to its place along the clock's usual slope.
            let slope = usual_slope(run).ppm() * 1e-6;
            let value = |sample: &Phase| (sample.offset - first).secs() + sample.rest;
            for (index, after) in run.iter().enumerate() {
                let reach = run.get(index + 1).map_or(after.time + interval / 2, |_| after.time);
                // At the end of time, the sum stops growing.
                while place <= reach && place < place + interval {
                    let nearest =
                        if place - before.time < after.time - place { &before } else { after };
                    let away = place - nearest.time;
                    give(Some(match away.abs() <= interval / 2 {
                        true => value(nearest) + slope * away.secs(),
                        false => {
                            value(&before)
                                + (value(after) - value(&before))
                                    * (place - before.time).ratio(after.time - before.time)
                        }
                    }));
                    place = place + interval;
                }
                before = *after;
            }
            self.run = Some((first, before, place));
        }
    }
}

fn usual_slope(run: &[Phase]) -> Skew {
    let lag = run.len() / 8 + 1;
    let pairs = run.iter().zip(&run[lag.min(run.len())..]).step_by(lag.div_ceil(8));
    let mut slopes: Vec<Skew> =
        pairs.map(|(a, b)| Skew::of(b.offset - a.offset, b.time - a.time)).collect();
    median_slope(&mut slopes).unwrap_or_default()
}

/// The interval that most of the time is spent in, as a daemon polls fast at first. Rare gaps do not count.
fn usual_interval(samples: &[Phase]) -> Option<Span> {
    let mut intervals: Vec<Span> =
        samples.windows(2).map(|pair| pair[1].time - pair[0].time).collect();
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
