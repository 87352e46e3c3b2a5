//! One fit of both directions.
//!
//! No packet arrives before it left, so the offset lies under every forward delay and over every
//! negated reverse delay. The widest straight corridor between the two gives the estimate, and the
//! lines that still fit inside give bounds that hold however asymmetric the path is.

use super::floor::{Pull, best_slope};
use super::{Line, LowerHull, Point};
use crate::model::Direction;
use crate::time::{Bounds, Skew, Span, Timestamp};

/// The hulls of a link's two directions. Either may be empty.
#[derive(Clone, Debug, Default)]
pub struct Corridor {
    forward: LowerHull,
    reverse: LowerHull,
}

/// The two parallel walls of a corridor, as offsets. A wall is missing where its direction is.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Edges {
    /// The floor of the forward delays.
    pub upper: Option<Line>,
    /// The floor of the reverse delays, negated.
    pub lower: Option<Line>,
}

impl Edges {
    /// The offset if the path is symmetric.
    pub fn middle(&self) -> Option<Line> {
        let upper = self.upper?;
        Some(Line { value: upper.value - self.width()? / 2, ..upper })
    }

    /// The least round trip that the two floors imply.
    pub fn width(&self) -> Option<Span> {
        let upper = self.upper?;
        Some(upper.value - self.lower?.at(upper.time))
    }

    /// The floor of one direction's delays.
    pub fn floor(&self, direction: Direction) -> Option<Line> {
        match direction {
            Direction::Forward => self.upper,
            Direction::Reverse => self.lower.map(Line::negated),
        }
    }

    /// The middle, or else the one wall: a line that moves as the offset does.
    pub(crate) fn guide(&self) -> Line {
        self.middle().or(self.upper).or(self.lower).unwrap_or_default()
    }
}

impl Corridor {
    /// Adds a local-to-remote delay, timed at its departure.
    #[inline]
    pub fn push_forward(&mut self, point: Point) {
        self.forward.push(point);
    }

    /// Adds a remote-to-local delay, timed at its arrival.
    #[inline]
    pub fn push_reverse(&mut self, point: Point) {
        self.reverse.push(point);
    }

    #[inline]
    pub(crate) fn push(&mut self, direction: Direction, point: Point) {
        match direction {
            Direction::Forward => self.forward.push(point),
            Direction::Reverse => self.reverse.push(point),
        }
    }

    /// The slope of the widest corridor, or with one direction the floor of least area.
    /// `None` until the samples fix a slope.
    pub fn skew(&self) -> Option<Skew> {
        Self::shared_skew(&[self])
    }

    /// The one slope that best suits several corridors, each weighted by its length.
    pub fn shared_skew(corridors: &[&Self]) -> Option<Skew> {
        best_slope(corridors.iter().flat_map(|corridor| corridor.pulls()))
    }

    fn hulls(&self) -> impl Iterator<Item = (&LowerHull, bool)> {
        [(&self.forward, false), (&self.reverse, true)]
            .into_iter()
            .filter(|(hull, _)| !hull.vertices().is_empty())
    }

    fn pulls(&self) -> impl Iterator<Item = Pull<'_>> {
        let times = || self.hulls().flat_map(|(hull, _)| hull.vertices()).map(|v| v.time);
        let (start, end) = (times().min().unwrap_or_default(), times().max().unwrap_or_default());
        let (weight, centre) = ((end - start).secs(), start.midpoint(end));
        self.hulls().map(move |(hull, mirrored)| Pull { hull, weight, centre, mirrored })
    }

    /// The walls at a given slope.
    pub fn edges(&self, skew: Skew) -> Edges {
        Edges {
            upper: self.forward.floor(skew),
            lower: self.reverse.floor(-skew).map(Line::negated),
        }
    }

    /// Every skew that lets no packet arrive before it left. `None` where nothing limits it.
    pub fn skew_bounds(&self) -> Option<Bounds<Skew>> {
        let overlap = self.overlap();
        let (mut low, mut high) = (f64::NEG_INFINITY, f64::INFINITY);
        for forward in self.forward.vertices() {
            for reverse in self.reverse.vertices() {
                let run = forward.time - reverse.time;
                let slope = Skew::of(forward.delay + reverse.delay + overlap * 2, run).ppm();
                match run.nanos() {
                    1.. => high = high.min(slope),
                    0 => {}
                    _ => low = low.max(slope),
                }
            }
        }
        (low.is_finite() && high.is_finite())
            .then(|| Bounds { low: Skew::from_ppm(low), high: Skew::from_ppm(high) })
    }

    /// Every offset that causality allows at `time`, which is no earlier than the last sample,
    /// for a skew inside `skews`.
    pub fn offset_bounds(&self, time: Timestamp, skews: Bounds<Skew>) -> Option<Bounds<Span>> {
        let high = self.edges(skews.high).upper?.at(time);
        let low = self.edges(skews.low).lower?.at(time);
        Some(Bounds { low: low.min(high), high: high.max(low) }.widened(self.overlap()))
    }

    /// How far the walls cross. Stamps taken at different layers of one host do so by
    /// microseconds, and each wall must then be wrong by up to that much.
    fn overlap(&self) -> Span {
        let width = self.edges(self.skew().unwrap_or_default()).width();
        (-width.unwrap_or_default()).max(Span::ZERO)
    }
}
