//! When a report is made before the last one.

use std::time::{Duration, Instant};

use super::Cadence;

/// A screen or a metric changes no more often than this...
const REFRESH: Duration = Duration::from_millis(200);
/// ...and such reports take at most one part in this many of the thread's time.
const REPORT_SHARE: u32 = 6;

/// The reports that the wall clock decides.
pub(super) struct ReportSchedule {
    /// When news may next be reported.
    next_news: Instant,
    /// For `--every` on a live input: the interval, and when it next ends.
    periodic: Option<(Duration, Instant)>,
}

impl ReportSchedule {
    pub fn new(cadence: Cadence, on_wall_clock: bool, now: Instant) -> Self {
        let interval = cadence.interval().filter(|_| on_wall_clock).map(|span| span.to_duration());
        Self { next_news: now + REFRESH / 2, periodic: interval.map(|span| (span, now + span)) }
    }

    pub fn next(&self, has_news: bool) -> Option<Instant> {
        let periodic = self.periodic.map(|(_, next)| next);
        periodic.into_iter().chain(has_news.then_some(self.next_news)).min()
    }

    /// Notes a report that was begun at this time and is now made. Returns whether it is a periodic one.
    pub fn reported(&mut self, began: Instant) -> bool {
        self.next_news = began + REFRESH.max(began.elapsed() * REPORT_SHARE);
        let due = self.periodic.as_mut().filter(|(_, next)| *next <= began);
        due.map(|(interval, next)| *next = (*next + *interval).max(began)).is_some()
    }

    pub fn stop(&mut self) {
        self.periodic = None;
    }
}
