//! Finding clock resets in one direction's delays (Zhang, Liu and Xia, sections IV and VI).
//!
//! These are the published methods. They see one direction only, so they take a route change for
//! a reset; [`Analyser`](crate::Analyser) does not.

use std::ops::Range;

use super::floor::{Section, cost_at, shared_slope};
use super::stats::{median_slope, stretches};
use super::{Error, Line, Objective, Point, fit_floor, fit_shared_slope};
use crate::time::{Skew, Span, Timestamp};

/// The paper requires two points in every section.
const MIN_SECTION: usize = 2;
/// About ten seconds of searching.
const MAX_COMBINATIONS: f64 = 5e6;
/// The search keeps a hull for every suffix, which takes quadratic time.
const MAX_POINTS: usize = 10_000;

/// Parallel floors, and where each gives way to the next.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Resets {
    /// The index of the first point after each reset.
    pub cuts: Vec<usize>,
    /// One floor more than there are cuts.
    pub floors: Vec<Line>,
}

impl Resets {
    fn fit(points: &[Point], cuts: Vec<usize>, objective: Objective) -> Result<Self, Error> {
        let starts = std::iter::once(0).chain(cuts.iter().copied());
        let ends = cuts.iter().copied().chain([points.len()]);
        let sections: Vec<_> = starts.zip(ends).map(|(start, end)| &points[start..end]).collect();
        Ok(Self { floors: fit_shared_slope(&sections, objective)?, cuts })
    }
}

/// The best placement of exactly `resets` resets, by trying every one (the paper's R-Resets).
///
/// # Errors
/// [`Error::TooLarge`] beyond five million placements, [`Error::TooFew`] when there is none.
pub fn r_resets(points: &[Point], resets: usize, objective: Objective) -> Result<Resets, Error> {
    if points.len() / MIN_SECTION <= resets {
        return Err(Error::TooFew);
    }
    let combinations: f64 =
        (0..resets).map(|i| (points.len() - i) as f64 / (i + 1) as f64).product();
    if combinations > MAX_COMBINATIONS || points.len() > MAX_POINTS {
        return Err(Error::TooLarge);
    }
    let suffixes = (0..points.len()).map(|start| Section::of(&points[start..])).collect();
    let search = Search { points, objective, suffixes };
    let (_, cuts) = search.best(&[], 0, resets).ok_or(Error::TooFew)?;
    Resets::fit(points, cuts, objective)
}

struct Search<'a> {
    points: &'a [Point],
    objective: Objective,
    suffixes: Vec<Section<'a>>,
}

impl Search<'_> {
    /// The cheapest way to put `resets` more cuts after `start`.
    fn best(&self, before: &[&Section], start: usize, resets: usize) -> Option<(f64, Vec<usize>)> {
        if resets == 0 {
            let sections = [before, &[&self.suffixes[start]]].concat();
            let slope = shared_slope(&sections, self.objective)?;
            return Some((cost_at(&sections, slope, self.objective), Vec::new()));
        }
        let mut section = Section::starting(&self.points[start..]);
        let mut best: Option<(f64, Vec<usize>)> = None;
        for cut in start + 1..=self.points.len() - resets * MIN_SECTION {
            section.grow();
            if cut - start >= MIN_SECTION
                && let Some((cost, later)) =
                    self.best(&[before, &[&section]].concat(), cut, resets - 1)
                && best.as_ref().is_none_or(|(least, _)| cost < *least)
            {
                best = Some((cost, [vec![cut], later].concat()));
            }
        }
        best
    }
}

/// Finds however many resets there are, by comparing the floors of neighbouring intervals of
/// `width` points. Floors within `tolerance` of each other count as the same. It assumes at most
/// one reset in any three intervals.
///
/// # Errors
/// [`Error::TooFew`] without two points at different times.
pub fn divide_and_conquer(
    points: &[Point],
    width: usize,
    tolerance: Span,
) -> Result<Resets, Error> {
    let (marked, slope) = marked_intervals(points, width, tolerance)?;
    let cuts = marked.into_iter().filter_map(|r| Some(r.start + best_cut(&points[r], slope)?));
    Resets::fit(points, cuts.collect(), Objective::Distance)
}

/// Runs of intervals whose floors disagree with a neighbour's, and the typical slope elsewhere.
pub(super) fn marked_intervals(
    points: &[Point],
    width: usize,
    tolerance: Span,
) -> Result<(Vec<Range<usize>>, Skew), Error> {
    let width = width.max(MIN_SECTION);
    let ranges: Vec<_> = stretches(0..points.len(), width).collect();
    let (count, range) = (ranges.len(), |i: usize| ranges[i].clone());
    let floors: Vec<Line> = (0..count)
        .map(|i| fit_floor(&points[range(i)], Objective::Area))
        .collect::<Result<_, _>>()?;
    let differs = |i: usize| {
        let ends = [points[range(i).start].time, points[range(i + 1).end - 1].time];
        ends.iter().any(|&time| (floors[i].at(time) - floors[i + 1].at(time)).abs() > tolerance)
    };
    let mut marked: Vec<Range<usize>> = Vec::new();
    let mut calm = Vec::new();
    for (i, floor) in floors.iter().enumerate() {
        if !(i > 0 && differs(i - 1) || i + 1 < count && differs(i)) {
            calm.push(floor.slope);
        } else if let Some(run) = marked.last_mut().filter(|run| run.end == range(i).start) {
            run.end = range(i).end;
        } else {
            marked.push(range(i));
        }
    }
    if calm.is_empty() {
        calm.extend(floors.iter().map(|floor| floor.slope));
    }
    Ok((marked, median_slope(&mut calm).ok_or(Error::TooFew)?))
}

/// The cut that lifts two floors of a known slope highest, in linear time.
fn best_cut(points: &[Point], slope: Skew) -> Option<usize> {
    let trend = Line::through(*points.first()?, slope);
    let running_min = |least: &mut f64, point: &Point| {
        *least = least.min(trend.residual(*point).secs());
        Some(*least)
    };
    let before: Vec<f64> = points.iter().scan(f64::INFINITY, running_min).collect();
    let after: Vec<f64> = points.iter().rev().scan(f64::INFINITY, running_min).collect();
    let height = |cut: usize| {
        let rest = points.len() - cut;
        cut as f64 * before[cut - 1] + rest as f64 * after[rest - 1]
    };
    (MIN_SECTION..=points.len().checked_sub(MIN_SECTION)?)
        .max_by(|&a, &b| height(a).total_cmp(&height(b)))
}

/// The online procedure of section VI, for clocks that are reset at most once in a period.
///
/// Whenever two periods have passed it searches for two resets, and fixes one that lies in the first. The paper
/// always finds one; here a jump within the tolerance is none.
#[derive(Clone, Debug)]
pub struct OnlineResets {
    period: Period,
    tolerance: Span,
    open: Vec<Point>,
    fixed: Vec<Timestamp>,
}

#[derive(Clone, Copy, Debug)]
enum Period {
    Time(Span),
    /// For a link whose rate is not known beforehand.
    Samples(usize),
}

/// How many of the oldest points a search is done with, and whether a reset follows them.
pub(super) struct Searched {
    pub points: usize,
    pub is_reset: bool,
}

impl OnlineResets {
    /// Starts with no samples.
    pub fn new(period: Span, tolerance: Span) -> Self {
        Self { period: Period::Time(period), tolerance, open: Vec::new(), fixed: Vec::new() }
    }

    pub(super) fn by_samples(period: usize, tolerance: Span) -> Self {
        /// Two of these are as much as [`r_resets`] will search.
        const LONGEST: usize = 1_500;
        Self { period: Period::Samples(period.min(LONGEST)), ..Self::new(Span::ZERO, tolerance) }
    }

    /// Adds the next point.
    ///
    /// # Errors
    /// [`Error::TooLarge`] if two periods hold more points than [`r_resets`] accepts.
    pub fn push(&mut self, point: Point) -> Result<(), Error> {
        if self.search(point)?.is_reset {
            self.fixed.push(self.open[0].time);
        }
        Ok(())
    }

    pub(super) fn search(&mut self, point: Point) -> Result<Searched, Error> {
        self.open.push(point);
        let within = |periods: usize| match self.period {
            Period::Time(period) => {
                self.open.partition_point(|p| p.time - self.open[0].time <= period * periods as i64)
            }
            Period::Samples(period) => period * periods + 1,
        };
        if self.open.len() <= within(2) || self.open.len() < 3 * MIN_SECTION {
            return Ok(Searched { points: 0, is_reset: false });
        }
        let half = within(1);
        let cut = self.first_jump(2)?.filter(|&cut| cut <= half);
        let points = cut.unwrap_or(half.saturating_sub(MIN_SECTION).max(1));
        self.open.drain(..points);
        Ok(Searched { points, is_reset: cut.is_some() })
    }

    /// The place of a reset among the points that are still open.
    pub(super) fn open_reset(&self) -> Option<usize> {
        self.first_jump(1).ok().flatten()
    }

    fn first_jump(&self, resets: usize) -> Result<Option<usize>, Error> {
        let found = match r_resets(&self.open, resets, Objective::Distance) {
            Err(Error::TooFew) => return Ok(None),
            other => other?,
        };
        let is_jump =
            |pair: &[Line]| (pair[1].value - pair[0].at(pair[1].time)).abs() > self.tolerance;
        if found.floors.windows(2).all(is_jump) {
            return Ok(found.cuts.first().copied());
        }
        // A spare reset can land right beside a real one and move it.
        if resets > 1 { self.first_jump(resets - 1) } else { Ok(None) }
    }

    /// The time of the first point after each reset. The last may still move.
    pub fn resets(&self) -> Vec<Timestamp> {
        let open = self.open_reset().map(|cut| self.open[cut].time);
        self.fixed.iter().copied().chain(open).collect()
    }
}
