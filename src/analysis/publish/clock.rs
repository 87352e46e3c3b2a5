//! One clock's report.

use super::{Detail, link};
use crate::analysis::clocks::ClockState;
use crate::analysis::clocks::mesh::Position;
use crate::analysis::clocks::trace::{self, Part};
use crate::analysis::curve::{Curve, Knot, Side};
use crate::analysis::report::{BoundsKnot, Clock, ErrorKnot, Gap, Notes};
use crate::time::{Bounds, Span, Timestamp};
use crate::tuning::STREAMED_PIECES;

/// Far enough from an instant to differ from it as a JSON number.
const BESIDE: Span = Span::from_micros(2);

/// A clock that only a daemon's summaries tell of has no `position`.
pub fn of(
    state: &ClockState,
    position: Option<&Position>,
    max_error: Option<Span>,
    detail: Detail,
) -> Clock {
    let (standing, parts) = (&state.standing, parts(state, detail));
    let stretches = || parts.chunk_by(|a, b| a.piece.touches(&b.piece));
    let last = parts.last().filter(|last| last.is_proven);
    let confirmed = last
        .zip(standing.confirmation.as_ref())
        .map(|(last, by)| (last.piece.end.plus(by.margin), by));
    let inner = parts
        .windows(2)
        .map(|pair| Bounds { low: pair[0].times().high, high: pair[1].times().low });
    // The oldest parts may have been forgotten, and then what came before them is no gap.
    let before = state.outer_gaps[0]
        .filter(|gap| parts.first().is_some_and(|first| first.times().low == gap.high));
    let gaps =
        before.into_iter().chain(inner.filter(|gap| gap.low < gap.high)).chain(state.outer_gaps[1]);
    let skew = position.and_then(|position| position.skew);
    Clock {
        name: state.name.clone(),
        reference: position.is_some_and(|position| position.reason.is_some()),
        relative_to: position.map_or(&state.name, |position| position.relative_to).clone(),
        reference_reason: position.and_then(|position| position.reason),
        offset: position.and_then(|position| position.offset),
        offset_bounds: position.and_then(|position| position.offset_bounds),
        skew: skew.map(|(skew, _)| skew),
        error: stretches().flat_map(error_knots).collect(),
        error_against: standing.against.clone(),
        bounds: stretches().filter(|_| last.is_some()).flat_map(bounds_knots).collect(),
        gaps: gaps.map(|gap| Gap { start: gap.low, end: gap.high }).collect(),
        error_within: last.map(|last| last.piece.end.furthest_from(last.error[1])),
        confirmed_within: last
            .zip(confirmed)
            .map(|(last, (bounds, _))| bounds.furthest_from(last.error[1])),
        error_includes_delay: standing.includes_delay,
        error_stats: state.stats(),
        events: link::events(&state.events, Span::ZERO, detail),
        notes: Notes {
            trust: standing.trust,
            is_corrected: standing.is_corrected,
            skew_sigma: skew.map(|(_, sigma)| sigma).unwrap_or_default(),
            confirmed: confirmed.map(|(bounds, by)| (by.narrowest.clone(), bounds)),
            limit: max_error.map(|max_error| state.limit(max_error)),
            estimated_beyond: state.estimated_beyond,
        },
    }
}

/// Bounds hold wherever there is no gap, so a clock that has them now shows only the parts that do.
fn parts(state: &ClockState, detail: Detail) -> Vec<Part> {
    let mut parts = match detail {
        Detail::Whole => state.trace.halves().concat(),
        Detail::Brief => {
            let [past, tail] = state.trace.outlined();
            let mut tail = tail.to_vec();
            trace::thin(&mut tail, STREAMED_PIECES);
            [past, &tail].concat()
        }
    };
    match parts.last() {
        Some(last) if last.is_proven && state.standing.is_proven => {
            parts.retain(|part| part.is_proven)
        }
        _ => parts.iter_mut().for_each(|part| part.is_proven = false),
    }
    parts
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
    knots.sort_by_key(|knot| knot.time);
    knots.iter().map(|knot| ErrorKnot { time: knot.time, error: knot.value }).collect()
}
