//! What was noticed about a host beside its samples.

use std::collections::BTreeSet;

use super::Evidence;
use crate::analysis::View;
use crate::analysis::findings::Diagnosis;
use crate::analysis::hosts::polls;
use crate::analysis::report::{ClockFact, NtpFact, Severity};
use crate::analysis::tally::Tally;
use crate::model::{Address, Host, Protocol};
use crate::time::Span;
use crate::tuning::LATELY;
use crate::tuning::LISTED_CLIENTS;

/// A client's own capture shows its clock, so there it hides nothing.
pub fn hidden_clients(all: &Evidence) -> Vec<(Host, Tally)> {
    // A capture on a server has only that one server beside it.
    let beside = all.views.iter().filter(|view| view.state.is_beside_capture());
    let is_on_server = beside.filter(|view| view.link.offers_time()).count() == 1;
    let far = all.views.iter().filter(|view| !is_on_server || !view.state.is_beside_capture());
    let far: Vec<&View> = far.collect();
    // A host has an address in each family.
    let only_clients = |views: &[&View]| {
        [true, false].map(|is_ipv4| {
            let clients = views.iter().flat_map(|view| view.link.replies.clients.addresses());
            let mut clients = clients.filter(|client| client.ip().is_ipv4() == is_ipv4);
            clients.next().filter(|&first| clients.all(|other| other == first)).map(Host::Address)
        })
    };
    let of_hosts = far.chunk_by(|a, b| a.state.local == b.state.local);
    let own: BTreeSet<Host> = of_hosts.flat_map(only_clients).flatten().collect();
    let hidden = all.notices.hidden.iter().map(|(&host, &(when, _))| (host, when));
    hidden.filter(|(host, when)| !own.contains(host) && all.is_of_focus(when.frames[1])).collect()
}

pub(super) fn hidden_clocks(all: &Evidence) -> Vec<Diagnosis> {
    let hidden = hidden_clients(all);
    let finding = |clients: &[(Host, Tally)]| {
        let when = clients[1..].iter().fold(clients[0].1, |sum, (_, when)| sum.plus(*when));
        all.blame(
            ClockFact::HiddenClocks { clients: clients.len() },
            Severity::Info,
            clients[0].0,
            when,
            true,
        )
    };
    hidden
        .chunks(if hidden.len() > LISTED_CLIENTS { hidden.len() } else { 1 })
        .map(finding)
        .collect()
}

pub(super) fn fast_polls(all: &Evidence) -> Vec<Diagnosis> {
    let now = all.notices.reached.values().max().copied().unwrap_or_default();
    let finding = |(&(host, server), &(when, interval)): (&(Host, Address), &(Tally, Span))| {
        let (severity, holds) =
            (polls::severity(server.ip(), interval)?, now - when.last <= LATELY);
        Some(all.blame(NtpFact::PollTooFast { server, interval }, severity, host, when, holds))
    };
    all.notices.fast_polls.iter().filter_map(finding).collect()
}

/// Some reflectors never set the bit, so only one that has set it at some time raises a warning.
pub(super) fn unsynchronised_reflectors(all: &Evidence) -> Vec<Diagnosis> {
    let finding = |view: &View| {
        let &(when, ()) = all.notices.unsynchronised_reflectors.get(&view.link.key.remote)?;
        let replies = view.state.exchanges;
        let severity = if when.count < replies { Severity::Warning } else { Severity::Info };
        let holds = when.last >= view.state.end;
        Some(view.blame_for(NtpFact::ReflectorUnsynchronised { replies }, severity, when, holds))
    };
    all.views
        .iter()
        .filter(|view| view.state.protocol == Protocol::Twamp)
        .filter_map(finding)
        .collect()
}
