//! Faults of the capture itself.

use super::Evidence;
use crate::analysis::report::{Fact, Finding, Severity};
use crate::analysis::tally::Tally;
use crate::model::Host;
use crate::time::Span;
use crate::tuning::FEWEST_COPIES;

pub(super) fn split_stamps(all: &Evidence) -> Vec<Finding> {
    let finding = |(&host, &(when, flight)): (&Host, &(Tally, Span))| {
        all.blame(Fact::SplitStamps { flight }, Severity::Warning, host, when, true)
    };
    all.notices.split_stamps.iter().map(finding).collect()
}

pub(super) fn merged_captures(all: &Evidence) -> Vec<Finding> {
    let finding = |(&host, &(when, apart)): (&Host, &(Tally, Span))| {
        let own = all.views.iter().filter(|view| view.link.key.local == host);
        let replies: u64 = own.map(|view| view.report.exchanges).sum();
        (when.count >= FEWEST_COPIES.max(replies / 4))
            .then(|| all.blame(Fact::MergedCaptures { apart }, Severity::Warning, host, when, true))
    };
    all.notices.second_copies.iter().filter_map(finding).collect()
}
