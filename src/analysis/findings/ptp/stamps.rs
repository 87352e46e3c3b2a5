//! PTP times that cannot be right.

use super::Capture;
use crate::analysis::View;
use crate::analysis::findings::Diagnosis;
use crate::analysis::hosts::domains::Port;
use crate::analysis::report::{PtpFact, Severity};
use crate::model::{Domain, Host, Protocol};
use crate::tuning::{IMPOSSIBLE_ROUND_TRIP, SEVERAL_MESSAGES};

/// We set these aside, but a follower does not, so even one matters.
pub fn bad_corrections(capture: &Capture) -> Vec<Diagnosis> {
    let finding = |(&(_, host), port): (&(Domain, Host), &Port)| {
        let (when, correction) = port.bad_corrections;
        let holds = when.count > 1 && capture.goes_on(when);
        Some(capture.blame(
            PtpFact::BadCorrection { correction },
            Severity::Warning,
            host,
            when.any()?,
            holds,
        ))
    };
    capture.domains.ports.iter().filter_map(finding).collect()
}

/// To the fit these look like a long queue, but a follower steers by them.
pub fn early_times(capture: &Capture) -> Vec<Diagnosis> {
    let finding = |(_, host, port): (Domain, Host, &Port)| {
        let (when, behind) = (port.early_times.0.any()?, port.early_times.1);
        let severity = if when.count > 1 { Severity::Warning } else { Severity::Info };
        let holds = when.count > 1 && capture.goes_on(when);
        Some(capture.blame(PtpFact::EarlySyncTime { behind }, severity, host, when, holds))
    };
    capture.masters().filter_map(finding).collect()
}

pub fn responses_from_another_clock(capture: &Capture) -> Vec<Diagnosis> {
    let finding = |(&(domain, host), port): (&(Domain, Host), &Port)| {
        let blame =
            |fact, severity, when| capture.blame(fact, severity, host, when, capture.goes_on(when));
        if let (Some(when), latest) = (port.other_clock.0.any(), port.other_clock.1) {
            // A request that queued on its way to the capture alone can look the same.
            let severity =
                if when.count >= SEVERAL_MESSAGES { Severity::Error } else { Severity::Info };
            return Some(blame(PtpFact::ResponseFromOtherClock(latest), severity, when));
        }
        let when = port.responses_without_sync;
        let (master, theirs) = capture.sync_sender(domain)?;
        (when.count >= SEVERAL_MESSAGES
            && when.last > theirs.syncs.first
            && (master == host || port.syncs.count == 0))
            .then(|| {
                blame(
                    PtpFact::ResponseFromOtherPort { master: capture.names.name(master) },
                    Severity::Error,
                    when,
                )
            })
    };
    capture.domains.ports.iter().filter_map(finding).collect()
}

/// PTP's two directions are timed apart, so a clock that moves between them bends the round trip.
pub fn negative_round_trip(view: &View) -> Option<Diagnosis> {
    let is_ptp = view.state.protocol == Protocol::Ptp;
    let least = view.state.rtt_min.filter(|&least| is_ptp && least < IMPOSSIBLE_ROUND_TRIP)?;
    Some(view.blame(PtpFact::NegativeRoundTrip { least }, Severity::Warning))
}
