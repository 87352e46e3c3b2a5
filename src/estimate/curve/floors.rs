//! The floor of the round trips, which no clock can move.
//!
//! On a steady path the order of the round trips is random. So a long run that stays above many of
//! the others is a stretch with a higher floor, and the chance of it needs no model of the queue.

use std::ops::Range;

use super::noise;
use crate::time::Span;
use crate::tuning::{FLAPPING, FLOOR_COST, NEIGHBOURING_LEVELS, SHORTEST_RUN, UNDER_FLOOR};

/// A stretch in which the round trips keep one floor.
#[derive(Clone, Debug)]
pub struct Level {
    pub range: Range<usize>,
    pub floor: Span,
    /// The least round trip that is no outlier, and how much lower more samples might take it.
    pub least: Span,
    pub least_margin: Span,
    /// How far the lower quartile and the median lie above the floor.
    pub spread: Span,
    pub queueing: Span,
    /// How far the floor moves nearby, if it does so often. The two directions then seldom have their
    /// shortest paths at once, and their moves can cancel unseen.
    pub flapping: Span,
}

impl Level {
    fn is_like(&self, other: &Self) -> bool {
        // A few samples cannot tell their own spread.
        let known = [self, other].into_iter().filter(|level| level.range.len() >= SHORTEST_RUN);
        Some((self.floor - other.floor).abs()) <= known.map(|level| level.spread).min()
    }

    fn new(range: Range<usize>, sorted: &[Span]) -> Self {
        let rank = |rank: usize| sorted[rank.min(sorted.len() / 2)];
        let floor = rank(sorted.len() / UNDER_FLOOR);
        let spread = rank(sorted.len() / 4) - floor;
        Self {
            range,
            floor,
            least: rank(1).clamp(floor - spread * 2, floor),
            least_margin: (rank(UNDER_FLOOR / 2) - rank(1)).min(spread * 2),
            spread,
            flapping: Span::ZERO,
            queueing: rank(sorted.len() / 2) - floor,
        }
    }
}

/// In order, and covering all of `round_trips`.
pub fn levels(round_trips: &[Span]) -> Vec<Level> {
    let sorted = |range: &Range<usize>| {
        let mut sorted = round_trips[range.clone()].to_vec();
        sorted.sort_unstable();
        sorted
    };
    let mut levels: Vec<Level> = Vec::new();
    let mut waiting = Vec::from([Range { start: 0, end: round_trips.len() }]);
    while let Some(range) = waiting.pop() {
        if range.is_empty() {
            continue;
        }
        let values = sorted(&range);
        if let Some(run) = raised_run(&round_trips[range.clone()], &values) {
            let (start, end) = (range.start + run.start, range.start + run.end);
            waiting.extend([end..range.end, start..end, range.start..start]);
            continue;
        }
        let level = Level::new(range, &values);
        match levels.last_mut() {
            // One quick packet cuts a raised run in two.
            Some(last) if last.is_like(&level) => {
                let both = last.range.start..level.range.end;
                *last = Level::new(both.clone(), &sorted(&both));
            }
            Some(last) => {
                let start = border(round_trips, last, &level);
                last.range.end = start;
                levels.push(Level { range: start..level.range.end, ..level });
            }
            None => levels.push(level),
        }
    }
    (0..levels.len()).for_each(|index| levels[index].flapping = flapping(&levels, index));
    levels
}

/// The typical move between the levels around one, in proportion as they are short.
fn flapping(levels: &[Level], index: usize) -> Span {
    let around = &levels[index.saturating_sub(NEIGHBOURING_LEVELS)
        ..levels.len().min(index + NEIGHBOURING_LEVELS + 1)];
    let moves = around.len() - 1;
    let typical = noise::typical(moves, |index| around[index + 1].floor - around[index].floor);
    let length = around[moves].range.end - around[0].range.start;
    let often = (moves.saturating_sub(2) * FLAPPING) as f64 / length as f64;
    typical
        .scaled(often.min(FLAPPING as f64 / levels[index].range.len() as f64).min(1.0).powi(2))
        .min(levels[index].floor.abs() / 2)
}

/// A raised run ends at its own first low value, which can leave its last few to the level below.
fn border(values: &[Span], before: &Level, after: &Level) -> usize {
    let (low, high) = if before.floor < after.floor { (before, after) } else { (after, before) };
    let limit = low.floor + (high.floor - low.floor) * 3 / 4;
    let is_high = |value: &&Span| **value >= limit && high.floor - low.floor > low.queueing * 3;
    let (lower, most) = (&values[low.range.clone()], low.range.len() - 1);
    // As far as high values are in the majority, so that one quick packet does not stop it.
    let length = |values: &mut dyn Iterator<Item = &Span>| {
        let leads = values.take(most.min(SHORTEST_RUN)).scan(0, |lead, value| {
            *lead += if is_high(&value) { 1 } else { -2 };
            Some(*lead)
        });
        leads.zip(1..).max().filter(|&(lead, _)| lead > 0).map_or(0, |(_, length)| length)
    };
    match before.floor < after.floor {
        true => after.range.start - length(&mut lower.iter().rev()),
        false => after.range.start + length(&mut lower.iter()),
    }
}

/// The run that is least likely to stay so high by chance, if that is worth a new floor.
fn raised_run(values: &[Span], sorted: &[Span]) -> Option<Range<usize>> {
    let mut best = (FLOOR_COST, None);
    // Each value is the lowest of one longest run, which ends where it is taken off this stack.
    let mut rising: Vec<usize> = Vec::new();
    for end in 0..=values.len() {
        while let Some(lowest) = rising.pop_if(|top| values.get(end) < Some(&values[*top])) {
            let run = rising.last().map_or(0, |before| before + 1)..end;
            let is_whole = || run.start == 0 || values[run.start - 1] < values[lowest];
            // A run at either end may belong to the level beside it, however short.
            if (run.len() >= SHORTEST_RUN || run.start == 0 || end == values.len()) && is_whole() {
                let under = sorted.partition_point(|&value| value < values[lowest]);
                let surprise = surprise(values.len(), run.len(), under, best.0);
                if surprise > best.0 {
                    best = (surprise, Some(run));
                }
            }
        }
        rising.push(end);
    }
    best.1
}

/// −ln of the chance that the `under` lowest of `all` values miss a given `run` of them.
/// Zero if it is plainly less than `wanted`.
fn surprise(all: usize, run: usize, under: usize, wanted: f64) -> f64 {
    if (under * run) as f64 <= wanted * (all - run - under + 1) as f64 {
        return 0.0;
    }
    let ln = |count: usize| statrs::function::factorial::ln_factorial(count as u64);
    ln(all) - ln(all - under) - ln(all - run) + ln(all - run - under)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::testing::ms;

    fn starts(seed: u64, floor: impl Fn(usize) -> f64) -> Vec<usize> {
        let mut random = rand_pcg::Pcg64::seed_from_u64(seed);
        // A heavy tail, with no mean.
        let trips: Vec<Span> =
            (0..500).map(|i| ms(floor(i) + 0.1 / random.random::<f64>())).collect();
        levels(&trips).iter().map(|level| level.range.start).collect()
    }

    #[test]
    fn a_detour_is_a_level_and_a_burst_or_a_lone_quick_packet_is_not() {
        for seed in 0..20 {
            assert_eq!(starts(seed, |i| if (200..206).contains(&i) { 30.0 } else { 10.0 }), [0]);
            assert_eq!(starts(seed, |i| if i == 200 { 2.0 } else { 10.0 }), [0]);
            let found = starts(seed, |i| if (200..260).contains(&i) { 30.0 } else { 10.0 });
            assert!(found.len() == 3 && found[1].abs_diff(200) + found[2].abs_diff(260) <= 1);
        }
    }

    #[test]
    fn the_surprise_is_the_hypergeometric_chance() {
        // Two of six miss a run of three in 3 of 15 ways.
        assert!((surprise(6, 3, 2, 0.0) - 5_f64.ln()).abs() < 1e-9);
    }
}
