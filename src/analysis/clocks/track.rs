//! One clock's bounds and estimate, from its links to sources or to clocks that are known already.

use std::cmp::Reverse;
use std::sync::Arc;

use super::candidate::Candidate;
use super::curve::{Curve, Knot};
use super::network::{Edge, Network};
use super::{consensus, vote};
use crate::analysis::report::Trust;
use crate::estimate::curve::band::{Band, Piece};
use crate::model::ClockName;
use crate::time::{Bounds, Span, TimeSet};
use crate::tuning::{MISSED_POLLS, MOST_PIECES, MOST_SOURCES, THREE_POLLS};

#[derive(Clone, Default)]
pub struct Track {
    pub band: Band,
    /// The same, thinned for the many clocks that may be measured through this one.
    pub coarse: Band,
    /// Whether the band comes from exchanges. If not, it only shows who agrees, and the gaps.
    pub is_proven: bool,
    /// The time outside the gaps.
    pub measured: TimeSet,
    pub error: Curve,
    /// The standard error of one sample.
    pub noise: Span,
    /// How far asymmetry can put the curve from the truth.
    pub bound: Span,
    /// How sharply the clocks bend between samples that it is measured through.
    pub upstream_bend: Span,
    /// The same of this clock, if others are measured through it.
    pub bend: Span,
    /// Around its steps, where links that sample at different times cannot agree.
    pub unsettled: TimeSet,
    /// The clocks that are taken to be right at the end, and why.
    pub against: Arc<[ClockName]>,
    pub trust: Trust,
    /// When its sources had no majority, for several polls or for most of a short recording.
    pub ties: TimeSet,
}

impl Track {
    /// A clock that is right by definition.
    pub fn zero(network: &Network, clock: usize, trust: Trust, against: Arc<[ClockName]>) -> Self {
        let bands = network
            .edges_of(clock)
            .flat_map(|edge| [0, edge.link.band.0.len().max(1) - 1].map(|end| (edge, end)));
        let ends = bands
            .filter_map(|(edge, end)| Some(edge.link.band.0.get(end)?.times.moved(edge.shift)));
        let band = Band(
            ends.reduce(Bounds::hull)
                .map(|times| Piece::level(times, Bounds::ZERO))
                .into_iter()
                .collect(),
        );
        let times = network
            .edges_of(clock)
            .filter_map(|edge| edge.curve.times())
            .reduce(Bounds::hull)
            .unwrap_or_default();
        let zero = |time| Knot { time, value: Span::ZERO, sigma: Span::ZERO };
        let (error, measured) =
            (Curve(vec![zero(times.low), zero(times.high)]), TimeSet(vec![times]));
        Self { band, is_proven: true, measured, error, against, trust, ..Self::default() }
    }

    /// A clock whose sources vote.
    pub fn of_client(edges: Vec<&Edge>) -> Self {
        let edges = best(edges);
        let (mut track, trusted) =
            Self::of(edges.iter().map(|edge| Candidate::of_source(edge)).collect());
        let mut against: Vec<_> =
            trusted.iter().map(|&place| edges[place].link.remote.clone()).collect();
        against.sort();
        against.dedup();
        let least =
            edges.iter().map(|edge| edge.link.poll).min().unwrap_or_default().scaled(THREE_POLLS);
        if track.ties.length() * 2 <= track.measured.length() {
            track.ties.0.retain(|tie| tie.length() >= least);
        }
        let ends = track.ties.extent().zip(track.measured.extent());
        let trust = match against.len() {
            _ if ends.is_some_and(|(ties, all)| ties.high + least >= all.high) => Trust::Disputed,
            1 => Trust::OnlySource,
            _ => Trust::Agreed,
        };
        let is_proven = edges.iter().all(|edge| edge.link.offset_bounds.is_some());
        Self { against: against.into(), trust, is_proven, ..track }
    }

    /// Any other clock, through links to clocks that are nearer the right time. There is at least one.
    pub fn through(clock: usize, edges: Vec<&Edge>, tracks: &[Self]) -> Self {
        let edges = best(edges);
        let sum = |edge: &&Edge| {
            let (own, other) = (Candidate::new(edge, clock), &tracks[edge.other(clock)]);
            let (band, curve) = (own.band.plus(&other.coarse), own.curve.plus(&other.error));
            let (bound, noise) = (own.bound + other.bound, own.noise.max(other.noise));
            Candidate { band, curve: curve.bridged(&other.unsettled), bound, noise, ..own }
        };
        let nearer = &tracks[edges[0].other(clock)];
        Self {
            is_proven: nearer.is_proven && edges[0].link.offset_bounds.is_some(),
            upstream_bend: nearer.bend,
            against: nearer.against.clone(),
            trust: nearer.trust,
            ties: TimeSet::default(),
            ..Self::of(edges.iter().map(sum).collect()).0
        }
    }

    /// Also returns the places of the candidates that agree at the end.
    fn of(mut candidates: Vec<Candidate>) -> (Self, Vec<usize>) {
        let noise = candidates.iter().map(|one| one.noise).min().unwrap_or_default();
        let bound = candidates.iter().map(|one| one.bound).min().unwrap_or_default();
        let (band, curve, ties, trusted) = if let [only] = &mut candidates[..] {
            (
                std::mem::take(&mut only.band),
                std::mem::take(&mut only.curve),
                TimeSet::default(),
                vec![0],
            )
        } else {
            let most = 4 * MOST_PIECES / candidates.len();
            candidates.iter_mut().for_each(|one| one.band.thin(most));
            let vote::Selection { band, trusted, ties } = vote::select(&mut candidates);
            (band, consensus::of(&candidates), ties, trusted)
        };
        let (measured, error) = (band.measured(), curve.simplified(noise / 16, usize::MAX));
        (Self { band, measured, error, noise, bound, ties, ..Self::default() }, trusted)
    }
}

/// Exchanges come before estimates, and those before a single direction.
fn best<'a>(mut edges: Vec<&'a Edge<'a>>) -> Vec<&'a Edge<'a>> {
    let rank = |edge: &&Edge| (edge.link.offset_bounds.is_some(), edge.link.offset.is_some());
    let (best, end) = (edges.iter().map(rank).max(), edges.iter().map(|edge| edge.link.end).max());
    edges.retain(|edge| Some(rank(edge)) == best);
    if let Some(steadiest) = edges.iter().map(|edge| edge.link).min_by_key(|link| link.noise) {
        edges.retain(|edge| !edge.link.only_numbers_seconds(steadiest));
    }
    let is_silent = |edge: &Edge| Some(edge.link.end + edge.link.poll.scaled(MISSED_POLLS)) < end;
    edges.sort_by_key(|edge| (is_silent(edge), Reverse(edge.link.samples)));
    edges.truncate(MOST_SOURCES);
    edges
}
