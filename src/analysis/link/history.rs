//! A link's past, in bounded space.
//!
//! Recent readings are kept whole. When there are too many, the older ones, which the timeline has
//! long settled, are reduced to those that hold up their floors.

use super::runs::Runs;
use crate::analysis::report::{Evicted, LinkKind};
use crate::analysis::samples::reading::Reading;
use crate::analysis::samples::thin::thin;
use crate::analysis::settings::TimelineSettings;
use crate::analysis::timeline::{Ending, Timeline};
use crate::estimate::stability::PhaseSeries;
use crate::model::{Direction, FrameId};
use crate::time::{Span, Timestamp};

/// A packet can be overtaken by this much without any clock having stepped.
const OVERTAKEN: Span = Span::from_secs(1);
/// A quarter of the cap stays whole for plots, and as many older readings stay as floors.
const KEPT: usize = 4;

#[derive(Clone, Default)]
pub struct History {
    pub kind: LinkKind,
    /// How many readings there have been.
    pub count: u64,
    pub readings: Vec<Reading>,
    /// The floors of older readings, for plots.
    pub archive: Vec<Reading>,
    /// What the older readings show of the stability.
    pub phases: Option<Box<PhaseSeries>>,
    /// Readings that belong among those already settled, and were left out.
    pub too_late: u64,
    /// The earliest reading since its clocks last settled.
    pub news_from: Option<Timestamp>,
    /// Most links of a busy server never fill a window, and need none.
    timeline: Option<Box<Timeline>>,
    pub runs: Runs,
    is_reduced: bool,
    /// The latest of the reduced readings that were set aside.
    set_aside: Vec<FrameId>,
}

impl History {
    pub fn new(is_echo: bool) -> Self {
        Self {
            kind: if is_echo { LinkKind::RoundTrips } else { LinkKind::Delays },
            ..Self::default()
        }
    }

    /// A log's rows may differ, and the link is then of the kind that shows least.
    #[inline]
    pub fn expect(&mut self, kind: LinkKind) {
        self.kind = self.kind.max(kind);
    }

    /// `cap` is the link's own limit on readings.
    #[inline]
    pub fn push(&mut self, reading: Reading, cap: usize, settings: &TimelineSettings) {
        self.count += 1;
        self.news_from.get_or_insert(reading.time);
        if self.readings.len() == self.readings.capacity() {
            // Doubling would waste up to half of the memory that the limits allow.
            self.readings.reserve_exact(self.readings.len() / 4 + self.readings.len().clamp(2, 16));
        }
        let is_later = |other: &&Reading| {
            let ahead = other.end() - reading.end();
            let overtaken = reading.delay(Direction::Reverse).is_none() && ahead < OVERTAKEN;
            ahead > Span::ZERO && (overtaken || other.remote_time() > reading.remote_time())
        };
        match self.readings.iter().rev().take_while(is_later).count() {
            0 => self.readings.push(reading),
            later => self.insert(self.readings.len() - later, reading, cap, settings),
        }
    }

    #[cold]
    fn insert(&mut self, place: usize, reading: Reading, cap: usize, settings: &TimelineSettings) {
        if self.is_reduced {
            self.advance(cap, settings);
        }
        match &mut self.timeline {
            Some(timeline) if self.is_reduced && place < timeline.open => {
                return self.too_late += 1;
            }
            // While every reading is at hand, an unsorted input can still be read in order.
            Some(timeline) if !self.is_reduced && place < timeline.unseen => self.timeline = None,
            Some(timeline) => _ = timeline.edit(),
            None => {}
        }
        self.news_from = self.news_from.min(Some(reading.time));
        self.runs.make_room(place, !self.is_reduced);
        self.readings.insert(place, reading);
    }

    pub fn advance(&mut self, cap: usize, settings: &TimelineSettings) {
        self.runs.catch_up(&self.readings);
        if Timeline::may_settle(self.readings.len(), cap) {
            self.timeline.get_or_insert_default().advance(self.kind, &self.readings, cap, settings);
        }
    }

    /// The whole timeline so far.
    pub fn tell(&mut self, cap: usize, settings: &TimelineSettings) -> (Timeline, Ending) {
        self.advance(cap, settings);
        let caught_up =
            |timeline: &mut Timeline| timeline.caught_up(self.kind, &self.readings, cap, settings);
        self.timeline.as_deref_mut().map(caught_up).unwrap_or_default().ended(
            self.kind,
            &self.readings,
            settings,
        )
    }

    /// The timeline as far as it has settled.
    pub fn tell_settled(&self) -> Option<(Timeline, Ending)> {
        self.timeline.as_ref()?.settled(&self.readings)
    }

    /// Thins the bounds and the curve that the clocks have settled. Returns whether that changed them.
    pub fn thin_before(&mut self, time: Timestamp, most: usize, noise: Span) -> bool {
        self.timeline
            .as_mut()
            .is_some_and(|timeline| timeline.edit().thin_before(time, most, noise))
    }

    /// From the first reading that has not settled to the last.
    pub fn open_for(&self) -> Span {
        let first = self.readings.get(self.timeline.as_ref().map_or(0, |timeline| timeline.open));
        first
            .zip(self.readings.last())
            .map_or(Span::ZERO, |(first, last)| (last.time - first.time).abs())
    }

    /// `whole` are the indices of those among the whole readings.
    pub fn set_aside_frames(&self, whole: &[usize]) -> Vec<FrameId> {
        let whole = whole.iter().filter_map(|&index| self.readings[index].frame);
        self.set_aside.iter().copied().chain(whole).collect()
    }

    /// Readings that the next report has to fit.
    pub fn open(&self) -> usize {
        self.readings.len() - self.timeline.as_ref().map_or(0, |timeline| timeline.start)
    }

    /// Brings the readings well under `cap`, and returns how many samples were reduced. Unless it
    /// `keeps_phases`, the stability will be that of the later readings alone.
    pub fn reduce(&mut self, cap: usize, keeps_phases: bool, settings: &TimelineSettings) -> u64 {
        self.advance(cap, settings);
        let Some(timeline) = self.timeline.as_deref_mut() else { return 0 };
        let count = timeline.start.min(self.readings.len() - cap / KEPT);
        let aside = timeline.set_aside.iter().take_while(|&&index| index < count);
        self.set_aside.extend(aside.filter_map(|&index| self.readings[index].frame));
        self.set_aside.drain(..self.set_aside.len().saturating_sub(cap / KEPT));
        match keeps_phases {
            true => super::stability::extend(&mut self.phases, &self.readings[..count], self.kind),
            false => self.phases = None,
        }
        let old = self.readings.drain(..count);
        let reduced = old.as_slice().iter().map(Reading::samples).sum();
        // What a daemon logged stands, whatever the fit makes of it, so its extremes are kept.
        let is_logged = self.kind.is_rows();
        let kept = old
            .enumerate()
            .filter(|(i, _)| is_logged || timeline.set_aside.binary_search(i).is_err());
        self.archive.extend(kept.map(|(_, reading)| reading));
        if self.archive.len() > cap / KEPT {
            let most = cap / KEPT * 3 / 4;
            self.archive = timeline
                .results
                .segments
                .with_all(|all| thin(&self.archive, if is_logged { &[] } else { all }, most));
        }
        self.readings.shrink_to(cap + 1);
        timeline.forget(count);
        self.runs.forget(count);
        self.is_reduced = true;
        reduced
    }

    /// Its settled events or its settled segments, whichever are more.
    pub fn event_count(&self) -> usize {
        let len = |timeline: &Timeline| {
            timeline.results.events.len().max(timeline.results.segments.closed.len())
        };
        self.timeline.as_deref().map_or(0, len).max(self.runs.settled_segments())
    }

    /// Keeps the latest `cap` settled events and segments, and the readings under those.
    pub fn trim(&mut self, cap: usize, evicted: &mut Evicted) {
        evicted.segments += self.runs.trim(cap) as u64;
        let Some(results) = self.timeline.as_deref_mut().map(Timeline::edit) else { return };
        let events = results.events.edit();
        evicted.events += events.drain(..events.len().saturating_sub(cap)).count() as u64;
        let segments = results.segments.closed.edit();
        let forgotten = segments.drain(..segments.len().saturating_sub(cap)).count();
        evicted.segments += forgotten as u64;
        if let Some(first) = segments.first().filter(|_| forgotten > 0) {
            self.archive.retain(|reading| reading.time >= first.start);
        }
        events.shrink_to_fit();
        segments.shrink_to_fit();
    }
}
