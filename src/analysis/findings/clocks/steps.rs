//! Steps of the local clock, and of its sources.

use super::Subject;
use crate::analysis::clocks::spells::{SourceStep, Step};
use crate::analysis::detection::Owner;
use crate::analysis::findings::Diagnosis;
use crate::analysis::report::{ClockFact, LogFact, Severity, StepSeen};
use crate::analysis::spell::Spell;
use crate::estimate::stats::median;
use crate::time::Bounds;
use crate::tuning::{LATELY, PATIENCE};

pub fn local_clock_step(subject: &Subject) -> Vec<Diagnosis> {
    let Some(end) = subject.links().map(|link| link.end).max() else { return Vec::new() };
    // With one source, either end may have moved, and a large step still needs a warning.
    let is_told = |step: &&Spell<Step>| {
        let Step { event, error_before, matters, is_at_start, corrects } = &step.detail;
        // chronyd's corrected clock takes a correction at once, even if the system clock is slewed.
        if *corrects && subject.clock.standing.is_corrected {
            return false;
        }
        event.is_shared() || error_before.is_some() && (*matters || *is_at_start)
    };
    let steps: Vec<_> = subject.clock.spells.steps.iter().filter(is_told).collect();
    let mut pauses: Vec<_> =
        steps.windows(2).map(|pair| pair[1].times.low - pair[0].times.low).collect();
    let usual = median(&mut pauses).filter(|_| pauses.len() > 1).unwrap_or_default();
    let diagnosis = |step: &Spell<Step>| {
        let (Step { event, error_before, matters, is_at_start, .. }, size) =
            (&step.detail, step.size?);
        let times = Bounds { low: event.unseen_since.unwrap_or(event.time), high: event.time };
        let spell = Spell { times, ..step.with(()) };
        if *is_at_start {
            let fact = LogFact::LoggedStep { size: Some(size), at_start: true, rate: None };
            return Some(subject.blame(fact, Severity::Info, &spell, false));
        }
        let seen = match event.owner {
            Owner::Shared(..=1) => StepSeen::OwnStamps,
            Owner::Shared(clocks) => StepSeen::Together(clocks),
            _ => StepSeen::OneLink,
        };
        // A series goes on until twice its usual interval has passed.
        let settled = event.times().start.max(event.time) + event.unsteady_for;
        let holds =
            end <= settled + (usual * 2).max(subject.poll().unwrap_or(event.gap) * PATIENCE);
        let fact = ClockFact::Stepped {
            size,
            times,
            aftermath: step.times,
            seen,
            error_before: *error_before,
        };
        Some(subject.blame(
            fact,
            if *matters { Severity::Warning } else { Severity::Info },
            &spell,
            holds,
        ))
    };
    steps.into_iter().filter_map(diagnosis).collect()
}

/// Sources that step by the same amount, one after another, follow one upstream.
pub fn sources_stepped(subject: &Subject) -> Vec<Diagnosis> {
    let steps = &subject.clock.spells.source_steps;
    let followers = |(place, first): (usize, &Spell<SourceStep>)| {
        let (size, all) = (first.size?, first.detail.sources);
        // Each waits for its own next few polls of the upstream.
        let until = first.times.low + (first.detail.poll * PATIENCE).max(LATELY);
        let soon = steps[place..].iter().take_while(|step| step.times.low <= until);
        let alike = soon
            .filter(|step| step.size.is_some_and(|other| (other - size).abs() * 8 < size.abs()));
        let times = first.times.hull(alike.clone().last()?.times);
        let mut moved: Vec<_> = alike.map(|step| &step.detail.source).collect();
        moved.sort();
        moved.dedup();
        let fact = ClockFact::SourcesStepped {
            size,
            moved: moved.len(),
            all: all.max(moved.len()),
            spell: times,
        };
        let holds = subject.times.high - times.high <= subject.poll()? * PATIENCE;
        (moved.len() > 1 && moved.len() * 2 > all)
            .then(|| subject.blame(fact, Severity::Warning, &Spell::new(times).sized(size), holds))
    };
    steps.iter().enumerate().filter_map(followers).collect()
}
