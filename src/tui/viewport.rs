//! The stretch of time that the plot shows, and the cursor in it.

use crate::analysis::Shown;
use crate::time::{Bounds, Span, Timestamp};

const NARROWEST: Span = Span::from_millis(1);
/// A pan moves by this part of the view.
const PAN: i64 = 4;
/// A jump to an event shows this part of the link around it.
const AROUND_EVENT: i64 = 8;

#[derive(Clone, Copy, Default)]
pub(super) struct Viewport {
    pub shown: Shown,
    pub cursor: Option<Timestamp>,
}

impl Viewport {
    fn place(&mut self, low: Timestamp, width: Span, whole: Bounds<Timestamp>) {
        let low = low.min(whole.high - width).max(whole.low);
        self.shown = if width < whole.length() {
            Shown::Between(Bounds { low, high: low + width })
        } else {
            Shown::All
        };
    }

    /// Halves or doubles the view, around the cursor if it is in view. Otherwise a view that `grows`
    /// stays with the newest sample, unless the user has left that.
    pub fn zoom(&mut self, steps: i32, whole: Bounds<Timestamp>, grows: bool) {
        let times = self.shown.of(whole);
        let cursor = self.cursor.filter(|&cursor| times.contains(cursor));
        let follows = cursor.is_none()
            && (grows && self.shown == Shown::All || matches!(self.shown, Shown::Latest(_)));
        let width = times.length().scaled(f64::from(-steps).exp2()).max(NARROWEST);
        self.place(cursor.unwrap_or(times.middle()) - width / 2, width, whole);
        if follows {
            self.follow();
        }
    }

    /// Back to the newest sample, at the same zoom.
    pub fn follow(&mut self) {
        if let Shown::Between(times) = self.shown {
            self.shown = Shown::Latest(times.length());
        }
        self.cursor = None;
    }

    pub fn pan(&mut self, steps: i64, whole: Bounds<Timestamp>) {
        let times = self.shown.of(whole);
        if steps < 0 || matches!(self.shown, Shown::Between(_)) {
            self.place(times.low + times.length() / PAN * steps, times.length(), whole);
        }
    }

    pub fn move_cursor(&mut self, by: i64, columns: u16, whole: Bounds<Timestamp>) {
        let times = self.shown.of(whole);
        let moved = self
            .cursor
            .filter(|&cursor| times.contains(cursor))
            .map(|cursor| cursor + times.length() / i64::from(columns.max(1)) * by);
        let cursor = moved.unwrap_or(times.middle()).clamp(whole.low, whole.high);
        self.cursor = Some(cursor);
        if !times.contains(cursor) {
            self.place(cursor - times.length() / 2, times.length(), whole);
        }
    }

    pub fn jump_to(&mut self, time: Timestamp, whole: Bounds<Timestamp>) {
        let zoom = if self.shown == Shown::All { AROUND_EVENT } else { 1 };
        let width = (self.shown.of(whole).length() / zoom).max(NARROWEST);
        self.cursor = Some(time);
        self.place(time - width / 2, width, whole);
    }

    /// Forgets what lies beyond a recording that now ends sooner.
    pub fn end_at(&mut self, end: Timestamp) {
        if matches!(self.shown, Shown::Between(times) if times.high > end) {
            self.follow();
        }
        self.cursor = self.cursor.filter(|&cursor| cursor <= end);
    }
}
