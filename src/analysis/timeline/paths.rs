//! What happened to the path: which moves of the floor are new routes, and what is usual on each.

use std::cell::LazyCell;
use std::ops::Range;

use super::fit::Fit;
use crate::analysis::detection::Detection;
use crate::analysis::report::Change;
use crate::estimate::curve::floors::Level;
use crate::estimate::curve::noise;
use crate::estimate::stats::{floor_and_spread, quantile, stretches};
use crate::model::Direction;
use crate::time::Span;
use crate::tuning::{
    BUSIER, CONGESTION_MARGIN, FIRST_CALM, FLOOR_ERRORS, FULL_QUEUE, GROSS_QUEUE, LASTING,
    LEAST_NOISE, LIMIT_GROWTH, LONG_DETOUR, ONE_SIDED, QUEUE_DRIFT, SAWING, SLOW,
};

/// What is known of the path between two route changes.
#[derive(Clone, Copy, Default)]
pub struct PathState {
    floor: Option<RouteFloor>,
    /// The least delay of each direction, with the offset taken out.
    pub floors: [Option<Span>; 2],
    /// The queueing that counts as congestion.
    pub slow: Option<Span>,
}

/// What a level says of its route.
#[derive(Clone, Copy)]
struct RouteFloor {
    least: Span,
    margin: Span,
    queueing: Span,
    /// How far its round trips drift together, as a queue's do.
    queue_drift: Span,
    is_long: bool,
    asymmetry: Span,
}

pub struct Stretch {
    pub range: Range<usize>,
    pub route: PathState,
    /// The route change that began it.
    pub change: Option<Change>,
}

impl Stretch {
    /// Starts a new route here, and returns the stretch before it.
    fn cut(&mut self, start: usize, change: Option<Change>) -> Self {
        let next = Self { range: start..self.range.end, route: PathState::default(), change };
        self.range.end = start;
        std::mem::replace(self, next)
    }
}

impl RouteFloor {
    fn of(fit: &Fit, level: &Level) -> Self {
        Self {
            least: level.least,
            margin: level.least_margin,
            queueing: level.floor + level.queueing - level.least,
            queue_drift: noise::queue_drift(
                &fit.round_trips(level.range.clone()).collect::<Vec<_>>(),
            ),
            is_long: level.range.len() >= 3 * LASTING,
            asymmetry: fit.curve[level.range.start].asymmetry,
        }
    }

    /// Whether this floor is the other's on a longer route, and not a queue on top of it.
    fn is_route_above(&self, lower: &Self) -> bool {
        let rise = self.least - lower.least;
        // No route is that much longer in one direction alone, or that much busier.
        let is_one_sided = (self.asymmetry - lower.asymmetry).abs() >= rise.scaled(ONE_SIDED);
        let is_far_busier = self.queueing > lower.queueing.max(LEAST_NOISE) * FULL_QUEUE;
        // A queue that a transfer keeps full is busier too. It is long, or it moves by a good part of its length.
        let saws =
            self.queue_drift > Span::ZERO && (self.queueing - lower.queueing) * SAWING > rise;
        let is_bloated = self.queueing > lower.queueing * 2 && (rise > LONG_DETOUR || saws);
        if is_one_sided && rise > lower.least.abs() * GROSS_QUEUE || is_far_busier || is_bloated {
            return false;
        }
        // The less a level looks like the one below, the further above its own queueing it must be.
        let is_alike = self.queueing <= lower.queueing * if self.is_long { BUSIER } else { 2 };
        let least = match (self.is_long, is_alike) {
            (true, true) => Span::ZERO,
            (false, false) => self.queueing * FLOOR_ERRORS,
            _ => self.queueing * FLOOR_ERRORS / 2,
        };
        rise > least
            .max(self.margin * FLOOR_ERRORS)
            .max(lower.queueing * 2)
            .max(self.queue_drift * QUEUE_DRIFT)
    }
}

/// The window, cut at its route changes. `route` is the one that it starts on.
pub fn routes(fit: &Fit, route: PathState, events: &[(usize, Detection)]) -> Vec<Stretch> {
    let all = fit.measurements.len();
    let (mut stretches, mut current) = (Vec::new(), Stretch { range: 0..all, route, change: None });
    let mut since = 0;
    let queue_drift = LazyCell::new(|| {
        let trips: Vec<Span> = fit.round_trips(0..all).collect();
        noise::queue_drift(&trips).max(noise::slow_swing(&trips) / 2)
    });
    for level in fit.levels.iter().filter(|level| level.range.len() >= LASTING / 2) {
        let new = RouteFloor::of(fit, level);
        let old = current.route.floor.unwrap_or(new);
        let (rise, turn) = (new.least - old.least, new.asymmetry - old.asymmetry);
        let start = first_on(fit, level, since, rise).max(current.range.start + 1);
        let is_route = (new.is_route_above(&old) || old.is_route_above(&new))
            && rise.abs()
                >= fit
                    .settings
                    .min_path_change
                    .min(*CONGESTION_MARGIN.start())
                    .max(fit.tick.size * 2)
            && level.range.start > current.range.start
            && is_sudden(fit, [start, level.range.start.max(start)], [old, new])
            && rise.abs() > *queue_drift * QUEUE_DRIFT;
        if is_route {
            let [forward, reverse] = [rise / 2 + turn, rise - rise / 2 - turn].map(Some);
            // A move that is too small to be told is still no queue.
            let change = Change::PathChange { forward, reverse, round_trip: rise };
            stretches.push(
                current.cut(start, (rise.abs() >= fit.settings.min_path_change).then_some(change)),
            );
        }
        // A floor that is long held and no busier is the route's, however it got there.
        let is_calm = new.is_long && new.queueing <= old.queueing * 2;
        if is_route || is_calm || rise <= old.queueing / 4 && new.queueing <= old.queueing * 2 {
            current.route.floor = Some(new);
        }
        since = level.range.end;
    }
    // One direction has no round trips. There a shift may be a new route, with queueing of its own.
    for (start, event) in events {
        if matches!(event.change, Change::Shift { .. }) && *start > current.range.start {
            stretches.push(current.cut(*start, None));
        }
    }
    stretches.push(current);
    stretches.iter_mut().for_each(|stretch| measure(fit, stretch));
    stretches
}

/// Queues can hide the first samples of a route, and a level's border can be a few samples off. So a route
/// starts with the first samples that fit only it.
fn first_on(fit: &Fit, level: &Level, since: usize, rise: Span) -> usize {
    let halfway = level.least - rise / 2;
    let is_low = |&i: &usize| fit.measurements[i].round_trip().is_some_and(|trip| trip < halfway);
    let (border, few) = (level.range.start, LASTING / 4);
    let mut between = since.min(border.saturating_sub(few))..border + few;
    match rise > Span::ZERO {
        true => between.rfind(is_low).map_or(since, |last| last + 1),
        false => between.find(is_low).unwrap_or(border),
    }
}

/// A route changes between two packets and then stays. A queue takes time to fill, and keeps moving.
/// The change came between `from` and `to`.
fn is_sudden(fit: &Fit, [from, to]: [usize; 2], [old, new]: [RouteFloor; 2]) -> bool {
    let (rise, queueing) = (new.least - old.least, new.queueing.max(old.queueing));
    let near = LASTING / 2;
    let [mut before, across, mut after]: [Vec<Span>; 3] =
        [from.saturating_sub(near)..from, from.saturating_sub(2)..to + 2, to..to + near]
            .map(|range| fit.round_trips(range).collect());
    let at_once = across.windows(2).any(|pair| (pair[1] - pair[0]).abs() * 2 >= rise.abs());
    // Congestion can hide the jump. The new floor must then hold for long, as a queue that is still
    // filling or draining does not.
    let scatter =
        |trips: &[Span]| noise::typical(trips.len().max(1) - 1, |i| trips[i + 1] - trips[i]);
    let is_hidden =
        new.is_long && scatter(&before).max(scatter(&after)) > rise.abs() / 2 + queueing;
    let stayed = |share: f64| {
        let jump = quantile(&mut after, share).zip(quantile(&mut before, share));
        jump.is_some_and(|(after, before)| (after - before).secs() / rise.secs() > 0.6)
    };
    at_once && (is_hidden || [0.1, 0.5].into_iter().all(stayed))
}

fn measure(fit: &Fit, stretch: &mut Stretch) {
    let route = &mut stretch.route;
    // A brief visit to a shorter route must not set the floors.
    let lowest = route.floor.map(|floor| floor.least - floor.queueing);
    let is_on_route = |&index: &usize| {
        !fit.curve[index].set_aside
            && fit.measurements[index].round_trip().is_none_or(|t| Some(t) >= lowest)
    };
    for direction in Direction::BOTH {
        let delay =
            |index| Some(fit.corrected(index, direction)? + fit.measurements[index].rounding);
        let floor = &mut route.floors[direction as usize];
        let delays = stretch.range.clone().filter(is_on_route).filter_map(delay);
        let any = || stretch.range.clone().find_map(delay);
        *floor = delays.chain(floor.filter(|_| !fit.has_new_zero)).min().or_else(any);
    }
    let limit = |block: Range<usize>| {
        let mut queues: Vec<Span> = block.map(|i| queueing(fit, route, i)).collect();
        floor_and_spread(&mut queues, 0.5).map(|(least, spread)| least + spread * SLOW)
    };
    // A young link is one block, which must not take in a queue that has risen since it began.
    let opening = fit.levels.first().map(|level| level.range.clone()).filter(|opening| {
        stretch.range.start == 0 && stretch.range.len() < 2 * LASTING && opening.len() >= FIRST_CALM
    });
    let end = opening.map_or(stretch.range.end, |opening| opening.end.min(stretch.range.end));
    let blocks = stretches(stretch.range.start..end, LASTING);
    let mut limits: Vec<Span> = blocks.step_by(2).filter_map(limit).collect();
    // A queue that fills most of the window must not pass for the usual one.
    let calmest =
        limits.iter().min().map(|&least| least.max(*CONGESTION_MARGIN.start()) * GROSS_QUEUE);
    let first = stretch.range.clone().take(FIRST_CALM).map(|index| queueing(fit, route, index));
    let at_first = first.max().filter(|_| route.slow.is_none());
    let at_first = at_first.map(|most| most.max(*CONGESTION_MARGIN.end()) * GROSS_QUEUE);
    let calm = quantile(&mut limits, 0.2).min(calmest).into_iter().chain(at_first);
    route.slow = route.slow.map(|slow| slow.scaled(LIMIT_GROWTH)).into_iter().chain(calm).min();
}

#[inline]
pub fn queued(fit: &Fit, route: &PathState, index: usize, direction: Direction) -> Option<Span> {
    Some(fit.corrected(index, direction)? - route.floors[direction as usize]?)
}

#[inline]
pub fn queueing(fit: &Fit, route: &PathState, index: usize) -> Span {
    let one = |direction| queued(fit, route, index, direction).unwrap_or_default();
    one(Direction::Forward) + one(Direction::Reverse)
}
