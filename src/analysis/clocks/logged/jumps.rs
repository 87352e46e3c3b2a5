//! Telling a jump of the clock from a late sample, a queue or the daemon's own steering.

use super::rows::Point;
use crate::estimate::stats::median_slope;
use crate::time::{Skew, Span};

/// A jump is held against this many rows on each side. A queue does not stay level for so long.
pub const AROUND: usize = 4;
/// It is this many times as large as any other move among them.
const STANDS_OUT: i64 = 8;

/// How far the clock jumped just before the row at `place`, if it did. `run` has no gap.
///
/// From one row to the next, the offset moves by the clock's own drift and by the daemon's correction. What
/// is left over is a jump if it happens once. A late sample leaves as much again when it goes.
pub fn before(run: &[Point], place: usize, least: Span) -> Option<Span> {
    let (first, end) = (place.saturating_sub(AROUND + 1), run.len().min(place + AROUND + 1));
    let is_flanked = place >= 2 && place + 2 < run.len();
    if !is_flanked || (run[place].ahead - run[place - 1].ahead).abs() <= least {
        return None;
    }
    let unsteered = |pair: &[Point]| {
        let interval = pair[1].time - pair[0].time;
        (pair[1].ahead - pair[0].ahead - pair[0].correction.over(interval), interval)
    };
    let moves = || run[first..end].windows(2).map(unsteered);
    let rates = moves().filter(|&(_, interval)| interval > Span::ZERO);
    let drift =
        median_slope(&mut rates.map(|(by, interval)| Skew::of(by, interval)).collect::<Vec<_>>())?;
    let mut left: Vec<Span> = moves().map(|(by, interval)| by - drift.over(interval)).collect();
    let size = left.remove(place - 1 - first);
    (size.abs() > least && left.iter().all(|other| other.abs() * STANDS_OUT < size.abs()))
        .then_some(size)
}
