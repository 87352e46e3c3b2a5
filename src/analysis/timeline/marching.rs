//! Which of the curve's corners are events.
//!
//! The search assumes that the path behaves as it has. An event must also hold if it does not: marching
//! (Zhang, Liu and Xia) must find no straight offset that keeps both directions above their floors.

use std::ops::Range;

use super::LASTING;
use super::corners::Corner;
use super::fit::Fit;
use crate::analysis::report::{Change, Event};
use crate::analysis::settings::TimelineSettings;
use crate::estimate::curve::kalman::Kind;
use crate::estimate::line_through::LineThrough;
use crate::estimate::stats::quantile;
use crate::model::Direction;
use crate::time::{Bounds, Skew, Span, Timestamp};

/// A clock is on a new course after this many samples. One or two may be bad stamps.
pub const CONFIRMED: usize = 3;
/// A daemon bends its clock at every poll, and now and then by this many times the usual.
pub const SHARP: i64 = 16;
/// Routes of equal cost differ by about this share of the round trip, too little to show in it.
const HIDDEN_ROUTE: f64 = 0.005;

/// A change that may have happened just before one measurement.
struct Candidate<'a, F> {
    fit: &'a Fit<'a>,
    index: usize,
    /// The measurements around it that no like change disturbs.
    samples: Range<usize>,
    /// How far it has moved the offset by a time.
    moved: F,
}

pub fn step(
    fit: &Fit,
    corners: &[Corner],
    place: usize,
    settings: &TimelineSettings,
) -> Option<Change> {
    let Corner { index, time, before, after } = corners[place];
    let size = after - before;
    let level =
        between(fit, corners, place, |other| (other.after - other.before).abs() * 4 > size.abs());
    let samples =
        level.start.max(index.saturating_sub(2 * LASTING))..level.end.min(index + 2 * LASTING);
    let step =
        Candidate { fit, index, samples, moved: |at| if at > time { size } else { Span::ZERO } };

    let leapt = fit.local(index, time) != fit.local(index - 1, time);
    let is_confirmed = leapt || index >= CONFIRMED && index + CONFIRMED <= fit.curve.len();
    // A queue that has filled can drain at once, but its floor was not level before.
    let turn =
        (fit.curve[index].skew - fit.curve[index - 1].skew).over(fit.gap(index) * LASTING as i64);
    let may_be_queue = step.may_be_queue(size)
        && (step.shorter_side() < LASTING || turn.abs() * LASTING as i64 > size.abs());
    // A few samples in a row can all have queued, so a step with few on one side must be large.
    let least = if step.shorter_side() < 2 * LASTING { step.queueing() * 2 } else { Span::ZERO };
    let is_large = size.abs() >= least.max(settings.min_step) && !may_be_slew(fit, index, size);
    (is_confirmed && is_large && !may_be_queue && step.is_clock(CONFIRMED))
        .then(|| jump(fit, index, size))
}

pub fn rate_change(
    fit: &Fit,
    corners: &[Corner],
    place: usize,
    settings: &TimelineSettings,
) -> Option<Change> {
    let Corner { index, time, .. } = corners[place];
    let size = turn(fit, index)?;
    let bends = |other: &Corner| {
        turn(fit, other.index).is_some() || fit.unsteady.iter().any(|run| run.start == other.index)
    };
    let samples = between(fit, corners, place, bends);
    let change = Candidate {
        fit,
        index,
        samples,
        moved: |at: Timestamp| size.over((at - time).max(Span::ZERO)),
    };
    // A floor can slope for a while, as a queue fills or a satellite moves.
    let is_large =
        size.abs() >= settings.min_rate_change && change.displacement() > change.queueing() * 4;
    // The first few samples after a step look like a steep slew.
    let is_confirmed = change.shorter_side() >= CONFIRMED && index + LASTING / 2 <= fit.curve.len();
    (is_confirmed
        && is_large
        && !change.may_be_queue(change.displacement())
        && change.is_clock(2 * LASTING))
    .then_some(Change::RateChange { size })
}

/// A daemon that slews a step away leaves the step as the first move, and a large one.
pub fn unsteady(
    fit: &Fit,
    corner: &Corner,
    run: &Range<usize>,
    settings: &TimelineSettings,
) -> Option<Change> {
    let away = |index: usize| {
        fit.curve[index].offset - fit.offset_at(run.start - 1, fit.measurements[index].time)
    };
    let range = run
        .clone()
        .map(away)
        .fold(Bounds { low: Span::ZERO, high: Span::ZERO }, Bounds::including)
        .width();
    let least = if is_one_way(fit, run.start) { Event::LONGEST_DELAY } else { settings.min_step };
    let size = corner.after - corner.before;
    let stepped =
        size.abs() * 3 >= range && run.start >= CONFIRMED && !may_be_slew(fit, run.start, size);
    (range >= least).then(|| match stepped {
        true => jump(fit, run.start, size),
        false => Change::Unsteady { until: fit.local_time(run.end - 1), range },
    })
}

/// The measurements around a corner, up to the nearest others that `ends` it.
fn between(
    fit: &Fit,
    corners: &[Corner],
    place: usize,
    ends: impl Fn(&Corner) -> bool,
) -> Range<usize> {
    let from = corners[..place].iter().rfind(|other| ends(other)).map_or(0, |other| other.index);
    from..corners[place + 1..]
        .iter()
        .find(|other| ends(other))
        .map_or(fit.curve.len(), |other| other.index)
}

fn is_one_way(fit: &Fit, index: usize) -> bool {
    fit.measurements[index].lone().is_some()
}

fn jump(fit: &Fit, index: usize, size: Span) -> Change {
    if is_one_way(fit, index) { Change::Shift { size } } else { Change::Step { size } }
}

fn turn(fit: &Fit, index: usize) -> Option<Skew> {
    let shock = fit.shocks.iter().find(|s| s.row == index && matches!(s.kind, Kind::Rate(_)))?;
    Some(Skew::from_ppm(shock.size * 1e6))
}

/// A clock whose rate swings widely at other times could have slewed this far between two samples.
fn may_be_slew(fit: &Fit, index: usize, size: Span) -> bool {
    let mut moves: Vec<Span> =
        fit.curve.iter().map(|estimate| estimate.skew.over(fit.gap(index))).collect();
    let [low, high] = [0.05, 0.95].map(|share| quantile(&mut moves, share).unwrap_or_default());
    size.abs() <= ((high - low) * SHARP / 4).min(Skew::NTP_LIMIT.over(fit.gap(index)))
}

impl<F: Fn(Timestamp) -> Span> Candidate<'_, F> {
    fn shorter_side(&self) -> usize {
        (self.index - self.samples.start).min(self.samples.end - self.index)
    }

    fn moved_after(&self, samples: usize) -> Span {
        (self.moved)(
            self.fit.measurements[self.index].time + self.fit.gap(self.index) * samples as i64,
        )
        .abs()
    }

    /// How far it moves the offset while both of its sides are in view.
    fn displacement(&self) -> Span {
        self.moved_after((self.samples.len() - self.shorter_side()).min(3 * self.shorter_side()))
    }

    fn queueing(&self) -> Span {
        let level = self.fit.level(self.index).map(|level| level.queueing);
        level.unwrap_or_default() + self.fit.offsets[self.index].margin
    }

    /// One direction alone cannot tell.
    fn may_be_queue(&self, size: Span) -> bool {
        is_one_way(self.fit, self.index) && size.abs() < Event::LONGEST_DELAY
    }

    /// Whether neither a bend nor a path explains it. If the floor held for `margin` samples on each
    /// side, a queue is the only path to fear. If not, so is every route in the window.
    fn is_clock(&self, margin: usize) -> bool {
        let (fit, index, all) = (self.fit, self.index, 0..self.fit.curve.len());
        let level = fit.level(index).map_or(all.clone(), |level| level.range.clone());
        let held =
            level.start + margin <= index && index + margin <= level.end && level.len() >= LASTING;
        let inside = self.samples.start.max(level.start)..self.samples.end.min(level.end);
        let is_sharp = self.moved_after(1) > fit.bend(index) * SHARP;
        let stops = held && self.stops_marching(inside, level)
            || self.stops_marching(self.samples.clone(), all);
        is_sharp
            && stops
            && (held && self.is_floor_plain() || self.displacement() > self.spread_of_routes())
    }

    /// Whether the floor seldom moves, or is so sharp here that any move of it would have shown.
    fn is_floor_plain(&self) -> bool {
        self.fit.levels.len() < 3
            || self
                .fit
                .level(self.index)
                .is_some_and(|level| level.queueing * SHARP < self.displacement())
    }

    /// Where the floor keeps moving, the two directions can move against each other by about this much.
    fn spread_of_routes(&self) -> Span {
        let mut trips: Vec<Span> =
            self.fit.measurements.iter().filter_map(|one| one.round_trip()).collect();
        let [low, high] = [0.25, 0.75].map(|share| quantile(&mut trips, share).unwrap_or_default());
        (high - low).scaled(0.9)
    }

    /// Whether no straight offset keeps all of `samples` above the floors that `around` gives, once all
    /// that the curve does is taken out of them but for this change.
    fn stops_marching(&self, samples: Range<usize>, around: Range<usize>) -> bool {
        let fit = self.fit;
        let trusted = |range: Range<usize>| range.filter(|&index| !fit.curve[index].set_aside);
        // The least delay could be an outlier on another route, so the floor is found from the quick ones.
        let floors = Direction::BOTH.map(|direction| {
            let mut delays: Vec<Span> =
                trusted(around.clone()).filter_map(|i| fit.corrected(i, direction)).collect();
            let (quick, quartile) =
                (quantile(&mut delays, 1.0 / 16.0)?, quantile(&mut delays, 0.25)?);
            Some(delays.iter().copied().min()?.max(quick - (quartile - quick)))
        });
        let hidden = fit.lowest_floor.unwrap_or_default().abs().scaled(HIDDEN_ROUTE / 2.0);
        let mut line = LineThrough::default();
        !trusted(samples).all(|index| {
            let queued = |d: Direction| {
                Some((fit.corrected(index, d)? - floors[d as usize]?).max(Span::ZERO))
            };
            let room = match Direction::BOTH.map(queued) {
                [Some(forward), Some(reverse)] => Bounds { low: -reverse, high: forward },
                _ => Bounds { low: Span::ZERO, high: Span::ZERO }.including(fit.residual(index)),
            };
            let flapping = fit.level(index).map_or(Span::ZERO, |level| level.flapping / 5);
            let room = room.widened(fit.offsets[index].margin + hidden + flapping);
            let (time, moved) =
                (fit.measurements[index].time, (self.moved)(fit.measurements[index].time));
            line.push(time, Bounds { low: room.low + moved, high: room.high + moved })
        })
    }
}
