//! A clock that swings or scatters.

use super::Subject;
use crate::analysis::View;
use crate::analysis::clocks::spells::Rhythm;
use crate::analysis::findings::Diagnosis;
use crate::analysis::report::{ClockFact, Severity};
use crate::analysis::spell::Spell;
use crate::tuning::PATIENCE;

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

/// Without delays, nothing shows that a daemon's offsets scatter for the path's sake, and it steers by them.
pub fn logged_scatter(subject: &Subject) -> Vec<Diagnosis> {
    let (clock, standing) = (subject.clock, &subject.clock.standing);
    let scatter = |view: &View| {
        Some(view.state.noise.min(view.link.stability.first()?.tdev))
            .filter(|_| view.state.samples > 4 * PATIENCE as u64)
    };
    let trusted =
        subject.views.iter().filter(|view| standing.is_logged && standing.relies_on(view.state));
    let size =
        trusted.map(scatter).min().flatten().filter(|&least| least > standing.ordinary() * 2);
    // A log of a large error has few digits, and their rounding is no scatter.
    let size = size.filter(|&size| clock.stats().is_some_and(|stats| size * 100 > stats.p50));
    let spell = Spell::new(subject.times).sized(size);
    Vec::from_iter(
        size.map(|size| {
            subject.blame(ClockFact::Scatters { size }, Severity::Warning, &spell, true)
        }),
    )
}
