//! Marching along the gates until no straight line passes.
//!
//! A march overshoots a small change, because it takes time to show. Marching back from the end
//! overshoots the other way. The change lies between the two stops, which is the paper's history
//! list, and the *cores* between such stretches are certainly straight.

use std::ops::Range;

use super::ladder::{Rung, reach, suspect};
use crate::estimate::passage::Passage;
use crate::time::{Span, Timestamp};

/// Some line passes through any two gates, so two samples are no evidence of a change.
const LONE: usize = 2;
/// Wide gates agree with anything, so a lone sample's core may hold up to this many of them.
const LONE_AMID_QUEUES: usize = 64;
/// Taking one sample out can expose another. More rounds would start to eat a wild clock.
const ROUNDS: usize = 3;

/// The cores of `rungs[start..]`, after moving lone samples to `suspects`.
pub(super) fn cores(
    rungs: &mut Vec<Rung>,
    start: usize,
    tolerance: Span,
    suspects: &mut Vec<Rung>,
) -> Vec<Range<usize>> {
    let mut cores = march(rungs, start);
    for _ in 0..ROUNDS {
        let lone = lone_rungs(rungs, &cores, tolerance);
        if lone.is_empty() {
            break;
        }
        suspect(rungs, &lone, suspects);
        cores = march(rungs, start);
    }
    cores
}

fn march(rungs: &[Rung], start: usize) -> Vec<Range<usize>> {
    let mut pieces = Vec::new();
    let mut from = start;
    while from < rungs.len() {
        let to = from + reach(&rungs[from..]).max(1);
        pieces.push(from..to);
        from = to;
    }
    for later in (1..pieces.len()).rev() {
        let (earliest, end) = (pieces[later - 1].start + 1, pieces[later].end);
        let mirror = |rung: &Rung| (Timestamp::default() - rung.time.since_epoch(), rung.gate);
        let back_to = end - Passage::reach(rungs[earliest..end].iter().rev().map(mirror));
        pieces[later - 1].end = back_to.min(pieces[later].start);
    }
    pieces
}

fn lone_rungs(rungs: &[Rung], cores: &[Range<usize>], tolerance: Span) -> Vec<usize> {
    let mut lone = Vec::new();
    let mut first = 0;
    for run in cores.chunk_by(|a, b| (a.len() <= LONE) == (b.len() <= LONE)) {
        if run[0].len() > LONE {
            let inner = (first..).zip(run).filter(|(i, core)| {
                *i > 0 && i + 1 < cores.len() && core.len() <= LONE_AMID_QUEUES
            });
            for (_, core) in inner {
                let tight: Vec<usize> =
                    core.clone().filter(|&i| rungs[i].is_tight(tolerance)).collect();
                if tight.len() <= LONE && tight.len() * 2 < core.len() {
                    lone.extend(tight);
                }
            }
        // A longer run of scraps is how the clock behaves, and with nothing else there is no telling.
        } else if run.len() <= LONE && run.len() < cores.len() {
            lone.extend(run.iter().flat_map(Clone::clone));
        }
        first += run.len();
    }
    lone
}
