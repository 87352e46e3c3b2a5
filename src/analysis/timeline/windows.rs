//! Cuts a link's readings into windows, so that a report need not fit them all again.
//!
//! The middle of a full window *settles*: its segments and events become final, and the filter's
//! state stands for all that came before. A report fits only the open tail. Windows depend on the
//! readings alone, so reports do not change the result.

use super::axis::Axis;
use super::fit::Prior;
use super::paths::PathState;
use super::tick::Tick;
use super::window::FitWindow;
use super::{Results, fit, interpret, latest, measure};
use crate::analysis::report::{LinkKind, PerDirection};
use crate::analysis::samples::reading::Reading;
use crate::analysis::settings::TimelineSettings;
use crate::estimate::reliability::{Outcome, Verdict};
use crate::time::{Bounds, Skew, Span};
use crate::tuning::{CALM_WINDOW, OPEN_EIGHTHS, OVERTAKING, SHORTEST_WINDOW, WINDOW};

/// What has settled of one link.
#[derive(Clone, Default)]
pub struct Timeline {
    pub results: Results,
    /// Readings that no fit used, in order.
    pub set_aside: Vec<usize>,
    /// The first reading of the next window, the first that is still open, and the first that no
    /// settled window has seen.
    pub start: usize,
    pub open: usize,
    pub unseen: usize,
    /// How many readings the next window has been found to need.
    needed: usize,
    /// Whether nothing happened in the last window.
    is_calm: bool,
    prior: Option<Prior>,
    route: PathState,
    /// As of the last window that settled.
    ending: Ending,
    /// The latest result of [`caught_up`](Self::caught_up), while this one stays as it is.
    ahead: Option<Box<Self>>,
}

/// The state of a link after its last reading.
#[derive(Clone, Default)]
pub struct Ending {
    pub offset: Option<Span>,
    pub offset_bounds: Option<Bounds<Span>>,
    pub skew: Option<Skew>,
    pub skew_bounds: Option<Bounds<Skew>>,
    /// The skew's standard error.
    pub skew_sigma: Skew,
    pub usual_skew: Option<Skew>,
    pub test: PerDirection<Outcome>,
    pub poll: Span,
    /// The standard error of a typical measurement.
    pub noise: Span,
    /// That of the coarser clock, if it was not declared.
    pub tick: Tick,
}

impl Ending {
    /// All but what takes the last segment to work out.
    fn of(window: &FitWindow) -> Self {
        let (fit, last) = (&window.fit, window.fit.curve.len() - 1);
        let route = &window.stretch(last).route;
        let (offset, bounds) = fit.has_offset().then(|| latest::offset(fit, route)).unzip();
        Self {
            offset,
            offset_bounds: bounds.flatten().filter(|_| fit.kind == LinkKind::Delays),
            skew_sigma: fit.skew_sigma(last),
            poll: fit.intervals.last_poll(),
            noise: fit.noise,
            tick: fit.tick,
            ..Self::default()
        }
    }
}

impl Timeline {
    pub fn may_settle(readings: usize, most: usize) -> bool {
        readings >= most.min(WINDOW + OVERTAKING)
    }

    /// Settles every full window. None is longer than `most` readings.
    pub fn advance(
        &mut self,
        kind: LinkKind,
        readings: &[Reading],
        most: usize,
        settings: &TimelineSettings,
    ) {
        while self.try_window(kind, readings, most, settings) {}
    }

    /// Settles the next window, or finds that it needs another length. False if it is not yet full.
    fn try_window(
        &mut self,
        kind: LinkKind,
        readings: &[Reading],
        most: usize,
        settings: &TimelineSettings,
    ) -> bool {
        let usual = if self.is_calm { CALM_WINDOW } else { WINDOW };
        let length =
            self.needed.max(usual).max(2 * (self.open - self.start)).min(most - OVERTAKING);
        if self.start + length + OVERTAKING > readings.len() {
            return false;
        }
        self.ahead = None;
        let readings = &readings[self.start..self.start + length];
        let (axis, measurements) = measure(readings);
        let span = axis.times[length - 1] - axis.times[0];
        let is_full = measurements.len() * 4 >= WINDOW * 3 && span >= SHORTEST_WINDOW;
        if !is_full && length + OVERTAKING < most {
            self.needed = length * 2;
            return true;
        }
        let fit = fit(kind, readings, (axis, measurements), self.prior, settings);
        let is_calm = fit.disturbances.is_empty() && fit.levels.len() < 2;
        (self.unseen, self.needed) = (self.unseen.max(self.start + length), 0);
        // A long window that holds something is fitted again in ordinary ones.
        if !std::mem::replace(&mut self.is_calm, is_calm) || is_calm {
            self.settle(&interpret(fit, self.route));
        }
        true
    }

    /// Adds the open measurements before `end` to the results.
    fn add(&mut self, window: &FitWindow, end: usize) {
        let fit = &window.fit;
        let open =
            fit.measurements[..end].partition_point(|one| self.start + one.first < self.open);
        self.results.extend(window, open.min(end - 1)..end);
        let set_aside = (open..end).filter(|&index| fit.curve[index].set_aside);
        self.set_aside.extend(set_aside.map(|index| self.start + fit.measurements[index].reading));
    }

    fn settle(&mut self, window: &FitWindow) {
        let (fit, eighth) = (&window.fit, window.fit.curve.len().min(WINDOW) / 8);
        // The next window may place a change a little elsewhere, so the cut keeps away from them all.
        let clearance = |index: &usize| {
            let changes = fit.disturbances.iter().map(|disturbance| disturbance.row);
            let changes = changes.chain(window.events.iter().map(|(index, _)| *index));
            changes.map(|change| change.abs_diff(*index)).fold(eighth / 2, usize::min)
        };
        let latest = fit.curve.len() - fit.curve.len().min(WINDOW) * OPEN_EIGHTHS / 8;
        let end = (latest - eighth..=latest).max_by_key(clearance).unwrap_or(latest);
        self.add(window, end);
        self.results.settle();
        self.ending = Ending::of(window);
        let start = (end - eighth).min(fit.curve.len() - 1);
        (self.prior, self.route) = (Some(fit.prior(start)), window.stretch(start).route);
        // A window with too few measurements to cut by must still move on.
        let next = fit.readings_of(start..end);
        let least = fit.readings.len() / 8;
        let [start, open] =
            [next.start, next.end].map(|at| at.clamp(least, fit.readings.len() - least));
        (self.start, self.open) = (self.start + start, self.start + open);
    }

    /// A long window may still be filling. This is a copy that has settled its readings in ordinary ones,
    /// as if it never will.
    pub fn caught_up(
        &mut self,
        kind: LinkKind,
        readings: &[Reading],
        most: usize,
        settings: &TimelineSettings,
    ) -> Self {
        if !self.is_calm {
            return self.clone();
        }
        let mut ahead = self
            .ahead
            .take()
            .unwrap_or_else(|| Box::new(Self { is_calm: false, needed: 0, ..self.clone() }));
        while ahead.try_window(kind, readings, most, settings) {
            ahead.is_calm = false;
        }
        Self::clone(self.ahead.insert(ahead))
    }

    /// For a change to what has settled, or to the readings that follow it.
    pub fn edit(&mut self) -> &mut Results {
        self.ahead = None;
        &mut self.results
    }

    /// The whole timeline, as if no more readings were to come.
    pub fn ended(
        mut self,
        kind: LinkKind,
        readings: &[Reading],
        settings: &TimelineSettings,
    ) -> (Self, Ending) {
        let readings = &readings[self.start..];
        if readings.is_empty() {
            return (self, Ending::default());
        }
        let fit = fit(kind, readings, measure(readings), self.prior, settings);
        let window = interpret(fit, self.route);
        self.add(&window, window.fit.curve.len());
        let (skew, skew_bounds) = self.results.segments.end(&window);
        let ending = Ending {
            skew,
            skew_bounds: skew_bounds.filter(|_| kind == LinkKind::Delays),
            usual_skew: window.fit.usual_skew(),
            test: window.test().clone(),
            ..Ending::of(&window)
        };
        (self, ending)
    }

    /// The timeline as far as it has settled, which takes no fit. `None` if that is nowhere, or if the
    /// local clock has leapt since.
    pub fn settled(&self, readings: &[Reading]) -> Option<(Self, Ending)> {
        let has_leapt =
            || Axis::new(&readings[self.start..]).shifts.iter().any(|&by| by != Span::ZERO);
        if self.prior.is_none() || has_leapt() {
            return None;
        }
        let mut settled = Self { ahead: None, ..self.clone() };
        let last = settled.results.segments.close(Verdict::TooFew);
        Some((settled, Ending { skew: last.skew, ..self.ending.clone() }))
    }

    /// The first `count` readings, all settled, are gone from the history.
    pub fn forget(&mut self, count: usize) {
        self.ahead = None;
        [self.start, self.open, self.unseen] =
            [self.start, self.open, self.unseen].map(|at| at - count);
        self.set_aside = self.set_aside.iter().filter_map(|at| at.checked_sub(count)).collect();
    }
}
