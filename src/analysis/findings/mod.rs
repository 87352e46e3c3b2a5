//! Diagnoses. Each gives its evidence in numbers, and the next thing to check.

mod agreement;
mod claims;
mod hosts;
mod local_step;
mod offsets;
mod replies;
#[cfg(test)]
mod tests;

pub(super) use hosts::{of_remark, poll_severity};
pub(super) use local_step::is_outdated;

use super::View;
use super::report::{Code, Finding, Severity, Source};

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
    findings.extend(agreement::local_offset(sources));
    findings.extend(local_step::find(views));
    findings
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
