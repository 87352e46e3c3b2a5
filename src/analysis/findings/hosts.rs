//! Findings about hosts that have no link of their own.

use std::net::IpAddr;

use super::Whole;
use crate::analysis::View;
use crate::analysis::report::{Code, Finding, Severity};
use crate::analysis::tally::Tally;
use crate::model::Host;
use crate::time::Span;

/// Daemons are often set to poll their own LAN's server every second, and no faster.
const BRISK_ON_A_LAN: Span = Span::from_millis(800);
/// Faster than chrony's shortest recommended interval even there.
const FLOOD: Span = Span::from_millis(50);

/// A client's own capture shows its clock, so there it hides nothing.
pub(super) fn hidden_clocks(whole: &Whole) -> Vec<Finding> {
    let far = whole.views.iter().filter(|view| !view.report.is_beside_capture());
    let mut askers = far.flat_map(|view| view.link.replies.askers.addresses());
    let own = askers.next().filter(|&first| askers.all(|other| other == first)).map(Host::Address);
    let finding = |(&host, &(when, _)): (&Host, &(Tally, Span))| {
        let rest = "puts no real time in its requests, as most clients now do for privacy. To see its clock, capture on that host.";
        (Some(host) != own).then(|| {
            Finding::about(Code::ClientClockHidden, &whole.names.name(host), Severity::Info, rest)
                .during(when, true)
        })
    };
    whole.remarks.hidden.iter().filter_map(finding).collect()
}

pub(super) fn fast_polls(whole: &Whole) -> Vec<Finding> {
    let now = whole.remarks.reached.values().max().copied().unwrap_or_default();
    let finding = |(&(host, server), &(when, interval)): (&(Host, IpAddr), &(Tally, Span))| {
        let rest = format!(
            "polls {server} every {interval}; a server that limits rates wants 8 s or more. Check its minpoll, or whether many clients share the address."
        );
        let finding = Finding::about(
            Code::PollTooFast,
            &whole.names.name(host),
            poll_severity(server, interval)?,
            &rest,
        );
        Some(finding.during(when, now - when.last <= View::LATELY))
    };
    whole.remarks.fast_polls.iter().filter_map(finding).collect()
}

/// `None` for a rate that is ordinary with such a server.
pub(in crate::analysis) fn poll_severity(server: IpAddr, interval: Span) -> Option<Severity> {
    match () {
        () if is_public(server) || interval < FLOOD => Some(Severity::Warning),
        () if interval < BRISK_ON_A_LAN => Some(Severity::Info),
        () => None,
    }
}

pub(super) fn is_private(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(a) => a.is_private() || a.is_loopback() || a.is_link_local(),
        IpAddr::V6(a) => a.is_unique_local() || a.is_loopback() || a.is_unicast_link_local(),
    }
}

fn is_public(address: IpAddr) -> bool {
    let is_example = match address {
        IpAddr::V4(a) => a.is_documentation(),
        IpAddr::V6(a) => a.segments()[..2] == [0x2001, 0xdb8],
    };
    !is_private(address) && !is_example
}
