//! An offset or an error through time.

use crate::time::{Bounds, Skew, Span, TimeSet, Timestamp};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Knot {
    pub time: Timestamp,
    pub value: Span,
    /// The value's standard error.
    pub sigma: Span,
}

impl Knot {
    /// Whether only rounding tells the two apart.
    pub fn is_at(&self, other: &Self) -> bool {
        self.time == other.time && (self.value - other.value).abs() <= Span::from_nanos(2)
    }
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

impl Curve {
    pub fn times(&self) -> Option<Bounds<Timestamp>> {
        Some(Bounds { low: self.0.first()?.time, high: self.0.last()?.time })
    }

    /// The knots from one time to another.
    pub fn between(&self, times: Bounds<Timestamp>) -> &[Knot] {
        let rest = &self.0[self.0.partition_point(|knot| knot.time < times.low)..];
        &rest[..rest.partition_point(|knot| knot.time <= times.high)]
    }

    /// The part of it within these times, with a knot at each end.
    pub fn during(&self, times: Bounds<Timestamp>) -> Self {
        let inside = self
            .between(times)
            .iter()
            .filter(|knot| times.low < knot.time && knot.time < times.high);
        let start = self.nearest(times.low, Side::After);
        Self(
            start
                .into_iter()
                .chain(inside.copied())
                .chain(self.nearest(times.high, Side::Before))
                .collect(),
        )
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

    /// Joined by straight lines across these spells. One that holds an end of the curve is cut off.
    pub fn bridged(&self, spells: &TimeSet) -> Self {
        let Some(times) = self.times() else { return Self::default() };
        let kept = self.0.iter().map(|knot| knot.time).filter(|&time| !spells.contains(time));
        let ends = spells.during(times).iter().flat_map(|spell| [spell.low, spell.high]);
        let bridged =
            Self::through(kept.chain(ends).collect(), |time, side| self.knot_at(time, side));
        if bridged.0.is_empty() { self.clone() } else { bridged }
    }

    /// Draws in a step that was slewed away at once, so that each link saw only a sample of it.
    pub fn show_step(&mut self, time: Timestamp, size: Span, around: Bounds<Timestamp>) {
        let Some([start, before, end]) =
            self.times().filter(|times| times.contains(time)).and_then(|times| {
                let around = around.within(times);
                let [a, b, c] =
                    [around.low, time, around.high].map(|at| self.knot_at(at, Side::Before));
                Some([a?, b?, c?])
            })
        else {
            return;
        };
        let inside = self.0.partition_point(|knot| knot.time < start.time)
            ..self.0.partition_point(|knot| knot.time <= end.time);
        let is_flat = |knot: &Knot| (knot.value - start.value).abs() * 3 < size.abs();
        if self.0[inside.clone()].iter().all(is_flat) && is_flat(&end) {
            self.0.splice(
                inside,
                [start, before, Knot { value: before.value + size, ..before }, end],
            );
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
    fn a_sum_keeps_both_curves_steps_and_bends() {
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
}
