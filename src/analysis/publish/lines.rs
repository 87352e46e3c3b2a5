//! A clock's trace as the knots of its error and its bounds, and its gaps.

use super::Detail;
use crate::analysis::clocks::trace::{self, Part, Trace};
use crate::analysis::curve::{Curve, Knot, Side};
use crate::analysis::report::{BoundsKnot, ErrorKnot, Gap};
use crate::order::OrderBy;
use crate::time::{Bounds, Span, Timestamp};
use crate::tuning::STREAMED_PIECES;

/// Far enough from an instant to differ from it as a JSON number.
const BESIDE: Span = Span::from_micros(2);

#[derive(Clone, Default)]
pub struct Lines {
    pub error: Vec<ErrorKnot>,
    pub bounds: Vec<BoundsKnot>,
    pub gaps: Vec<Gap>,
}

impl Lines {
    /// Bounds hold wherever there is no gap, so a clock that `has_bounds` shows only the parts that do.
    pub fn of(trace: &Trace, has_bounds: bool, detail: Detail) -> Self {
        let lines = |parts: &[Part]| {
            let mut parts = parts.to_vec();
            parts.retain(|part| part.is_proven || !has_bounds);
            if detail == Detail::Brief {
                trace::thin(&mut parts, STREAMED_PIECES);
            }
            let mut all = Self::default();
            for stretch in parts.chunk_by(|a, b| a.piece.touches(&b.piece)) {
                let bounds = if has_bounds { bounds_knots(stretch) } else { Vec::new() };
                all.append(&Self { error: error_knots(stretch), bounds, gaps: Vec::new() });
            }
            all
        };
        let way = 2 * detail as usize + usize::from(has_bounds);
        let mut all = trace.published(way, lines).cloned().unwrap_or_default();
        all.append(&lines(trace.halves()[1]));
        all
    }

    fn append(&mut self, later: &Self) {
        let mut bounds = later.bounds.iter().copied();
        match self.error.last().zip(later.error.first()) {
            Some((last, first)) if last.time < first.time => {
                self.gaps.push(Gap { start: last.time, end: first.time })
            }
            Some((last, first)) => {
                self.error.truncate(self.error.len() - usize::from(last == first));
                if let Some((last, first)) = self.bounds.last_mut().zip(bounds.next()) {
                    *last = BoundsKnot::new(last.time, last.edges().hull(first.edges()));
                }
            }
            None => {}
        }
        self.error.extend(&later.error);
        self.bounds.extend(bounds);
        self.gaps.extend(&later.gaps);
    }
}

/// Where two parts meet, the knot holds both. One that is much narrower gets a knot of its own beside it.
fn bounds_knots(stretch: &[Part]) -> Vec<BoundsKnot> {
    let mut knots = vec![BoundsKnot::new(stretch[0].times().low, stretch[0].piece.start)];
    for (index, Part { piece, .. }) in stretch.iter().enumerate() {
        let start = knots[knots.len() - 1].edges();
        let end = stretch.get(index + 1).map_or(piece.end, |next| next.piece.start.hull(piece.end));
        let sides = [(start, piece.times.low + BESIDE), (end, piece.times.high - BESIDE)];
        let is_loose = |(both, time): &(Bounds<Span>, Timestamp)| {
            piece.times.length() > BESIDE * 4 && both.width() > piece.at(*time).width().scaled(1.25)
        };
        knots.extend(
            sides
                .into_iter()
                .filter(is_loose)
                .map(|(_, time)| BoundsKnot::new(time, piece.at(time))),
        );
        knots.push(BoundsKnot::new(piece.times.high, end));
    }
    knots
}

/// A step gets a knot just outside it too, so that a reader who sorts the two at one time into the
/// wrong order still draws the right curve.
fn error_knots(stretch: &[Part]) -> Vec<ErrorKnot> {
    let ends =
        |part: &Part| [(part.times().low, part.error[0]), (part.times().high, part.error[1])];
    let mut knots: Vec<Knot> = stretch
        .iter()
        .flat_map(ends)
        .map(|(time, value)| Knot { time, value, sigma: Span::ZERO })
        .collect();
    knots.dedup_by(|later, knot| knot.is_at(later));
    let curve = Curve(knots).simplified(Span::from_nanos(2), usize::MAX);
    let steps = curve.0.windows(2).filter(|pair| pair[0].time == pair[1].time);
    let beside = steps.flat_map(|pair| [pair[0].time - BESIDE, pair[0].time + BESIDE]);
    let mut knots: Vec<Knot> = beside
        .filter_map(|time| curve.knot_at(time, Side::After))
        .chain(curve.0.iter().copied())
        .collect();
    knots.order_by(|knot| knot.time);
    knots.iter().map(|knot| ErrorKnot { time: knot.time, error: knot.value }).collect()
}
