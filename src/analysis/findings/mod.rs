//! Diagnoses. Each gives its evidence in numbers, and the next thing to check.

mod agreement;
mod claims;
mod clocks;
mod hosts;
mod offsets;
mod replies;
#[cfg(test)]
mod tests;

pub(super) use hosts::{of_remark, poll_severity};

use super::View;
use super::clocks::Track;
use super::report::{Clock, Code, Finding, Report, Severity, Source};
use crate::model::Protocol;

/// What one local clock's links and sources show.
pub(super) fn of_clock(views: &[View], sources: &[Source]) -> Vec<Finding> {
    let rules = [
        replies::no_reply,
        replies::auth_failed,
        replies::bad_timestamps,
        replies::negative_round_trip,
        claims::unsynchronised,
        claims::root_distance,
        claims::leap_announced,
        claims::leap_smear,
        offsets::timezone,
        offsets::timescale,
    ];
    let mut findings: Vec<Finding> =
        views.iter().flat_map(|view| rules.iter().filter_map(|rule| rule(view))).collect();
    findings.extend(views.iter().flat_map(claims::kisses_of_death));
    findings.extend(agreement::falsetickers(sources));
    findings
}

/// What each clock's curve and events show. `tracks` go with the report's clocks.
pub(super) fn of_curves(report: &Report, tracks: &[Track]) -> Vec<Finding> {
    let rules = [
        clocks::local_clock_step,
        clocks::local_offset,
        clocks::shared_congestion,
        clocks::clock_wanders,
    ];
    let is_precise =
        report.links.iter().all(|link| link.protocol == Protocol::Ptp || link.offset.is_none());
    let of_clock = |(clock, track): (&Clock, &Track)| {
        let own = &report.links[report.links.partition_point(|link| link.local < clock.name)..];
        let links =
            own.iter().take_while(|link| link.local == clock.name).map(|link| &**link).collect();
        let subject = clocks::Subject { clock, track, links, is_precise };
        rules.map(|rule| rule(&subject))
    };
    report.clocks.iter().zip(tracks).flat_map(of_clock).flatten().collect()
}

/// What only all the links together show.
pub(super) fn of_network(views: &[View]) -> Vec<Finding> {
    agreement::timing_loops(views)
}

impl View<'_> {
    /// A finding against the link's remote clock, whose name starts the message.
    fn blame(&self, code: Code, severity: Severity, rest: &str) -> Option<Finding> {
        Some(Finding::new(
            code,
            &self.report.remote,
            severity,
            format!("{} {rest}", self.report.remote),
        ))
    }
}

/// "1 reply", "2 replies".
fn count(number: u64, one: &str, many: &str) -> String {
    format!("{number} {}", if number == 1 { one } else { many })
}
