//! Every clock against a reference: the links, carried to one instant, solved by CTP.

use std::collections::BTreeMap;

use super::Clocks;
use super::network::{Edge, Network};
use crate::analysis::link::LinkState;
use crate::analysis::report::Trust;
use crate::analysis::settings::MeshSettings;
use crate::estimate::Error;
use crate::estimate::ctp::{Difference, Graph, Link, Mesh, solve_differences};
use crate::model::{ClockName, Map};
use crate::order::OrderBy;
use crate::time::{Bounds, Skew, Span, Timestamp};
use crate::tuning::{LEAST_ASYMMETRY, MOST_LINKS_TO_BLAME};

/// Rounding leaves residuals this large on links that are in no loop.
const NO_RESIDUAL: Span = Span::from_nanos(10);
/// Stands in for the bounds of a logged offset that has none. No path is near as long.
const UNBOUNDED: Span = Span::from_secs(86_400);

#[derive(Default)]
pub struct Solved<'a> {
    /// Of each clock that has an offset or a skew on some link.
    pub places: Map<&'a ClockName, Position<'a>>,
    /// How each link in a loop disagrees with those, worst first.
    pub residuals: Vec<(&'a LinkState, Span)>,
    /// The links whose forward direction is longer than their reverse, and by how much.
    pub asymmetric: Vec<(&'a LinkState, Span)>,
}

/// One clock against its reference.
pub struct Position<'a> {
    pub relative_to: &'a ClockName,
    /// Why it is a reference, if it is one.
    pub reason: Option<&'static str>,
    pub offset: Option<Span>,
    pub offset_bounds: Option<Bounds<Span>>,
    /// With its standard error.
    pub skew: Option<(Skew, Skew)>,
}

/// `links` are sorted by their local clock.
pub fn solve<'a>(
    links: impl Iterator<Item = &'a LinkState>,
    clocks: &Clocks,
    settings: &MeshSettings,
) -> Result<Solved<'a>, Error> {
    let network = &Network::new(links);
    // A link that fell silent before its local clock stepped has an offset that no longer holds.
    let is_outdated = |edge: &Edge| {
        let steps = clocks.get(&edge.link.local).map_or(&[][..], |local| &local.spells.steps);
        steps.iter().map(|step| &step.detail.event).rfind(|step| step.is_shared()).is_some_and(
            |step| {
                edge.link.end < step.time
                    && !edge.link.events.last().is_some_and(|event| step.explains(event, false))
            },
        )
    };
    let solvable =
        network.edges.iter().filter(|edge| edge.link.offset.is_some() || edge.link.skew.is_some());
    let edges: Vec<&Edge> = solvable.clone().filter(|edge| !is_outdated(edge)).collect();
    let (names, reasons) = (&network.names, references(network, clocks));
    let zeros: Vec<usize> = reasons.keys().copied().collect();
    let groups =
        Graph::new(names.len(), network.edges.iter().map(|edge| (edge.from, edge.to)), &zeros);

    let two_way: Vec<&Edge> =
        edges.iter().copied().filter(|edge| edge.link.offset.is_some()).collect();
    let mesh = at_one_instant(network, &two_way, &zeros)?;
    let (solution, skews) = (mesh.solve(settings.weights)?, skews(names.len(), &edges, &zeros)?);
    let position = |clock: usize| {
        // A clock that only one-way links join to the reference has a zero of its own.
        let solved = Some(solution.clocks[clock]).filter(|clock| reasons.contains_key(&clock.zero));
        Position {
            relative_to: names[groups.zero_of(clock)],
            reason: reasons.get(&clock).copied(),
            offset: solved.map(|clock| clock.offset),
            offset_bounds: solved.map(|clock| clock.bounds).filter(|b| b.width() < UNBOUNDED),
            skew: skews[clock],
        }
    };
    let listed = solvable.flat_map(|edge| [edge.from, edge.to]);

    let mut residuals: Vec<_> =
        two_way.iter().map(|edge| edge.link).zip(solution.residuals.iter().copied()).collect();
    residuals.retain(|(_, residual)| residual.abs() > NO_RESIDUAL);
    residuals.order_by(|(_, residual)| -residual.abs());
    let worth_blaming = !residuals.is_empty() && two_way.len() <= MOST_LINKS_TO_BLAME;
    let asymmetric =
        if worth_blaming { mesh.asymmetric_links(LEAST_ASYMMETRY)? } else { Vec::new() };
    Ok(Solved {
        places: listed.map(|clock| (names[clock], position(clock))).collect(),
        residuals,
        asymmetric: asymmetric
            .iter()
            .map(|found| (two_way[found.link].link, found.excess))
            .collect(),
    })
}

/// The zero of each group, and why it was chosen: the given ones, or else the nearest clock that the
/// group's first root takes to be right.
fn references(network: &Network, clocks: &Clocks) -> BTreeMap<usize, &'static str> {
    let (mut reasons, mut groups) = (BTreeMap::new(), std::collections::BTreeSet::new());
    let standings = network
        .names
        .iter()
        .enumerate()
        .filter_map(|(place, name)| Some((place, &clocks.get(name)?.standing)));
    for (root, standing) in standings.filter(|(_, standing)| standing.is_root) {
        let trusted =
            network.edges_from(root).iter().filter(|edge| standing.trusts(&edge.link.remote));
        let nearest =
            trusted.filter(|edge| edge.link.offset.is_some()).min_by_key(|edge| edge.link.rtt_min);
        match (standing.trust, nearest) {
            (Trust::Given, _) => reasons.insert(root, "given"),
            _ if !groups.insert(network.graph.zero_of(root)) => None,
            (_, Some(edge)) => reasons.insert(edge.to, "nearest trusted source"),
            (_, None) => reasons.insert(root, "best connected"),
        };
    }
    reasons
}

/// Carries each link along its own fit to the end of its group's recording.
fn at_one_instant(network: &Network, edges: &[&Edge], zeros: &[usize]) -> Result<Mesh, Error> {
    let (group, end) = (|edge: &Edge| network.graph.zero_of(edge.from), |edge: &Edge| edge.end());
    let mut ends = vec![Timestamp::from_nanos(i64::MIN); network.names.len()];
    edges.iter().for_each(|edge| ends[group(edge)] = end(edge).max(ends[group(edge)]));
    let carried = |edge: &&Edge| {
        let (link, offset, by) = (edge.link, edge.link.offset?, ends[group(edge)] - end(edge));
        let bounds = link.offset_bounds.unwrap_or(Bounds::ZERO.moved(offset).widened(UNBOUNDED));
        let any = Bounds { low: -Skew::NTP_LIMIT, high: Skew::NTP_LIMIT };
        let skews = link.skew_bounds.filter(|_| link.skew.is_some()).unwrap_or(any);
        let bounds = bounds.plus(Bounds { low: skews.low.over(by), high: skews.high.over(by) });
        Some(Link::new(edge.from, edge.to, offset + link.skew.unwrap_or_default().over(by), bounds))
    };
    Mesh::new(ends.len(), edges.iter().filter_map(carried).collect(), zeros)
}

/// Skews add along a path as offsets do, and one-way links have them too.
fn skews(
    clocks: usize,
    edges: &[&Edge],
    zeros: &[usize],
) -> Result<Vec<Option<(Skew, Skew)>>, Error> {
    let difference = |edge: &&Edge| {
        // A slope's error falls with the time that it was watched.
        let watched = edge.link.segments.last().map(|last| (last.end - last.start).secs())?;
        Some(Difference {
            from: edge.from,
            to: edge.to,
            value: edge.link.skew?.ppm(),
            weight: watched.clamp(1.0, 1e5),
        })
    };
    let differences: Vec<Difference> = edges.iter().filter_map(difference).collect();
    let graph = Graph::new(clocks, differences.iter().map(|d| (d.from, d.to)), zeros);
    let solved = solve_differences(&graph, &differences)?;
    // Each is as sure as the surest path from its zero.
    let mut sigmas = vec![0.0; clocks];
    let known: Vec<_> = edges.iter().filter(|edge| difference(edge).is_some()).collect();
    for &clock in graph.outwards().iter().filter(|&&clock| graph.hops(clock) > 0) {
        let nearer = graph
            .neighbours(clock)
            .iter()
            .filter(|&&(other, _)| graph.hops(other) < graph.hops(clock));
        let paths =
            nearer.map(|&(other, edge)| known[edge].link.skew_sigma.ppm().hypot(sigmas[other]));
        sigmas[clock] = paths.fold(f64::INFINITY, f64::min);
    }
    let skew =
        |clock: usize| (Skew::from_ppm(solved[clock]) + Skew::ZERO, Skew::from_ppm(sigmas[clock]));
    Ok((0..clocks)
        .map(|clock| zeros.binary_search(&graph.zero_of(clock)).ok().map(|_| skew(clock)))
        .collect())
}
