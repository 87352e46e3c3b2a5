//! The graph Laplacian, solved by conjugate gradients: a random mesh fills in a Cholesky factor.

use super::Graph;
use crate::estimate::Error;

/// Leaves nanoseconds of error where links disagree by seconds.
const RELATIVE_TOLERANCE: f64 = 1e-10;
/// Exact arithmetic needs at most one iteration for each clock; rounding needs a few times more.
const ITERATIONS_PER_CLOCK: usize = 10;

/// A measurement of `x[to] - x[from]`.
pub(crate) struct Difference {
    pub from: usize,
    pub to: usize,
    pub value: f64,
    pub weight: f64,
}

/// The `x` with the least weighted squared error, with the graph's zeros fixed at zero.
pub(crate) fn solve_differences(
    graph: &Graph,
    differences: &[Difference],
) -> Result<Vec<f64>, Error> {
    let clocks = graph.len();
    let differences = || differences.iter().filter(|d| d.from != d.to);
    let (mut degree, mut pull) = (vec![0.0; clocks], vec![0.0; clocks]);
    for d in differences() {
        degree[d.from] += d.weight;
        degree[d.to] += d.weight;
        pull[d.from] -= d.weight * d.value;
        pull[d.to] += d.weight * d.value;
    }
    if pull.iter().all(|&pull| pull == 0.0) {
        return Ok(pull);
    }
    // Scaling to a unit diagonal is Jacobi preconditioning. A zero scale pins a clock.
    let free = |clock: usize| graph.hops(clock) > 0 && degree[clock] > 0.0;
    let scale: Vec<f64> =
        (0..clocks).map(|c| if free(c) { degree[c].sqrt().recip() } else { 0.0 }).collect();
    let entries: Vec<_> =
        differences().map(|d| (d.from, d.to, -d.weight * scale[d.from] * scale[d.to])).collect();
    let times = |x: &[f64], product: &mut [f64]| {
        product.copy_from_slice(x);
        for &(from, to, entry) in &entries {
            product[from] += entry * x[to];
            product[to] += entry * x[from];
        }
    };
    let right = pull.iter().zip(&scale).map(|(pull, scale)| pull * scale).collect();
    let x = conjugate_gradients(times, right)?;
    Ok(x.iter().zip(&scale).map(|(x, scale)| x * scale).collect())
}

/// The `x` that a symmetric positive definite matrix, given by its product, takes to `right`.
fn conjugate_gradients(
    times: impl Fn(&[f64], &mut [f64]),
    right: Vec<f64>,
) -> Result<Vec<f64>, Error> {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let (mut x, mut product) = (vec![0.0; right.len()], vec![0.0; right.len()]);
    let (mut direction, mut residual) = (right.clone(), right);
    let mut square = dot(&residual, &residual);
    let enough = square * RELATIVE_TOLERANCE.powi(2);
    for _ in 0..=x.len() * ITERATIONS_PER_CLOCK {
        if square <= enough {
            return Ok(x);
        }
        times(&direction, &mut product);
        let step = square / dot(&direction, &product);
        x.iter_mut().zip(&direction).for_each(|(x, along)| *x += step * along);
        residual.iter_mut().zip(&product).for_each(|(left, along)| *left -= step * along);
        let before = std::mem::replace(&mut square, dot(&residual, &residual));
        direction
            .iter_mut()
            .zip(&residual)
            .for_each(|(along, left)| *along = left + square / before * *along);
    }
    Err(Error::Solver("conjugate gradients did not converge".to_owned()))
}
