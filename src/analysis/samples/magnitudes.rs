//! Percentiles of sizes, in bounded space.

use crate::time::Span;

/// Up to this many sizes the percentiles are exact. Beyond, neighbours in rank are merged.
const KEPT: usize = 2_048;

#[derive(Clone, Default)]
pub struct Magnitudes {
    /// Each with its weight.
    kept: Vec<(Span, f64)>,
    pub largest: Option<Span>,
}

impl Magnitudes {
    pub fn add(&mut self, value: Span, weight: f64) {
        self.reach(value);
        self.kept.push((value.abs(), weight));
        if self.kept.len() > KEPT {
            self.compact(KEPT / 2);
        }
    }

    /// Notes a value that lasted no time.
    pub fn reach(&mut self, value: Span) {
        self.largest = self.largest.max(Some(value.abs()));
    }

    pub fn include(&mut self, other: &Self) {
        other.kept.iter().for_each(|&(size, weight)| self.add(size, weight));
        self.largest = self.largest.max(other.largest);
    }

    /// Leaves `most` sizes of equal weight.
    pub fn compact(&mut self, most: usize) {
        if self.kept.len() > most {
            let weight = self.total() / most as f64;
            let shares = (0..most).map(|rank| (rank as f64 + 0.5) / most as f64);
            self.kept = self.at(shares).into_iter().map(|size| (size, weight)).collect();
        }
    }

    fn total(&self) -> f64 {
        self.kept.iter().map(|(_, weight)| weight).sum()
    }

    /// The sizes that these shares of the weight do not exceed. The shares are in order.
    pub fn at(&self, shares: impl IntoIterator<Item = f64>) -> Vec<Span> {
        let (mut sorted, total) = (self.kept.clone(), self.total());
        sorted.sort_by_key(|&(size, _)| size);
        let (mut rest, mut passed) = (&sorted[..], 0.0);
        let size = |share: f64| {
            while rest.len() > 1 && passed + rest[0].1 < total * share {
                (passed, rest) = (passed + rest[0].1, &rest[1..]);
            }
            rest.first().map_or(Span::ZERO, |&(size, _)| size)
        };
        shares.into_iter().map(size).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_of_a_long_run_are_those_of_the_sorted_values() {
        let mut sizes = Magnitudes::default();
        (0..100_000).for_each(|turn| sizes.add(Span::from_nanos(-(turn * 7_919 % 100_000)), 1.0));
        for (found, nanos) in sizes.at([0.5, 0.99]).iter().zip([50_000, 99_000]) {
            assert!((found.nanos() - nanos).abs() < 300, "{found}");
        }
    }
}
