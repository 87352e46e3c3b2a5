//! One kind of message is missing, while the others go on.

use super::Capture;
use super::masters::keeps_restarting;
use crate::analysis::View;
use crate::analysis::findings::Diagnosis;
use crate::analysis::hosts::domains::Port;
use crate::analysis::report::{PtpFact, Severity};
use crate::analysis::spell::{Spell, Spells};
use crate::analysis::tally::Tally;
use crate::model::Mechanism::EndToEnd;
use crate::model::{Domain, Host, Role, Service};
use crate::time::Span;
use crate::tuning::SEVERAL_MESSAGES;

/// The spells in which at least a quarter of the messages, sent at this interval, had no follow-up.
/// Also returns how many messages they hold.
fn many_missing(spells: &Spells, interval: Span) -> (Spells, u64) {
    let sent =
        |spell: &Spell| spell.count.max(spell.times.length().ratio(interval).round() as u64 + 1);
    let many = spells.iter().filter(|spell| spell.count >= SEVERAL_MESSAGES.max(sent(spell) / 4));
    (many.clone().copied().collect(), many.map(sent).sum())
}

pub fn follow_up(capture: &Capture) -> Vec<Diagnosis> {
    let finding = |(domain, host, port): (Domain, Host, &Port)| {
        // Those since the last Follow_Up count, however many came before them.
        let (spells, syncs) = match port.no_follow_up_since {
            since
                if since.count >= SEVERAL_MESSAGES
                    && since.count * 2 > port.no_follow_up.count() =>
            {
                (since.into(), since.count)
            }
            _ => many_missing(&port.no_follow_up, port.sync_interval),
        };
        let holds = capture.is_recent(port, spells.last()?.tally());
        let severity = if spells.count() * 2 > syncs { Severity::Error } else { Severity::Warning };
        (!keeps_restarting(capture, domain, host, port))
            .then(|| capture.blame(PtpFact::NoFollowUp { syncs }, severity, host, spells, holds))
    };
    capture.masters().filter_map(finding).collect()
}

pub fn peer_follow_up(capture: &Capture) -> Vec<Diagnosis> {
    let finding = |(&(_, host), port): (&(Domain, Host), &Port)| {
        let is_its =
            |view: &&View| (view.link.key.remote, view.link.key.role) == (host, Role::Echo);
        let timed = capture.views.iter().find(is_its).filter(|view| view.state.exchanges > 1);
        let (spells, _) =
            many_missing(&port.no_peer_follow_up, timed.map_or(Span::MAX, |view| view.state.poll));
        let holds = capture.goes_on(spells.last()?.tally());
        Some(capture.blame(PtpFact::NoPeerFollowUp, Severity::Error, host, spells, holds))
    };
    capture.domains.ports.iter().filter_map(finding).collect()
}

/// A follower drops a master that does not announce. In the automotive profile none ever does.
pub fn announce(capture: &Capture) -> Vec<Diagnosis> {
    let finding = |(domain, host, port): (Domain, Host, &Port)| {
        let term = port.terms.last()?;
        (port.unannounced > term.latest.timeout() * 2
            && !capture.is_announced(domain)
            && !capture.is_refused(domain, host, Service::Announce))
        .then_some(())?;
        let when = Tally {
            count: 1,
            first: term.seen.last,
            last: port.syncs.last,
            frames: [term.seen.frames[1], port.syncs.frames[1]],
        };
        Some(capture.blame(
            PtpFact::NoAnnounce,
            Severity::Error,
            host,
            when,
            port.sends_sync(capture.now),
        ))
    };
    capture.masters().filter_map(finding).collect()
}

/// Syncs alone keep a link alive, but a follower that asks for no delay has probably stopped.
pub fn delay_requests(capture: &Capture) -> Vec<Diagnosis> {
    let finding = |(domain, host, port): (Domain, Host, &Port)| {
        let view = capture
            .link_to(domain, host)
            .filter(|view| !port.is_here && !view.state.relation.is_on_master)?;
        let ports = capture.domains.ports.iter().filter(|((other, _), _)| *other == domain);
        let requests = ports.flat_map(|(_, port)| {
            [port.answered[EndToEnd as usize], port.unanswered[EndToEnd as usize]]
        });
        let asked = requests.filter_map(Tally::any).reduce(Tally::plus)?;
        (view.state.exchanges >= SEVERAL_MESSAGES
            && port.sends_sync(capture.now)
            && !capture.goes_on(asked)
            && !capture.is_refused(domain, host, Service::DelayResponse))
        .then_some(())?;
        let when = Tally {
            count: 1,
            first: asked.last,
            last: capture.now,
            frames: [asked.frames[1], port.syncs.frames[1]],
        };
        let fact = PtpFact::NoDelayRequests { master: view.state.remote.clone() };
        // Multicast requests may have been another host's.
        let severity =
            if view.state.relation.may_be_overheard { Severity::Info } else { Severity::Warning };
        Some(capture.blame(fact, severity, view.link.key.local, when, true))
    };
    capture.masters().filter_map(finding).collect()
}
