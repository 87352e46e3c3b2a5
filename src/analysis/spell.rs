//! The times at which something held.

use super::tally::Tally;
use crate::model::{Direction, FrameId, Sighting};
use crate::time::{Bounds, Span, Timestamp};
use crate::tuning::{KEPT_SPELLS, LATELY, MISSED_TURNS};

/// One time that something held, with any `detail` that its rule needs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Spell<T = ()> {
    pub times: Bounds<Timestamp>,
    /// The worst in it.
    pub size: Option<Span>,
    /// The share of requests that were lost in it.
    pub loss: Option<f64>,
    pub direction: Option<Direction>,
    /// How often it was seen. That includes like spells that there was no room for.
    pub count: u64,
    /// The first and the last packet or line that showed it.
    pub frames: [Option<FrameId>; 2],
    pub detail: T,
}

impl Spell {
    pub fn new(times: Bounds<Timestamp>) -> Self {
        Self {
            times,
            size: None,
            loss: None,
            direction: None,
            count: 1,
            frames: [None; 2],
            detail: (),
        }
    }

    pub fn at(time: Timestamp) -> Self {
        Self::new(Bounds { low: time, high: time })
    }

    /// One packet or line.
    pub fn seen(seen: Sighting) -> Self {
        Tally::once(seen).into()
    }
}

impl From<Tally> for Spell {
    fn from(Tally { count, first, last, frames }: Tally) -> Self {
        Self { count, frames, ..Self::new(Bounds { low: first, high: last }) }
    }
}

impl<T> Spell<T> {
    pub fn sized(self, size: impl Into<Option<Span>>) -> Self {
        Self { size: size.into(), ..self }
    }

    pub fn with<U>(&self, detail: U) -> Spell<U> {
        let Self { times, size, loss, direction, count, frames, .. } = *self;
        Spell { times, size, loss, direction, count, frames, detail }
    }

    /// Of two spells, the larger is the worse, or else the longer.
    pub fn badness(&self) -> (Option<Span>, Span) {
        (self.size.map(Span::abs), self.times.length())
    }

    pub fn tally(&self) -> Tally {
        Tally { frames: self.frames, ..Tally::new(self.count, self.times.low, self.times.high) }
    }

    /// One more packet or line shows it.
    pub fn reach(&mut self, seen: Sighting) {
        (self.times.high, self.frames[1]) = (seen.time, seen.frame);
        self.count += 1;
    }

    pub fn worsen(&mut self, size: Span) {
        self.size = self.size.filter(|known| known.abs() >= size.abs()).or(Some(size));
    }
}

/// Spells in the order in which they began. Beyond a cap, the first, the worst and the latest stay.
#[derive(Clone, Debug, PartialEq)]
pub struct Spells<T = ()>(Vec<Spell<T>>);

impl<T> Default for Spells<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> std::ops::Deref for Spells<T> {
    type Target = [Spell<T>];

    fn deref(&self) -> &[Spell<T>] {
        &self.0
    }
}

impl<T> Spells<T> {
    pub fn push(&mut self, spell: Spell<T>) {
        self.0.push(spell);
        self.keep(KEPT_SPELLS);
    }

    /// The count of a spell that goes is added to the one that is most like it.
    pub fn keep(&mut self, most: usize) {
        while self.0.len() > most.max(4) {
            let mildest = |all: &[Spell<T>]| {
                (1..all.len() - most.div_ceil(4)).min_by_key(|&at| all[at].badness())
            };
            let Some(gone) = mildest(&self.0).map(|at| self.0.remove(at)) else { return };
            let heir = mildest(&self.0).unwrap_or_default();
            self.0[heir].count += gone.count;
        }
    }

    pub fn latest_mut(&mut self) -> Option<&mut Spell<T>> {
        self.0.last_mut()
    }

    pub fn retain(&mut self, keep: impl FnMut(&Spell<T>) -> bool) {
        self.0.retain(keep);
    }

    pub fn move_by(&mut self, by: Span) {
        self.0.iter_mut().for_each(|spell| spell.times = spell.times.moved(by));
    }

    pub fn count(&self) -> u64 {
        self.iter().map(|spell| spell.count).sum()
    }

    pub fn extent(&self) -> Option<Bounds<Timestamp>> {
        let (first, last) = self.first().zip(self.last())?;
        Some(Bounds { low: first.times.low, high: last.times.high })
    }
}

impl Spells {
    /// Notes a packet or a line that shows it. A long pause since the one before starts a new spell.
    pub fn add(&mut self, seen: Sighting) {
        let goes_on = |spell: &&mut Spell| {
            let pause = (seen.time - spell.times.high).abs();
            match spell.count {
                1 => pause <= LATELY,
                count => pause <= spell.times.length().abs() / (count as i64 - 1) * MISSED_TURNS,
            }
        };
        match self.latest_mut().filter(goes_on) {
            Some(spell) => spell.reach(seen),
            None => self.push(Spell::seen(seen)),
        }
    }

    /// `None` if it never happened.
    pub fn any(&self) -> Option<&Self> {
        Some(self).filter(|all| !all.is_empty())
    }
}

impl<T> Extend<Spell<T>> for Spells<T> {
    fn extend<I: IntoIterator<Item = Spell<T>>>(&mut self, spells: I) {
        spells.into_iter().for_each(|spell| self.push(spell));
    }
}

impl<T> FromIterator<Spell<T>> for Spells<T> {
    fn from_iter<I: IntoIterator<Item = Spell<T>>>(spells: I) -> Self {
        let mut all = Self::default();
        all.extend(spells);
        all
    }
}

impl From<Spell> for Spells {
    fn from(spell: Spell) -> Self {
        Self(vec![spell])
    }
}

impl From<Tally> for Spells {
    fn from(when: Tally) -> Self {
        Spell::from(when).into()
    }
}

impl From<&Self> for Spells {
    fn from(spells: &Self) -> Self {
        spells.clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{at, ms};

    #[test]
    fn beyond_the_cap_the_first_the_worst_and_the_latest_stay_and_all_are_counted() {
        let size = |turn: u32| ms(if turn == 40 { -900.0 } else { f64::from(turn % 7) });
        let spell = |turn: u32| Spell::at(at(turn.into())).sized(size(turn));
        let spells: Spells = (0..1_000).map(spell).collect();
        assert_eq!((spells.len(), spells.count()), (KEPT_SPELLS, 1_000));
        for turn in [0, 40, 998, 999] {
            assert!(spells.iter().any(|kept| kept.times == spell(turn).times), "{turn}");
        }
    }

    #[test]
    fn sightings_that_are_far_apart_are_two_spells() {
        let mut spells = Spells::default();
        for time in [0.0, 64.0, 128.0, 256.0, 90_000.0, 90_064.0] {
            spells.add(Sighting { time: at(time), frame: None });
        }
        assert_eq!(spells.iter().map(|spell| spell.count).collect::<Vec<_>>(), [4, 2]);
    }
}
