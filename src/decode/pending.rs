//! A bounded table of things that wait for their other half.

use std::hash::{BuildHasher, Hash};

use foldhash::fast::FixedState;

use super::Route;
use crate::model::{Address, Map};
use crate::time::{Span, Timestamp};

/// A reply later than this is of no use to any client, and counts as lost.
pub(super) const TIMEOUT: Span = Span::from_secs(5);
/// A lost request is remembered this long, to tell a slow reply from a wrong one.
pub(super) const REMEMBERED: Span = Span::from_secs(60);
/// A stray packet is held against every waiting request, so only where there are this few.
const SEARCHED: usize = 256;

#[derive(Clone)]
pub(super) struct Pending<K, V> {
    entries: Map<K, (Timestamp, V)>,
    cap: usize,
    pub evicted: u64,
}

impl<K: Hash + Ord + Copy, V> Pending<K, V> {
    pub fn new(cap: usize) -> Self {
        Self { entries: Map::default(), cap: cap.max(2), evicted: 0 }
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Returns what the key held before. When full, it forgets the older half.
    #[inline]
    pub fn insert(&mut self, key: K, time: Timestamp, value: V) -> Option<(Timestamp, V)> {
        if self.entries.len() >= self.cap {
            self.evict();
        }
        self.entries.insert(key, (time, value))
    }

    #[cold]
    fn evict(&mut self) {
        let before = self.entries.len();
        let kept = middle(self.entries.iter().map(|(key, (time, _))| age(key, *time)).collect());
        self.entries.retain(|key, (time, _)| age(key, *time) >= kept);
        self.evicted += (before - self.entries.len()) as u64;
    }

    #[inline]
    pub fn take(&mut self, key: &K) -> Option<(Timestamp, V)> {
        self.entries.remove(key)
    }

    pub fn get(&self, key: &K) -> Option<&(Timestamp, V)> {
        self.entries.get(key)
    }

    pub fn get_mut(&mut self, key: &K) -> Option<&mut (Timestamp, V)> {
        self.entries.get_mut(key)
    }

    /// Removes the entries that `is_due` picks by age, and returns them oldest first.
    pub fn expire(
        &mut self,
        now: Timestamp,
        is_due: impl Fn(Span, &V) -> bool,
    ) -> Vec<(K, Timestamp, V)> {
        let due = self.entries.extract_if(|_, (time, value)| is_due((now - *time).abs(), value));
        let mut due: Vec<_> = due.map(|(key, (time, value))| (key, time, value)).collect();
        due.sort_by_key(|&(key, time, _)| (time, key));
        // A sweep costs the table's capacity, so a flood must not leave it large.
        if self.entries.capacity() > 8 * (self.entries.len() + 128) {
            self.entries.shrink_to(2 * self.entries.len());
        }
        due
    }
}

/// Requests, by their route and whatever their reply will copy.
impl<T: PartialEq, V> Pending<(Route, T), V> {
    /// The server that this client's request with this token really went to.
    pub fn asked_instead(&self, route: Route, token: T) -> Option<Address> {
        (self.entries.len() <= SEARCHED).then_some(())?;
        let is_it = |(other, sent): &&(Route, T)| {
            *sent == token && other.to != route.to && Route { to: route.to, ..*other } == route
        };
        self.entries.keys().filter(is_it).map(|(other, _)| other.to).min()
    }

    /// Whether it is sure that no request waits on this route.
    pub fn lacks(&self, route: Route) -> bool {
        self.entries.len() <= SEARCHED && self.entries.keys().all(|(other, _)| *other != route)
    }
}

/// An entry's place from oldest to newest. Its key settles ties, so that every run forgets the same ones.
pub(super) fn age(key: &impl Hash, time: Timestamp) -> (Timestamp, u64) {
    (time, FixedState::default().hash_one(key))
}

/// The oldest of the newer half.
pub(super) fn middle(mut ages: Vec<(Timestamp, u64)>) -> (Timestamp, u64) {
    let half = ages.len() / 2;
    *ages.select_nth_unstable(half).1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_that_fills_within_one_tick_still_keeps_half() {
        let mut table = Pending::new(100);
        (0..101).for_each(|key| assert!(table.insert(key, Timestamp::default(), ()).is_none()));
        assert_eq!((table.len(), table.evicted), (51, 50));
    }
}
