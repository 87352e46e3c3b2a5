//! Which clocks are taken to be right.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::{Edge, MOST_SOURCES, Network, agreement};
use crate::analysis::report::{Clock, Source, SourceState, Trust};
use crate::model::{LinkKey, Map};

/// Clocks that serve no time can still outvote the local one, if this many agree.
const OUTVOTED: usize = 3;

/// Clocks that links join.
pub struct Group {
    /// The local clock with the most links.
    pub hub: usize,
    pub right: Vec<usize>,
    pub trust: Trust,
}

/// `solved` holds each clock's place in the mesh at the end, if it has one.
pub fn groups(network: &Network, solved: &[Option<&Clock>], sources: &[Source]) -> Vec<Group> {
    let states: Map<LinkKey, SourceState> =
        sources.iter().map(|source| (source.key, source.state)).collect();
    let mut members: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    (0..solved.len())
        .for_each(|clock| members.entry(network.graph.zero_of(clock)).or_default().push(clock));
    let group = |members: Vec<usize>| {
        let own = |clock: usize| network.edges_of(clock).filter(move |edge| edge.from == clock);
        let merit = |&clock: &usize| {
            (
                own(clock).filter(|edge| edge.link.is_source).count(),
                own(clock).count(),
                Reverse(clock),
            )
        };
        let hub = members.iter().copied().max_by_key(merit).unwrap_or_default();
        let is_given = |&clock: &usize| solved[clock].is_some_and(Clock::is_given);
        let given: Vec<usize> = members.iter().copied().filter(is_given).collect();
        let (right, trust) = match given.is_empty() {
            true => agreeing(hub, own(hub).collect(), &states),
            false => (given, Trust::Given),
        };
        Group { hub, right, trust }
    };
    members.into_values().map(group).collect()
}

fn agreeing(
    hub: usize,
    mut edges: Vec<&Edge>,
    states: &Map<LinkKey, SourceState>,
) -> (Vec<usize>, Trust) {
    let is_refused = |edge: &Edge| {
        use SourceState::{Falseticker, Loop, Unsynchronised};
        matches!(states.get(&edge.link.key), Some(Falseticker | Loop | Unsynchronised))
    };
    let rank = |edge: &Edge| {
        (
            edge.link.is_source,
            !edge.link.took_capture,
            edge.link.offset.is_some(),
            !is_refused(edge),
        )
    };
    // Even as the only source, it cannot stand for the right time.
    edges.retain(|edge| states.get(&edge.link.key) != Some(&SourceState::WrongEpoch));
    let best = edges.iter().map(|edge| rank(edge)).max().unwrap_or_default();
    let (are_sources, is_other, are_two_way, _) = best;
    let are_sources = are_sources && is_other;
    edges.retain(|edge| rank(edge) == best);
    edges.sort_by_key(|edge| Reverse(edge.link.samples));
    edges.truncate(MOST_SOURCES);

    // After a failover, each source had its own time, and none can be checked against another.
    let is_lasting = |edge: &&Edge| edge.link.end - edge.link.start > agreement::MOMENTS;
    let overlap = |a: &Edge, b: &Edge| a.link.start < b.link.end && b.link.start < a.link.end;
    let is_alone = |a: &&Edge| edges.iter().all(|b| a.to == b.to || !overlap(a, b));
    if are_sources
        && !edges.is_empty()
        && edges.iter().all(|edge| is_lasting(edge) && is_alone(edge))
    {
        let right: BTreeSet<usize> = edges.iter().map(|edge| edge.to).collect();
        return (right.into_iter().collect(), Trust::OnlySource);
    }
    let estimates: Vec<_> = edges.iter().map(|edge| edge.estimate(hub)).collect();
    let (agreed, is_majority) = agreement::majority(&estimates);
    let mut right: Vec<usize> = agreed.into_iter().map(|index| edges[index].to).collect();
    right.sort_unstable();
    right.dedup();
    match (are_sources, is_majority, right.len()) {
        (false, true, OUTVOTED..) if are_two_way => (right, Trust::Agreed),
        (false, ..) | (.., 0) => (vec![hub], Trust::Arbitrary),
        (true, false, _) => (right, Trust::Disputed),
        (true, true, 1) => (right, Trust::OnlySource),
        (true, true, _) => (right, Trust::Agreed),
    }
}
