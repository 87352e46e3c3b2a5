//! A set of times.

use super::{Bounds, Span, Timestamp};

/// Stretches of time that do not touch, in order.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct TimeSet(pub Vec<Bounds<Timestamp>>);

impl TimeSet {
    /// Adds times that start no earlier than the last spell. Returns the spell that now holds them.
    pub fn add(&mut self, times: Bounds<Timestamp>) -> Bounds<Timestamp> {
        let last = self.0.pop_if(|last| last.high >= times.low);
        let spell = last.map_or(times, |last| last.hull(times));
        self.0.push(spell);
        spell
    }

    /// Those that overlap or touch these times.
    pub fn during(&self, times: Bounds<Timestamp>) -> &[Bounds<Timestamp>] {
        let rest = &self.0[self.0.partition_point(|spell| spell.high < times.low)..];
        &rest[..rest.partition_point(|spell| spell.low <= times.high)]
    }

    /// The ends of a spell belong to it.
    pub fn contains(&self, time: Timestamp) -> bool {
        let next = self.0.get(self.0.partition_point(|spell| spell.high < time));
        next.is_some_and(|spell| spell.low <= time)
    }

    pub fn extent(&self) -> Option<Bounds<Timestamp>> {
        Some(self.0.first()?.hull(*self.0.last()?))
    }

    pub fn length(&self) -> Span {
        self.0.iter().map(Bounds::length).sum()
    }

    /// The times between one spell and the next.
    pub fn gaps(&self) -> impl Iterator<Item = Bounds<Timestamp>> {
        self.0.windows(2).map(|pair| Bounds { low: pair[0].high, high: pair[1].low })
    }

    /// The part that lies within these times.
    pub fn within(&self, times: Bounds<Timestamp>) -> Self {
        let parts = self.during(times).iter().map(|own| own.within(times));
        Self(parts.filter(|part| part.low < part.high).collect())
    }

    pub fn without(&self, other: &Self) -> Self {
        let mut rest = Vec::new();
        for &own in &self.0 {
            let mut low = own.low;
            for hole in other.during(own) {
                rest.push(Bounds { low, high: hole.low });
                low = hole.high;
            }
            rest.push(Bounds { low, ..own });
        }
        rest.retain(|part| part.low < part.high);
        Self(rest)
    }

    /// The middles of `count` equal parts of all the spells together.
    pub fn instants(&self, count: usize) -> impl Iterator<Item = Timestamp> {
        let (length, mut rest, mut passed) = (self.length(), &self.0[..], Span::ZERO);
        (0..count).filter_map(move |part| {
            let along = length.scaled((part as f64 + 0.5) / count as f64);
            while rest.len() > 1 && passed + rest[0].length() < along {
                (passed, rest) = (passed + rest[0].length(), &rest[1..]);
            }
            Some(rest.first()?.low + (along - passed))
        })
    }
}

impl FromIterator<Bounds<Timestamp>> for TimeSet {
    /// They may come in any order, and overlap.
    fn from_iter<I: IntoIterator<Item = Bounds<Timestamp>>>(times: I) -> Self {
        let (mut times, mut spells): (Vec<_>, _) = (times.into_iter().collect(), Self::default());
        times.sort_by_key(|times| times.low);
        times.into_iter().for_each(|times| _ = spells.add(times));
        spells
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::at;

    #[test]
    fn overlapping_times_join_and_instants_skip_the_gaps() {
        let times = |(low, high)| Bounds { low: at(low), high: at(high) };
        let spells: TimeSet =
            [(10.0, 12.0), (0.0, 3.0), (2.0, 6.0)].into_iter().map(times).collect();
        assert_eq!(spells.gaps().collect::<Vec<_>>(), [times((6.0, 10.0))]);
        assert_eq!(spells.instants(4).collect::<Vec<_>>(), [1.0, 3.0, 5.0, 11.0].map(at));
    }
}
