//! All that is known of one clock.

use super::memory::Memory;
use super::spells::ClockSpells;
use super::standing::Standing;
use super::stretch::Stretch;
use super::trace::{Part, Trace};
use crate::analysis::detection::Detection;
use crate::analysis::report::{ErrorStats, Limit, Trust};
use crate::analysis::samples::magnitudes::Magnitudes;
use crate::analysis::shared_list::SharedList;
use crate::estimate::curve::band::Piece;
use crate::model::ClockName;
use crate::time::{Bounds, Span, TimeSet, Timestamp};
use crate::tuning::{FEWEST_PERCENTILES, PERCENTILE_INSTANTS, SETTLED_PERCENTILES};

/// Its times are those of its host's clock, as that is set now.
#[derive(Clone)]
pub struct ClockState {
    pub name: ClockName,
    /// As of the last time that it was measured.
    pub standing: Standing,
    pub trace: Trace,
    pub events: SharedList<Detection>,
    pub spells: ClockSpells,
    /// From the first time that it was measured to the last, and how much of that was outside the gaps.
    pub times: Option<Bounds<Timestamp>>,
    pub measured: Span,
    /// How much of the rest a second record of it fills.
    pub(super) filled: Span,
    /// The gaps before its first measurement and since its last.
    pub outer_gaps: [Option<Bounds<Timestamp>>; 2],
    /// Of its estimate.
    pub sizes: Magnitudes,
    pub range: Option<Bounds<Span>>,
    /// Against `--max-error`: the time that is proven to be within it and beyond it, and the time that
    /// the estimate was beyond it.
    within: Span,
    beyond: Span,
    pub estimated_beyond: Span,
    pub(super) memory: Memory,
}

impl ClockState {
    pub fn new(name: &ClockName) -> Self {
        Self {
            name: name.clone(),
            standing: Standing::default(),
            trace: Trace::default(),
            events: SharedList::default(),
            spells: ClockSpells::default(),
            times: None,
            measured: Span::ZERO,
            filled: Span::ZERO,
            outer_gaps: [None; 2],
            sizes: Magnitudes::default(),
            range: None,
            within: Span::ZERO,
            beyond: Span::ZERO,
            estimated_beyond: Span::ZERO,
            memory: Memory::default(),
        }
    }

    /// What a daemon's offsets are measured from. It is right by definition.
    pub(super) fn stand_in(name: &ClockName, times: Bounds<Timestamp>) -> Self {
        let part = Part {
            piece: Piece::level(times, Bounds::ZERO),
            error: [Span::ZERO; 2],
            is_proven: false,
        };
        let standing = Standing {
            against: [name.clone()].into(),
            trust: Trust::OnlySource,
            ..Standing::default()
        };
        let mut state =
            Self { standing, times: Some(times), measured: times.length(), ..Self::new(name) };
        state.trace = Trace::of(vec![part]);
        state.sizes.add(Span::ZERO, 1.0);
        state
    }

    /// Adds the next stretch of time. All is taken from it at full resolution, and then it may be thinned.
    pub(super) fn extend(&mut self, stretch: Stretch, max_error: Option<Span>, most: usize) {
        if self.times.is_none() || !stretch.track.measured.0.is_empty() {
            self.standing = stretch.track.standing.clone();
        }
        self.spells.extend(&stretch, self.measured);
        self.events.extend(stretch.events().cloned());
        self.add_sizes(&stretch);
        if !self.standing.is_rows {
            self.sizes.compact(most.clamp(FEWEST_PERCENTILES, SETTLED_PERCENTILES));
        }
        for part in &stretch.parts {
            self.times = Some(self.times.map_or(part.times(), |times| times.hull(part.times())));
            self.measured += part.times().length();
            max_error.into_iter().for_each(|limit| self.hold_against(part, limit));
        }
        self.trace.extend(stretch.parts, most);
    }

    fn add_sizes(&mut self, stretch: &Stretch) {
        let errors = stretch.parts.iter().flat_map(|part| part.error);
        self.range = Bounds::spanning(
            errors.chain(self.range.into_iter().flat_map(|all| [all.low, all.high])),
        );
        self.range.into_iter().for_each(|range| self.sizes.reach(range.furthest_from(Span::ZERO)));

        if self.standing.is_rows {
            return stretch.rows.iter().for_each(|&row| self.sizes.add(row, 1.0));
        }
        // A straight line needs few instants, and a busy server has thousands of those.
        let count = PERCENTILE_INSTANTS.min(stretch.parts.len() * 8);
        let measured: TimeSet = stretch.parts.iter().map(Part::times).collect();
        let weight = measured.length().secs() / count as f64;
        let errors = measured.instants(count).filter_map(|time| stretch.error_at(time));
        errors.for_each(|error| self.sizes.add(error, weight));
    }

    pub(super) fn hold_against(&mut self, part: &Part, limit: Span) {
        let length =
            |times: Option<Bounds<Timestamp>>| times.map_or(Span::ZERO, |times| times.length());
        for sign in [1, -1] {
            self.estimated_beyond += length(part.estimate_beyond(sign, limit));
        }
        if part.is_proven && !self.standing.is_corrected {
            let [above, below] = [1, -1].map(|sign| part.may_be_beyond(sign, limit));
            let both = above.zip(below).and_then(|(above, below)| above.shared_with(below));
            self.within += part.times().length() - length(above) - length(below) + length(both);
            self.beyond +=
                length(part.bounds_beyond(1, limit)) + length(part.bounds_beyond(-1, limit));
        }
    }

    /// Makes all that it has part of the past, in about `most` parts and at most `events` events.
    /// Returns how many events that left out.
    pub(super) fn settle(&mut self, most: usize, events: usize) -> usize {
        self.trace.settle(most);

        self.events.settle();
        match self.events.len().saturating_sub(events) {
            0 => 0,
            excess => self.events.edit().drain(..excess).count(),
        }
    }

    /// When its host's clock leaps, the past moves with it.
    pub(super) fn move_by(&mut self, by: Span) {
        self.trace.move_by(by);
        self.events.edit().iter_mut().for_each(|event| event.curve_shift += by);
        self.spells.move_by(by);
        self.memory.move_by(by);
        self.times = self.times.map(|times| times.moved(by));
    }

    /// Whether errors are measured against this clock, its own included.
    pub fn is_trusted(&self) -> bool {
        self.standing.trusts(&self.name)
    }

    /// Whether nothing has measured it lately, so that its last error is not its error now.
    pub fn ends_in_gap(&self) -> bool {
        self.outer_gaps[1].is_some()
    }

    pub fn is_in_gap(&self, time: Timestamp) -> bool {
        self.trace.at(time).is_none()
    }

    pub fn last_error(&self) -> Option<Span> {
        Some(self.trace.last()?.error[1])
    }

    pub fn stats(&self) -> Option<ErrorStats> {
        let (max, sizes) = (self.sizes.largest?, self.sizes.at([0.5, 0.99]));
        Some(ErrorStats { p50: sizes[0], p99: sizes[1], max })
    }

    pub fn limit(&self, max_error: Span) -> Limit {
        let all =
            self.outer_gaps.iter().chain([&self.times]).flatten().map(Bounds::length).sum::<Span>();
        // Bounds that were given before the capture's stamps were found to be wrong prove nothing.
        let [within, beyond] =
            [self.within, self.beyond].map(|time| time * i64::from(self.standing.is_proven));
        let measured = self.measured + self.filled;
        let undecided = (measured - within - beyond).max(Span::ZERO);
        Limit { max_error, within, beyond, undecided, unmeasured: all - measured }
    }
}
