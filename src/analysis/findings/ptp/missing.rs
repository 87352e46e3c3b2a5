//! One kind of message is missing, while the others go on.

use super::masters::keeps_restarting;
use crate::analysis::findings::Diagnosis;
use crate::analysis::findings::Evidence;
use crate::analysis::hosts::domains::Port;
use crate::analysis::report::{Fact, Severity};
use crate::analysis::tally::Tally;
use crate::model::Mechanism::EndToEnd;
use crate::model::{Domain, Host, Role, Service};
use crate::tuning::SEVERAL_MESSAGES;

pub fn follow_up(evidence: &Evidence) -> Vec<Diagnosis> {
    let finding = |(domain, host, port): (Domain, Host, &Port)| {
        (!keeps_restarting(evidence, domain, host, port)).then_some(())?;
        let (all, since) = (port.no_follow_up, port.no_follow_up_since);
        let (when, syncs) = match since.count >= SEVERAL_MESSAGES && since.count * 2 > all.count {
            true => (since, since.count),
            false => (all, port.syncs.count),
        };
        (when.count >= SEVERAL_MESSAGES.max(syncs / 4)).then_some(())?;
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

pub fn peer_follow_up(evidence: &Evidence) -> Vec<Diagnosis> {
    let finding = |(&(_, host), port): (&(Domain, Host), &Port)| {
        let when = port.no_peer_follow_up;
        let link = evidence
            .views
            .iter()
            .find(|view| (view.link.key.remote, view.link.key.role) == (host, Role::Echo));
        (when.count >= SEVERAL_MESSAGES.max(link.map_or(0, |view| view.state.exchanges / 3))).then(
            || {
                evidence.blame(
                    Fact::NoPeerFollowUp,
                    Severity::Error,
                    host,
                    when,
                    evidence.goes_on(when),
                )
            },
        )
    };
    evidence.notices.domains.ports.iter().filter_map(finding).collect()
}

/// A follower drops a master that does not announce. In the automotive profile none ever does.
pub fn announce(evidence: &Evidence) -> Vec<Diagnosis> {
    let finding = |(domain, host, port): (Domain, Host, &Port)| {
        let term = port.terms.last()?;
        (port.unannounced > term.latest.timeout() * 2
            && !evidence.is_announced(domain)
            && !evidence.is_refused(domain, host, Service::Announce))
        .then_some(())?;
        let when = Tally {
            count: 1,
            first: term.seen.last,
            last: port.syncs.last,
            frames: [term.seen.frames[1], port.syncs.frames[1]],
        };
        Some(evidence.blame(
            Fact::NoAnnounce,
            Severity::Error,
            host,
            when,
            port.sends_sync(evidence.now),
        ))
    };
    evidence.masters().filter_map(finding).collect()
}

/// Syncs alone keep a link alive, but a follower that asks for no delay has probably stopped.
pub fn delay_requests(evidence: &Evidence) -> Vec<Diagnosis> {
    let finding = |(domain, host, port): (Domain, Host, &Port)| {
        let view = evidence
            .link_to(domain, host)
            .filter(|view| !port.is_here && !view.state.relation.is_on_master)?;
        let ports =
            evidence.notices.domains.ports.iter().filter(|((other, _), _)| *other == domain);
        let requests = ports.flat_map(|(_, port)| {
            [port.answered[EndToEnd as usize], port.unanswered[EndToEnd as usize]]
        });
        let asked = requests.filter_map(Tally::any).reduce(Tally::plus)?;
        (view.state.exchanges >= SEVERAL_MESSAGES
            && port.sends_sync(evidence.now)
            && !evidence.goes_on(asked)
            && !evidence.is_refused(domain, host, Service::DelayResponse))
        .then_some(())?;
        let when = Tally {
            count: 1,
            first: asked.last,
            last: evidence.now,
            frames: [asked.frames[1], port.syncs.frames[1]],
        };
        let fact = Fact::NoDelayRequests { master: view.state.remote.clone() };
        // Multicast requests may have been another host's.
        let severity =
            if view.state.relation.may_be_overheard { Severity::Info } else { Severity::Warning };
        Some(evidence.blame(fact, severity, view.link.key.local, when, true))
    };
    evidence.masters().filter_map(finding).collect()
}
