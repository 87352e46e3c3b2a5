//! What a move of the floor may do to the path's asymmetry, which the filter would else take for a step.

use super::fit::Fit;
use crate::estimate::curve::floors::Level;
use crate::estimate::curve::kalman::{Disturbance, DisturbanceKind, FilterRow, NewFloor};
use crate::time::Span;
use crate::tuning::{CLOSE, LASTING, ONE_SIDED, STANDING_QUEUE};

impl Fit<'_> {
    pub fn new_floor(&self, level: &Level, before: Option<Span>) -> NewFloor {
        let detour = level.floor - self.lowest_floor.unwrap_or(level.floor);
        let imbalance = self.offsets[level.range.start].imbalance;
        let rise = before.map(|before| level.floor - before).filter(|_| detour > level.spread);
        let goes_on = |rise: Span| level.range.start == 0 && rise.abs() <= level.spread * 2;
        let is_queue = |rise: Span| {
            imbalance.abs() > ONE_SIDED
                && rise > Span::ZERO
                && rise < level.queueing * STANDING_QUEUE
        };
        if let Some(rise) = rise.filter(|&rise| goes_on(rise) || is_queue(rise)) {
            let unknown = if goes_on(rise) { 0.0 } else { 0.25 - imbalance * imbalance };
            let (mean, variance) = (imbalance * rise.secs(), unknown * rise.secs().powi(2));
            return NewFloor { adds: true, mean, variance };
        }
        if imbalance.abs() > ONE_SIDED && detour > Span::ZERO && detour < level.queueing {
            let variance = (0.25 - imbalance * imbalance) * detour.secs().powi(2);
            return NewFloor { adds: false, mean: imbalance * detour.secs(), variance };
        }
        // The shortest path seen is taken to be the symmetric one, as it leaves the least room
        // for asymmetry. What another adds may lie in either direction, or in both.
        let variance = (detour.secs().powi(2) + level.flapping.secs().powi(2)) / 4.0;
        NewFloor { adds: false, mean: 0.0, variance }
    }

    /// Lets the path explain two kinds of step, and returns whether there is any. One comes with a route
    /// change and is of its size. The other is smaller than the queueing of a one-sided queue, under which
    /// a new route would not show in the round trips.
    pub fn allow_hidden_routes(&self, rows: &mut [FilterRow]) -> bool {
        let is_hidden = |disturbance: &&Disturbance| {
            let Some(level) =
                self.level(disturbance.row).filter(|_| disturbance.kind == DisturbanceKind::Step)
            else {
                return false;
            };
            let [before, after] =
                [disturbance.row.saturating_sub(CLOSE + 1), disturbance.row + CLOSE]
                    .map(|row| self.level(row).unwrap_or(level));
            let (size, moved) = (disturbance.size.abs(), (after.floor - before.floor).abs());
            let is_lasting = after.range.len().min(before.range.len()) >= LASTING;
            let is_rerouted = is_lasting && moved > after.spread + before.spread;
            is_rerouted && size < (level.floor / 2).min(moved * 2).secs()
                || self.offsets[disturbance.row].imbalance != 0.0 && size < level.queueing.secs()
        };
        let allow = |disturbance: &Disturbance| {
            let new = NewFloor { adds: true, mean: 0.0, variance: 0.0 };
            rows[disturbance.row].new_floor.get_or_insert(new).variance += disturbance.size.powi(2);
        };
        self.disturbances.iter().filter(is_hidden).map(allow).count() > 0
    }
}
