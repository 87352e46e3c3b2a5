//! Bounded tables: of things that wait for their other half, and of things seen lately.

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
        let mut ages: Vec<_> = self.entries.iter().map(|(&key, &(time, _))| (time, key)).collect();
        let (_, &mut oldest_kept, _) = ages.select_nth_unstable(self.cap / 2);
        self.entries.retain(|&key, &mut (time, _)| (time, key) >= oldest_kept);
        self.evicted += (ages.len() - self.entries.len()) as u64;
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

    /// The entry for `key`, marked as seen now, and made if it is missing.
    #[inline]
    pub fn touch(&mut self, key: K, time: Timestamp) -> &mut V
    where
        V: Default,
    {
        if self.entries.len() >= self.cap {
            self.evict();
        }
        let entry = self.entries.entry(key).or_default();
        entry.0 = time;
        &mut entry.1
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
