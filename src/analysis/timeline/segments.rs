//! The curve as straight segments, each as long as it can be while it stays near the curve.

use std::collections::VecDeque;
use std::ops::Range;

use super::fit::Fit;
use super::window::FitWindow;
use crate::analysis::curve::Knot;
use crate::analysis::report::{PerDirection, Segment};
use crate::analysis::shared_list::SharedList;
use crate::estimate::reliability::{Outcome, Verdict};
use crate::estimate::{Corridor, Edges, Line};
use crate::model::Direction;
use crate::time::{Bounds, Skew, Span, Timestamp};
use crate::tuning::{KEPT_LEAPS, KEPT_TESTS, KNOWN_SKEW, SEGMENT_FINENESS};

#[derive(Clone, Default)]
pub struct Segments {
    pub closed: SharedList<Segment>,
    /// The same lines, on a time that runs on where the local clock leapt.
    pub curve: SharedList<Knot>,
    /// How far that time is ahead of the local clock by now, and the latest leaps that put it there.
    pub lead: Span,
    pub leaps: Vec<LocalLeap>,
    /// The latest tests behind their verdicts, each from the start of its first segment.
    pub outcomes: VecDeque<(Timestamp, PerDirection<Outcome>)>,
    running: Running,
    /// These are as they were at the last sample. Before the first, there is no asymmetry.
    asymmetry: Option<Span>,
    floors: [Option<Span>; 2],
    has_offset: bool,
    noise: Span,
}

/// The local clock stepped back, or leapt far ahead.
#[derive(Clone, Copy)]
pub struct LocalLeap {
    pub from: Timestamp,
    pub to: Timestamp,
    pub remote_time: Timestamp,
}

/// A point of the curve, on the local clock.
#[derive(Clone, Copy, Default)]
struct CurvePoint {
    time: Timestamp,
    offset: Span,
    /// The offset's standard error.
    sigma: Span,
    /// `None` while the samples hardly limit it.
    skew: Option<Skew>,
}

/// The segment that is still growing.
#[derive(Clone, Default)]
struct Running {
    first: CurvePoint,
    last: CurvePoint,
    /// The slopes from `first` that pass near every knot so far.
    slopes: Option<Bounds<Skew>>,
    /// The sum of the later knots' sigmas, and their number.
    sigmas: (Span, i64),
    /// The hulls of its samples.
    corridor: Corridor,
}

impl CurvePoint {
    /// The curve near a measurement, at a time on the axis.
    #[inline(always)]
    fn of(fit: &Fit, index: usize, time: Timestamp) -> Self {
        let skew = Some(fit.curve[index].skew)
            .filter(|_| fit.kind.has_clock() && fit.skew_sigma(index) <= KNOWN_SKEW);
        let (offset, sigma) = (fit.offset_at(index, time), fit.sigma(index));
        Self { time: fit.local(index, time), offset, sigma, skew }
    }
}

impl Running {
    fn new(first: CurvePoint) -> Self {
        Self { first, last: first, ..Self::default() }
    }

    /// The standard error of the curve along it.
    fn sigma(&self) -> Span {
        (self.first.sigma + self.sigmas.0) / (1 + self.sigmas.1)
    }

    /// Extends the segment to `knot`, unless that would take it too far from an earlier one.
    #[inline]
    fn extend(&mut self, knot: CurvePoint, tolerance: Span) -> bool {
        let (rise, run) = (knot.offset - self.first.offset, knot.time - self.first.time);
        if run > Span::ZERO {
            let (slope, room) = (Skew::of(rise, run), Skew::of(tolerance, run));
            let near = Bounds { low: slope - room, high: slope + room };
            match self.slopes {
                Some(slopes) if !slopes.contains(slope) => return false,
                slopes => self.slopes = Some(slopes.map_or(near, |slopes| slopes.within(near))),
            }
        }
        self.last = CurvePoint { time: knot.time.max(self.last.time), ..knot };
        self.sigmas = (self.sigmas.0 + knot.sigma, self.sigmas.1 + 1);
        true
    }
}

impl Segments {
    /// Lends all the segments, the one that is still growing included.
    pub fn with_all<T>(&mut self, read: impl FnOnce(&[Segment]) -> T) -> T {
        let growing = self.segment(Verdict::TooFew);
        let all = self.closed.edit();
        all.push(growing);
        let result = read(all);
        all.pop();
        result
    }

    /// Follows the curve through these measurements.
    pub(super) fn draw(&mut self, window: &FitWindow, range: Range<usize>) {
        let (fit, before) = (&window.fit, range.start.saturating_sub(1));
        match self.asymmetry.replace(fit.curve[range.end - 1].asymmetry) {
            None => self.running = Running::new(CurvePoint::of(fit, 0, fit.readings[0].time)),
            Some(asymmetry) => {
                // Another route can show that some of what passed for offset was asymmetry all along.
                let by = asymmetry - fit.curve[before].asymmetry;
                if self.has_offset && range.start > 0 && fit.has_new_zero {
                    let ends = [&mut self.running.first.offset, &mut self.running.last.offset];
                    let closed =
                        self.closed.edit().iter_mut().filter_map(|segment| segment.offset.as_mut());
                    let knots = self.curve.edit().iter_mut().map(|knot| &mut knot.value);
                    closed.chain(knots).chain(ends).for_each(|offset| *offset += by);
                }
                if self.has_offset != fit.has_offset() {
                    let first = CurvePoint::of(fit, range.start, fit.time(range.start));
                    self.restart(window, CurvePoint { time: self.running.last.time, ..first });
                    // The offset is not known from before the first sample in the second direction.
                    self.curve = SharedList::default();
                }
            }
        }
        (self.has_offset, self.noise) = (fit.has_offset(), fit.noise);
        self.floors = window.stretch(before).route.floors;
        for index in range {
            if let Some([before, after]) = cut(window, index) {
                self.draw_to(window, before);
                self.restart(window, after);
                self.floors = window.stretch(index).route.floors;
            }
            self.draw_to(window, CurvePoint::of(fit, index, fit.time(index)));
            let reading = &fit.readings[fit.measurements[index].reading];
            for direction in Direction::BOTH {
                let point = reading.padded_point(direction).filter(|_| !fit.curve[index].set_aside);
                point.into_iter().for_each(|point| self.running.corridor.push(direction, point));
            }
        }
    }

    /// Closes the last segment at the window's end. Returns the skew there, and its bounds.
    pub(super) fn end(&mut self, window: &FitWindow) -> (Option<Skew>, Option<Bounds<Skew>>) {
        let (fit, last) = (&window.fit, window.fit.curve.len() - 1);
        let knot = CurvePoint::of(fit, last, fit.end());
        self.draw_to(window, knot);
        let (bounds, slope) =
            (self.running.corridor.skew_bounds(), self.restart(window, knot).skew);
        // The segment's slope is the steadier of the two, unless the curve has turned from it.
        let apart = |skew: Skew| (skew - fit.curve[last].skew).abs().ppm();
        let skew = slope.filter(|&slope| apart(slope) <= 2.0 * fit.skew_sigma(last).ppm());
        let skew = skew.or(knot.skew).or(slope);
        (skew, bounds.map(|bounds| skew.into_iter().fold(bounds, Bounds::including)))
    }

    #[inline(always)]
    fn draw_to(&mut self, window: &FitWindow, knot: CurvePoint) {
        if !self.running.extend(knot, self.noise / SEGMENT_FINENESS) {
            self.restart(window, self.running.last);
            self.running.extend(knot, self.noise / SEGMENT_FINENESS);
        }
    }

    /// Returns the segment that it closed, which has the verdict of its worse direction.
    fn restart(&mut self, window: &FitWindow, first: CurvePoint) -> Segment {
        let verdict = window.test().iter().map(|(_, outcome)| outcome.verdict).max();
        let segment = self.close(verdict.unwrap_or(Verdict::TooFew));
        if self.outcomes.back().is_none_or(|(_, last)| last != window.test()) {
            self.outcomes.drain(..self.outcomes.len().saturating_sub(KEPT_TESTS - 1));
            self.outcomes.push_back((segment.start, window.test().clone()));
        }
        if first.time != segment.end {
            self.lead += segment.end - first.time;
            self.leaps.drain(..self.leaps.len().saturating_sub(KEPT_LEAPS - 1));
            let remote_time = first.time + first.offset;
            self.leaps.push(LocalLeap { from: segment.end, to: first.time, remote_time });
        }
        self.running = Running::new(first);
        segment
    }

    /// Ends the segment that is growing, where it has got to.
    pub(super) fn close(&mut self, verdict: Verdict) -> Segment {
        let segment = self.segment(verdict);
        self.closed.push(segment);
        for time in [segment.start, segment.end] {
            // With one direction only, the curve includes the path's delay.
            let value = segment.offset_at(time).unwrap_or_else(|| segment.edges.guide().at(time));
            let knot = Knot { time: time + self.lead, value, sigma: self.running.sigma() };
            if !self.curve.last().is_some_and(|last| last.is_at(&knot)) {
                self.curve.push(knot);
            }
        }
        segment
    }

    fn segment(&self, verdict: Verdict) -> Segment {
        let (Running { first, last, .. }, sigma) = (&self.running, self.running.sigma());
        let (rise, run) = (last.offset - first.offset, last.time - first.time);
        let is_known =
            run > Span::ZERO && (last.skew.is_some() || rise.abs() > sigma.min(self.noise) * 2);
        let skew = if is_known { Some(Skew::of(rise, run)) } else { last.skew };
        let value = if is_known { first.offset } else { last.offset };
        let (start, slope) = (first.time, skew.unwrap_or_default());
        let line = |above: Span| Line { time: start, value: value + above, slope };
        let [forward, reverse] = self.floors;
        let edges = Edges { upper: forward.map(line), lower: reverse.map(|floor| line(-floor)) };
        let offset = self.has_offset.then_some(value);
        Segment { start, end: last.time, offset, skew, verdict, edges }
    }
}

/// The end of one segment and the start of the next, if one must end before this measurement.
#[inline]
fn cut(window: &FitWindow, index: usize) -> Option<[CurvePoint; 2]> {
    let FitWindow { fit, breakpoints, .. } = window;
    let ends = |time| [CurvePoint::of(fit, index - 1, time), CurvePoint::of(fit, index, time)];
    if let Ok(place) = breakpoints.binary_search_by_key(&index, |breakpoint| breakpoint.index) {
        let (breakpoint, [before, after]) = (&breakpoints[place], ends(breakpoints[place].time));
        let is_event = window.events.iter().any(|(at, _)| *at == index);
        let is_jump = is_event || breakpoint.jump.abs() > fit.noise / SEGMENT_FINENESS;
        let offset = before.offset + breakpoint.jump * i64::from(is_jump);
        return Some([before, CurvePoint { offset, ..after }]);
    }
    let leapt = fit.leapt_before(index);
    (leapt || index > 0 && window.stretch(index).range.start == index).then(|| {
        let [before, after] = ends(fit.time_before(index));
        [before, if leapt { after } else { CurvePoint { offset: before.offset, ..after } }]
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{at, ms};

    #[test]
    fn a_segment_grows_until_its_chord_would_leave_the_curve() {
        // The chord of t² over a length L lies L²/4 from its middle.
        let knot =
            |t: f64| CurvePoint { time: at(t), offset: ms(t * t), sigma: ms(0.0), skew: None };
        let mut running = Running::new(knot(0.0));
        let reached =
            (1..).map(f64::from).take_while(|&t| running.extend(knot(t), ms(26.0))).last();
        assert_eq!(reached, Some(10.0));
    }
}
