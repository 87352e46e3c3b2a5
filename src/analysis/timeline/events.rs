//! Events, each with its sizes and a sentence of evidence.

use std::ops::Range;

use super::fit::{Fit, Fitter, queueing};
use super::joints::Kind;
use super::ladder::{Sides, quickest};
use super::paths::SHARE_OF_FLOOR;
use crate::analysis::report::{Change, Event};
use crate::analysis::settings::TimelineSettings;
use crate::estimate::stats::median;
use crate::model::Direction;
use crate::time::{Bounds, Skew, Span};

/// A piece with fewer rungs is a scrap...
const SCRAP: usize = 32;
/// ...and this many in a row, mostly at differing slopes, are one bout of unsteadiness if they hold
/// more changes of rate than one slew has, or are too short to show any.
const SCRAPS: usize = 3;
const TOO_SHORT: usize = 4;
/// ntpd slews no faster. A jump that this could have made between two samples may be no step.
const SLEW: Skew = Skew::from_ppm(500.0);

/// Each event with the first reading that it affects, in that order.
pub(super) fn tell(
    fitter: &Fitter,
    fits: &[Fit],
    episodes: &[Range<usize>],
    settings: &TimelineSettings,
) -> Vec<(usize, Event)> {
    let teller = Teller { fitter, fits };
    let mut events: Vec<_> = episodes.iter().map(|rungs| teller.congestion(rungs)).collect();
    let mut next = 1;
    while next < fits.len() {
        let scraps = fits[next..].iter().take_while(|fit| fit.piece.rungs.len() < SCRAP).count();
        let slopes = fits[next..next + scraps].chunk_by(|a, b| a.skew == b.skew).count();
        let joints = next..fits.len().min(next + scraps + 1);
        let wild =
            |fit: &&Fit| fit.piece.joint.rate_change.is_some() || fit.piece.rungs.len() < TOO_SHORT;
        if slopes >= SCRAPS
            && slopes * 2 > scraps
            && fits[joints.clone()].iter().filter(wild).count() >= SCRAPS
        {
            events.extend(teller.unsteady(next..next + scraps, settings));
        } else {
            events.extend(joints.clone().flat_map(|after| teller.joint(after, settings)));
        }
        next = joints.end;
    }
    events.sort_by_key(|(reading, _)| *reading);
    events
}

/// How each direction's floor moved at the joint between two fits.
pub(super) fn floor_moves(before: &Fit, after: &Fit) -> [Option<Span>; 2] {
    let time = after.piece.joint.time;
    Direction::BOTH.map(|d| Some(after.edges.floor(d)?.at(time) - before.edges.floor(d)?.at(time)))
}

/// Whether the floors moved further than any path could take them: no delay is negative.
pub(super) fn clock_moved(before: &Fit, moves: [Span; 2]) -> bool {
    moves[0].min(moves[1]) < -(before.edges.width().unwrap_or_default() + before.piece.tolerance)
}

struct Teller<'a> {
    fitter: &'a Fitter<'a>,
    fits: &'a [Fit],
}

impl Teller<'_> {
    fn local_time(&self, rung: usize) -> crate::time::Timestamp {
        let rung = &self.fitter.ladder.rungs[rung];
        rung.time - self.fitter.ladder.axis.shift(rung.reading)
    }

    fn joint(&self, index: usize, settings: &TimelineSettings) -> Vec<(usize, Event)> {
        let (before, after) = (&self.fits[index - 1], &self.fits[index]);
        let (ladder, joint) = (&self.fitter.ladder, after.piece.joint);
        let (last, first) =
            (ladder.rungs[after.piece.rungs.start - 1], ladder.rungs[after.piece.rungs.start]);
        let jump = after.edges.guide().at(joint.time) - before.edges.guide().at(joint.time);
        let round_trip = quickest(&ladder.rungs[before.piece.rungs.clone()]);
        let gap = first.time - last.time;
        let or_slewed = if jump.abs() <= SLEW.over(gap) {
            format!(", or was slewed in the {gap} between two samples")
        } else {
            String::new()
        };

        let mut told = Vec::new();
        match (joint.kind, ladder.sides, floor_moves(before, after)) {
            (Kind::Path, _, [Some(forward), Some(reverse)]) => {
                let stepped = clock_moved(before, [forward, reverse]);
                let least = settings.min_path_change.max(round_trip.scaled(SHARE_OF_FLOOR / 2.0));
                told.extend(((forward + reverse).abs() >= least).then(|| path_change([forward, reverse], round_trip, stepped)));
                told.extend(stepped.then(|| (Change::Step { size: jump }, format!("The offset jumped by {jump:+}, further than the new route can explain, so a clock stepped."))));
            }
            (Kind::Step, ..) if jump.abs() < settings.min_step => {}
            (Kind::Step, Sides::Both, _) => told.push((
                Change::Step { size: jump },
                format!("The offset jumped by {jump:+} while the round trip stayed at {round_trip}, so a clock stepped{or_slewed}."),
            )),
            (Kind::Step, Sides::One(direction), _) => told.push((
                Change::Shift { size: jump },
                format!("The {direction} delay's floor moved by {:+}; with one direction only, a clock step and a route change look the same.", direction.signed(jump)),
            )),
            _ => {}
        }
        told.extend(
            joint
                .rate_change
                .map(|size| rate_change(size, before.edges.guide().slope, ladder.sides)),
        );

        let shifts = [last, first].map(|rung| ladder.axis.shift(rung.reading));
        let event = |(change, evidence)| Event {
            time: joint.time - shifts[0],
            change,
            evidence,
            gap,
            doubt: before.piece.tolerance * 2,
            local_time_ran_back: shifts[1] > shifts[0],
        };
        told.into_iter().map(|told| (first.reading, event(told))).collect()
    }

    fn lasting(&self, rungs: &Range<usize>, change: Change, evidence: String) -> (usize, Event) {
        let event = Event {
            time: self.local_time(rungs.start),
            change,
            evidence,
            gap: Span::ZERO,
            doubt: Span::ZERO,
            local_time_ran_back: false,
        };
        (self.fitter.ladder.rungs[rungs.start].reading, event)
    }

    fn congestion(&self, rungs: &Range<usize>) -> (usize, Event) {
        let typical = |direction| {
            let mut queues: Vec<Span> = Vec::new();
            for fit in self.fits {
                let shared =
                    rungs.start.max(fit.piece.rungs.start)..rungs.end.min(fit.piece.rungs.end);
                let readings = if shared.is_empty() { 0..0 } else { self.fitter.readings(&shared) };
                queues.extend(readings.filter_map(|i| {
                    queueing(&fit.edges, direction, self.fitter.point(i, direction)?)
                }));
            }
            median(&mut queues)
        };
        let [forward, reverse] = Direction::BOTH.map(typical);
        let queued = match (forward, reverse) {
            (Some(forward), Some(reverse)) => format!("{forward} forward and {reverse} in reverse"),
            _ => forward.or(reverse).unwrap_or_default().to_string(),
        };
        let evidence = match rungs.end + SCRAP < self.fitter.ladder.rungs.len() {
            true => format!(
                "Packets typically queued for {queued} above an unchanged floor, so it was the network."
            ),
            false => format!(
                "Packets typically lie {queued} above the earlier floor, in a queue or on a longer and busier route."
            ),
        };
        self.lasting(
            rungs,
            Change::Congestion { until: self.local_time(rungs.end - 1), forward, reverse },
            evidence,
        )
    }

    fn unsteady(
        &self,
        scraps: Range<usize>,
        settings: &TimelineSettings,
    ) -> Option<(usize, Event)> {
        let rungs =
            self.fits[scraps.start].piece.rungs.start..self.fits[scraps.end - 1].piece.rungs.end;
        let calm = self.fits[scraps.start - 1].edges.guide();
        let departures = self.fitter.ladder.rungs[rungs.clone()]
            .iter()
            .map(|rung| rung.level - calm.at(rung.time));
        let range = departures
            .fold(Bounds { low: Span::ZERO, high: Span::ZERO }, Bounds::including)
            .width();
        let evidence = format!(
            "The offset swung over {range} and changed course {} times, too often to tell steps from slews.",
            scraps.len() + 1
        );
        let change = Change::Unsteady { until: self.local_time(rungs.end - 1), range };
        (range >= settings.min_step).then(|| self.lasting(&rungs, change, evidence))
    }
}

fn path_change([forward, reverse]: [Span; 2], from: Span, stepped: bool) -> (Change, String) {
    let round_trip = forward + reverse;
    let moved = format!("The round trip's floor moved from {from} to {}", from + round_trip);
    let split = if stepped {
        String::new()
    } else {
        format!(" ({forward:+} forward, {reverse:+} in reverse)")
    };
    let [forward, reverse] = [forward, reverse].map(|part| (!stepped).then_some(part));
    (
        Change::PathChange { forward, reverse, round_trip },
        format!("{moved}{split}, which no clock can cause."),
    )
}

fn rate_change(size: Skew, from: Skew, sides: Sides) -> (Change, String) {
    let reason = match sides {
        Sides::Both => "while the round trip stayed the same, so a clock changed its rate",
        Sides::One(_) => "and no route makes a floor slope, so a clock changed its rate",
    };
    (
        Change::RateChange { size },
        format!("The skew went from {from:+} to {:+} {reason}.", from + size),
    )
}
