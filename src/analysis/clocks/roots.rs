//! Where the right time comes from.

use super::network::{Edge, Network};
use super::{Track, track};
use crate::analysis::report::{Trust, epoch};
use crate::analysis::tuning::OUTVOTED;
use crate::model::ClockName;

/// The clocks that all others are measured from, with their tracks. They are the references; in a
/// group without one, the local clocks that have sources; and failing those, the group's host.
pub fn of(network: &Network, references: &[ClockName]) -> Vec<(usize, Track)> {
    let (graph, all) = (&network.graph, 0..network.names.len());
    let given: Vec<usize> = references.iter().filter_map(|name| network.index(name)).collect();
    let in_group = |clock: usize| {
        given.iter().copied().filter(move |&other| graph.zero_of(other) == graph.zero_of(clock))
    };
    let reference = |&clock: &usize| {
        (clock, track::of_zero(network, clock, Trust::Given, in_group(clock).collect()))
    };
    let mut roots: Vec<(usize, Track)> = given.iter().map(reference).collect();

    let is_local =
        |clock: usize| network.edges.binary_search_by_key(&clock, |edge| edge.from).is_ok();
    for clock in all.filter(|&clock| is_local(clock) && in_group(clock).next().is_none()) {
        let own = || {
            network
                .edges_of(clock)
                .filter(move |edge| edge.from == clock && !edge.link.took_capture)
        };
        let sources: Vec<&Edge> = own().filter(|edge| can_vouch(network, edge)).collect();
        let is_host = graph.hops(clock) == 0;
        // A server whose own links are at hand is measured by those, and its clients through it.
        if !sources.is_empty() && (is_host || sources.iter().any(|edge| !is_local(edge.to))) {
            roots.push((clock, track::of_client(clock, sources)));
        } else if is_host {
            let others: Vec<&Edge> =
                own().filter(|edge| edge.link.offset.is_some() && !edge.link.is_source).collect();
            let outvoted = (others.len() >= OUTVOTED).then(|| track::of_client(clock, others));
            let outvoted = outvoted
                .filter(|track| track.trust == Trust::Agreed && track.against.len() >= OUTVOTED);
            let has_sources = own().any(|edge| edge.link.is_source);
            let trust = if has_sources { Trust::NoUsableSource } else { Trust::Arbitrary };
            roots.push((
                clock,
                outvoted.unwrap_or_else(|| track::of_zero(network, clock, trust, vec![clock])),
            ));
        }
    }
    roots
}

/// Whether the remote clock is a source, or the same clock as one, that has ever had time to give.
fn can_vouch(network: &Network, edge: &Edge) -> bool {
    let link = edge.link;
    network.edges_of(edge.to).any(|other| {
        other.to == edge.to
            && other.from == edge.from
            && other.link.is_source
            && other.link.protocol == link.protocol
    }) && !link.follows_client
        && epoch::wrong_clock(link) != Some(&link.remote)
        && link.band.0.iter().any(|piece| piece.root_distance.is_some())
}
