//! The marching algorithm with its history list (Zhang, Liu and Xia, section V-B).
//!
//! While the clocks run steadily the two directions' floors have opposite slopes. A reset or a
//! turn rotates one floor and leaves the other, so the sum of the slopes leaves zero.

use std::collections::VecDeque;

use super::floor::area_floor;
use super::{Line, LowerHull, Point};
use crate::time::Span;

/// The marching algorithm's settings.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Marching {
    /// How far the floors may diverge over a section before it has turned.
    pub tolerance: Span,
    /// How many exchanges the search may go back for the true turning point.
    pub history: usize,
    /// The fewest exchanges in a section.
    pub min_section: usize,
}

impl Default for Marching {
    /// The paper gives no values. These suit queueing of about half a millisecond.
    fn default() -> Self {
        Self { tolerance: Span::from_millis(1), history: 64, min_section: 32 }
    }
}

impl Marching {
    /// The index of the first exchange after each turning point. `forward[i]` and `reverse[i]`
    /// belong to one exchange.
    pub fn turns(&self, forward: &[Point], reverse: &[Point]) -> Vec<usize> {
        let (mut march, mut turns, mut passed) = (March::new(*self), Vec::new(), 0);
        for (&out, &back) in forward.iter().zip(reverse) {
            march.push([out, back], &mut |next| match next {
                Passed::Exchange(_) => passed += 1,
                Passed::Turn => turns.push(passed),
            });
        }
        turns
    }
}

/// What a march has left behind for good, in order.
pub(super) enum Passed {
    Exchange([Point; 2]),
    Turn,
}

/// The algorithm under way, in its latest section.
#[derive(Clone)]
pub(super) struct March {
    settings: Marching,
    hulls: [LowerHull; 2],
    /// How many exchanges the section has.
    length: usize,
    /// The floors when it last had so many exchanges and they agreed.
    history: VecDeque<(usize, [Line; 2])>,
    /// The exchanges since the oldest of those. Any of them may yet prove to be a turning point.
    pub open: VecDeque<[Point; 2]>,
}

impl March {
    pub fn new(settings: Marching) -> Self {
        let (hulls, history, open) = Default::default();
        Self { settings, hulls, length: 0, history, open }
    }

    pub fn push(&mut self, exchange: [Point; 2], pass: &mut impl FnMut(Passed)) {
        let mut ahead = VecDeque::from([exchange]);
        while let Some(exchange) = ahead.pop_front() {
            let turn = self.step(exchange);
            let kept = self.history.front().map_or(0, |&(then, _)| self.length - then);
            let passed = turn.unwrap_or(self.open.len() - kept);
            self.open.drain(..passed).for_each(|exchange| pass(Passed::Exchange(exchange)));
            // It marches on from the true turning point.
            if turn.is_some() {
                pass(Passed::Turn);
                let again = std::mem::replace(self, Self::new(self.settings)).open;
                ahead = again.into_iter().chain(ahead).collect();
            }
        }
    }

    /// Returns the place of a turning point among the open exchanges.
    fn step(&mut self, exchange: [Point; 2]) -> Option<usize> {
        let Marching { tolerance, history, min_section } = self.settings;
        self.hulls.iter_mut().zip(exchange).for_each(|(hull, point)| hull.push(point));
        self.open.push_back(exchange);
        self.length += 1;
        if self.length < min_section {
            return None;
        }
        let [out, back] = [area_floor(&self.hulls[0])?, area_floor(&self.hulls[1])?];
        let run = exchange[0].time - self.hulls[0].vertices()[0].time;
        if (out.slope + back.slope).over(run).abs() <= tolerance {
            self.history.push_back((self.length, [out, back]));
            self.history.drain(..self.history.len().saturating_sub(history.max(1)));
            return None;
        }
        // The best candidate is the first to have broken through the floors of that time.
        let (_, floors) = self.history.front()?;
        let broke =
            |points: &[Point; 2]| (0..2).any(|d| floors[d].residual(points[d]) < -tolerance / 2);
        Some(self.open.iter().position(broke).unwrap_or(self.open.len() - 1))
    }
}
