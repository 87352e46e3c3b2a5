//! Floors that bend, for clocks that are slewed (Zhang, Liu and Xia, section V).

use microlp::{ComparisonOp, OptimizationDirection, Problem};

use super::floor::{Section, first_to_exhaust};
use super::resets::marked_intervals;
use super::{Error, Line, Objective, Point};
use crate::time::{Span, Timestamp};

/// Turning points tried in each marked interval, which keeps the search linear.
const TURN_CANDIDATES: usize = 256;
/// The LP is posed in milliseconds, where the solver's tolerances suit network delays.
const LP_UNITS_PER_SECOND: f64 = 1e3;

/// The best continuous floor that bends only at `turns`, by linear programming: one line for each
/// section. [`Objective::PointsWithin`] is not linear, and is taken as [`Objective::Distance`].
///
/// # Errors
/// [`Error::TooFew`] if a section lacks two points, [`Error::Solver`] if the LP fails.
pub fn piecewise_floor(
    points: &[Point],
    turns: &[Timestamp],
    objective: Objective,
) -> Result<Vec<Line>, Error> {
    let (first, last) = points.first().zip(points.last()).ok_or(Error::TooFew)?;
    let knots = [&[first.time], turns, &[last.time]].concat();
    let sections = sections(points, turns)?;
    let share =
        |i: usize, time: Timestamp| (time - knots[i]).secs() / (knots[i + 1] - knots[i]).secs();

    let mut gains = vec![0.0; knots.len()];
    for (i, section) in sections.iter().enumerate() {
        let pull = section.pull(objective).ok_or(Error::TooFew)?;
        gains[i] += pull.weight * (1.0 - share(i, pull.centre));
        gains[i + 1] += pull.weight * share(i, pull.centre);
    }
    let total: f64 = gains.iter().sum();
    let mut problem = Problem::new(OptimizationDirection::Maximize);
    let free = (f64::NEG_INFINITY, f64::INFINITY);
    let heights: Vec<_> = gains.iter().map(|gain| problem.add_var(gain / total, free)).collect();
    for (i, section) in sections.iter().enumerate() {
        for vertex in section.hull.vertices() {
            let share = share(i, vertex.time);
            let limit = (vertex.delay - first.delay).secs() * LP_UNITS_PER_SECOND;
            let terms = [(heights[i], 1.0 - share), (heights[i + 1], share)];
            problem.add_constraint(terms, ComparisonOp::Le, limit);
        }
    }
    let solution = solve(&problem)?;
    let knot = |i: usize| Point {
        time: knots[i],
        delay: first.delay + Span::from_secs_f64(solution[heights[i]] / LP_UNITS_PER_SECOND),
    };
    Ok((0..sections.len()).map(|i| Line::through(knot(i), knot(i).slope_to(knot(i + 1)))).collect())
}

pub(super) fn solve(problem: &Problem) -> Result<microlp::Solution, Error> {
    let outcome = problem.solve().map_err(|error| Error::Solver(error.to_string()))?;
    outcome.into_solution().map_err(|_| Error::Solver("interrupted".to_owned()))
}

fn sections<'a>(points: &'a [Point], turns: &[Timestamp]) -> Result<Vec<Section<'a>>, Error> {
    let mut rest = points;
    let mut sections = Vec::new();
    for &turn in turns {
        let (section, later) = rest.split_at(rest.partition_point(|point| point.time < turn));
        sections.push(Section::of(section));
        rest = later;
    }
    sections.push(Section::of(rest));
    if sections.iter().any(|section| section.hull.vertices().len() < 2) {
        return Err(Error::TooFew);
    }
    Ok(sections)
}

/// What [`piecewise_floor`] gives for a single turn, in linear time and without an LP.
///
/// # Errors
/// [`Error::TooFew`] if either side lacks two points.
pub fn one_turn(
    points: &[Point],
    turn: Timestamp,
    objective: Objective,
) -> Result<[Line; 2], Error> {
    bend(&sections(points, &[turn])?, turn, objective).ok_or(Error::TooFew)
}

/// The objective is concave in the floor's height at the turn. As that height rises, each side's
/// line rolls along its hull towards the turn, and the derivative falls at every edge.
fn bend(sides: &[Section], turn: Timestamp, objective: Objective) -> Option<[Line; 2]> {
    let mut derivative = 0.0;
    let mut falls = Vec::new();
    for side in sides {
        let pull = side.pull(objective)?;
        let mut vertices = side.hull.vertices().to_vec();
        vertices.sort_by_key(|vertex| -(vertex.time - turn).abs());
        let gain = |v: Point| pull.weight * (pull.centre - v.time).secs() / (turn - v.time).secs();
        derivative += gain(vertices[0]);
        falls.extend(vertices.windows(2).map(|pair| {
            let height = Line::through(pair[1], pair[0].slope_to(pair[1])).at(turn);
            (
                height,
                if pair[1].time == turn { f64::INFINITY } else { gain(pair[0]) - gain(pair[1]) },
            )
        }));
    }
    let knot =
        Point { time: turn, delay: first_to_exhaust(derivative, falls, |height| height.secs())? };
    let slopes = |side: usize| {
        let others = sides[side].hull.vertices().iter().filter(|vertex| vertex.time != turn);
        others.map(move |&vertex| knot.slope_to(vertex))
    };
    let before = slopes(0).max_by(|a, b| a.ppm().total_cmp(&b.ppm()))?;
    let after = slopes(1).min_by(|a, b| a.ppm().total_cmp(&b.ppm()))?;
    Some([Line::through(knot, before), Line::through(knot, after)])
}

/// Turning points by divide and conquer: the best single turn inside each run of intervals whose
/// floors disagree. The parameters are those of [`divide_and_conquer`](super::resets::divide_and_conquer).
///
/// # Errors
/// [`Error::TooFew`] without two points at different times.
pub fn find_turns(
    points: &[Point],
    width: usize,
    tolerance: Span,
) -> Result<Vec<Timestamp>, Error> {
    let (marked, _) = marked_intervals(points, width, tolerance)?;
    Ok(marked.into_iter().filter_map(|range| best_turn(&points[range])).collect())
}

fn best_turn(points: &[Point]) -> Option<Timestamp> {
    let objective = Objective::Distance;
    let candidates = points.iter().step_by(points.len().div_ceil(TURN_CANDIDATES));
    let costed = candidates.filter_map(|point| {
        let sides = sections(points, &[point.time]).ok()?;
        let [before, after] = bend(&sides, point.time, objective)?;
        Some((sides[0].cost(&before, objective) + sides[1].cost(&after, objective), point.time))
    });
    costed.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, time)| time)
}
