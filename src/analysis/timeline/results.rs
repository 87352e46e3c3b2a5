//! What a link's windows add up to.

use std::collections::VecDeque;
use std::ops::Range;

use crate::analysis::detection::Detection;

use super::queues::{Queues, Way};
use super::segments::Segments;
use super::stalls::Stalls;
use super::window::FitWindow;
use super::{congestion, events};
use crate::analysis::curve::{Curve, Knot};
use crate::analysis::report::{Change, LinkKind};
use crate::analysis::samples::queueing::{Histogram, Trips};
use crate::analysis::shared_list::SharedList;
use crate::estimate::curve::band::{Band, Piece};
use crate::model::Direction;
use crate::time::{Span, Timestamp};
use crate::tuning::{CUT_TIME, GROSS_QUEUE, KEPT_OUTLIERS, OWN_STACK, SHARP, SHORTEST_STALL};

#[derive(Clone, Default)]
pub struct Results {
    pub segments: Segments,
    /// A log's offsets, which stand whatever the fit makes of them.
    pub rows: SharedList<Knot>,
    pub events: SharedList<Detection>,
    /// Samples that were set aside, as the steps that they would have been.
    pub outliers: VecDeque<Detection>,
    pub queueing: [Histogram; 2],
    pub queues: Queues,
    pub stalls: Stalls,
    pub trips: Trips,
    pub set_aside: u64,
    /// Those among them that no path could have produced.
    pub impossible: u64,
    pub rtt_min: Option<Span>,
    /// The offset's bounds. Like the curve, they are on a time that runs on where the local clock leapt.
    pub band: SharedList<Piece>,
    /// How far that time is ahead of the local clock, at the last measurement.
    lead: Span,
}

impl Results {
    /// Adds what these measurements show.
    pub(super) fn extend(&mut self, window: &FitWindow, range: Range<usize>) {
        let fit = &window.fit;
        let axis_lead = |index: usize| fit.time(index) - fit.local_time(index);
        let shift = self.lead - axis_lead(range.start.saturating_sub(1));
        self.lead = shift + axis_lead(range.end - 1);
        if fit.kind.has_clock() {
            let reached = self.band.last().map(|last| last.times.high);
            self.band.extend(fit.intervals.draw(range.clone(), shift, reached).0);
        }
        if fit.kind.is_rows() {
            let row = |reading: usize| {
                let [out, back] = Direction::BOTH.map(|way| fit.readings[reading].delay(way));
                let value = (out? - back?) / 2;
                Some(Knot { time: fit.axis.times[reading] + shift, value, sigma: fit.noise })
            };
            self.rows.extend(fit.readings_of(range.clone()).filter_map(row));
        }
        for (index, event) in window.events.iter().filter(|(index, _)| *index < range.end) {
            match event.change {
                Change::Congestion { .. } => self.queues.add(
                    &mut self.events,
                    window,
                    (*index, event.moved(shift)),
                    range.clone(),
                ),
                // While a daemon slews fast, a time that its log has cut to the second looks like a step.
                Change::Step { size }
                    if fit.kind.is_rows()
                        && size.abs() < event.skew_before.over(CUT_TIME).abs() => {}
                _ => self.events.extend((*index >= range.start).then(|| event.moved(shift))),
            }
        }
        self.outliers.extend(events::outliers(fit, range.clone()).map(|event| event.moved(shift)));
        self.outliers.drain(..self.outliers.len().saturating_sub(KEPT_OUTLIERS));
        self.segments.draw(window, range.clone());
        range.for_each(|index| self.count(window, index));
    }

    /// Lets copies share all that there is so far.
    pub(super) fn settle(&mut self) {
        self.segments.closed.settle();
        self.segments.curve.settle();
        self.rows.settle();
        self.events.settle();
        self.band.settle();
    }

    /// Brings the bounds and the curve from before `time` down to about `most` pieces and knots.
    /// Returns whether there were more.
    pub fn thin_before(&mut self, time: Timestamp, most: usize, noise: Span) -> bool {
        let mut has_thinned = false;
        let old = self.band.len() - self.band.count_after(|piece| piece.times.high < time);
        if old > most {
            let pieces = self.band.edit();
            let mut thinned = Band(pieces[..old].to_vec());
            thinned.thin(most * 3 / 4);
            pieces.splice(..old, thinned.0);
            pieces.shrink_to_fit();
            has_thinned = true;
        }
        for knots in [&mut self.segments.curve, &mut self.rows] {
            let old = knots.len() - knots.count_after(|knot| knot.time < time);
            if old > most {
                let knots = knots.edit();
                knots.splice(..old, Curve(knots[..old].to_vec()).simplified(noise, most * 3 / 4).0);
                knots.shrink_to_fit();
                has_thinned = true;
            }
        }
        has_thinned
    }

    #[inline]
    fn count(&mut self, window: &FitWindow, index: usize) {
        let (fit, route) = (&window.fit, &window.stretch(index).route);
        let measurement = &fit.measurements[index];
        if fit.curve[index].set_aside {
            self.set_aside += 1;
            if !fit.is_one_way(index) && fit.kind == LinkKind::Delays {
                // Software stamps of one packet, from two layers of a host, may come in either order.
                let limit = -(fit.noise * 2).max(OWN_STACK)
                    - fit.tick.size
                    - (fit.bend(index) * SHARP).max(fit.longest_slew(index));
                let is_negative = |d| fit.corrected(index, d).is_some_and(|delay| delay < limit);
                self.impossible += u64::from(Direction::BOTH.into_iter().any(is_negative));
            }
        } else if let Some(round_trip) = measurement.round_trip().filter(|_| fit.kind.has_path()) {
            self.rtt_min = Some(self.rtt_min.map_or(round_trip, |least| least.min(round_trip)));
        }
        if !fit.kind.has_path() {
            return;
        }
        let is_used =
            |&reading: &usize| reading != measurement.reading || !fit.curve[index].set_aside;
        for reading in fit.readings_of(index..index + 1).filter(is_used) {
            let offset = fit.offset_at(index, fit.axis.times[reading]);
            let (reading, mut queues) = (&fit.readings[reading], [Span::ZERO; 2]);
            for direction in Direction::BOTH {
                let Some(point) = reading.padded_point(direction) else { continue };
                let Some(floor) = route.floors[direction as usize] else { continue };
                queues[direction as usize] = point.delay - direction.signed(offset) - floor;
                if fit.kind.has_clock() {
                    self.queueing[direction as usize].add(queues[direction as usize]);
                }
            }
            reading.round_trip().into_iter().for_each(|trip| self.trips.add(trip));
            let waited = queues[0] + queues[1];
            let usual = || {
                congestion::limit(fit, window.stretch(index))
                    .max(self.queues.at(reading.time).unwrap_or_default())
            };
            if waited > SHORTEST_STALL && waited > usual() * GROSS_QUEUE {
                let way = if fit.kind.has_clock() { Way::of(queues) } else { Way::Unknown };
                self.stalls.add(reading, waited, way);
            }
        }
    }
}
