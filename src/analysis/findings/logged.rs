//! What a daemon says of itself in its log.

use super::Evidence;
use crate::analysis::hosts::notices::Sourcing;
use crate::analysis::report::{Fact, Finding, Severity};
use crate::analysis::tally::Tally;
use crate::model::Host;
use crate::time::Span;
use crate::tuning::{SETTLING_SUMMARIES, STEP_LIMIT};

pub(super) fn steps(all: &Evidence) -> Vec<Finding> {
    let finding = |(&host, &(when, size)): (&Host, &(Tally, Span))| {
        let is_ordinary = when.count == 1 && size.abs() <= STEP_LIMIT;
        let severity = if is_ordinary { Severity::Info } else { Severity::Warning };
        all.blame(Fact::LoggedStep { size }, severity, host, when, false)
    };
    // A curve that shows steps has its own finding, which also counts those that nobody logged.
    let is_unseen = |(host, _): &(&Host, _)| {
        let events =
            all.report.clock(&all.names.name(**host)).map_or(&[][..], |clock| &clock.events);
        !events.iter().any(|event| event.is_shared() && event.jump().is_some())
    };
    all.notices.steps.iter().filter(is_unseen).map(finding).collect()
}

pub(super) fn lost_source(all: &Evidence) -> Vec<Finding> {
    let finding = |(&host, known): (&Host, &Sourcing)| {
        Some(match known.without.any() {
            Some(when) => all.blame(Fact::LoggedLostSource, Severity::Error, host, when, true),
            None => all.blame(
                Fact::LoggedLostSource,
                Severity::Warning,
                host,
                known.losses.any()?,
                false,
            ),
        })
    };
    all.notices.sourcing.iter().filter_map(finding).collect()
}

pub(super) fn new_master(all: &Evidence) -> Vec<Finding> {
    let finding = |(&host, &(when, masters)): (&Host, &(Tally, Option<[Host; 2]>))| {
        let [old, new] = masters?.map(|master| all.names.name(master));
        let fact = Fact::LoggedNewMaster { old, new };
        Some(all.blame(fact, Severity::Warning, host, when, false))
    };
    all.notices.new_masters.iter().filter_map(finding).collect()
}

pub(super) fn peaks(all: &Evidence) -> Vec<Finding> {
    let finding = |(&host, &(when, size)): (&Host, &(Tally, Span))| {
        let holds = all.notices.peaks.get(&host).is_some_and(|(any, _)| any.last == when.last);
        (when.count > SETTLING_SUMMARIES)
            .then(|| all.blame(Fact::LoggedPeaks { size }, Severity::Warning, host, when, holds))
    };
    all.notices.gross_peaks.iter().filter_map(finding).collect()
}

pub(super) fn port_fault(all: &Evidence) -> Vec<Finding> {
    let finding = |(&host, &(when, _)): (&Host, &(Tally, Span))| {
        all.blame(Fact::PortFault, Severity::Warning, host, when, false)
    };
    all.notices.port_faults.iter().map(finding).collect()
}
