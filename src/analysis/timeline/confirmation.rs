//! Which of the curve's breakpoints are events.
//!
//! The search assumes that the path behaves as it has. An event must also hold if it does not: O'Rourke's
//! test must find no straight offset that keeps both directions above their floors.

use std::ops::Range;

use super::breakpoints::Breakpoint;
use super::fit::Fit;
use crate::analysis::detection::Detection;
use crate::analysis::report::Change;
use crate::estimate::curve::floors::Level;
use crate::estimate::line_through::LineThrough;
use crate::estimate::stats::quantiles;
use crate::model::Direction;
use crate::time::{Bounds, Span, Timestamp};
use crate::tuning::{CONFIRMED, HIDDEN_ROUTE, LASTING, SHARP};

/// A change that may have happened just before one measurement.
struct Hypothesis<'a, F> {
    fit: &'a Fit<'a>,
    index: usize,
    /// The measurements around it that no like change disturbs.
    samples: Range<usize>,
    /// How far it has moved the offset by a time.
    moved: F,
}

/// The changes that one of `all` the breakpoints stands for.
pub fn changes(fit: &Fit, all: &[Breakpoint], breakpoint: &Breakpoint) -> [Option<Change>; 2] {
    match &breakpoint.unsteady {
        Some(run) => [unsteady(fit, breakpoint, run), None],
        None => [step(fit, all, breakpoint), rate_change(fit, all, breakpoint)],
    }
}

fn step(fit: &Fit, all: &[Breakpoint], breakpoint: &Breakpoint) -> Option<Change> {
    let Breakpoint { index, time, jump: size, .. } = *breakpoint;
    let level = between(fit, all, index, |other| other.jump.abs() * 4 > size.abs());
    let samples =
        level.start.max(index.saturating_sub(2 * LASTING))..level.end.min(index + 2 * LASTING);
    let step = Hypothesis { fit, index, samples, moved: |at| size * i64::from(at > time) };

    let is_confirmed =
        fit.leapt_before(index) || index >= CONFIRMED && index + CONFIRMED <= fit.curve.len();
    // A queue that has filled can drain at once, but its floor was not level before.
    let turn =
        (fit.curve[index].skew - fit.curve[index - 1].skew).over(fit.gap(index) * LASTING as i64);
    let may_be_queue = step.may_be_queue(size)
        && (step.shorter_side() < LASTING || turn.abs() * LASTING as i64 > size.abs());
    // A few samples in a row can all have queued, so a step with few on one side must be large.
    let least = if step.shorter_side() < 2 * LASTING { step.queueing() * 2 } else { Span::ZERO };
    let is_large = size.abs() >= least.max(fit.settings.min_step) && !may_be_slew(fit, index, size);
    (is_confirmed && is_large && !may_be_queue && step.is_clock(CONFIRMED))
        .then(|| jump(fit, index, size))
}

fn rate_change(fit: &Fit, all: &[Breakpoint], breakpoint: &Breakpoint) -> Option<Change> {
    let Breakpoint { index, time, turn, .. } = *breakpoint;
    let size = turn.filter(|size| size.abs() >= fit.settings.min_rate_change)?;
    let samples = between(fit, all, index, |near| near.turn.is_some() || near.unsteady.is_some());
    let moved = |at: Timestamp| size.over((at - time).max(Span::ZERO));
    let change = Hypothesis { fit, index, samples, moved };
    // A floor can slope for a while, as a queue fills or a satellite moves.
    let displacement = change.displacement();
    let is_large = displacement > change.queueing() * 4 && !change.may_be_queue(displacement);
    // The first few samples after a step look like a steep slew.
    let is_confirmed = change.shorter_side() >= CONFIRMED && index + LASTING / 2 <= fit.curve.len();
    (is_confirmed && is_large && change.is_clock(2 * LASTING))
        .then_some(Change::RateChange { size })
}

/// A daemon that slews a step away leaves the step as the first move, and a large one.
fn unsteady(fit: &Fit, breakpoint: &Breakpoint, run: &Range<usize>) -> Option<Change> {
    let (start, size) = (run.start, breakpoint.jump);
    let away = |index: usize| fit.curve[index].offset - fit.offset_at(start - 1, fit.time(index));
    let range = run.clone().map(away).fold(Bounds::ZERO, Bounds::including).width();
    let least =
        if fit.is_one_way(start) { Detection::LONGEST_DELAY } else { fit.settings.min_step };
    let stepped = size.abs() * 3 >= range && start >= CONFIRMED && !may_be_slew(fit, start, size);
    (range >= least).then(|| match stepped {
        true => jump(fit, start, size),
        false => Change::Unsteady { until: fit.local_time(run.end - 1), range },
    })
}

/// The measurements around one, up to the nearest breakpoint on each side for which `ends` holds.
fn between(
    fit: &Fit,
    all: &[Breakpoint],
    at: usize,
    ends: impl Fn(&&Breakpoint) -> bool,
) -> Range<usize> {
    let others = || all.iter().filter(&ends).map(|other| other.index);
    let from = others().rfind(|&other| other < at).unwrap_or(0);
    from..others().find(|&other| other > at).unwrap_or(fit.curve.len())
}

fn jump(fit: &Fit, index: usize, size: Span) -> Change {
    if fit.is_one_way(index) { Change::Shift { size } } else { Change::Step { size } }
}

/// A daemon may have slewed this far between two samples. It is taken to have done so if that put the
/// clock right, or if the clock's rate swings widely at other times.
fn may_be_slew(fit: &Fit, index: usize, size: Span) -> bool {
    let (gap, after) = (fit.blind_gap(index, size), fit.curve[index].offset);
    let is_right = fit.level(index).is_some_and(|level| after.abs() <= level.floor / 2);
    let corrects = is_right && after.abs() < (after - size).abs();
    let [low, high] = quantiles(fit.curve.iter().map(|at| at.skew.over(gap)), [0.05, 0.95]);
    size.abs() <= fit.longest_slew(index) && (corrects || size.abs() <= (high - low) * SHARP / 4)
}

impl<F: Fn(Timestamp) -> Span> Hypothesis<'_, F> {
    fn shorter_side(&self) -> usize {
        (self.index - self.samples.start).min(self.samples.end - self.index)
    }

    fn moved_after(&self, samples: usize) -> Span {
        (self.moved)(self.fit.time(self.index) + self.fit.gap(self.index) * samples as i64).abs()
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
        self.fit.is_one_way(self.index) && size.abs() < Detection::LONGEST_DELAY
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
        let stops = held && self.fits_no_line(inside, level)
            || self.fits_no_line(self.samples.clone(), all);
        is_sharp
            && stops
            && (held && self.is_floor_plain() || self.displacement() > self.spread_of_routes())
    }

    /// Whether the floor seldom moves, or is so sharp here that any move of it would have shown.
    fn is_floor_plain(&self) -> bool {
        let is_sharp = |level: &Level| level.queueing * SHARP < self.displacement();
        self.fit.levels.len() < 3 || self.fit.level(self.index).is_some_and(is_sharp)
    }

    /// Where the floor keeps moving, the two directions can move against each other by about this much.
    fn spread_of_routes(&self) -> Span {
        let [low, high] = quantiles(self.fit.round_trips(0..self.fit.curve.len()), [0.25, 0.75]);
        (high - low).scaled(0.9)
    }

    /// Whether no straight offset keeps all of `samples` above the floors that `around` gives, once all
    /// that the curve does is taken out of them but for this change.
    fn fits_no_line(&self, samples: Range<usize>, around: Range<usize>) -> bool {
        let fit = self.fit;
        let trusted = |range: Range<usize>| range.filter(|&index| !fit.curve[index].set_aside);
        // The least delay could be an outlier on another route, so the floor is found from the quick ones.
        let floors = Direction::BOTH.map(|direction| {
            let delays = trusted(around.clone()).filter_map(|i| fit.corrected(i, direction));
            let [least, quick, quartile] = quantiles(delays, [0.0, 1.0 / 16.0, 0.25]);
            least.max(quick - (quartile - quick))
        });
        let hidden = fit.lowest_floor.unwrap_or_default().abs().scaled(HIDDEN_ROUTE / 2.0);
        let mut line = LineThrough::default();
        !trusted(samples).all(|index| {
            let queued = |d: Direction| {
                Some((fit.corrected(index, d)? - floors[d as usize]).max(Span::ZERO))
            };
            let room = match Direction::BOTH.map(queued) {
                [Some(forward), Some(reverse)] => Bounds { low: -reverse, high: forward },
                _ => Bounds::ZERO.including(fit.residual(index)),
            };
            let flapping = fit.level(index).map_or(Span::ZERO, |level| level.flapping / 5);
            let room = room.widened(fit.offsets[index].margin + hidden + flapping);
            line.push(fit.time(index), room.moved((self.moved)(fit.time(index))))
        })
    }
}
