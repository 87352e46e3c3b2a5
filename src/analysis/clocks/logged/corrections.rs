//! How often a daemon's frequency correction was more than any crystal needs.

use crate::analysis::tally::Tally;
use crate::model::Sighting;
use crate::time::Skew;
use crate::tuning::SEVERAL_MESSAGES;

/// A servo overshoots after a step or a late sample, and has settled within this many rows.
const SETTLED: u64 = 64;

#[derive(Clone, Default)]
pub struct Corrections {
    rows: u64,
    beyond: Tally,
    latest: Run,
    longest: Run,
}

/// Such rows, one after another.
#[derive(Clone, Copy, Default)]
struct Run {
    when: Tally,
    /// Of their sizes, in ppm.
    sum: f64,
    last: Skew,
}

impl Run {
    /// Their mean size, with the last one's sign.
    fn typical(&self) -> Skew {
        Skew::from_ppm((self.sum / self.when.count.max(1) as f64).copysign(self.last.ppm()))
    }
}

impl Corrections {
    /// The usual such correction, if it lasted or is in most rows. It comes with its rows, and with whether it goes on.
    pub fn beyond_any_crystal(&self) -> Option<(Skew, Tally, bool)> {
        let (longest, goes_on) = (self.longest.when, self.latest.when.count > 0);
        let is_usual = longest.count >= SEVERAL_MESSAGES && self.beyond.count * 2 > self.rows;
        let when = if is_usual || goes_on { self.beyond } else { longest };
        (longest.count >= SETTLED || is_usual).then(|| (self.longest.typical(), when, goes_on))
    }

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
