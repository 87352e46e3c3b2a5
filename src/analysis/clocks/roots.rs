//! Where the right time comes from.

use super::network::{Edge, Network};
use super::track::{Ballot, Track};
use crate::analysis::link::epoch;
use crate::analysis::report::Trust;
use crate::model::ClockName;
use crate::tuning::OUTVOTED;

/// The clocks that all others are measured from, with their tracks. They are the references; in a
/// group without one, the local clocks that have sources; and failing those, the group's host.
pub fn of<'a>(
    network: &Network,
    references: &[ClockName],
    ballot: impl Fn(usize) -> Ballot<'a>,
) -> Vec<(usize, Track)> {
    let graph = &network.graph;
    let given: Vec<usize> = references.iter().filter_map(|name| network.index(name)).collect();
    let is_local = |clock| !network.edges_from(clock).is_empty();
    let track = |clock: usize| {
        let near = given.iter().filter(|&&other| graph.zero_of(other) == graph.zero_of(clock));
        let near: Vec<_> = near.map(|&other| network.names[other].clone()).collect();
        if !near.is_empty() || !is_local(clock) {
            return given
                .contains(&clock)
                .then(|| Track::zero(network, clock, Trust::Given, near.into()));
        }
        let own =
            || network.edges_from(clock).iter().filter(|edge| !edge.link.relation.took_capture);
        let sources: Vec<&Edge> = own().filter(|edge| can_vouch(network, edge)).collect();
        let is_host = graph.hops(clock) == 0;
        // A server whose own links are at hand is measured by those, and its clients through it.
        if sources.iter().any(|edge| is_host || !is_local(edge.to)) {
            return Some(Track::of_client(sources, ballot(clock)));
        }
        let others: Vec<_> =
            own().filter(|edge| edge.link.offset.is_some() && !edge.link.is_source()).collect();
        let outvoted =
            (is_host && others.len() >= OUTVOTED).then(|| Track::of_client(others, ballot(clock)));
        let has_sources = own().any(|edge| edge.link.is_source());
        let trust = if has_sources { Trust::NoUsableSource } else { Trust::Arbitrary };
        let alone = || Track::zero(network, clock, trust, [network.names[clock].clone()].into());
        outvoted
            .filter(|Track { standing, .. }| {
                standing.trust == Trust::Agreed && standing.against.len() >= OUTVOTED
            })
            .or(is_host.then(alone))
    };
    (0..network.names.len()).filter_map(|clock| Some((clock, track(clock)?))).collect()
}

/// Whether the remote clock is a source that has ever had time to give. Two captures of its packets
/// give a link of their own to the same clock.
fn can_vouch(network: &Network, &Edge { from, to, link, .. }: &Edge) -> bool {
    let is_source = |other: &Edge| {
        other.from == from && other.link.is_source() && other.link.protocol == link.protocol
    };
    network.edges_of(to).any(is_source)
        && !link.relation.follows_client
        && epoch::wrong_clock(link) != Some(&link.remote)
        && link.was_synchronised()
}
