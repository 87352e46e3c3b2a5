//! Errors of exactly whole seconds.

use super::Subject;
use crate::analysis::clocks::ClockState;
use crate::analysis::clocks::spells::Step;
use crate::analysis::detection::Detection;
use crate::analysis::findings::Diagnosis;
use crate::analysis::link::LinkState;
use crate::analysis::report::{ClockFact, Severity, Trust};
use crate::analysis::spell::{Spell, Spells};
use crate::time::{Bounds, Span, Timestamp};
use crate::tuning::VISIBLE;

const SECOND: Span = Span::from_secs(1);
/// Beyond this, TAI, GPS time and time zones are the likelier causes.
const MOST_SECONDS: Span = Span::from_secs(10);
/// By chance, one wrong clock in twenty-five is this close to a whole second.
const COARSEST: Span = Span::from_millis(20);

fn is_whole(size: Span, tolerance: Span) -> bool {
    (SECOND / 2..=MOST_SECONDS).contains(&size.abs())
        && size.wrapped(SECOND).abs() <= tolerance.min(COARSEST)
}

/// The end of June or December, if a step of one second came then.
fn leap_second(event: &Detection) -> Option<Timestamp> {
    let midnight = event.time - event.time.since_epoch().wrapped(Span::DAY);
    let is_then =
        (event.time - midnight).abs() <= event.gap + SECOND * 2 && is_leap_midnight(midnight);
    (is_then && (event.jump()?.abs() - SECOND).abs() < SECOND / 8).then_some(midnight)
}

/// The step with which a clock missed a leap second, and that midnight.
fn missed_leap(clock: &ClockState) -> Option<(&Spell<Step>, Timestamp)> {
    clock.spells.steps.iter().find_map(|step| Some((step, leap_second(&step.detail.event)?)))
}

/// Several sources announced a leap second, it has passed, and no clock was left behind.
pub fn leap_taken(subject: &Subject) -> Vec<Diagnosis> {
    let leaps =
        subject.views.iter().filter_map(|view| view.link.replies.claims.as_ref()?.leap.1.extent());
    let Some((announced, poll)) = leaps.clone().reduce(Bounds::hull).zip(subject.poll()) else {
        return Vec::new();
    };
    // A source may clear its flag a poll late.
    let midnight = announced.high - announced.high.since_epoch().wrapped(Span::DAY);
    let has_passed = is_leap_midnight(midnight)
        && announced.low < midnight
        && subject.times.high > announced.high.max(midnight) + poll;
    let mut clocks =
        subject.links().filter_map(|link| subject.clocks.get(&link.remote)).chain([subject.clock]);
    let is_taken =
        has_passed && leaps.count() > 1 && clocks.all(|clock| missed_leap(clock).is_none());
    let spell = Spell::new(Bounds { high: midnight, ..announced });
    Vec::from_iter(
        is_taken.then(|| subject.blame(ClockFact::LeapTaken, Severity::Info, &spell, false)),
    )
}

fn is_leap_midnight(midnight: Timestamp) -> bool {
    matches!(midnight.format("%m-%d").as_str(), "01-01" | "07-01")
}

/// A clock that does not repeat the inserted second is one second ahead from then on.
pub fn leap_missed(subject: &Subject) -> Vec<Diagnosis> {
    let (clock, Some((step, midnight))) = (subject.clock, missed_leap(subject.clock)) else {
        return Vec::new();
    };
    let wrong =
        [&clock.spells.offsets, &clock.spells.false_times].map(|runs| runs.all(clock.measured));
    let after = wrong.iter().flatten().find(|(spell, _)| step.times.contains(spell.times.low));
    let holds = clock.last_error().is_some_and(|error| error.abs() >= SECOND / 8)
        && after.is_none_or(|(_, holds)| *holds);
    let end = after
        .map_or(if holds { subject.times.high } else { step.times.high }, |(spell, _)| {
            spell.times.high
        });
    // Every leap second so far was inserted, so with one link the end that is ahead afterwards missed it.
    let (name, is_ahead) = match (step.size > Some(Span::ZERO), lone_source(subject)) {
        (false, Some(link)) => (&link.remote, true),
        (is_ahead, _) => (&clock.name, is_ahead),
    };
    let spell = Spell::new(Bounds { low: midnight, high: end }).sized(if is_ahead {
        SECOND
    } else {
        -SECOND
    });
    let diagnosis =
        subject.blame(ClockFact::LeapMissed { is_ahead }, Severity::Warning, &spell, holds);
    vec![Diagnosis { clock: name.clone(), ..diagnosis }]
}

/// With one source, the local clock's curve shows what either end did.
fn lone_source<'a>(subject: &'a Subject) -> Option<&'a LinkState> {
    subject.trusted().next().filter(|_| subject.clock.standing.trust == Trust::OnlySource)
}

/// A reference clock's pulse marks the second exactly, but not which second it is.
pub fn whole_seconds(subject: &Subject) -> Vec<Diagnosis> {
    let (clock, standing, only) = (subject.clock, &subject.clock.standing, lone_source(subject));
    let is_source = subject.asked.is_some() && standing.trust != Trust::Disputed;
    let Some(now) = clock.last_error().filter(|_| only.is_some() || is_source) else {
        return Vec::new();
    };
    let (tolerance, sign) =
        (standing.noise * VISIBLE + Span::from_millis(1), if only.is_some() { -1 } else { 1 });
    let is_off = |error: Span| is_whole(error, tolerance + standing.bound);
    let jump = |step: &Spell<Step>| {
        let (event, size) = (&step.detail.event, step.size?);
        (is_whole(size, tolerance) && !event.is_shared() && leap_second(event).is_none())
            .then(|| Spell { count: step.count, ..Spell::at(event.time).sized(size * sign) })
    };
    let jumps: Spells = clock.spells.steps.iter().filter_map(jump).collect();
    // Several sources together have no one pulse.
    let is_combined = only.is_some_and(|link| link.relation.is_combined);
    let is_always = !is_combined
        && clock
            .range
            .is_some_and(|all| is_off(all.low) && is_off(all.high) && all.width() < SECOND / 2);
    let (size, has_jumped) =
        (jumps.last().and_then(|last| last.size).unwrap_or(now * sign), !jumps.is_empty());
    let spells = if has_jumped { jumps } else { Spell::new(subject.times).sized(size).into() };
    let fact =
        ClockFact::WholeSeconds { size, has_jumped, local: only.map(|link| link.local.clone()) };
    let name = only.map_or(&clock.name, |link| &link.remote);
    Vec::from_iter(
        (has_jumped || is_always)
            .then(|| Diagnosis::new(fact, name, Severity::Warning).during(spells, is_off(now))),
    )
}
