//! Following a slowly changing rate with PRCSEA: fit, test, and halve on failure.

use super::Piece;
use super::fit::{Fit, Fitter};
use super::joints::{Joint, Kind};
use super::ladder::span;
use crate::estimate::reliability::Verdict;

pub(super) fn follow(fitter: &Fitter, mut pieces: Vec<Piece>) -> Vec<Fit> {
    let mut fits: Vec<Fit> = Vec::new();
    pieces.reverse();
    while let Some(piece) = pieces.pop() {
        let fit = fitter.fit(piece);
        let rungs = fit.piece.rungs.clone();
        let all = &fitter.ladder.rungs;
        if fit.verdict() == Verdict::Fail
            && fitter.prcsea.may_halve(rungs.len(), span(&all[rungs.clone()]))
        {
            let middle = rungs.start.midpoint(rungs.end);
            let joint = Joint::before(all, middle, Kind::Smooth);
            pieces.push(Piece { rungs: middle..rungs.end, joint, ..fit.piece });
            pieces.push(Piece { rungs: rungs.start..middle, ..fit.piece });
            continue;
        }
        match fits.last().and_then(|last| rejoined(fitter, last, &fit)) {
            Some(joined) => *fits.last_mut().expect("it was just joined") = joined,
            None => fits.push(fit),
        }
    }
    fits
}

/// Halving cuts where the count falls, not where the clock changes, so neighbours may be one.
fn rejoined(fitter: &Fitter, before: &Fit, after: &Fit) -> Option<Fit> {
    let passed = before.verdict() != Verdict::Fail && after.verdict() != Verdict::Fail;
    // A long piece would pass on its own merits, whatever a short one at its end does.
    let time = after.piece.joint.time;
    let ends =
        [before.piece.rungs.start, after.piece.rungs.end - 1].map(|i| fitter.ladder.rungs[i].time);
    if !after.piece.joint.is_silent() || !passed {
        return None;
    }
    let mut corridor = before.corridor.clone();
    corridor.absorb(&after.corridor);
    let line = corridor.edges(corridor.skew()?).guide();
    let close = |fit: &Fit, time| {
        (fit.edges.guide().at(time) - line.at(time)).abs() <= fit.piece.tolerance / 2
    };
    if !(close(before, ends[0])
        && close(before, time)
        && close(after, time)
        && close(after, ends[1]))
    {
        return None;
    }
    let piece = Piece { rungs: before.piece.rungs.start..after.piece.rungs.end, ..before.piece };
    Some(fitter.fit_corridor(piece, corridor)).filter(|joined| joined.verdict() != Verdict::Fail)
}
