//! Where exactly one straight piece gives way to the next, and whether it jumps or bends there.

use std::ops::Range;

use super::Piece;
use super::ladder::{Rung, Sides, admits, opening, reach, span};
use crate::analysis::settings::TimelineSettings;
use crate::estimate::Line;
use crate::time::{Skew, Span, Timestamp};

/// A piece this long has a slope of its own.
const STEADY: usize = 16;
/// A bend is clear once it has taken the offset this many tolerances outside the gates...
const CLEAR: i64 = 3;
/// ...and a change this large needs no statistics at all.
const OBVIOUS: i64 = 20;
/// Half of that will do for a brief slew of this many rungs.
const BRIEF: usize = STEADY / 2;
/// The tight rungs on each side that show the level next to a step...
const BESIDE: usize = 4;
/// ...and those that no single line may pass through.
const AROUND: usize = 32;
/// How far to look for tight rungs.
const HORIZON: usize = 256;
/// An ordinary oscillator can wander this much unseen, so a jump across a gap must exceed it.
const WANDER: Skew = Skew::from_ppm(0.5);
/// A clock that is seen to change course this often, with no event to show for it, is being steered
/// or warmed, and can move this fast between two samples.
const RESTLESS_JOINTS: usize = 2;
const RESTLESS_WANDER: Skew = Skew::from_ppm(8.0);
/// No oscillator drifts by this much: it is a slew, however it is shaped.
const SLEW: Skew = Skew::from_ppm(100.0);
/// The half of the longer piece next to a sharp bend shows all of its change of slope. With steady
/// drift it shows three quarters at most.
const SHARP: f64 = 0.84;
/// Missing a gate counts this many times more than lying away from its middle.
const MISS_PENALTY: f64 = 100.0;

#[derive(Clone, Copy, Default)]
pub(super) struct Joint {
    pub kind: Kind,
    /// On the axis.
    pub time: Timestamp,
    /// A sudden change of slope that is worth telling.
    pub rate_change: Option<Skew>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Kind {
    /// The path changed, or the link began.
    #[default]
    Path,
    Step,
    /// The offset is continuous, as far as can be told.
    Smooth,
}

impl Joint {
    pub fn before(rungs: &[Rung], cut: usize, kind: Kind) -> Self {
        Self {
            kind,
            time: rungs[cut.saturating_sub(1)].time.midpoint(rungs[cut].time),
            rate_change: None,
        }
    }

    pub fn is_silent(&self) -> bool {
        self.kind == Kind::Smooth && self.rate_change.is_none()
    }
}

/// Grows the cores of one regime into pieces that cover it.
pub(super) fn pieces(
    rungs: &[Rung],
    cores: &[Range<usize>],
    sides: Sides,
    tolerance: Span,
    settings: &TimelineSettings,
) -> Vec<Piece> {
    let Some(first) = cores.first() else { return Vec::new() };
    let mut judge = Judge { rungs, sides, tolerance, settings, wander: WANDER };
    let zone = |i: usize| cores[i - 1].end..cores[i].start;
    let ranges =
        |cuts: &[usize]| -> Vec<Range<usize>> { cuts.windows(2).map(|w| w[0]..w[1]).collect() };
    let cuts = |cut: &dyn Fn(usize) -> usize| -> Vec<usize> {
        [first.start].into_iter().chain((1..cores.len()).map(cut)).chain([rungs.len()]).collect()
    };
    // A core is clean but may be too short to fit; then half of the doubtful stretches helps.
    let halves = ranges(&cuts(&|i| zone(i).start.midpoint(zone(i).end)));
    let seed = |i: usize| if cores[i].len() >= STEADY { &cores[i] } else { &halves[i] };
    let rough = ranges(&cuts(&|i| judge.locate(&judge.compare(seed(i - 1), seed(i)), zone(i))));
    let ranges =
        ranges(&cuts(&|i| judge.locate(&judge.compare(&rough[i - 1], &rough[i]), zone(i))));

    let classify = |judge: &Judge| -> Vec<Joint> {
        let inner = (1..ranges.len()).map(|i| judge.classify(&ranges[i - 1], &ranges[i], zone(i)));
        [Joint::before(rungs, first.start, Kind::Path)].into_iter().chain(inner).collect()
    };
    let mut joints = classify(&judge);
    if joints.iter().filter(|joint| joint.is_silent()).count() >= RESTLESS_JOINTS {
        judge.wander = RESTLESS_WANDER;
        joints = classify(&judge);
    }
    ranges.into_iter().zip(joints).map(|(rungs, joint)| Piece { rungs, joint, tolerance }).collect()
}

struct Judge<'a> {
    rungs: &'a [Rung],
    sides: Sides,
    tolerance: Span,
    settings: &'a TimelineSettings,
    wander: Skew,
}

/// The lines through two neighbouring pieces.
struct Pair {
    /// Each with its own slope.
    own: [Line; 2],
    /// Both with the longer piece's slope, if the shorter allows it.
    parallel: Option<[Line; 2]>,
}

impl Judge<'_> {
    fn slope(&self, rungs: &[Rung]) -> Option<Skew> {
        self.sides.corridor(rungs).skew()
    }

    fn compare(&self, before: &Range<usize>, after: &Range<usize>) -> Pair {
        let parts = [before, after].map(|range| &self.rungs[range.clone()]);
        let corridors = parts.map(|part| self.sides.corridor(part));
        let slopes = corridors.each_ref().map(|corridor| corridor.skew());
        let longer = usize::from(span(parts[1]) > span(parts[0]));
        let common = slopes[longer].unwrap_or_default();
        Pair {
            own: [0, 1].map(|i| corridors[i].edges(slopes[i].unwrap_or(common)).guide()),
            parallel: admits(parts[1 - longer], common)
                .then(|| [0, 1].map(|i| corridors[i].edges(common).guide())),
        }
    }

    /// When the two lines meet, if they do so inside the doubtful stretch.
    fn meeting(&self, [a, b]: &[Line; 2], zone: &Range<usize>) -> Option<Timestamp> {
        let time = a.crossing(b)?.clamp(self.rungs[zone.start - 1].time, self.rungs[zone.end].time);
        // Rounding the time to a nanosecond cannot matter, but noise in either line can.
        ((b.at(time) - a.at(time)).abs() <= self.tolerance * 2).then_some(time)
    }

    /// The first rung of the later piece: one of `zone`, or its end.
    fn locate(&self, pair: &Pair, zone: Range<usize>) -> usize {
        let doubtful = &self.rungs[zone.clone()];
        if let Some(time) = self.meeting(&pair.own, &zone).filter(|_| pair.parallel.is_none()) {
            return zone.start + doubtful.partition_point(|rung| rung.time < time);
        }
        let [before, after] = pair.parallel.unwrap_or(pair.own);
        let cost = |rung: &Rung, line: &Line| {
            (rung.level - line.at(rung.time)).abs().secs() + rung.miss(line).secs() * MISS_PENALTY
        };
        let (mut total, mut best) = (0.0, (0.0, zone.start));
        for (cut, rung) in (zone.start + 1..).zip(doubtful) {
            total += cost(rung, &before) - cost(rung, &after);
            if total < best.0 {
                best = (total, cut);
            }
        }
        best.1
    }

    fn classify(&self, before: &Range<usize>, after: &Range<usize>, zone: Range<usize>) -> Joint {
        let pair = self.compare(before, after);
        let meeting = self.meeting(&pair.own, &zone);
        let mut joint = Joint::before(self.rungs, after.start, Kind::Smooth);
        let lines = pair.parallel.unwrap_or(pair.own);
        if pair.parallel.is_none() {
            joint.rate_change = self.rate_change([before, after], lines);
            if let Some(time) = meeting {
                joint.time =
                    time.clamp(self.rungs[after.start - 1].time, self.rungs[after.start].time);
                return joint;
            }
        }
        let jump = (lines[1].at(joint.time) - lines[0].at(joint.time)).abs();
        // The first few samples of a slew look like a small step.
        let young = before.len().min(after.len()) < STEADY && jump < self.tolerance * OBVIOUS;
        if !(young && meeting.is_some())
            && jump > self.tolerance * 2
            && self.is_abrupt(before, after, &pair, joint.time)
        {
            joint.kind = Kind::Step;
        }
        joint
    }

    /// Whether the offset jumps right at the joint. Lines fitted to a curve also miss each other.
    fn is_abrupt(
        &self,
        before: &Range<usize>,
        after: &Range<usize>,
        pair: &Pair,
        time: Timestamp,
    ) -> bool {
        let lines = pair.parallel.unwrap_or(pair.own);
        let left = self.tightest(before.clone().rev(), BESIDE);
        let right = self.tightest(after.clone(), BESIDE);
        let beside = |side: &[usize], line: &Line| {
            opening(side.iter().map(|&i| &self.rungs[i]), line.slope, time)
        };
        let (a, b) = (beside(&left, &lines[0]), beside(&right, &lines[1]));
        let apart = (b.low - a.high).max(a.low - b.high);
        let unseen = self.rungs[right[0]].time - self.rungs[left[0]].time;
        // Round trips that are all long may yet turn out to be a new route.
        let doubt = (b.width() - self.tolerance * 8).max(Span::ZERO);
        let from = self.tightest(before.clone().rev(), AROUND).pop().unwrap_or(before.start);
        let to = self.tightest(after.clone(), AROUND).pop().unwrap_or(after.start);
        // Across a gap or a burst a tilted line passes any step, but the long pieces show no tilt.
        let level = pair.parallel.is_some() && before.len().min(after.len()) >= AROUND;
        level && apart > RESTLESS_WANDER.over(unseen) + doubt
            || apart > self.wander.over(unseen) + doubt
                && reach(&self.rungs[from..=to]) <= to - from
    }

    /// The first `count` tight rungs, or all nearby rungs when few are tight. Never empty.
    fn tightest(&self, outwards: impl Iterator<Item = usize> + Clone, count: usize) -> Vec<usize> {
        let near = outwards.take(HORIZON);
        let tight: Vec<usize> =
            near.clone().filter(|&i| self.rungs[i].is_tight(self.tolerance)).take(count).collect();
        if tight.len() >= BESIDE { tight } else { near.collect() }
    }

    fn rate_change(&self, ranges: [&Range<usize>; 2], lines: [Line; 2]) -> Option<Skew> {
        let [a, b] = ranges.map(|range| &self.rungs[range.clone()]);
        let change = lines[1].slope - lines[0].slope;
        // The furthest that each piece strays from the other's line only grows as samples come,
        // so an event that has been told is not taken back.
        let strays = |rungs: &[Rung], line: &Line| {
            rungs.iter().map(|rung| rung.miss(line)).max().unwrap_or_default()
        };
        let reach = change.abs().over(span(a).min(span(b)));

        let fewer = a.len().min(b.len());
        let needed = self.tolerance
            * match fewer {
                STEADY.. => CLEAR,
                BRIEF.. => OBVIOUS / 2,
                _ => OBVIOUS,
            };
        let clear =
            strays(a, &lines[1]).min(strays(b, &lines[0])).min(reach * 2) > needed && fewer > 2;
        // Only the longer piece can show how straight it is.
        let sharp = || {
            let near = match span(a) > span(b) {
                true => lines[1].slope - self.slope(&a[a.len() / 2..])?,
                false => self.slope(&b[..b.len().div_ceil(2)])? - lines[0].slope,
            };
            Some(near.ppm() / change.ppm() >= SHARP)
        };
        let told = clear
            && change.abs() >= self.settings.min_rate_change
            && (change.abs() >= SLEW || sharp() == Some(true));
        told.then_some(change)
    }
}
