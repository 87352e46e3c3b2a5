//! The clock model as a Kalman filter and smoother (Durbin and Koopman, chapter 4).
//!
//! The state is the offset, its rate, and the path's asymmetry. The smoother also tells, for every
//! sample at once, how much better a disturbance there would explain the rest (de Jong and Penzer).
//! Matrices cannot carry units, so everything here is in seconds, and rates in seconds a second.

use std::ops::Range;

pub type Vector = [f64; 3];
type Matrix = [Vector; 3];

#[derive(Clone, Copy, Debug, Default)]
pub struct FilterState {
    pub mean: Vector,
    pub covariance: Matrix,
}

/// One measurement of offset plus asymmetry.
#[derive(Clone, Copy, Debug)]
pub struct FilterRow {
    /// Since the row before.
    pub gap: f64,
    pub value: f64,
    pub variance: f64,
    /// After a gap in the measurements, the variance of the rate at which the clock ran unseen.
    pub unseen: f64,
    pub new_floor: Option<NewFloor>,
}

/// What a move of the path's floor does to its asymmetry.
#[derive(Clone, Copy, Debug)]
pub struct NewFloor {
    /// Whether the old asymmetry stays, to be added to. If not, it starts anew.
    pub adds: bool,
    pub mean: f64,
    pub variance: f64,
}

impl FilterRow {
    /// How much of the asymmetry carries over: 1 or 0.
    #[inline]
    fn kept(&self) -> f64 {
        f64::from(self.new_floor.is_none_or(|new| new.adds))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DisturbanceKind {
    BadStamp,
    Step,
    /// It happened this long before the row.
    Rate(f64),
}

/// What the usual noise does not explain: a step or a change of rate just before a row, or a bad stamp in it.
#[derive(Clone, Copy, Debug)]
pub struct Disturbance {
    pub row: usize,
    pub kind: DisturbanceKind,
    pub size: f64,
    pub variance: f64,
}

/// What the smoother knows at one row.
#[derive(Clone, Copy, Default)]
pub struct SmoothedRow {
    /// From the rows before.
    pub predicted: FilterState,
    surprise: f64,
    precision: f64,
    gain: Vector,
    /// The log likelihood's slope and curvature: in the state, and in this row's value.
    score: Vector,
    information: Matrix,
    own: (f64, f64),
    /// The curvature that this value shares with the next.
    with_next: f64,
}

impl DisturbanceKind {
    fn direction(self) -> Vector {
        match self {
            Self::BadStamp => [0.0; 3],
            Self::Step => [1.0, 0.0, 0.0],
            Self::Rate(lead) => [lead, 1.0, 0.0],
        }
    }
}

#[inline]
fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

#[inline]
fn times(matrix: &Matrix, vector: Vector) -> Vector {
    [dot(matrix[0], vector), dot(matrix[1], vector), dot(matrix[2], vector)]
}

impl FilterState {
    /// Adds an uncertain move along `direction`.
    #[inline]
    pub fn add(&mut self, direction: Vector, size: f64, variance: f64) {
        for i in 0..3 {
            self.mean[i] += direction[i] * size;
            for j in 0..3 {
                self.covariance[i][j] += direction[i] * direction[j] * variance;
            }
        }
    }

    #[inline(always)]
    fn predict(&mut self, row: &FilterRow, wander: f64) {
        let ([[xx, xv, xa], [_, vv, va], [.., aa]], gap) = (self.covariance, row.gap);
        let walk = wander * gap.abs();
        self.mean[0] += self.mean[1] * gap;
        let xx = xx + gap * (2.0 * xv + gap * (vv + row.unseen + walk * (1.0 / 3.0)));
        let (xv, vv) = (xv + gap * (vv + walk / 2.0), vv + walk);
        let (kept, (mean, variance)) =
            (row.kept(), row.new_floor.map_or((0.0, 0.0), |new| (new.mean, new.variance)));
        let (xa, va, aa) = ((xa + gap * va) * kept, va * kept, aa * kept + variance);
        self.mean[2] = self.mean[2] * kept + mean;
        self.covariance = [[xx, xv, xa], [xv, vv, va], [xa, va, aa]];
    }

    /// Takes in a measurement, and returns what the smoother needs of it.
    #[inline(always)]
    fn update(&mut self, value: f64, variance: f64, cost: &mut Cost) -> SmoothedRow {
        let shared = self.covariance.map(|row| row[0] + row[2]);
        let spread = (shared[0] + shared[2]).max(0.0) + variance;
        let (surprise, precision) = (value - self.mean[0] - self.mean[2], spread.recip());
        let gain = shared.map(|part| part * precision);
        let trace =
            SmoothedRow { predicted: *self, surprise, precision, gain, ..SmoothedRow::default() };
        self.mean = [0, 1, 2].map(|i| self.mean[i] + gain[i] * surprise);
        let ([[xx, xv, xa], [_, vv, va], [.., aa]], [x, v, a]) = (self.covariance, shared);
        let (xv, xa, va) = (xv - x * gain[1], xa - x * gain[2], va - v * gain[2]);
        self.covariance =
            [[xx - x * gain[0], xv, xa], [xv, vv - v * gain[1], va], [xa, va, aa - a * gain[2]]];
        cost.squares += surprise * surprise * precision;
        cost.product *= spread;
        // A logarithm takes longer than all the rest, so it waits until the product nears an `f64`'s ends.
        if !(1e-200..1e200).contains(&cost.product) {
            cost.logs += std::mem::replace(&mut cost.product, 1.0).ln();
        }
        trace
    }
}

/// The negated log likelihood of some rows.
#[derive(Clone, Copy)]
pub struct Cost {
    squares: f64,
    logs: f64,
    product: f64,
}

impl Cost {
    const NONE: Self = Self { squares: 0.0, logs: 0.0, product: 1.0 };

    pub fn nats(&self) -> f64 {
        (self.squares + self.logs + self.product.ln()) / 2.0
    }

    /// The part that comes from rows lying off the prediction.
    pub fn misfit(&self) -> f64 {
        self.squares / 2.0
    }
}

/// The cost of the rows without any disturbance, for several wanders. Each step of a filter waits for the one
/// before, so a processor runs several side by side almost as fast as one.
pub fn costs<const N: usize>(
    prior: &FilterState,
    rows: &[FilterRow],
    wanders: [f64; N],
) -> [Cost; N] {
    let (mut states, mut costs) = ([*prior; N], [Cost::NONE; N]);
    for row in rows {
        for ((state, cost), wander) in states.iter_mut().zip(&mut costs).zip(wanders) {
            state.predict(row, wander);
            state.update(row.value, row.variance, cost);
        }
    }
    costs
}

/// Takes `state` through some of the rows. Returns their cost in nats. `wander` is the
/// variance that the rate gains each second, and `disturbances` are sorted by row.
#[inline]
pub fn filter(
    state: &mut FilterState,
    (rows, range): (&[FilterRow], Range<usize>),
    wander: f64,
    disturbances: &[Disturbance],
    mut keep: impl FnMut(SmoothedRow),
) -> f64 {
    // A copy can stay in registers.
    let (mut now, mut cost) = (*state, Cost::NONE);
    let mut disturbances =
        &disturbances[disturbances.partition_point(|disturbance| disturbance.row < range.start)..];
    for (row, index) in rows[range.clone()].iter().zip(range) {
        now.predict(row, wander);
        let (mut value, mut variance) = (row.value, row.variance);
        while let [disturbance, rest @ ..] = disturbances
            && disturbance.row == index
        {
            if disturbance.kind == DisturbanceKind::BadStamp {
                (value, variance) = (value - disturbance.size, variance + disturbance.variance);
            }
            now.add(disturbance.kind.direction(), disturbance.size, disturbance.variance);
            disturbances = rest;
        }
        keep(now.update(value, variance, &mut cost));
    }
    *state = now;
    cost.nats()
}

/// Completes what [`filter`] kept, from the last row back.
pub fn smooth(rows: &[FilterRow], traces: &mut [SmoothedRow]) {
    let (mut score, mut information, mut next) = ([0.0; 3], [[0.0; 3]; 3], [0.0; 3]);
    for (row, trace) in rows.iter().zip(traces).rev() {
        let later = times(&information, trace.gain);
        let own = trace.surprise * trace.precision - dot(trace.gain, score);
        let curvature = trace.precision + dot(trace.gain, later);
        let [[xx, xv, xa], [_, vv, va], [.., aa]] = information;
        let (xx, aa) = (xx + curvature - 2.0 * later[0], aa + curvature - 2.0 * later[2]);
        let (xv, va, xa) = (xv - later[1], va - later[1], xa + curvature - later[0] - later[2]);
        score = [score[0] + own, score[1], score[2] + own];
        (trace.score, trace.own, trace.with_next) =
            (score, (own, curvature), -dot(trace.gain, next));
        trace.information = [[xx, xv, xa], [xv, vv, va], [xa, va, aa]];

        let (gap, kept) = (row.gap, row.kept());
        let (vv, xv) = (vv + gap * (2.0 * xv + gap * xx), xv + gap * xx);
        let (xa, va) = (xa * kept, (va + gap * xa) * kept);
        let back = |[x, v, a]: Vector| [x, v + gap * x, a * kept];
        (score, next) =
            (back(score), back([curvature - later[0], -later[1], curvature - later[2]]));
        information = [[xx, xv, xa], [xv, vv, va], [xa, va, aa * kept]];
    }
}

impl SmoothedRow {
    /// The state, given all the rows.
    #[inline]
    pub fn mean(&self) -> Vector {
        let moved = times(&self.predicted.covariance, self.score);
        [0, 1, 2].map(|i| self.predicted.mean[i] + moved[i])
    }

    #[inline]
    pub fn deviation(&self, part: usize) -> f64 {
        let column = self.predicted.covariance[part];
        (column[part] - dot(column, times(&self.information, column))).max(0.0).sqrt()
    }

    /// The log likelihood's slope and curvature in the size of a disturbance here.
    #[inline]
    pub fn evidence(&self, kind: DisturbanceKind) -> (f64, f64) {
        let along = kind.direction();
        match kind {
            DisturbanceKind::BadStamp => self.own,
            _ => (dot(along, self.score), dot(along, times(&self.information, along))),
        }
    }

    /// The same for one error in this row's stamps and the next row's.
    #[inline]
    pub fn evidence_with(&self, next: &Self) -> (f64, f64) {
        (self.own.0 + next.own.0, self.own.1 + next.own.1 + 2.0 * self.with_next)
    }

    /// The likeliest step and change of rate if both happened here, and the misfit that they remove.
    #[inline]
    pub fn both(&self) -> Option<(f64, f64, f64)> {
        let ([[xx, xv, _], [_, vv, _], _], [x, v, _]) = (self.information, self.score);
        let determinant = xx * vv - xv * xv;
        let (step, rate) = ((vv * x - xv * v) / determinant, (xx * v - xv * x) / determinant);
        (determinant > 1e-9 * xx * vv).then_some((step, rate, (step * x + rate * v) / 2.0))
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    fn smoothed(rows: &[FilterRow], wander: f64) -> Vec<SmoothedRow> {
        let (mut prior, mut traces) = (FilterState::default(), Vec::new());
        (prior.covariance[0][0], prior.covariance[1][1]) = (1e8, 1e8);
        filter(&mut prior, (rows, 0..40), wander, &[], |trace| traces.push(trace));
        smooth(rows, &mut traces);
        traces
    }

    fn rows() -> Vec<FilterRow> {
        let mut random = rand_pcg::Pcg64::seed_from_u64(1);
        let row = |index| FilterRow {
            unseen: 0.0,
            gap: 2.0,
            value: f64::from(index) + random.random::<f64>(),
            variance: 0.5,
            new_floor: None,
        };
        (0..40).map(row).collect()
    }

    #[test]
    fn without_wander_the_smoother_is_least_squares() {
        let rows = rows();
        let mean = rows.iter().map(|row| row.value).sum::<f64>() / 40.0;
        let from_middle = |index: usize| 2.0 * index as f64 - 39.0;
        let squares: f64 = (0..40).map(|i| from_middle(i).powi(2)).sum();
        let slope = (0..40).map(|i| from_middle(i) * rows[i].value).sum::<f64>() / squares;
        let trace = smoothed(&rows, 0.0)[30];
        assert!((trace.mean()[0] - mean - slope * from_middle(30)).abs() < 1e-6);
        assert!((trace.deviation(1) - (0.5 / squares).sqrt()).abs() < 1e-6);
    }

    #[test]
    fn the_evidence_for_a_disturbance_is_what_filtering_with_it_gains() {
        let mut rows = rows();
        rows[25].new_floor = Some(NewFloor { adds: false, mean: 0.2, variance: 3.0 });
        let (traces, mut prior) = (smoothed(&rows, 0.01), FilterState::default());
        (prior.covariance[0][0], prior.covariance[1][1]) = (1e8, 1e8);
        let cost = |disturbances: &[Disturbance]| {
            filter(&mut { prior }, (&rows, 0..40), 0.01, disturbances, drop)
        };
        for kind in [DisturbanceKind::BadStamp, DisturbanceKind::Step, DisturbanceKind::Rate(0.7)] {
            let (score, information) = traces[22].evidence(kind);
            let gained =
                cost(&[]) - cost(&[Disturbance { row: 22, kind, size: 3.0, variance: 0.0 }]);
            assert!((gained - (3.0 * score - 4.5 * information)).abs() < 1e-5, "{kind:?}");
        }
        let (score, information) = traces[22].evidence_with(&traces[23]);
        let pair = [22, 23].map(|row| Disturbance {
            row,
            kind: DisturbanceKind::BadStamp,
            size: 3.0,
            variance: 0.0,
        });
        assert!((cost(&[]) - cost(&pair) - (3.0 * score - 4.5 * information)).abs() < 1e-5);
    }
}
