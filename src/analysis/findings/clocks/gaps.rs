//! Time in which no source was heard.

use super::Subject;
use crate::analysis::View;
use crate::analysis::report::{Event, Fact, Finding, Severity};
use crate::model::Role;
use crate::time::{Bounds, TimeSet, Timestamp};
use crate::tuning::{BURST, MISSED_POLLS, USUAL_POLL};

/// A client that pauses this often does so by habit, as a phone does.
const HABIT: usize = 3;
/// chronyd may skip this many updates while it waits for a quicker exchange.
const PAUSED_ROWS: i64 = 32;

pub fn no_sources(subject: &Subject) -> Option<Finding> {
    // What monitors miss is their server's outage.
    if subject.log.is_some_and(|log| log.is_monitor) {
        return None;
    }
    let clock = subject.clock;
    let (first_gap, last_gap) = clock.gaps.first().zip(clock.gaps.last())?;
    // A daemon logs its estimates only when it has news.
    let is_polled = |view: &&View| {
        view.report.is_source && !view.report.took_capture && view.link.key.role != Role::Offsets
    };
    let views = || subject.views.iter().filter(is_polled);
    let poll = views().filter(|view| view.report.samples > 0).map(|view| view.report.poll).min()?;

    // A gap in which only outvoted or unsynchronised sources answered is no outage.
    let heard: TimeSet = views().flat_map(|view| view.report.band.measured().0).collect();
    let Bounds { low: start, high: end } = heard.extent()?;
    let outer = [(first_gap.start, start), (end, last_gap.end)].map(|(low, high)| {
        Some(Bounds { low, high }).filter(|times| times.length() > poll.scaled(MISSED_POLLS))
    });
    let silences = outer[0].into_iter().chain(heard.gaps()).chain(outer[1]);

    let resumed = views().flat_map(|view| &view.report.band.0).filter(|piece| piece.follows_loss);
    let resumed: TimeSet = resumed.map(|piece| piece.times).collect();
    let was_asked = |times: &Bounds<Timestamp>| {
        let waits = |view: &View| {
            view.link.replies.silence.requests.count > 0 && view.link.seen.1 > end + poll
        };
        resumed.during(*times).iter().any(|spell| spell.low > times.low)
            || times.low == end && views().any(waits)
    };
    // The pause after a first burst is only the daemon's poll.
    let has_polled = views().any(|view| {
        view.report.samples > 2 * BURST as u64
            || view.expected_poll() >= USUAL_POLL && clock.ends_in_gap()
    });
    // A step forward leaves a hole in the local times, though none was missed by the source's.
    let is_stepped_over = |times: &Bounds<Timestamp>| {
        let steps = clock.events.iter().filter(|event| times.contains(event.curve_time()));
        let mut unexplained = steps.filter_map(Event::jump).map(|size| times.length() - size);
        unexplained.any(|rest| rest.abs() <= poll.scaled(MISSED_POLLS))
    };
    let is_outage = |times: &Bounds<Timestamp>| {
        clock.is_in_gap(times.middle())
            && (was_asked(times) || has_polled && !is_stepped_over(times))
    };
    let outages = TimeSet(silences.filter(is_outage).collect());

    let worst = |times: &&Bounds<Timestamp>| (times.low == end, was_asked(times), times.length());
    let spell = *outages.0.iter().max_by_key(worst)?;
    let (holds, was_asked) = (spell.low == end, was_asked(&spell));
    let as_long = outages.0.iter().filter(|other| other.length() * 2 >= spell.length()).count();
    let is_harmless = !was_asked && (as_long >= HABIT || !holds && spell.length() < USUAL_POLL);
    let after = clock.error.get(clock.error.partition_point(|knot| knot.time < spell.high));
    let fact = Fact::NoSources { spell, was_asked, error_after: after.map(|knot| knot.error) };
    let severity = if is_harmless { Severity::Info } else { Severity::Warning };
    Some(subject.blame(fact, severity, outages.extent()?, outages.0.len(), holds))
}

/// A daemon logs only when it has news, so only a pause of very many rows is worth a word.
pub fn log_pauses(subject: &Subject) -> Option<Finding> {
    let least = (subject.poll()? * PAUSED_ROWS).max(USUAL_POLL);
    // The daemon's own word for it is better, and summaries may fill the pause.
    let is_told = subject.log.is_some_and(|log| {
        log.outage().is_some() || log.losses().is_some() || log.summaries.all.count > 0
    });
    (subject.views.iter().all(|view| view.link.key.role == Role::Offsets) && !is_told)
        .then_some(())?;
    let gaps = subject.clock.gaps.iter().map(|gap| Bounds { low: gap.start, high: gap.end });
    let pauses = TimeSet(gaps.filter(|gap| gap.length() > least).collect());
    let end = subject.times()?.high;
    let spell = *pauses.0.iter().max_by_key(|pause| (pause.low >= end, pause.length()))?;
    let holds = spell.low >= end;
    let severity = if holds { Severity::Warning } else { Severity::Info };
    Some(subject.blame(
        Fact::LogPauses { spell },
        severity,
        pauses.extent()?,
        pauses.0.len(),
        holds,
    ))
}
