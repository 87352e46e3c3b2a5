//! When a clock ran faster or slower than any crystal does.

use super::runs::{Moment, Run, Runs};
use crate::analysis::clocks::stretch::Stretch;
use crate::analysis::report::Trust;
use crate::analysis::spell::Spell;
use crate::time::{Bounds, Skew, Span};
use crate::tuning::{NTP_WANDER, PATIENCE, SETTLING, SWING, VISIBLE};

/// A moment's size is how far the clock moved in it. Steps and gaps are left out.
pub fn add(runs: &mut Runs, stretch: &Stretch, mut measured: Span) {
    let standing = &stretch.track.standing;
    let poll = stretch.poll();
    for &times in &stretch.track.measured.within(stretch.times).0 {
        let mut error = stretch.track.error.during(times);
        if standing.is_rows {
            error = error.simplified(standing.noise * VISIBLE, usize::MAX);
        }
        for pair in error.0.windows(2).filter(|_| standing.trust != Trust::Disputed) {
            let (during, size) =
                (Bounds { low: pair[0].time, high: pair[1].time }, pair[1].value - pair[0].value);
            if during.low == during.high || size.abs() <= Skew::NTP_LIMIT.over(during.length()) {
                continue;
            }
            // A daemon slews a large error away much faster than any crystal drifts.
            let is_slew = pair[1].value.abs() < pair[0].value.abs();
            if is_slew && standing.is_rows {
                continue;
            }
            let lasts = |spell: &Spell<Run>| {
                !is_slew && spell.detail.held >= (poll * PATIENCE).max(SETTLING)
            };
            let measured = measured + (during.low - times.low);
            runs.add(Moment { times: during, size, measured, is_sure: !is_slew }, poll, lasts);
        }
        measured += times.length();
    }
}

impl Run {
    /// Of a run of a wrong rate. `None` if noise or a path could have taken it beyond the limit.
    pub fn rate(&self, noise: Span, bound: Span) -> Option<Skew> {
        let excess = self.total.abs() - Skew::NTP_LIMIT.over(self.held);
        (excess > (noise * SWING).max(bound).max(NTP_WANDER))
            .then(|| Skew::of(self.total, self.held))
    }
}
