//! Pacing a recording by the wall clock.

use std::time::{Duration, Instant};

use crate::time::{Span, Timestamp};

/// A longer silence is skipped, so that a gap or a leap of the clock does not stall the replay.
const LONGEST_WAIT: Span = Span::from_secs(3);
/// A replay that falls further behind than this goes on from where it is, without a rush.
const LONGEST_LAG: Duration = Duration::from_secs(1);

pub(super) struct Replay {
    pub speed: f64,
    /// The last record, and when it was due.
    last: Option<(Timestamp, Instant)>,
    /// When the record that was declined will be due.
    pub next: Option<Instant>,
}

impl Replay {
    pub fn new(speed: f64) -> Self {
        Self { speed, last: None, next: None }
    }

    pub fn is_due(&mut self, time: Timestamp, now: Instant) -> bool {
        let due = self.last.map_or(now, |(last, then)| {
            then + (time - last).scaled(self.speed.recip()).min(LONGEST_WAIT).to_duration()
        });
        self.next = Some(due).filter(|&due| due > now);
        if self.next.is_none() {
            self.last = Some((time, if now - due > LONGEST_LAG { now } else { due }));
        }
        self.next.is_none()
    }
}
