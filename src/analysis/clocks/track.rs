//! One clock through one window, from its links to sources or to clocks that are known already.

use std::sync::Arc;

use super::candidate::Candidate;
use super::memory::Memory;
use super::network::{Edge, Network, capped};
use super::standing::{Confirmation, Standing};
use super::{consensus, vote};
use crate::analysis::curve::{Curve, Knot, Side};
use crate::analysis::detection::Detection;
use crate::order::OrderBy;

use crate::analysis::report::Trust;
use crate::analysis::spell::Spell;
use crate::estimate::curve::band::{Band, Basis, Piece};
use crate::model::ClockName;
use crate::time::{Bounds, Span, TimeSet, Timestamp};
use crate::tuning::{LONGEST_PIECE, MOST_SOURCES, THREE_POLLS};

#[derive(Clone, Default)]
pub struct Track {
    pub standing: Standing,
    pub band: Band,
    /// The same, thinned for the many clocks that may be measured through this one.
    pub coarse: Band,
    /// The time outside the gaps.
    pub measured: TimeSet,
    pub error: Curve,
    /// How sharply it bends between samples, if others are measured through it.
    pub bend: Span,
    pub events: Vec<Detection>,
    /// Around its steps.
    pub unsettled: TimeSet,
    /// That, around its other sharp turns, and in its gaps. Links that sample at different times cannot
    /// agree there.
    pub blurred: TimeSet,
    /// When its sources had no majority, for several polls or for most of a short recording.
    pub ties: Vec<Spell>,
    /// For the next window.
    pub memory: Memory,
    /// Whether a source that was in doubt before this window has now been caught.
    pub revises_past: bool,
}

/// What a clock's vote knew at the start of the window, and where the next window will start.
#[derive(Clone, Copy)]
pub struct Ballot<'a> {
    pub memory: &'a Memory,
    pub next: Option<Timestamp>,
}

impl Track {
    /// A clock that is right by definition.
    pub fn zero(network: &Network, clock: usize, trust: Trust, against: Arc<[ClockName]>) -> Self {
        let standing = Standing { against, trust, is_proven: true, ..Standing::default() };
        let extent = |of: fn(&Edge) -> Option<Bounds<Timestamp>>| {
            network.edges_of(clock).filter_map(of).reduce(Bounds::hull)
        };
        let Some((whole, times)) =
            extent(|edge| edge.band.times()).zip(extent(|edge| edge.band.measured().extent()))
        else {
            return Self { standing, ..Self::default() };
        };
        let zero = |time| Knot { time, value: Span::ZERO, sigma: Span::ZERO };
        Self {
            standing,
            band: Band(vec![Piece::level(whole, Bounds::ZERO)]),
            measured: TimeSet(vec![times]),
            error: Curve(vec![zero(times.low), zero(times.high)]),
            ..Self::default()
        }
    }

    /// A clock whose sources vote.
    pub fn of_client(edges: Vec<&Edge>, ballot: Ballot) -> Self {
        let edges = best(edges);
        let mut candidates: Vec<_> = edges.iter().map(|edge| Candidate::of_source(edge)).collect();
        let (mut track, trusted) = Self::of(&mut candidates, &edges, ballot);
        let mut against: Vec<_> =
            trusted.iter().map(|&place| edges[place].link.remote.clone()).collect();
        against.sort();
        against.dedup();
        let least =
            edges.iter().map(|edge| edge.link.poll).min().unwrap_or_default().scaled(THREE_POLLS);
        if track.ties.iter().map(|tie| tie.times.length()).sum::<Span>() * 2
            <= track.measured.length()
        {
            track.ties.retain(|tie| tie.times.length() >= least);
        }
        let ends = track.ties.last().zip(track.measured.extent());
        track.standing.trust = match against.len() {
            _ if ends.is_some_and(|(tie, all)| tie.times.high + least >= all.high) => {
                Trust::Disputed
            }
            1 => Trust::OnlySource,
            _ => Trust::Agreed,
        };
        track.standing.against = against.into();
        track.standing.is_proven = edges.iter().all(|edge| edge.link.offset_bounds.is_some());
        track.standing.confirmation = track.confirmation(&candidates, &edges, &trusted);
        track
    }

    /// Any other clock, through links to clocks that are nearer the right time.
    pub fn through(clock: usize, edges: Vec<&Edge>, tracks: &[Self], ballot: Ballot) -> Self {
        let edges = best(edges);
        let Some(first) = edges.iter().max_by_key(|edge| edge.link.samples) else {
            return Self::default();
        };
        let sum = |edge: &&Edge| {
            let (own, other) = (Candidate::new(edge, clock), &tracks[edge.other(clock)]);
            let (band, curve) = (own.band.plus(&other.coarse), own.curve.plus(&other.error));
            let (band, curve) = bridged(band, &curve, own.bound, &other.blurred);
            let (bound, noise) =
                (own.bound + other.standing.bound, own.noise.max(other.standing.noise));
            Candidate { band, curve, bound, noise, ..own }
        };
        let (track, _) = Self::of(&mut edges.iter().map(sum).collect::<Vec<_>>(), &edges, ballot);
        let nearer = &tracks[first.other(clock)];
        let standing = Standing {
            against: nearer.standing.against.clone(),
            trust: nearer.standing.trust,
            is_proven: nearer.standing.is_proven && first.link.offset_bounds.is_some(),
            is_precise: nearer.standing.is_precise,
            confirmation: nearer.standing.confirmation.clone(),
            upstream_bend: nearer.bend,
            ..track.standing
        };
        Self { standing, ties: Vec::new(), ..track }
    }

    /// Also returns the places of the candidates that agree at the end.
    fn of(candidates: &mut [Candidate], edges: &[&Edge], ballot: Ballot) -> (Self, Vec<usize>) {
        let mut track = Self::default();
        track.standing.noise = candidates.iter().map(|one| one.noise).min().unwrap_or_default();
        track.standing.bound = candidates.iter().map(|one| one.bound).min().unwrap_or_default();
        for (one, edge) in candidates.iter_mut().zip(edges) {
            one.record = ballot.memory.sources.get(&edge.link.key).copied().unwrap_or_default();
        }
        // A source that is out stays out, across gaps too.
        track
            .memory
            .sources
            .extend(ballot.memory.sources.iter().filter(|(_, record)| record.out.is_some()));
        let trusted = match candidates {
            [only] if only.record.out.is_none() => {
                (track.band, track.error) = (std::mem::take(&mut only.band), only.curve.clone());
                vec![0]
            }
            _ => track.vote(candidates, edges, ballot),
        };
        track.measured = track.band.measured();
        (track, trusted)
    }

    fn vote(
        &mut self,
        candidates: &mut [Candidate],
        edges: &[&Edge],
        ballot: Ballot,
    ) -> Vec<usize> {
        let selection = vote::select(candidates, ballot.memory.most_heard, ballot.next);
        self.band = selection.band.straightened(LONGEST_PIECE * candidates.len().min(MOST_SOURCES));
        self.error = consensus::of(candidates).simplified(self.standing.noise / 16, usize::MAX);
        let tie = |&times: &Bounds<Timestamp>| {
            let errors = candidates.iter().filter_map(|one| one.curve.at(times.middle()));
            Spell::new(times).sized(
                Bounds::spanning(errors).map(|all| all.width()).filter(|&apart| apart > Span::ZERO),
            )
        };
        self.ties = selection.ties.0.iter().map(tie).collect();
        self.revises_past = candidates.iter().any(|one| one.is_suspect && one.record.is_in_doubt());
        self.memory.most_heard = selection.most_heard;
        self.memory.sources.extend(edges.iter().map(|edge| edge.link.key).zip(selection.records));
        selection.trusted
    }

    /// Leaving out any one source gives at most the second highest low edge, and the second lowest high one.
    fn confirmation(
        &self,
        candidates: &[Candidate],
        edges: &[&Edge],
        trusted: &[usize],
    ) -> Option<Confirmation> {
        let last =
            |band: &Band| band.0.iter().rfind(|piece| piece.basis != Basis::Extrapolated).copied();
        let now = last(&self.band)?;
        let error = |time| Some(self.error.nearest(time, Side::After)?.value);
        // The clock may have moved as the estimate has since a source was last asked, or not at all.
        let interval = |place: usize| {
            let own = last(&candidates[place].band)?;
            Some((
                own.end.hull(own.end.moved(error(now.times.high)? - error(own.times.high)?)),
                place,
            ))
        };
        let is_heard = |&place: &usize| {
            candidates[place].band.times().is_some_and(|times| times.high >= now.times.high)
        };
        let heard: Vec<usize> = (0..candidates.len()).filter(is_heard).collect();
        let mut all: Vec<_> = if trusted.len() > 1 { trusted } else { &heard }
            .iter()
            .filter_map(|&place| interval(place))
            .collect();
        all.order_by(|(interval, _)| std::cmp::Reverse(interval.low));
        let low = all.get(1)?.0.low;
        all.order_by(|(interval, _)| interval.high);
        let confirmed = match trusted.len() {
            ..=1 => all.iter().fold(now.end, |both, (interval, _)| both.hull(*interval)),
            _ => now.end.including(low).including(all[1].0.high),
        };
        let &(_, narrowest) = all.iter().min_by_key(|(interval, _)| interval.width())?;
        Some(Confirmation {
            narrowest: edges[narrowest].link.remote.clone(),
            margin: Bounds {
                low: confirmed.low - now.end.low,
                high: confirmed.high - now.end.high,
            },
        })
    }
}

/// While the clock that it is measured through turns sharply, a clock is taken to go straight on. The
/// sum of the two links' bounds may miss it there, so they are widened to hold that course, which its
/// path's asymmetry may put off by `bound`.
fn bridged(mut band: Band, curve: &Curve, bound: Span, blurred: &TimeSet) -> (Band, Curve) {
    let curve = curve.bridged(blurred);
    for piece in band.0.iter_mut().filter(|piece| !blurred.during(piece.times).is_empty()) {
        let course = curve.during(piece.times);
        let held = Bounds::spanning(course.0.iter().map(|knot| knot.value));
        *piece = piece.map(|edges| held.map_or(edges, |held| edges.hull(held.widened(bound))));
    }
    (band, curve)
}

/// Exchanges come before estimates, and those before a single direction.
fn best<'a>(mut edges: Vec<&'a Edge<'a>>) -> Vec<&'a Edge<'a>> {
    let rank = |edge: &&Edge| (edge.link.offset_bounds.is_some(), edge.link.offset.is_some());
    let times = |edge: &Edge| edge.band.times().unwrap_or(Bounds::ALWAYS);
    let best = edges.iter().map(rank).max();
    let covered: TimeSet =
        edges.iter().filter(|edge| Some(rank(edge)) == best).map(|edge| times(edge)).collect();
    edges.retain(|edge| Some(rank(edge)) == best || covered.during(times(edge)).is_empty());
    if let Some(steadiest) = edges.iter().map(|edge| edge.link).min_by_key(|link| link.noise) {
        edges.retain(|edge| !edge.link.only_numbers_seconds(steadiest));
    }
    capped(edges)
}
