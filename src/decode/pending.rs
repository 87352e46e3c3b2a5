//! A bounded table of things that wait for their other half.

use std::hash::Hash;

use crate::model::Map;
use crate::time::{Span, Timestamp};

/// A reply later than this is of no use to any client, and counts as lost.
pub(super) const TIMEOUT: Span = Span::from_secs(5);
/// A lost request is remembered this long, to tell a slow reply from a wrong one.
pub(super) const REMEMBERED: Span = Span::from_secs(60);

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
        let (before, oldest_kept) = (self.entries.len(), median_age(self.entries.iter()));
        self.entries.retain(|&key, &mut (time, _)| (time, key) >= oldest_kept);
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

    pub fn keys(&self) -> impl Iterator<Item = &K> {
        self.entries.keys()
    }

    /// Removes the entries that `is_due` picks by age, and returns them oldest first.
    pub fn expire(
        &mut self,
        now: Timestamp,
        is_due: impl Fn(Span, &V) -> bool,
    ) -> Vec<(K, Timestamp, V)> {
        let due = self.entries.extract_if(|_, (time, value)| is_due((now - *time).abs(), value));
        let mut due: Vec<_> = due.map(|(key, (time, value))| (key, time, value)).collect();
        due.sort_unstable_by_key(|&(key, time, _)| (time, key));
        // A sweep costs the table's capacity, so a flood must not leave it large.
        if self.entries.capacity() > 8 * (self.entries.len() + 128) {
            self.entries.shrink_to(2 * self.entries.len());
        }
        due
    }
}

/// The time and key of the middle entry. The key settles ties, so that no hash order shows.
#[cold]
pub(super) fn median_age<'a, K: Ord + Copy + 'a, V: 'a>(
    entries: impl Iterator<Item = (&'a K, &'a (Timestamp, V))>,
) -> (Timestamp, K) {
    let mut ages: Vec<_> = entries.map(|(&key, &(time, _))| (time, key)).collect();
    let half = ages.len() / 2;
    *ages.select_nth_unstable(half).1
}
