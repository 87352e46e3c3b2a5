//! A queue on the host's own link.

use super::Subject;
use crate::analysis::clocks::spells::FullLink;
use crate::analysis::findings::Diagnosis;
use crate::analysis::report::{ClockFact, Severity};
use crate::analysis::spell::Spell;
use crate::tuning::PATIENCE;

pub fn shared_congestion(subject: &Subject) -> Vec<Diagnosis> {
    let diagnosis = |spell: &Spell<FullLink>| {
        let (FullLink { hosts, pull, .. }, queue) = (spell.detail, spell.size?);
        let has_moved = pull.abs() > subject.clock.standing.ordinary().max(queue / 8)
            && subject.poll().is_some();
        let fact = ClockFact::FullLink {
            direction: spell.direction?,
            spell: spell.times,
            queue,
            hosts,
            pull: has_moved.then_some(pull),
        };
        let mut links = subject.links().filter(|link| link.offset.is_some());
        let holds = links.all(|link| link.end - spell.times.high <= link.poll * (PATIENCE / 2));
        Some(subject.blame(
            fact,
            if has_moved { Severity::Warning } else { Severity::Info },
            spell,
            holds,
        ))
    };
    subject.clock.spells.full_links.iter().filter_map(diagnosis).collect()
}
