//! Whether one straight line passes through a growing row of intervals, in constant amortised time
//! (O'Rourke's online line fitting).

use super::Point;
use crate::time::{Bounds, Span, Timestamp};

/// The lines that pass through every interval so far.
#[derive(Default)]
pub struct LineThrough {
    /// The steepest line, and the same for the intervals turned upside down.
    rising: Extreme,
    falling: Extreme,
}

/// The steepest line through the intervals. It runs from the low end of one to the high end of a later one.
#[derive(Default)]
struct Extreme {
    /// The upper hull of the low ends. Those before `pivot` can no longer touch the line.
    lows: Vec<Point>,
    pivot: usize,
    line: Option<(Point, Point)>,
}

impl Extreme {
    #[inline]
    fn admits(&self, low: Point) -> bool {
        self.line.is_none_or(|(from, to)| low.side_of(from, to).is_le())
    }

    #[inline]
    fn is_lowered_by(&self, top: Point) -> bool {
        self.line.is_none_or(|(from, to)| top.side_of(from, to).is_lt())
    }

    fn lower_to(&mut self, top: Point) {
        while let [low, next, ..] = self.lows[self.pivot..]
            && next.side_of(low, top).is_ge()
        {
            self.pivot += 1;
        }
        self.line = self.lows.get(self.pivot).map(|&low| (low, top));
    }

    fn add_low(&mut self, low: Point) {
        while let [.., left, right] = self.lows[self.pivot..]
            && low.side_of(left, right).is_ge()
        {
            self.lows.pop();
        }
        self.lows.push(low);
    }
}

impl LineThrough {
    /// Adds an interval, later than all before it, unless no line would pass any more.
    #[inline]
    pub fn push(&mut self, time: Timestamp, interval: Bounds<Span>) -> bool {
        let at = |delay| Point { time, delay };
        if !self.rising.admits(at(interval.low)) || !self.falling.admits(at(-interval.high)) {
            return false;
        }
        let top_matters = self.rising.is_lowered_by(at(interval.high));
        let low_matters = self.falling.is_lowered_by(at(-interval.low));
        if top_matters {
            self.rising.lower_to(at(interval.high));
        }
        if low_matters {
            self.falling.lower_to(at(-interval.low));
            self.rising.add_low(at(interval.low));
        }
        if top_matters {
            self.falling.add_low(at(-interval.high));
        }
        true
    }
}
