//! A daemon's offsets as its clock's curve. No row is set aside, because the daemon acted on each.

use super::jumps::{self, AROUND};
use crate::analysis::clocks::standing::{Standing, Tolerance};
use crate::analysis::clocks::stretch::Stretch;
use crate::analysis::clocks::track::Track;
use crate::analysis::clocks::{ClockState, Room};
use crate::analysis::curve::Knot;
use crate::analysis::detection::{Detection, Owner};
use crate::analysis::report::Trust;
use crate::analysis::spell::{Spell, Spells};
use crate::estimate::curve::band::Piece;
use crate::estimate::stats::quantiles;
use crate::model::{ClockName, Host, Names, Protocol, Row};
use crate::order::OrderBy;
use crate::time::{Bounds, Skew, Span, TimeSet, Timestamp};
use crate::tuning::{
    MISSED_POLLS, MISSED_TURNS, PATIENCE, SETTLING, SHORTEST_LEAP, SHORTEST_POLL, STEP_LIMIT,
    USUAL_POLL, WINDOW,
};

/// The usual time between rows is that of this many.
const RHYTHM: usize = 16;
/// Many logs cut their times to this.
const RESOLUTION: Span = Span::from_secs(1);
/// For white noise, the median size of a second difference is this many standard errors.
const SECOND_DIFFERENCE: f64 = 1.65;
/// Logs give four digits, so what is under this share of the offsets may be their rounding.
const ROUNDING: f64 = 0.01;

/// A row. Its time is on the clock as that is set now.
#[derive(Clone, Copy)]
pub struct Point {
    pub time: Timestamp,
    pub ahead: Span,
    pub correction: Skew,
    /// What the daemon's clock read then, less `time`.
    lag: Span,
    source: Host,
    since: Since,
}

/// What lies between a row and the one before.
#[derive(Clone, Copy, PartialEq)]
enum Since {
    Steering,
    Step,
    Gap,
}

#[derive(Clone, Default)]
pub struct Rows {
    /// The rows that have not settled, after a few that have.
    open: Vec<Point>,
    /// The daemon's own steps among them.
    steps: Vec<Detection>,
    has_stepped: bool,
    is_precise: bool,
    /// The clock as far as it has settled, and the time of that.
    settled: Option<(ClockState, Timestamp)>,
    scatter: Spells,
}

impl Rows {
    pub fn add(&mut self, row: Row, time: Timestamp) {
        self.is_precise = row.protocol == Protocol::Ptp;
        let (mut since, mut shown) = (Since::Gap, time);
        if let Some(&last) = self.open.last() {
            let leap = leap(time - last.time, row.ahead - last.ahead, time);
            if leap != Span::ZERO {
                self.move_by(leap);
            }
            shown = time.max(last.time + leap);
            since = self.since(shown - (last.time + leap));
        }
        self.has_stepped = false;
        let Row { ahead, correction, source, .. } = row;
        self.open.push(Point { time: shown, ahead, correction, lag: time - shown, source, since });
    }

    pub fn step(&mut self, size: Option<Span>, time: Timestamp) {
        let is_new = !std::mem::replace(&mut self.has_stepped, true);
        if let Some((size, last)) = size.zip(self.open.last()).filter(|_| is_new) {
            let step = Detection::step(time, size, self.poll(), Owner::Daemon);
            self.steps.push(step.moved(last.time - time));
        }
    }

    /// The usual time between the latest rows, and the longest.
    fn rhythm(&self) -> [Span; 2] {
        let intervals =
            self.open.windows(2).rev().take(RHYTHM).map(|pair| pair[1].time - pair[0].time);
        quantiles(intervals, [0.5, 1.0]).map(|interval| interval.max(SHORTEST_POLL))
    }

    fn poll(&self) -> Span {
        self.rhythm()[0]
    }

    /// A daemon logs only when it has news, and an NTP daemon's filter may have none for eight polls.
    fn since(&self, pause: Span) -> Since {
        let shortest =
            if self.is_precise { SHORTEST_POLL } else { USUAL_POLL }.scaled(MISSED_POLLS);
        if pause <= shortest && !self.has_stepped {
            return Since::Steering;
        }
        let [usual, longest] = self.rhythm();
        match (self.has_stepped, pause <= longest.scaled(1.5)) {
            (true, true) => Since::Step,
            // ntpd logs nothing while it waits to step.
            (true, false) => Since::Gap,
            (false, is_habit) if is_habit || pause <= usual * MISSED_TURNS => Since::Steering,
            (false, _) => Since::Gap,
        }
    }

    /// The gap after the last row, if none has come for so long. A daemon that restarts pauses for less.
    pub fn overdue(&self, pause: Span) -> Option<Bounds<Timestamp>> {
        let last =
            self.open.last().filter(|_| pause > SETTLING && self.since(pause) == Since::Gap)?;
        Some(Bounds { low: last.time, high: last.time + pause })
    }

    /// When the clock leaps, the past moves with it.
    fn move_by(&mut self, by: Span) {
        for point in &mut self.open {
            (point.time, point.lag) = (point.time + by, point.lag - by);
        }
        self.steps.iter_mut().for_each(|step| *step = step.moved(by));
        if let Some((state, cut)) = &mut self.settled {
            state.move_by(by);
            *cut = *cut + by;
        }
    }

    pub fn is_due(&self) -> bool {
        self.open.len() >= WINDOW
    }

    /// The latest rows stay open, because the next ones may show a jump among them.
    pub fn settle(&mut self, name: &ClockName, start_ups: &Spells, room: Room, names: &Names) {
        let place = self.open.len().saturating_sub(AROUND + 2);
        let Some(cut) = self.open.get(place).map(|point| point.time) else { return };
        self.scatter = self.scatter();
        let mut state = self.extended(name, cut, start_ups, room, names);
        state.settle(room.most_parts(true), room.most_events);
        self.settled = Some((state, cut));
        self.open.drain(..place.saturating_sub(RHYTHM));
        self.open.shrink_to_fit();
        self.steps.retain(|step| step.curve_time() >= cut);
    }

    pub fn state(
        &self,
        name: &ClockName,
        start_ups: &Spells,
        room: Room,
        names: &Names,
    ) -> ClockState {
        self.extended(name, Bounds::ALWAYS.high, start_ups, room, names)
    }

    /// The settled state, with the open rows up to `end`.
    fn extended(
        &self,
        name: &ClockName,
        end: Timestamp,
        start_ups: &Spells,
        room: Room,
        names: &Names,
    ) -> ClockState {
        let (mut state, cut) =
            self.settled.clone().unwrap_or((ClockState::new(name), Bounds::ALWAYS.low));
        if let Some(track) = self.track(names) {
            let start_ups = start_ups.iter().filter_map(|spell| self.on_curve(spell)).collect();
            let rows = self.open.iter().filter(|point| (cut..end).contains(&point.time));
            let rows = rows.map(|point| point.ahead).collect();
            let stretch = Stretch::of_rows(&track, Bounds { low: cut, high: end }, rows, start_ups);
            state.extend(stretch, room.max_error, room.most_parts(true));
        }
        state
    }

    /// The times of the open rows that were logged during a start-up.
    fn on_curve(&self, start_up: &Spell) -> Option<Bounds<Timestamp>> {
        let logged = start_up
            .times
            .widened(RESOLUTION + start_up.size.unwrap_or_default().min(Span::ZERO).abs());
        let during = self.open.iter().filter(|point| logged.contains(point.time + point.lag));
        Bounds::spanning(during.map(|point| point.time))
    }

    fn track(&self, names: &Names) -> Option<Track> {
        let mut track = Track { standing: self.standing(names)?, ..Track::default() };
        let least = track.standing.ordinary() * 2;
        let knot = |time, value| Knot { time, value, sigma: Span::ZERO };
        let mut runs = self.open.chunk_by(|_, next| next.since != Since::Gap).peekable();
        while let Some(run) = runs.next() {
            let mut times = Bounds { low: run[0].time, high: run[run.len() - 1].time };
            for (place, point) in run.iter().enumerate() {
                if place > 0 && point.since == Since::Step {
                    track.error.0.push(knot(run[place - 1].time, point.ahead));
                }
                track.error.0.push(knot(point.time, point.ahead));
            }
            // A row that stands alone holds for as long as its time can be told.
            if times.low == times.high {
                let next = runs.peek().map_or(Bounds::ALWAYS.high, |next| next[0].time);
                times.high = (times.low + RESOLUTION).min(next);
                track.error.0.push(knot(times.high, run[run.len() - 1].ahead));
            }
            track.band.0.push(Piece::level(times, Bounds::ZERO));
            track.measured.add(times);
            for steered in run.chunk_by(|_, next| next.since == Since::Steering) {
                let jump = |place: usize| {
                    let (size, point) = (jumps::before(steered, place, least)?, steered[place]);
                    let (gap, source) =
                        (point.time - steered[place - 1].time, names.name(point.source));
                    Some(
                        Detection::step(point.time + point.lag, size, gap, Owner::Either(source))
                            .moved(-point.lag),
                    )
                };
                track.events.extend((0..steered.len()).filter_map(jump));
            }
        }
        track.events.extend(self.steps.iter().cloned());
        track.events.order_by(Detection::curve_time);
        track.unsettled = track.events.iter().map(Detection::surroundings).collect::<TimeSet>();
        Some(track)
    }

    fn standing(&self, names: &Names) -> Option<Standing> {
        let mut standing = Standing {
            against: [names.name(self.open.last()?.source)].into(),
            trust: Trust::OnlySource,
            is_root: true,
            is_precise: self.is_precise,
            is_rows: true,
            noise: self.noise(),
            ..Standing::default()
        };
        // Offsets that scatter by more than a daemon would step are a fault themselves.
        let most = (standing.ordinary() * 2).max((standing.noise * 3).min(STEP_LIMIT));
        let [poll] = quantiles(self.open.windows(2).map(|pair| pair[1].time - pair[0].time), [0.5]);
        standing.tolerance =
            Some(Tolerance { errors: Bounds::ZERO.widened(most), poll: poll.max(SHORTEST_POLL) });
        Some(standing)
    }

    /// The standard error of one row. Second differences leave out a steady slew.
    fn noise(&self) -> Span {
        let bend = |three: &[Point]| (three[0].ahead - three[1].ahead * 2 + three[2].ahead).abs();
        let [usual] = quantiles(self.open.windows(3).map(bend), [0.5]);
        usual.scaled(SECOND_DIFFERENCE.recip())
    }

    pub fn scatter(&self) -> Spells {
        let (mut spells, noise) = (self.scatter.clone(), self.noise());
        let [usual] = quantiles(self.open.iter().map(|point| point.ahead.abs()), [0.5]);
        let ordinary = Standing { is_precise: self.is_precise, ..Standing::default() }.ordinary();
        let is_much = noise > (ordinary * 2).max(usual.scaled(ROUNDING));
        if is_much && self.open.len() > 4 * PATIENCE as usize {
            let logged = self.open.iter().map(|point| point.time + point.lag);
            spells.extend(Bounds::spanning(logged).map(|times| Spell::new(times).sized(noise)));
        }
        spells
    }
}

/// How far the log's times leapt between two rows, by the time that `elapsed` and how far the offset `moved`.
fn leap(elapsed: Span, moved: Span, now: Timestamp) -> Span {
    let is_stepped = moved.abs() > SHORTEST_LEAP && (elapsed - moved).abs() * 2 < elapsed.abs();
    match () {
        () if is_stepped && !now.is_uptime() && elapsed >= moved => moved,
        () if elapsed < -RESOLUTION => elapsed - RESOLUTION,
        () => Span::ZERO,
    }
}
