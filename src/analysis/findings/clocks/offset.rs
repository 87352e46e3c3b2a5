//! A local clock that stays away from the right time.

use super::Subject;
use crate::analysis::clocks::spells::Run;
use crate::analysis::findings::Diagnosis;
use crate::analysis::report::{ClockFact, Severity};
use crate::analysis::spell::Spell;

pub fn local_offset(subject: &Subject) -> Vec<Diagnosis> {
    let clock = subject.clock;
    let diagnosis = |(spell, reaches_end): (Spell<Run>, bool)| {
        let now = clock.last_error().filter(|_| reaches_end && !clock.ends_in_gap());
        let now = now.filter(|&error| {
            clock.standing.tolerance.is_some_and(|may| !may.errors.contains(error))
        });
        let fact = ClockFact::LocalOffset { error: now.or(spell.size)?, spell: spell.times };
        Some(subject.blame(fact, Severity::Warning, &spell, now.is_some()))
    };
    clock.spells.offsets.all(clock.measured).into_iter().filter_map(diagnosis).collect()
}
