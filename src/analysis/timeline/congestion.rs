//! Stretches in which even the quick packets queue.

use std::ops::Range;

use super::Piece;
use super::fit::{Fitter, Use};
use super::ladder::{Sides, span};
use super::paths::RAISED_RUN;
use crate::estimate::stats::{quantile, sample_blocks};
use crate::time::Span;

/// A block is congested when all but one of its rungs are slow.
const BLOCK: usize = 8;
/// This share of the rungs, judged from this many blocks, is quick. Rarer ones may take another path.
const QUICK: f64 = 0.05;
const BLOCKS: usize = 128;
/// Slow means this many tolerances behind those: about five times the usual queueing...
const SLOW: i64 = 7;
/// ...and more than any switch adds without being busy.
const MIN_QUEUE: Span = Span::from_micros(500);
/// Less than this is a burst, which any busy link has.
const MIN_EPISODE: (usize, Span) = (3 * BLOCK, Span::from_secs(2));
/// A lull does not end an episode if it is this short, or half as long as the episode...
const LULL: usize = 4 * BLOCK;
/// ...or if one rung in this many is still slow.
const STILL_BUSY: usize = 3;

/// Congestion can outlast a window, so each starts from what was slow in the one before. It may
/// rise by this much each time, until lasting congestion is the new normal.
const HABIT: f64 = 1.05;

/// Marks the congested readings. Returns the episodes worth telling, as ranges of rungs, and the
/// queueing that counts as slow. `was_slow` is that of the window before.
pub(super) fn episodes(
    fitter: &mut Fitter,
    pieces: &[Piece],
    was_slow: Option<Span>,
) -> (Vec<Range<usize>>, Option<Span>) {
    let (slow, limit) = slow_rungs(fitter, pieces, was_slow.map(|limit| limit.scaled(HABIT)));
    let whole = fitter.ladder.thinned_rungs(&fitter.ladder.rungs);
    let mut episodes: Vec<(Range<usize>, usize)> = Vec::new();
    for (start, block) in (whole..).step_by(BLOCK).zip(slow[whole..].chunks_exact(BLOCK)) {
        if block.iter().filter(|&&slow| !slow).count() > 1 {
            continue;
        }
        let (before, after) =
            (reach(slow[whole..start].iter().rev()), reach(slow[start + BLOCK..].iter()));
        let rungs = start - before..start + BLOCK + after;
        for index in fitter.readings(&rungs) {
            if fitter.uses[index] == Use::Clean {
                fitter.uses[index] = Use::Congested;
            }
        }
        match episodes.last_mut() {
            Some((last, congested))
                if is_lull(&slow[last.end.min(rungs.start)..rungs.start], *congested) =>
            {
                last.end = last.end.max(rungs.end);
                *congested += BLOCK;
            }
            _ => episodes.push((rungs, BLOCK)),
        }
    }
    let told = |(rungs, congested): &(Range<usize>, usize)| {
        // One that has just begun may yet prove to be a new route.
        let undecided = rungs.end == slow.len() && rungs.len() < RAISED_RUN + 2 * BLOCK;
        *congested >= MIN_EPISODE.0
            && span(&fitter.ladder.rungs[rungs.clone()]) >= MIN_EPISODE.1
            && !undecided
    };
    (episodes.into_iter().filter(told).map(|(rungs, _)| rungs).collect(), limit)
}

fn is_lull(gap: &[bool], congested: usize) -> bool {
    gap.len() <= LULL.max(congested / 2)
        || gap.iter().filter(|&&slow| slow).count() * STILL_BUSY >= gap.len()
}

/// How far an episode reaches past its block: as far as slow rungs are in the majority.
fn reach<'a>(outwards: impl Iterator<Item = &'a bool>) -> usize {
    let leads = outwards.take(LULL).scan(0, |lead, &slow| {
        *lead += if slow { 1 } else { -1 };
        Some(*lead)
    });
    (1..)
        .zip(leads)
        .filter(|&(_, lead)| lead > 0)
        .max_by_key(|&(_, lead)| lead)
        .map_or(0, |(length, _)| length)
}

/// Which rungs are slow, and the least queueing that counted as such.
fn slow_rungs(
    fitter: &Fitter,
    pieces: &[Piece],
    ceiling: Option<Span>,
) -> (Vec<bool>, Option<Span>) {
    let queues: Vec<Span> = pieces.iter().flat_map(|piece| queues(fitter, piece)).collect();
    let mut sample: Vec<Span> = sample_blocks(&queues, BLOCK, BLOCKS).flatten().copied().collect();
    let quick = quantile(&mut sample, QUICK).unwrap_or_default();
    let limit = |piece: &Piece| {
        let blur = fitter.ladder.readings[fitter.ladder.rungs[piece.rungs.start].reading].blur();
        (quick + (piece.tolerance * SLOW).max(MIN_QUEUE) + blur * 4)
            .min(ceiling.unwrap_or(Span::MAX))
    };
    let slow = pieces.iter().flat_map(|piece| {
        let limit = limit(piece);
        queues[piece.rungs.clone()].iter().map(move |&queue| queue > limit)
    });
    (slow.collect(), pieces.last().map(limit))
}

fn queues(fitter: &Fitter, piece: &Piece) -> Vec<Span> {
    let rungs = &fitter.ladder.rungs[piece.rungs.clone()];
    match fitter.ladder.sides {
        // A gate is as wide as its round trip is long.
        Sides::Both => rungs.iter().map(|rung| rung.gate.width() - piece.tolerance * 2).collect(),
        sides @ Sides::One(_) => {
            let corridor = sides.corridor(rungs);
            let floor = corridor.edges(corridor.skew().unwrap_or_default()).guide();
            rungs.iter().map(|rung| (rung.level - floor.at(rung.time)).abs()).collect()
        }
    }
}
