//! The best line under a set of points, and one slope across several sets
//! (Zhang, Liu and Xia, theorems 3, 4, 7 and 8).

use super::{Error, Line, LowerHull, Point};
use crate::time::{Skew, Span, Timestamp};

/// What makes one floor better than another.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Objective {
    /// The least sum of vertical distances to the points.
    Distance,
    /// The least area between the floor and the curve through the points.
    #[default]
    Area,
    /// The most points no further above the floor than this. The paper uses zero.
    PointsWithin(Span),
}

/// The best line that no point lies under.
///
/// # Errors
/// [`Error::TooFew`] without two points at different times.
pub fn fit_floor(points: &[Point], objective: Objective) -> Result<Line, Error> {
    fit_shared_slope(&[points], objective)?.pop().ok_or(Error::TooFew)
}

/// The best parallel floors, one under each section (the paper's Identify_Best_Alpha).
///
/// # Errors
/// [`Error::TooFew`] if a section is empty, or none has two points at different times.
pub fn fit_shared_slope(sections: &[&[Point]], objective: Objective) -> Result<Vec<Line>, Error> {
    let sections: Vec<Section> = sections.iter().map(|points| Section::of(points)).collect();
    let sections: Vec<&Section> = sections.iter().collect();
    let slope = shared_slope(&sections, objective).ok_or(Error::TooFew)?;
    sections.iter().map(|section| section.hull.floor(slope).ok_or(Error::TooFew)).collect()
}

/// A growing run of points, with the sums that let an objective be evaluated from the hull alone.
#[derive(Clone)]
pub(super) struct Section<'a> {
    points: &'a [Point],
    len: usize,
    pub hull: LowerHull,
    /// Sums in seconds, measured from the first point.
    time_sum: f64,
    delay_sum: f64,
    area: f64,
}

impl<'a> Section<'a> {
    /// An empty section that will grow along `points`.
    pub fn starting(points: &'a [Point]) -> Self {
        Self {
            points,
            len: 0,
            hull: LowerHull::default(),
            time_sum: 0.0,
            delay_sum: 0.0,
            area: 0.0,
        }
    }

    pub fn of(points: &'a [Point]) -> Self {
        let mut section = Self::starting(points);
        points.iter().for_each(|_| section.grow());
        section
    }

    pub fn grow(&mut self) {
        let (first, point) = (self.points[0], self.points[self.len]);
        let previous = self.points[self.len.saturating_sub(1)];
        let height = (point.delay - first.delay).secs();
        self.time_sum += (point.time - first.time).secs();
        self.delay_sum += height;
        self.area += height.midpoint((previous.delay - first.delay).secs())
            * (point.time - previous.time).secs();
        self.hull.push(point);
        self.len += 1;
    }

    /// Both linear objectives ask for the highest floor at one instant, with some weight.
    pub fn pull(&self, objective: Objective) -> Option<Pull<'_>> {
        let points = &self.points[..self.len];
        let (first, last) = (points.first()?.time, points.last()?.time);
        let (weight, centre) = if objective == Objective::Area {
            ((last - first).secs(), first.midpoint(last))
        } else {
            (self.len as f64, first + Span::from_secs_f64(self.time_sum / self.len as f64))
        };
        Some(Pull { hull: &self.hull, weight, centre, mirrored: false })
    }

    /// The objective's value under `floor`. Less is better.
    pub fn cost(&self, floor: &Line, objective: Objective) -> f64 {
        let Some(pull) = self.pull(objective) else { return 0.0 };
        let under = pull.weight * (floor.at(pull.centre) - self.points[0].delay).secs();
        match objective {
            Objective::Distance => self.delay_sum - under,
            Objective::Area => self.area - under,
            Objective::PointsWithin(band) => {
                // One nanosecond covers the rounding of a line through two exact points.
                let band = band + Span::from_nanos(1);
                self.points[..self.len].iter().filter(|&&p| floor.residual(p) > band).count() as f64
            }
        }
    }
}

/// The floor of least area under all of a hull.
pub(super) fn area_floor(hull: &LowerHull) -> Option<Line> {
    let (first, last) = (hull.vertices().first()?.time, hull.vertices().last()?.time);
    let (weight, centre) = ((last - first).secs(), first.midpoint(last));
    hull.floor(best_slope([Pull { hull, weight, centre, mirrored: false }].into_iter())?)
}

/// The total cost of parallel floors under the sections.
pub(super) fn cost_at(sections: &[&Section], slope: Skew, objective: Objective) -> f64 {
    sections.iter().filter_map(|s| Some(s.cost(&s.hull.floor(slope)?, objective))).sum()
}

pub(super) fn shared_slope(sections: &[&Section], objective: Objective) -> Option<Skew> {
    if let Objective::PointsWithin(_) = objective {
        let slopes = sections.iter().flat_map(|s| s.hull.edges()).map(|(a, b)| a.slope_to(b));
        let costed = slopes.map(|slope| (cost_at(sections, slope, objective), slope));
        return costed.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, slope)| slope);
    }
    best_slope(sections.iter().filter_map(|section| section.pull(objective)))
}

/// One hull's wish that its floor be high at `centre`.
pub(super) struct Pull<'a> {
    pub hull: &'a LowerHull,
    pub weight: f64,
    pub centre: Timestamp,
    /// A reverse direction, whose floor has the opposite slope.
    pub mirrored: bool,
}

/// The slope that maximises the weighted sum of floors, if the sum has a maximum.
///
/// The sum is concave, and its derivative falls each time a floor rolls over a hull edge.
pub(super) fn best_slope<'a>(pulls: impl Iterator<Item = Pull<'a>>) -> Option<Skew> {
    let mut derivative = 0.0;
    let mut edges = Vec::new();
    for Pull { hull, weight, centre, mirrored } in pulls {
        let (first, last) = (hull.vertices().first()?, hull.vertices().last()?);
        derivative +=
            weight * if mirrored { last.time - centre } else { centre - first.time }.secs();
        edges.extend(hull.edges().map(|(left, right)| {
            let slope = left.slope_to(right);
            (if mirrored { -slope } else { slope }, weight * (right.time - left.time).secs())
        }));
    }
    if derivative <= 0.0 {
        return None;
    }
    first_to_exhaust(derivative, edges, |slope| slope.ppm())
}

/// Walks up through `falls` in order of `key`, and stops where they have used up `derivative`.
pub(super) fn first_to_exhaust<T>(
    mut derivative: f64,
    mut falls: Vec<(T, f64)>,
    key: impl Fn(&T) -> f64,
) -> Option<T> {
    falls.sort_unstable_by(|a, b| key(&a.0).total_cmp(&key(&b.0)));
    falls.into_iter().find_map(|(place, fall)| {
        derivative -= fall;
        (derivative <= 0.0).then_some(place)
    })
}
