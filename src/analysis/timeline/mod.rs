//! The story of one link: the curve of its offset, and what happened along it.
//!
//! # The model
//!
//! ```text
//! forward delay = forward floor + offset + queueing
//! reverse delay = reverse floor − offset + queueing
//! ```
//!
//! - The **offset** is a curve whose rate takes a random walk, with rare steps and sharp changes of
//!   rate. How much it wanders is measured.
//! - A **floor** is constant between rare moves. The shortest path seen is taken to be symmetric.
//! - **Queueing** is never negative. Its size, its direction and its correlation time are measured.
//! - **Stamps** may tick coarsely, and a few are wrong.
//!
//! The sum of the two delays holds no clock, so it gives the floors, and with them how far each
//! exchange can be trusted ([`offsets`]). [One search](crate::estimate::curve) then weighs wander, steps, rate changes, bad
//! stamps and each new floor's asymmetry on one scale, the likelihood of a Kalman filter.
//! [`marching`] decides which of the curve's [`corners`] are events, hulls give the [`latest`] bounds, and the
//! multi-scale test gives the [`verdict`].
//!
//! # Online
//!
//! The model is fitted to one window at a time. The middle of a full window *settles*: its segments
//! and events become final, and the filter's state stands for all that came before. A report fits
//! only the open tail. Windows depend on the readings alone, so reports do not change the result.

mod asymmetry;
mod axis;
mod congestion;
mod corners;
mod events;
mod fit;
mod latest;
mod marching;
mod measurement;
mod offsets;
mod paths;
mod segments;
mod story;
#[cfg(test)]
mod tests;
mod tick;
mod verdict;

pub(super) use story::Story;

use self::axis::Axis;
use self::fit::{Fit, Prior};
use self::measurement::Measurement;
use self::paths::Route;
use self::segments::{Running, Setting};
use self::story::Window;
use super::report::PerDirection;
use super::samples::reading::Reading;
use super::settings::TimelineSettings;
use crate::estimate::reliability::Outcome;
use crate::time::{Bounds, Skew, Span};

/// Measurements in a window. A change of 20 ppm takes a hundred on each side to place, at one a second.
const WINDOW: usize = 512;
/// A denser link fills a longer window with block minima, as nothing slow shows in less time.
const SHORTEST_WINDOW: Span = Span::from_secs(64);
/// For as long as nothing happens. Windows overlap, so longer ones fit each sample less often.
const CALM_WINDOW: usize = 2 * WINDOW - WINDOW / 8;
/// A window starts an eighth of [`WINDOW`] before the open samples, and leaves this many eighths open.
const OPEN_EIGHTHS: usize = 3;
/// A route or congestion lasts this many samples. Less is a burst, which any busy link has.
const LASTING: usize = 20;
/// Packets overtake each other, so a window waits for this many more.
const OVERTAKING: usize = 16;

/// What has settled of one link.
#[derive(Clone, Default)]
pub(super) struct Timeline {
    pub story: Story,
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
    route: Route,
}

/// The state of a link after its last reading.
#[derive(Default)]
pub(super) struct Ending {
    pub offset: Option<Span>,
    pub offset_bounds: Option<Bounds<Span>>,
    pub skew: Option<Skew>,
    pub skew_bounds: Option<Bounds<Skew>>,
    pub usual_skew: Option<Skew>,
    pub test: PerDirection<Outcome>,
    /// The standard error of a typical measurement.
    pub noise: Span,
    /// That of the coarser clock, if it was not declared.
    pub tick: Span,
    pub is_local_tick: bool,
}

impl Timeline {
    pub fn may_settle(readings: usize, most: usize) -> bool {
        readings >= most.min(WINDOW + OVERTAKING)
    }

    /// Settles every full window. None is longer than `most` readings.
    pub fn advance(&mut self, readings: &[Reading], most: usize, settings: &TimelineSettings) {
        loop {
            let usual = if self.is_calm { CALM_WINDOW } else { WINDOW };
            let length =
                self.needed.max(usual).max(2 * (self.open - self.start)).min(most - OVERTAKING);
            if self.start + length + OVERTAKING > readings.len() {
                return;
            }
            let readings = &readings[self.start..self.start + length];
            let axis = Axis::new(readings);
            let (measurements, span) =
                (measurement::of(readings, &axis), axis.times[length - 1] - axis.times[0]);
            let is_full = measurements.len() * 4 >= WINDOW * 3 && span >= SHORTEST_WINDOW;
            if !is_full && length + OVERTAKING < most {
                self.needed = length * 2;
                continue;
            }
            let window = self.window(readings, axis, measurements, settings);
            let is_calm = window.fit.shocks.is_empty() && window.fit.levels.len() < 2;
            (self.unseen, self.needed) = (self.unseen.max(self.start + length), 0);
            // A long window that holds something is fitted again in ordinary ones.
            if !std::mem::replace(&mut self.is_calm, is_calm) || is_calm {
                self.settle(&window, settings);
            }
        }
    }

    fn window<'a>(
        &self,
        readings: &'a [Reading],
        axis: Axis,
        measurements: Vec<Measurement>,
        settings: &TimelineSettings,
    ) -> Window<'a> {
        let fit = Fit::new(readings, axis, measurements, self.prior);
        let corners = corners::of(&fit);
        let mut events = events::of_clocks(&fit, &corners, settings);
        let stretches = paths::routes(&fit, self.route, &events, settings);
        events::add_those_of_paths(&fit, &stretches, &mut events);
        Window { fit, corners, stretches, events }
    }

    /// Adds the open measurements before `end` to the story.
    fn add(&mut self, window: &Window, end: usize, settings: &TimelineSettings) {
        let fit = &window.fit;
        let open =
            fit.measurements.partition_point(|one| self.start + one.first < self.open).min(end);
        self.story.extend(window, open.min(end - 1)..end, settings);
        let set_aside = (open..end).filter(|&index| fit.curve[index].set_aside);
        self.set_aside.extend(set_aside.map(|index| self.start + fit.measurements[index].reading));
    }

    fn settle(&mut self, window: &Window, settings: &TimelineSettings) {
        let (fit, eighth) = (&window.fit, window.fit.curve.len().min(WINDOW) / 8);
        // The next window may place a change a little elsewhere, so the cut keeps away from them all.
        let changes = || {
            fit.shocks
                .iter()
                .map(|shock| shock.row)
                .chain(window.events.iter().map(|(index, _)| *index))
        };
        let clearance = |index: &usize| {
            changes().map(|change| change.abs_diff(*index)).min().unwrap_or(eighth).min(eighth / 2)
        };
        let latest = fit.curve.len() - fit.curve.len().min(WINDOW) * OPEN_EIGHTHS / 8;
        let end = (latest - eighth..=latest).max_by_key(clearance).unwrap_or(latest);
        self.add(window, end, settings);
        let start = (end - eighth).min(fit.curve.len() - 1);
        (self.prior, self.route) = (Some(fit.prior(start)), window.stretch(start).route);
        // A window with too few measurements to cut by must still move on.
        let next = fit.readings_of(start..end);
        let least = fit.readings.len() / 8;
        let [start, open] =
            [next.start, next.end].map(|at| at.clamp(least, fit.readings.len() - least));
        (self.start, self.open) = (self.start + start, self.start + open);
    }

    /// The whole timeline, as if no more readings were to come.
    pub fn ended(
        mut self,
        readings: &[Reading],
        most: usize,
        settings: &TimelineSettings,
    ) -> (Self, Ending) {
        if std::mem::take(&mut self.is_calm) {
            self.needed = 0;
            self.advance(readings, most, settings);
        }
        let readings = &readings[self.start..];
        let Some(newest) = readings.len().checked_sub(1) else { return (self, Ending::default()) };
        let axis = Axis::new(readings);
        let measurements = measurement::of(readings, &axis);
        let window = self.window(readings, axis, measurements, settings);
        let (fit, last) = (&window.fit, window.fit.curve.len() - 1);
        self.add(&window, last + 1, settings);

        let mut ending = Ending {
            test: verdict::test(fit, settings),
            noise: fit.noise,
            usual_skew: fit.usual_skew(),
            tick: fit.tick,
            is_local_tick: fit.is_local_tick,
            ..Ending::default()
        };
        if fit.lowest_floor.is_some() {
            let (offset, bounds) = latest::offset(fit, &window.stretch(last).route);
            (ending.offset, ending.offset_bounds) = (Some(offset), bounds);
        }
        if let Some((mut running, setting)) = self.story.running.take() {
            let setting = Setting { verdict: verdict::of(&ending.test), ..setting };
            let knot = window.knot(last, readings[newest].end() + fit.axis.shift(newest));
            if !running.extend(knot, fit.tolerance()) {
                self.story.segments.push_back(running.segment(setting));
                running = Running::new(running.last);
                running.extend(knot, Span::ZERO);
            }
            let segment = running.segment(setting);
            // The segment's slope is the steadier of the two, unless the curve has turned from it.
            let agrees = |skew: &Skew| {
                (*skew - fit.curve[last].skew).abs().ppm() <= 2.0 * fit.skew_sigma(last).ppm()
            };
            ending.skew = segment.skew.filter(agrees).or(knot.skew).or(segment.skew);
            let bounds = running.corridor.skew_bounds();
            ending.skew_bounds =
                bounds.map(|bounds| ending.skew.map_or(bounds, |skew| bounds.including(skew)));
            self.story.segments.push_back(segment);
        }
        (self, ending)
    }

    /// The first `count` readings, all settled, are gone from the history.
    pub fn forget(&mut self, count: usize) {
        (self.start, self.open, self.unseen) =
            (self.start - count, self.open - count, self.unseen - count);
        self.set_aside
            .retain_mut(|index| index.checked_sub(count).map(|less| *index = less).is_some());
    }
}
