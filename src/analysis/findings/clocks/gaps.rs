//! Time in which no source was heard.

use super::Subject;
use crate::analysis::View;
use crate::analysis::clocks::spells::Silence;
use crate::analysis::findings::Diagnosis;
use crate::analysis::report::{ClockFact, LogFact, Severity};
use crate::analysis::spell::Spell;
use crate::model::Role;
use crate::time::{Bounds, Span};
use crate::tuning::{BURST, MISSED_POLLS, USUAL_POLL};

/// A client that pauses this often does so by habit, as a phone does.
const HABIT: usize = 3;
/// chronyd may skip this many updates while it waits for a quicker exchange.
const PAUSED_ROWS: i64 = 32;

pub fn no_sources(subject: &Subject) -> Vec<Diagnosis> {
    let is_polled = |view: &&View| view.state.is_source() && view.link.key.role != Role::Offsets;
    let polled: Vec<&View> = subject.views.iter().filter(is_polled).collect();
    let poll =
        polled.iter().filter(|view| view.state.samples > 0).map(|view| view.state.poll).min();
    match poll {
        // What monitors miss is their server's outage.
        _ if subject.log.is_some_and(|log| log.is_monitor) => Vec::new(),
        Some(poll) => outages(subject, &polled, poll),
        None => log_pauses(subject),
    }
}

/// With those at both ends of the recording, each with whether it goes on.
fn silences(subject: &Subject, poll: Span, is_asking: bool) -> Vec<(Spell<Silence>, bool)> {
    let (clock, Some(heard)) = (subject.clock, subject.clock.spells.silences.heard) else {
        return Vec::new();
    };
    let [before, after] = clock.outer_gaps;
    let error_after = clock.trace.at(subject.times.low).map(|first| first.error[0]);
    let first = before.map(|gap| {
        Spell::new(Bounds { high: heard.low, ..gap }).with(Silence { was_asked: true, error_after })
    });
    let last = after.map(|gap| {
        Spell::new(Bounds { low: heard.high, ..gap })
            .with(Silence { was_asked: is_asking, error_after: None })
    });
    let [first, last] = [first, last]
        .map(|spell| spell.filter(|spell| spell.times.length() > poll.scaled(MISSED_POLLS)));
    let over = first.into_iter().chain(clock.spells.silences.ended.iter().copied());
    over.map(|spell| (spell, false)).chain(last.map(|spell| (spell, true))).collect()
}

fn outages(subject: &Subject, views: &[&View], poll: Span) -> Vec<Diagnosis> {
    let end = subject.clock.spells.silences.heard.map(|heard| heard.high + poll);
    let is_asking = views
        .iter()
        .any(|view| view.link.replies.silence.requests.count > 0 && Some(view.link.seen.1) > end);
    // The pause after a first burst is only the daemon's poll.
    let has_polled = views.iter().any(|view| {
        view.state.samples > 2 * BURST as u64
            || view.expected_poll() >= USUAL_POLL && subject.clock.ends_in_gap()
    });
    let mut all = silences(subject, poll, is_asking);
    all.retain(|(spell, _)| spell.detail.was_asked || has_polled);
    let diagnosis = |(spell, holds): &(Spell<Silence>, bool)| {
        let (Silence { was_asked, error_after }, length) = (spell.detail, spell.times.length());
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

/// A daemon logs only when it has news, so only a pause of very many rows is worth a word.
fn log_pauses(subject: &Subject) -> Vec<Diagnosis> {
    // The daemon's own word for it is better, and summaries may fill the pause.
    let is_told = subject.log.is_some_and(|log| {
        log.outage().is_some() || log.losses().is_some() || log.summaries.all.count > 0
    });
    let Some(poll) = subject.poll().filter(|_| !is_told) else { return Vec::new() };
    let diagnosis = |(spell, holds): (Spell<Silence>, bool)| {
        let severity = if holds { Severity::Warning } else { Severity::Info };
        (spell.times.length() > (poll * PAUSED_ROWS).max(USUAL_POLL)).then(|| {
            subject.blame(LogFact::LogPauses { spell: spell.times }, severity, &spell, holds)
        })
    };
    silences(subject, poll, false).into_iter().filter_map(diagnosis).collect()
}
