//! When a clock stepped, or its sources did.

use std::ops::Range;

use crate::analysis::clocks::stretch::Stretch;
use crate::analysis::detection::{Detection, Owner};
use crate::analysis::spell::{Spell, Spells};
use crate::model::ClockName;
use crate::order::OrderBy;
use crate::time::{Bounds, Span};
use crate::tuning::STEP_LIMIT;

#[derive(Clone)]
pub struct Step {
    /// Its `time` is what the clock read then. The spell's times are those of its curve.
    pub event: Detection,
    /// `None` unless the clock had sources.
    pub error_before: Option<Span>,
    pub is_at_start: bool,
    /// Whether it took the clock nearer the right time.
    pub corrects: bool,
    /// Whether it is more than a healthy daemon does.
    pub matters: bool,
}

#[derive(Clone)]
pub struct SourceStep {
    pub source: ClockName,
    pub poll: Span,
    /// How many sources were being asked.
    pub sources: usize,
}

pub fn add_own(steps: &mut Spells<Step>, stretch: &Stretch) {
    let standing = &stretch.track.standing;
    for (event, size) in stretch.events().filter_map(|event| Some((event, event.jump()?))) {
        let before = stretch.error_before(event);
        let is_at_start = stretch.start_ups.contains(event.curve_time());
        if event.owner == Owner::Daemon || is_logged(event, size, stretch) {
            continue;
        }
        // A daemon may correct a small error so fast that it looks like a step.
        let corrects = before.is_some_and(|before| (before + size / 4).abs() < before.abs());
        let least =
            if corrects && !standing.is_precise { STEP_LIMIT } else { standing.ordinary() * 2 };
        steps.push(Spell::new(event.surroundings()).sized(size).with(Step {
            event: event.clone(),
            error_before: before.filter(|_| standing.tolerance.is_some()),
            is_at_start,
            corrects,
            matters: size.abs() > least,
        }));
    }
}

/// Whether the daemon's own line tells of that step, and of its size.
fn is_logged(step: &Detection, size: Span, stretch: &Stretch) -> bool {
    let Range { start, end } = step.times();
    let times = Bounds::between(start, end).widened(step.widest_gap + size.abs());
    let mut logged =
        stretch.log.iter().flat_map(|log| log.runs.steps.iter().chain(&*log.runs.first_steps));
    logged.any(|own| {
        times.contains(own.times.low)
            && own.size.is_some_and(|own| (own - size).abs() * 2 < size.abs())
    })
}

pub fn add_those_of_sources(steps: &mut Spells<SourceStep>, stretch: &Stretch) {
    let sources = || stretch.own.iter().filter(|edge| edge.link.is_source());
    let is_theirs = |event: &Detection| {
        stretch.holds(event.curve_time())
            && event.jump().is_some_and(|size| size.abs() > stretch.track.standing.ordinary() * 2)
            && !Detection::near(&stretch.track.events, event).any(|own| own.explains(event, false))
    };
    let all = sources().flat_map(|edge| edge.events.iter().map(move |event| (event, edge.link)));
    let mut all: Vec<_> = all.filter(|(event, _)| is_theirs(event)).collect();
    all.order_by(|(event, _)| event.curve_time());
    for (event, link) in all {
        let time = event.curve_time();
        let sources = sources()
            .filter(|edge| edge.band.times().is_some_and(|all| all.contains(time)))
            .count();
        let step = SourceStep { source: link.remote.clone(), poll: link.poll, sources };
        steps.push(Spell::at(time).sized(event.jump()).with(step));
    }
}
