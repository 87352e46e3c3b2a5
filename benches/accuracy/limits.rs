//! The accuracy that must not be lost. `.ci/run` fails if any of these cases misses its limit.
//!
//! Each case is run on fifty seeds. Its limits lie about three standard errors beyond what
//! docs/accuracy.md measures, so that they hold for any `FIRST_SEED`.

use crate::cases::{Case, Conditions, Fault, USUAL};
use crate::timeline::{cases, row};
use crate::{analyse, header};

const SEEDS: u64 = 50;

pub fn run() {
    let bursty = Conditions { distribution: "bursty", ..USUAL };
    let bad_stamps = Conditions { server: "bad_stamps = { share = 0.01, size = 0.02 }", ..USUAL };
    // Polls of exactly 64 ticks can all be cut by the same amount, and no packet then shows the tick.
    let coarse = Conditions { poll: 1.003, clock: "hidden_tick = 0.015625", ..USUAL };
    let wandering = Conditions { poll: 64.0, clock: "random_walk_ppm = 3", ..USUAL };
    let one_way = Conditions { one_way: true, ..USUAL };
    // Of the fifty links, the fewest on which the fault is found, and the most with a false event.
    let limits = [
        ("nothing", Fault::Steady, USUAL, 0, 1),
        ("nothing, with bad stamps", Fault::Steady, bad_stamps, 0, 2),
        ("nothing, with a coarse tick", Fault::Steady, coarse, 0, 2),
        ("nothing, on a wandering clock", Fault::Steady, wandering, 0, 3),
        ("step of 2 ms", Fault::Step(2e-3), USUAL, 49, 1),
        ("step of 2 ms, bursty", Fault::Step(2e-3), bursty, 48, 2),
        ("step of 2 ms, with bad stamps", Fault::Step(2e-3), bad_stamps, 48, 2),
        ("step of 16 ms, on a wandering clock", Fault::Step(16e-3), wandering, 47, 3),
        ("step of 4 ms, one direction", Fault::Step(4e-3), one_way, 48, 2),
        ("rate change of 20 ppm", Fault::Rate(20.0), USUAL, 47, 2),
        ("route change of 3 ms", Fault::Route(3e-3, 1.0), USUAL, 45, 4),
        ("congestion of 50 ms", Fault::Congestion(50e-3), USUAL, 48, 3),
    ];
    header(&["What happened", "Found", "At least", "False", "At most", "Truth outside the bounds"]);
    let mut missed = Vec::new();
    for (name, fault, conditions, least, most) in limits {
        let (mut found, mut wrong, mut outside) = (0, 0, 0);
        for case in cases(fault, conditions, SEEDS) {
            let (is_found, is_wrong) = case.score(&case.skewscope().claims.unwrap_or_default());
            found += usize::from(is_found);
            wrong += usize::from(is_wrong);
            outside += usize::from(!holds_the_truth(&case));
        }
        row(name, [found, least, wrong, most, outside].map(|count| count.to_string()));
        if found < least || wrong > most || outside > 0 {
            missed.push(name);
        }
    }
    assert!(missed.is_empty(), "these cases missed their limits: {missed:?}");
}

fn holds_the_truth(case: &Case) -> bool {
    analyse(&case.exchanges).offset_bounds.is_some_and(|bounds| bounds.contains(case.truth.0))
}
