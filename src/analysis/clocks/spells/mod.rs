//! The spells in which a clock was wrong. They are taken from each stretch at full resolution, so none
//! is lost when the past is thinned. The findings only read them.

mod errors;
mod rates;
mod runs;
mod silences;
mod steps;
mod swings;

pub use runs::Run;
pub use silences::Silence;
pub use steps::{SourceStep, Step};
pub use swings::Rhythm;

use self::runs::Runs;
use self::silences::Silences;
use self::swings::Swings;
use super::stretch::Stretch;
use crate::analysis::spell::{Spell, Spells};
use crate::order::OrderBy;
use crate::time::{Span, TimeSet};

#[derive(Clone, Default)]
pub struct ClockSpells {
    /// A clock with sources was further from them than it may be.
    pub offsets: Runs,
    /// A source was further from the right time than it admits.
    pub false_times: Runs,
    /// It ran faster or slower than any crystal does.
    pub rates: Runs,
    /// Its sources had no majority.
    pub ties: Spells,
    pub swings: Swings,
    pub steps: Spells<Step>,
    /// Large steps of its sources.
    pub source_steps: Spells<SourceStep>,
    pub silences: Silences,
}

impl ClockSpells {
    /// `measured` is for how long the clock had been measured before this stretch.
    pub(super) fn extend(&mut self, stretch: &Stretch, measured: Span) {
        errors::add_offsets(&mut self.offsets, stretch, measured);
        errors::add_false_times(&mut self.false_times, stretch, measured);
        rates::add(&mut self.rates, stretch, measured);
        self.add_ties(stretch);
        self.swings.extend(stretch);
        steps::add_own(&mut self.steps, stretch);
        steps::add_those_of_sources(&mut self.source_steps, stretch);
        self.silences.extend(stretch);
    }

    /// Adds what a daemon's rows show, which were `measured` for so long. Where the clock is `proven`, they
    /// add nothing. It had a source wherever one of the records `heard` one.
    pub(super) fn include(
        &mut self,
        logged: &Self,
        measured: Span,
        proven: &TimeSet,
        heard: &[&TimeSet],
    ) {
        self.offsets.include(&logged.offsets, measured, proven);
        self.rates.include(&logged.rates, measured, proven);
        self.swings.include(&logged.swings, proven);
        let is_new = |step: &&Spell<Step>| {
            !proven.contains(step.times.middle())
                && !self.steps.iter().any(|own| own.times.overlaps(step.times))
        };
        let mut steps: Vec<_> =
            logged.steps.iter().filter(is_new).chain(&*self.steps).cloned().collect();
        steps.order_by(|step| step.times.low);
        self.steps = steps.into_iter().collect();
        self.silences.include(&logged.silences, heard);
    }

    fn add_ties(&mut self, stretch: &Stretch) {
        for tie in &stretch.track.ties {
            let Some(times) = tie.times.shared_with(stretch.times) else { continue };
            match self.ties.latest_mut().filter(|last| last.times.high >= times.low) {
                Some(last) => {
                    last.times.high = times.high;
                    tie.size.into_iter().for_each(|size| last.worsen(size));
                }
                None => self.ties.push(Spell { times, ..*tie }),
            }
        }
    }

    pub(super) fn move_by(&mut self, by: Span) {
        for runs in [&mut self.offsets, &mut self.false_times, &mut self.rates] {
            runs.move_by(by);
        }
        self.ties.move_by(by);
        self.swings.move_by(by);
        self.steps.move_by(by);
        self.source_steps.move_by(by);
        self.silences.move_by(by);
    }
}
