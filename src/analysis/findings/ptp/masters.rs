//! Which clock is the grandmaster, and how good it is.

use super::SEVERAL;
use crate::analysis::View;
use crate::analysis::findings::Facts;
use crate::analysis::hosts::domains::{Port, Term};
use crate::analysis::report::{Code, Finding, MasterState, Severity};
use crate::analysis::tally::Tally;
use crate::model::{Host, Role};
use crate::time::Span;

/// How long two terms ran side by side.
fn overlap(a: &Term, b: &Term) -> Span {
    a.seen.last.min(b.seen.last) - a.seen.first.max(b.seen.first)
}

pub fn grandmaster_change(facts: &Facts) -> Vec<Finding> {
    let of_domain = |terms: Vec<(u8, Host, &Term)>| {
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
                lasted(term) || facts.now - term.seen.last <= term.latest.timeout()
            })
            .collect();
        reigning.sort_by_key(|(.., term)| term.seen.first);
        let changed = |pair: &&[&(u8, Host, &Term)]| {
            let (old, new) = (pair[0].2, pair[1].2);
            old.latest.grandmaster != new.latest.grandmaster
                && (pair[0].1 == pair[1].1
                    || old.seen.last < new.seen.last
                        && overlap(old, new)
                            <= old.latest.timeout().min(new.seen.last - old.seen.last))
        };
        let changes: Vec<_> = reigning.windows(2).filter(changed).collect();
        let (&&(_, before, old), &&(domain, host, new)) =
            (&changes.last()?[0], &changes.last()?[1]);
        let when = Tally {
            count: changes.len() as u64,
            first: changes[0][1].2.seen.first,
            last: new.seen.first,
        };
        let how = if before == host {
            "now passes on the time of".to_owned()
        } else {
            format!("took over from {} with the time of", facts.names.name(before))
        };
        let often = if when.count > 1 {
            format!(", the last of {} changes", when.count)
        } else {
            String::new()
        };
        let rest = format!(
            "{how} a new grandmaster in domain {domain}, at {}{often}: {} in place of {}. Followers move to its time; check why the old one went.",
            when.last,
            facts.grandmaster(new),
            facts.grandmaster(old)
        );
        // The finding stays active while the new grandmaster is the worse one.
        let is_worse = new.latest.quality.class > old.best.quality.class;
        Some(facts.blame(
            Code::GrandmasterChange,
            Severity::Warning,
            host,
            &rest,
            when,
            is_worse || facts.now - when.last < View::LATELY,
        ))
    };
    facts.terms().into_iter().filter_map(of_domain).collect()
}

pub fn several_masters(facts: &Facts) -> Vec<Finding> {
    let of_domain = |terms: Vec<(u8, Host, &Term)>| {
        let latest = || terms.iter().rev().take(64).filter(|(.., term)| !term.latest.is_unicast);
        let pairs = latest().flat_map(|a| latest().map(move |b| (a, b)));
        let rivals = pairs.filter(|(a, b)| {
            a.1 < b.1
                && a.2.latest.grandmaster != b.2.latest.grandmaster
                && overlap(a.2, b.2) > a.2.latest.timeout() * 2
        });
        let (&(domain, one, a), &(_, other, b)) = rivals.max_by_key(|(a, b)| overlap(a.2, b.2))?;
        let offset = |host: Host| {
            let view = facts.views.iter().find(|view| {
                view.link.key.remote == host && view.link.key.role == Role::Master(domain)
            })?;
            Some(view.report.segments.last()?.edges.lower?.at(view.report.end))
        };
        let apart =
            offset(one).zip(offset(other)).map(|(a, b)| format!(", about {} apart", (a - b).abs()));
        let when = Tally {
            count: 1,
            first: a.seen.first.max(b.seen.first),
            last: a.seen.last.min(b.seen.last),
        };
        let rest = format!(
            "and {} were both master of domain {domain} for {}{}: {} and {}. One should have yielded, so check that they hear each other's Announce, and for masterOnly.",
            facts.names.name(other),
            when.last - when.first,
            apart.unwrap_or_default(),
            facts.grandmaster(a),
            facts.grandmaster(b)
        );
        Some(facts.blame(
            Code::SeveralMasters,
            Severity::Warning,
            one,
            &rest,
            when,
            facts.now - when.last <= a.latest.timeout(),
        ))
    };
    facts.terms().into_iter().filter_map(of_domain).collect()
}

pub fn clock_class(facts: &Facts) -> Vec<Finding> {
    let finding = |(_, host, port): (u8, Host, &Port)| {
        let term = port.terms.iter().rfind(|term| term.worse.count > 0)?;
        let (best, now) = (term.best.quality, term.latest.quality);
        let holds = term.worse.last == term.seen.last;
        let traceable = if best.is_traceable && !now.is_traceable {
            ", and is no longer traceable"
        } else {
            ""
        };
        let what = match holds {
            true => format!(
                "fell from clock class {} to {}{traceable}, beginning at {}",
                best.class, now.class, term.worse.first
            ),
            false => format!(
                "was below clock class {} from {} to {}, and has recovered",
                best.class, term.worse.first, term.worse.last
            ),
        };
        let rest = format!(
            "{what}. Its grandmaster lost its reference: check the antenna and the receiver."
        );
        Some(facts.blame(
            Code::ClockClass,
            Severity::Warning,
            host,
            &rest,
            term.worse,
            holds && !port.is_silent(facts.now),
        ))
    };
    facts.masters().filter_map(finding).collect()
}

pub fn silent_master(facts: &Facts) -> Vec<Finding> {
    let finding = |(domain, host, port): (u8, Host, &Port)| {
        let last = port.last_heard()?;
        let is_latest = facts
            .masters()
            .all(|(other, _, port)| other != domain || port.last_heard() <= Some(last));
        let was_steady = port.syncs.count >= SEVERAL;
        let rest = format!(
            "fell silent at {last}, and domain {domain} has had no master for {}. Its followers run free; check its ptp4l, its link and the multicast path.",
            facts.now - last
        );
        let when = Tally { count: 1, first: last, last: facts.now };
        (is_latest
            && was_steady
            && facts.remarks.domains.state(domain, port, facts.now) == MasterState::Silent)
            .then(|| facts.blame(Code::NoReply, Severity::Error, host, &rest, when, true))
    };
    facts.masters().filter_map(finding).collect()
}
