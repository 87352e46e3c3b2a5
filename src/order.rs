//! One sort for all the lists that are not on a packet's path.
//!
//! The standard sort is compiled anew for each closure, and a hundred copies slow the build down.

use std::cmp::Ordering;

pub trait OrderBy<T> {
    /// As `sort_by_cached_key`: it is stable, and asks for each key once.
    fn order_by<K: Ord>(&mut self, key: impl FnMut(&T) -> K);
}

impl<T> OrderBy<T> for [T] {
    fn order_by<K: Ord>(&mut self, key: impl FnMut(&T) -> K) {
        if self.len() > 1 {
            let keys: Vec<K> = self.iter().map(key).collect();
            sort(keys.len(), &|a, b| keys[a].cmp(&keys[b]), &mut |a, b| self.swap(a, b));
        }
    }
}

#[inline(never)]
fn sort(
    length: usize,
    compare: &dyn Fn(usize, usize) -> Ordering,
    swap: &mut dyn FnMut(usize, usize),
) {
    let mut sources: Vec<usize> = (0..length).collect();
    sources.sort_by(|&a, &b| compare(a, b));
    for start in 0..length {
        // Each place in a cycle takes its item from the next, and is then marked as done.
        let mut place = start;
        while sources[place] != start {
            let source = std::mem::replace(&mut sources[place], place);
            if source == place {
                break;
            }
            swap(place, source);
            place = source;
        }
        sources[place] = place;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_short_list_comes_out_as_from_the_standard_sort() {
        for (length, digits) in
            (0..=6).flat_map(|length| (0..4096).map(move |digits| (length, digits)))
        {
            let mut ours: Vec<(u32, u32)> =
                (0..length).map(|place| (digits >> (2 * place) & 3, place)).collect();
            let mut standard = ours.clone();
            ours.order_by(|&(key, _)| key);
            standard.sort_by_key(|&(key, _)| key);
            assert_eq!(ours, standard);
        }
    }
}
