//! The published methods, taking one sample at a time in bounded memory.
//!
//! All but marching read one direction, the *lead*. The other direction's floor is given the opposite slope, as
//! the same two clocks make both.

mod hulls;
mod prcsea;
mod resets;

use self::hulls::Hulls;
pub use self::prcsea::Blocks;
pub use self::resets::Periods;
use super::marching::{March, Marching, Passed};
use super::reliability::{Outcome, Reliability, Verdict};
use super::{Line, Point};
use crate::time::{Bounds, Skew, Span, Timestamp};

/// An exchange, or a lone packet: the lead's delay, and the other direction's.
pub type Delays = [Option<Point>; 2];

/// What a method makes of one section of a link.
#[derive(Clone, Debug)]
pub struct Floors {
    pub times: Bounds<Timestamp>,
    /// The lead's. `None` until the samples fix one, and the lines are then level.
    pub slope: Option<Skew>,
    pub lines: [Option<Line>; 2],
    pub tests: [Option<Outcome>; 2],
    /// Where the method says that the clock changed: at the section's start, or inside it.
    pub reset: Option<Timestamp>,
}

/// How floors are tested.
#[derive(Clone, Copy)]
pub struct Judge {
    pub reliability: Reliability,
    /// That of the timestamps.
    pub resolution: Span,
}

#[derive(Clone)]
pub enum Online {
    /// One floor of least area under all the delays.
    Hull(Hulls),
    Resets(Periods),
    Marching(Sections),
    Prcsea(Blocks),
}

impl Online {
    pub fn hull() -> Self {
        Self::Hull(Hulls::default())
    }

    pub fn marching(settings: Marching) -> Self {
        Self::Marching(Sections { march: March::new(settings), passed: Hulls::default() })
    }

    /// Gives `settle` the sections that no later sample can change.
    pub fn push(&mut self, delays: Delays, judge: Judge, settle: &mut impl FnMut(Floors)) {
        match self {
            Self::Hull(hulls) => hulls.push(delays),
            Self::Resets(periods) => periods.push(delays, judge, settle),
            Self::Marching(sections) => sections.push(delays, judge, settle),
            Self::Prcsea(blocks) => blocks.push(delays, judge, settle),
        }
    }

    /// The other sections, as if no more samples were to come.
    pub fn open(&self, judge: Judge) -> Vec<Floors> {
        match self {
            Self::Hull(hulls) => hulls.floors(hulls.area_slope(), judge).into_iter().collect(),
            Self::Resets(periods) => periods.open(judge),
            Self::Marching(sections) => sections.open(judge).into_iter().collect(),
            Self::Prcsea(blocks) => blocks.open(judge),
        }
    }

    /// The lead's slope at the end of the `open` sections. PRCSEA gives that of the last one that it trusts.
    pub fn last_slope(&self, open: &[Floors]) -> Option<Skew> {
        let trusted =
            open.iter().rfind(|floors| matches!(self, Self::Prcsea(_)) && floors.passes());
        trusted.or(open.last())?.slope
    }
}

impl Floors {
    pub fn verdict(&self) -> Verdict {
        self.tests[0].as_ref().map_or(Verdict::TooFew, |test| test.verdict)
    }

    fn passes(&self) -> bool {
        self.verdict() == Verdict::Pass
    }
}

/// Marching, with the hulls of what it has passed since its last turn. It reads only whole exchanges.
#[derive(Clone)]
pub struct Sections {
    march: March,
    passed: Hulls,
}

impl Sections {
    fn push(&mut self, delays: Delays, judge: Judge, settle: &mut impl FnMut(Floors)) {
        let [Some(forward), Some(reverse)] = delays else { return };
        self.march.push([forward, reverse], &mut |next| match next {
            Passed::Exchange(points) => self.passed.push(points.map(Some)),
            Passed::Turn => {
                let section = std::mem::replace(&mut self.passed, Hulls::after_reset());
                section.floors(section.area_slope(), judge).into_iter().for_each(&mut *settle);
            }
        });
    }

    fn open(&self, judge: Judge) -> Option<Floors> {
        let mut section = self.passed.clone();
        self.march.open.iter().for_each(|points| section.push(points.map(Some)));
        section.floors(section.area_slope(), judge)
    }
}
