//! A bounded table of hosts that were seen lately.

use std::hash::Hash;

use foldhash::fast::RandomState;
use indexmap::IndexMap;

use super::pending::{age, middle};
use crate::time::Timestamp;

/// When full, it forgets the half that was seen longest ago.
#[derive(Clone)]
pub(super) struct Recent<K, V> {
    /// In the order in which they came. Hosts that poll keep their turns, so thousands of them are read in
    /// order, and not from all over memory.
    entries: IndexMap<K, (Timestamp, V), RandomState>,
    cap: usize,
    pub evicted: u64,
}

impl<K: Hash + Eq, V: Default> Recent<K, V> {
    pub fn new(cap: usize) -> Self {
        Self { entries: IndexMap::default(), cap: cap.max(2), evicted: 0 }
    }

    pub fn get(&self, key: &K) -> Option<&V> {
        self.entries.get(key).map(|(_, value)| value)
    }

    /// The entry for `key`, marked as seen now, and made if it is missing.
    #[inline]
    pub fn touch(&mut self, key: K, time: Timestamp) -> &mut V {
        let before = self.entries.len();
        if before >= self.cap {
            let kept =
                middle(self.entries.iter().map(|(key, (time, _))| age(key, *time)).collect());
            self.entries.retain(|key, (time, _)| age(key, *time) >= kept);
            self.evicted += (before - self.entries.len()) as u64;
        }
        let entry = self.entries.entry(key).or_default();
        entry.0 = time;
        &mut entry.1
    }

    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut V> {
        self.entries.values_mut().map(|(_, value)| value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::at;

    #[test]
    fn a_full_table_keeps_the_hosts_that_were_seen_last() {
        let mut table: Recent<u8, u32> = Recent::new(4);
        for (turn, host) in (0..).zip([1, 2, 3, 1, 4, 5]) {
            *table.touch(host, at(f64::from(turn))) += 1;
        }
        let counts = [1, 2, 3, 4, 5].map(|host| table.get(&host).copied());
        assert_eq!((counts, table.evicted), ([Some(2), None, None, Some(1), Some(1)], 2));
    }
}
