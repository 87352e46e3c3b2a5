//! What a link's windows add up to.

use std::cell::LazyCell;
use std::collections::VecDeque;
use std::ops::Range;

use super::corners::Corner;
use super::events;
use super::fit::Fit;
use super::marching::SHARP;
use super::paths::Stretch;
use super::segments::{Knot, Running, Setting};
use super::verdict;
use crate::analysis::report::{Change, Event, Segment};
use crate::analysis::samples::queueing::Histogram;
use crate::analysis::settings::TimelineSettings;
use crate::estimate::reliability::Verdict;
use crate::model::Direction;
use crate::time::{Skew, Span, Timestamp};

/// A skew is given once two standard errors are within what any oscillator is allowed.
const KNOWN_SKEW: Skew = Skew::from_ppm(250.0);
/// Only the latest outliers are kept, to be held against other links.
const OUTLIERS: usize = 64;

#[derive(Clone, Default)]
pub struct Story {
    pub segments: VecDeque<Segment>,
    pub events: VecDeque<Event>,
    /// Samples that were set aside, as the steps that they would have been.
    pub outliers: VecDeque<Event>,
    pub queueing: [Histogram; 2],
    pub set_aside: u64,
    /// Those among them that no path could have produced.
    pub impossible: u64,
    pub rtt_min: Option<Span>,
    /// As it was known at the last sample.
    asymmetry: Span,
    pub(super) running: Option<(Running, Setting)>,
}

/// A fitted window, and what it tells.
pub struct Window<'a> {
    pub fit: Fit<'a>,
    pub corners: Vec<Corner>,
    pub stretches: Vec<Stretch>,
    pub events: Vec<(usize, Event)>,
}

impl Window<'_> {
    pub fn stretch(&self, index: usize) -> &Stretch {
        &self.stretches[self.stretches.partition_point(|stretch| stretch.range.end <= index)]
    }

    /// The curve near a measurement, at a time on the axis.
    #[inline(always)]
    pub fn knot(&self, index: usize, time: Timestamp) -> Knot {
        let fit = &self.fit;
        let skew = Some(fit.curve[index].skew).filter(|_| fit.skew_sigma(index) <= KNOWN_SKEW);
        Knot {
            time: fit.local(index, time),
            offset: fit.offset_at(index, time),
            sigma: fit.sigma(index),
            skew,
        }
    }
}

impl Story {
    /// Lends all the segments, the one that is still growing included.
    pub fn with_segments<T>(&mut self, read: impl FnOnce(&[Segment]) -> T) -> T {
        let closed = self.segments.len();
        self.segments
            .extend(self.running.as_ref().map(|(running, setting)| running.segment(*setting)));
        let result = read(self.segments.make_contiguous());
        self.segments.truncate(closed);
        result
    }

    /// Adds what these measurements show.
    pub(super) fn extend(
        &mut self,
        window: &Window,
        range: Range<usize>,
        settings: &TimelineSettings,
    ) {
        let fit = &window.fit;
        for (index, event) in window.events.iter().filter(|(index, _)| *index < range.end) {
            self.add_event(event, *index >= range.start);
        }
        self.outliers.extend(events::outliers(fit, range.clone()));
        self.outliers.drain(..self.outliers.len().saturating_sub(OUTLIERS));
        self.draw(
            window,
            range.clone(),
            &LazyCell::new(|| verdict::of(&verdict::test(fit, settings))),
        );
        range.for_each(|index| self.count(window, index));
    }

    /// Congestion that outlasts a window is found again in the next.
    fn add_event(&mut self, event: &Event, is_new: bool) {
        let is_congestion = |event: &&mut Event| matches!(event.change, Change::Congestion { .. });
        if let Change::Congestion { until, .. } = event.change
            && let Some(Event { change: Change::Congestion { until: earlier, .. }, .. }) =
                self.events.iter_mut().rfind(is_congestion)
            && event.time <= *earlier
        {
            *earlier = until.max(*earlier);
        } else if is_new {
            self.events.push_back(event.clone());
        }
    }

    fn draw(
        &mut self,
        window: &Window,
        range: Range<usize>,
        verdict: &LazyCell<Verdict, impl FnOnce() -> Verdict>,
    ) {
        let fit = &window.fit;
        let (tolerance, has_offset) = (fit.tolerance(), fit.lowest_floor.is_some());
        let setting = |index: usize| Setting {
            floors: window.stretch(index).route.floors,
            has_offset,
            noise: fit.noise,
            verdict: Verdict::TooFew,
        };
        let (mut running, mut old) = self
            .running
            .take()
            .unwrap_or_else(|| (Running::new(window.knot(0, fit.readings[0].time)), setting(0)));
        // Another route can show that some of what passed for offset was asymmetry all along.
        let by = self.asymmetry - fit.curve[range.start.saturating_sub(1)].asymmetry;
        self.asymmetry = fit.curve[range.end - 1].asymmetry;
        if old.has_offset && range.start > 0 && by.abs() > fit.noise * 2 {
            self.segments
                .iter_mut()
                .filter_map(|s| s.offset.as_mut())
                .for_each(|offset| *offset += by);
            running.shift(by);
        }
        let mut restart = |running: &mut Running, setting: Setting, first: Knot| {
            let done = std::mem::replace(running, Running::new(first));
            self.segments.push_back(done.segment(Setting { verdict: **verdict, ..setting }));
        };
        if old.has_offset != has_offset {
            let first = Knot {
                time: running.last.time,
                ..window.knot(range.start, fit.measurements[range.start].time)
            };
            restart(&mut running, old, first);
        }
        for index in range.clone() {
            old = setting(index.saturating_sub(1));
            let mut draw_to = |running: &mut Running, knot: Knot| {
                if !running.extend(knot, tolerance) {
                    restart(running, old, running.last);
                    running.extend(knot, tolerance);
                }
            };
            match window.cut(index, tolerance) {
                Some([before, after]) => {
                    draw_to(&mut running, before);
                    restart(&mut running, old, after);
                    running.extend(window.knot(index, fit.measurements[index].time), tolerance);
                }
                None => draw_to(&mut running, window.knot(index, fit.measurements[index].time)),
            }
            if !fit.curve[index].set_aside {
                let reading = &fit.readings[fit.measurements[index].reading];
                reading
                    .padded_point(Direction::Forward)
                    .into_iter()
                    .for_each(|p| running.corridor.push_forward(p));
                reading
                    .padded_point(Direction::Reverse)
                    .into_iter()
                    .for_each(|p| running.corridor.push_reverse(p));
            }
        }
        self.running = Some((running, setting(range.end.saturating_sub(1))));
    }

    #[inline]
    fn count(&mut self, window: &Window, index: usize) {
        let (fit, route) = (&window.fit, &window.stretch(index).route);
        let measurement = &fit.measurements[index];
        if fit.curve[index].set_aside {
            let is_negative = |d| {
                fit.corrected(index, d).is_some_and(|delay| {
                    delay < -fit.noise * 2 - fit.tick - fit.bend(index) * SHARP
                })
            };
            self.set_aside += 1;
            self.impossible += u64::from(
                measurement.lone().is_none() && Direction::BOTH.into_iter().any(is_negative),
            );
        } else if let Some(round_trip) = measurement.round_trip() {
            self.rtt_min = Some(self.rtt_min.map_or(round_trip, |least| least.min(round_trip)));
        }
        let is_used =
            |&reading: &usize| reading != measurement.reading || !fit.curve[index].set_aside;
        for reading in fit.readings_of(index..index + 1).filter(is_used) {
            let offset = fit.offset_at(index, fit.axis.times[reading]);
            let reading = &fit.readings[reading];
            for direction in Direction::BOTH {
                if let Some((delay, floor)) =
                    reading.delay(direction).zip(route.floors[direction as usize])
                {
                    self.queueing[direction as usize]
                        .add(delay + reading.rounding() - direction.signed(offset) - floor);
                }
            }
        }
    }
}

impl Window<'_> {
    /// The end of one segment and the start of the next, if one must end before this measurement.
    #[inline]
    fn cut(&self, index: usize, tolerance: Span) -> Option<[Knot; 2]> {
        let fit = &self.fit;
        let ends = |time| [self.knot(index - 1, time), self.knot(index, time)];
        if let Ok(place) = self.corners.binary_search_by_key(&index, |corner| corner.index) {
            let (corner, [before, after]) = (self.corners[place], ends(self.corners[place].time));
            let is_told = self.events.iter().any(|(told, _)| *told == index);
            let is_jump = (corner.after - corner.before).abs() > tolerance;
            let offset = if is_told || is_jump { corner.after } else { corner.before };
            return Some([Knot { offset: corner.before, ..before }, Knot { offset, ..after }]);
        }
        let time = fit.measurements[index].time - fit.gap(index) / 2;
        let leapt = index > 0 && fit.local(index, time) != fit.local(index - 1, time);
        let rerouted = index > 0 && self.stretch(index).range.start == index;
        (leapt || rerouted).then(|| {
            let [before, after] = ends(time);
            [before, if leapt { after } else { Knot { offset: before.offset, ..after } }]
        })
    }
}
