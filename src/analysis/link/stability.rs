//! The stability of a link's measured offsets.

use crate::analysis::report::{LinkKind, Stability};
use crate::analysis::samples::reading::Reading;
use crate::estimate::stability::{Figures, Phase, PhaseSeries};
use crate::model::Direction;
use crate::time::Span;

/// The blocks of a whole run that are kept. A counter's or a daemon's log is what a laboratory compares
/// with the definitions, and this many keep the longest averaging times within about 1% of those.
const ROOM_FOR_A_LOG: usize = 32_768;
const ROOM: usize = 8_192;

/// White noise `s` alone gives an Allan deviation of `s`√3/τ. Under twice that, it is most of the figure.
const NOISE_FLOOR: f64 = 2.0 * 1.732;

/// Adds readings that are about to be reduced.
pub fn extend(series: &mut Option<Box<PhaseSeries>>, readings: &[Reading], kind: LinkKind) {
    let offsets = if kind.has_clock() { offsets(readings) } else { Vec::new() };
    let room = if kind == LinkKind::Offsets { ROOM_FOR_A_LOG } else { ROOM };
    *series = series.take().or_else(|| PhaseSeries::new(&offsets, room).map(Box::new));
    series.iter_mut().for_each(|series| series.add(&offsets));
}

/// At 1, 2, 4… sample intervals. `series` holds what came before the readings.
pub fn of(
    mut series: Option<Box<PhaseSeries>>,
    readings: &[Reading],
    kind: LinkKind,
) -> Vec<Stability> {
    extend(&mut series, readings, kind);
    let figures = series.map_or(Vec::new(), |series| series.figures());
    // A round trip holds no clock, so its scatter is the network's. Half of it goes into each offset.
    let mut trips = readings.iter().filter_map(Reading::round_trip).peekable();
    let (mut squares, mut count) = (0.0, 0.0);
    while let Some((this, &next)) = trips.next().zip(trips.peek()) {
        (squares, count) = (squares + (next - this).secs().powi(2), count + 1.0);
    }
    let noise = match count * 3.0 >= readings.len() as f64 {
        true => (squares / count / 8.0).sqrt(),
        // With no round trips, the shortest interval shows nothing but queueing.
        false => figures.first().map_or(0.0, |first| first.tdev),
    };
    let row = |&Figures { tau, adev, tdev, mtie }: &Figures| Stability {
        tau,
        adev,
        tdev: Span::from_secs_f64(tdev),
        tdev_secs: tdev,
        mtie: Span::from_secs_f64(mtie),
        mtie_secs: mtie,
        // Offsets alone show no path to lay the noise on.
        shows_network: kind.has_path() && adev * tau.secs() < noise * NOISE_FLOOR,
    };
    figures.iter().map(row).collect()
}

/// Where directions are timed apart, one of them stands for the offset: its constant delay cancels.
fn offsets(readings: &[Reading]) -> Vec<Phase> {
    let paired = |reading: &Reading| {
        let offset = reading.delay(Direction::Forward)? - reading.round_trip()? / 2;
        Some(Phase { time: reading.time, offset, rest: reading.below_nanos() })
    };
    let offsets: Vec<_> = readings.iter().filter_map(paired).collect();
    if offsets.len() * 3 >= readings.len() {
        return offsets;
    }
    let [forward, reverse] = Direction::BOTH.map(|direction| -> Vec<_> {
        let points = readings.iter().filter_map(|reading| reading.point(direction));
        points
            .map(|point| Phase {
                time: point.time,
                offset: direction.signed(point.delay),
                rest: 0.0,
            })
            .collect()
    });
    // Where they are about as common, every part of the run must choose the same.
    if forward.len() > reverse.len() * 3 { forward } else { reverse }
}
