//! Errors of exactly whole seconds.

use super::Subject;
use crate::analysis::report::{Event, Fact, Finding, Severity, Trust};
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
fn leap_second(event: &Event) -> Option<Timestamp> {
    let midnight = event.time - event.time.since_epoch().wrapped(Span::DAY);
    let is_then =
        (event.time - midnight).abs() <= event.gap + SECOND * 2 && is_leap_midnight(midnight);
    (is_then && (event.jump()?.abs() - SECOND).abs() < SECOND / 8).then_some(midnight)
}

/// Several sources announced a leap second, it has passed, and no clock was left behind.
pub fn leap_taken(subject: &Subject) -> Option<Finding> {
    let leaps =
        subject.views.iter().filter_map(|view| view.link.replies.claims.as_ref()?.leap.1.any());
    let (first, last) =
        (leaps.clone().map(|seen| seen.first).min()?, leaps.clone().map(|seen| seen.last).max()?);
    // A source may clear its flag a poll late.
    let midnight = last - last.since_epoch().wrapped(Span::DAY);
    let has_passed = is_leap_midnight(midnight)
        && first < midnight
        && subject.times()?.high > last.max(midnight) + subject.poll()?;
    let clocks = subject.links().filter_map(|link| subject.report.clock(&link.remote));
    let mut events = clocks.chain([subject.clock]).flat_map(|clock| &clock.events);
    let times = Bounds { low: first, high: midnight };
    (has_passed && leaps.count() > 1 && !events.any(|event| leap_second(event).is_some()))
        .then(|| subject.blame(Fact::LeapTaken, Severity::Info, times, 1, false))
}

fn is_leap_midnight(midnight: Timestamp) -> bool {
    matches!(midnight.format("%m-%d").as_str(), "01-01" | "07-01")
}

/// A clock that does not repeat the inserted second is one second ahead from then on.
pub fn leap_missed(subject: &Subject) -> Option<Finding> {
    let (clock, is_lone) = (subject.clock, subject.clock.trust == Trust::OnlySource);
    let (event, midnight) =
        clock.events.iter().find_map(|event| Some((event, leap_second(event)?)))?;
    let later = clock.error.iter().filter(|knot| knot.time > event.curve_time() + event.gap);
    let right_again = { later }.find(|knot| knot.error.abs() < SECOND / 8).map(|knot| knot.time);
    let times = Bounds { low: midnight, high: right_again.unwrap_or(subject.times()?.high) };
    // Every leap second so far was inserted, so with one link the end that is ahead afterwards missed it.
    let (name, is_ahead) = match (event.jump()? > Span::ZERO, &clock.error_against[..]) {
        (false, [source]) if is_lone && subject.trusted().next().is_some() => (source, true),
        (is_ahead, _) => (&clock.name, is_ahead),
    };
    let finding = subject.blame(
        Fact::LeapMissed { is_ahead },
        Severity::Warning,
        times,
        1,
        right_again.is_none(),
    );
    Some(Finding { clock: name.clone(), ..finding })
}

/// A reference clock's pulse marks the second exactly, but not which second it is.
pub fn whole_seconds(subject: &Subject) -> Option<Finding> {
    let (clock, track) = (subject.clock, subject.track);
    // With one source, the local clock's curve shows what either end did.
    let only = subject.trusted().next().filter(|_| clock.trust == Trust::OnlySource);
    (only.is_some() || subject.asked.is_some() && clock.trust != Trust::Disputed).then_some(())?;
    let tolerance = track.noise * VISIBLE + Span::from_millis(1);
    let is_jump = |event: &&Event| {
        let is_whole = event.jump().is_some_and(|size| is_whole(size, tolerance));
        is_whole && !event.is_shared() && leap_second(event).is_none()
    };
    let jumps: Vec<&Event> = clock.events.iter().filter(is_jump).collect();
    let is_off = |error: Span| is_whole(error, tolerance + track.bound);
    let now = clock.error.last()?.error;
    // An NTP daemon logs how far it is from all its sources together, and they have no one pulse.
    let is_combined = subject.is_logged() && !subject.is_precise;
    (!jumps.is_empty() || !is_combined && clock.error.iter().all(|knot| is_off(knot.error)))
        .then_some(())?;

    let times = Bounds::spanning(jumps.iter().map(|event| event.time)).or(subject.times())?;
    let size = jumps.last().and_then(|event| event.jump()).unwrap_or(now)
        * if only.is_some() { -1 } else { 1 };
    let fact = Fact::WholeSeconds {
        size,
        has_jumped: !jumps.is_empty(),
        local: only.map(|link| link.local.clone()),
    };
    let finding = subject.blame(fact, Severity::Warning, times, jumps.len().max(1), is_off(now));
    Some(Finding { clock: only.map_or(&clock.name, |link| &link.remote).clone(), ..finding })
}
