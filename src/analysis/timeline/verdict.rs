//! Whether the fit holds: the multi-scale test, on what the curve leaves of the delays.

use super::fit::Fit;
use crate::analysis::report::PerDirection;
use crate::estimate::reliability::{Outcome, Reliability};
use crate::time::Span;
use crate::tuning::{EXPECTED_ON_FLOOR, SHARE_ON_FLOOR};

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
        let q =
            (EXPECTED_ON_FLOOR / residuals.len() as f64).min(SHARE_ON_FLOOR).max(fit.settings.q);
        let test = Reliability { test: fit.settings.test, q, p0: fit.settings.p0 };
        (!residuals.is_empty()).then(|| test.judge(&residuals, band))
    })
}
