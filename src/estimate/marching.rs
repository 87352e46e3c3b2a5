//! The marching algorithm with its history list (Zhang, Liu and Xia, section V-B).
//!
//! While the clocks run steadily the two directions' floors have opposite slopes. A reset or a
//! turn rotates one floor and leaves the other, so the sum of the slopes leaves zero.

use std::collections::VecDeque;

use super::floor::{Section, shared_slope};
use super::{Line, Objective, Point};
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
        let mut turns = Vec::new();
        let mut start = 0;
        while let Some(length) = self.first_turn(&forward[start..], &reverse[start..]) {
            start += length;
            turns.push(start);
        }
        turns
    }

    fn first_turn(&self, forward: &[Point], reverse: &[Point]) -> Option<usize> {
        let directions = [forward, reverse];
        let mut sections = directions.map(Section::starting);
        let mut history: VecDeque<(usize, [Line; 2])> = VecDeque::new();
        for now in 0..forward.len().min(reverse.len()) {
            sections.iter_mut().for_each(Section::grow);
            let floors =
                sections.each_ref().map(|s| s.hull.floor(shared_slope(&[s], Objective::Area)?));
            let [Some(out), Some(back)] = floors else { continue };
            let divergence = (out.slope + back.slope).over(forward[now].time - forward[0].time);
            if now + 1 < self.min_section {
                continue;
            }
            if divergence.abs() <= self.tolerance {
                history.push_back((now, [out, back]));
                if history.len() > self.history.max(1) {
                    history.pop_front();
                }
            } else if let Some(&(then, floors)) = history.front() {
                // The best candidate is the first to have broken through the floors of that time.
                let broke = |i: &usize| {
                    (0..2).any(|d| floors[d].residual(directions[d][*i]) < -self.tolerance / 2)
                };
                return Some((then + 1..now).find(broke).unwrap_or(now));
            }
        }
        None
    }
}
