//! Whether the fit holds: the multi-scale test, on what the curve leaves of the delays.

use super::fit::Fit;
use crate::analysis::report::PerDirection;
use crate::estimate::reliability::{Outcome, Reliability};
use crate::time::Span;

/// The paper assumes that one packet in twenty touches the floor, and cannot then fail on fewer than
/// 125. Half of all packets queue for less than the band used here, so a short link may assume more:
/// enough to expect this many, but no larger a share than this.
const EXPECTED: f64 = 8.0;
const LARGEST_SHARE: f64 = 0.3;

pub fn test(fit: &Fit) -> PerDirection<Outcome> {
    // Round trips give a band that no error of the curve can widen.
    let floor_and_band = |index: usize| {
        let rounding = (fit.measurements[index].rounding * 2).max(fit.tick.size);
        match fit.level(index).filter(|_| fit.measurements[index].lone().is_none()) {
            Some(level) => (level.floor / 2, (level.queueing + rounding).max(fit.noise)),
            None => {
                let floor = fit.level(index).map(|level| level.floor).or(fit.lowest_floor);
                (floor.unwrap_or_default() / 2, fit.offsets[index].margin * 2)
            }
        }
    };
    let (_, band) = floor_and_band(fit.curve.len() - 1);
    PerDirection::from_fn(|direction| {
        let residual = |index: usize| {
            let (floor, own_band) = floor_and_band(index);
            let floor = floor + direction.signed(fit.curve[index].asymmetry);
            Some(fit.corrected(index, direction)? - floor - own_band + band)
        };
        let residuals: Vec<Span> = (0..fit.curve.len()).filter_map(residual).collect();
        let q = (EXPECTED / residuals.len() as f64).min(LARGEST_SHARE).max(fit.settings.q);
        let test = Reliability { test: fit.settings.test, q, p0: fit.settings.p0 };
        (!residuals.is_empty()).then(|| test.judge(&residuals, band))
    })
}
