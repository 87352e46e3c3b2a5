//! Findings about hosts that have no link of their own.

use super::Facts;
use crate::analysis::View;
use crate::analysis::hosts::polls;
use crate::analysis::report::{Code, Finding, Severity};
use crate::analysis::tally::Tally;
use crate::model::{Address, Host};
use crate::time::Span;

/// A client's own capture shows its clock, so there it hides nothing.
pub(super) fn hidden_clocks(facts: &Facts) -> Vec<Finding> {
    let far = facts.views.iter().filter(|view| !view.report.is_beside_capture());
    let mut clients = far.flat_map(|view| view.link.replies.clients.addresses());
    let own =
        clients.next().filter(|&first| clients.all(|other| other == first)).map(Host::Address);
    let finding = |(&host, &(when, _)): (&Host, &(Tally, Span))| {
        let rest = "puts no real time in its requests, as most clients now do for privacy. To see its clock, capture on that host.";
        (Some(host) != own)
            .then(|| facts.blame(Code::ClientClockHidden, Severity::Info, host, rest, when, true))
    };
    facts.remarks.hidden.iter().filter_map(finding).collect()
}

pub(super) fn fast_polls(facts: &Facts) -> Vec<Finding> {
    let now = facts.remarks.reached.values().max().copied().unwrap_or_default();
    let finding = |(&(host, server), &(when, interval)): (&(Host, Address), &(Tally, Span))| {
        let rest = format!(
            "polls {server} every {interval}; a server that limits rates wants 8 s or more. Check its minpoll, or whether many clients share the address."
        );
        Some(facts.blame(
            Code::PollTooFast,
            polls::severity(server.ip(), interval)?,
            host,
            &rest,
            when,
            now - when.last <= View::LATELY,
        ))
    };
    facts.remarks.fast_polls.iter().filter_map(finding).collect()
}
