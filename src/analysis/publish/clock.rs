//! One clock's report.

use super::{Detail, Lines, link};
use crate::analysis::clocks::ClockState;
use crate::analysis::clocks::mesh::Position;
use crate::analysis::report::{Clock, Gap, Notes};
use crate::time::{Bounds, Span, Timestamp};

/// A clock that only a daemon's summaries tell of has no `position`.
pub fn of(
    state: &ClockState,
    position: Option<&Position>,
    max_error: Option<Span>,
    detail: Detail,
) -> Clock {
    let standing = &state.standing;
    let last = state.trace.last().filter(|last| last.is_proven && standing.is_proven);
    let lines = Lines::of(&state.trace, last.is_some(), detail);
    let confirmed = last
        .zip(standing.confirmation.as_ref())
        .map(|(last, by)| (last.piece.end.plus(by.margin), by));
    let gap = |times: Bounds<Timestamp>| Gap { start: times.low, end: times.high };
    // The oldest parts may have been forgotten, and then what came before them is no gap.
    let start = lines.error.first().map(|first| first.time);
    let before = state.outer_gaps[0].filter(|gap| start == Some(gap.high)).map(gap);
    let gaps = before.into_iter().chain(lines.gaps).chain(state.outer_gaps[1].map(gap));
    let skew = position.and_then(|position| position.skew);
    Clock {
        name: state.name.clone(),
        reference: position.is_some_and(|position| position.reason.is_some()),
        relative_to: position.map_or(&state.name, |position| position.relative_to).clone(),
        reference_reason: position.and_then(|position| position.reason),
        offset: position.and_then(|position| position.offset),
        offset_bounds: position.and_then(|position| position.offset_bounds),
        skew: skew.map(|(skew, _)| skew),
        error: lines.error,
        error_against: standing.against.clone(),
        bounds: lines.bounds,
        gaps: gaps.collect(),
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
