//! The sizes of logged offsets, in bounded space.

use crate::time::Span;

/// Up to this many rows the percentiles are exact. Beyond, they are those of every second row, and so on.
const KEPT: usize = 8_192;

#[derive(Default)]
pub struct Magnitudes {
    kept: Vec<Span>,
    /// How often they have been halved.
    halvings: u32,
    count: u64,
    pub largest: Span,
}

impl Magnitudes {
    pub fn add(&mut self, offset: Span) {
        self.largest = self.largest.max(offset.abs());
        if self.count.trailing_zeros() >= self.halvings {
            self.kept.push(offset.abs());
        }
        self.count += 1;
        if self.kept.len() > KEPT {
            self.kept = self.kept.iter().step_by(2).copied().collect();
            self.halvings += 1;
        }
    }

    /// The size that this share of all their rows does not exceed.
    pub fn percentile(all: &[&Self], share: f64) -> Option<Span> {
        let weighted =
            all.iter().flat_map(|one| one.kept.iter().map(|&size| (size, 1_u64 << one.halvings)));
        let mut sizes: Vec<_> = weighted.collect();
        sizes.sort_unstable();
        let (total, mut passed) = (sizes.iter().map(|(_, rows)| rows).sum::<u64>(), 0);
        let is_reached = |(_, rows): &(Span, u64)| {
            passed += rows;
            passed as f64 >= total as f64 * share
        };
        sizes.into_iter().find(is_reached).map(|(size, _)| size)
    }
}
