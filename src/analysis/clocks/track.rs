//! One clock's bounds and estimate, from its links to clocks that are known already.

use std::cmp::Reverse;

use super::consensus::{self, Estimate};
use super::curve::{Curve, Knot};
use super::network::{Edge, Network};
use super::vote::{self, Candidate};
use crate::analysis::report::{LinkReport, Trust};
use crate::analysis::tuning::{LOGGED_SCATTER, MOST_PIECES, MOST_SOURCES, NTP_WANDER};
use crate::estimate::curve::band::{Band, Basis, Piece};
use crate::estimate::curve::noise::typical;
use crate::time::{Bounds, Span, Spells, Timestamp};

#[derive(Clone, Default)]
pub struct Track {
    pub band: Band,
    /// The same, thinned for the many clocks that may be measured through this one.
    pub coarse: Band,
    /// The time outside its gaps.
    pub measured: Spells,
    /// Whether `band` comes from exchanges. If not, it only says who agrees, and where the gaps are.
    pub is_proven: bool,
    pub error: Curve,
    /// The standard error of one sample.
    pub noise: Span,
    /// How far asymmetry can put the curve from the truth.
    pub bound: Span,
    /// How sharply it bends between samples, and how sharply the clocks do that it is measured through.
    pub bend: Span,
    pub upstream_bend: Span,
    /// Around its steps, where links that sample at different times cannot agree.
    pub unsettled: Spells,
    /// The clocks that are taken to be right at the end, and why.
    pub against: Vec<usize>,
    pub trust: Trust,
    /// When its sources had no majority.
    pub ties: Spells,
}

impl Track {
    /// The ties that lasted for `least`, or for most of a short recording.
    pub fn lasting_ties(&self, least: Span) -> impl Iterator<Item = &Bounds<Timestamp>> {
        let measured = self.band.0.iter().filter(|piece| piece.basis != Basis::Extrapolated);
        let whole: Span = measured.map(|piece| piece.times.length()).sum();
        let is_mostly = self.ties.length() * 2 > whole;
        self.ties.0.iter().filter(move |tie| is_mostly || tie.length() >= least)
    }

    /// Whether such a tie goes on at the end.
    pub fn is_tied(&self, least: Span) -> bool {
        let last = self.band.0.iter().rfind(|piece| piece.basis != Basis::Extrapolated);
        self.lasting_ties(least)
            .last()
            .zip(last)
            .is_some_and(|(tie, last)| tie.high + least >= last.times.high)
    }
}

/// A clock that is right by definition.
pub fn of_zero(network: &Network, clock: usize, trust: Trust, against: Vec<usize>) -> Track {
    let times = network
        .edges_of(clock)
        .filter_map(|edge| edge.curve.times())
        .reduce(Bounds::hull)
        .unwrap_or_default();
    let zero = |time| Knot { time, value: Span::ZERO, sigma: Span::ZERO };
    let measured = Piece::level(times.including(times.high + Span::from_micros(10)), Bounds::ZERO);
    let around =
        |low, high| Piece { times: Bounds { low, high }, basis: Basis::Extrapolated, ..measured };
    let (first, last) = (measured.times.low, measured.times.high);
    let band =
        Band(vec![around(first - Span::DAY, first), measured, around(last, last + Span::DAY)]);
    Track {
        band,
        is_proven: true,
        error: Curve(vec![zero(times.low), zero(times.high)]),
        against,
        trust,
        ..Track::default()
    }
}

/// A clock whose sources vote. Each is taken to be within the error that it admits.
pub fn of_client(clock: usize, edges: Vec<&Edge>) -> Track {
    let edges = best(edges);
    let admitted = |edge: &&Edge| {
        let widened = |piece: Piece| {
            Some(piece.map(|bounds| {
                bounds.widened(piece.root_distance.unwrap_or_default() + allowance(edge.link))
            }))
            .filter(|_| piece.root_distance.is_some())
        };
        (Band(band(edge, clock).filter_map(widened).collect()), estimate(edge, clock))
    };
    let (mut track, trusted) = combined(&edges, edges.iter().map(admitted).collect());
    track.against = trusted.into_iter().map(|index| edges[index].to).collect();
    track.against.sort_unstable();
    track.against.dedup();
    track.is_proven = edges.iter().all(|edge| edge.link.offset_bounds.is_some());
    track.trust = if track.against.len() > 1 { Trust::Agreed } else { Trust::OnlySource };
    track
}

/// Any other clock, through links to clocks that are nearer the right time.
pub fn through(clock: usize, edges: Vec<&Edge>, tracks: &[Track]) -> Track {
    let edges = best(edges);
    let others = || edges.iter().map(|edge| &tracks[edge.other(clock)]);
    let sum = |(edge, other): (&&Edge, &Track)| {
        let own = estimate(edge, clock);
        let curve = own.curve.plus(&other.error).bridged(&other.unsettled);
        let estimate = Estimate {
            curve,
            bound: own.bound + other.bound,
            noise: own.noise.max(other.noise),
            ..own
        };
        (Band(band(edge, clock).collect()).plus(&other.coarse), estimate)
    };
    let (track, _) = combined(&edges, edges.iter().zip(others()).map(sum).collect());
    Track {
        is_proven: edges
            .iter()
            .zip(others())
            .all(|(edge, other)| edge.link.offset_bounds.is_some() && other.is_proven),
        upstream_bend: others().map(|other| other.bend).min().unwrap_or_default(),
        ties: Spells::default(),
        ..track
    }
}

/// How far a link's band may be wrong because it is made of a daemon's estimates.
pub fn allowance(link: &LinkReport) -> Span {
    if link.offset_bounds.is_some() { Span::ZERO } else { link.noise * LOGGED_SCATTER + NTP_WANDER }
}

/// Exchanges come before estimates, and those before a single direction.
fn best<'a>(mut edges: Vec<&'a Edge<'a>>) -> Vec<&'a Edge<'a>> {
    let rank = |edge: &&Edge| (edge.link.offset_bounds.is_some(), edge.link.offset.is_some());
    let (best, end) = (edges.iter().map(rank).max(), edges.iter().map(|edge| edge.link.end).max());
    edges.retain(|edge| Some(rank(edge)) == best);
    edges.sort_by_key(|edge| {
        (Some(edge.link.end + edge.link.poll * 8) < end, Reverse(edge.link.samples))
    });
    edges.truncate(MOST_SOURCES);
    edges
}

/// The clock's error, were the other end right.
fn band<'a>(edge: &'a Edge, clock: usize) -> impl Iterator<Item = Piece> + 'a {
    let signed =
        move |bounds: Bounds<Span>| if edge.to == clock { bounds } else { bounds.negated() };
    edge.link
        .band
        .0
        .iter()
        .map(move |piece| Piece { times: piece.times.moved(edge.shift), ..piece.map(signed) })
}

fn estimate(edge: &Edge, clock: usize) -> Estimate {
    let signed = |knot: &Knot| Knot { value: knot.value * edge.sign(clock), ..*knot };
    Estimate {
        curve: Curve(edge.curve.0.iter().map(signed).collect()),
        times: Spells::default(),
        bound: edge.link.rtt_min.unwrap_or_default().abs() / 2 + edge.link.tick,
        noise: edge.link.noise,
    }
}

/// Also returns which of the links agree at the end.
fn combined(edges: &[&Edge], opinions: Vec<(Band, Estimate)>) -> (Track, Vec<usize>) {
    let (mut bands, mut estimates): (Vec<Band>, Vec<Estimate>) = opinions.into_iter().unzip();
    let least = |of: fn(&Estimate) -> Span| estimates.iter().map(of).min().unwrap_or_default();
    let mut track =
        Track { noise: least(|one| one.noise), bound: least(|one| one.bound), ..Track::default() };
    let mut trusted = vec![0];
    if let ([band], [only]) = (&mut bands[..], &mut estimates[..]) {
        (track.band, track.error) = (std::mem::take(band), std::mem::take(&mut only.curve));
    } else {
        let usual = |band: &Band| {
            typical(band.0.len(), |index| band.0[index].root_distance.unwrap_or_default())
        };
        let admitted: Vec<Span> = bands.iter().map(usual).collect();
        let candidate = |(mut band, edge): (Band, &&Edge)| {
            band.thin(4 * MOST_PIECES / edges.len());
            Candidate { band, poll: edge.link.poll, is_unsteady: false }
        };
        let mut candidates: Vec<_> = bands.into_iter().zip(edges).map(candidate).collect();
        let mut select = |candidates: &[Candidate], estimates: &mut [Estimate]| {
            let selection = vote::select(candidates);
            estimates.iter_mut().zip(selection.followed).for_each(|(one, times)| one.times = times);
            (track.band, track.ties, trusted) = (selection.band, selection.ties, selection.trusted);
        };
        select(&candidates, &mut estimates);
        let unsteady = consensus::unsteady(&estimates, &admitted);
        if unsteady.contains(&true) {
            candidates.iter_mut().zip(unsteady).for_each(|(one, is)| one.is_unsteady = is);
            select(&candidates, &mut estimates);
        }
        track.error = consensus::of(&estimates);
    }
    track.error = track.error.simplified(track.noise / 16, usize::MAX);
    track.bend = track.error.clone().simplified(track.noise, usize::MAX).bend();
    (track, trusted)
}
