//! Faults of the capture itself.

use super::Evidence;
use crate::analysis::findings::Diagnosis;
use crate::analysis::report::{ClockFact, Severity, StepSeen};
use crate::analysis::spell::Spell;
use crate::analysis::tally::Tally;
use crate::model::Host;
use crate::time::Span;
use crate::tuning::STEP_LIMIT;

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

pub(super) fn steps_back(all: &Evidence) -> Vec<Diagnosis> {
    let steps = all
        .notices
        .steps_back
        .iter()
        .flat_map(|(&host, all)| all.iter().map(move |step| (host, step)));
    let diagnosis = |(host, step): (_, &Spell)| {
        let (size, times) = (step.size?, step.times);
        let fact = ClockFact::Stepped {
            size,
            times,
            aftermath: times,
            seen: StepSeen::OwnStamps,
            error_before: None,
        };
        let severity = if size.abs() > STEP_LIMIT { Severity::Warning } else { Severity::Info };
        Some(all.blame(fact, severity, host, *step, false))
    };
    steps.filter_map(diagnosis).collect()
}
