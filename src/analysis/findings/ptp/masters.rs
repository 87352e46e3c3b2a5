//! Which clock is the grandmaster, and how good it is.

use crate::analysis::findings::Diagnosis;
use crate::analysis::findings::Evidence;
use crate::analysis::hosts::domains::{Port, Term};
use crate::analysis::report::{Fact, MasterState, Severity};
use crate::analysis::tally::Tally;
use crate::model::{Domain, Host, Mechanism, Service};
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

pub fn grandmaster_change(evidence: &Evidence) -> Vec<Diagnosis> {
    let followed = |(domain, host, term): (Domain, Host, &Term)| {
        Some((
            domain,
            host,
            while_followed(term, &evidence.notices.domains.ports[&(domain, host)], evidence.now)?,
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
                lasted(term) || evidence.now - term.seen.last <= term.latest.timeout()
            })
            .collect();
        reigning.sort_by_key(|(.., term)| term.seen.first);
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
        let when = Tally {
            count: changes.len() as u64,
            first: changes[0][1].2.seen.first,
            last: new.seen.first,
            frames: [old.seen.frames[1], new.seen.frames[0]],
        };
        let replaced = (before != host).then(|| evidence.names.name(before));
        let fact = Fact::NewGrandmaster {
            domain,
            old: evidence.grandmaster(old),
            new: evidence.grandmaster(new),
            replaced,
        };
        // The finding stays active while the new grandmaster is the worse one.
        let is_worse = new.latest.quality.class > old.best.quality.class;
        let holds = is_worse || evidence.now - when.last < LATELY;
        Some(evidence.blame(fact, Severity::Warning, host, when, holds))
    };
    evidence.terms().into_iter().filter_map(of_domain).collect()
}

pub fn several_masters(evidence: &Evidence) -> Vec<Diagnosis> {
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
            let view = evidence.link_to(domain, host)?;
            Some(view.state.segments.last()?.edges.lower?.at(view.state.end))
        };
        let apart = offset(one).zip(offset(other)).map(|(a, b)| (a - b).abs());
        let when = Tally {
            count: 1,
            first: a.seen.first.max(b.seen.first),
            last: a.seen.last.min(b.seen.last),
            frames: [a.seen.frames[1], b.seen.frames[1]],
        };
        let fact = Fact::SeveralMasters { domain, other: evidence.names.name(other), apart };
        Some(evidence.blame(
            fact,
            Severity::Warning,
            one,
            when,
            evidence.now - when.last <= a.latest.timeout(),
        ))
    };
    evidence.terms().into_iter().filter_map(of_domain).collect()
}

pub fn clock_class(evidence: &Evidence) -> Vec<Diagnosis> {
    let finding = |(_, host, port): (Domain, Host, &Port)| {
        let term = port.terms.iter().rfind(|term| term.worse.count > 0)?;
        let (best, now) = (term.best.quality, term.latest.quality);
        let holds = term.worse.last == term.seen.last;
        let is_untraceable = best.is_traceable && !now.is_traceable;
        let fact =
            Fact::ClockClass { best: best.class, now: holds.then_some(now.class), is_untraceable };
        Some(evidence.blame(
            fact,
            Severity::Warning,
            host,
            term.worse,
            holds && !port.is_silent(evidence.now),
        ))
    };
    evidence.masters().filter_map(finding).collect()
}

pub fn silent_master(evidence: &Evidence) -> Vec<Diagnosis> {
    let finding = |(domain, host, port): (Domain, Host, &Port)| {
        let last = port.last_heard()?;
        let is_latest = evidence
            .masters()
            .all(|(other, _, port)| other != domain || port.last_heard() <= Some(last));
        let was_steady = port.syncs.count >= SEVERAL_MESSAGES;
        let when = Tally {
            count: 1,
            first: last,
            last: evidence.now,
            frames: [None, port.syncs.frames[1]],
        };
        (is_latest
            && !keeps_restarting(evidence, domain, host, port)
            && !evidence.is_refused(domain, host, Service::Announce)
            && was_steady
            && evidence.notices.domains.state(domain, port, evidence.now) == MasterState::Silent)
            .then(|| {
                let answers_peer_delay = evidence.notices.domains.ports.values().any(|other| {
                    let answers = other.answered[Mechanism::PeerToPeer as usize];
                    other.asks == Some(host)
                        && evidence.now - answers.last < (evidence.now - last) / 2
                });
                evidence.blame(
                    Fact::SilentMaster { domain, answers_peer_delay },
                    Severity::Error,
                    host,
                    when,
                    true,
                )
            })
    };
    evidence.masters().filter_map(finding).collect()
}

/// A master that gives way to another pauses too, so it must be alone, or lose its Follow_Up each time.
pub(super) fn keeps_restarting(
    evidence: &Evidence,
    domain: Domain,
    host: Host,
    port: &Port,
) -> bool {
    let is_alone = || {
        evidence.masters().all(|(other, rival, theirs)| {
            other != domain || rival == host || theirs.syncs.count == 0
        })
    };
    port.faults >= 2
        || port.restarts.0.count >= 3
            && is_alone()
            && !evidence.is_refused(domain, host, Service::Sync)
}

pub fn restarting_master(evidence: &Evidence) -> Vec<Diagnosis> {
    let finding = |(domain, host, port): (Domain, Host, &Port)| {
        keeps_restarting(evidence, domain, host, port).then_some(())?;
        let (when, pause) = port.restarts;
        let fact = Fact::MasterRestarts { pause, lacks_follow_up: port.faults * 2 > when.count };
        let holds = evidence.goes_on(when);
        let severity = if holds { Severity::Error } else { Severity::Warning };
        Some(evidence.blame(fact, severity, host, when, holds))
    };
    evidence.masters().filter_map(finding).collect()
}
