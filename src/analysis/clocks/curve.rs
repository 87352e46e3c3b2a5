//! An offset or an error through time.

use std::ops::Range;

use crate::analysis::report::{ErrorKnot, ErrorStats, LinkReport};
use crate::time::{Bounds, Skew, Span, Timestamp};

/// Percentiles over time are taken at this many instants, evenly spread.
const INSTANTS: i64 = 500;
/// Far enough from a step to differ from it as a JSON number.
const BESIDE: Span = Span::from_micros(10);

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Knot {
    pub time: Timestamp,
    pub value: Span,
    /// The value's standard error.
    pub sigma: Span,
}

/// Knots in time order, joined by straight lines. A step is two knots at one time.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Curve(pub Vec<Knot>);

/// Which of a step's two values is wanted.
#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Before,
    After,
}

/// What to add to each segment's times so that they run on, where the local clock stepped back or
/// leapt ahead. The last segment keeps its times.
fn shifts(link: &LinkReport) -> Vec<Span> {
    let mut shifts = vec![Span::ZERO; link.segments.len()];
    for (index, pair) in link.segments.windows(2).enumerate().rev() {
        shifts[index] = shifts[index + 1] + (pair[1].start - pair[0].end);
    }
    shifts
}

/// The time of one of a link's events, on the link's curve.
pub fn curve_time(link: &LinkReport, time: Timestamp) -> Timestamp {
    let leaps = link.segments.windows(2).rev().filter(|pair| pair[1].start != pair[0].end);
    leaps.fold(time, |moved, pair| {
        if time <= pair[0].end { moved + (pair[1].start - pair[0].end) } else { moved }
    })
}

impl Curve {
    /// A link's offset. With one direction only, it includes the path's delay.
    pub fn of(link: &LinkReport) -> Self {
        let mut knots = Vec::with_capacity(link.segments.len() + 1);
        for (segment, shift) in link.segments.iter().zip(shifts(link)) {
            for time in [segment.start, segment.end] {
                let one_way = link.offset.is_none().then(|| segment.edges.guide().at(time));
                let Some(value) = segment.offset_at(time).or(one_way) else { continue };
                knots.push(Knot { time: time + shift, value, sigma: segment.sigma });
            }
        }
        knots.dedup_by(|b, a| a.time == b.time && (a.value - b.value).abs() <= Span::from_nanos(2));
        Self(knots)
    }

    pub fn zero(times: Bounds<Timestamp>) -> Self {
        Self(
            [times.low, times.high]
                .map(|time| Knot { time, value: Span::ZERO, sigma: Span::ZERO })
                .into(),
        )
    }

    pub fn times(&self) -> Option<Bounds<Timestamp>> {
        Some(Bounds { low: self.0.first()?.time, high: self.0.last()?.time })
    }

    /// The knots from one time to another.
    pub fn between(&self, times: Bounds<Timestamp>) -> &[Knot] {
        let rest = &self.0[self.0.partition_point(|knot| knot.time < times.low)..];
        &rest[..rest.partition_point(|knot| knot.time <= times.high)]
    }

    /// `None` outside the curve.
    #[inline]
    pub fn knot_at(&self, time: Timestamp, side: Side) -> Option<Knot> {
        let next = self.0.partition_point(|knot| knot.time < time);
        let mut here = self.0[next..].iter().take_while(|knot| knot.time == time);
        if let Some(&knot) = if side == Side::Before { here.next() } else { here.last() } {
            return Some(knot);
        }
        let (a, b) = (self.0[next.checked_sub(1)?], self.0.get(next)?);
        let value = a.value + (b.value - a.value).scaled((time - a.time).ratio(b.time - a.time));
        Some(Knot { time, value, sigma: b.sigma })
    }

    pub fn at(&self, time: Timestamp) -> Option<Span> {
        Some(self.knot_at(time, Side::After)?.value)
    }

    /// Beyond its ends, the curve is taken to stay as it was.
    pub fn nearest(&self, time: Timestamp, side: Side) -> Option<Knot> {
        let times = self.times()?;
        Some(Knot { time, ..self.knot_at(time.clamp(times.low, times.high), side)? })
    }

    /// A curve with a value on each side of these times.
    pub fn through(
        mut times: Vec<Timestamp>,
        mut knot: impl FnMut(Timestamp, Side) -> Option<Knot>,
    ) -> Self {
        times.sort_unstable();
        times.dedup();
        let both = times
            .into_iter()
            .flat_map(|time| [Side::Before, Side::After].map(|side| knot(time, side)));
        let mut knots: Vec<Knot> = both.flatten().collect();
        knots.dedup_by(|b, a| (a.time, a.value) == (b.time, b.value));
        Self(knots)
    }

    /// This curve plus `other`, over this one's time.
    pub fn plus(&self, other: &Self) -> Self {
        let Some(times) = self.times() else { return Self::default() };
        let all = self.0.iter().chain(other.between(times)).map(|knot| knot.time);
        Self::through(all.collect(), |time, side| {
            let (own, other) = (self.knot_at(time, side)?, other.nearest(time, side)?);
            Some(Knot { time, value: own.value + other.value, sigma: own.sigma.max(other.sigma) })
        })
    }

    pub fn map(mut self, change: impl Fn(Knot) -> Knot) -> Self {
        self.0.iter_mut().for_each(|knot| *knot = change(*knot));
        self
    }

    /// Joined by straight lines across the times in `gaps`, which are sorted and do not overlap.
    pub fn bridged(&self, gaps: &[Range<Timestamp>]) -> Self {
        let Some(times) = self.times() else { return Self::default() };
        let is_outside = |time: &Timestamp| {
            gaps.get(gaps.partition_point(|gap| gap.end <= *time))
                .is_none_or(|gap| *time <= gap.start)
        };
        let near = gaps[gaps.partition_point(|gap| gap.end < times.low)..].iter();
        let edges =
            near.take_while(|gap| gap.start <= times.high).flat_map(|gap| [gap.start, gap.end]);
        let kept = self.0.iter().map(|knot| knot.time).filter(is_outside).chain(edges);
        Self::through(kept.collect(), |time, side| self.knot_at(time, side))
    }

    /// Draws in a step that each link saw in only a sample or two, and set aside.
    pub fn show_step(&mut self, time: Timestamp, size: Span, around: &Range<Timestamp>) {
        let Some(times) = self.times().filter(|times| times.contains(time)) else { return };
        let ends = [around.start.max(times.low), time, around.end.min(times.high)]
            .map(|time| self.knot_at(time, Side::Before));
        let [Some(start), Some(before), Some(end)] = ends else { return };
        let inside = self.0.partition_point(|k| k.time < start.time)
            ..self.0.partition_point(|k| k.time <= end.time);
        if self.0[inside.clone()]
            .iter()
            .chain([&end])
            .all(|knot| (knot.value - start.value).abs() * 3 < size.abs())
        {
            let moved = |knot: Knot, by: Span| Knot { value: knot.value + by, ..knot };
            // At either end of the curve, no sample shows that it ever came back.
            let (is_first, is_last) =
                (time - times.low < around.end - time, times.high - time < around.end - time);
            let knots = match (is_first, is_last) {
                (true, false) => [
                    moved(Knot { time: times.low, ..start }, -size),
                    moved(before, -size),
                    before,
                    end,
                ],
                (_, true) => [start, before, moved(before, size), moved(end, size)],
                _ => [start, before, moved(before, size), end],
            };
            self.0.splice(if is_first { 0..inside.end } else { inside }, knots);
        }
    }

    /// With the knots left out that are within `tolerance` of it, and more until `most` remain.
    pub fn simplified(mut self, mut tolerance: Span, most: usize) -> Self {
        loop {
            self = self.without_knots_within(tolerance);
            if self.0.len() <= most.max(2) || tolerance == Span::MAX {
                return self;
            }
            tolerance = (tolerance * 2).max(Span::from_micros(1));
        }
    }

    fn without_knots_within(self, tolerance: Span) -> Self {
        let any = Bounds { low: f64::NEG_INFINITY, high: f64::INFINITY };
        let (mut kept, mut slopes): (Vec<Knot>, _) = (Vec::new(), any);
        for knot in self.0 {
            let slope = |from: Knot, to: Knot, by: Span| {
                Skew::of(to.value + by - from.value, (to.time - from.time).max(Span::from_nanos(1)))
                    .ppm()
            };
            if let [.., from, last] = kept[..] {
                slopes.low = slopes.low.max(slope(from, last, -tolerance));
                slopes.high = slopes.high.min(slope(from, last, tolerance));
                match slopes.contains(slope(from, knot, Span::ZERO)) {
                    true => drop(kept.pop()),
                    false => slopes = any,
                }
            }
            kept.push(knot);
        }
        Self(kept)
    }

    /// For a report. A step gets a knot just outside it too, so that a reader who sorts the two at
    /// one time into the wrong order still draws the right curve.
    pub fn knots(&self) -> Vec<ErrorKnot> {
        let mut knots = Vec::with_capacity(self.0.len());
        for same in self.0.chunk_by(|a, b| a.time == b.time) {
            let beside = |by: Span| {
                let time = same[0].time + by;
                let is_clear = same.len() > 1
                    && self.between(Bounds { low: time, high: time }.including(same[0].time)).len()
                        == same.len();
                self.knot_at(time, Side::After).filter(|_| is_clear)
            };
            let all = beside(-BESIDE).into_iter().chain(same.iter().copied()).chain(beside(BESIDE));
            knots.extend(all.map(|knot| ErrorKnot { time: knot.time, error: knot.value }));
        }
        knots.sort_by_key(|knot| knot.time);
        knots
    }

    /// How far a typical knot lies from the line between its neighbours.
    pub fn bend(&self) -> Span {
        let bend = |three: &[Knot]| {
            Some((Self(vec![three[0], three[2]]).at(three[1].time)? - three[1].value).abs())
        };
        crate::estimate::stats::quantile(
            &mut self.0.windows(3).filter_map(bend).collect::<Vec<_>>(),
            0.25,
        )
        .unwrap_or_default()
    }

    pub fn stats(&self) -> Option<ErrorStats> {
        // A straight line needs few instants, and a crowd has thousands of those.
        let count = INSTANTS.min(self.0.len() as i64 * 16);
        let mut sizes: Vec<Span> =
            instants(self.times()?, count).filter_map(|t| Some(self.at(t)?.abs())).collect();
        let mut at = |share| crate::estimate::stats::quantile(&mut sizes, share);
        Some(ErrorStats {
            p50: at(0.5)?,
            p99: at(0.99)?,
            max: self.0.iter().map(|knot| knot.value.abs()).max()?,
        })
    }
}

/// The middles of `count` equal parts.
pub fn instants(times: Bounds<Timestamp>, count: i64) -> impl Iterator<Item = Timestamp> {
    (0..count).map(move |part| {
        times.low + (times.high - times.low).scaled((part as f64 + 0.5) / count as f64)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_near, at, ms};

    fn curve(knots: impl IntoIterator<Item = (f64, f64)>) -> Curve {
        Curve(
            knots
                .into_iter()
                .map(|(t, v)| Knot { time: at(t), value: ms(v), sigma: ms(0.0) })
                .collect(),
        )
    }

    #[test]
    fn a_sum_keeps_both_curves_steps_and_corners() {
        let step = curve([(0.0, 0.0), (4.0, 0.0), (4.0, 8.0), (10.0, 8.0)]);
        let sum = step.plus(&curve([(2.0, 0.0), (6.0, 4.0)]));
        assert_eq!(
            sum,
            curve([(0.0, 0.0), (2.0, 0.0), (4.0, 2.0), (4.0, 10.0), (6.0, 12.0), (10.0, 12.0)])
        );
    }

    #[test]
    fn simplifying_stays_within_its_tolerance_and_keeps_a_step() {
        let value = |t: f64| (t / 50.0).sin() + if t > 500.0 { 9.0 } else { 0.0 };
        let whole = curve((0..1000).map(f64::from).map(|t| (t, value(t))));
        let simple = whole.clone().simplified(ms(0.05), 1000);
        assert!(simple.0.len() < 40);
        whole
            .0
            .iter()
            .for_each(|knot| assert_near(simple.at(knot.time), knot.value.secs() * 1e3, 0.051));
        let few = whole.simplified(ms(0.05), 6);
        assert!(
            few.0.len() <= 6 && few.at(at(501.0)).unwrap() - few.at(at(500.0)).unwrap() > ms(8.0)
        );
    }

    #[test]
    fn statistics_are_over_time_and_not_over_knots() {
        let stats = curve([
            (0.0, 1.0),
            (90.0, 1.0),
            (90.0, -7.0),
            (92.0, -8.0),
            (94.0, -7.0),
            (100.0, -7.0),
        ])
        .stats()
        .unwrap();
        assert_eq!((stats.p50, stats.max), (ms(1.0), ms(8.0)));
    }
}
