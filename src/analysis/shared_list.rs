//! A list whose settled part is shared, so that a copy costs only its tail.

use std::sync::Arc;

#[derive(Clone, Debug)]
pub struct SharedList<T> {
    settled: Option<Arc<Vec<T>>>,
    tail: Vec<T>,
}

impl<T> Default for SharedList<T> {
    fn default() -> Self {
        Self { settled: None, tail: Vec::new() }
    }
}

impl<T: Clone> SharedList<T> {
    pub fn push(&mut self, item: T) {
        self.tail.push(item);
    }

    /// The settled items, and those after them.
    pub fn halves(&self) -> [&[T]; 2] {
        [self.settled.as_deref().map_or(&[], Vec::as_slice), &self.tail]
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &T> + Clone {
        let [settled, tail] = self.halves();
        settled.iter().chain(tail)
    }

    pub fn len(&self) -> usize {
        self.halves().iter().map(|half| half.len()).sum()
    }

    pub fn first(&self) -> Option<&T> {
        self.iter().next()
    }

    pub fn last(&self) -> Option<&T> {
        self.iter().next_back()
    }

    /// The last `count` items.
    pub fn latest(&self, count: usize) -> impl DoubleEndedIterator<Item = &T> + Clone {
        let ([settled, tail], skipped) = (self.halves(), self.len().saturating_sub(count));
        let early = skipped.min(settled.len());
        settled[early..].iter().chain(&tail[skipped - early..])
    }

    /// How many items follow those that are `early`, which all come first.
    pub fn count_after(&self, is_early: impl Fn(&T) -> bool) -> usize {
        self.halves().iter().map(|half| half.len() - half.partition_point(&is_early)).sum()
    }

    /// Makes the tail part of what copies share.
    pub fn settle(&mut self) {
        if !self.tail.is_empty() {
            self.edit();
        }
    }

    /// The whole list, to be changed. That copies it, if it is shared.
    pub fn edit(&mut self) -> &mut Vec<T> {
        let settled = Arc::make_mut(self.settled.get_or_insert_default());
        // Doubling would waste up to half of the memory of each of a fleet's links.
        settled.reserve_exact(self.tail.len());
        settled.extend(std::mem::take(&mut self.tail));
        settled
    }

    /// The latest item that `is_it`, to be changed.
    pub fn rfind_mut(&mut self, is_it: impl Fn(&T) -> bool) -> Option<&mut T> {
        if let Some(place) = self.tail.iter().rposition(&is_it) {
            return self.tail.get_mut(place);
        }
        let place = self.halves()[0].iter().rposition(is_it)?;
        self.edit().get_mut(place)
    }
}

impl<T> Extend<T> for SharedList<T> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, items: I) {
        self.tail.extend(items);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_copy_keeps_its_items_whatever_becomes_of_the_original() {
        let mut list = SharedList::default();
        list.extend(0..4);
        list.settle();
        list.extend(4..6);
        let copy = list.clone();
        *list.rfind_mut(|&item| item < 2).unwrap() = 9;
        assert!(list.iter().eq(&[0, 9, 2, 3, 4, 5]));
        for count in 0..8 {
            assert!(copy.latest(count).copied().eq(6_usize.saturating_sub(count)..6));
            assert_eq!(copy.count_after(|&item| item < count), 6_usize.saturating_sub(count));
        }
    }
}
