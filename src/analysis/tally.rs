//! How often something happened, and when.

use crate::model::{FrameId, Sighting};
use crate::time::Timestamp;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Tally {
    pub count: u64,
    pub first: Timestamp,
    pub last: Timestamp,
    /// The first and the last packet that showed it.
    pub frames: [Option<FrameId>; 2],
}

impl Tally {
    /// Of something that no one packet shows.
    pub fn new(count: u64, first: Timestamp, last: Timestamp) -> Self {
        Self { count, first, last, frames: [None; 2] }
    }

    pub fn once(seen: Sighting) -> Self {
        Self { frames: [seen.frame; 2], ..Self::new(1, seen.time, seen.time) }
    }

    #[inline]
    pub fn add(&mut self, seen: Sighting) {
        if self.count == 0 {
            (self.first, self.frames[0]) = (seen.time, seen.frame);
        }
        (self.last, self.frames[1]) = (seen.time, seen.frame);
        self.count += 1;
    }

    pub fn plus(self, other: Self) -> Self {
        let first = if other.first < self.first { other } else { self };
        let last = if other.last > self.last { other } else { self };
        let frames = [first.frames[0], last.frames[1]];
        Self { frames, ..Self::new(self.count + other.count, first.first, last.last) }
    }

    /// `None` if it never happened.
    pub fn any(self) -> Option<Self> {
        (self.count > 0).then_some(self)
    }
}
