//! Faults of the capture itself.

use super::Evidence;
use crate::analysis::findings::Diagnosis;
use crate::analysis::report::{ClockFact, Severity};
use crate::analysis::tally::Tally;
use crate::model::Host;
use crate::time::Span;

pub(super) fn split_stamps(all: &Evidence) -> Vec<Diagnosis> {
    let finding = |(&host, &(when, flight)): (&Host, &(Tally, Span))| {
        all.blame(ClockFact::SplitStamps { flight }, Severity::Warning, host, when, true)
    };
    all.notices.split_stamps.iter().map(finding).collect()
}

pub(super) fn merged_captures(all: &Evidence) -> Vec<Diagnosis> {
    let diagnosis = |(host, when, apart)| {
        all.blame(ClockFact::MergedCaptures { apart }, Severity::Warning, host, when, true)
    };
    all.notices.merged_captures(all.views.iter().map(|view| view.link)).map(diagnosis).collect()
}
