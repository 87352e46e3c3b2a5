//! Findings about hosts that have no link of their own.

use std::net::IpAddr;

use crate::analysis::report::{Code, Finding, Severity};
use crate::model::{ClockName, Remark};
use crate::time::Span;

/// Daemons are often set to poll their own LAN's server every second, and no faster.
const BRISK_ON_A_LAN: Span = Span::from_millis(800);
/// Faster than chrony's shortest recommended interval even there.
const FLOOD: Span = Span::from_millis(50);

pub(in crate::analysis) fn of_remark(clock: &ClockName, remark: Remark) -> Option<Finding> {
    let (code, severity, rest) = match remark {
        Remark::ClockHidden => (
            Code::ClientClockHidden,
            Severity::Info,
            "puts no real time in its requests, as most clients now do for privacy. To see its clock, capture on that host.".to_owned(),
        ),
        Remark::LeapAnnounced => (
            Code::LeapAnnounced,
            Severity::Info,
            "announced a leap second over PTP. Check that its followers update their UTC offset.".to_owned(),
        ),
        Remark::FastPolls(server, interval) => {
            let severity = poll_severity(server, interval)?;
            let rest = format!("polls {server} every {interval}; a server that limits rates wants 8 s or more. Check its minpoll, or whether many clients share the address.");
            (Code::PollTooFast, severity, rest)
        }
    };
    Some(Finding::new(code, clock, severity, format!("{clock} {rest}")))
}

/// `None` for a rate that is ordinary with such a server.
pub(in crate::analysis) fn poll_severity(server: IpAddr, interval: Span) -> Option<Severity> {
    match () {
        () if is_public(server) || interval < FLOOD => Some(Severity::Warning),
        () if interval < BRISK_ON_A_LAN => Some(Severity::Info),
        () => None,
    }
}

fn is_public(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(a) => {
            !(a.is_private() || a.is_loopback() || a.is_link_local() || a.is_documentation())
        }
        IpAddr::V6(a) => {
            let documentation = a.segments()[..2] == [0x2001, 0xdb8];
            !(a.is_unique_local() || a.is_loopback() || a.is_unicast_link_local() || documentation)
        }
    }
}
