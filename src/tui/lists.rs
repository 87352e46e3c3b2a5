//! Which rows a screen lists, in what order, and which of them is selected.

use std::ops::Range;

use crate::analysis::report::LinkReport;
use crate::time::Span;

type SortKey = fn(&LinkReport) -> Option<i64>;

/// The columns that links sort by, each with a key that is largest for the most interesting.
pub(super) const SORTS: [(&str, SortKey); 7] = [
    ("Remote", |link| Some((link.key.role != crate::model::Role::Sender).into())),
    ("Offset", |link| Some(link.offset?.abs().nanos())),
    ("Skew ppm", |link| Some(link.skew?.abs().over(Span::from_secs(1_000)).nanos())),
    ("Exchanges", |link| Some(link.exchanges.max(link.samples / 2).cast_signed())),
    ("Min RTT", |link| Some(link.rtt_min?.nanos())),
    ("Loss", |link| Some((link.loss? * 1e9) as i64)),
    ("Last event", |link| Some(link.events.last()?.time.nanos())),
];

#[derive(Default)]
pub(super) struct Order {
    pub sort: usize,
    pub reversed: bool,
    pub filter: String,
}

/// Indices into one of the report's lists. They are worked out when something changes, and not
/// for each frame.
#[derive(Default)]
pub(super) struct List {
    pub rows: Vec<usize>,
    pub selected: usize,
    top: usize,
}

impl List {
    pub fn current(&self) -> Option<usize> {
        self.rows.get(self.selected).copied()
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
