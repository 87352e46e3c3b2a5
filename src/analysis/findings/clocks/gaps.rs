//! Time in which no source was heard.

use super::Subject;
use crate::analysis::View;
use crate::analysis::clocks::spells::Silence;
use crate::analysis::findings::Diagnosis;
use crate::analysis::report::{ClockFact, LogFact, Severity, Trust};
use crate::analysis::spell::Spell;

use crate::time::{Bounds, Span};
use crate::tuning::{BURST, FAR_BEYOND, MISSED_POLLS, USUAL_POLL};

/// A client that pauses this often does so by habit, as a phone does.
const HABIT: usize = 3;

pub fn no_sources(subject: &Subject) -> Vec<Diagnosis> {
    // What a reference misses is its server's outage.
    if subject.clock.standing.trust == Trust::Given && subject.clock.is_trusted() {
        return Vec::new();
    }
    let is_polled = |view: &&View| view.state.is_source() && !view.link.key.role.is_estimate();
    let polled: Vec<&View> = subject.views.iter().filter(is_polled).collect();
    let poll =
        polled.iter().filter(|view| view.state.samples > 0).map(|view| view.state.poll).min();
    let Some(usual) = poll.or(subject.poll()) else { return Vec::new() };
    let end = subject.clock.spells.silences.heard.map(|heard| heard.high + usual);
    let is_asking = polled
        .iter()
        .any(|view| view.link.replies.silence.requests.count > 0 && Some(view.link.seen.1) > end);

    let at_the_end = Silence { was_asked: is_asking, is_pause: poll.is_none(), error_after: None };
    let (paused, unheard): (Vec<_>, _) = silences(subject, usual, at_the_end)
        .into_iter()
        .partition(|(spell, _)| spell.detail.is_pause);
    let pauses = paused.iter().filter_map(|(spell, holds)| pause(subject, spell, *holds));
    outages(subject, unheard, &polled, usual).into_iter().chain(pauses).collect()
}

/// With those at both ends of the recording, each with whether it goes on.
fn silences(subject: &Subject, poll: Span, at_the_end: Silence) -> Vec<(Spell<Silence>, bool)> {
    let (clock, Some(heard)) = (subject.clock, subject.clock.spells.silences.heard) else {
        return Vec::new();
    };
    let [before, after] = clock.outer_gaps;
    let error_after = clock.trace.at(subject.times.low).map(|first| first.error[0]);
    let first = before.map(|gap| {
        Spell::new(Bounds { high: heard.low, ..gap }).with(Silence {
            was_asked: true,
            error_after,
            ..at_the_end
        })
    });
    let last = after.map(|gap| Spell::new(Bounds { low: heard.high, ..gap }).with(at_the_end));
    let [first, last] = [first, last]
        .map(|spell| spell.filter(|spell| spell.times.length() > poll.scaled(MISSED_POLLS)));
    let over = first.into_iter().chain(clock.spells.silences.ended.iter().copied());
    over.map(|spell| (spell, false)).chain(last.map(|spell| (spell, true))).collect()
}

fn outages(
    subject: &Subject,
    mut all: Vec<(Spell<Silence>, bool)>,
    views: &[&View],
    poll: Span,
) -> Vec<Diagnosis> {
    // The pause after a first burst is only the daemon's poll.
    let has_polled = views.iter().any(|view| {
        view.state.samples > 2 * BURST as u64
            || view.expected_poll() >= USUAL_POLL && subject.clock.ends_in_gap()
    });

    all.retain(|(spell, _)| spell.detail.was_asked || has_polled);
    let diagnosis = |(spell, holds): &(Spell<Silence>, bool)| {
        let (Silence { was_asked, error_after, .. }, length) = (spell.detail, spell.times.length());
        let as_long = all.iter().filter(|(other, _)| other.times.length() * 2 >= length).count();
        let is_brief = length < USUAL_POLL.max(poll.scaled(MISSED_POLLS));
        let is_harmless = !was_asked && (as_long >= HABIT || !holds && is_brief);
        let severity = if is_harmless { Severity::Info } else { Severity::Warning };
        subject.blame(
            ClockFact::NoSources { spell: spell.times, was_asked, error_after },
            severity,
            spell,
            *holds,
        )
    };
    all.iter().map(diagnosis).collect()
}

/// Estimates come only when a daemon has news, so a pause in them is harmless, unless a clock that was
/// right is far off after it.
fn pause(subject: &Subject, spell: &Spell<Silence>, holds: bool) -> Option<Diagnosis> {
    let (errors, error_after) =
        (subject.clock.standing.tolerance?.errors, spell.detail.error_after);
    let was_right =
        subject.clock.trace.at(spell.times.low).is_some_and(|last| errors.contains(last.error[1]));
    let has_strayed =
        was_right && error_after.is_some_and(|error| error.abs() > errors.high * FAR_BEYOND);
    let severity = if holds || has_strayed { Severity::Warning } else { Severity::Info };
    let fact = LogFact::LogPauses { spell: spell.times, error_after };
    (has_strayed || spell.times.length() > USUAL_POLL)
        .then(|| subject.blame(fact, severity, spell, holds))
}
