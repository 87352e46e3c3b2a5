//! Who is right, at each instant. docs/architecture.md gives the rule in words.

use super::candidate::Candidate;
use super::consensus;
use super::memory::{self, Record};
use crate::estimate::curve::band::{Band, Basis, Piece};
use crate::estimate::marzullo::{majority, shared_by};
use crate::time::{Bounds, Span, TimeSet, Timestamp};
use crate::tuning::{JUMP_MEMORY, THREE_POLLS, USUAL_WIDTH};

#[derive(Default)]
pub struct Selection {
    pub band: Band,
    /// The candidates that gave the bounds at the end.
    pub trusted: Vec<usize>,
    /// When no majority agreed.
    pub ties: TimeSet,
    /// The candidates' records at the start of the next window, and the most that voted at once.
    pub records: Vec<Record>,
    pub most_heard: usize,
}

struct Sweep<'a> {
    candidates: &'a [Candidate],
    records: Vec<Record>,
    conduct: Vec<Conduct>,
    selection: Selection,
    /// The most sources that there have been at once.
    most_heard: usize,
}

/// What one sweep has seen of a source.
#[derive(Clone, Default)]
struct Conduct {
    usual_width: Span,
    /// Whether it has drifted out, and whether it has been in a lasting tie.
    has_strayed: bool,
    has_tied: bool,
    followed: TimeSet,
    /// When it was measured, unless a jump had put it out.
    compared: TimeSet,
}

/// One source's interval, while no source's piece begins or ends.
struct Vote {
    source: usize,
    piece: Piece,
    interval: Bounds<Span>,
}

/// A source that drifts away is wrong before it is caught, so the past is then worked out again without
/// it. A tie that remains leaves all its sources in doubt. `next` is where the next window will start.
pub fn select(
    candidates: &mut [Candidate],
    most_heard: usize,
    next: Option<Timestamp>,
) -> Selection {
    candidates.iter_mut().for_each(|one| one.is_suspect = one.record.is_suspect);
    let (mut selection, mut conduct) = sweep(candidates, most_heard, next);
    let mut caught = consensus::unsteady(candidates, conduct.iter().map(|one| &one.compared));
    caught.iter_mut().zip(&conduct).for_each(|(is, conduct)| *is |= conduct.has_strayed);
    for is_last in [false, true] {
        let new = candidates.iter_mut().zip(&caught).filter(|(one, is)| **is && !one.is_suspect);
        if new.map(|(one, _)| one.is_suspect = true).count() > 0 {
            (selection, conduct) = sweep(candidates, most_heard, next);
        }
        if !is_last {
            caught.iter_mut().zip(&conduct).for_each(|(is, conduct)| *is |= conduct.has_tied);
        }
    }
    if let Some(next) = next {
        memory::add_drifts(&mut selection.records, candidates, next);
        // A source is cleared once it has kept with the others for a whole window.
        for (record, is_caught) in selection.records.iter_mut().zip(caught) {
            record.is_suspect = is_caught || record.is_suspect && record.has_drifted;
        }
    }
    selection
}

fn sweep(
    candidates: &mut [Candidate],
    most_heard: usize,
    next: Option<Timestamp>,
) -> (Selection, Vec<Conduct>) {
    let conduct = |one: &Candidate| Conduct {
        usual_width: one.band.typical(|piece| piece.middle().width()),
        ..Conduct::default()
    };
    let mut sweep = Sweep {
        candidates,
        records: candidates.iter().map(|one| one.record).collect(),
        conduct: candidates.iter().map(conduct).collect(),
        selection: Selection::default(),
        most_heard,
    };
    let (mut votes, mut carried) = (Vec::new(), None);
    Band::side_by_side(candidates.iter().map(|one| &one.band), |times, pieces| {
        if carried.is_none() && next.is_some_and(|next| times.high > next) {
            carried = Some(sweep.records.clone());
        }
        votes.clear();
        votes.extend(pieces.iter().map(|&(source, piece)| Vote {
            source,
            piece,
            interval: piece.middle(),
        }));
        sweep.step(times, &mut votes);
    });
    let Sweep { selection, records, mut conduct, .. } = sweep;
    for ((one, conduct), record) in candidates.iter_mut().zip(&mut conduct).zip(&records) {
        one.followed = std::mem::take(&mut conduct.followed);
        conduct.has_strayed |= record.out.is_some_and(|(_, by_jump)| !by_jump);
    }
    (Selection { records: carried.unwrap_or(records), ..selection }, conduct)
}

impl Sweep<'_> {
    fn step(&mut self, times: Bounds<Timestamp>, votes: &mut Vec<Vote>) {
        self.most_heard = self.most_heard.max(votes.len());
        self.selection.most_heard = self.selection.most_heard.max(votes.len());
        for vote in votes.iter().filter(|vote| vote.is_jumping()) {
            self.records[vote.source].last_jump = Some(times.high);
        }
        self.readmit(times.low, votes);
        for Vote { source, .. } in votes.iter().filter(|vote| vote.piece.basis == Basis::Measured) {
            if !matches!(self.records[*source].out, Some((_, true))) {
                self.conduct[*source].compared.add(times);
            }
        }
        votes.retain(|vote| self.records[vote.source].out.is_none());

        // While the clock itself jumps, a source that was asked a moment too early or late is not wrong.
        let jumping = votes.iter().filter(|vote| vote.is_jumping()).count();
        if jumping > 1 && jumping * 2 >= votes.len() {
            votes.retain(Vote::is_jumping);
            let agree = shared_by(intervals(votes.iter())).is_some();
            return self.add(if agree { intersection(votes) } else { hull(votes) }, votes);
        }
        let has_not_jumped = |vote: &&Vote| {
            let (one, jump) = (&self.candidates[vote.source], self.records[vote.source].last_jump);
            jump < Some(times.low - one.poll.scaled(JUMP_MEMORY))
        };
        let steady = votes.iter().filter(has_not_jumped);
        let above_doubt = steady.clone().filter(|vote| !self.candidates[vote.source].is_suspect);
        // Mere suspicion of several sources does not make one other right.
        let is_enough = above_doubt.clone().count() > 1 || steady.count() <= 2;
        let best = || majority(intervals(above_doubt)).filter(|_| is_enough);
        match majority(intervals(votes.iter())).or_else(best) {
            Some(shared) => self.follow(shared, votes),
            None if votes.is_empty() => {}
            None => self.tie(times, votes),
        }
    }

    /// An outvoted source returns when it agrees, unless a queue has widened the intervals. Several
    /// return if they agree with each other and are a majority of all the sources.
    fn readmit(&mut self, now: Timestamp, votes: &[Vote]) {
        let is_out = |vote: &&Vote| self.records[vote.source].out.is_some();
        let is_usual = |vote: &&Vote| {
            let limit = self.conduct[vote.source].usual_width.scaled(USUAL_WIDTH);
            vote.piece.basis == Basis::Measured && vote.interval.width() <= limit
        };
        let out: Vec<&Vote> = votes.iter().filter(is_out).filter(is_usual).collect();
        let agreeing = |shared| out.iter().filter(move |vote| vote.interval.overlaps(shared));
        let theirs = majority(intervals(out.iter().copied()));
        let theirs = theirs.filter(|&shared| agreeing(shared).count() * 2 > self.most_heard);
        let trusted = votes.iter().filter(|vote| !is_out(vote));
        let is_calm = !out.is_empty() && trusted.clone().any(|vote| is_usual(&vote));
        let right = is_calm.then(|| majority(intervals(trusted))).flatten();
        for vote in theirs.or(right).into_iter().flat_map(agreeing) {
            let (poll, record) =
                (self.candidates[vote.source].poll, &mut self.records[vote.source]);
            let (since, by_jump) = record.out.take().unwrap_or_default();
            let is_sharp = by_jump && record.last_jump >= Some(now);
            self.conduct[vote.source].has_strayed |=
                !is_sharp && now - since >= poll.scaled(THREE_POLLS);
        }
    }

    /// The bounds are what the agreeing sources share. Suspects count only if there are no others,
    /// and the bounds then span them, since any one may be wrong.
    fn follow(&mut self, shared: Bounds<Span>, votes: &mut Vec<Vote>) {
        for vote in
            votes.iter().filter(|vote| vote.is_measured() && !vote.interval.overlaps(shared))
        {
            let (record, now) = (&mut self.records[vote.source], vote.piece.times.low);
            record.out = Some((now, record.last_jump >= Some(now)));
        }
        votes.retain(|vote| vote.interval.overlaps(shared));
        let are_suspect = votes.iter().all(|vote| self.candidates[vote.source].is_suspect);
        votes.retain(|vote| self.candidates[vote.source].is_suspect == are_suspect);
        let is_measured = self.trust(votes);
        let unheard = votes.iter().filter(|vote| !vote.is_measured());
        let finest = intervals(unheard).map(|interval| interval.width()).min();
        votes.retain(|vote| vote.is_measured() == is_measured);
        let mut piece = if are_suspect { hull(votes) } else { intersection(votes) };
        // So that a recording does not end with the word of its most distant source.
        let is_coarse =
            finest.is_some_and(|finest| finest.scaled(USUAL_WIDTH) < piece.middle().width());
        if is_coarse && piece.basis == Basis::Measured {
            piece.basis = Basis::Extrapolated;
        }
        // A source that jumps alone moves no estimate.
        let firmest = votes.iter().map(|vote| vote.piece.basis).min();
        votes.retain(|vote| Some(vote.piece.basis) == firmest);
        self.add(piece, votes);
    }

    /// The bounds span all the sources, and the estimate follows those nearest to the clock itself.
    fn tie(&mut self, times: Bounds<Timestamp>, votes: &mut Vec<Vote>) {
        let piece = hull(votes);
        if piece.basis != Basis::Extrapolated {
            let length = self.selection.ties.add(times).length();
            for &Vote { source, .. } in &*votes {
                self.conduct[source].has_tied |=
                    length >= self.candidates[source].poll.scaled(THREE_POLLS);
            }
        }
        let nearest = intervals(votes.iter()).min_by_key(|one| one.furthest_from(Span::ZERO));
        votes.retain(|vote| nearest.is_some_and(|nearest| vote.interval.overlaps(nearest)));
        self.trust(votes);
        self.add(piece, votes);
    }

    /// Returns whether any of them is being measured. If not, nothing changes.
    fn trust(&mut self, votes: &[Vote]) -> bool {
        let is_measured = votes.iter().any(Vote::is_measured);
        if is_measured {
            self.selection.trusted.splice(.., votes.iter().map(|vote| vote.source));
        }
        is_measured
    }

    fn add(&mut self, piece: Piece, followed: &[Vote]) {
        self.selection.band.0.push(piece);
        for vote in followed.iter().filter(|vote| vote.is_measured()) {
            self.conduct[vote.source].followed.add(piece.times);
        }
    }
}

impl Vote {
    fn is_measured(&self) -> bool {
        self.piece.basis != Basis::Extrapolated
    }

    fn is_jumping(&self) -> bool {
        self.piece.basis == Basis::Jump
    }
}

fn intervals<'a>(
    votes: impl Iterator<Item = &'a Vote> + Clone,
) -> impl Iterator<Item = Bounds<Span>> + Clone {
    votes.map(|vote| vote.interval)
}

/// Each edge is that of the source which is tightest there. `votes` is not empty.
fn intersection(votes: &[Vote]) -> Piece {
    let low = votes.iter().max_by_key(|vote| vote.interval.low).unwrap_or(&votes[0]).piece;
    let high = votes.iter().min_by_key(|vote| vote.interval.high).unwrap_or(&votes[0]).piece;
    let start = Bounds::between(low.start.low, high.start.high);
    let end = Bounds::between(low.end.low, high.end.high);
    Piece { start, end, basis: low.basis.min(high.basis), ..low }
}

fn hull(votes: &[Vote]) -> Piece {
    votes.iter().fold(votes[0].piece, |all, vote| all.hull(&vote.piece))
}
