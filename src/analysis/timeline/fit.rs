//! Fitting and testing a piece, from the readings themselves.

use std::ops::Range;

use super::Piece;
use super::ladder::{Ladder, Rung, Sides, quickest};
use super::noise::BLOCK;
use crate::analysis::report::PerDirection;
use crate::analysis::settings::TimelineSettings;
use crate::estimate::prcsea::Prcsea;
use crate::estimate::reliability::{Outcome, Verdict, noise_band};
use crate::estimate::{Corridor, Edges, Point};
use crate::model::Direction;
use crate::time::{Skew, Span};

/// A sample without a partner may lie this many tolerances under the floor of those with one.
const UNPAIRED_DEPTH: f64 = 6.0;
/// The lines that clean samples define are only this sure, in tolerances, at their ends.
const READMIT: f64 = 0.5;
/// Without queueing, rounding is all that is left to test. No fit is asked to be finer than this.
const FINEST: Span = Span::from_nanos(100);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Use {
    Clean,
    /// It bounds the floor, but cannot be expected to touch it.
    Congested,
    SetAside,
    /// Set aside, and no path could have produced it.
    Impossible,
}

pub(super) struct Fitter<'a> {
    pub ladder: Ladder<'a>,
    /// For each reading.
    pub uses: Vec<Use>,
    pub prcsea: Prcsea,
}

pub(super) struct Fit {
    pub piece: Piece,
    pub corridor: Corridor,
    /// `None` until the samples fix a slope; the edges are level meanwhile.
    pub skew: Option<Skew>,
    pub edges: Edges,
    pub test: PerDirection<Outcome>,
}

impl Fit {
    pub fn verdict(&self) -> Verdict {
        verdict(&self.test)
    }
}

/// The worse of the two directions.
pub(super) fn verdict(test: &PerDirection<Outcome>) -> Verdict {
    test.iter().map(|(_, outcome)| outcome.verdict).max().unwrap_or(Verdict::TooFew)
}

impl<'a> Fitter<'a> {
    /// Decides which readings to trust, now that the pieces are known.
    pub fn new(ladder: Ladder<'a>, pieces: &[Piece], settings: &TimelineSettings) -> Self {
        let mut fitter = Self {
            uses: vec![Use::Clean; ladder.readings.len()],
            ladder,
            prcsea: settings.prcsea(),
        };
        let mut suspects = std::mem::take(&mut fitter.ladder.suspects);
        suspects.sort_unstable_by_key(|rung| rung.reading);
        suspects.iter().for_each(|rung| fitter.uses[rung.reading] = Use::SetAside);
        for piece in pieces {
            let readings = fitter.readings(&piece.rungs);
            let up_to = |end: usize| suspects.partition_point(|rung| rung.reading < end);
            let suspects = &suspects[up_to(readings.start)..up_to(readings.end)];
            if readings.len() > piece.rungs.len() {
                fitter.screen(piece, suspects);
            }
        }
        fitter
    }

    /// Holds the readings that the march did not vouch for against those that it did.
    fn screen(&mut self, piece: &Piece, suspects: &[Rung]) {
        let rungs = &self.ladder.rungs[piece.rungs.clone()];
        let corridor = self.ladder.sides.corridor(rungs);
        let edges = corridor.edges(corridor.skew().unwrap_or_default());
        // Wander narrows the fitted corridor, but not the path.
        let path = edges.width().map(|width| width.max(quickest(rungs)));
        let inside = rungs[0].reading..rungs[rungs.len() - 1].reading;
        for index in self.readings(&piece.rungs) {
            let reading = &self.ladder.readings[index];
            let suspect = suspects.binary_search_by_key(&index, |rung| rung.reading).is_ok();
            let paired = reading.round_trip().is_some() || self.ladder.sides != Sides::Both;
            if !suspect && (paired || rungs.len() <= 2) {
                continue;
            }
            let depth =
                |direction| Some(-queueing(&edges, direction, self.point(index, direction)?)?);
            let depth = Direction::BOTH.into_iter().filter_map(depth).max().unwrap_or_default();
            let allowed = piece.tolerance.scaled(if paired { READMIT } else { UNPAIRED_DEPTH });
            // A short round trip may be a rare quick packet, which can save all of one direction.
            let is_quick =
                |path| reading.round_trip().is_some_and(|trip| Span::ZERO < trip && trip < path);
            let reach = path.map(|path| if is_quick(path) { path } else { path / 2 });
            self.uses[index] = match reach {
                _ if depth <= allowed => Use::Clean,
                Some(reach) if depth > reach && inside.contains(&index) && rungs.len() >= BLOCK => {
                    Use::Impossible
                }
                _ => Use::SetAside,
            };
        }
    }

    /// The readings that a run of rungs spans. Those between two pieces belong to neither.
    pub fn readings(&self, rungs: &Range<usize>) -> Range<usize> {
        let all = &self.ladder.rungs;
        let start = if rungs.start == 0 { 0 } else { all[rungs.start].reading };
        start..if rungs.end == all.len() { self.uses.len() } else { all[rungs.end - 1].reading + 1 }
    }

    /// A reading's delay on the axis, padded for rounding.
    #[inline]
    pub fn point(&self, reading: usize, direction: Direction) -> Option<Point> {
        let point = self.ladder.readings[reading].padded_point(direction)?;
        Some(Point { time: point.time + self.ladder.axis.shift(reading), ..point })
    }

    pub fn corridor(&self, rungs: &Range<usize>) -> Corridor {
        let mut corridor = Corridor::default();
        for index in
            self.readings(rungs).filter(|&i| matches!(self.uses[i], Use::Clean | Use::Congested))
        {
            if let Some(point) = self.point(index, Direction::Forward) {
                corridor.push_forward(point);
            }
            if let Some(point) = self.point(index, Direction::Reverse) {
                corridor.push_reverse(point);
            }
        }
        corridor
    }

    pub fn fit(&self, piece: Piece) -> Fit {
        let corridor = self.corridor(&piece.rungs);
        self.fit_corridor(piece, corridor)
    }

    pub fn fit_corridor(&self, piece: Piece, corridor: Corridor) -> Fit {
        let skew = corridor.skew();
        let edges = corridor.edges(skew.unwrap_or_default());
        Fit { test: self.test(&piece.rungs, &edges), piece, corridor, skew, edges }
    }

    /// Tests each direction's floor. Congested readings say nothing for or against it.
    pub fn test(&self, rungs: &Range<usize>, edges: &Edges) -> PerDirection<Outcome> {
        let readings = self.readings(rungs);
        let resolution = (self.ladder.readings[readings.end - 1].blur() * 2).max(FINEST);
        PerDirection::from_fn(|direction| {
            let floor = edges.floor(direction)?;
            let mut residuals = Vec::with_capacity(readings.len());
            let clean = readings.clone().filter(|&i| self.uses[i] == Use::Clean);
            residuals.extend(clean.filter_map(|i| Some(floor.residual(self.point(i, direction)?))));
            // Thinned readings were picked for lying low, so they would understate the noise.
            let whole = self.ladder.thinned.saturating_sub(readings.start).min(residuals.len() / 2);
            Some(
                self.prcsea
                    .reliability
                    .judge(&residuals, noise_band(&residuals[whole..], resolution)),
            )
        })
    }
}

/// How far a delay lies above its direction's floor.
pub(super) fn queueing(edges: &Edges, direction: Direction, point: Point) -> Option<Span> {
    Some(edges.floor(direction)?.residual(point))
}
