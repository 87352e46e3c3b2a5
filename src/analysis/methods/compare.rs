//! Every published method on one whole trace, for `compare`.

use super::{Answer, Method, Parameters, Run};
use crate::analysis::settings::TimelineSettings;
use crate::estimate::gamlr::Moments;
use crate::estimate::offset::Estimator;
use crate::estimate::online::{Blocks, Online};
use crate::estimate::reliability::Test;
use crate::estimate::resets::{self, Resets};
use crate::estimate::{Error, Line, Objective, Point, baselines, fit_floor, slews};
use crate::model::Direction;
use crate::time::{Bounds, Skew, Span, Timestamp};

/// A link's delays. `forward[i]` and `reverse[i]` are one exchange where the lengths agree.
pub struct Trace<'a> {
    pub forward: &'a [Point],
    pub reverse: &'a [Point],
    pub resolution: Span,
}

type Fit = fn(&MethodRun) -> Result<Answer, Error>;

/// The row of each of [`Method::ALL`].
pub const ROWS: [&str; 5] = ["skewscope", "hull, area", "online resets", "marching", "PRCSEA, MST"];

pub const SKEW_METHODS: [(&str, Fit); 14] = [
    ("hull, distance", |run| run.line(fit_floor(run.points, Objective::Distance))),
    ("hull, area", |run| run.online(Method::Hull)),
    ("hull, points on the line", |run| {
        run.line(fit_floor(run.points, Objective::PointsWithin(run.parameters.band)))
    }),
    ("R-Resets", |run| {
        run.resets(resets::r_resets(run.points, run.parameters.resets, Objective::Distance))
    }),
    ("divide and conquer", |run| {
        run.resets(resets::divide_and_conquer(
            run.points,
            run.parameters.width,
            run.parameters.tolerance,
        ))
    }),
    ("online resets", |run| run.online(Method::Resets)),
    ("turns, divide and conquer", |run| {
        run.turns(slews::find_turns(run.points, run.parameters.width, run.parameters.tolerance)?)
    }),
    ("marching", |run| run.online(Method::Marching)),
    ("PRCSEA, SST", |run| run.prcsea(Test::Sst)),
    ("PRCSEA, MST", |run| run.prcsea(Test::Mst)),
    ("Paxson", |run| run.line(baselines::paxson(run.points))),
    ("Moon's LP", |run| run.line(baselines::moon(run.points))),
    ("piecewise minimum", |run| {
        let floors = baselines::piecewise_minimum(run.points, run.parameters.width);
        let starts: Vec<_> = floors.iter().skip(1).map(|floor| floor.time).collect();
        Ok(Answer { changes: None, ..run.answer(&floors, starts)? })
    }),
    ("least squares", |run| run.line(baselines::least_squares(run.points))),
];

pub const OFFSET_METHODS: [(&str, Estimator); 6] = [
    ("NTP filter", Estimator::NtpFilter),
    ("separate minima", Estimator::Minima),
    ("bootstrap", Estimator::Bootstrap),
    ("Adhikari's band", Estimator::Adhikari),
    ("GAMLR", Estimator::Gamlr(Moments::AboveMinimum)),
    ("GAMLR as printed", Estimator::Gamlr(Moments::AsPrinted)),
];

/// One link, ready for the methods.
pub struct MethodRun<'a> {
    trace: Trace<'a>,
    /// The direction that the link began with, which those that read only one get.
    pub lead: Direction,
    points: &'a [Point],
    parameters: Parameters,
    settings: TimelineSettings,
}

impl<'a> MethodRun<'a> {
    pub fn new(trace: Trace<'a>, parameters: Parameters, settings: TimelineSettings) -> Self {
        let start =
            |points: &[Point]| points.first().map_or(Bounds::ALWAYS.high, |first| first.time);
        let (lead, points) = match start(trace.forward) <= start(trace.reverse) {
            true => (Direction::Forward, trace.forward),
            false => (Direction::Reverse, trace.reverse),
        };
        Self { trace, lead, points, parameters, settings }
    }

    /// Each floor but the first begins at one of the `changes`.
    fn answer(&self, floors: &[Line], changes: Vec<Timestamp>) -> Result<Answer, Error> {
        let slope = floors.last().ok_or(Error::TooFew)?.slope;
        let (first, last) = self.points.first().zip(self.points.last()).ok_or(Error::TooFew)?;
        let ends: Vec<_> = [&[first.time], &changes[..], &[last.time]].concat();
        let times = ends.windows(2).map(|pair| Bounds::between(pair[0], pair[1]));
        Ok(Answer {
            skew: Some(if self.lead == Direction::Forward { slope } else { -slope }),
            floors: times.zip(floors.iter().copied()).collect(),
            changes: Some(changes),
            verdict: None,
        })
    }

    fn line(&self, floor: Result<Line, Error>) -> Result<Answer, Error> {
        Ok(Answer { changes: None, ..self.answer(&[floor?], Vec::new())? })
    }

    fn resets(&self, found: Result<Resets, Error>) -> Result<Answer, Error> {
        let found = found?;
        self.answer(&found.floors, found.cuts.iter().map(|&cut| self.points[cut].time).collect())
    }

    fn turns(&self, turns: Vec<Timestamp>) -> Result<Answer, Error> {
        self.answer(&slews::piecewise_floor(self.points, &turns, Objective::Area)?, turns)
    }

    /// Just as it would follow the link.
    fn online(&self, method: Method) -> Result<Answer, Error> {
        let run = Run::new(method, self.lead, self.parameters, self.settings);
        self.follow(run.ok_or(Error::TooFew)?)
    }

    /// It gets the whole trace as one block.
    fn prcsea(&self, test: Test) -> Result<Answer, Error> {
        let settings = TimelineSettings { test, ..self.settings };
        let whole = Online::Prcsea(Blocks::new(settings.prcsea(), usize::MAX));
        self.follow(Run::of(Method::Prcsea, whole, self.lead, self.parameters, settings))
    }

    fn follow(&self, mut run: Run) -> Result<Answer, Error> {
        let Trace { forward, reverse, resolution } = self.trace;
        let is_paired = self.lead == Direction::Forward && forward.len() == reverse.len();
        for (index, &point) in self.points.iter().enumerate() {
            run.push([Some(point), is_paired.then(|| reverse[index])], resolution);
        }
        let answer = run.course()?.answer(self.lead);
        if answer.skew.is_some() { Ok(answer) } else { Err(Error::TooFew) }
    }

    /// An offset from the last few delays of each direction, carried to `end` along `skew`.
    pub fn offset(&self, estimator: Estimator, skew: Skew, end: Timestamp) -> Option<Span> {
        let last = |points: &[Point], skew: Skew| -> Vec<Point> {
            let recent = &points[points.len().saturating_sub(self.parameters.probes)..];
            recent
                .iter()
                .map(|&point| Point { delay: point.delay + skew.over(end - point.time), ..point })
                .collect()
        };
        estimator.offset(
            &last(self.trace.forward, skew),
            &last(self.trace.reverse, -skew),
            self.trace.resolution,
        )
    }
}
