//! A link's past, in bounded space.
//!
//! Recent readings are kept whole. When there are too many, the older ones *settle*: their segments
//! and events become final, and only the readings that hold up their floors remain.

use std::collections::VecDeque;

use super::cursor::Cursor;
use super::queueing::Histogram;
use super::reading::Reading;
use super::report::{Change, Event, Evicted, Segment};
use super::settings::TimelineSettings;
use super::thin::thin;
use super::timeline::{self, Timeline, Window};
use crate::model::Direction;
use crate::time::Span;

/// A packet can be overtaken by this much without any clock having stepped.
const OVERTAKEN: Span = Span::from_secs(1);
/// A quarter of the window stays whole, so that no event settles before what follows it is seen.
const KEPT_WHOLE: usize = 4;
/// The running segment's floor takes up to an eighth.
const KEPT_THINNED: usize = 8;

#[derive(Default)]
pub(super) struct History {
    pub window: Window,
    pub settled: Option<Box<Settled>>,
    /// Readings that belong among those already settled, and were left out.
    pub too_late: u64,
}

/// All that is known of some stretch of a link.
#[derive(Clone, Default)]
pub(super) struct Story {
    pub segments: VecDeque<Segment>,
    pub events: VecDeque<Event>,
    pub queueing: [Histogram; 2],
    pub set_aside: u64,
    pub impossible: u64,
    pub rtt_min: Option<Span>,
}

#[derive(Default)]
pub(super) struct Settled {
    pub story: Story,
    /// The floors of the settled segments, for plots.
    pub archive: Vec<Reading>,
}

impl History {
    #[inline]
    pub fn push(&mut self, reading: Reading) {
        let readings = &mut self.window.readings;
        if readings.len() == readings.capacity() {
            // Doubling would waste up to half of the memory that the limits allow.
            readings.reserve_exact(readings.len() / 4 + 2);
        }
        let is_later = |other: &&Reading| {
            let ahead = other.end() - reading.end();
            let overtaken = reading.delay(Direction::Reverse).is_none() && ahead < OVERTAKEN;
            ahead > Span::ZERO && (overtaken || other.remote_time() > reading.remote_time())
        };
        let whole = &readings[self.window.thinned..];
        if self.settled.is_some()
            && whole.last().as_ref().is_some_and(is_later)
            && is_later(&&whole[0])
        {
            self.too_late += 1;
            return;
        }
        let later = whole.iter().rev().take_while(is_later).count();
        readings.insert(readings.len() - later, reading);
    }

    /// The whole story so far, and the analysis of the window.
    pub fn tell(&self, settings: &TimelineSettings) -> (Story, Timeline) {
        let timeline = timeline::analyse(&self.window, settings);
        let mut story =
            self.settled.as_ref().map(|settled| settled.story.clone()).unwrap_or_default();
        story.extend(&self.window, &timeline, self.window.readings.len(), timeline.segments.len());
        (story, timeline)
    }

    /// Makes room in a window that may hold `cap` readings, and returns how many samples were reduced.
    pub fn settle(&mut self, settings: &TimelineSettings, cap: usize) -> u64 {
        let timeline = timeline::analyse(&self.window, settings);
        let readings = &self.window.readings;
        let horizon = (readings.len() - cap / KEPT_WHOLE).max(self.window.thinned);
        let running = timeline
            .segments
            .partition_point(|placed| placed.first_reading < horizon)
            .saturating_sub(1);
        let cut = timeline.segments.get(running).map_or(horizon, |placed| placed.first_reading);
        let trusted = |range: std::ops::Range<usize>| {
            range
                .filter(|index| timeline.set_aside.binary_search(index).is_err())
                .map(|index| readings[index])
        };

        let settled = self.settled.get_or_insert_default();
        settled.story.extend(&self.window, &timeline, horizon, running);

        settled.archive.extend(trusted(0..cut));
        let room = cap / KEPT_WHOLE;
        if settled.archive.len() > room {
            settled.archive =
                thin(&settled.archive, settled.story.segments.make_contiguous(), room * 3 / 4);
        }

        let mut window = Window::default();
        if let Some(placed) = timeline.segments.get(running) {
            let segment = [placed.segment];
            let mut floor =
                thin(&trusted(cut..horizon).collect::<Vec<_>>(), &segment, cap / KEPT_THINNED);
            if placed.segment.offset.is_none() {
                // Without a round trip, a thinned reading must vouch for being on the floor.
                let low = |delay: super::cursor::Delay| delay.queueing <= Some(placed.tolerance);
                floor.retain(|reading| Cursor::new(&segment).delays(reading).any(low));
            }
            window = Window {
                thinned: floor.len(),
                readings: floor,
                start: Some(placed.segment.start),
                slow: timeline.slow,
                detour: placed.detour,
            };
        }
        let reduced = readings[self.window.thinned..horizon].iter().map(Reading::samples).sum();
        window.readings.reserve_exact(readings.len() - horizon);
        window.readings.extend_from_slice(&readings[horizon..]);
        self.window = window;
        reduced
    }

    /// Its settled events or its settled segments, whichever are more.
    pub fn story_len(&self) -> usize {
        self.settled
            .as_ref()
            .map_or(0, |settled| settled.story.events.len().max(settled.story.segments.len()))
    }

    /// Keeps the latest `cap` settled events and segments, and the readings under those.
    pub fn trim(&mut self, cap: usize, evicted: &mut Evicted) {
        let Some(Settled { story, archive }) = self.settled.as_deref_mut() else { return };
        evicted.events +=
            story.events.drain(..story.events.len().saturating_sub(cap)).count() as u64;
        let forgotten = story.segments.drain(..story.segments.len().saturating_sub(cap)).count();
        evicted.segments += forgotten as u64;
        if let Some(first) = story.segments.front().filter(|_| forgotten > 0) {
            archive.retain(|reading| reading.time >= first.start);
        }
        story.events.shrink_to_fit();
        story.segments.shrink_to_fit();
    }
}

impl Story {
    /// Adds the first `segments` segments, and what the readings before `horizon` show.
    fn extend(&mut self, window: &Window, timeline: &Timeline, horizon: usize, segments: usize) {
        self.segments.extend(timeline.segments[..segments].iter().map(|placed| placed.segment));
        for (_, event) in timeline.events.iter().filter(|(reading, _)| *reading < horizon) {
            self.add_event(event, window);
        }
        let fresh = window.thinned..horizon;
        let count =
            |indices: &[usize]| indices.iter().filter(|index| fresh.contains(index)).count() as u64;
        self.set_aside += count(&timeline.set_aside);
        self.impossible += count(&timeline.impossible);

        let mut set_aside =
            timeline.set_aside.iter().copied().filter(|index| fresh.contains(index)).peekable();
        let ends = timeline.segments.iter().skip(1).map(|next| next.first_reading).chain([horizon]);
        for (placed, end) in timeline.segments.iter().zip(ends) {
            let floors = Direction::BOTH.map(|direction| placed.segment.edges.floor(direction));
            for index in placed.first_reading.max(fresh.start)..end.min(horizon) {
                if set_aside.next_if_eq(&index).is_none() {
                    self.add_reading(&window.readings[index], &floors);
                }
            }
            let width = placed
                .segment
                .edges
                .width()
                .filter(|_| window.readings[placed.first_reading].round_trip().is_none());
            self.add_round_trip(width);
        }
    }

    #[inline]
    fn add_reading(&mut self, reading: &Reading, floors: &[Option<crate::estimate::Line>; 2]) {
        for direction in Direction::BOTH {
            if let Some((floor, point)) =
                floors[direction as usize].zip(reading.padded_point(direction))
            {
                self.queueing[direction as usize].add(floor.residual(point));
            }
        }
        self.add_round_trip(reading.round_trip());
    }

    #[inline]
    fn add_round_trip(&mut self, round_trip: Option<Span>) {
        if let Some(round_trip) = round_trip {
            self.rtt_min = Some(self.rtt_min.map_or(round_trip, |least| least.min(round_trip)));
        }
    }

    /// Congestion that spans a settling is found twice, once from each side.
    fn add_event(&mut self, event: &Event, window: &Window) {
        let is_congestion = |event: &&mut Event| matches!(event.change, Change::Congestion { .. });
        if let Change::Congestion { until, .. } = event.change
            && window.start.is_some()
            && let Some(Event { change: Change::Congestion { until: earlier, .. }, .. }) =
                self.events.iter_mut().rfind(is_congestion)
            && event.time <= *earlier
        {
            *earlier = until.max(*earlier);
        } else {
            self.events.push_back(event.clone());
        }
    }
}
