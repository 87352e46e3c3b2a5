//! Every published method behind one interface, so that they can be set side by side.

use serde::Deserialize;

use super::settings::TimelineSettings;
use crate::estimate::gamlr::Moments;
use crate::estimate::marching::Marching;
use crate::estimate::offset::Estimator;
use crate::estimate::reliability::{Test, Verdict};
use crate::estimate::resets::{self, OnlineResets, Resets};
use crate::estimate::{
    Error, Line, Objective, Point, baselines, fit_floor, fit_shared_slope, slews,
};
use crate::time::{Skew, Span, Timestamp};

/// The parameters that the papers leave to the user. config/skewscope.toml explains them.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Parameters {
    pub width: usize,
    pub tolerance: Span,
    pub band: Span,
    pub resets: usize,
    pub period: usize,
    pub history: usize,
    pub probes: usize,
}

impl Default for Parameters {
    fn default() -> Self {
        let Marching { tolerance, history, .. } = Marching::default();
        Self {
            width: 100,
            tolerance,
            band: Span::from_micros(100),
            resets: 1,
            period: 50,
            history,
            probes: 5,
        }
    }
}

/// A link's delays. `forward[i]` and `reverse[i]` are one exchange where the lengths agree.
pub struct Trace<'a> {
    pub forward: &'a [Point],
    pub reverse: &'a [Point],
    pub resolution: Span,
}

/// What a method makes of a link.
#[derive(Clone, Debug, Default)]
pub struct Answer {
    /// At the end.
    pub skew: Option<Skew>,
    /// Where it says that the clock changed, if it looks for that.
    pub changes: Option<Vec<Timestamp>>,
    /// Of the last interval, if it tests.
    pub verdict: Option<Verdict>,
}

type Method = fn(&MethodRun) -> Result<Answer, Error>;

pub const SKEW_METHODS: [(&str, Method); 14] = [
    ("hull, distance", |run| run.line(fit_floor(run.points, Objective::Distance))),
    ("hull, area", |run| run.line(fit_floor(run.points, Objective::Area))),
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
    ("online resets", |run| run.online()),
    ("turns, divide and conquer", |run| {
        run.turns(slews::find_turns(run.points, run.parameters.width, run.parameters.tolerance)?)
    }),
    ("marching", |run| run.marching()),
    ("PRCSEA, SST", |run| run.prcsea(Test::Sst)),
    ("PRCSEA, MST", |run| run.prcsea(Test::Mst)),
    ("Paxson", |run| run.line(baselines::paxson(run.points))),
    ("Moon's LP", |run| run.line(baselines::moon(run.points))),
    ("piecewise minimum", |run| {
        run.line(
            baselines::piecewise_minimum(run.points, run.parameters.width)
                .pop()
                .ok_or(Error::TooFew),
        )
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

/// One link, ready for the methods. Those that use one direction get the forward one if it exists.
pub struct MethodRun<'a> {
    trace: Trace<'a>,
    points: &'a [Point],
    parameters: Parameters,
    settings: TimelineSettings,
}

impl<'a> MethodRun<'a> {
    pub fn new(trace: Trace<'a>, parameters: Parameters, settings: TimelineSettings) -> Self {
        let points = if trace.forward.is_empty() { trace.reverse } else { trace.forward };
        Self { trace, points, parameters, settings }
    }

    fn answer(
        &self,
        floor: Option<&Line>,
        changes: Option<Vec<Timestamp>>,
    ) -> Result<Answer, Error> {
        let slope = floor.ok_or(Error::TooFew)?.slope;
        let skew = if self.trace.forward.is_empty() { -slope } else { slope };
        Ok(Answer { skew: Some(skew), changes, verdict: None })
    }

    fn line(&self, floor: Result<Line, Error>) -> Result<Answer, Error> {
        self.answer(Some(&floor?), None)
    }

    fn resets(&self, found: Result<Resets, Error>) -> Result<Answer, Error> {
        let found = found?;
        self.answer(
            found.floors.last(),
            Some(found.cuts.iter().map(|&cut| self.points[cut].time).collect()),
        )
    }

    fn turns(&self, turns: Vec<Timestamp>) -> Result<Answer, Error> {
        self.answer(
            slews::piecewise_floor(self.points, &turns, Objective::Area)?.last(),
            Some(turns),
        )
    }

    fn online(&self) -> Result<Answer, Error> {
        let (first, last) = self.points.first().zip(self.points.last()).ok_or(Error::TooFew)?;
        let period = (last.time - first.time)
            .scaled(self.parameters.period as f64 / self.points.len() as f64);
        let mut online = OnlineResets::new(period, self.parameters.tolerance);
        self.points.iter().try_for_each(|&point| online.push(point))?;
        let resets = online.resets();
        let sections: Vec<&[Point]> =
            self.points.chunk_by(|_, next| resets.binary_search(&next.time).is_err()).collect();
        self.answer(fit_shared_slope(&sections, Objective::Distance)?.last(), Some(resets))
    }

    fn marching(&self) -> Result<Answer, Error> {
        let Trace { forward, reverse, .. } = self.trace;
        if forward.is_empty() || forward.len() != reverse.len() {
            return Err(Error::NeedsExchanges);
        }
        let marching = Marching {
            tolerance: self.parameters.tolerance,
            history: self.parameters.history,
            ..Marching::default()
        };
        let turns = marching.turns(forward, reverse);
        let last = turns
            .iter()
            .rev()
            .chain([&0])
            .find_map(|&start| fit_floor(&forward[start..], Objective::Area).ok());
        self.answer(last.as_ref(), Some(turns.iter().map(|&turn| forward[turn].time).collect()))
    }

    /// PRCSEA names no event. The middle of an interval that it distrusts stands for one.
    fn prcsea(&self, test: Test) -> Result<Answer, Error> {
        let intervals = TimelineSettings { test, ..self.settings }
            .prcsea()
            .intervals(self.points, self.trace.resolution)?;
        let distrusted = intervals
            .iter()
            .filter(|interval| intervals.len() > 1 && interval.verdict != Verdict::Pass);
        let mut changes: Vec<usize> =
            distrusted.map(|i| i.points.start.midpoint(i.points.end)).collect();
        let between_good =
            intervals.windows(2).filter(|pair| pair.iter().all(|i| i.verdict == Verdict::Pass));
        changes.extend(between_good.map(|pair| pair[1].points.start));
        changes.sort_unstable();
        let trusted = intervals
            .iter()
            .rfind(|interval| interval.verdict == Verdict::Pass)
            .or(intervals.last());
        let answer = self.answer(
            trusted.map(|i| &i.floor),
            Some(changes.iter().map(|&i| self.points[i].time).collect()),
        )?;
        Ok(Answer { verdict: intervals.last().map(|interval| interval.verdict), ..answer })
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
