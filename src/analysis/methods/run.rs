//! One published method, following one link.

use super::{Course, Method, Parameters};
use crate::analysis::curve::Knot;
use crate::analysis::detection::{Detection, Owner};
use crate::analysis::report::{Change, PerDirection, Segment};
use crate::analysis::samples::reading::Reading;
use crate::analysis::settings::TimelineSettings;
use crate::analysis::timeline::Leaps;
use crate::estimate::online::{Delays, Floors, Judge, Online};
use crate::estimate::{Edges, Error, Line};
use crate::model::Direction;
use crate::time::{Skew, Span, Timestamp};
use crate::tuning::LEAST_NOISE;

/// The direction that the methods read, on a link that begins with this. It is forward, but for PTP's Syncs.
pub fn lead_of(first: &Reading) -> Direction {
    if first.delay(Direction::Forward).is_some() { Direction::Forward } else { Direction::Reverse }
}

#[derive(Clone)]
pub struct Run {
    online: Online,
    /// As it starts, which it does again after each leap of the local clock.
    fresh: Online,
    judge: Judge,
    leaps: Leaps,
    drawing: Drawing,
}

impl Run {
    /// `None` for the curve, which is the timeline's work.
    pub fn new(
        method: Method,
        lead: Direction,
        parameters: Parameters,
        settings: TimelineSettings,
    ) -> Option<Self> {
        Some(Self::of(method, method.online(parameters, settings)?, lead, parameters, settings))
    }

    pub(super) fn of(
        method: Method,
        online: Online,
        lead: Direction,
        parameters: Parameters,
        settings: TimelineSettings,
    ) -> Self {
        let drawing = Drawing {
            course: Course { method, ..Course::default() },
            lead,
            least_step: parameters.tolerance / 2,
            shift: Span::ZERO,
            last: None,
        };
        let judge = Judge { reliability: settings.prcsea().reliability, resolution: Span::ZERO };
        Self { fresh: online.clone(), online, judge, leaps: Leaps::default(), drawing }
    }

    pub fn method(&self) -> Method {
        self.drawing.course.method
    }

    pub fn add(&mut self, reading: &Reading) {
        // The methods need sorted times, so nothing is fitted across a leap.
        let shift = self.leaps.shift(reading);
        if shift != self.drawing.shift {
            let before = std::mem::replace(&mut self.online, self.fresh.clone());
            self.drawing.end_with(before.open(self.judge));
            self.drawing.shift = shift;
        }
        let lead = self.drawing.lead;
        self.push([lead, lead.opposite()].map(|way| reading.point(way)), reading.rounding() * 2);
    }

    pub(super) fn push(&mut self, delays: Delays, resolution: Span) {
        self.judge.resolution = resolution;
        self.online.push(delays, self.judge, &mut |floors| self.drawing.add(floors));
    }

    /// Lets copies share what has settled, of which the latest `cap` segments stay. Returns how many did not.
    pub fn settle(&mut self, cap: usize) -> usize {
        let Course { segments, curve, events, .. } = &mut self.drawing.course;
        let excess = segments.len().saturating_sub(cap);
        if excess > 0 {
            segments.edit().drain(..excess);
            let (knots, changes) = (curve.len(), events.len());
            curve.edit().drain(..knots.saturating_sub(2 * cap));
            events.edit().drain(..changes.saturating_sub(cap));
        }
        segments.settle();
        curve.settle();
        events.settle();
        excess
    }

    pub fn settled_segments(&self) -> usize {
        self.drawing.course.segments.len()
    }

    /// As if no more samples were to come.
    pub fn course(&self) -> Result<Course, Error> {
        let (open, mut drawing) = (self.online.open(self.judge), self.drawing.clone());
        let skew = self.online.last_slope(&open).map(|slope| drawing.skew(slope));
        let [own, other] = open.last().map(|last| last.tests.clone()).unwrap_or_default();
        let (forward, reverse) =
            if drawing.lead == Direction::Forward { (own, other) } else { (other, own) };
        drawing.end_with(open);
        let Some(last) = drawing.course.segments.last() else {
            return Err(if self.method() == Method::Marching {
                Error::NeedsExchanges
            } else {
                Error::TooFew
            });
        };
        let offset = last.offset_at(last.end);
        Ok(Course { offset, skew, test: PerDirection { forward, reverse }, ..drawing.course })
    }
}

/// Turns floors into segments that meet, and resets into events.
#[derive(Clone)]
struct Drawing {
    course: Course,
    lead: Direction,
    /// Floors that are nearer than this where they meet have only turned.
    least_step: Span,
    /// The curve's time minus the local clock's.
    shift: Span,
    last: Option<Unfinished>,
}

/// A section whose end is not known until the next one has come.
#[derive(Clone)]
struct Unfinished {
    floors: Floors,
    start: Timestamp,
    /// The walls of the section before.
    before: Option<Edges>,
}

impl Drawing {
    fn skew(&self, slope: Skew) -> Skew {
        if self.lead == Direction::Forward { slope } else { -slope }
    }

    fn edges(&self, floors: &Floors) -> Edges {
        let [own, other] = floors.lines;
        let (forward, reverse) =
            if self.lead == Direction::Forward { (own, other) } else { (other, own) };
        Edges { upper: forward, lower: reverse.map(Line::negated) }
    }

    fn add(&mut self, floors: Floors) {
        let (mut start, mut before) = (floors.times.low, None);
        if let Some(last) = self.last.take() {
            start = last.floors.times.high.midpoint(start).max(last.start);
            before = Some(self.edges(&last.floors));
            self.draw(&last, start, Some(self.edges(&floors)));
        }
        self.last = Some(Unfinished { floors, start, before });
    }

    fn end_with(&mut self, open: Vec<Floors>) {
        open.into_iter().for_each(|floors| self.add(floors));
        if let Some(last) = self.last.take() {
            self.draw(&last, last.floors.times.high.max(last.start), None);
        }
    }

    fn draw(&mut self, section: &Unfinished, end: Timestamp, after: Option<Edges>) {
        let (Unfinished { floors, start, before }, edges) = (section, self.edges(&section.floors));
        let (offset, skew) = (
            edges.middle().map(|line| line.at(*start)),
            floors.slope.map(|slope| self.skew(slope)),
        );
        // A curve of one direction holds the path's delay, and cannot be joined to one of both.
        let had_offset = self.course.segments.iter().next_back().map(|last| last.offset.is_some());
        if had_offset.is_some_and(|had| had != offset.is_some()) {
            self.course.curve = Default::default();
        }
        let verdict = floors.verdict();
        self.course.segments.push(Segment { start: *start, end, offset, skew, verdict, edges });
        let sigma = floors.tests[0].as_ref().map_or(Span::ZERO, |test| test.band).max(LEAST_NOISE);
        let knot = |time| Knot { time: time + self.shift, value: edges.guide().at(time), sigma };
        self.course.curve.extend([*start, end].map(knot));

        if let Some(time) = floors.reset {
            // One inside a section is measured from the section before it to the one after.
            let is_inside = time > floors.times.low + floors.times.length() / 4;
            let sides = [before.unwrap_or(edges), after.filter(|_| is_inside).unwrap_or(edges)];
            let gap = if is_inside { (end - *start) / 2 } else { (time - *start) * 2 };
            let event = self.event(time, gap, sides);
            self.course.events.push(event);
        }
    }

    fn event(&self, time: Timestamp, gap: Span, sides: [Edges; 2]) -> Detection {
        let has_offsets = sides.iter().all(|edges| edges.middle().is_some());
        let wall =
            |edges: Edges| if self.lead == Direction::Forward { edges.upper } else { edges.lower };
        let [before, after] = sides
            .map(|edges| if has_offsets { edges.guide() } else { wall(edges).unwrap_or_default() });
        let size = after.at(time) - before.at(time);
        let change = match () {
            () if size.abs() < self.least_step && after.slope != before.slope => {
                Change::RateChange { size: after.slope - before.slope }
            }
            () if has_offsets => Change::Step { size },
            () => Change::Shift { size },
        };
        Detection {
            change,
            method: self.course.method,
            only: (!has_offsets).then_some(self.lead),
            skew_before: before.slope,
            curve_shift: self.shift,
            ..Detection::step(time, size, gap, Owner::Link)
        }
    }
}
