//! Readings as the model takes them: both directions at one instant, and not too many.

use super::axis::Axis;
use crate::analysis::samples::reading::Reading;
use crate::estimate::curve::floors::{self, Level};
use crate::estimate::curve::{noise, opening::nearby_floors};
use crate::estimate::stats::median;
use crate::model::Direction;
use crate::time::{Span, Timestamp};
use crate::tuning::{IMPOSSIBLE_ROUND_TRIP, SILENT_RUN, WINDOW};

/// An exchange, two one-way samples that stand for one, or a lone sample.
#[derive(Clone, Copy, Debug)]
pub struct Measurement {
    /// The first of the readings that it stands for.
    pub first: usize,
    /// The reading that gives its time.
    pub reading: usize,
    /// On the [`Axis`].
    pub time: Timestamp,
    pub delays: [Option<Span>; 2],
    pub rounding: Span,
}

impl Measurement {
    #[inline]
    pub fn round_trip(&self) -> Option<Span> {
        Some(self.delays[0]? + self.delays[1]?)
    }

    /// The direction of a sample that has no partner.
    #[inline]
    pub fn lone(&self) -> Option<Direction> {
        match self.delays {
            [Some(_), None] => Some(Direction::Forward),
            [None, Some(_)] => Some(Direction::Reverse),
            _ => None,
        }
    }
}

/// In time order. Never empty, unless `readings` is.
pub fn of(readings: &[Reading], axis: &Axis) -> Vec<Measurement> {
    let all = readings.iter().zip(&axis.times).enumerate().map(|(index, (reading, &time))| {
        let delays = Direction::BOTH.map(|direction| reading.delay(direction));
        Measurement { first: index, reading: index, time, delays, rounding: reading.rounding() }
    });
    let mut all: Vec<Measurement> = all.collect();
    // Only the usual kind is used. Among exchanges, lone samples are halves of one that took very long.
    let are_lone = all.iter().filter(|one| one.lone().is_none()).count() * 3 < all.len();
    all.retain(|one| one.lone().is_some() == are_lone);
    if are_lone { with_peer_delay(paired(&all), readings) } else { all }
}

/// With peer delay, only Syncs carry time. A follower takes the quickest of them to have crossed the
/// link, which leaves the rest of the link's round trip for the forward delay.
fn with_peer_delay(mut all: Vec<Measurement>, readings: &[Reading]) -> Vec<Measurement> {
    let trip = |one: &Measurement| readings[one.reading].peer_round_trip();
    for run in all.chunk_by_mut(|a, b| a.lone() == b.lone()) {
        let Some(least) = run.iter().filter_map(trip).min() else { continue };
        if run[0].lone() != Some(Direction::Reverse) || run.len() < 2 {
            continue;
        }
        let series: Vec<_> =
            run.iter().filter_map(|one| Some((one.time, one.delays[1]?))).collect();
        // The least of a few delays still lies above the true floor, but by less than most lie above it.
        let floors = nearby_floors(&series).0;
        let margin = noise::typical(floors.len(), |index| series[index].1 - floors[index]);
        for (one, floor) in run.iter_mut().zip(floors) {
            one.delays[0] = Some(least - floor + margin);
        }
    }
    all
}

/// Block minima, if there are too many for a window: of each block, the one that queued least.
pub fn thinned(measurements: Vec<Measurement>) -> Vec<Measurement> {
    let size = measurements.len() / WINDOW;
    if size < 2 {
        return measurements;
    }
    let delay = |one: &&Measurement| one.round_trip().or(one.delays[0]).or(one.delays[1]);
    let pick = |block: &[Measurement]| {
        let best = block.iter().min_by_key(|one| (one.lone().is_some(), delay(one)))?;
        Some(Measurement { first: block[0].first, ..*best })
    };
    measurements.chunks(size).filter_map(pick).collect()
}

/// PTP and NTP peers time each direction on its own. Each run of the rarer direction is paired with
/// the other direction's delay at that instant, interpolated so that skew cancels.
fn paired(lone: &[Measurement]) -> Vec<Measurement> {
    let side = |one: &Measurement| usize::from(one.delays[0].is_none());
    let runs: Vec<&[Measurement]> = lone.chunk_by(|a, b| side(a) == side(b)).collect();
    if runs.len() < 2 {
        return lone.to_vec();
    }
    let rare = usize::from(lone.iter().filter(|one| side(one) == 1).count() * 2 < lone.len());
    let length = |run: &[Measurement]| run[run.len() - 1].time - run[0].time;
    let mut lengths: Vec<Span> = runs.iter().map(|run| length(run)).collect();
    lengths.retain(|&length| length > Span::ZERO);
    let usual = median(&mut lengths).filter(|_| runs.len() >= SILENT_RUN / 2).unwrap_or_default();
    let is_alone =
        |run: &[Measurement]| run.len() > SILENT_RUN && length(run) > usual * SILENT_RUN as i64;
    let lowest = |run: &[Measurement]| run.iter().copied().min_by_key(|one| one.delays[side(one)]);

    let mut measurements = Vec::new();
    for (index, &run) in runs.iter().enumerate() {
        if is_alone(run) {
            measurements.extend_from_slice(run);
            continue;
        }
        let near =
            |run: &[Measurement]| if is_alone(run) { SILENT_RUN } else { run.len().div_ceil(2) };
        let before = index.checked_sub(1).map(|before| runs[before]);
        let before = before.and_then(|run| lowest(&run[run.len() - near(run)..]));
        let after = runs.get(index + 1).and_then(|run| lowest(&run[..near(run)]));
        let Some(mut pair) = lowest(run).filter(|one| side(one) == rare) else {
            continue;
        };
        let other = |one: Measurement| Some((one.time, one.delays[1 - rare]?));
        pair.delays[1 - rare] = match (before.and_then(other), after.and_then(other)) {
            (Some((t0, d0)), Some((t1, d1))) => {
                let between = d0 + (d1 - d0).scaled((pair.time - t0).secs() / (t1 - t0).secs());
                let trip = |other: &Span| pair.delays[rare].unwrap_or_default() + *other;
                // Across a step, only one of the two neighbours is on the same side.
                match trip(&between) < IMPOSSIBLE_ROUND_TRIP {
                    true => [d0, d1].into_iter().min_by_key(|other| trip(other).abs()),
                    false => Some(between),
                }
            }
            (Some((_, delay)), None) | (None, Some((_, delay))) if runs.len() <= 3 => Some(delay),
            _ => continue,
        };
        measurements.push(Measurement { first: run[0].first, ..pair });
    }
    measurements
}

/// Lone samples belong to the level of the exchange before them.
pub fn levels(measurements: &[Measurement]) -> Vec<Level> {
    let trips = measurements.iter().enumerate().filter_map(|(i, one)| Some((i, one.round_trip()?)));
    let (places, trips): (Vec<usize>, Vec<Span>) = trips.unzip();
    let place =
        |index| if index == 0 { 0 } else { *places.get(index).unwrap_or(&measurements.len()) };
    let placed =
        |level: Level| Level { range: place(level.range.start)..place(level.range.end), ..level };
    floors::levels(&trips).into_iter().map(placed).collect()
}
