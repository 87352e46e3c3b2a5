//! Sorting, compiled once.
//!
//! The standard library compiles a whole sort for every key, and those of the reports were about a tenth
//! of our code. Its own are faster, and are kept where the time shows in a profile.

use std::cmp::Ordering;

/// Both are stable.
pub trait Order<T> {
    fn order_by(&mut self, compare: impl FnMut(&T, &T) -> Ordering);

    fn order_by_key<K: Ord>(&mut self, mut key: impl FnMut(&T) -> K) {
        self.order_by(|a, b| key(a).cmp(&key(b)));
    }
}

impl<T> Order<T> for [T] {
    fn order_by(&mut self, mut compare: impl FnMut(&T, &T) -> Ordering) {
        let swaps = swaps(self.len(), &mut |a, b| compare(&self[a], &self[b]));
        swaps.into_iter().enumerate().for_each(|(place, other)| self.swap(place, other));
    }
}

/// For each place in turn, the one to swap it with.
fn swaps(count: usize, compare: &mut dyn FnMut(usize, usize) -> Ordering) -> Vec<usize> {
    let mut places: Vec<usize> = (0..count).collect();
    places.sort_by(|&a, &b| compare(a, b));
    for place in 0..count {
        // What lay at an earlier place has been swapped away since.
        while places[place] < place {
            places[place] = places[places[place]];
        }
    }
    places
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn it_sorts_as_the_standard_stable_sort_does() {
        let mut random = rand_pcg::Pcg64::seed_from_u64(1);
        for count in 0..100 {
            let mut ours: Vec<(u8, u32)> =
                (0..count).map(|i| (random.random_range(0..9), i)).collect();
            let mut standard = ours.clone();
            ours.order_by_key(|item| item.0);
            standard.sort_by_key(|item| item.0);
            assert_eq!(ours, standard);
        }
    }
}
