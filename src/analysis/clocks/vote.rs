//! Who is right, at each instant. docs/architecture.md gives the rule in words.

use crate::analysis::tuning::{JUMP_MEMORY, THREE_POLLS, USUAL_WIDTH};
use crate::estimate::curve::band::{Band, Basis, Piece};
use crate::estimate::curve::noise::typical;
use crate::time::{Bounds, Span, Spells, Timestamp};

/// What one source says of a clock: its error, if that source is right.
pub struct Candidate {
    pub band: Band,
    pub poll: Span,
    /// Whether it is known to move by more than it admits.
    pub is_unsteady: bool,
}

#[derive(Default)]
pub struct Selection {
    pub band: Band,
    /// For each candidate, when it gave the bounds.
    pub followed: Vec<Spells>,
    /// The candidates that agreed at the end.
    pub trusted: Vec<usize>,
    /// When no majority agreed.
    pub ties: Spells,
}

/// What the whole recording shows of a source. Only the best that are heard give the bounds.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Record {
    #[default]
    Clean,
    /// It took part in a lasting tie.
    Disputed,
    /// It was outvoted without a jump to show when it went wrong, or came right.
    Caught,
}

#[derive(Clone, Default)]
struct Source {
    poll: Span,
    usual_width: Span,
    last_jump: Option<Timestamp>,
    /// Since when it has been outvoted, and whether it left by a jump.
    out: Option<(Timestamp, bool)>,
    record: Record,
    /// Its record by this pass.
    found: Record,
}

/// One source's interval, while no source's piece begins or ends.
#[derive(Clone, Copy)]
struct Vote {
    source: usize,
    piece: Piece,
    interval: Bounds<Span>,
}

pub fn select(candidates: &[Candidate]) -> Selection {
    let source = |one: &Candidate| Source {
        poll: one.poll,
        record: if one.is_unsteady { Record::Caught } else { Record::Clean },
        usual_width: typical(one.band.0.len(), |index| one.band.0[index].middle().width()),
        ..Source::default()
    };
    let mut sources: Vec<Source> = candidates.iter().map(source).collect();
    let (mut selection, mut after) = sweep(candidates, sources.clone());
    // A source that drifts away is wrong before it is caught, so the past is worked out again.
    for record in [Record::Caught, Record::Disputed] {
        let marked = sources
            .iter_mut()
            .zip(&after)
            .filter(|(old, new)| new.found == record && old.record < record);
        if marked.map(|(source, _)| source.record = record).count() > 0 {
            (selection, after) = sweep(candidates, sources.clone());
        }
    }
    selection
}

fn sweep(candidates: &[Candidate], sources: Vec<Source>) -> (Selection, Vec<Source>) {
    let pieces = candidates.iter().flat_map(|one| &one.band.0);
    let mut instants: Vec<_> =
        pieces.flat_map(|piece| [piece.times.low, piece.times.high]).collect();
    instants.sort();
    instants.dedup();
    let selection =
        Selection { followed: vec![Spells::default(); sources.len()], ..Default::default() };
    let mut state = Sweep { sources, selection, most_heard: 0, end: Timestamp::default() };
    let mut ahead: Vec<&[Piece]> = candidates.iter().map(|one| &one.band.0[..]).collect();
    let mut votes = Vec::new();
    for times in instants.windows(2).map(|pair| Bounds { low: pair[0], high: pair[1] }) {
        votes.clear();
        for (source, pieces) in ahead.iter_mut().enumerate() {
            let Some(whole) = pieces.first().filter(|piece| piece.times.low <= times.low) else {
                continue;
            };
            let piece = whole.during(times);
            votes.push(Vote { source, piece, interval: piece.middle() });
            *pieces = &pieces[usize::from(whole.times.high == times.high)..];
        }
        state.step(times, &mut votes);
    }
    state.sources.iter_mut().for_each(|source| source.end_spell_out(state.end, true));
    (state.selection, state.sources)
}

struct Sweep {
    sources: Vec<Source>,
    selection: Selection,
    /// The most sources that there have been at once.
    most_heard: usize,
    /// When a source was last measured.
    end: Timestamp,
}

impl Sweep {
    fn step(&mut self, times: Bounds<Timestamp>, votes: &mut Vec<Vote>) {
        self.most_heard = self.most_heard.max(votes.len());
        for vote in votes.iter().filter(|vote| vote.is_measured()) {
            let last_jump = &mut self.sources[vote.source].last_jump;
            *last_jump =
                if vote.piece.basis == Basis::Jump { Some(times.high) } else { *last_jump };
            self.end = times.high;
        }
        self.readmit(times.low, votes);
        votes.retain(|vote| self.sources[vote.source].out.is_none());
        // While the clock itself jumps, a source that was asked a moment too early or late is not wrong.
        let jumping = votes.iter().filter(|vote| vote.piece.basis == Basis::Jump).count();
        let is_jumping = jumping > 1 && jumping * 2 >= votes.len();
        votes.retain(|vote| !is_jumping || vote.piece.basis == Basis::Jump);

        let is_above_doubt = |vote: &&Vote| {
            let source = &self.sources[vote.source];
            source.record < Record::Caught && !source.has_just_jumped(times.low)
        };
        let agreed =
            majority(votes.iter()).or_else(|| majority(votes.iter().filter(is_above_doubt)));
        let Some(shared) = agreed.filter(|_| !is_jumping || shared_by(votes.iter()).is_some())
        else {
            return self.span(times, votes, !is_jumping);
        };
        for vote in
            votes.iter().filter(|vote| vote.is_measured() && !vote.interval.overlaps(shared))
        {
            let source = &mut self.sources[vote.source];
            source.out = Some((times.low, source.last_jump >= Some(times.low)));
        }
        votes.retain(|vote| vote.interval.overlaps(shared));
        let best = votes.iter().map(|vote| self.sources[vote.source].record).min();
        votes.retain(|vote| Some(self.sources[vote.source].record) == best);
        if !is_jumping && votes.iter().any(Vote::is_measured) {
            self.selection.trusted.clear();
            self.selection.trusted.extend(votes.iter().map(|vote| vote.source));
        }
        self.narrow(times, votes, best == Some(Record::Clean));
    }

    /// An outvoted source returns when it agrees, unless a queue has widened the intervals. Several
    /// return if they agree with each other and are a majority of all the sources.
    fn readmit(&mut self, time: Timestamp, votes: &[Vote]) {
        let sources = &self.sources;
        let is_out = |vote: &&Vote| sources[vote.source].out.is_some();
        let is_usual = |vote: &&Vote| {
            let limit = sources[vote.source].usual_width.scaled(USUAL_WIDTH);
            vote.piece.basis == Basis::Measured && vote.interval.width() <= limit
        };
        let (out, trusted) =
            (votes.iter().filter(is_out).filter(is_usual), votes.iter().filter(|v| !is_out(v)));
        if out.clone().next().is_none() {
            return;
        }
        let theirs = majority(out.clone());
        let are_most = |&shared: &Bounds<Span>| {
            out.clone().filter(|vote| vote.interval.overlaps(shared)).count() * 2 > self.most_heard
        };
        let right =
            majority(trusted.clone()).filter(|_| trusted.clone().any(|vote| is_usual(&vote)));
        let Some(shared) = theirs.filter(are_most).or(right) else { return };
        let back: Vec<usize> =
            out.filter(|vote| vote.interval.overlaps(shared)).map(|vote| vote.source).collect();
        back.into_iter().for_each(|source| self.sources[source].end_spell_out(time, false));
    }

    /// The bounds are what the agreeing sources share. If all of them were wrong at some other time,
    /// any one may be wrong now, and the bounds span them.
    fn narrow(&mut self, times: Bounds<Timestamp>, votes: &mut Vec<Vote>, are_clean: bool) {
        let finest = votes.iter().map(|vote| vote.interval.width()).min();
        let is_measured = votes.iter().any(Vote::is_measured);
        votes.retain(|vote| vote.is_measured() == is_measured);
        let mut piece = if are_clean { intersection(votes) } else { hull(votes) };
        // At the end of a recording, the last word need not be that of the most distant source.
        let is_coarse =
            finest.is_some_and(|finest| finest.scaled(USUAL_WIDTH) < piece.middle().width());
        if is_coarse && piece.basis == Basis::Measured {
            piece.basis = Basis::Extrapolated;
        }
        // A source that jumps alone moves no estimate.
        let firmest = votes.iter().map(|vote| vote.piece.basis).min();
        self.add(times, piece, votes.iter().filter(|vote| Some(vote.piece.basis) == firmest));
    }

    /// Without a majority the bounds span all the sources, and the estimate follows those that are
    /// nearest to the clock itself.
    fn span(&mut self, times: Bounds<Timestamp>, votes: &[Vote], is_tie: bool) {
        let nearest = votes.iter().min_by_key(|vote| vote.interval.furthest_from(Span::ZERO));
        let Some(nearest) = nearest else { return };
        let like_it = votes.iter().filter(|vote| vote.interval.overlaps(nearest.interval));
        self.add(times, hull(votes), like_it.clone());
        if is_tie && votes.iter().any(Vote::is_measured) {
            self.selection.trusted = like_it.map(|vote| vote.source).collect();
            let tie = self.selection.ties.add(times);
            for vote in votes {
                let source = &mut self.sources[vote.source];
                let is_lasting = tie.length() >= source.poll.scaled(THREE_POLLS);
                source.found =
                    source.found.max(if is_lasting { Record::Disputed } else { Record::Clean });
            }
        }
    }

    fn add<'a>(
        &mut self,
        times: Bounds<Timestamp>,
        piece: Piece,
        followed: impl Iterator<Item = &'a Vote>,
    ) {
        self.selection.band.0.push(piece);
        for vote in followed.filter(|vote| vote.is_measured()) {
            self.selection.followed[vote.source].add(times);
        }
    }
}

impl Source {
    fn has_just_jumped(&self, now: Timestamp) -> bool {
        self.last_jump.is_some_and(|jump| now - jump <= self.poll.scaled(JUMP_MEMORY))
    }

    fn end_spell_out(&mut self, now: Timestamp, is_end: bool) {
        let Some((since, by_jump)) = self.out.take() else { return };
        let is_lasting = is_end || now - since >= self.poll.scaled(THREE_POLLS);
        if is_lasting && !(by_jump && (is_end || self.last_jump >= Some(now))) {
            self.found = Record::Caught;
        }
    }
}

impl Vote {
    fn is_measured(&self) -> bool {
        self.piece.basis != Basis::Extrapolated
    }
}

fn shared_by<'a>(votes: impl Iterator<Item = &'a Vote>) -> Option<Bounds<Span>> {
    votes.map(|vote| vote.interval).reduce(Bounds::within).filter(|all| all.low <= all.high)
}

/// Marzullo's algorithm: what the most intervals share, if they are a majority and no others are as many.
fn majority<'a>(votes: impl Iterator<Item = &'a Vote> + Clone) -> Option<Bounds<Span>> {
    shared_by(votes.clone()).or_else(|| {
        let ends = votes.flat_map(|vote| [(vote.interval.low, false), (vote.interval.high, true)]);
        let mut ends: Vec<(Span, bool)> = ends.collect();
        ends.sort_unstable();
        let (mut open, mut most, mut shared) = (0, 0, None);
        for pair in ends.windows(2) {
            open = if pair[0].1 { open - 1 } else { open + 1 };
            if open >= most {
                shared = (open > most).then_some(Bounds { low: pair[0].0, high: pair[1].0 });
                most = open;
            }
        }
        shared.filter(|_| most * 4 > ends.len())
    })
}

/// Each edge is that of the source which is tightest there. `votes` is not empty.
fn intersection(votes: &[Vote]) -> Piece {
    let low = votes.iter().max_by_key(|vote| vote.interval.low).unwrap_or(&votes[0]).piece;
    let high = votes.iter().min_by_key(|vote| vote.interval.high).unwrap_or(&votes[0]).piece;
    let between = |low: Span, high: Span| Bounds { low: low.min(high), high: low.max(high) };
    let (start, end) =
        (between(low.start.low, high.start.high), between(low.end.low, high.end.high));
    Piece { start, end, basis: low.basis.min(high.basis), ..low }
}

fn hull(votes: &[Vote]) -> Piece {
    votes.iter().fold(votes[0].piece, |all, Vote { piece, .. }| Piece {
        start: all.start.hull(piece.start),
        end: all.end.hull(piece.end),
        basis: all.basis.min(piece.basis),
        ..all
    })
}
