//! One link through time: the curve of its offset, and what happened along it.
//!
//! # The model
//!
//! ```text
//! forward delay = forward floor + offset + queueing
//! reverse delay = reverse floor − offset + queueing
//! ```
//!
//! - The **offset** is a curve whose rate takes a random walk, with rare steps and sharp changes of
//!   rate. How much it wanders is measured.
//! - A **floor** is constant between rare moves. The shortest path seen is taken to be symmetric.
//! - **Queueing** is never negative. Its size, its direction and its correlation time are measured.
//! - **Stamps** may tick coarsely, and a few are wrong.
//!
//! [`measure`], [`fit`] and [`interpret`] list the stages that one window of readings goes through.
//! [`Timeline`] cuts a link into windows, and adds up their [`Results`].

mod asymmetry;
mod axis;
mod bounds;
mod breakpoints;
mod confirmation;
mod congestion;
mod events;
mod fit;
mod latest;
mod measurement;
mod offsets;
mod paths;
mod queues;
mod results;
mod segments;
mod stalls;
#[cfg(test)]
mod tests;
mod tick;
mod verdict;
mod window;
mod windows;

pub(super) use axis::Leaps;
pub(super) use queues::{Queue, Way};
pub(super) use results::Results;
pub(super) use segments::LocalLeap;
pub(super) use windows::{Ending, Timeline};

use self::axis::Axis;
use self::bounds::Intervals;
use self::fit::{Fit, Observations, Prior};
use self::measurement::Measurement;
use self::paths::PathState;
use self::window::FitWindow;
use super::report::LinkKind;
use super::samples::reading::Reading;
use super::settings::TimelineSettings;

fn measure(readings: &[Reading]) -> (Axis, Vec<Measurement>) {
    // 1. A time axis that runs on where the local clock leapt.
    let axis = Axis::new(readings);
    // 2. Pairs of a forward and a reverse delay.
    let measurements = measurement::of(readings, &axis);
    (axis, measurements)
}

fn fit<'a>(
    kind: LinkKind,
    readings: &'a [Reading],
    (axis, measurements): (Axis, Vec<Measurement>),
    prior: Option<Prior>,
    settings: &'a TimelineSettings,
) -> Fit<'a> {
    // 3. On a dense link, the quickest pair of each block.
    let measurements = measurement::thinned(measurements);
    // 4. The tick of the coarser clock.
    let tick = tick::of(readings).or(prior.map(|prior| prior.tick)).unwrap_or_default();
    // 5. What each pair proves about the offset, and the gaps. The fit has no part in these bounds.
    let intervals = Intervals::of(&measurements, readings, tick.size, kind);
    // 6. The floors of the round trip, which holds no clock.
    let levels = measurement::levels(&measurements);
    // 7. Each pair's offset, with the error that its queueing allows.
    let offsets = offsets::of(&measurements, &levels, prior.and_then(|p| p.floor), tick.size);
    // 8. The likeliest curve through those, with its steps, rate changes and bad stamps.
    let observed = Observations { readings, axis, measurements, tick, intervals, levels, offsets };
    Fit::new(kind, observed, prior, settings)
}

/// `route` is the one that the window starts on.
fn interpret(fit: Fit, route: PathState) -> FitWindow {
    // 9. Where the curve breaks.
    let breakpoints = breakpoints::of(&fit);
    // 10. The breaks that the raw delays confirm are the clock's events.
    let mut events = events::of_clocks(&fit, &breakpoints);
    // 11. With the clock taken out, what is left are the path's routes and congestion.
    let stretches = paths::routes(&fit, route, &events);
    if fit.kind.has_path() {
        events::add_those_of_paths(&fit, &stretches, &mut events);
    }
    // 12. Nothing is dated inside a gap.
    events::confine_to_measured(&fit, &mut events);
    FitWindow::new(fit, breakpoints, events, stretches)
}
