//! The graph Laplacian, solved by conjugate gradients: a random mesh fills in a Cholesky factor.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::matrix_free::IdentityPrecond;
use faer::matrix_free::conjugate_gradient::{
    CgParams, conjugate_gradient, conjugate_gradient_scratch,
};
use faer::sparse::{SparseColMat, Triplet};
use faer::{Mat, Par};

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
    let mut entries: Vec<_> = (0..clocks).map(|clock| Triplet::new(clock, clock, 1.0)).collect();
    for d in differences() {
        let entry = -d.weight * scale[d.from] * scale[d.to];
        entries.extend([Triplet::new(d.from, d.to, entry), Triplet::new(d.to, d.from, entry)]);
    }
    let matrix = SparseColMat::<usize, f64>::try_new_from_triplets(clocks, clocks, &entries)
        .map_err(|error| Error::Solver(error.to_string()))?;
    drop(entries);

    let right = Mat::from_fn(clocks, 1, |clock, _| pull[clock] * scale[clock]);
    let mut x = Mat::zeros(clocks, 1);
    let identity = IdentityPrecond { dim: clocks };
    let max_iters = clocks * ITERATIONS_PER_CLOCK;
    let params = CgParams { rel_tolerance: RELATIVE_TOLERANCE, max_iters, ..CgParams::default() };
    let mut scratch =
        MemBuffer::new(conjugate_gradient_scratch(identity, matrix.as_ref(), 1, Par::Seq));
    let stack = MemStack::new(&mut scratch);
    conjugate_gradient(
        x.as_mut(),
        identity,
        matrix.as_ref(),
        right.as_ref(),
        params,
        |_| {},
        Par::Seq,
        stack,
    )
    .map_err(|error| Error::Solver(format!("{error:?}")))?;
    Ok((0..clocks).map(|clock| x[(clock, 0)] * scale[clock]).collect())
}
