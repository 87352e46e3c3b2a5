//! Ports that do not work together.

use super::FREE_RUNNING_CLASS;
use crate::analysis::View;
use crate::analysis::findings::Evidence;
use crate::analysis::hosts::domains::Port;
use crate::analysis::report::{Fact, Finding, Severity};
use crate::model::{Host, Mechanism, Protocol};
use crate::tuning::{IMPOSSIBLE_ROUND_TRIP, SEVERAL_MESSAGES};

/// A follower cannot synchronise until it has measured its path, so this says why it cannot.
pub fn unanswered_requests(evidence: &Evidence) -> Vec<Finding> {
    let active = || evidence.masters().filter(|(.., port)| !port.is_silent(evidence.now));
    let finding = |(&(domain, host), port): (&(u8, Host), &Port), mechanism: Mechanism| {
        let when = Some(port.unanswered[mechanism as usize])
            .filter(|when| when.count >= SEVERAL_MESSAGES)?;
        let own = active().find(|&(other, master, _)| other == domain && master != host);
        let blame = |fact, host| {
            Some(evidence.blame(fact, Severity::Error, host, when, evidence.goes_on(when)))
        };
        let was_answered = port.answered[mechanism as usize].count > 0;
        match (mechanism, own) {
            (Mechanism::PeerToPeer, _) if !was_answered => {
                let mut ports = evidence.notices.domains.ports.values();
                let others_use_end_to_end = ports.any(|other| other.uses(Mechanism::EndToEnd));
                blame(Fact::PeerDelayIgnored { others_use_end_to_end }, host)
            }
            // The master's own unanswered Pdelay_Req say the same.
            (Mechanism::EndToEnd, Some((_, _, master)))
                if master.unanswered[Mechanism::PeerToPeer as usize].count >= SEVERAL_MESSAGES =>
            {
                None
            }
            (Mechanism::EndToEnd, Some((_, master, theirs)))
                if theirs.uses(Mechanism::PeerToPeer) && !was_answered =>
            {
                blame(Fact::WrongMechanism { master: evidence.names.name(master) }, host)
            }
            (_, Some((_, master, _))) => {
                blame(Fact::DelayRequestsIgnored { follower: evidence.names.name(host) }, master)
            }
            (_, None) => {
                let (its_domain, master, _) =
                    active().find(|&(other, ..)| other != domain && !was_answered)?;
                let master = evidence.names.name(master);
                blame(Fact::WrongDomain { domain, master, its_domain, is_master: false }, host)
            }
        }
    };
    let ports = evidence.notices.domains.ports.iter();
    ports
        .flat_map(|port| {
            [Mechanism::EndToEnd, Mechanism::PeerToPeer].map(|mechanism| finding(port, mechanism))
        })
        .flatten()
        .collect()
}

/// A port that hears no master in its own domain becomes one, and then asks for nothing.
pub fn lonely_domains(evidence: &Evidence) -> Vec<Finding> {
    let is_followed = evidence
        .notices
        .domains
        .ports
        .values()
        .any(|port| port.uses(Mechanism::EndToEnd) || port.uses(Mechanism::PeerToPeer));
    let settled = || {
        let active =
            evidence.masters().filter(|(.., port)| !is_followed && !port.is_silent(evidence.now));
        active
            .filter_map(|(domain, host, port)| Some((domain, host, port.terms.last()?)))
            .filter(|(.., term)| term.seen.count >= 2 * SEVERAL_MESSAGES)
    };
    let finding = || {
        let (domain, host, term) = settled()
            .filter(|(.., term)| term.latest.quality.class >= FREE_RUNNING_CLASS)
            .last()?;
        let (its_domain, master, _) =
            settled().find(|other| other.0 != domain && other.1 != host)?;
        let fact = Fact::WrongDomain {
            domain,
            master: evidence.names.name(master),
            its_domain,
            is_master: true,
        };
        Some(evidence.blame(fact, Severity::Warning, host, term.seen, true))
    };
    finding().into_iter().collect()
}

pub fn missing_follow_up(evidence: &Evidence) -> Vec<Finding> {
    let finding = |(_, host, port): (u8, Host, &Port)| {
        let when = Some(port.no_follow_up)
            .filter(|when| when.count >= SEVERAL_MESSAGES.max(port.syncs.count / 4))?;
        let syncs = port.syncs.count;
        let severity = if when.count * 2 > syncs { Severity::Error } else { Severity::Warning };
        Some(evidence.blame(
            Fact::NoFollowUp { syncs },
            severity,
            host,
            when,
            evidence.is_recent(port, when),
        ))
    };
    evidence.masters().filter_map(finding).collect()
}

pub fn several_responders(evidence: &Evidence) -> Vec<Finding> {
    let finding = |(&(_, host), port): (&(u8, Host), &Port)| {
        let when = Some(port.several_responders).filter(|when| when.count >= 3)?;
        Some(evidence.blame(
            Fact::SeveralResponders,
            Severity::Error,
            host,
            when,
            evidence.goes_on(when),
        ))
    };
    evidence.notices.domains.ports.iter().filter_map(finding).collect()
}

/// PTP's two directions are timed apart, so a clock that moves between them bends the round trip.
pub fn negative_round_trip(view: &View) -> Option<Finding> {
    let is_ptp = view.report.protocol == Protocol::Ptp;
    let least = view.report.rtt_min.filter(|&least| is_ptp && least < IMPOSSIBLE_ROUND_TRIP)?;
    Some(view.blame(Fact::NegativeRoundTrip { least }, Severity::Warning))
}
