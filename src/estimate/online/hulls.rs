//! What is kept of one section: its two hulls, and its latest delays for the test.

use std::collections::VecDeque;

use super::{Delays, Floors, Judge};
use crate::estimate::floor::{Pull, area_floor};
use crate::estimate::reliability::{Outcome, noise_band};
use crate::estimate::{Line, LowerHull};
use crate::time::{Bounds, Skew, Span, Timestamp};

/// A section's verdict is of this many of its latest samples. That gives the MST ten scales.
const TESTED: usize = 2_048;

#[derive(Clone, Default)]
pub struct Hulls {
    hulls: [LowerHull; 2],
    /// How many of the lead's delays there are, and the sum of their times in seconds from the first.
    count: u64,
    time_sum: f64,
    latest: VecDeque<Delays>,
    follows_reset: bool,
}

impl Hulls {
    pub fn after_reset() -> Self {
        Self { follows_reset: true, ..Self::default() }
    }

    /// All of them are tested.
    pub fn of(all: &[Delays]) -> Self {
        let mut hulls = Self::default();
        all.iter().for_each(|&delays| hulls.push(delays));
        Self { latest: all.iter().copied().collect(), ..hulls }
    }

    pub fn push(&mut self, delays: Delays) {
        self.hulls.iter_mut().zip(delays).for_each(|(hull, point)| hull.extend(point));
        if let Some((point, start)) = delays[0].zip(self.start()) {
            (self.count, self.time_sum) =
                (self.count + 1, self.time_sum + (point.time - start).secs());
        }
        self.latest.drain(..self.latest.len().saturating_sub(TESTED - 1));
        self.latest.push_back(delays);
    }

    fn start(&self) -> Option<Timestamp> {
        Some(self.hulls[0].vertices().first()?.time)
    }

    pub fn area_slope(&self) -> Option<Skew> {
        Some(area_floor(&self.hulls[0])?.slope)
    }

    /// For the floor with the least sum of distances.
    pub(in crate::estimate) fn pull(&self) -> Option<Pull<'_>> {
        let weight = self.count as f64;
        let centre = self.start()? + Span::from_secs_f64(self.time_sum / weight);
        Some(Pull { hull: &self.hulls[0], weight, centre, mirrored: false })
    }

    /// Gives up the delays, and returns their tests.
    pub fn close(&mut self, slope: Option<Skew>, judge: Judge) -> [Option<Outcome>; 2] {
        let tests = self.floors(slope, judge).map(|floors| floors.tests);
        self.latest = VecDeque::new();
        tests.unwrap_or_default()
    }

    /// `None` without any of the lead's delays.
    pub fn floors(&self, slope: Option<Skew>, judge: Judge) -> Option<Floors> {
        let (start, lead) = (self.start()?, slope.unwrap_or_default());
        let lines = [self.hulls[0].floor(lead), self.hulls[1].floor(-lead)];
        let test = |direction: usize, line: Line| {
            let points = self.latest.iter().filter_map(|delays| delays[direction]);
            let residuals: Vec<Span> = points.map(|point| line.residual(point)).collect();
            let band = noise_band(&residuals, judge.resolution);
            (!residuals.is_empty()).then(|| judge.reliability.judge(&residuals, band))
        };
        let vertices = self.hulls.iter().flat_map(LowerHull::vertices);
        Some(Floors {
            times: Bounds::spanning(vertices.map(|vertex| vertex.time))?,
            slope,
            lines,
            tests: [0, 1].map(|direction| test(direction, lines[direction]?)),
            reset: self.follows_reset.then_some(start),
        })
    }
}
