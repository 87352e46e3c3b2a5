//! Each spell of congestion, with its size and its direction. It may outlast many windows.

use std::ops::Range;

use super::paths::{queued, queueing};
use super::window::FitWindow;
use crate::analysis::detection::Detection;
use crate::analysis::report::Change;
use crate::analysis::samples::queueing::Histogram;
use crate::analysis::shared_list::SharedList;
use crate::analysis::spell::{Spell, Spells};
use crate::model::Direction;
use crate::time::{Bounds, Span, Timestamp};
use crate::tuning::{CUT_TIME, LASTING, LONGEST_STALL, ONE_WAY, SHORTEST_CONGESTION};

/// Where on the round trip something happened.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Way {
    #[default]
    Unknown,
    Only(Direction),
    Both,
}

impl Way {
    /// From how much each direction had.
    pub fn of<T: PartialOrd + std::ops::Mul<i64, Output = T> + Copy>([out, back]: [T; 2]) -> Self {
        match () {
            () if out > back * ONE_WAY => Self::Only(Direction::Forward),
            () if back > out * ONE_WAY => Self::Only(Direction::Reverse),
            () => Self::Both,
        }
    }

    pub fn direction(self) -> Option<Direction> {
        if let Self::Only(direction) = self { Some(direction) } else { None }
    }
}

/// A spell's size is the longest that two packets in a row waited. One alone may have met something else.
#[derive(Clone, Copy, Default)]
pub struct Queue {
    /// The median wait.
    pub typical: Span,
    pub way: Way,

    /// What takes its times to those of the curves.
    pub curve_shift: Span,
}

impl<T> Spell<T> {
    /// Whether a delay was over in a moment, or about as soon as its first packet had got through.
    pub fn is_stall(&self) -> bool {
        self.times.length() <= LONGEST_STALL.max(self.size.unwrap_or_default().scaled(1.5))
    }
}

#[derive(Clone, Default)]
pub struct Queues {
    /// Only the last may be a stall.
    pub spells: Spells<Queue>,
    /// The queueing of each direction in the last.
    latest: [Histogram; 2],
}

impl Queues {
    /// Adds the part in `range` of congestion that starts at the measurement `first`, and keeps its event up
    /// to date. A spell that outlasts a window is found again in the next.
    pub(super) fn add(
        &mut self,
        events: &mut SharedList<Detection>,
        window: &FitWindow,
        (first, new): (usize, Detection),
        range: Range<usize>,
    ) {
        let fit = &window.fit;
        let frame = |index: usize| fit.readings[fit.measurements[index].reading].frame;
        let is_congestion = |event: &Detection| matches!(event.change, Change::Congestion { .. });
        let last = events.iter().rfind(|event| is_congestion(event));
        if last.is_none_or(|last| Some(new.time) > last.change.until()) {
            if first < range.start {
                return;
            }
            self.latest = Default::default();
            self.spells.retain(|spell| !spell.is_stall());
            self.spells.push(
                Spell { frames: [frame(first); 2], ..Spell::at(new.time) }.with(Queue::default()),
            );
            events.push(new.clone());
        }
        let Some((event, spell)) = events.rfind_mut(is_congestion).zip(self.spells.latest_mut())
        else {
            return;
        };
        let until = new.change.until().max(event.change.until()).unwrap_or(new.time);
        let waited = |index: usize| queueing(fit, &window.stretch(index).route, index);
        for index in (first.max(range.start)..range.end).take_while(|&i| fit.local_time(i) <= until)
        {
            for direction in Direction::BOTH {
                let queue = queued(fit, &window.stretch(index).route, index, direction);
                queue.into_iter().for_each(|queue| self.latest[direction as usize].add(queue));
            }
            spell.worsen(waited(index).min(waited(index.saturating_sub(1))));
            spell.frames[1] = frame(index);
        }
        let medians = self.latest.each_ref().map(|queue| Some(queue.percentiles()?.p50));
        let ways = medians.map(Option::unwrap_or_default);
        let [forward, reverse] = medians.map(|queue| queue.filter(|_| fit.kind.has_clock()));
        event.goes_on = until >= fit.local_time(fit.curve.len().saturating_sub(LASTING / 2));
        event.change = Change::Congestion { until, forward, reverse };
        event.queueing = ways[0] + ways[1];

        let way = if fit.kind.has_clock() { Way::of(ways) } else { Way::Unknown };
        (spell.times.high, spell.direction) = (until, way.direction());
        spell.detail = Queue {
            typical: event.queueing.min(spell.size.unwrap_or_default()),
            way,

            curve_shift: event.curve_shift,
        };
    }

    /// The typical wait in the queue that stood at about this time, if one did.
    pub fn at(&self, time: Timestamp) -> Option<Span> {
        let times = Bounds::between(time, time).widened(SHORTEST_CONGESTION);
        let later = self.spells.iter().rev().take_while(|spell| spell.times.high >= times.low);
        let standing = later.filter(|spell| !spell.is_stall() && spell.times.overlaps(times));
        standing.map(|spell| spell.detail.typical).max()
    }

    /// Those that lasted, and one that may yet, as the link's `last` request is in it.
    pub fn lasting(mut self, last: Timestamp) -> Spells<Queue> {
        self.spells.retain(|spell| !spell.is_stall() || spell.times.high + CUT_TIME / 2 >= last);
        self.spells
    }
}
