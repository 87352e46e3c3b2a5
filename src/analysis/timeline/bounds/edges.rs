//! A slow exchange says no less than a lost one.
//!
//! The bounds run straight across up to three lost exchanges. So each edge may also pass over slow ones:
//! over up to four polls, it is the convex hull of its samples, unless the other edge shows a bend there.

use super::{Intervals, OffsetInterval, Way};
use crate::estimate::stats::quantiles;
use crate::time::{Bounds, Span};
use crate::tuning::{
    ALLOWED_BEND, BEND_MARGIN, BURST, LONGEST_PIECE, MISSED_POLLS, SHORTEST_POLL, VISIBLE,
};

#[derive(Clone, Copy)]
enum Edge {
    Low,
    High,
}

impl Edge {
    /// The bounds, turned so that this edge is the high one. Turning them again undoes that.
    #[inline]
    fn up(self, bounds: Bounds<Span>) -> Bounds<Span> {
        if let Self::High = self { bounds } else { bounds.negated() }
    }

    /// Whether an exchange allows this edge to be at `height`. Had the clock moved that way, the other
    /// edge would have followed, and would leave less room than the `quickest` exchange needs.
    #[inline]
    fn may_pass(self, slow: &OffsetInterval, height: Span, quickest: Span) -> bool {
        height - self.up(slow.offset).low >= quickest.scaled(1.0 - ALLOWED_BEND)
    }

    #[inline]
    fn pass(self, slow: &mut OffsetInterval, height: Span, quickest: Span) {
        let own = self.up(slow.offset);
        let high = own.high.min(height + quickest.scaled(BEND_MARGIN));
        slow.offset = self.up(Bounds { high, ..own });
    }
}

impl Intervals {
    pub(super) fn without_slow_exchanges(self) -> Self {
        let mut narrow = Self(self.0.clone());
        for edge in [Edge::Low, Edge::High] {
            let mut from = 0;
            while from < self.0.len() {
                from = self.follow_hull(from, edge, &mut narrow.0);
            }
        }
        let is_last = |&index: &usize| self.0.get(index + 1).is_none_or(|next| next.follows_gap);
        (0..self.0.len()).filter(is_last).for_each(|last| narrow.carry_edges_to(last));
        narrow
    }

    /// The measurements that follow one within four polls, and with no gap.
    #[inline]
    fn within_reach(&self, from: usize, way: Way) -> impl Iterator<Item = usize> {
        let (mut last, mut poll) = (from, Span::MAX);
        std::iter::from_fn(move || {
            let next = last.checked_add_signed(way as isize).filter(|&next| next < self.0.len())?;
            let since = |other: usize| (self.0[next].time - self.0[other].time).abs();
            poll = poll.min(since(last)).max(SHORTEST_POLL);
            let is_near = !self.is_gap(last.max(next)) && since(from) <= poll.scaled(MISSED_POLLS);
            last = next;
            is_near.then_some(next)
        })
        .take(LONGEST_PIECE)
    }

    /// Takes an edge from one vertex of its hull to the next, and returns that.
    fn follow_hull(&self, from: usize, edge: Edge, narrow: &mut [OffsetInterval]) -> usize {
        let start = &self.0[from];
        let height = edge.up(start.offset).high;
        let (mut to, mut slope) = (from + 1, f64::INFINITY);
        for index in self.within_reach(from, Way::On) {
            let end = &self.0[index];
            let own = (edge.up(end.offset).high - height).ratio(end.time - start.time);
            if own < slope {
                (to, slope) = (index, own);
            }
        }
        if to == from + 1 {
            return to;
        }
        let chord = |slow: &OffsetInterval| height + (slow.time - start.time).scaled(slope);
        let quickest = self.quickest(from, to);
        let slow = &self.0[from + 1..to];
        if !slow.iter().all(|slow| edge.may_pass(slow, chord(slow), quickest)) {
            return from + 1;
        }
        let gains = |slow: &OffsetInterval| {
            edge.up(slow.offset).high - chord(slow) > quickest.scaled(BEND_MARGIN)
        };
        // A queue in the other direction could hide a jump.
        if slow.iter().any(gains)
            && !self.falls_to(from, to, edge, quickest)
            && self.spanning(from, to).is_none()
        {
            narrow[from + 1..to].iter_mut().for_each(|slow| edge.pass(slow, chord(slow), quickest));
        }
        to
    }

    /// Whether an edge that had kept a straight course has fallen below it by `to`. The exchanges
    /// between were then no slower than those before.
    fn falls_to(&self, from: usize, to: usize, edge: Edge, quickest: Span) -> bool {
        let Some(far) = from.checked_sub(BURST / 2) else { return false };
        let height = |index: usize| edge.up(self.0[index].offset).high;
        let since = |index: usize| self.0[index].time - self.0[far].time;
        let slope = (height(from) - height(far)).ratio(since(from));
        let below = |index: usize| height(far) + since(index).scaled(slope) - height(index);
        let [scatter] = quantiles((far + 1..from).map(|index| below(index).abs()), [0.5]);
        below(to) > scatter * VISIBLE + quickest.scaled(ALLOWED_BEND)
    }

    /// No hull passes over the last exchange, so the edges before it are carried on along their course.
    fn carry_edges_to(&mut self, last: usize) {
        let earlier: Vec<usize> = self.within_reach(last, Way::Back).collect();
        for from in earlier {
            let Some(far) =
                from.checked_sub(BURST).filter(|&far| !(far + 1..=from).any(|at| self.is_gap(at)))
            else {
                continue;
            };
            let (start, quickest) = (self.0[from], self.quickest(far, last));
            let rates = start.slopes_to(&self.0[far]);
            for edge in [Edge::Low, Edge::High] {
                let height = |slow: &OffsetInterval| edge.up(start.carried(rates, slow.time)).high;
                let slow = &mut self.0[from + 1..=last];
                if slow.iter().all(|slow| edge.may_pass(slow, height(slow), quickest)) {
                    slow.iter_mut().for_each(|slow| edge.pass(slow, height(slow), quickest));
                }
            }
        }
    }

    #[inline]
    fn quickest(&self, from: usize, to: usize) -> Span {
        self.0[from..=to].iter().map(|one| one.offset.width()).min().unwrap_or_default()
    }
}
