//! Which rows a screen lists, in what order, and which of them is selected.

use std::cmp::Reverse;
use std::ops::Range;

use crate::model::ClockName;
use crate::order::OrderBy;
use crate::time::{Skew, Span, Timestamp};

/// What a cell sorts by. The largest figures come first, as they matter most.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum SortKey {
    Figure(Reverse<i64>),
    Name(ClockName),
    Text(String),
}

impl SortKey {
    pub fn count(count: impl TryInto<i64>) -> Option<Self> {
        Some(Self::Figure(Reverse(count.try_into().ok()?)))
    }

    pub fn size(span: impl Into<Option<Span>>) -> Option<Self> {
        Self::count(span.into()?.abs().nanos())
    }

    pub fn skew(skew: Option<Skew>) -> Option<Self> {
        Self::size(skew?.over(Span::from_secs(1_000)))
    }

    pub fn share(share: Option<f64>) -> Option<Self> {
        Self::count((share? * 1e9) as i64)
    }

    pub fn time(time: impl Into<Option<Timestamp>>) -> Option<Self> {
        Self::count(time.into()?.nanos())
    }

    pub fn name(name: &ClockName) -> Option<Self> {
        Some(Self::Name(name.clone()))
    }

    pub fn text(text: impl ToString) -> Option<Self> {
        Some(Self::Text(text.to_string()))
    }
}

/// A screen's order.
#[derive(Clone, Copy, Default)]
pub(super) struct Order {
    /// The title of the column. Without one, rows keep the order of the report.
    pub column: Option<&'static str>,
    pub reversed: bool,
}

impl Order {
    /// Rows without a value come last, either way.
    pub fn sort<T: Copy>(self, rows: &mut [T], key: impl Fn(T, &str) -> Option<SortKey>) {
        let key = |&row: &T| key(row, self.column?);
        match (self.column, self.reversed) {
            (None, false) => {}
            (None, true) => rows.reverse(),
            (Some(_), true) => rows.order_by(|row| Reverse(key(row))),
            (Some(_), false) => rows.order_by(|row| key(row).ok_or(())),
        }
    }
}

/// Indices into one of the report's lists. They are worked out when something changes, and not
/// for each frame.
#[derive(Default)]
pub(super) struct List {
    pub rows: Vec<usize>,
    pub selected: usize,
    pub order: Order,
    top: usize,
}

impl List {
    pub fn current(&self) -> Option<usize> {
        self.rows.get(self.selected).copied()
    }

    /// With a few rows above it in view.
    pub fn select(&mut self, place: usize) {
        (self.selected, self.top) = (place, place.saturating_sub(2));
    }

    pub fn step(&mut self, by: isize) {
        self.selected =
            self.selected.saturating_add_signed(by).min(self.rows.len().saturating_sub(1));
    }

    /// The rows to draw, scrolled as little as keeps the selection in view.
    pub fn window(&mut self, height: usize) -> Range<usize> {
        let last_top = self.rows.len().saturating_sub(height);
        self.top = self
            .top
            .max((self.selected + 1).saturating_sub(height))
            .min(self.selected)
            .min(last_top);
        self.top..self.rows.len().min(self.top + height)
    }
}
