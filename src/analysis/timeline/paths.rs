//! Route changes: lasting moves of the round trip's floor.

use std::ops::Range;

use super::ladder::{Ladder, Rung, span};
use super::noise::{self, BLOCK, round_trips};
use crate::analysis::settings::TimelineSettings;
use crate::estimate::stats::quantile;
use crate::time::Span;

/// A floor must move by this many spreads. Chance alone finds new minima within about one.
const SPREADS: i64 = 2;
/// On a long path, a change of less than this share is not worth telling.
pub(super) const SHARE_OF_FLOOR: f64 = 0.01;
/// This many round trips make a floor. Fewer are bad timestamps.
const WITNESSES: usize = 3;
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
    let blur = ladder.readings.last().map(|reading| reading.blur()).unwrap_or_default();
    let mut scan = Scan {
        rungs: &ladder.rungs,
        spread,
        least_change: (spread * SPREADS).max(settings.min_path_change).max(blur * 4),
        starts: vec![0],
        lone: Vec::new(),
    };
    scan.run(ladder.thinned_rungs(&ladder.rungs));
    let Scan { starts, lone, .. } = scan;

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

impl Scan<'_> {
    fn run(&mut self, thinned: usize) {
        let known = self.rungs[..thinned].iter().map(|rung| rung.round_trip).min();
        let mut floor =
            known.unwrap_or_else(|| self.witnessed_floor(0).unwrap_or(round_trips(self.rungs).0));
        let mut raised_from = thinned;
        for now in thinned..self.rungs.len() {
            let round_trip = self.rungs[now].round_trip;
            let change = self.least_change.max(floor.scaled(SHARE_OF_FLOOR));
            if round_trip > floor + change {
                if let Some((start, raised)) = self.rise(raised_from..now + 1, floor, change) {
                    // A few quick round trips, on a path that is rarely taken, make no floor.
                    if raised - self.usual_floor(start) > change {
                        self.starts.push(start);
                    }
                    (floor, raised_from) = (raised, now + 1);
                }
                continue;
            }
            raised_from = now + 1;
            if round_trip >= floor - change || self.accept_fall(now, floor, change) {
                floor = floor.min(round_trip);
            } else {
                self.lone.push(now);
            }
        }
    }

    /// The level that the current regime's round trips reach again and again, before `end`.
    fn usual_floor(&self, end: usize) -> Span {
        let regime = &self.rungs[self.starts[self.starts.len() - 1]..end];

        let mut floors: Vec<Span> =
            regime.chunks(BLOCK).map(|block| round_trips(block).0).collect();
        quantile(&mut floors, OFTEN).unwrap_or_default()
    }

    /// The level that several of the next round trips reach.
    fn witnessed_floor(&self, from: usize) -> Option<Span> {
        let mut next: Vec<Span> =
            self.rungs[from..].iter().take(BLOCK).map(|r| r.round_trip).collect();
        next.sort_unstable();
        next.get(WITNESSES - 1).copied()
    }

    /// Whether a round trip well under the floor is real. Starts a regime if the old floor was.
    fn accept_fall(&mut self, now: usize, floor: Span, change: Span) -> bool {
        let start = self.starts[self.starts.len() - 1];
        let round_trip = self.rungs[now].round_trip;
        let level = self.witnessed_floor(now).map_or(floor, |level| level.min(floor));
        // Amid congestion, or in the first few exchanges, a new low is no surprise.
        let old = &self.rungs[start..now.max(start + BLOCK).min(self.rungs.len())];
        let usual = noise::spread(old);
        if level - round_trip > change {
            return self.rungs.len() < BLOCK / 2 || level - round_trip <= usual * (2 * SPREADS);
        }
        let before = noise::spread(&self.rungs[start..now]);
        if now - start >= BLOCK / 2 && floor - level > (before * SPREADS).max(change / 2) {
            self.starts.push(now);
        }
        true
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
            .rposition(|rung| rung.round_trip < level - change / 2)
            .map_or(0, |i| i + 1);
        let on_floor = |rung: &Rung| rung.round_trip <= level + (packing * SPREADS).max(change);
        let start = run.start + under + rungs[under..].iter().position(on_floor)?;
        (start >= self.starts[self.starts.len() - 1] + WITNESSES).then_some((start, level))
    }
}
