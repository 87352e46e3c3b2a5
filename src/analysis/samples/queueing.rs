//! Percentiles of queueing delay over a run of any length, in constant space.

use crate::analysis::report::Queueing;
use crate::time::{Bounds, Span};

/// Sixteen buckets to each doubling put a bucket's middle within 3% of all its values.
const PRECISION_BITS: u32 = 4;
/// Finer than this is noise.
const UNIT_NANOS: u64 = 128;

#[derive(Clone, Default)]
pub struct Histogram {
    counts: Vec<u32>,
}

impl Histogram {
    #[inline]
    pub fn add(&mut self, queueing: Span) {
        let units = queueing.nanos().max(0).unsigned_abs() / UNIT_NANOS;
        let shift = (units | 1).ilog2().saturating_sub(PRECISION_BITS);
        let bucket = ((u64::from(shift) << PRECISION_BITS) + (units >> shift)) as usize;
        if bucket >= self.counts.len() {
            self.counts.resize(bucket + 1, 0);
        }
        if self.counts[bucket] == u32::MAX {
            self.counts.iter_mut().for_each(|count| *count /= 2);
        }
        self.counts[bucket] += 1;
    }

    fn middle(bucket: usize) -> Span {
        let shift = (bucket as u32 >> PRECISION_BITS).saturating_sub(1);
        let units = bucket - ((shift as usize) << PRECISION_BITS);
        Span::from_nanos(UNIT_NANOS as i64).scaled((units as f64 + 0.5) * f64::from(shift).exp2())
    }

    pub fn percentiles(&self) -> Option<Queueing> {
        let total: u64 = self.counts.iter().copied().map(u64::from).sum();
        let at = |percent: u64| {
            let mut seen = 0;
            let reached = |&count: &u32| {
                seen += u64::from(count);
                seen * 100 >= total * percent
            };
            self.counts.iter().position(reached).map(Self::middle)
        };
        Some(Queueing { p50: at(50)?, p90: at(90)?, p99: at(99)? })
    }
}

/// All the round trips of a run.
#[derive(Clone, Default)]
pub struct Trips {
    all: Histogram,
    pub range: Option<Bounds<Span>>,
}

impl Trips {
    #[inline]
    pub fn add(&mut self, trip: Span) {
        self.all.add(trip);
        self.range = Some(self.range.unwrap_or(Bounds::between(trip, trip)).including(trip));
    }

    /// The median.
    pub fn typical(&self) -> Option<Span> {
        Some(self.all.percentiles()?.p50.clamp(self.range?.low, self.range?.high))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_match_the_sorted_values() {
        let mut histogram = Histogram::default();
        assert_eq!(histogram.percentiles(), None);
        (1..=10_000).for_each(|micros| histogram.add(Span::from_micros(micros)));
        let found = histogram.percentiles().unwrap();
        for (got, micros) in [(found.p50, 5_000.0), (found.p90, 9_000.0), (found.p99, 9_900.0)] {
            assert!((got.secs() * 1e6 / micros - 1.0).abs() < 0.032, "{got} for {micros}");
        }
    }
}
