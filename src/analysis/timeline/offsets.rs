//! What each measurement says about the offset, and how surely.
//!
//! An exchange that queued for `q` is wrong by at most `q / 2`. If only one direction scatters, the
//! queue was there, and the other direction still follows the clock.

use super::measurement::Measurement;
use crate::estimate::curve::floors::Level;
use crate::estimate::curve::noise;
use crate::estimate::curve::opening::nearby_floors;
use crate::estimate::stats::stretches;
use crate::model::Direction;
use crate::time::{Span, Timestamp};
use crate::tuning::{
    BY_CHANCE, LEAST_NOISE, LONGEST_QUEUE, MOST_UNSEEN, ONE_SIDED, PULLED, QUEUE_MEMORY,
    SCATTER_BLOCK,
};

#[derive(Clone, Copy, Debug, Default)]
pub struct MeasuredOffset {
    /// Includes the path's asymmetry, and on a one-way link the whole delay.
    pub value: Span,
    /// Its standard error, raised so that correlated ones can be taken as independent.
    pub sigma: Span,
    /// How far its delays can lie under the lowest seen, by chance or by rounding.
    pub margin: Span,
    /// How much `value` would move with the floor that it was taken from.
    pub imbalance: f64,
}

/// `levels` cover the measurements, unless none has a round trip. `floor` then stands in, if known.
pub fn of(
    measurements: &[Measurement],
    levels: &[Level],
    floor: Option<Span>,
    tick: Span,
) -> Vec<MeasuredOffset> {
    let mut offsets = Vec::with_capacity(measurements.len());
    let trips: Vec<Span> = measurements.iter().filter_map(Measurement::round_trip).collect();
    let gap =
        noise::typical(measurements.len() - 1, |i| measurements[i + 1].time - measurements[i].time);
    let unseen = (1.0 + QUEUE_MEMORY.secs() / gap.secs()).min(MOST_UNSEEN);
    let correlation = (noise::correlation_time(&trips) * unseen).sqrt();
    let parts = levels.iter().map(|level| (&measurements[level.range.clone()], Some(level)));
    for (part, level) in parts.chain(levels.is_empty().then_some((measurements, None))) {
        let floor = level.map(|level| level.floor).or(floor).unwrap_or_default();
        for run in part.chunk_by(|a, b| a.lone() == b.lone()) {
            match (run[0].lone(), level) {
                (Some(direction), _) => offsets.extend(one_way(run, direction, floor)),
                (None, Some(level)) => {
                    offsets.extend(two_way(run, level, correlation, trips.len()))
                }
                (None, None) => unreachable!("every round trip has a level"),
            }
        }
    }
    add_stamp_noise(measurements, tick, &mut offsets);
    offsets
}

fn delays(run: &[Measurement], direction: Direction) -> Vec<(Timestamp, Span)> {
    run.iter().map(|one| (one.time, one.delays[direction as usize].unwrap_or_default())).collect()
}

fn two_way(
    run: &[Measurement],
    level: &Level,
    correlation: f64,
    seen: usize,
) -> Vec<MeasuredOffset> {
    let series = Direction::BOTH.map(|direction| delays(run, direction));
    let [forward, reverse] = series.each_ref().map(|series| noise::scatter(series).secs());
    // Few samples say little about which direction queues, or about how low the floor lies.
    let (total, few) = (forward.powi(2) + reverse.powi(2), (4.0 / run.len() as f64).powi(3));
    let share = if total > 0.0 { (forward.powi(2) / total + few) / (1.0 + 2.0 * few) } else { 0.5 };
    let share = if (share - 0.5).abs() < BY_CHANCE { 0.5 } else { share };
    // The calm direction has its bursts too, and they stand out from its neighbouring delays.
    let calm = &series[usize::from(share > 0.5)];
    let floors = if share == 0.5 { Vec::new() } else { nearby_floors(calm).0 };
    let above = |index: usize| floors.get(index).map_or(Span::ZERO, |&floor| calm[index].1 - floor);
    // A clock that is being pulled about lifts most samples above their neighbours' floor.
    let usual = noise::typical(floors.len(), above) * 2;
    let is_pulled = usual.secs() > PULLED * forward.min(reverse) && (share - 0.5).abs() > ONE_SIDED;
    let usual = if is_pulled { usual } else { Span::ZERO };
    let burst = |index: usize| (above(index) - usual).secs().max(0.0);
    let unseen = level.floor.abs().secs() / (2 * seen * seen) as f64;
    let noise = level.spread.secs() / 2.0 + unseen;
    let (longest, even) = (LONGEST_QUEUE * (forward + reverse), (share * (1.0 - share)).sqrt());
    let offset = |(index, one): (usize, &Measurement)| {
        let [forward, reverse] = one.delays.map(Option::unwrap_or_default);
        let queue = (forward + reverse - level.floor).secs();
        let placed = queue.clamp(-noise * 2.0, longest);
        let moved = placed * (share - 0.5);
        let unplaced =
            (queue - placed).abs() / 2.0 + burst(index).min(placed.abs() + noise * 4.0) * 0.7;
        let sigma = (noise * 1.25 + placed.abs() * 0.6) * even + unplaced;
        MeasuredOffset {
            value: (forward - reverse) / 2 - seconds(moved),
            sigma: seconds(sigma * correlation),
            margin: seconds(noise * correlation * 0.35),
            imbalance: share - 0.5,
        }
    };
    run.iter().enumerate().map(offset).collect()
}

/// Without a round trip, the floor of the nearby delays stands for the offset.
fn one_way(run: &[Measurement], direction: Direction, round_trip: Span) -> Vec<MeasuredOffset> {
    let series = delays(run, direction);
    let (floors, correlation) = nearby_floors(&series);
    let blocks = stretches(0..series.len(), SCATTER_BLOCK);
    let blocks: Vec<Span> = blocks.map(|block| noise::scatter(&series[block])).collect();
    let offset = |(index, floor): (usize, Span)| {
        // Congestion can begin inside a block, so the blocks beside it count too.
        let [first, last] = [index.saturating_sub(SCATTER_BLOCK / 2), index + SCATTER_BLOCK / 2]
            .map(|index| blocks[(index / SCATTER_BLOCK).min(blocks.len() - 1)]);
        let scatter = first.max(last);
        // The least of a few delays still lies about a third of their scatter above the floor.
        let value = floor - scatter / 3 - round_trip / 2;
        let sigma = scatter.scaled(correlation);
        MeasuredOffset { value: direction.signed(value), sigma, margin: sigma, imbalance: 0.0 }
    };
    floors.into_iter().enumerate().map(offset).collect()
}

/// Noise in the stamps themselves leaves no trace in the round trips.
fn add_stamp_noise(measurements: &[Measurement], tick: Span, offsets: &mut [MeasuredOffset]) {
    let series: Vec<_> =
        measurements.iter().zip(&*offsets).map(|(m, o)| (m.time, o.value)).collect();
    let usual = noise::typical(offsets.len(), |index| offsets[index].sigma);
    let mut jitter = noise::jitter(&series, usual);
    if jitter > usual {
        let quick = series.iter().zip(&*offsets).filter(|(_, offset)| offset.sigma <= usual);
        jitter = jitter.min(noise::jitter(&quick.map(|(at, _)| *at).collect::<Vec<_>>(), usual));
    }
    let jitter = (jitter.secs().powi(2) - usual.secs().powi(2)).max(0.0);
    // Where polls keep time with a tick, many in a row are cut by the same amount.
    let widest = noise::typical(offsets.len(), |index| measurements[index].rounding * 2).max(tick);
    let crossings = series.windows(2).map(|w| (w[1].1 - w[0].1).ratio(widest).powi(2).min(1.0));
    let stair = (series.len() as f64 / (crossings.sum::<f64>() + 1.0) / 4.0).max(1.0);
    for (offset, measurement) in offsets.iter_mut().zip(measurements) {
        let tick = (measurement.rounding * 2).max(tick);
        let rounding = tick.secs().powi(2) / 12.0 * stair;
        offset.sigma =
            seconds((offset.sigma.secs().powi(2) + jitter + rounding).sqrt()).max(LEAST_NOISE);
        offset.margin += seconds(jitter.sqrt() * 2.0) + tick.scaled(0.6) + LEAST_NOISE;
    }
}

#[inline]
pub fn seconds(seconds: f64) -> Span {
    Span::from_secs(1).scaled(seconds)
}
