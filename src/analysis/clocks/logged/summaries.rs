//! linuxptp's `rms … max …` rows.

use crate::analysis::samples::magnitudes::Magnitudes;
use crate::analysis::tally::Tally;
use crate::model::Sighting;
use crate::time::Span;
use crate::tuning::{PTP_WANDER, SETTLING_SUMMARIES, STEP_LIMIT};

/// PTP keeps far inside this, even with software stamps.
const GROSS_PEAK: Span = Span::from_millis(1);
/// A log that ends in two summaries over this ends with a wrong clock.
const GROSS_RMS: Span = Span::from_millis(10);

#[derive(Clone, Default)]
pub struct Summaries {
    pub all: Tally,
    pub sizes: Magnitudes,
    /// Those that are far too large for PTP, but for the few of each start-up.
    gross: Peaks,
    /// Those since the servo last started, until it has settled.
    starting: Peaks,
    has_settled: bool,
    /// The rms of the last two.
    latest: [Span; 2],
    /// Whether a settled servo was thrown so far off that no more need be counted.
    was_upset: bool,
}

#[derive(Clone, Copy, Default)]
pub struct Peaks {
    pub when: Tally,
    pub max: Span,
}

impl Peaks {
    fn plus(self, other: Self) -> Self {
        let when = [self.when, other.when].into_iter().filter_map(Tally::any).reduce(Tally::plus);
        Self { when: when.unwrap_or_default(), max: self.max.max(other.max) }
    }
}

impl Summaries {
    pub fn add(&mut self, rms: Span, max: Span, seen: Sighting) {
        self.all.add(seen);
        self.sizes.add(rms, 1.0);
        self.sizes.reach(max);
        self.latest = [rms, self.latest[0]];
        if max <= GROSS_PEAK && rms <= PTP_WANDER * 2 {
            (self.gross, self.starting, self.has_settled) =
                (self.counted(), Peaks::default(), true);
            return;
        }
        let peaks = if self.has_settled { &mut self.gross } else { &mut self.starting };
        peaks.when.add(seen);
        peaks.max = peaks.max.max(max);
        self.was_upset |= self.has_settled && rms > STEP_LIMIT;
    }

    /// A servo that did not settle before it is started again has no excuse.
    pub fn restart(&mut self) {
        (self.gross, self.starting, self.has_settled) =
            (self.gross.plus(self.starting), Peaks::default(), false);
    }

    /// The gross ones, if they are more than a healthy servo has.
    pub fn peaks(&self) -> Option<Peaks> {
        let ends_wrong = self.has_settled && self.latest.iter().all(|&rms| rms > GROSS_RMS);
        Some(self.counted())
            .filter(|peaks| peaks.when.count > SETTLING_SUMMARIES || self.was_upset || ends_wrong)
    }

    fn counted(&self) -> Peaks {
        let is_slow = self.starting.when.count > SETTLING_SUMMARIES;
        if is_slow { self.gross.plus(self.starting) } else { self.gross }
    }
}
