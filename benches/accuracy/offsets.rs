//! The error of each offset estimator, from five probes each way.

use rand::SeedableRng;
use rand_distr::{Distribution, Gamma};
use skewscope::estimate::Point;
use skewscope::internals::OFFSET_METHODS;
use skewscope::{Span, Timestamp};

use crate::header;

const TRIALS: usize = 10_000;
/// Gamma's shape, and the forward scale in milliseconds. The reverse scale is 1 ms.
const LOADS: [(f64, f64); 6] =
    [(1.0, 1.0), (2.0, 1.0), (4.0, 1.0), (1.0, 5.0), (2.0, 5.0), (4.0, 5.0)];
const OFFSET: Span = Span::from_millis(11);
const PATH: Span = Span::from_millis(10);
const RESOLUTION: Span = Span::from_micros(10);

pub fn run() {
    header(&[&["RMSE in ms"], &OFFSET_METHODS.map(|(name, _)| name)[..]].concat());
    let mut random = rand_pcg::Pcg64::seed_from_u64(1);
    let mut regrets = [0.0; OFFSET_METHODS.len()];
    for (shape, load) in LOADS {
        let mut squares = [0.0; OFFSET_METHODS.len()];
        for _ in 0..TRIALS {
            let [forward, reverse] =
                [(load, OFFSET, 0), (1.0, -OFFSET, 25)].map(|(scale, offset, start)| {
                    let queue = Gamma::new(shape, scale * 1e-3).expect("a valid gamma");
                    let time =
                        |probe: i64| Timestamp::default() + Span::from_millis(start + 30 * probe);
                    (0..5)
                        .map(|probe| Point {
                            time: time(probe),
                            delay: PATH + offset + Span::from_secs_f64(queue.sample(&mut random)),
                        })
                        .collect::<Vec<_>>()
                });
            for (sum, (_, estimator)) in squares.iter_mut().zip(OFFSET_METHODS) {
                *sum +=
                    (estimator.offset(&forward, &reverse, RESOLUTION).expect("both directions")
                        - OFFSET)
                        .secs()
                        .powi(2);
            }
        }
        let errors = squares.map(|sum| (sum / TRIALS as f64).sqrt() * 1e3);
        let best = errors.into_iter().fold(f64::INFINITY, f64::min);
        regrets
            .iter_mut()
            .zip(errors)
            .for_each(|(regret, error)| *regret += error / best / LOADS.len() as f64);
        println!(
            "| shape {shape}, {load}× load forward | {} |",
            errors.map(|error| format!("{error:.2}")).join(" | ")
        );
    }
    println!(
        "| mean ratio to the best | {} |",
        regrets.map(|regret| format!("{regret:.2}")).join(" | ")
    );
}
