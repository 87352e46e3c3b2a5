//! The stability of a link's measured offsets.

use crate::analysis::report::{LinkReport, Stability};
use crate::analysis::samples::reading::Reading;
use crate::estimate::stability::PhaseSeries;
use crate::model::Direction;
use crate::time::{Span, Timestamp};

/// White noise `s` alone gives an Allan deviation of `s`√3/τ. Under twice that, it is most of the figure.
const NOISE_FLOOR: f64 = 2.0 * 1.732;

/// At 1, 2, 4… sample intervals.
pub fn of(readings: &[Reading], link: &LinkReport) -> Vec<Stability> {
    let offsets = if link.kind.has_clock() { offsets(readings) } else { Vec::new() };
    let Some(phase) = PhaseSeries::new(&offsets) else { return Vec::new() };
    // A round trip holds no clock, so its scatter is the network's. Half of it goes into each offset.
    let mut trips = readings.iter().filter_map(Reading::round_trip).peekable();
    let (mut squares, mut count) = (0.0, 0.0);
    while let Some((this, &next)) = trips.next().zip(trips.peek()) {
        (squares, count) = (squares + (next - this).secs().powi(2), count + 1.0);
    }
    let noise = match count * 3.0 >= readings.len() as f64 {
        true => (squares / count / 8.0).sqrt(),
        // With no round trips, the shortest interval shows nothing but queueing.
        false => phase.figures(1).map_or(0.0, |first| first.tdev.secs()),
    };
    let at = |m: usize| {
        let (figures, tau) = (phase.figures(m)?, phase.interval * m as i64);
        let shows_network = figures.adev * tau.secs() < noise * NOISE_FLOOR;
        Some(Stability {
            tau,
            adev: figures.adev,
            tdev: figures.tdev,
            mtie: figures.mtie,
            shows_network,
        })
    };
    (0..).map_while(|octave| at(1 << octave)).collect()
}

/// Where directions are timed apart, the commoner one stands for the offset: its constant delay cancels.
fn offsets(readings: &[Reading]) -> Vec<(Timestamp, Span)> {
    let paired = |reading: &Reading| {
        Some((reading.time, reading.delay(Direction::Forward)? - reading.round_trip()? / 2))
    };
    let offsets: Vec<_> = readings.iter().filter_map(paired).collect();
    if offsets.len() * 3 >= readings.len() {
        return offsets;
    }
    let lone = |direction: Direction| -> Vec<_> {
        let points = readings.iter().filter_map(|reading| reading.point(direction));
        points.map(|point| (point.time, direction.signed(point.delay))).collect()
    };
    Direction::BOTH.into_iter().map(lone).max_by_key(Vec::len).unwrap_or_default()
}
