//! Exactly where one route gives way to the next.
//!
//! An exchange that queued on the shorter route can have the longer route's round trip. Counted
//! with the longer route, it would pull one of that route's floors down. Counted with the shorter,
//! it is only queueing. So doubtful exchanges go to the shorter route.

use super::dips::{self, STRETCH};
use super::ladder::Rung;
use super::noise::{self, BLOCK};
use crate::estimate::stats::{median, quantile};
use crate::time::Span;

/// A route is in use once this many round trips in a row lie near its floor...
const CONVINCING: usize = 8;
/// ...which means within this many of its spreads.
const NEAR: i64 = 3;

/// The quickest round trips may be bad stamps, so a floor is read at this quantile.
const QUICK: f64 = 0.05;

/// Drops each of `starts` that is no border, and moves the others into the longer route.
pub(super) fn settle(rungs: &[Rung], starts: &mut Vec<usize>, link_spread: Span) {
    let sides = |starts: &[usize], i: usize| {
        let end = starts.get(i + 1).copied().unwrap_or(rungs.len());
        (&rungs[starts[i - 1]..starts[i]], &rungs[starts[i]..end])
    };
    let gradual = (0..starts.len()).map(|i| i > 0 && is_gradual(sides(starts, i)));
    *starts = starts
        .iter()
        .zip(gradual)
        .filter(|(_, gradual)| !gradual)
        .map(|(&start, _)| start)
        .collect();
    for i in 1..starts.len() {
        let (before, after) = sides(starts, i);
        if floor(after) > floor(before) {
            starts[i] += doubtful(after, link_spread);
        } else {
            let outwards: Vec<Rung> = before.iter().rev().copied().collect();
            starts[i] -= doubtful(&outwards, link_spread);
        }
    }
}

/// Whether the round trips glide from one floor to the other, as a queue does when it fills.
/// A route changes at once.
fn is_gradual((before, after): (&[Rung], &[Rung])) -> bool {
    let half = (floor(after) - floor(before)).abs() / 2;
    let near =
        [&before[before.len().saturating_sub(CONVINCING)..], &after[..after.len().min(CONVINCING)]];
    let middle = |mut values: Vec<Span>| median(&mut values).unwrap_or_default();
    let levels = near.map(|side| middle(side.iter().map(|rung| rung.round_trip).collect()));
    // Amid congestion nothing can be seen either way.
    let is_calm = |side: &[Rung]| {
        middle(side.windows(2).map(|w| (w[1].round_trip - w[0].round_trip).abs()).collect()) < half
    };
    (levels[1] - levels[0]).abs() < half && near.into_iter().all(is_calm)
}

/// How many of a route's rungs, counted from its border, may belong to a shorter route.
fn doubtful(outwards: &[Rung], link_spread: Span) -> usize {
    let limit = floor(outwards) + noise::spread(outwards).max(link_spread) * NEAR;
    let convincing = |run: &[Rung]| run.iter().all(|rung| rung.round_trip <= limit);
    let room = outwards.len().saturating_sub(BLOCK);
    let first = outwards.windows(CONVINCING).take(room).position(convincing).unwrap_or(0);
    // Up to here the round trips cannot tell, but a one-way delay may.
    let stretch = first..outwards.len().min(first + STRETCH);
    let under = dips::find(outwards, stretch, 0..room.min(first + CONVINCING / 2), link_spread);
    under.last().map_or(0, |last| last + 1)
}

fn floor(rungs: &[Rung]) -> Span {
    let mut round_trips: Vec<Span> = rungs.iter().map(|rung| rung.round_trip).collect();
    quantile(&mut round_trips, QUICK).unwrap_or_default()
}
