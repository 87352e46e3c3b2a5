//! Which clock is the grandmaster, and how good it is.

use super::Capture;
use crate::analysis::findings::Diagnosis;
use crate::analysis::hosts::domains::{Port, Term};
use crate::analysis::report::{MasterState, PtpFact, Severity};
use crate::analysis::spell::{Spell, Spells};
use crate::analysis::tally::Tally;
use crate::model::{Domain, Host, Mechanism, Service};
use crate::order::OrderBy;
use crate::time::{Span, Timestamp};
use crate::tuning::LATELY;
use crate::tuning::SEVERAL_MESSAGES;

/// How long two terms ran side by side.
fn overlap(a: &Term, b: &Term) -> Span {
    a.seen.last.min(b.seen.last) - a.seen.first.max(b.seen.first)
}

/// A standby announces by unicast all along, so such a master is followed only while it sends Sync.
fn while_followed(term: &Term, port: &Port, now: Timestamp) -> Option<Term> {
    if !term.latest.is_unicast {
        return Some(*term);
    }
    let syncs = port.syncs.any()?;
    let (first, last) = (term.seen.first.max(syncs.first), term.seen.last.min(syncs.last));
    // A follower that has just started may try another master first.
    let has_lasted = syncs.last - syncs.first > term.latest.timeout() || port.sends_sync(now);
    (first <= last && has_lasted)
        .then_some(Term { seen: Tally { first, last, ..term.seen }, ..*term })
}

pub fn grandmaster_change(capture: &Capture) -> Vec<Diagnosis> {
    let followed = |(domain, host, term): (Domain, Host, &Term)| {
        Some((
            domain,
            host,
            while_followed(term, &capture.domains.ports[&(domain, host)], capture.now)?,
        ))
    };
    let of_domain = |terms: Vec<(Domain, Host, &Term)>| {
        let terms: Vec<_> = terms.into_iter().filter_map(followed).collect();
        // Ports that have just started all announce themselves, until they hear of a better one.
        let lasted = |term: &Term| {
            term.seen.count >= 3
                && !terms.iter().any(|(.., other)| {
                    other.seen.last > term.seen.last + term.latest.timeout()
                        && other.seen.first < term.seen.first + term.latest.timeout() / 2
                        && overlap(term, other) >= Span::ZERO
                })
        };
        let mut reigning: Vec<_> = terms
            .iter()
            .filter(|(.., term)| {
                lasted(term) || capture.now - term.seen.last <= term.latest.timeout()
            })
            .collect();
        reigning.order_by(|(.., term)| term.seen.first);
        let changed = |pair: &&[&(Domain, Host, Term)]| {
            let (old, new) = (&pair[0].2, &pair[1].2);
            old.latest.grandmaster != new.latest.grandmaster
                && (pair[0].1 == pair[1].1
                    || old.seen.last < new.seen.last
                        && overlap(old, new)
                            <= old.latest.timeout().min(new.seen.last - old.seen.last))
        };
        let changes: Vec<_> = reigning.windows(2).filter(changed).collect();
        let (&(_, before, ref old), &(domain, host, ref new)) =
            (changes.last()?[0], changes.last()?[1]);
        let spell = |pair: &&[&(Domain, Host, Term)]| {
            let (old, new) = (pair[0].2.seen, pair[1].2.seen);
            Spell { frames: [old.frames[1], new.frames[0]], ..Spell::at(new.first) }
        };
        let when: Spells = changes.iter().map(spell).collect();
        let replaced = (before != host).then(|| capture.names.name(before));
        let fact = PtpFact::NewGrandmaster {
            domain,
            old: capture.grandmaster(old),
            new: capture.grandmaster(new),
            replaced,
        };
        // The finding stays active while the new grandmaster is the worse one.
        let is_worse = new.latest.quality.class > old.best.quality.class;
        let holds = is_worse || capture.now - new.seen.first < LATELY;
        Some(capture.blame(fact, Severity::Warning, host, when, holds))
    };
    capture.terms().into_iter().filter_map(of_domain).collect()
}

pub fn several_masters(capture: &Capture) -> Vec<Diagnosis> {
    let of_domain = |terms: Vec<(Domain, Host, &Term)>| {
        let latest = || terms.iter().rev().take(64).filter(|(.., term)| !term.latest.is_unicast);
        let pairs = latest().flat_map(|a| latest().map(move |b| (a, b)));
        let rivals = pairs.filter(|(a, b)| {
            a.1 < b.1
                && a.2.latest.grandmaster != b.2.latest.grandmaster
                && overlap(a.2, b.2) > a.2.latest.timeout() * 2
        });
        let (&(domain, one, a), &(_, other, b)) = rivals.max_by_key(|(a, b)| overlap(a.2, b.2))?;
        let offset = |host: Host| {
            let view = capture.link_to(domain, host)?;
            Some(view.state.segments.last()?.edges.lower?.at(view.state.end))
        };
        let apart = offset(one).zip(offset(other)).map(|(a, b)| (a - b).abs());
        let when = Tally {
            count: 1,
            first: a.seen.first.max(b.seen.first),
            last: a.seen.last.min(b.seen.last),
            frames: [a.seen.frames[1], b.seen.frames[1]],
        };
        let fact = PtpFact::SeveralMasters { domain, other: capture.names.name(other), apart };
        Some(capture.blame(
            fact,
            Severity::Warning,
            one,
            when,
            capture.now - when.last <= a.latest.timeout(),
        ))
    };
    capture.terms().into_iter().filter_map(of_domain).collect()
}

pub fn clock_class(capture: &Capture) -> Vec<Diagnosis> {
    let finding = |(_, host, port): (Domain, Host, &Port)| {
        let term = port.terms.iter().rfind(|term| term.worse.count > 0)?;
        let (best, now) = (term.best.quality, term.latest.quality);
        let holds = term.worse.last == term.seen.last;
        let is_untraceable = best.is_traceable && !now.is_traceable;
        let fact = PtpFact::ClockClass {
            best: best.class,
            now: holds.then_some(now.class),
            is_untraceable,
        };
        Some(
            capture.blame(
                fact,
                Severity::Warning,
                host,
                port.terms
                    .iter()
                    .filter_map(|term| term.worse.any().map(Spell::from))
                    .collect::<Spells>(),
                holds && !port.is_silent(capture.now),
            ),
        )
    };
    capture.masters().filter_map(finding).collect()
}

pub fn silent_master(capture: &Capture) -> Vec<Diagnosis> {
    let finding = |(domain, host, port): (Domain, Host, &Port)| {
        let last = port.last_heard()?;
        let is_latest = capture
            .masters()
            .all(|(other, _, port)| other != domain || port.last_heard() <= Some(last));
        let was_steady = port.syncs.count >= SEVERAL_MESSAGES;
        let when = Tally {
            count: 1,
            first: last,
            last: capture.now,
            frames: [None, port.syncs.frames[1]],
        };
        (is_latest
            && !keeps_restarting(capture, domain, host, port)
            && !capture.is_refused(domain, host, Service::Announce)
            && was_steady
            && capture.domains.state(domain, port, capture.now) == MasterState::Silent)
            .then(|| {
                let answers_peer_delay = capture.domains.ports.values().any(|other| {
                    let answers = other.answered[Mechanism::PeerToPeer as usize];
                    other.asks == Some(host)
                        && capture.now - answers.last < (capture.now - last) / 2
                });
                capture.blame(
                    PtpFact::SilentMaster { domain, answers_peer_delay },
                    Severity::Error,
                    host,
                    when,
                    true,
                )
            })
    };
    capture.masters().filter_map(finding).collect()
}

/// A master that gives way to another pauses too, so it must be alone, or lose its Follow_Up each time.
pub(super) fn keeps_restarting(capture: &Capture, domain: Domain, host: Host, port: &Port) -> bool {
    let is_alone = || {
        capture.masters().all(|(other, rival, theirs)| {
            other != domain || rival == host || theirs.syncs.count == 0
        })
    };
    port.faults >= 2
        || port.restarts.0.count >= 3
            && is_alone()
            && !capture.is_refused(domain, host, Service::Sync)
}

pub fn restarting_master(capture: &Capture) -> Vec<Diagnosis> {
    let finding = |(domain, host, port): (Domain, Host, &Port)| {
        keeps_restarting(capture, domain, host, port).then_some(())?;
        let (when, pause) = port.restarts;
        let fact = PtpFact::MasterRestarts { pause, lacks_follow_up: port.faults * 2 > when.count };
        let holds = capture.goes_on(when);
        let severity = if holds { Severity::Error } else { Severity::Warning };
        Some(capture.blame(fact, severity, host, when, holds))
    };
    capture.masters().filter_map(finding).collect()
}
