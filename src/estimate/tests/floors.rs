use microlp::{ComparisonOp::Eq, ComparisonOp::Le, OptimizationDirection::Maximize, Problem};
use rand::RngExt;
use rand::seq::SliceRandom;

use super::{cloud, seeded};
use crate::estimate::line_through::LineThrough;
use crate::estimate::slews::{one_turn, piecewise_floor};
use crate::estimate::{
    Corridor, Line, LowerHull, Objective, Point, baselines, fit_floor, fit_shared_slope,
};
use crate::testing::{START, assert_near, at, ms};
use crate::time::{Bounds, Span, Timestamp};

const FREE: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);

fn best(problem: &Problem) -> f64 {
    problem.solve().unwrap().into_solution().ok().unwrap().objective()
}

/// Seconds and milliseconds.
fn plain(point: &Point) -> (f64, f64) {
    ((point.time - START).secs(), point.delay.secs() * 1e3)
}

/// Each point's weight in an objective, straight from the paper's sums.
fn weights(points: &[Point], objective: Objective) -> Vec<f64> {
    let time = |index: usize| plain(&points[index.min(points.len() - 1)]).0;
    let weight = |i: usize| {
        if objective == Objective::Area {
            (time(i + 1) - time(i.saturating_sub(1))) / 2.0
        } else {
            1.0
        }
    };
    (0..points.len()).map(weight).collect()
}

fn height(points: &[Point], floor: &Line, objective: Objective) -> f64 {
    assert!(
        points.iter().all(|&point| floor.residual(point) >= Span::from_nanos(-2)),
        "a point lies under the floor"
    );
    points
        .iter()
        .zip(weights(points, objective))
        .map(|(point, weight)| weight * floor.at(point.time).secs() * 1e3)
        .sum()
}

#[test]
fn the_hull_is_the_points_that_no_chord_passes_under_in_any_order() {
    for mut random in seeded(300) {
        // A coarse grid gives equal times and collinear points.
        let mut grid = |size| random.random_range(0..size);
        let mut points: Vec<Point> = (0..14)
            .map(|_| Point {
                time: Timestamp::from_secs(grid(12)),
                delay: Span::from_secs(grid(6)),
            })
            .collect();
        let whole = |p: &Point| (p.time.nanos() / 1_000_000_000, p.delay.nanos() / 1_000_000_000);
        let mut expected: Vec<(i64, i64)> = points.iter().map(whole).collect();
        let all = expected.clone();
        expected.retain(|&(t, d)| {
            let hidden = |&(at, ad): &(i64, i64)| {
                at == t && ad < d
                    || all.iter().any(|&(bt, bd)| {
                        at < t && t < bt && (d - ad) * (bt - at) >= (bd - ad) * (t - at)
                    })
            };
            !all.iter().any(hidden)
        });
        expected.sort_unstable();
        expected.dedup();
        points.shuffle(&mut random);
        assert_eq!(
            points
                .into_iter()
                .collect::<LowerHull>()
                .vertices()
                .iter()
                .map(whole)
                .collect::<Vec<_>>(),
            expected
        );
    }
}

#[test]
fn one_floor_and_shared_slopes_reach_the_optimum_of_a_general_lp() {
    for (mut random, objective) in
        seeded(120).zip([Objective::Distance, Objective::Area].into_iter().cycle())
    {
        let (slope, size) = (random.random_range(-0.2..0.2), random.random_range(8..25));
        let count = size * random.random_range(1..5);
        let points = cloud(&mut random, count, |t| slope * t + 7.0 * (t / size as f64).floor());
        let sections: Vec<&[Point]> = points.chunks(size).collect();

        let mut problem = Problem::new(Maximize);
        let moments = sections
            .iter()
            .flat_map(|s| s.iter().zip(weights(s, objective)))
            .map(|(p, w)| plain(p).0 * w);
        let alpha = problem.add_var(moments.sum(), FREE);
        for section in &sections {
            let beta = problem.add_var(weights(section, objective).iter().sum(), FREE);
            section
                .iter()
                .map(plain)
                .for_each(|(t, d)| problem.add_constraint([(alpha, t), (beta, 1.0)], Le, d));
        }
        let floors = fit_shared_slope(&sections, objective).unwrap();
        let found: f64 = sections
            .iter()
            .zip(&floors)
            .map(|(section, floor)| height(section, floor, objective))
            .sum();
        assert!((found - best(&problem)).abs() < 1e-3);
    }
}

#[test]
fn the_third_objective_has_as_many_points_on_it_as_any_line_under_all() {
    for mut random in seeded(100) {
        let points: Vec<Point> = (0..16)
            .map(|i| Point {
                time: at(f64::from(i)),
                delay: ms(f64::from(random.random_range(0..4) + i / 5)),
            })
            .collect();
        let on = |a: Point, b: Point| points.iter().filter(|p| p.side_of(a, b).is_eq()).count();
        let chords = points
            .iter()
            .enumerate()
            .flat_map(|(i, &a)| points[i + 1..].iter().map(move |&b| (a, b)));
        let best = chords
            .filter(|&(a, b)| points.iter().all(|p| p.side_of(a, b).is_ge()))
            .map(|(a, b)| on(a, b))
            .max();
        let floor = fit_floor(&points, Objective::PointsWithin(Span::ZERO)).unwrap();
        assert_eq!(
            Some(
                points.iter().filter(|&&p| floor.residual(p).abs() <= Span::from_nanos(1)).count()
            ),
            best
        );
    }
}

#[test]
fn the_corridor_and_its_bounds_match_a_general_lp() {
    for mut random in seeded(60) {
        let slope = random.random_range(-0.1..0.1);
        let (forward, reverse) = (
            cloud(&mut random, 30, |t| 9.0 + slope * t),
            cloud(&mut random, 30, |t| -2.0 - slope * t),
        );
        let mut corridor = Corridor::default();
        forward.iter().for_each(|&point| corridor.push_forward(point));
        reverse.iter().for_each(|&point| corridor.push_reverse(point));
        // Gains for the slope, the offset at zero, and the half width.
        let best = |gains: [f64; 3]| {
            let mut problem = Problem::new(Maximize);
            let [alpha, beta, half] =
                [(gains[0], FREE), (gains[1], FREE), (gains[2], (0.0, f64::INFINITY))]
                    .map(|(g, range)| problem.add_var(g, range));
            forward.iter().map(plain).for_each(|(t, d)| {
                problem.add_constraint([(alpha, t), (beta, 1.0), (half, 1.0)], Le, d)
            });
            reverse.iter().map(plain).for_each(|(t, d)| {
                problem.add_constraint([(alpha, -t), (beta, -1.0), (half, 1.0)], Le, d)
            });
            best(&problem)
        };
        assert_near(corridor.edges(corridor.skew().unwrap()).width(), best([0.0, 0.0, 2.0]), 1e-5);
        let skews = corridor.skew_bounds().unwrap();
        assert!(
            (skews.high.ppm() - best([1e3, 0.0, 0.0])).abs() < 1e-2
                && (skews.low.ppm() + best([-1e3, 0.0, 0.0])).abs() < 1e-2
        );
        let offsets = corridor.offset_bounds(at(30.0), skews).unwrap();
        assert_near(offsets.high, best([30.0, 1.0, 0.0]), 1e-4);
        assert_near(offsets.low, -best([-30.0, -1.0, 0.0]), 1e-4);
    }
}

#[test]
fn a_passage_ends_exactly_where_no_line_through_two_gate_ends_passes() {
    for mut random in seeded(400) {
        let gate = |i: i32| {
            let low = ms(f64::from(random.random_range(0..6) + i * i / 12));
            (
                at(f64::from(i)),
                Bounds { low, high: low + ms(f64::from(random.random_range(3..10))) },
            )
        };
        let gates: Vec<_> = (0..16).map(gate).collect();
        let passes = |gates: &[(Timestamp, Bounds<Span>)]| {
            let ends: Vec<Point> = gates
                .iter()
                .flat_map(|&(time, g)| [g.low, g.high].map(|delay| Point { time, delay }))
                .collect();
            let through = |a: Point, b: Point| {
                ends.chunks(2)
                    .all(|gate| gate[0].side_of(a, b).is_le() && gate[1].side_of(a, b).is_ge())
            };
            ends.iter().any(|&a| ends.iter().any(|&b| a.time < b.time && through(a, b)))
        };
        assert_eq!(
            {
                let mut line = LineThrough::default();
                gates.iter().take_while(|&&(time, gate)| line.push(time, gate)).count()
            },
            (2..=16).rfind(|&n| passes(&gates[..n])).unwrap()
        );
    }
}

#[test]
fn a_floor_with_any_turns_is_as_good_as_a_general_lp_solvers() {
    for (mut random, objective) in
        seeded(400).zip([Objective::Distance, Objective::Area].into_iter().cycle())
    {
        let (swing, width) = (random.random_range(0.0..30.0), random.random_range(2..30));
        let points = cloud(&mut random, 60, |t| swing * (t / 5.0).sin());
        let sections: Vec<&[Point]> = points.chunks_exact(width).collect();
        let points = &points[..sections.len() * width];
        // Some turns lie on a point, and the others between two.
        let early = |_| ms(200.0) * random.random_range(0..2);
        let turns: Vec<_> =
            sections[1..].iter().zip((0..).map(early)).map(|(s, by)| s[0].time - by).collect();

        let mut problem = Problem::new(Maximize);
        let lines: Vec<_> = (sections.iter())
            .map(|section| {
                let weights = weights(section, objective);
                let moment = section.iter().zip(&weights).map(|(p, w)| plain(p).0 * w).sum();
                let line = [moment, weights.iter().sum()].map(|gain| problem.add_var(gain, FREE));
                for (t, d) in section.iter().map(plain) {
                    problem.add_constraint([(line[0], t), (line[1], 1.0)], Le, d);
                }
                line
            })
            .collect();
        for (pair, &turn) in lines.windows(2).zip(&turns) {
            let ([a, b], [c, d], t) = (pair[0], pair[1], (turn - START).secs());
            problem.add_constraint([(a, t), (b, 1.0), (c, -t), (d, -1.0)], Eq, 0.0);
        }

        let floors = piecewise_floor(points, &turns, objective).unwrap();
        let found: f64 = sections.iter().zip(&floors).map(|(s, f)| height(s, f, objective)).sum();
        assert!((found - best(&problem)).abs() < 1e-3, "{found} is not {}", best(&problem));
    }
}

#[test]
fn one_turn_is_as_good_as_the_general_floor() {
    for (mut random, objective) in
        seeded(100).zip([Objective::Distance, Objective::Area].into_iter().cycle())
    {
        let (bend, cut) = (random.random_range(-0.3..0.3), random.random_range(5..35));
        let points = cloud(&mut random, 40, |t| bend * (t - 20.0).abs());
        let turn = points[cut].time - if cut % 2 == 0 { Span::ZERO } else { ms(200.0) };
        let total = |floors: &[Line]| {
            height(&points[..cut], &floors[0], objective)
                + height(&points[cut..], &floors[1], objective)
        };
        let (direct, lp) = (
            one_turn(&points, turn, objective).unwrap(),
            piecewise_floor(&points, &[turn], objective).unwrap(),
        );
        assert!((total(&direct) - total(&lp)).abs() < 1e-3);
        assert_eq!(direct[0].at(turn), direct[1].at(turn));
    }
}

#[test]
fn the_baselines_find_a_clean_slope_and_congestion_misleads_least_squares() {
    let mut points = cloud(&mut seeded(1).next().unwrap(), 900, |t| 0.05 * t);
    let last = baselines::piecewise_minimum(&points, 100).pop().unwrap();
    for line in [
        baselines::paxson(&points).unwrap(),
        baselines::moon(&points).unwrap(),
        baselines::least_squares(&points).unwrap(),
        last,
    ] {
        assert!((line.slope.ppm() - 50.0).abs() < 0.5, "{line:?}");
    }
    points[700..850].iter_mut().for_each(|point| point.delay += ms(20.0));
    assert!((baselines::moon(&points).unwrap().slope.ppm() - 50.0).abs() < 0.1);
    assert!(baselines::least_squares(&points).unwrap().slope.ppm() > 60.0);
}
