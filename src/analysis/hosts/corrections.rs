//! How often a daemon's frequency correction was more than any crystal needs.

use crate::analysis::tally::Tally;
use crate::model::Sighting;
use crate::time::Skew;

#[derive(Clone, Default)]
pub struct Corrections {
    pub rows: u64,
    pub beyond: Tally,
    pub latest: Run,
    pub longest: Run,
}

/// Such rows, one after another.
#[derive(Clone, Copy, Default)]
pub struct Run {
    pub when: Tally,
    /// Of their sizes, in ppm.
    sum: f64,
    last: Skew,
}

impl Run {
    /// Their mean size, with the last one's sign.
    pub fn typical(&self) -> Skew {
        Skew::from_ppm((self.sum / self.when.count.max(1) as f64).copysign(self.last.ppm()))
    }
}

impl Corrections {
    pub fn add(&mut self, correction: Skew, seen: Sighting) {
        self.rows += 1;
        if correction.abs() < Skew::NTP_LIMIT {
            return self.latest = Run::default();
        }
        self.beyond.add(seen);
        self.latest.when.add(seen);
        (self.latest.sum, self.latest.last) =
            (self.latest.sum + correction.ppm().abs(), correction);
        if self.latest.when.count >= self.longest.when.count {
            self.longest = self.latest;
        }
    }
}
