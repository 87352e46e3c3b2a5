//! One clock from two records of it: what its links show, and what its daemon logged.
//!
//! Exchanges that the system clock stamped are the best record of its error. The daemon's rows come next.
//! Its other logs hold the clock as it will be once the daemon has made all its corrections, or only
//! estimates, so their curve counts only where there is nothing else.

use crate::analysis::clocks::spells::Step;
use crate::analysis::clocks::trace::{Part, Trace, part_at, thin};
use crate::analysis::clocks::{ClockState, Room};
use crate::analysis::detection::Detection;
use crate::analysis::spell::Spell;
use crate::order::OrderBy;
use crate::time::{Bounds, Span, TimeSet, Timestamp};
use crate::tuning::{CUT_TIME, MISSED_POLLS};

/// chronyd may skip this many updates while it waits for a quicker exchange.
const PAUSED_ROWS: i64 = 32;
/// A row's figure is the sum of two columns, which have four digits each.
const LAST_DIGIT: f64 = 1e-3;

impl ClockState {
    /// `self` is from the links.
    pub(in crate::analysis::clocks) fn join(&mut self, mut logged: Self, room: Room) {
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
                self.drop_corrections(&by_rows);
                let parts = own.iter().flat_map(|part| with_rows(part, &own, &rows));
                (parts.collect(), TimeSet::default())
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
        if let Some(limit) = room.max_error {
            let recounted = if is_stamped { &[][..] } else { &parts };
            recounted.iter().chain(&rest).for_each(|part| self.hold_against(part, limit));
        }

        self.spells.include(&logged.spells, logged.measured, &proven, &[&by_links, &by_rows]);
        self.include_events(&logged, &proven);
        parts.extend(rest);
        parts.order_by(|part| part.times().low);
        thin(&mut parts, room.most_parts(true));
        (self.trace, self.times) = (Trace::of(parts), Some(own_times.hull(logged_times)));
        self.filled = filled;
    }

    /// The corrected clock takes each correction at once. Only the rows show whether the system clock did.
    fn drop_corrections(&mut self, by_rows: &TimeSet) {
        let is_correction = |step: &Spell<Step>| {
            step.detail.corrects && by_rows.0.iter().any(|times| times.overlaps(step.times))
        };
        for step in self.spells.steps.iter().filter(|step| is_correction(step)) {
            self.events.edit().retain(|event| *event != step.detail.event);
        }
        self.spells.steps.retain(|step| !is_correction(step));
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
        events.order_by(Detection::curve_time);
    }
}

/// A part of the `corrected` clock, as one of the system's.
fn with_rows(part: &Part, corrected: &[Part], rows: &[Part]) -> Vec<Part> {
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
            Some(row) => (row.during(own.times()).error, owed_during(row, corrected)),
            None => {
                let last = near.iter().rfind(|row| row.times().high <= pair[0]);
                (own.error, Bounds::ZERO.including(last.map_or(Span::ZERO, |row| row.error[1])))
            }
        };
        let mut piece = own.piece.map(|bounds| bounds.plus(owed));
        (piece.start, piece.end) = (piece.start.including(error[0]), piece.end.including(error[1]));
        Part { piece, error, ..own }
    };
    cuts.windows(2).map(piece).collect()
}

/// The correction that the system clock still had to make between two rows. It falls from the first row's
/// figure to what is left at the second, which is that row's figure less what the daemon found anew.
fn owed_during(row: &Part, corrected: &[Part]) -> Bounds<Span> {
    let figures = row.piece.start.hull(row.piece.end);
    let rounded = figures.widened(figures.furthest_from(Span::ZERO).scaled(LAST_DIGIT));
    let at_most = rounded.including(Span::ZERO);
    let times = row.times().widened(CUT_TIME);
    if part_at(corrected, row.times().high).is_none() {
        return at_most;
    }
    let near = &corrected[corrected.partition_point(|part| part.times().high < times.low)..];
    let near = near.iter().take_while(|part| part.times().low <= times.high);
    let found =
        near.fold(Bounds::ZERO, |all, part| all.hull(part.piece.start).hull(part.piece.end));
    rounded.plus(found.negated()).within(at_most)
}

fn inside(part: &Part, times: &TimeSet) -> Vec<Part> {
    times.within(part.times()).0.into_iter().map(|times| part.during(times)).collect()
}
