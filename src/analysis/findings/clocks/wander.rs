//! A clock that swings.

use super::Subject;

use crate::analysis::clocks::spells::Rhythm;
use crate::analysis::findings::Diagnosis;
use crate::analysis::report::{ClockFact, Severity};
use crate::analysis::spell::Spell;

pub fn clock_wanders(subject: &Subject) -> Vec<Diagnosis> {
    let diagnosis = |spell: Spell<Rhythm>| {
        let Rhythm { cycle, is_steady } = spell.detail;
        let fact = ClockFact::Swings { size: spell.size?, period: is_steady.then_some(cycle) };
        Some(subject.blame(
            fact,
            Severity::Warning,
            &spell,
            subject.times.high - spell.times.high <= cycle,
        ))
    };
    subject
        .clock
        .spells
        .swings
        .all()
        .filter(|_| !subject.clock.is_trusted())
        .filter_map(diagnosis)
        .collect()
}
