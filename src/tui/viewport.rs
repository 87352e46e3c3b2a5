//! The stretch of time that the plot shows, and the cursor in it.

use crate::time::{Bounds, Span, Timestamp};

const NARROWEST: Span = Span::from_millis(1);
/// A pan moves by this part of the view.
const PAN: i64 = 4;
/// A jump to an event shows this part of the link around it.
const AROUND_EVENT: i64 = 8;

#[derive(Clone, Copy, Default)]
pub(super) struct Viewport {
    /// `None` shows the whole link, and grows with it.
    pub times: Option<Bounds<Timestamp>>,
    pub cursor: Option<Timestamp>,
}

fn length(times: Bounds<Timestamp>) -> Span {
    times.high - times.low
}

impl Viewport {
    fn place(&mut self, low: Timestamp, width: Span, whole: Bounds<Timestamp>) {
        let low = low.min(whole.high - width).max(whole.low);
        self.times = (width < length(whole)).then_some(Bounds { low, high: low + width });
    }

    /// Halves or doubles the view, around the cursor if it is in view.
    pub fn zoom(&mut self, steps: i32, whole: Bounds<Timestamp>) {
        let times = self.times.unwrap_or(whole);
        let pivot = self
            .cursor
            .filter(|&cursor| times.contains(cursor))
            .unwrap_or(times.low.midpoint(times.high));
        let width = length(times).scaled(f64::from(-steps).exp2()).max(NARROWEST);
        self.place(pivot - width / 2, width, whole);
    }

    pub fn pan(&mut self, steps: i64, whole: Bounds<Timestamp>) {
        if let Some(times) = self.times {
            self.place(times.low + length(times) / PAN * steps, length(times), whole);
        }
    }

    pub fn move_cursor(&mut self, by: i64, columns: u16, whole: Bounds<Timestamp>) {
        let times = self.times.unwrap_or(whole);
        let moved = self
            .cursor
            .filter(|&cursor| times.contains(cursor))
            .map(|cursor| cursor + length(times) / i64::from(columns.max(1)) * by);
        let cursor = moved.unwrap_or(times.low.midpoint(times.high)).clamp(whole.low, whole.high);
        self.cursor = Some(cursor);
        if !times.contains(cursor) {
            self.place(cursor - length(times) / 2, length(times), whole);
        }
    }

    pub fn jump_to(&mut self, time: Timestamp, whole: Bounds<Timestamp>) {
        let width = self.times.map_or(length(whole) / AROUND_EVENT, length).max(NARROWEST);
        self.cursor = Some(time);
        self.place(time - width / 2, width, whole);
    }
}
