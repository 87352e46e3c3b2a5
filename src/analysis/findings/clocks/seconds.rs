//! Errors of exactly whole seconds.

use super::Subject;
use crate::analysis::report::{Code, Event, Finding, Severity, Trust};
use crate::time::{Span, Timestamp};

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
pub fn leap_second(event: &Event) -> Option<Timestamp> {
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
    let clocks = subject
        .links
        .iter()
        .filter_map(|link| subject.report.clock(&link.remote))
        .chain([subject.clock]);
    let is_missed =
        clocks.flat_map(|clock| &clock.events).any(|event| leap_second(event).is_some());
    let rest = format!("and its sources took the leap second at {midnight} together.");
    (has_passed && !is_missed && leaps.count() > 1).then(|| {
        subject.blame(Code::LeapAnnounced, Severity::Info, &rest).seen(first, midnight, 1, false)
    })
}

fn is_leap_midnight(midnight: Timestamp) -> bool {
    matches!(midnight.format("%m-%d").as_str(), "01-01" | "07-01")
}

/// A clock that does not repeat the inserted second is one second ahead from then on.
pub fn leap_missed(subject: &Subject) -> Option<Finding> {
    let (clock, is_lone) = (subject.clock, subject.clock.trust == Trust::OnlySource);
    let (event, midnight) =
        clock.events.iter().find_map(|event| Some((event, leap_second(event)?)))?;
    // With one link, the end that is ahead afterwards missed it.
    let name = match (event.jump()? > Span::ZERO, &clock.error_against[..]) {
        (false, [source]) if is_lone => source,
        _ => &clock.name,
    };
    let later = clock.error.iter().filter(|knot| knot.time > event.curve_time() + event.gap);
    let right_again =
        later.clone().find(|knot| knot.error.abs() < SECOND / 8).map(|knot| knot.time);
    let rest = format!(
        "did not take the leap second at {midnight}, and was then 1 s off. Check its leap second settings."
    );
    let finding = Finding::about(Code::LeapMissed, name, Severity::Warning, &rest);
    Some(finding.seen(
        midnight,
        right_again.unwrap_or(subject.times()?.high),
        1,
        right_again.is_none(),
    ))
}

/// A reference clock's pulse marks the second exactly, but not which second it is.
pub fn whole_seconds(subject: &Subject) -> Option<Finding> {
    let (clock, track) = (subject.clock, subject.track);
    let source = match (&clock.error_against[..], subject.asked) {
        ([only], _) if clock.trust == Trust::OnlySource && subject.sources().next().is_some() => {
            only
        }
        (_, Some(_)) if clock.trust != Trust::Disputed => &clock.name,
        _ => return None,
    };
    let tolerance = track.noise * 4 + Span::from_millis(1);
    let is_jump = |event: &&Event| {
        event.seen_by == 0
            && leap_second(event).is_none()
            && event.jump().is_some_and(|size| is_whole(size, tolerance))
    };
    let jumps: Vec<&Event> = clock.events.iter().filter(is_jump).collect();
    let now = clock.error.last()?.error;
    let is_off = |error: Span| is_whole(error, tolerance + track.bound);
    let is_always = clock.error.iter().all(|knot| is_off(knot.error));
    (is_always || !jumps.is_empty()).then_some(())?;
    let times = subject.times()?;
    let (first, last) =
        jumps.first().zip(jumps.last()).map_or((times.low, times.high), |(a, b)| (a.time, b.time));
    let rest = format!(
        "is off by whole seconds ({} jumps). Check which second its reference clock gives each pulse.",
        jumps.len()
    );
    let finding = Finding::about(Code::WholeSeconds, source, Severity::Warning, &rest);
    Some(finding.seen(first, last, jumps.len().max(1) as u64, is_off(now)))
}
