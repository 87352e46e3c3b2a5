//! What a daemon says of itself in its log.

use super::Facts;
use crate::analysis::hosts::remarks::Sourcing;
use crate::analysis::report::{Code, Finding, Severity};
use crate::analysis::tally::Tally;
use crate::model::Host;
use crate::time::Span;

/// The first summaries hold the offset that the daemon started with.
const SETTLING: u64 = 3;

pub(super) fn steps(facts: &Facts) -> Vec<Finding> {
    let finding = |(&host, &(when, size)): (&Host, &(Tally, Span))| {
        let often = if when.count > 1 {
            format!("{} times, and at most ", when.count)
        } else {
            String::new()
        };
        let way = if size > Span::ZERO { "forward" } else { "back" };
        let rest = format!(
            "was stepped {often}{way} by {}, last at {}: its daemon logged it. One step is ordinary at start-up; for more, check what else sets this clock.",
            size.abs(),
            when.last
        );
        let severity = if when.count > 1 || size.abs() > crate::analysis::tuning::STEP_LIMIT {
            Severity::Warning
        } else {
            Severity::Info
        };
        facts.blame(Code::LocalClockStep, severity, host, &rest, when, false)
    };
    // A curve that shows steps has its own finding, which also counts those that nobody logged.
    let is_unseen = |(host, _): &(&Host, _)| {
        let clock = facts.report.clock(&facts.names.name(**host));
        clock.is_none_or(|clock| {
            !clock.events.iter().any(|event| event.seen_by > 0 && event.jump().is_some())
        })
    };
    facts.remarks.steps.iter().filter(is_unseen).map(finding).collect()
}

pub(super) fn lost_source(facts: &Facts) -> Vec<Finding> {
    let finding = |(&host, known): (&Host, &Sourcing)| {
        let (severity, when, what) = match known.without.any() {
            Some(when) => {
                (Severity::Error, when, format!("has had no source since {}", when.first))
            }
            None => {
                let when = known.losses.any()?;
                let times = times(when);
                (
                    Severity::Warning,
                    when,
                    format!("lost its source {times}, last at {}, and has one again", when.last),
                )
            }
        };
        let rest = format!(
            "{what}: its daemon logged it. Check its servers or its master, and the path to them."
        );
        Some(facts.blame(
            Code::Unsynchronised,
            severity,
            host,
            &rest,
            when,
            severity == Severity::Error,
        ))
    };
    facts.remarks.sourcing.iter().filter_map(finding).collect()
}

pub(super) fn new_master(facts: &Facts) -> Vec<Finding> {
    let finding = |(&host, &(when, master)): (&Host, &(Tally, Option<Host>))| {
        let rest = format!(
            "changed its grandmaster {}, last to {} at {}: ptp4l logged it. Check why the old one went.",
            times(when),
            facts.names.name(master?),
            when.last
        );
        Some(facts.blame(Code::GrandmasterChange, Severity::Warning, host, &rest, when, false))
    };
    facts.remarks.new_masters.iter().filter_map(finding).collect()
}

pub(super) fn peaks(facts: &Facts) -> Vec<Finding> {
    let finding = |(&host, &(when, size)): (&Host, &(Tally, Span))| {
        let rest = format!(
            "was up to {size} off by {} of its daemon's summaries, from {} to {}. Check its master, its timestamping and what else sets this clock.",
            when.count, when.first, when.last
        );
        let holds = facts.remarks.peaks.get(&host).is_some_and(|(all, _)| all.last == when.last);
        (when.count > SETTLING)
            .then(|| facts.blame(Code::LocalOffset, Severity::Warning, host, &rest, when, holds))
    };
    facts.remarks.gross_peaks.iter().filter_map(finding).collect()
}

pub(super) fn port_fault(facts: &Facts) -> Vec<Finding> {
    let finding = |(&host, &(when, _)): (&Host, &(Tally, Span))| {
        let rest = format!(
            "had a port go FAULTY {}, last at {}. The lines before say why: often a link that went down, or a timeout for a transmit timestamp.",
            times(when),
            when.last
        );
        facts.blame(Code::PortFault, Severity::Warning, host, &rest, when, false)
    };
    facts.remarks.port_faults.iter().map(finding).collect()
}

fn times(when: Tally) -> String {
    if when.count == 1 { "once".to_owned() } else { format!("{} times", when.count) }
}
