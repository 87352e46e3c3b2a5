//! What a link's windows add up to.

use std::collections::VecDeque;
use std::ops::Range;

use super::events;
use super::marching::SHARP;
use super::segments::Segments;
use super::window::Window;
use crate::analysis::report::{Change, Event};
use crate::analysis::samples::queueing::Histogram;
use crate::estimate::curve::band::Band;
use crate::model::Direction;
use crate::time::Span;

/// Only the latest outliers are kept, to be held against other links.
const OUTLIERS: usize = 64;

#[derive(Clone, Default)]
pub struct Story {
    pub segments: Segments,
    pub events: VecDeque<Event>,
    /// Samples that were set aside, as the steps that they would have been.
    pub outliers: VecDeque<Event>,
    pub queueing: [Histogram; 2],
    pub set_aside: u64,
    /// Those among them that no path could have produced.
    pub impossible: u64,
    pub rtt_min: Option<Span>,
    /// The offset's bounds, on a time that runs on where the local clock leapt...
    pub band: Band,
    /// ...and how far that time is ahead of the local clock by now.
    lead: Span,
}

impl Story {
    /// Adds what these measurements show.
    pub(super) fn extend(&mut self, window: &Window, range: Range<usize>) {
        let fit = &window.fit;
        let axis_lead = |index: usize| fit.time(index) - fit.local_time(index);
        let shift = self.lead - axis_lead(range.start.saturating_sub(1));
        self.lead = shift + axis_lead(range.end - 1);
        window.intervals.draw(range.clone(), shift, &mut self.band);
        let shifted = |event: Event| Event { curve_shift: event.curve_shift + shift, ..event };
        for (index, event) in window.events.iter().filter(|(index, _)| *index < range.end) {
            self.add_event(&shifted(event.clone()), *index >= range.start);
        }
        self.outliers.extend(events::outliers(fit, range.clone()).map(shifted));
        self.outliers.drain(..self.outliers.len().saturating_sub(OUTLIERS));
        self.segments.draw(window, range.clone());
        range.for_each(|index| self.count(window, index));
    }

    /// Puts the band and the events on the local clock as it is set now.
    pub(super) fn end(&mut self) {
        let lead = std::mem::take(&mut self.lead);
        self.band.0.iter_mut().for_each(|piece| piece.times = piece.times.moved(-lead));
        self.events
            .iter_mut()
            .chain(&mut self.outliers)
            .for_each(|event| event.curve_shift += -lead);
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

    #[inline]
    fn count(&mut self, window: &Window, index: usize) {
        let (fit, route) = (&window.fit, &window.stretch(index).route);
        let measurement = &fit.measurements[index];
        if fit.curve[index].set_aside {
            self.set_aside += 1;
            if !fit.is_one_way(index) {
                let limit = -fit.noise * 2 - fit.tick.size - fit.bend(index) * SHARP;
                let is_negative = |d| fit.corrected(index, d).is_some_and(|delay| delay < limit);
                self.impossible += u64::from(Direction::BOTH.into_iter().any(is_negative));
            }
        } else if let Some(round_trip) = measurement.round_trip() {
            self.rtt_min = Some(self.rtt_min.map_or(round_trip, |least| least.min(round_trip)));
        }
        let is_used =
            |&reading: &usize| reading != measurement.reading || !fit.curve[index].set_aside;
        for reading in fit.readings_of(index..index + 1).filter(is_used) {
            let offset = fit.offset_at(index, fit.axis.times[reading]);
            let reading = &fit.readings[reading];
            for direction in Direction::BOTH {
                let Some(point) = reading.padded_point(direction) else { continue };
                let Some(floor) = route.floors[direction as usize] else { continue };
                self.queueing[direction as usize]
                    .add(point.delay - direction.signed(offset) - floor);
            }
        }
    }
}
