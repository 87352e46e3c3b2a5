//! Stretches in which even the quick packets queue.

use std::ops::Range;

use super::Piece;
use super::fit::{Fitter, Use};
use super::ladder::{Sides, span};
use super::paths::RAISED_RUN;
use crate::time::Span;

/// A block is congested when all but one of its rungs are slow.
const BLOCK: usize = 8;
/// Slow means this many tolerances above the floor: about five times the usual queueing...
const SLOW: i64 = 7;
/// ...and more than any switch adds without being busy.
const MIN_QUEUE: Span = Span::from_micros(500);
/// Less than this is a burst, which any busy link has.
const MIN_EPISODE: (usize, Span) = (3 * BLOCK, Span::from_secs(2));
/// A lull this short does not end an episode, nor does one half as long as the episode.
const LULL: usize = 4 * BLOCK;

/// Marks the congested readings, and returns the episodes worth telling as ranges of rungs.
pub(super) fn episodes(fitter: &mut Fitter, pieces: &[Piece]) -> Vec<Range<usize>> {
    let slow: Vec<bool> = pieces.iter().flat_map(|piece| slow_rungs(fitter, piece)).collect();
    let whole = fitter.ladder.thinned_rungs(&fitter.ladder.rungs);
    let mut episodes: Vec<(Range<usize>, usize)> = Vec::new();
    for (start, block) in (whole..).step_by(BLOCK).zip(slow[whole..].chunks_exact(BLOCK)) {
        if block.iter().filter(|&&slow| !slow).count() > 1 {
            continue;
        }
        let before = slow[whole..start].iter().rev().take(BLOCK).take_while(|&&slow| slow).count();
        let after = slow[start + BLOCK..].iter().take(BLOCK).take_while(|&&slow| slow).count();
        let rungs = start - before..start + BLOCK + after;
        for index in fitter.readings(&rungs) {
            if fitter.uses[index] == Use::Clean {
                fitter.uses[index] = Use::Congested;
            }
        }
        match episodes.last_mut() {
            Some((last, congested)) if rungs.start <= last.end + LULL.max(*congested / 2) => {
                last.end = rungs.end;
                *congested += BLOCK;
            }
            _ => episodes.push((rungs, BLOCK)),
        }
    }
    let told = |(rungs, congested): &(Range<usize>, usize)| {
        // One that has just begun may yet prove to be a new route.
        let undecided = rungs.end == slow.len() && rungs.len() < RAISED_RUN + 2 * BLOCK;
        *congested >= MIN_EPISODE.0 && span(&fitter.ladder.rungs[rungs.clone()]) >= MIN_EPISODE.1 && !undecided
    };
    episodes.into_iter().filter(told).map(|(rungs, _)| rungs).collect()
}

fn slow_rungs(fitter: &Fitter, piece: &Piece) -> Vec<bool> {
    let rungs = &fitter.ladder.rungs[piece.rungs.clone()];
    let blur = fitter.ladder.readings[rungs[0].reading].blur();
    let limit = (piece.tolerance * SLOW).max(MIN_QUEUE) + blur * 4;
    match fitter.ladder.sides {
        // A gate is as wide as its round trip is long.
        Sides::Both => rungs.iter().map(|rung| rung.gate.width() - piece.tolerance * 2 > limit).collect(),
        sides @ Sides::One(_) => {
            let corridor = sides.corridor(rungs);
            let floor = corridor.edges(corridor.skew().unwrap_or_default()).guide();
            rungs.iter().map(|rung| (rung.level - floor.at(rung.time)).abs() > limit).collect()
        }
    }
}
