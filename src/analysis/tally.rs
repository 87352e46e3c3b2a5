//! How often something happened, and when.

use crate::time::Timestamp;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Tally {
    pub count: u64,
    pub first: Timestamp,
    pub last: Timestamp,
}

impl Tally {
    pub fn once(time: Timestamp) -> Self {
        Self { count: 1, first: time, last: time }
    }

    #[inline]
    pub fn add(&mut self, time: Timestamp) {
        *self = Self {
            count: self.count + 1,
            first: if self.count == 0 { time } else { self.first },
            last: time,
        };
    }

    pub fn plus(self, other: Self) -> Self {
        Self {
            count: self.count + other.count,
            first: self.first.min(other.first),
            last: self.last.max(other.last),
        }
    }

    /// `None` if it never happened.
    pub fn any(self) -> Option<Self> {
        (self.count > 0).then_some(self)
    }
}
