//! Whether one straight line passes through a growing row of gates, in constant amortised time
//! (O'Rourke's online line fitting).

use super::Point;
use crate::time::{Bounds, Span, Timestamp};

/// The lines that pass through every gate so far.
#[derive(Default)]
pub struct Passage {
    /// The steepest line, and the same for the gates turned upside down.
    rising: Extreme,
    falling: Extreme,
}

/// The steepest line through the gates. It runs from the foot of one to the top of a later one.
#[derive(Default)]
struct Extreme {
    /// The upper hull of the feet. Those before `pivot` can no longer touch the line.
    feet: Vec<Point>,
    pivot: usize,
    line: Option<(Point, Point)>,
}

impl Extreme {
    #[inline]
    fn admits(&self, foot: Point) -> bool {
        self.line.is_none_or(|(from, to)| foot.side_of(from, to).is_le())
    }

    #[inline]
    fn is_lowered_by(&self, top: Point) -> bool {
        self.line.is_none_or(|(from, to)| top.side_of(from, to).is_lt())
    }

    fn lower_to(&mut self, top: Point) {
        while let [foot, next, ..] = self.feet[self.pivot..]
            && next.side_of(foot, top).is_ge()
        {
            self.pivot += 1;
        }
        self.line = self.feet.get(self.pivot).map(|&foot| (foot, top));
    }

    fn add_foot(&mut self, foot: Point) {
        while let [.., left, right] = self.feet[self.pivot..]
            && foot.side_of(left, right).is_ge()
        {
            self.feet.pop();
        }
        self.feet.push(foot);
    }
}

impl Passage {
    /// Adds a gate, later than all before it, unless no line would pass any more.
    #[inline]
    pub fn push(&mut self, time: Timestamp, gate: Bounds<Span>) -> bool {
        let at = |delay| Point { time, delay };
        if !self.rising.admits(at(gate.low)) || !self.falling.admits(at(-gate.high)) {
            return false;
        }
        let top_matters = self.rising.is_lowered_by(at(gate.high));
        let foot_matters = self.falling.is_lowered_by(at(-gate.low));
        if top_matters {
            self.rising.lower_to(at(gate.high));
        }
        if foot_matters {
            self.falling.lower_to(at(-gate.low));
            self.rising.add_foot(at(gate.low));
        }
        if top_matters {
            self.falling.add_foot(at(-gate.high));
        }
        true
    }
}
