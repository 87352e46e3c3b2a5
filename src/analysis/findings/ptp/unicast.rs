//! Why no Sync comes. A unicast master sends only what it was asked for, and only while its grant lasts.

use super::Capture;
use crate::analysis::findings::Diagnosis;
use crate::analysis::hosts::domains::Port;
use crate::analysis::hosts::unicast::Contract;
use crate::analysis::report::{NtpFact, PtpFact, Refusal, Severity};
use crate::analysis::tally::Tally;
use crate::model::{Domain, Host, Mechanism, Protocol, RequestResult, Service};
use crate::time::Span;
use crate::tuning::{SEVERAL_MESSAGES, STRAY_REQUESTS};

/// A follower has chosen its master and asked for Sync within this, and has renewed a grant.
const SETTLED_WITHIN: Span = Span::from_secs(10);

type Parties = (Domain, Host, Host, Service);

impl Capture<'_> {
    fn refusal(&self, parties: Parties, contract: &Contract) -> Option<(Refusal, Tally)> {
        // A follower that goes back and forth between masters lets its grants lapse too.
        let mut others =
            self.masters().filter(|&(domain, host, _)| domain == parties.0 && host != parties.1);
        let keeps_lapsing =
            contract.lapses.count >= 2 && others.all(|(.., port)| port.syncs.count == 0);
        self.latest_refusal(parties, contract)
            .or(keeps_lapsing.then_some((Refusal::Lapses, contract.lapses)))
    }

    fn latest_refusal(
        &self,
        (domain, master, follower, service): Parties,
        contract: &Contract,
    ) -> Option<(Refusal, Tally)> {
        if contract.denials.count > 0 {
            return Some((Refusal::Denied, contract.denials));
        }
        if contract.unanswered.count >= STRAY_REQUESTS {
            let errors = self.domains.refusals.get(&master);
            let errors = errors.filter(|(when, _)| when.last >= contract.unanswered.first);
            let cause = errors.map(|&(when, result)| (result, when.count));
            return Some((Refusal::Ignored(cause), contract.unanswered));
        }
        let sent = self.domains.ports.get(&(domain, master)).and_then(Port::last_heard);
        let holds = contract.grant.is_some_and(|grant| !grant.was_cancelled);
        // A port sends only while it is master, and grants in any state.
        if sent.is_none()
            && self.sync_sender(domain).is_none()
            && holds
            && self.now - contract.grants.first > SETTLED_WITHIN
        {
            return Some((Refusal::NotSent, contract.grants));
        }
        // A follower that has turned to another master lets its grants run out.
        let grant = contract.grant.filter(|grant| self.now - grant.until > SETTLED_WITHIN)?;
        let is_missed = match service {
            Service::Announce => !self.is_announced(domain),
            Service::Sync => self.sync_sender(domain).is_none(),
            _ => {
                self.domains.ports.get(&(domain, follower))?.unanswered
                    [Mechanism::EndToEnd as usize]
                    .count
                    > 0
            }
        };
        let when = Tally { first: grant.until, last: self.now, ..Tally::once(grant.seen) };
        is_missed.then_some((
            if grant.was_cancelled { Refusal::Cancelled } else { Refusal::Expired },
            when,
        ))
    }

    /// Whether the negotiation explains why this master does not send these messages.
    pub(super) fn is_refused(&self, domain: Domain, master: Host, service: Service) -> bool {
        let all = &self.domains.contracts;
        let from_first = all.range((domain, master, Host::LEAST, Service::Announce)..);
        from_first
            .take_while(|(key, _)| (key.0, key.1) == (domain, master))
            .any(|(&key, contract)| key.3 == service && self.refusal(key, contract).is_some())
    }
}

pub fn refused(capture: &Capture) -> Vec<Diagnosis> {
    let finding = |(&key, contract): (&Parties, &Contract)| {
        let ((domain, master, follower, service), log_interval) = (key, contract.log_interval);
        let (how, when) = capture.refusal(key, contract)?;
        let is_spare = capture.sync_sender(domain).is_some_and(|(other, _)| other != master);
        let has_time = is_spare || how == Refusal::Lapses;
        let severity = if has_time { Severity::Warning } else { Severity::Error };
        let holds = !has_time || capture.goes_on(when);
        let fact = PtpFact::UnicastRefused {
            follower: capture.names.name(follower),
            service,
            log_interval,
            how,
        };
        Some((key, capture.blame(fact, severity, master, when, holds)))
    };
    // The services are asked for in order, and the first that fails takes the others with it.
    let mut all: Vec<_> = capture.domains.contracts.iter().filter_map(finding).collect();
    all.dedup_by_key(|((domain, master, follower, _), _)| (*domain, *master, *follower));
    all.into_iter().map(|(_, finding)| finding).collect()
}

/// A master that is switched off may show only in this host's own ICMP errors.
pub fn unreachable(capture: &Capture) -> Vec<Diagnosis> {
    let domains = &capture.domains;
    let has_time = capture.has_time();
    let finding = |(&host, &(when, result)): (&Host, &(Tally, RequestResult))| {
        let is_known = domains.ports.keys().any(|&(_, other)| other == host)
            || domains.contracts.keys().any(|&(_, _, follower, _)| follower == host);
        let cause = Some((result, when.count));
        let fact =
            NtpFact::NoReply { protocol: Protocol::Ptp, requests: when.count, since: None, cause };
        let severity = if has_time { Severity::Warning } else { Severity::Error };
        (!is_known && when.count >= STRAY_REQUESTS)
            .then(|| capture.blame(fact, severity, host, when, capture.goes_on(when)))
    };
    capture.domains.refusals.iter().filter_map(finding).collect()
}

/// A standby master that only announces is healthy, as long as another sends Sync.
pub fn no_sync(capture: &Capture) -> Vec<Diagnosis> {
    let of_domain = |masters: &[(Domain, Host, &Port)]| {
        let domain = masters[0].0;
        let is_refused = |host| {
            [Service::Announce, Service::Sync]
                .into_iter()
                .any(|service| capture.is_refused(domain, host, service))
        };
        (capture.sync_sender(domain).is_none()
            && !masters.iter().any(|&(_, host, _)| is_refused(host)))
        .then_some(())?;
        let active = masters.iter().filter(|(.., port)| !port.is_silent(capture.now));
        let terms = active
            .filter_map(|&(_, host, port)| Some((host, port.syncs.any(), port.terms.last()?)));
        let (host, _, term) =
            terms.min_by_key(|(_, syncs, term)| (syncs.is_none(), term.latest.quality.class))?;
        let last_sync = masters.iter().filter_map(|(.., port)| Some(port.syncs.any()?.last)).max();
        let when = Tally { first: term.seen.first.max(last_sync.unwrap_or_default()), ..term.seen };
        (when.count >= SEVERAL_MESSAGES && when.last - when.first >= SETTLED_WITHIN)
            .then_some(())?;
        let mut contracts = capture.domains.contracts.iter();
        let is_granted = contracts.any(|(key, contract)| {
            (key.1, key.3) == (host, Service::Sync) && contract.grant.is_some()
        });
        let fact =
            PtpFact::NoSync { last_sync, was_never_asked: term.latest.is_unicast && !is_granted };
        // This host may follow another domain, and have no need of this one.
        let has_time = capture.has_time();
        Some(capture.blame(
            fact,
            if has_time { Severity::Info } else { Severity::Error },
            host,
            when,
            true,
        ))
    };
    let masters: Vec<_> = capture.masters().collect();
    masters.chunk_by(|a, b| a.0 == b.0).filter_map(of_domain).collect()
}

/// It is only info, as a filter may have kept nothing but peer delay.
pub fn only_peer_delay(capture: &Capture) -> Vec<Diagnosis> {
    if capture.masters().next().is_some() {
        return Vec::new();
    }
    let ports = capture.domains.ports.iter();
    let answered =
        ports.map(|(&(_, host), port)| (host, port.answered[Mechanism::PeerToPeer as usize]));
    let lasting = answered.filter(|(_, when)| when.last - when.first >= SETTLED_WITHIN);
    let finding =
        |(host, when)| capture.blame(PtpFact::OnlyPeerDelay, Severity::Info, host, when, true);
    lasting.take(1).map(finding).collect()
}
