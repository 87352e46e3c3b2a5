//! Which rows a screen lists, in what order, and which of them is selected.

use std::cmp::Reverse;
use std::ops::Range;

use crate::analysis::report::{LinkReport, Place, Report};
use crate::time::Span;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Tab {
    #[default]
    Links,
    Mesh,
    Events,
    Ntp,
    Findings,
}

impl Tab {
    pub const ALL: [Self; 5] = [Self::Links, Self::Mesh, Self::Events, Self::Ntp, Self::Findings];

    pub fn name(self) -> &'static str {
        ["Links", "Mesh", "Events", "NTP", "Findings"][self as usize]
    }
}

type SortKey = fn(&LinkReport) -> Option<i64>;

/// The columns that links sort by, each with a key that is largest for the most interesting.
pub(super) const SORTS: [(&str, SortKey); 7] = [
    ("Remote", |_| None),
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

    pub fn top(&self) -> usize {
        self.top
    }

    pub fn fill(&mut self, tab: Tab, report: &Report, story: &[Place], order: &Order) {
        let wanted = order.filter.to_lowercase();
        let has = |texts: &[&str]| texts.iter().any(|text| text.to_lowercase().contains(&wanted));
        let keep = |count: usize, matches: &dyn Fn(usize) -> bool| {
            (0..count).filter(|&i| wanted.is_empty() || matches(i)).collect()
        };
        let (links, sources, findings) = (&report.links, &report.sources, &report.findings);
        self.rows = match tab {
            Tab::Links => keep(links.len(), &|i| {
                has(&[links[i].remote.as_str(), links[i].local.as_str(), links[i].protocol.name()])
            }),
            Tab::Mesh => keep(report.clocks.len(), &|i| has(&[report.clocks[i].name.as_str()])),
            Tab::Events => keep(story.len(), &|i| {
                report
                    .told(story[i])
                    .is_some_and(|told| has(&[told.clock.as_str(), &told.event.change.to_string()]))
            }),
            Tab::Ntp => keep(sources.len(), &|i| {
                has(&[sources[i].remote.as_str(), &sources[i].state.to_string()])
            }),
            Tab::Findings => keep(findings.len(), &|i| {
                has(&[&findings[i].message, &findings[i].code.to_string()])
            }),
        };
        if tab == Tab::Links {
            self.rows.sort_by_cached_key(|&i| Reverse(SORTS[order.sort].1(&links[i])));
            if order.reversed {
                self.rows.reverse();
            }
        }
        self.step(0);
    }
}
