//! Readings as rungs: the offset and the round trip at one instant.

use super::Window;
use super::axis::Axis;
use crate::analysis::reading::Reading;
use crate::estimate::passage::Passage;
use crate::estimate::{Corridor, Line, Point};
use crate::model::Direction;
use crate::time::{Bounds, Skew, Span, Timestamp};

/// Which directions the rungs are made of.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Sides {
    Both,
    One(Direction),
}

#[derive(Clone, Copy)]
pub(super) struct Rung {
    pub reading: usize,
    pub time: Timestamp,
    /// The offset that the reading suggests. On a one-way link it includes the path's delay.
    pub level: Span,
    /// Zero on a one-way link.
    pub round_trip: Span,
    /// Where the level would have been without queueing.
    pub gate: Bounds<Span>,
}

pub(super) struct Ladder<'a> {
    pub readings: &'a [Reading],
    pub thinned: usize,
    pub axis: Axis,
    pub sides: Sides,
    pub rungs: Vec<Rung>,
    /// Rungs taken out because they disagree with their neighbours.
    pub suspects: Vec<Rung>,
}

impl<'a> Ladder<'a> {
    pub fn new(window: &'a Window) -> Self {
        let readings = &window.readings[..];
        let axis = Axis::new(readings);
        let mut ladder = Self {
            readings,
            thinned: window.thinned,
            axis,
            sides: Sides::Both,
            rungs: Vec::new(),
            suspects: Vec::new(),
        };
        let count = |direction| readings.iter().filter(|r| r.delay(direction).is_some()).count();
        let commoner = match count(Direction::Forward) > count(Direction::Reverse) {
            true => Direction::Forward,
            false => Direction::Reverse,
        };
        ladder.rungs = ladder.paired(commoner);
        // Pairs that miss most of the recording would miss what happens in it.
        let whole = ladder.axis.times.last().zip(ladder.axis.times.first()).map(|(&b, &a)| b - a);
        if ladder.rungs.is_empty() || Some(span(&ladder.rungs) * 2) < whole {
            ladder.sides = Sides::One(commoner);
            let level = |i: usize| Some(commoner.signed(readings[i].delay(commoner)?));
            ladder.rungs = (0..readings.len())
                .filter_map(|i| Some(ladder.rung(i, level(i)?, Span::ZERO)))
                .collect();
        }
        ladder
    }

    #[inline]
    fn rung(&self, reading: usize, level: Span, round_trip: Span) -> Rung {
        let gate = Bounds { low: level, high: level }.widened(self.readings[reading].blur());
        Rung { reading, time: self.axis.times[reading], level, round_trip, gate }
    }

    /// A rung for each exchange. A lone sample of the rarer direction is paired with the commoner
    /// direction interpolated to its time, which no skew can bias.
    fn paired(&self, commoner: Direction) -> Vec<Rung> {
        let mut rungs = Vec::with_capacity(self.readings.len());
        let mut pair = |i: usize, common: Span| {
            if let Some(rare) = self.readings[i].delay(commoner.opposite()) {
                rungs.push(self.rung(i, commoner.signed(common - rare) / 2, common + rare));
            }
        };
        let mut previous: Option<(usize, Point)> = None;
        for (i, reading) in self.readings.iter().enumerate() {
            let Some(delay) = reading.delay(commoner) else { continue };
            let point = Point { time: self.axis.times[i], delay };
            if let Some((before, from)) = previous.filter(|(before, _)| before + 1 < i) {
                // Only the ends of a run, so that a step inside it spoils at most two rungs.
                let chord = Line::through(from, from.slope_to(point));
                let ends = (before + 1..i).step_by((i - before - 2).max(1));
                ends.for_each(|end| pair(end, chord.at(self.axis.times[end])));
            }
            pair(i, delay);
            previous = Some((i, point));
        }
        rungs
    }

    /// How many of the first rungs come from thinned history.
    pub fn thinned_rungs(&self, rungs: &[Rung]) -> usize {
        rungs.partition_point(|rung| rung.reading < self.thinned)
    }
}

impl Sides {
    /// The corridor of the rungs alone.
    pub fn corridor(self, rungs: &[Rung]) -> Corridor {
        let mut corridor = Corridor::default();
        for &Rung { time, level, round_trip, .. } in rungs {
            if self != Self::One(Direction::Reverse) {
                corridor.push_forward(Point { time, delay: round_trip / 2 + level });
            }
            if self != Self::One(Direction::Forward) {
                corridor.push_reverse(Point { time, delay: round_trip / 2 - level });
            }
        }
        corridor
    }
}

impl Rung {
    /// How far `line` misses the gate.
    pub fn miss(&self, line: &Line) -> Span {
        let level = line.at(self.time);
        (self.gate.low - level).max(level - self.gate.high).max(Span::ZERO)
    }

    /// Whether it met so little queueing that its gate is hardly wider than the noise.
    pub fn is_tight(&self, tolerance: Span) -> bool {
        self.gate.width() <= tolerance * 8
    }
}

/// Moves the rungs at the indices in `lone`, which is sorted, to `suspects`.
pub(super) fn suspect(rungs: &mut Vec<Rung>, lone: &[usize], suspects: &mut Vec<Rung>) {
    let Some(&first) = lone.first() else { return };
    for (index, rung) in (first..).zip(rungs.split_off(first)) {
        if lone.binary_search(&index).is_ok() { &mut *suspects } else { &mut *rungs }.push(rung);
    }
}

/// The least round trip.
pub(super) fn quickest(rungs: &[Rung]) -> Span {
    rungs.iter().map(|rung| rung.round_trip).min().unwrap_or_default()
}

pub(super) fn span(rungs: &[Rung]) -> Span {
    rungs.last().zip(rungs.first()).map_or(Span::ZERO, |(last, first)| last.time - first.time)
}

/// How many rungs, from the first, one line passes through.
pub(super) fn reach(rungs: &[Rung]) -> usize {
    Passage::reach(rungs.iter().map(|rung| (rung.time, rung.gate)))
}

/// The heights at `time` of the lines of this slope that pass every gate. Empty if there are none.
pub(super) fn opening<'a>(
    rungs: impl Iterator<Item = &'a Rung>,
    slope: Skew,
    time: Timestamp,
) -> Bounds<Span> {
    rungs.fold(Bounds { low: -Span::MAX, high: Span::MAX }, |open, rung| {
        let trend = slope.over(rung.time - time);
        Bounds {
            low: open.low.max(rung.gate.low - trend),
            high: open.high.min(rung.gate.high - trend),
        }
    })
}

/// Whether a line of this slope passes through every gate.
pub(super) fn admits(rungs: &[Rung], slope: Skew) -> bool {
    rungs.first().is_none_or(|first| opening(rungs.iter(), slope, first.time).width() >= Span::ZERO)
}
