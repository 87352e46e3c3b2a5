//! Sources that disagree with each other.

use super::Subject;

use crate::analysis::clocks::spells::Run;
use crate::analysis::findings::Diagnosis;
use crate::analysis::link::LinkState;
use crate::analysis::link::epoch;
use crate::analysis::report::{ClockFact, Severity, Trust};
use crate::analysis::spell::Spell;
use crate::time::Span;

/// A few Announce timeouts, at the default rate.
const ELECTION: Span = Span::from_secs(12);

/// A source that is further from the right time than it admits, whatever its path.
pub fn falseticker(subject: &Subject) -> Vec<Diagnosis> {
    let (clock, Some(view)) = (subject.clock, subject.asked) else { return Vec::new() };
    let link = view.state;
    // A date from another epoch has its own finding.
    if epoch::wrong_clock(link) == Some(&clock.name) {
        return Vec::new();
    }
    let diagnosis = |(spell, reaches_end): (Spell<Run>, bool)| {
        let holds = reaches_end && !clock.is_trusted() && !clock.ends_in_gap() && !view.is_gone;
        let (error, severity) = if holds {
            (clock.last_error(), Severity::Error)
        } else {
            (spell.size, Severity::Warning)
        };
        let fact = ClockFact::Falseticker { error: error?, spell: spell.times };
        Some(subject.blame(fact, severity, &spell, holds).seen_from(&link.local))
    };
    clock.spells.false_times.all(clock.measured).into_iter().filter_map(diagnosis).collect()
}

pub fn no_majority(subject: &Subject) -> Vec<Diagnosis> {
    let (clock, Some(first)) = (subject.clock, subject.sources().next()) else { return Vec::new() };
    // Every PTP port is master for a moment as it starts, until the domain has elected one.
    let domain = |link: &LinkState| link.key.role.domain();
    let is_one_domain =
        domain(first).is_some() && subject.sources().all(|link| domain(link) == domain(first));
    let is_disputed = clock.standing.trust == Trust::Disputed && !clock.ends_in_gap();
    let diagnosis = |tie: &Spell| {
        let holds = is_disputed && Some(tie) == clock.spells.ties.last();
        subject.blame(
            ClockFact::NoMajority { apart: tie.size, spell: tie.times },
            Severity::Warning,
            tie,
            holds,
        )
    };
    clock
        .spells
        .ties
        .iter()
        .filter(|tie| !is_one_domain || tie.times.length() > ELECTION)
        .map(diagnosis)
        .collect()
}
