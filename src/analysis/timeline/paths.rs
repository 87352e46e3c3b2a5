//! Route changes: lasting moves of the round trip's floor.

use std::ops::Range;

use super::ladder::{Ladder, Rung, quickest, span};
use super::noise::{self, BLOCK, round_trips};
use super::{borders, dips};
use crate::analysis::settings::TimelineSettings;
use crate::estimate::stats::quantile;
use crate::time::Span;

/// A floor must move by this many spreads. Chance alone finds new minima within about one.
const SPREADS: i64 = 2;
/// On a long path, a change of less than this share is not worth telling.
pub(super) const SHARE_OF_FLOOR: f64 = 0.01;
/// This many round trips make a floor. Fewer are bad timestamps.
const WITNESSES: usize = 3;
/// The witnesses of a new floor lie above it, so they show only this share of a fall.
const WITNESSED_SHARE: f64 = 0.8;
/// A floor is reached in at least this share of blocks.
const OFTEN: f64 = 0.4;
/// A raised floor is believed after this many exchanges as tightly packed as usual...
pub(super) const RAISED_RUN: usize = 32;
/// ...which means within this many of the calm link's spreads. A standing queue is looser.
const USUAL_PACKING: i64 = 3;
/// It is believed after this many if it stands `FAR` of their own spreads clear.
const SHORT_RUN: usize = 12;
const FAR: i64 = 20;
/// Queues can stand for seconds, so a raised floor must also last this long, or this many exchanges.
const LASTING: (Span, usize) = (Span::from_secs(10), 1_024);
/// Queueing hides part of a fall, so a floor can come down in stages over this many exchanges.
const DESCENT: usize = 8 * BLOCK;
/// A slower clock or layered stamps can make a very short round trip this negative.
const NEGATIVE_SLACK: Span = Span::from_micros(100);

/// A stretch with one path.
pub(super) struct Regime {
    pub rungs: Range<usize>,
    pub tolerance: Span,
}

/// Divides the rungs by path, takes out those with impossibly short round trips, and sets the
/// gates of the rest.
pub(super) fn regimes(ladder: &mut Ladder, settings: &TimelineSettings) -> Vec<Regime> {
    let spread = noise::spread(&ladder.rungs);
    dips::set_aside(ladder, spread);
    let blur = ladder.readings.last().map(|reading| reading.blur()).unwrap_or_default();
    let mut scan = Scan {
        rungs: &ladder.rungs,
        spread,
        least_change: (spread * SPREADS).max(settings.min_path_change).max(blur * 4),
        starts: vec![0],
        lone: Vec::new(),
    };
    scan.run(ladder.thinned_rungs(&ladder.rungs));
    let Scan { mut starts, lone, .. } = scan;
    borders::settle(&ladder.rungs, &mut starts, spread);

    // A negative round trip is impossible, unless stamps at different layers make all of them so.
    let negative = |rung: &Rung| rung.round_trip < -(NEGATIVE_SLACK + rung.gate.width());
    let trust_sign =
        ladder.rungs.iter().filter(|rung| negative(rung)).count() * 2 <= ladder.rungs.len();
    let all = std::mem::take(&mut ladder.rungs);
    ladder.rungs.reserve(all.len());
    let mut regimes = Vec::new();
    for (&start, end) in starts.iter().zip(starts.iter().skip(1).copied().chain([all.len()])) {
        let first = ladder.rungs.len();
        for (index, rung) in (start..).zip(&all[start..end]) {
            let bad = lone.binary_search(&index).is_ok() || trust_sign && negative(rung);
            if bad { &mut ladder.suspects } else { &mut ladder.rungs }.push(*rung);
        }
        let whole = ladder.thinned_rungs(&ladder.rungs[first..]);
        if let Some(tolerance) =
            set_gates(&mut ladder.rungs[first..], whole, (starts.len() > 1).then_some(spread))
        {
            regimes.push(Regime { rungs: first..ladder.rungs.len(), tolerance });
        }
    }
    regimes
}

/// `link_spread` backs up a regime that is only part of the link.
fn set_gates(rungs: &mut [Rung], thinned: usize, link_spread: Option<Span>) -> Option<Span> {
    let floor = rungs.iter().map(|rung| rung.round_trip).min()?;
    let whole = if rungs.len() - thinned >= BLOCK { &rungs[thinned..] } else { &*rungs };
    let spread = noise::spread(whole).max(link_spread.unwrap_or_default());
    let tolerance = noise::tolerance(whole, spread, floor);
    for rung in rungs {
        rung.gate = rung.gate.widened((rung.round_trip - floor) / 2 + tolerance);
    }
    Some(tolerance)
}

struct Scan<'a> {
    rungs: &'a [Rung],
    spread: Span,
    least_change: Span,
    starts: Vec<usize>,
    /// Rungs far under a floor that their neighbours keep to.
    lone: Vec<usize>,
}

/// Round trips have begun to come in under the floor.
#[derive(Clone, Copy)]
struct Descent {
    start: usize,
    from: Span,
}

impl Scan<'_> {
    fn run(&mut self, thinned: usize) {
        let known = self.rungs[..thinned].iter().map(|rung| rung.round_trip).min();
        let mut floor =
            known.unwrap_or_else(|| self.witnessed_floor(0).unwrap_or(quickest(self.rungs)));
        let mut raised_from = thinned;
        let mut descent: Option<Descent> = None;
        for now in thinned..self.rungs.len() {
            let round_trip = self.rungs[now].round_trip;
            let change = self.least_change.max(floor.scaled(SHARE_OF_FLOOR));
            if round_trip > floor + change {
                if let Some((start, raised)) = self.rise(raised_from..now + 1, floor, change) {
                    // A few quick round trips, on a path that is rarely taken, make no floor.
                    if raised - self.usual_floor(start) > change {
                        self.starts.push(start);
                    }
                    (floor, raised_from, descent) = (raised, now + 1, None);
                }
                continue;
            }
            raised_from = now + 1;
            if round_trip < floor - change && !self.is_witnessed(now, floor, change) {
                self.lone.push(now);
                continue;
            }
            descent = descent.filter(|descent| now < descent.start + DESCENT);
            if round_trip < floor - change / 4 {
                descent.get_or_insert(Descent { start: now, from: floor });
            }
            floor = floor.min(round_trip);
            if let Some(start) = descent.and_then(|descent| self.fall(descent, now, change)) {
                self.starts.push(start);
                descent = None;
            }
        }
    }

    /// The level that the current regime's round trips reach again and again, before `end`.
    fn usual_floor(&self, end: usize) -> Span {
        let regime = &self.rungs[self.starts[self.starts.len() - 1]..end];

        let mut floors: Vec<Span> = regime.chunks(BLOCK).map(quickest).collect();
        quantile(&mut floors, OFTEN).unwrap_or_default()
    }

    /// The level that several of the next round trips reach.
    fn witnessed_floor(&self, from: usize) -> Option<Span> {
        let mut next: Vec<Span> =
            self.rungs[from..].iter().take(BLOCK).map(|r| r.round_trip).collect();
        next.sort_unstable();
        next.get(WITNESSES - 1).copied()
    }

    /// Whether a round trip well under the floor is real.
    fn is_witnessed(&self, now: usize, floor: Span, change: Span) -> bool {
        let start = self.starts[self.starts.len() - 1];
        let level = self.witnessed_floor(now).map_or(floor, |level| level.min(floor));
        let depth = level - self.rungs[now].round_trip;
        // Amid congestion, or in the first few exchanges, a new low is no surprise.
        let old = &self.rungs[start..now.max(start + BLOCK).min(self.rungs.len())];
        depth <= change
            || self.rungs.len() < BLOCK / 2
            || depth <= noise::spread(old) * (2 * SPREADS)
    }

    /// Where a lower floor starts, if the round trips from `now` on keep well under a real one.
    fn fall(&self, descent: Descent, now: usize, change: Span) -> Option<usize> {
        if self.rungs[now].round_trip >= descent.from - change / 2 {
            return None;
        }
        let fall = descent.from - self.witnessed_floor(now)?;
        let is_low = |&i: &usize| self.rungs[i].round_trip < descent.from - fall / 2;
        let start = (descent.start..now).find(is_low).unwrap_or(now);
        let before = &self.rungs[self.starts[self.starts.len() - 1]..start];
        if before.len() < BLOCK / 2 || fall <= change.scaled(WITNESSED_SHARE) {
            return None;
        }
        // A queue that comes and goes slowly has little spread, but seldom reaches its floor.
        let noise = noise::spread(before).max(self.usual_floor(start) - descent.from);
        // The least of a few round trips can lie well above their floor.
        let spreads = if before.len() < RAISED_RUN { 2 * SPREADS } else { SPREADS };
        (fall > noise.max(change / 4) * spreads).then_some(start)
    }

    /// Where a new floor starts, and its level, if this run of long round trips is one.
    fn rise(&self, run: Range<usize>, floor: Span, change: Span) -> Option<(usize, Span)> {
        let rungs = &self.rungs[run.clone()];
        let lasting = span(rungs) >= LASTING.0 || run.len() >= LASTING.1;
        if run.len() < SHORT_RUN || !run.len().is_multiple_of(BLOCK / 4) || !lasting {
            return None;
        }
        let (level, packing) = round_trips(&rungs[rungs.len().saturating_sub(RAISED_RUN)..]);
        let usual =
            run.len() >= RAISED_RUN && packing <= (self.spread * USUAL_PACKING).max(change / 2);
        if level - floor <= packing * if usual { SPREADS } else { FAR } {
            return None;
        }
        let under = rungs
            .iter()
            .rposition(|rung| rung.round_trip < level - packing.max(change / 2))
            .map_or(0, |i| i + 1);
        let on_floor = |rung: &Rung| rung.round_trip <= level + (packing * SPREADS).max(change);
        let start = run.start + under + rungs[under..].iter().position(on_floor)?;
        (start >= self.starts[self.starts.len() - 1] + WITNESSES).then_some((start, level))
    }
}
