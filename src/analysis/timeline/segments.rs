//! Fits as segments on the local clock, and the state of the link at its end.

use super::events::{clock_moved, floor_moves};
use super::fit::{Fit, Fitter, Use};
use super::joints::Kind;
use super::{Placed, Timeline, Window};
use crate::analysis::report::{Event, Segment};
use crate::estimate::{Edges, Line};
use crate::model::Direction;
use crate::time::{Bounds, Skew, Span};

/// Causality hardly limits the skew of a short burst. Two oscillators inside NTP's 500 ppm do.
const OSCILLATORS: Skew = Skew::from_ppm(1_000.0);
/// This many readings on one line outvote one that is not.
const OUTVOTED: usize = 8;

/// How much longer each direction now is than the shortest that it has been.
///
/// The offset does not jump when a route does. The shortest paths seen are taken to be the
/// symmetric ones, as they leave the least room for asymmetry.
#[derive(Clone, Copy, Default)]
pub(in crate::analysis) struct Detour([Span; 2]);

impl Detour {
    fn after(self, before: &Fit, after: &Fit) -> Self {
        let [Some(forward), Some(reverse)] = floor_moves(before, after) else { return self };
        if after.piece.joint.kind != Kind::Path {
            return self;
        }
        // Noise in the split would add up over many changes, so the nearest simple one is taken.
        let (both, noise) = (forward + reverse, before.piece.tolerance);
        let moves = match () {
            () if clock_moved(before, [forward, reverse]) || (forward - reverse).abs() <= noise => {
                [both / 2; 2]
            }
            () if forward.abs() <= noise => [Span::ZERO, both],
            () if reverse.abs() <= noise => [both, Span::ZERO],
            () => [forward, reverse],
        };
        Self([0, 1].map(|d| self.0[d] + moves[d]))
    }

    fn offset(self, edges: &Edges) -> Option<Line> {
        let (middle, room) = (edges.middle()?, edges.width()?.max(Span::ZERO) / 2);
        Some(Line {
            value: middle.value - ((self.0[0] - self.0[1]) / 2).clamp(-room, room),
            ..middle
        })
    }
}

fn detours(fits: &[Fit], first: Detour) -> Vec<Detour> {
    let mut detours = vec![first];
    for pair in fits.windows(2) {
        detours.push(detours[detours.len() - 1].after(&pair[0], &pair[1]));
    }
    let shortest =
        [0, 1].map(|d| detours.iter().fold(Span::ZERO, |least, detour| least.min(detour.0[d])));
    detours.iter().map(|detour| Detour([0, 1].map(|d| detour.0[d] - shortest[d]))).collect()
}

pub(super) fn timeline(
    fitter: &Fitter,
    mut fits: Vec<Fit>,
    events: Vec<(usize, Event)>,
    window: &Window,
) -> Timeline {
    let having = |wanted: &[Use]| {
        (0..fitter.uses.len()).filter(|&i| wanted.contains(&fitter.uses[i])).collect()
    };
    let mut timeline = Timeline {
        events,
        set_aside: having(&[Use::SetAside, Use::Impossible]),
        impossible: having(&[Use::Impossible]),
        ..Timeline::default()
    };
    let detours = detours(&fits, window.detour);
    let (ladder, readings) = (&fitter.ladder, &window.readings);
    for (index, (fit, &detour)) in fits.iter().zip(&detours).enumerate() {
        let shift = ladder.axis.shift(ladder.rungs[fit.piece.rungs.start].reading);
        let local = |line: Line| Line { time: line.time - shift, ..line };
        let start = if index == 0 {
            window.start.unwrap_or(readings[0].time)
        } else {
            fit.piece.joint.time - shift
        };
        let end = fits
            .get(index + 1)
            .map_or(readings[readings.len() - 1].end(), |next| next.piece.joint.time - shift);
        let edges = Edges { upper: fit.edges.upper.map(local), lower: fit.edges.lower.map(local) };
        let offset = detour.offset(&edges).map(|line| line.at(start));
        let segment = Segment {
            start,
            end: end.max(start),
            offset,
            skew: fit.skew,
            verdict: fit.verdict(),
            edges,
        };
        let first_reading = fitter.readings(&fit.piece.rungs).start;
        timeline.segments.push(Placed {
            segment,
            first_reading,
            tolerance: fit.piece.tolerance,
            detour,
        });
    }
    if let Some(last) = fits.pop() {
        conclude(&mut timeline, fitter, last, detours[fits.len()]);
    }
    timeline
}

/// The bounds come from the last piece alone: they assume nothing about earlier ones.
fn conclude(timeline: &mut Timeline, fitter: &Fitter, last: Fit, detour: Detour) {
    let newest = fitter.uses.len() - 1;
    let end = fitter.ladder.readings[newest].end() + fitter.ladder.axis.shift(newest);
    let skew = last.skew.unwrap_or_default();
    timeline.skew_bounds =
        last.corridor.skew_bounds().map(|bounds| last.skew.map_or(bounds, |s| bounds.including(s)));
    timeline.offset = detour.offset(&last.edges).map(|line| line.at(end));

    let mut skews = Bounds { low: skew - OSCILLATORS, high: skew + OSCILLATORS };
    if let Some(causal) = timeline.skew_bounds {
        skews.low = Skew::from_ppm(skews.low.ppm().max(causal.low.ppm()).min(skew.ppm()));
        skews.high = Skew::from_ppm(skews.high.ppm().min(causal.high.ppm()).max(skew.ppm()));
    }
    if let Some((bounds, offset)) = last.corridor.offset_bounds(end, skews).zip(timeline.offset) {
        // A corridor that is narrower than every round trip shows how far the clock left its line.
        let rungs = &fitter.ladder.rungs[last.piece.rungs.clone()];
        let misfit = rungs
            .iter()
            .map(|rung| rung.round_trip)
            .min()
            .zip(last.edges.width())
            .map(|(least, width)| least - width);
        let (offset, bounds) = with_latest(
            fitter,
            (offset, bounds.widened(misfit.unwrap_or_default().max(Span::ZERO))),
            rungs.len(),
            skew,
        );
        (timeline.offset, timeline.offset_bounds) = (Some(offset), Some(bounds.including(offset)));
    }
    timeline.test = last.test;
}

/// Holds the line's offset and bounds against the latest readings, which may be the start of a
/// change that is too young to be an event.
fn with_latest(
    fitter: &Fitter,
    (offset, bounds): (Span, Bounds<Span>),
    witnesses: usize,
    skew: Skew,
) -> (Span, Bounds<Span>) {
    let newest = fitter.uses.len() - 1;
    let limits = |reading: usize| {
        let end = fitter.ladder.readings[reading].end() + fitter.ladder.axis.shift(reading);
        Direction::BOTH.map(|d| {
            fitter
                .point(reading, d)
                .map(|point| d.signed(point.delay) + skew.over(end - point.time))
        })
    };
    let undecided = || {
        (0..=newest)
            .rev()
            .take_while(|&i| matches!(fitter.uses[i], Use::SetAside | Use::Impossible))
    };
    let bounds = undecided().flat_map(limits).flatten().fold(bounds, Bounds::including);
    let offset = match (limits(newest), undecided().count()) {
        ([Some(high), Some(low)], 0) if low <= high => offset.clamp(low, high),
        // One odd reading against many is more likely a bad timestamp than a change.
        ([Some(high), Some(low)], against)
            if low <= high
                && !(low..=high).contains(&offset)
                && (against > 1 || witnesses < OUTVOTED) =>
        {
            low + (high - low) / 2
        }
        _ => offset,
    };
    (offset, bounds)
}
