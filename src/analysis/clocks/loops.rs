//! CTP's least squares through time, for the links that close loops.

use super::Track;
use super::network::{Edge, Network};
use crate::analysis::curve::{Curve, Knot, Side};
use crate::estimate::Error;
use crate::estimate::ctp::{Difference, Graph, solve_differences};
use crate::time::{Span, TimeSet};
use crate::tuning::{LINKS_SOLVED, LOOP_INSTANTS};

/// Moves each clock that is not taken to be right to where it agrees best with all its links.
pub fn correct(network: &Network, outwards: &Graph, tracks: &mut [Track]) -> Result<(), Error> {
    let is_two_way = |edge: &&Edge| edge.link.offset.is_some();
    let in_loops = |clock: usize| {
        outwards.hops(clock) == 0 || network.edges_of(clock).filter(is_two_way).nth(1).is_some()
    };
    let edges: Vec<&Edge> = network
        .edges
        .iter()
        .filter(is_two_way)
        .filter(|edge| in_loops(edge.from) && in_loops(edge.to))
        .collect();
    let is_between_others =
        |edge: &&Edge| outwards.hops(edge.from) > 0 && outwards.hops(edge.to) > 0;
    let times: TimeSet = edges
        .iter()
        .copied()
        .filter(is_between_others)
        .filter_map(|edge| edge.curve.times())
        .collect();
    if times.0.is_empty() {
        return Ok(());
    }
    let right: Vec<usize> = (0..tracks.len()).filter(|&clock| outwards.hops(clock) == 0).collect();
    let mut corrections = vec![Curve::default(); tracks.len()];
    let mut moves = vec![0.0; tracks.len()];
    for time in times.instants((LINKS_SOLVED / edges.len()).clamp(1, LOOP_INSTANTS)) {
        // Starting from the instant before leaves the solver only what has changed.
        let left_over = |edge: &&Edge| {
            let error = |clock: usize| {
                let is_settled = !tracks[clock].blurred.contains(time);
                Some(tracks[clock].error.nearest(time, Side::After).filter(|_| is_settled)?.value)
            };
            let rest = edge.curve.at(time)? - (error(edge.to)? - error(edge.from)?);
            let width = edge.link.rtt_min?.max(edge.link.noise).max(Span::from_micros(10));
            let value = rest.secs() - (moves[edge.to] - moves[edge.from]);
            // No asymmetry explains more than the round trip, so that is a step, placed differently.
            (rest.abs() <= width * 4).then_some(Difference {
                from: edge.from,
                to: edge.to,
                value,
                weight: width.secs().powi(-2),
            })
        };
        let differences: Vec<Difference> = edges.iter().filter_map(left_over).collect();
        let graph = Graph::new(tracks.len(), differences.iter().map(|d| (d.from, d.to)), &right);
        for (clock, change) in solve_differences(&graph, &differences)?.into_iter().enumerate() {
            moves[clock] += change;
            if graph.hops(clock) > 0 {
                corrections[clock].0.push(Knot {
                    time,
                    value: Span::from_secs_f64(moves[clock]),
                    sigma: Span::ZERO,
                });
            }
        }
    }
    for &clock in outwards.outwards().iter().filter(|&&clock| outwards.hops(clock) > 0) {
        // A clock with one link moves with the clock at its other end.
        let source = if in_loops(clock) {
            Some(clock)
        } else {
            network.edges_of(clock).next().map(|edge| edge.other(clock))
        };
        if let Some(correction) =
            source.map(|source| &corrections[source]).filter(|curve| !curve.0.is_empty())
        {
            tracks[clock].error = tracks[clock].error.plus(correction);
        }
    }
    Ok(())
}
