//! The one comparison: which wander and which disturbances explain the offsets at the least cost.
//!
//! Costs are in nats, so a cost of 10 asks for evidence of e¹⁰ to 1. The search starts with enough
//! wander to follow everything, and lowers that process noise 16-fold in each pass. Disturbances stand out largest
//! first, each while the smaller ones are still being followed, so that none hides another.

use std::ops::Range;

use super::kalman::{self, Disturbance, DisturbanceKind, FilterRow, FilterState, SmoothedRow};
use crate::tuning::{
    BAD_STAMP_COST, CRYSTAL_WANDER, LEAST_WANDER, MOST_DEGREES, MOST_PASSES, MOST_TO_MOVE,
    NEAR_ROWS, RATE_COST, STEP_COST, USUAL_WANDER, WANDER_BLOCK, WANDER_CHANGE_COST, WANDER_COST,
    WANDER_DEGREE,
};

/// A disturbance's variance is at most this many times that of its estimate, to stay within an `f64`.
const VAGUEST: f64 = 1e8;

#[derive(Clone, Default)]
struct Model {
    /// Of wander, for each block of rows.
    degrees: Vec<i32>,
    disturbances: Vec<Disturbance>,
    cost: f64,
}

struct ModelSearch<'a> {
    prior: &'a FilterState,
    rows: &'a [FilterRow],
    /// The least wander that would show in these rows.
    visible: f64,
    /// That of a clock that seems straight.
    least: f64,
    /// The least wander that is as large as the noise from one row to the next.
    sample_by_sample: i32,
    traces: Vec<SmoothedRow>,
}

/// The disturbances in order, and the smoother's result with them.
pub fn explain(prior: &FilterState, rows: &[FilterRow]) -> (Vec<Disturbance>, Vec<SmoothedRow>) {
    let length: f64 = rows.iter().map(|row| row.gap.abs()).sum();
    let precision: f64 = rows.iter().map(|row| row.variance.recip()).sum();
    let visible = (WANDER_DEGREE.powi(2) / precision / length.max(1e-9).powi(3)).max(LEAST_WANDER);
    // A wander's time scale halves with each degree.
    let sample_by_sample = rows.len().max(1).ilog2() as i32;
    let mut search = ModelSearch {
        prior,
        rows,
        visible,
        least: LEAST_WANDER,
        sample_by_sample,
        traces: Vec::with_capacity(rows.len()),
    };

    let degree = search.wander_alone();
    let mut model =
        Model { degrees: vec![degree; rows.len().div_ceil(WANDER_BLOCK)], ..Model::default() };
    search.converge(&mut model);
    if degree > 0 || !model.disturbances.is_empty() {
        model = search.lower_wander(model, degree);
        search.let_wander_vary(&mut model);
    }
    // Too little wander is a bias that a clock's links all share. Too much is noise, which they do not.
    (search.visible, search.least) = (visible * WANDER_DEGREE.sqrt(), USUAL_WANDER);
    if model.degrees.iter().any(|&degree| degree > 0)
        || !model.disturbances.is_empty()
        || USUAL_WANDER > visible
    {
        search.smooth(&model);
    }
    (model.disturbances, search.traces)
}

impl ModelSearch<'_> {
    /// The best of the models with this degree of wander or less.
    fn lower_wander(&mut self, mut model: Model, mut degree: i32) -> Model {
        let (mut best, mut rises) = (model.clone(), 0);
        loop {
            self.reconsider(&mut model);
            if model.cost < best.cost {
                best = model.clone();
            }
            if degree == 0 || rises == 2 || model.disturbances.len() * 2 > self.rows.len() {
                break;
            }
            let before = model.cost;
            degree -= 1;
            model.degrees.fill(degree);
            self.converge(&mut model);
            rises = if model.cost > before { rises + 1 } else { 0 };
        }
        best
    }
}

impl DisturbanceKind {
    fn cost(self) -> f64 {
        match self {
            Self::BadStamp => BAD_STAMP_COST,
            Self::Step => STEP_COST,
            Self::Rate(_) => RATE_COST,
        }
    }
}

/// What a disturbance saves, if it removes this much misfit. Naming its size costs ln z more.
#[inline]
fn saving(misfit: f64, cost: f64) -> f64 {
    if misfit > cost { misfit - cost - (2.0 * misfit).ln() / 2.0 } else { -1.0 }
}

fn disturbance(row: usize, kind: DisturbanceKind, size: f64, information: f64) -> Disturbance {
    Disturbance { row, kind, size, variance: size.powi(2).min(VAGUEST / information) }
}

impl<'a> ModelSearch<'a> {
    fn blocks(&self, blocks: &Range<usize>) -> (&'a [FilterRow], Range<usize>) {
        (self.rows, blocks.start * WANDER_BLOCK..self.rows.len().min(blocks.end * WANDER_BLOCK))
    }

    /// Small disturbances may only be a time of more wander.
    fn let_wander_vary(&mut self, model: &mut Model) {
        let (steady, mut trial) = (model.degrees[0], model.clone());
        let most = self.sample_by_sample.max(steady + 1);
        let gap = |disturbance: &Disturbance| self.rows[disturbance.row].gap.abs();
        trial.disturbances.retain(|disturbance| {
            let moved = if let DisturbanceKind::Rate(_) = disturbance.kind {
                disturbance.size * gap(disturbance)
            } else {
                disturbance.size
            };
            moved * moved > self.wander(most).0 * gap(disturbance).powi(3) * WANDER_DEGREE
        });
        trial.degrees = self.best_degrees(&trial.disturbances, most);
        self.converge(&mut trial);
        if trial.cost < model.cost {
            *model = trial;
        }
    }

    /// Viterbi's search, with a filter for each degree.
    fn best_degrees(&self, disturbances: &[Disturbance], most: i32) -> Vec<i32> {
        let degrees = (most - self.sample_by_sample - 2).max(0)..=most;
        let start = |degree| (self.wander(degree).1, *self.prior, Vec::new());
        let mut paths: Vec<(f64, FilterState, Vec<i32>)> = degrees.clone().map(start).collect();
        let cheapest = |paths: &[(f64, FilterState, Vec<i32>)]| {
            paths.iter().min_by(|a, b| a.0.total_cmp(&b.0)).cloned().unwrap_or_default()
        };
        for block in 0..self.rows.len().div_ceil(WANDER_BLOCK) {
            let best = cheapest(&paths);
            for (degree, path) in degrees.clone().zip(&mut paths) {
                let (wander, extra) = self.wander(degree);
                if best.0 + extra + WANDER_CHANGE_COST < path.0 {
                    *path = (best.0 + extra + WANDER_CHANGE_COST, best.1, best.2.clone());
                }
                path.0 += kalman::filter(
                    &mut path.1,
                    self.blocks(&(block..block + 1)),
                    wander,
                    disturbances,
                    drop,
                );
                path.2.push(degree);
            }
        }
        cheapest(&paths).2
    }

    /// The wander of a degree, and its cost.
    fn wander(&self, degree: i32) -> (f64, f64) {
        let wander = self.visible * WANDER_DEGREE.powi(degree - 1);
        match degree {
            0 => (self.least, 0.0),
            _ => (wander.max(self.least), WANDER_COST + (wander / CRYSTAL_WANDER).max(1.0).ln()),
        }
    }

    /// The degree that explains the rows best without any disturbance.
    fn wander_alone(&self) -> i32 {
        let mut best = (f64::INFINITY, 0);
        let costs = (0..MOST_DEGREES).step_by(3).flat_map(|first| {
            kalman::costs(self.prior, self.rows, [0, 1, 2].map(|next| self.wander(first + next).0))
        });
        for (degree, cost) in (0..).zip(costs) {
            let total = cost.nats() + self.wander(degree).1;
            if total < best.0 {
                best = (total, degree);
            } else if degree > best.1 + 1 && cost.misfit() < self.rows.len() as f64 {
                break;
            }
        }
        best.1
    }

    fn smooth(&mut self, model: &Model) -> f64 {
        let (mut state, mut cost, mut blocks) = (*self.prior, -WANDER_CHANGE_COST, 0..0);
        self.traces.clear();
        for run in model.degrees.chunk_by(|a, b| a == b) {
            blocks = blocks.end..blocks.end + run.len();
            let (rows, (wander, extra)) = (self.blocks(&blocks), self.wander(run[0]));
            let keep = |trace| self.traces.push(trace);
            cost += kalman::filter(&mut state, rows, wander, &model.disturbances, keep)
                + extra
                + WANDER_CHANGE_COST;
        }
        kalman::smooth(self.rows, &mut self.traces);
        cost + model.disturbances.iter().map(|disturbance| disturbance.kind.cost()).sum::<f64>()
    }

    /// Adds the disturbances that pay for themselves, and drops those that no longer do.
    fn converge(&mut self, model: &mut Model) {
        for _ in 0..MOST_PASSES {
            model.cost = self.smooth(model);
            if self.resize(&mut model.disturbances) && !self.add_best(&mut model.disturbances) {
                return;
            }
        }
        model.cost = self.smooth(model);
    }

    /// Estimates each disturbance again. Returns whether all of them stay, and as they were.
    fn resize(&self, disturbances: &mut Vec<Disturbance>) -> bool {
        let (mut steady, mut dropped) = (true, None);
        disturbances.retain_mut(|old| {
            let (score, damped) = self.traces[old.row].evidence(old.kind);
            let information = damped / (1.0 - old.variance * damped).max(0.1 / VAGUEST);
            let size = old.size + score / damped;
            let pays = saving(size * size * information / 2.0, old.kind.cost()) > 0.0;
            steady &= pays && score * score * old.variance < 1.0;
            if pays {
                *old = disturbance(old.row, old.kind, size, information);
                return true;
            }
            // Two that explain the same thing each seem needless, so neighbours go one at a time.
            let is_spared = dropped.is_some_and(|row| old.row < row + NEAR_ROWS);
            dropped = if is_spared { dropped } else { Some(old.row) };
            is_spared
        });
        steady
    }

    /// Adds the disturbance that saves most, and others that come close and lie apart from it.
    fn add_best(&self, disturbances: &mut Vec<Disturbance>) -> bool {
        let suspects = (0..self.rows.len()).filter(|&row| !self.is_quiet(row));
        let mut found: Vec<_> = suspects.filter_map(|row| self.best_at(row)).collect();
        let most = found.iter().map(|(saving, _)| *saving).fold(0.0, f64::max);
        found.retain(|(saving, _)| *saving >= most / 2.0);
        for near in found.chunk_by(|a, b| b.1[0].row <= a.1[0].row + NEAR_ROWS) {
            let best = near.iter().max_by(|a, b| a.0.total_cmp(&b.0));
            disturbances.extend(best.into_iter().flat_map(|(_, new)| new));
        }
        disturbances.sort_by_key(|disturbance| disturbance.row);
        !found.is_empty()
    }

    /// Whether no disturbance can pay here, as at nearly every row. None removes more misfit than a step and a
    /// rate change together.
    #[inline(always)]
    fn is_quiet(&self, row: usize) -> bool {
        let trace = &self.traces[row];
        let is_small =
            |(score, information): (f64, f64)| score * score <= 2.0 * BAD_STAMP_COST * information;
        trace.both().is_some_and(|(.., misfit)| misfit <= RATE_COST)
            && is_small(trace.evidence(DisturbanceKind::BadStamp))
            && self.traces.get(row + 1).is_none_or(|next| is_small(trace.evidence_with(next)))
    }

    fn best_at(&self, row: usize) -> Option<(f64, Vec<Disturbance>)> {
        let (trace, gap) = (&self.traces[row], self.rows[row].gap.max(0.0));
        let both = trace.both();
        let pair = self.traces.get(row + 1).map(|next| trace.evidence_with(next));
        // Where the lines before and after meet between the two rows, the rate changed there.
        let lead = both.map_or(gap, |(step, rate, _)| (step / rate).max(0.0).min(gap));
        let mut best = (0.0, Vec::new());
        for kind in [DisturbanceKind::BadStamp, DisturbanceKind::Step, DisturbanceKind::Rate(lead)]
        {
            let (score, information) = trace.evidence(kind);
            let saved = saving(score * score / information / 2.0, kind.cost());
            if saved > best.0 && information > 0.0 {
                best = (saved, vec![disturbance(row, kind, score / information, information)]);
            }
        }
        // Two bad stamps in a row vouch for each other, so they are tried together.
        if let Some((score, information)) = pair {
            let saved = saving(score * score / information / 2.0, 2.0 * BAD_STAMP_COST);
            if saved > best.0 && information > 0.0 {
                let bad = |row| {
                    disturbance(row, DisturbanceKind::BadStamp, score / information, information)
                };
                best = (saved, vec![bad(row), bad(row + 1)]);
            }
        }
        if let Some((step, rate, misfit)) = both
            && saving(misfit, STEP_COST + RATE_COST) > best.0 + misfit.max(1.0).ln() / 2.0
        {
            let one = |kind, size| disturbance(row, kind, size, trace.evidence(kind).1);
            let saved = saving(misfit, STEP_COST + RATE_COST);
            best = (
                saved,
                vec![one(DisturbanceKind::Step, step), one(DisturbanceKind::Rate(0.0), rate)],
            );
        }
        (best.0 > 0.0).then_some(best)
    }

    /// A rate change, or a cluster of disturbances, was placed while others were still unknown. Each is taken
    /// out and looked for again.
    fn reconsider(&mut self, model: &mut Model) {
        let clusters = model.disturbances.chunk_by(|a, b| b.row <= a.row + NEAR_ROWS / 2);
        let is_doubtful = |disturbances: &&[Disturbance]| {
            disturbances.iter().any(|disturbance| disturbance.kind != DisturbanceKind::BadStamp)
                && !matches!(disturbances, [Disturbance { kind: DisturbanceKind::Step, .. }])
        };
        let places: Vec<_> = clusters
            .filter(is_doubtful)
            .map(|cluster| cluster[0].row..=cluster[cluster.len() - 1].row)
            .collect();
        for rows in places.iter().filter(|_| places.len() <= MOST_TO_MOVE) {
            let mut trial = model.clone();
            trial.disturbances.retain(|disturbance| !rows.contains(&disturbance.row));
            self.converge(&mut trial);
            if trial.cost < model.cost {
                *model = trial;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;

    use super::*;

    /// The rows and kinds of disturbance found on a curve, given in ms, under white noise a little below 0.1 ms.
    fn found(seed: u64, curve: impl Fn(f64) -> f64) -> Vec<(usize, char)> {
        let mut random = rand_pcg::Pcg64::seed_from_u64(seed);
        let row = |index: u32| {
            let noise: f64 = random.sample(StandardNormal);
            let value = (curve(index.into()) + 0.07 * noise) / 1e3;
            FilterRow { gap: 16.0, value, variance: 1e-8, unseen: 0.0, new_floor: None }
        };
        let (rows, mut prior) = ((0..400).map(row).collect::<Vec<_>>(), FilterState::default());
        (prior.covariance[0][0], prior.covariance[1][1]) = (1.0, 1e-2);
        let letter = |kind| match kind {
            DisturbanceKind::BadStamp => 'b',
            DisturbanceKind::Step => 's',
            DisturbanceKind::Rate(_) => 'r',
        };
        explain(&prior, &rows)
            .0
            .iter()
            .map(|disturbance| (disturbance.row, letter(disturbance.kind)))
            .collect()
    }

    #[test]
    fn each_explanation_wins_on_its_own_data() {
        let wave = |t: f64| 5.0 * (t / 12.0).sin();
        for seed in 0..10 {
            assert_eq!(found(seed, wave), []);
            assert_eq!(found(seed, |t| wave(t) + 2.0 * f64::from(t >= 200.0)), [(200, 's')]);
            assert_eq!(found(seed, |t| 2.0 * (t - 199.5).max(0.0)), [(200, 'r')]);
            let pair = found(seed, |t| 50.0 * f64::from((200.0..202.0).contains(&t)));
            assert_eq!(pair, [(200, 'b'), (201, 'b')]);
        }
    }

    #[test]
    fn many_large_steps_do_not_hide_each_other() {
        let steps: Vec<_> = (1..40).map(|step| (step * 10, 's')).collect();
        assert_eq!(found(1, |t| 300.0 * (t % 10.0)), steps);
    }
}
