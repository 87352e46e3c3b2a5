//! The model, fitted to one window of readings.

use std::ops::Range;

use super::axis::Axis;
use super::bounds::Intervals;
use super::measurement::Measurement;
use super::offsets::{MeasuredOffset, seconds};
use super::tick::Tick;
use crate::analysis::report::LinkKind;
use crate::analysis::samples::reading::Reading;
use crate::analysis::settings::TimelineSettings;
use crate::estimate::curve::floors::Level;
use crate::estimate::curve::kalman::{
    Disturbance, DisturbanceKind, FilterRow, FilterState, SmoothedRow,
};
use crate::estimate::curve::{noise, search};
use crate::estimate::stats::{median, median_slope, quantiles};
use crate::model::Direction;
use crate::time::{Skew, Span, Timestamp};
use crate::tuning::{
    CLOSE, CONFIRMED, FIRST_CALM, FREE_RUNNING, LAG, LASTING, OSCILLATORS, STEP_LIMIT, UNSTEADY,
};

/// A first guess is at most this many times as vague as one sample, to stay within an `f64`.
const VAGUEST: f64 = 1e4;

/// All that the model keeps of the readings before a window.
#[derive(Clone, Copy)]
pub struct Prior {
    /// When `state` holds, on the local clock. Its offset counts from `base`.
    time: Timestamp,
    base: Span,
    state: FilterState,
    pub floor: Option<Span>,
    lowest_floor: Option<Span>,
    pub tick: Tick,
}

/// The curve at one measurement.
#[derive(Clone, Copy, Debug, Default)]
pub struct Estimate {
    pub offset: Span,
    pub skew: Skew,
    /// Half of what the forward floor is longer than the reverse.
    pub asymmetry: Span,
    pub set_aside: bool,
}

/// What a window shows before any curve is fitted. It has at least one measurement.
pub struct Observations<'a> {
    pub readings: &'a [Reading],
    pub axis: Axis,
    pub measurements: Vec<Measurement>,
    pub tick: Tick,
    pub intervals: Intervals,
    pub levels: Vec<Level>,
    pub offsets: Vec<MeasuredOffset>,
}

pub struct Fit<'a> {
    pub kind: LinkKind,
    pub settings: &'a TimelineSettings,
    pub readings: &'a [Reading],
    pub axis: Axis,
    pub measurements: Vec<Measurement>,
    pub intervals: Intervals,
    pub levels: Vec<Level>,
    pub offsets: Vec<MeasuredOffset>,
    pub curve: Vec<Estimate>,
    pub disturbances: Vec<Disturbance>,
    /// Where the clock changed course at almost every sample. The curve joins the samples there.
    pub unsteady: Vec<Range<usize>>,
    pub tick: Tick,
    /// The standard error of a typical measurement.
    pub noise: Span,
    /// `None` on a link that has only shown one direction.
    pub lowest_floor: Option<Span>,
    /// Whether a shorter path than any before has moved the whole curve.
    pub has_new_zero: bool,
    base: Span,
    traces: Vec<SmoothedRow>,
}

impl<'a> Fit<'a> {
    pub fn new(
        kind: LinkKind,
        observed: Observations<'a>,
        prior: Option<Prior>,
        settings: &'a TimelineSettings,
    ) -> Self {
        let Observations { readings, axis, measurements, tick, intervals, levels, offsets } =
            observed;
        // A link may be opened only moments before a queue fills and stays full.
        let opens = |level: &Level| prior.is_none() && level.range.start == 0;
        let least_length = |level: &Level| if opens(level) { FIRST_CALM } else { LASTING };
        let lasting = levels.iter().filter(|level| level.range.len() >= least_length(level));
        let lowest = lasting.min_by_key(|level| level.floor);
        let lowest = lowest.or(levels.iter().max_by_key(|level| level.range.len()));
        let earlier = prior.and_then(|prior| prior.lowest_floor);
        let is_lower = |level: &&Level| earlier.is_none_or(|old| level.floor + level.spread < old);
        let lowest_floor = lowest.filter(is_lower).map(|level| level.floor).or(earlier);
        let mut first: Vec<Span> = offsets.iter().take(5).map(|offset| offset.value).collect();
        let mut fit = Self {
            base: prior.map(|prior| prior.base).or(median(&mut first)).unwrap_or_default(),
            noise: noise::typical(offsets.len(), |index| offsets[index].sigma),
            has_new_zero: prior.is_some() && lowest_floor != earlier,
            intervals,
            kind,
            readings,
            axis,
            measurements,
            levels,
            offsets,
            tick,
            settings,
            lowest_floor,
            curve: Vec::new(),
            disturbances: Vec::new(),
            unsteady: Vec::new(),
            traces: Vec::new(),
        };
        if !kind.has_clock() {
            fit.traces = vec![SmoothedRow::default(); fit.measurements.len()];
            fit.curve = vec![Estimate::default(); fit.measurements.len()];
            return fit;
        }
        let mut rows = fit.rows(prior);
        let state = prior.map_or_else(|| fit.first_guess(&rows), |prior| fit.carried(prior));
        (fit.disturbances, fit.traces) = search::explain(&state, &rows);
        if fit.allow_hidden_routes(&mut rows) {
            (fit.disturbances, fit.traces) = search::explain(&state, &rows);
        }
        fit.draw_curve();
        fit
    }

    fn rows(&self, prior: Option<Prior>) -> Vec<FilterRow> {
        let mut before = prior.map_or(self.time(0), |prior| prior.time);
        let row = |(measurement, offset): (&Measurement, &MeasuredOffset)| {
            let value = (offset.value - self.base).secs();
            // Far from the base, an `f64` itself rounds.
            let variance = offset.sigma.secs().powi(2) + (8.0 * f64::EPSILON * value).powi(2);
            let gap = (measurement.time - std::mem::replace(&mut before, measurement.time)).secs();
            FilterRow { gap, value, variance, unseen: 0.0, new_floor: None }
        };
        let mut rows: Vec<FilterRow> =
            self.measurements.iter().zip(&self.offsets).map(row).collect();
        for index in (1..rows.len()).filter(|&index| self.intervals.is_gap(index)) {
            rows[index].unseen = (FREE_RUNNING.ppm() * 1e-6).powi(2);
        }
        let mut before = prior.and_then(|prior| prior.floor);
        for level in &self.levels {
            rows[level.range.start].new_floor = Some(self.new_floor(level, before));
            before = Some(level.floor);
        }
        rows
    }

    fn first_guess(&self, rows: &[FilterRow]) -> FilterState {
        let slope = |pair: &[FilterRow]| {
            Skew::from_ppm((pair[1].value - pair[0].value) / pair[1].gap * 1e6)
        };
        let mut slopes: Vec<Skew> = rows.windows(2).take(LAG).map(slope).collect();
        let typical = median_slope(&mut slopes).filter(|_| rows.len() > UNSTEADY);
        let typical = typical.unwrap_or_default().ppm() * 1e-6;
        let gap = noise::typical(rows.len(), |index| self.gap(index)).secs();
        let vague = self.noise.secs() * VAGUEST;
        let rate = (OSCILLATORS.ppm() * 1e-6).max(typical.abs()).min(vague / gap);
        // If the prior variance is capped, start from the median slope.
        let near = if typical.abs() > rate / 2.0 { typical } else { 0.0 };
        let middle: f64 = rows.iter().take(rows.len().min(5) / 2 + 1).map(|row| row.gap).sum();
        let mut state = FilterState::default();
        state.add([1.0, 0.0, 0.0], -near * middle, vague * vague);
        state.add([0.0, 1.0, 0.0], near, rate * rate);
        state
    }

    /// When a shorter path turns up, some of what passed for offset was asymmetry.
    fn carried(&self, prior: Prior) -> FilterState {
        let fall = prior.lowest_floor.unwrap_or_default() - self.lowest_floor.unwrap_or_default();
        let mut state = prior.state;
        state.add([1.0, 0.0, -1.0], 0.0, (fall.secs() / 2.0).powi(2));
        state
    }

    fn draw_curve(&mut self) {
        let estimate = |trace: &SmoothedRow| {
            let [x, rate, a] = trace.mean().map(|part| if part.is_finite() { part } else { 0.0 });
            let (offset, asymmetry) = (self.base + seconds(x), seconds(a));
            Estimate { offset, skew: Skew::from_ppm(rate * 1e6), asymmetry, set_aside: false }
        };
        self.curve = self.traces.iter().map(estimate).collect();
        for disturbance in self
            .disturbances
            .iter()
            .filter(|disturbance| disturbance.kind == DisturbanceKind::BadStamp)
        {
            self.curve[disturbance.row].set_aside = true;
        }
        for level in &self.levels {
            // So far under the floor, either a stamp is wrong or the packet took another path.
            let limit =
                level.least - (level.queueing * 2).max(level.floor.abs() / 10) - self.tick.size;
            for index in level.range.clone() {
                let one = &self.measurements[index];
                let is_under = |trip: Span| trip + one.rounding * 2 < limit;
                self.curve[index].set_aside |= one.round_trip().is_some_and(is_under);
            }
        }

        // Each is judged by how far it moves the offset within one sample.
        let is_large = |disturbance: &&Disturbance| {
            let is_rate = matches!(disturbance.kind, DisturbanceKind::Rate(_));
            let per = if is_rate { self.gap(disturbance.row) } else { Span::from_secs(1) };
            per.scaled(disturbance.size).abs() > self.error_bound(disturbance.row) * 2
        };
        let mut rows: Vec<usize> =
            self.disturbances.iter().filter(is_large).map(|s| s.row).collect();
        rows.dedup();
        let runs = rows.chunk_by(|a, b| b - a <= CLOSE).filter(|rows| rows.len() >= UNSTEADY);
        self.unsteady = runs.map(|rows| rows[0]..rows[rows.len() - 1] + 1).collect();
        for index in self.unsteady.iter().cloned().flatten() {
            let estimate = &mut self.curve[index];
            if std::mem::take(&mut estimate.set_aside) {
                estimate.offset = self.offsets[index].value - estimate.asymmetry;
            }
        }
    }

    /// The slope that most samples keep from one to the next, if that is far above their noise. It holds
    /// even where steps come too often for any curve.
    pub fn usual_skew(&self) -> Option<Skew> {
        let rise = |index: usize| self.offsets[index].value - self.offsets[index - 1].value;
        let all = self.offsets.len().saturating_sub(4 * LAG).max(1)..self.offsets.len();
        let slopes = all.clone().map(|index| Skew::of(rise(index), self.gap(index)));
        let usual = median_slope(&mut slopes.collect::<Vec<_>>())?;
        let keeps_it = |&index: &usize| {
            let expected = usual.over(self.gap(index));
            (rise(index) - expected).abs() * 10 < expected.abs()
        };
        (all.len() > UNSTEADY && all.clone().filter(keeps_it).count() * 2 > all.len())
            .then_some(usual)
    }

    /// How far queueing and rounding can have put a measurement from the truth.
    pub fn error_bound(&self, index: usize) -> Span {
        self.queueing(index) + self.noise * 2 + self.offsets[index].margin
    }

    fn queueing(&self, index: usize) -> Span {
        let trip = self.level(index).zip(self.measurements[index].round_trip());
        trip.map_or(Span::ZERO, |(level, trip)| (trip - level.floor).abs())
    }

    /// The [`gap`](Self::gap), with the exchanges on each side that were too slow to show a move of `size`.
    pub fn blind_gap(&self, index: usize, size: Span) -> Span {
        let shows = |&other: &usize| self.queueing(other) < size.abs();
        let before = (index.saturating_sub(CONFIRMED)..index).rfind(shows).unwrap_or(index - 1);
        let after = (index..self.curve.len()).take(CONFIRMED).find(shows).unwrap_or(index);
        self.time(after) - self.time(before)
    }

    /// How sharply the curve bends from one sample to the next, near this one but not at it.
    pub fn bend(&self, index: usize) -> Span {
        let near = index.saturating_sub(LAG)..self.curve.len().min(index + LAG);
        let series: Vec<_> = near.clone().map(|i| (self.time(i), self.curve[i].offset)).collect();
        let disturbances = &self.disturbances
            [self.disturbances.partition_point(|disturbance| disturbance.row < near.start)..];
        let steps = || {
            disturbances
                .iter()
                .take(near.len())
                .filter(|disturbance| disturbance.kind == DisturbanceKind::Step)
        };
        let is_apart = |place: &usize| {
            let rows = near.start + place..=near.start + place + 2;
            !rows.contains(&index) && !steps().any(|step| rows.contains(&step.row))
        };
        let places = (0..series.len().saturating_sub(2)).filter(|_| series.len() > LAG);
        quantiles(places.filter(is_apart).map(|at| noise::departure(&series, at).abs()), [0.7])[0]
    }

    /// On the axis.
    #[inline]
    pub fn time(&self, index: usize) -> Timestamp {
        self.measurements[index].time
    }

    /// From the measurement before.
    pub fn gap(&self, index: usize) -> Span {
        self.time(index) - self.time(index.saturating_sub(1))
    }

    /// How far ntpd can slew a clock since the measurement before. It steps a clock that is further off.
    pub fn longest_slew(&self, index: usize) -> Span {
        Skew::NTP_LIMIT.over(self.gap(index)).min(STEP_LIMIT)
    }

    pub fn time_before(&self, index: usize) -> Timestamp {
        self.time(index) - self.gap(index) / 2
    }

    /// When the last reading ended.
    pub fn end(&self) -> Timestamp {
        self.readings[self.readings.len() - 1].end() + self.axis.shifts[self.readings.len() - 1]
    }

    /// Whether the local clock stepped back, or leapt ahead.
    #[inline]
    pub fn leapt_before(&self, index: usize) -> bool {
        let shift = |index: usize| self.axis.shifts[self.measurements[index].reading];
        shift(index) != shift(index.saturating_sub(1))
    }

    /// One direction gives only a skew, and round trips show no clock.
    pub fn has_offset(&self) -> bool {
        self.lowest_floor.is_some() && self.kind.has_clock()
    }

    pub fn is_one_way(&self, index: usize) -> bool {
        self.measurements[index].lone().is_some()
    }

    pub fn round_trips(&self, range: Range<usize>) -> impl Iterator<Item = Span> {
        range.filter_map(|index| self.measurements.get(index)?.round_trip())
    }

    /// A time near a measurement, from the axis to the local clock.
    #[inline]
    pub fn local(&self, index: usize, time: Timestamp) -> Timestamp {
        time - self.axis.shifts[self.measurements[index].reading]
    }

    pub fn local_time(&self, index: usize) -> Timestamp {
        self.local(index, self.time(index))
    }

    /// The curve at one measurement, carried along its slope.
    #[inline]
    pub fn offset_at(&self, index: usize, time: Timestamp) -> Span {
        self.curve[index].offset + self.curve[index].skew.over(time - self.time(index))
    }

    /// The standard error of the offset.
    pub fn sigma(&self, index: usize) -> Span {
        seconds(self.traces[index].deviation(0))
    }

    pub fn skew_sigma(&self, index: usize) -> Skew {
        Skew::from_ppm(self.traces[index].deviation(1) * 1e6)
    }

    /// A delay with the offset taken out.
    #[inline]
    pub fn corrected(&self, index: usize, direction: Direction) -> Option<Span> {
        let delay = self.measurements[index].delays[direction as usize]?;
        Some(delay - direction.signed(self.curve[index].offset))
    }

    /// How far a measurement lies from the curve.
    pub fn residual(&self, index: usize) -> Span {
        self.offsets[index].value - self.curve[index].offset - self.curve[index].asymmetry
    }

    pub fn level(&self, index: usize) -> Option<&Level> {
        self.levels.get(self.levels.partition_point(|level| level.range.end <= index))
    }

    /// The readings that these measurements stand for.
    pub fn readings_of(&self, measurements: Range<usize>) -> Range<usize> {
        let first = |index: usize| match index {
            0 => 0,
            _ => self.measurements.get(index).map_or(self.readings.len(), |one| one.first),
        };
        first(measurements.start)..first(measurements.end)
    }

    /// For a window that starts at this measurement.
    pub fn prior(&self, index: usize) -> Prior {
        let mut state = self.traces[index].predicted;
        let moved = seconds(state.mean[0]);
        state.mean[0] -= moved.secs();
        Prior {
            time: self.local_time(index),
            base: self.base + moved,
            state,
            floor: self.level(index).map(|level| level.floor).or(self.lowest_floor),
            lowest_floor: self.lowest_floor,
            tick: self.tick,
        }
    }
}
