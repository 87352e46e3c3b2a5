//! The last stage but for the words: the private states as the public [`Report`].
//!
//! Only here is anything thinned for display, and only the front ends read the result.

mod clock;
mod finding;
mod hosts;
mod lines;
mod link;
mod sources;

pub use finding::unseen;
pub use hosts::of as hosts;
pub use lines::Lines;
pub use link::whole as link;

use super::findings::{Citation, Diagnosis, Evidence};
use super::link::LinkState;
use super::report::{
    DaemonReport, DaemonSource, HostPart, HostReport, Limit, Master, Report, Residual, SteeredClock,
};
use crate::model::{Association, ClockName, Host};
use crate::order::OrderBy;
use crate::time::Span;

/// How much of the past a report holds.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Detail {
    #[default]
    Whole,
    /// A coarser or shorter past in every list. A stream of reports would else repeat all of it in each.
    Brief,
}

pub fn report(
    all: &Evidence,
    hosts: Vec<HostReport>,
    findings: impl Iterator<Item = (Diagnosis, Citation)>,
    max_error: Option<Span>,
    detail: Detail,
) -> Report {
    let &Evidence { views, clocks, mesh, notices, names, .. } = all;
    let mut listed: Vec<_> = clocks
        .iter()
        .filter(|own| {
            own.times.is_none() && own.sizes.largest.is_some()
                || mesh.places.contains_key(&own.name)
        })
        .collect();
    listed.dedup_by_key(|clock| &clock.name);
    let timed = || views.iter().filter(|view| view.state.samples > 0);
    let residual = |&(link, residual): &(&LinkState, Span)| Residual {
        local: link.local.clone(),
        remote: link.remote.clone(),
        residual,
    };
    let mut recorders = hosts.iter().filter(|host| host.notes.part == HostPart::Recorder);
    let own: Vec<&ClockName> = match recorders.clone().count() {
        ..=1 => all.monitored.or(all.host).into_iter().collect(),
        _ => recorders.clone().flat_map(|host| &host.notes.clocks).collect(),
    };
    let worst =
        recorders.next().filter(|_| recorders.next().is_some()).map(|host| &host.notes.clocks[0]);
    Report {
        schema: Report::SCHEMA,
        links: views.iter().map(|view| link::of(view.link, view.state, detail)).collect(),
        clocks: listed
            .iter()
            .map(|own| clock::of(own, mesh.places.get(&own.name), max_error, detail))
            .collect(),
        residuals: mesh.residuals.iter().map(residual).collect(),
        sources: views
            .chunk_by(|a, b| a.state.local == b.state.local)
            .flat_map(sources::sources)
            .collect(),
        masters: masters(all),
        findings: findings.map(|(found, cited)| finding::of(found, cited, names, detail)).collect(),
        limit: max_error.map(|max_error| limit(all, &own, max_error)),
        host: worst.or(all.host).cloned(),
        monitored: all.monitored.cloned(),
        daemon: daemon(all),
        asked: notices.asked(names),
        gone: (0..views.len()).filter(|&index| views[index].is_gone).collect(),
        silent_for: timed()
            .map(|view| view.now - view.link.seen.1)
            .min()
            .filter(|_| timed().all(|view| view.is_gone)),
        hosts,
        ..Report::default()
    }
}

fn daemon(all: &Evidence) -> Option<DaemonReport> {
    let belief = all.notices.beliefs.latest.as_ref()?;
    let source = |&(host, Association { state, reach, offset, .. }): &(Host, Association)| {
        DaemonSource { address: all.names.name(host), state, reach, offset }
    };
    Some(DaemonReport {
        name: belief.tracking.daemon,
        synchronised: belief.tracking.is_synchronised,
        error: belief.tracking.error,
        clock: if belief.tracking.is_of_nic { SteeredClock::Nic } else { SteeredClock::System },
        sources: belief.sources.iter().map(source).collect(),
    })
}

/// A master that several captures show is as the latest of them left it.
fn masters(all: &Evidence) -> Vec<Master> {
    let captures = all.notices.ptp_captures().filter(|&(clock, ..)| all.is_in_focus(clock));
    let mut masters: Vec<_> =
        captures.flat_map(|(_, domains, now)| domains.report(all.names, now)).collect();
    let key = |one: &Master| (one.domain, one.transport_specific, one.name.clone());
    masters.order_by(|one| (key(one), std::cmp::Reverse(one.last_heard)));
    masters.dedup_by_key(|one| key(one));
    masters
}

/// That of the worst of the hosts' `own` clocks.
fn limit(all: &Evidence, own: &[&ClockName], max_error: Span) -> Limit {
    let clocks = own.iter().filter_map(|name| all.clocks.get(name));
    let measured = clocks.filter(|clock| !clock.is_trusted() && clock.times.is_some());
    let limits = measured.map(|clock| (clock.limit(max_error), clock.estimated_beyond));
    match limits.max_by_key(|(limit, estimated)| {
        (limit.beyond, *estimated, limit.undecided + limit.unmeasured)
    }) {
        Some((limit, _)) => limit,
        None => {
            let length = all.views.iter().map(|view| view.now - view.link.seen.0).max();
            Limit { max_error, unmeasured: length.unwrap_or_default(), ..Limit::default() }
        }
    }
}
