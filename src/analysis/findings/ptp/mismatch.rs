//! Ports that do not work together.

use super::Capture;
use crate::analysis::findings::Diagnosis;
use crate::analysis::hosts::domains::Port;
use crate::analysis::report::{PtpFact, Severity};
use crate::analysis::tally::Tally;
use crate::model::Mechanism::{self, EndToEnd, PeerToPeer};
use crate::model::{Domain, Host, Quality, Service};
use crate::tuning::SEVERAL_MESSAGES;

/// A follower cannot synchronise until it has measured its path, so this says why it cannot.
pub fn unanswered_requests(capture: &Capture) -> Vec<Diagnosis> {
    let finding = |(&(domain, host), port): (&(Domain, Host), &Port), mechanism: Mechanism| {
        let when = port.ignored(mechanism)?;
        let (fact, culprit) = why_unanswered(capture, (domain, host, port), mechanism)?;
        Some(capture.blame(fact, Severity::Error, culprit, when, capture.goes_on(when)))
    };
    let ports = capture.domains.ports.iter();
    ports
        .flat_map(|port| [EndToEnd, PeerToPeer].map(|mechanism| finding(port, mechanism)))
        .flatten()
        .collect()
}

/// With the port to blame. `None` where another finding says it.
fn why_unanswered(
    capture: &Capture,
    (domain, host, port): (Domain, Host, &Port),
    mechanism: Mechanism,
) -> Option<(PtpFact, Host)> {
    let name = |host| capture.names.name(host);
    let others = || {
        let all = capture.domains.ports.iter().map(|(&(domain, host), port)| (domain, host, port));
        all.filter(|&(_, other, _)| other != host)
    };
    let is_master = |port: &Port| port.last_heard().is_some() && !port.is_silent(capture.now);
    let beside = || others().filter(|&(other, ..)| other == domain);
    let ignored_by = |other| {
        let asked =
            |service| capture.domains.contracts.contains_key(&(domain, other, host, service));
        let was_never_asked = asked(Service::Sync) && !asked(Service::DelayResponse);
        Some((
            PtpFact::DelayRequestsIgnored { follower: name(host), mechanism, was_never_asked },
            other,
        ))
    };
    // A standby master only announces, and is not asked.
    let master = beside().filter(|(.., theirs)| is_master(theirs));
    let master =
        master.max_by_key(|&(_, other, theirs)| (port.asks == Some(other), theirs.syncs.last));

    if port.answered[mechanism as usize].count > 0 {
        return match mechanism {
            EndToEnd => master
                .filter(|&(_, other, _)| !capture.is_refused(domain, other, Service::DelayResponse))
                .and_then(|(_, other, _)| ignored_by(other)),
            // A master that has fallen silent is named for that.
            PeerToPeer => port
                .asks
                .filter(|&asked| {
                    !beside()
                        .any(|(_, other, theirs)| other == asked && theirs.is_silent(capture.now))
                })
                .and_then(ignored_by),
        };
    }
    let is_unheard = |theirs: &Port| theirs.answered.iter().all(|when| when.count == 0);
    let foreign = others()
        .filter(|&(other, _, theirs)| other != domain && (is_master(theirs) || is_unheard(theirs)));
    let foreign = foreign
        .max_by_key(|&(other, _, theirs)| (other.number == domain.number, is_master(theirs)));
    match (mechanism, master, foreign.filter(|_| beside().next().is_none())) {
        // Each ignores the other, and one finding is enough.
        (.., Some((_, other, theirs)))
            if theirs.ignored(EndToEnd).or(theirs.ignored(PeerToPeer)).is_some()
                && (is_master(port), host) > (is_master(theirs), other) =>
        {
            None
        }
        (.., Some((its_domain, other, _))) => Some((
            PtpFact::WrongDomain { domain, other: name(other), its_domain, is_master: false },
            host,
        )),
        // gPTP has no other mechanism.
        (PeerToPeer, ..)
            if !domain.is_gptp() && beside().any(|(.., theirs)| !theirs.uses(PeerToPeer)) =>
        {
            let others_use_end_to_end = beside().any(|(.., theirs)| theirs.uses(EndToEnd));
            Some((PtpFact::PeerDelayIgnored { others_use_end_to_end }, host))
        }
        (PeerToPeer, None, _) => Some((PtpFact::NoNeighbour { mechanism }, host)),
        // The master's own unanswered Pdelay_Req say the same.
        (EndToEnd, Some((.., theirs)), _) if theirs.ignored(PeerToPeer).is_some() => None,
        (EndToEnd, Some((_, other, theirs)), _) if theirs.uses(PeerToPeer) => {
            Some((PtpFact::WrongMechanism { master: name(other) }, host))
        }
        (_, Some((_, other, _)), _)
            if capture.is_refused(domain, other, Service::DelayResponse) =>
        {
            None
        }
        (_, Some((_, other, _)), _) => ignored_by(other),
        (EndToEnd, None, _) => {
            beside().next().is_none().then_some((PtpFact::NoNeighbour { mechanism }, host))
        }
    }
}

impl Port {
    /// Its latest delay requests, if too many in a row have gone unanswered.
    fn ignored(&self, mechanism: Mechanism) -> Option<Tally> {
        Some(self.unanswered[mechanism as usize]).filter(|when| when.count >= SEVERAL_MESSAGES)
    }
}

/// A port that hears no master in its own domain becomes one, and then asks for nothing.
pub fn lonely_domains(capture: &Capture) -> Vec<Diagnosis> {
    let is_followed =
        capture.domains.ports.values().any(|port| port.uses(EndToEnd) || port.uses(PeerToPeer));
    let settled = || {
        let active =
            capture.masters().filter(|(.., port)| !is_followed && !port.is_silent(capture.now));
        active
            .filter_map(|(domain, host, port)| Some((domain, host, port.terms.last()?)))
            .filter(|(.., term)| term.seen.count >= 2 * SEVERAL_MESSAGES)
    };
    let finding = || {
        let (domain, host, term) = settled()
            .filter(|(.., term)| term.latest.quality.class >= Quality::FREE_RUNNING_CLASS)
            .last()?;
        let (its_domain, master, _) =
            settled().find(|other| other.0 != domain && other.1 != host)?;
        let fact = PtpFact::WrongDomain {
            domain,
            other: capture.names.name(master),
            its_domain,
            is_master: true,
        };
        Some(capture.blame(fact, Severity::Warning, host, term.seen, true))
    };
    finding().into_iter().collect()
}

pub fn several_responders(capture: &Capture) -> Vec<Diagnosis> {
    let finding = |(&(_, host), port): (&(Domain, Host), &Port)| {
        let when = Some(port.several_responders).filter(|when| when.count >= 3)?;
        Some(capture.blame(
            PtpFact::SeveralResponders,
            Severity::Error,
            host,
            when,
            capture.goes_on(when),
        ))
    };
    capture.domains.ports.iter().filter_map(finding).collect()
}
