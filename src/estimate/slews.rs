//! Floors that bend, for clocks that are slewed (Zhang, Liu and Xia, section V).

use super::floor::{Section, first_to_exhaust};
use super::resets::marked_intervals;
use super::{Error, Line, Objective, Point};
use crate::time::{Span, Timestamp};

/// Turning points tried in each marked interval, which keeps the search linear.
const TURN_CANDIDATES: usize = 256;
/// No height in nanoseconds is further from zero, and this many halvings find one to a thousandth.
const HIGHEST: f64 = 1e19;
const HALVINGS: usize = 75;

/// The best continuous floor that bends only at `turns`: one line for each section.
/// [`Objective::PointsWithin`] is not linear, and is taken as [`Objective::Distance`].
///
/// This is a linear program in the floor's heights at the turns. Each constraint joins only two
/// neighbours, so dynamic programming solves it.
///
/// # Errors
/// [`Error::TooFew`] if a section lacks two points.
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
    let limits = |(i, section): (usize, &Section)| {
        let limit = |v: &Point| (share(i, v.time), (v.delay - first.delay).nanos() as f64);
        section.hull.vertices().iter().map(limit).collect()
    };
    let heights =
        best_heights(&gains, &sections.iter().enumerate().map(limits).collect::<Vec<_>>());
    let knot = |i: usize| Point {
        time: knots[i],
        delay: first.delay + Span::from_nanos(heights[i].round() as i64),
    };
    Ok((0..sections.len()).map(|i| Line::through(knot(i), knot(i).slope_to(knot(i + 1)))).collect())
}

/// The heights with the largest sum of `gains` times height. `limits` are each section's vertices, as the
/// share of the way to the next knot and the height there.
fn best_heights(gains: &[f64], limits: &[Vec<(f64, f64)>]) -> Vec<f64> {
    // The highest that a section can end if it starts at this height, and how fast that falls as the start rises.
    let end = |i: usize, start: f64| {
        let over = |&(share, height): &(f64, f64)| match share > 0.0 {
            true => (start + (height - start) / share, 1.0 / share - 1.0),
            // A vertex on the knot caps the start itself.
            false => {
                (if start > height { f64::NEG_INFINITY } else { f64::INFINITY }, f64::INFINITY)
            }
        };
        limits[i].iter().map(over).fold((f64::INFINITY, 0.0), |a, b| if b.0 < a.0 { b } else { a })
    };
    // Backwards: each knot's best height if no section came before it. The sum from there on is concave
    // in that height, so bisection finds where its derivative changes sign.
    let mut heights = vec![HIGHEST; gains.len()];
    for knot in (0..limits.len()).rev() {
        // Raising a knot lowers the next, which raises the one after, until one has reached its best.
        let pays_to_raise = |mut height: f64| {
            let (mut gain, mut lever) = (gains[knot], 1.0);
            for i in knot..limits.len() {
                let (highest, fall) = end(i, height);
                if highest >= heights[i + 1] || fall == f64::INFINITY {
                    return highest >= heights[i + 1] && gain > 0.0;
                }
                (height, lever) = (highest, -lever * fall);
                gain += lever * gains[i + 1];
            }
            gain > 0.0
        };
        let (mut low, mut high) = (-HIGHEST, HIGHEST);
        for _ in 0..HALVINGS {
            let middle = low.midpoint(high);
            *(if pays_to_raise(middle) { &mut low } else { &mut high }) = middle;
        }
        heights[knot] = low;
    }
    // Forwards: each section may hold the next knot lower.
    for i in 0..limits.len() {
        heights[i + 1] = heights[i + 1].min(end(i, heights[i]).0);
    }
    heights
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

/// What [`piecewise_floor`] gives for a single turn, in closed form.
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
