//! One clock from two records of it: what its links show, and what its daemon logged.
//!
//! Exchanges that the system clock stamped are the best record of its error. The daemon's rows come next.
//! Its other logs hold the clock as it will be once the daemon has made all its corrections, or only
//! estimates, so their curve counts only where there is nothing else.

use crate::analysis::clocks::ClockState;
use crate::analysis::clocks::trace::{Part, Trace, part_at};
use crate::analysis::detection::Detection;
use crate::time::{Bounds, Span, TimeSet, Timestamp};
use crate::tuning::MISSED_POLLS;

/// chronyd may skip this many updates while it waits for a quicker exchange.
const PAUSED_ROWS: i64 = 32;

impl ClockState {
    /// `self` is from the links.
    pub(in crate::analysis::clocks) fn join(&mut self, mut logged: Self, max_error: Option<Span>) {
        let Some((own_times, logged_times)) = self.times.zip(logged.times) else {
            if logged.times.is_some() {
                std::mem::swap(self, &mut logged);
            }
            return self.sizes.include(&logged.sizes);
        };
        let [own, rows] = [&*self, &logged].map(|state| state.trace.halves().concat());
        let [by_links, by_rows] =
            [&own, &rows].map(|parts| parts.iter().map(Part::times).collect::<TimeSet>());
        let is_stamped = self.standing.is_proven && !self.standing.is_corrected;
        let (mut parts, proven) = match is_stamped {
            true => (own, by_links.clone()),
            false => {
                (own.iter().flat_map(|part| with_rows(part, &rows)).collect(), TimeSet::default())
            }
        };
        // The two records date one exchange a little differently, which leaves the rows no time of their own.
        let poll = logged.standing.tolerance.map_or(Span::ZERO, |usual| usual.poll);
        let mut only_rows = by_rows.without(&by_links);
        only_rows
            .0
            .retain(|times| times.length() > poll.scaled(MISSED_POLLS) || !self.standing.is_proven);
        let rest: Vec<Part> = rows.iter().flat_map(|part| inside(part, &only_rows)).collect();

        if logged_times.high - own_times.high > poll.scaled(MISSED_POLLS) {
            (self.standing, self.outer_gaps[1]) = (logged.standing.clone(), logged.outer_gaps[1]);
        } else if own_times.high - logged_times.high <= poll * PAUSED_ROWS {
            self.standing.is_corrected = false;
        }
        self.outer_gaps[0] = self.outer_gaps[0].filter(|_| own_times.low <= logged_times.low);

        let filled: Span = rest.iter().map(|part| part.times().length()).sum();
        if !is_stamped && by_rows.length() * 2 > self.measured || filled > self.measured {
            let largest = std::mem::replace(&mut self.sizes, logged.sizes.clone()).largest;
            largest.into_iter().for_each(|size| self.sizes.reach(size));
        }
        rest.iter().flat_map(|part| part.error).for_each(|error| self.sizes.reach(error));
        if !is_stamped {
            logged.sizes.largest.into_iter().for_each(|size| self.sizes.reach(size));
            self.estimated_beyond = Span::ZERO;
        }
        if let Some(limit) = max_error {
            let recounted = if is_stamped { &[][..] } else { &parts };
            recounted.iter().chain(&rest).for_each(|part| self.hold_against(part, limit));
        }

        self.spells.include(&logged.spells, logged.measured, &proven, &[&by_links, &by_rows]);
        self.include_events(&logged, &proven);
        parts.extend(rest);
        parts.sort_by_key(|part| part.times().low);
        (self.trace, self.times) = (Trace::of(parts), Some(own_times.hull(logged_times)));
        self.filled = filled;
    }

    /// Both records may have seen one step.
    fn include_events(&mut self, logged: &Self, proven: &TimeSet) {
        let events = self.events.edit();
        let is_new = |event: &&Detection| {
            !proven.contains(event.curve_time())
                && !Detection::near(events, event).any(|own| own.explains(event, true))
        };
        let new: Vec<Detection> = logged.events.iter().filter(is_new).cloned().collect();
        events.extend(new);
        events.sort_by_key(Detection::curve_time);
    }
}

/// A part of the corrected clock, as one of the system's. That still has to make the correction which the row
/// before it gave, or less of it.
fn with_rows(part: &Part, rows: &[Part]) -> Vec<Part> {
    let times = part.times();
    let near = &rows[rows.partition_point(|row| row.times().high < times.low).saturating_sub(1)..];
    let near = &near[..near.partition_point(|row| row.times().low < times.high)];
    let ends = near.iter().flat_map(|row| [row.times().low, row.times().high]);
    let inner = ends.filter(|&time| times.low < time && time < times.high);
    let mut cuts: Vec<Timestamp> =
        [times.low].into_iter().chain(inner).chain([times.high]).collect();
    cuts.dedup();
    let piece = |pair: &[Timestamp]| {
        let own = part.during(Bounds { low: pair[0], high: pair[1] });
        let (error, owed) = match part_at(near, own.times().middle()) {
            Some(row) => {
                (row.during(own.times()).error, Bounds::between(row.error[0], row.error[1]))
            }
            None => {
                let last = near.iter().rfind(|row| row.times().high <= pair[0]);
                (own.error, Bounds::ZERO.moved(last.map_or(Span::ZERO, |row| row.error[1])))
            }
        };
        let mut piece = own.piece.map(|bounds| bounds.plus(owed.including(Span::ZERO)));
        (piece.start, piece.end) = (piece.start.including(error[0]), piece.end.including(error[1]));
        Part { piece, error, ..own }
    };
    cuts.windows(2).map(piece).collect()
}

fn inside(part: &Part, times: &TimeSet) -> Vec<Part> {
    times.within(part.times()).0.into_iter().map(|times| part.during(times)).collect()
}
