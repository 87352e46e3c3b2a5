//! Each method against independent truth: brute force, a general LP solver, or its paper.

mod ctp;
mod floors;
mod offsets;
mod resets;
mod tests_of_fit;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::Point;
use crate::testing::{at, ms};

fn seeded(seeds: u64) -> impl Iterator<Item = Pcg64> {
    (0..seeds).map(Pcg64::seed_from_u64)
}

/// About one delay a second above `floor`, which takes seconds and gives milliseconds.
fn cloud(random: &mut Pcg64, count: usize, floor: impl Fn(f64) -> f64) -> Vec<Point> {
    let point = |index: usize| {
        let time = index as f64 + random.random_range(0.0..0.5);
        Point { time: at(time), delay: ms(floor(time) - 0.5 * random.random::<f64>().ln()) }
    };
    (0..count).map(point).collect()
}
