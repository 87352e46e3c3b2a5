//! A host that answered nobody for a time, and then came back.

use super::Evidence;
use crate::analysis::View;
use crate::analysis::findings::Diagnosis;
use crate::analysis::replies::RECENT;
use crate::analysis::report::{NtpFact, Severity};
use crate::analysis::spell::Spell;
use crate::analysis::tally::Tally;
use crate::model::Protocol;
use crate::order::OrderBy;

/// With the requests that were lost in it.
type Outage = Spell<Tally>;

pub(super) fn past_outages(all: &Evidence) -> Vec<Diagnosis> {
    // PTP has rules of its own.
    let is_asked =
        |view: &&View| view.state.protocol != Protocol::Ptp && view.link.replies.answered > 0;
    let mut asked: Vec<&View> = all.views.iter().filter(is_asked).collect();
    if asked.iter().all(|view| view.link.replies.outages.ended.is_empty()) {
        return Vec::new();
    }
    let service = |view: &View| (view.link.key.remote, view.link.key.protocol);
    asked.order_by(|view| (service(view), std::cmp::Reverse(view.link.replies.answered)));
    asked.chunk_by(|a, b| service(a) == service(b)).flat_map(|links| of_host(all, links)).collect()
}

/// `links` all go to one host, and the busiest is first.
fn of_host(all: &Evidence, links: &[&View]) -> Vec<Diagnosis> {
    let (busiest, others) = (links[0], &links[1..]);
    let local = all.clocks.get(&busiest.state.local).filter(|local| !local.is_trusted());
    // If no source answered, `no_sources` says so.
    let is_named = |outage: &&Outage| {
        busiest.state.is_source()
            && local.is_some_and(|local| local.is_in_gap(outage.times.middle()))
    };
    let own = busiest.link.replies.outages.ended.iter().filter(|outage| !is_named(outage));
    let diagnosis = |(outage, askers): (Outage, usize)| {
        // One asker cannot tell the host from its own path, and had other sources meanwhile.
        let severity = if askers > 1 { Severity::Warning } else { Severity::Info };
        let fact =
            NtpFact::WasSilent { spell: outage.times, requests: outage.detail.count, askers };
        busiest.blame_for(fact, severity, Spell { count: 1, ..outage.with(()) }, false)
    };
    own.filter_map(|outage| shared(*outage, others)).map(diagnosis).collect()
}

/// The part of an outage that the other askers had too, and how many had it. `None` if one of them was
/// answered meanwhile, or too few requests were lost.
fn shared(mut outage: Outage, others: &[&View]) -> Option<(Outage, usize)> {
    let (middle, mut askers) = (outage.times.middle(), 1);
    for view in others {
        let ended = &view.link.replies.outages.ended;
        if let Some(same) = ended.iter().find(|other| other.times.contains(middle)) {
            outage.times.low = outage.times.low.max(same.times.low);
            outage.times.high = outage.times.high.min(same.times.high);
            outage.detail = outage.detail.plus(same.detail);
            askers += 1;
        }
    }
    let was_answered = |view: &&View| {
        let readings = &view.link.history.readings;
        let next = readings.get(readings.partition_point(|one| one.time <= outage.times.low));
        next.is_some_and(|next| next.end() < outage.times.high)
    };
    (outage.detail.count >= RECENT as u64 && !others.iter().any(was_answered))
        .then_some((outage, askers))
}
