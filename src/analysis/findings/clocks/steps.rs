//! Steps of the local clock, and of its sources.

use super::Subject;
use crate::analysis::View;
use crate::analysis::report::{Clock, Event, Fact, Finding, LinkReport, Owner, Severity, StepSeen};
use crate::estimate::stats::median;
use crate::model::{FrameId, Protocol};
use crate::time::{Bounds, Span, TimeSet};
use crate::tuning::{LONGEST_POLL, MOST_SOURCES, PATIENCE, START_UP, STEP_LIMIT};

/// A log of exchanges does not say when its daemon started. But one that opens with a wrong clock, and
/// soon a step that puts it right, shows a start-up.
pub fn at_start_up<'a>(clock: &'a Clock, views: &[View]) -> Option<&'a Event> {
    let (first, step) = (clock.error.first()?, clock.events.first()?);
    let size = step.jump().filter(|_| step.is_shared())?;
    let is_soon = (step.curve_time() - first.time).abs() <= START_UP;
    let is_ntp_log = |view: &View| {
        view.report.protocol == Protocol::Ntp
            && view.link.latest_frame.is_some_and(FrameId::is_line)
    };
    (is_soon && (first.error + size).abs() * 8 < size.abs() && views.iter().all(is_ntp_log))
        .then_some(step)
}

pub fn first_step(subject: &Subject) -> Option<Finding> {
    let step = subject.first_step?;
    let fact = Fact::LoggedStep { size: step.jump(), at_start: true, rate: None };
    Some(subject.blame(fact, Severity::Info, Bounds { low: step.time, high: step.time }, 1, false))
}

pub fn local_clock_step(subject: &Subject) -> Option<Finding> {
    let end = subject.links().map(|link| link.end).max()?;
    let before = |event: &Event| subject.track.error.at(event.times().start + event.curve_shift);
    // A daemon may correct a small error so fast that it looks like a step.
    let matters = |&(event, size): &(&Event, Span)| {
        let corrects = before(event).is_some_and(|before| (before + size / 4).abs() < before.abs());
        size.abs()
            > if corrects && !subject.is_precise { STEP_LIMIT } else { subject.ordinary() * 2 }
    };
    // With one source, either end may have moved, and a large step still needs a warning.
    let has_source = subject.trusted().next().is_some();
    let steps = subject.clock.events.iter().filter_map(|event| Some((event, event.jump()?)));
    let mut steps: Vec<_> =
        steps.filter(|step| step.0.is_shared() || has_source && matters(step)).collect();
    let is_first =
        |event: &Event| subject.first_step.is_some_and(|first| std::ptr::eq(first, event));
    steps.retain(|(event, _)| !is_first(event) && !subject.is_starting(event.time));
    let is_serious = steps.iter().any(matters);
    steps.retain(|step| !is_serious || matters(step));

    let (first, last) = (steps.first()?.0, steps.last()?.0);
    let &(largest, size) = steps.iter().max_by_key(|(_, size)| size.abs())?;
    let start = before(largest).filter(|_| subject.is_logged() && !largest.is_shared());
    let size =
        start.map_or(size, |start| subject.as_logged(start + size) - subject.as_logged(start));
    let apart = median(
        &mut steps
            .windows(2)
            .map(|pair| (pair[1].0.time - pair[0].0.time).abs())
            .collect::<Vec<_>>(),
    );
    let seen = match largest.owner {
        Owner::Shared(..=1) => StepSeen::Backwards,
        Owner::Shared(clocks) => StepSeen::Together(clocks),
        _ => StepSeen::OneLink,
    };
    // A series goes on until twice its usual interval has passed.
    let holds = end <= last.times().end + (apart.unwrap_or_default() * 2).max(last.gap * PATIENCE);
    let severity = if is_serious { Severity::Warning } else { Severity::Info };
    let (fact, times) = (
        Fact::Stepped {
            size,
            time: largest.time,
            apart,
            seen,
            error_before: before(largest).filter(|_| has_source),
        },
        Bounds { low: first.time, high: last.time },
    );
    Some(subject.blame(fact, severity, times, steps.len(), holds))
}

/// Sources that step by the same amount, one after another, follow one upstream.
pub fn sources_stepped(subject: &Subject) -> Option<Finding> {
    let mut steps: Vec<(&Event, Span, &LinkReport)> = Vec::new();
    for link in subject.sources().take(MOST_SOURCES) {
        let is_theirs = |event: &&Event| {
            !Event::near(&subject.clock.events, event).any(|own| own.explains(event, false))
        };
        let large = |event: &Event| event.jump().filter(|size| size.abs() > subject.ordinary() * 2);
        let latest = link.events.iter().rev().take(MOST_SOURCES).filter(is_theirs);
        steps.extend(latest.filter_map(|event| Some((event, large(event)?, link))));
    }
    steps.sort_by_key(|(event, ..)| event.time);
    let followers = |(place, &(first, size, link)): (usize, &(&Event, Span, &LinkReport))| {
        // Each waits for its own next few polls of the upstream.
        let until = first.time + (link.poll * PATIENCE).max(LONGEST_POLL * 4);
        let soon = steps[place..].iter().take_while(|(event, ..)| event.time <= until);
        let mut alike: Vec<_> =
            soon.filter(|(_, other, _)| (*other - size).abs() * 8 < size.abs()).collect();
        let spell = Bounds { low: first.time, high: alike.last()?.0.time };
        alike.sort_by_key(|(.., link)| &link.remote);
        alike.dedup_by_key(|(.., link)| &link.remote);
        let (moved, all) = (
            alike.len(),
            subject.sources().filter(|link| (link.start..link.end).contains(&first.time)).count(),
        );
        (moved > 1 && moved * 2 > all)
            .then_some((spell, Fact::SourcesStepped { size, moved, all: all.max(moved), spell }))
    };
    let found: Vec<_> = steps.iter().enumerate().filter_map(followers).collect();
    let spells: TimeSet = found.iter().map(|(spell, _)| *spell).collect();
    let (fact, times) = (found.into_iter().next()?.1, spells.extent()?);
    let holds = subject.times()?.high - times.high <= subject.poll()? * PATIENCE;
    Some(subject.blame(fact, Severity::Warning, times, spells.0.len(), holds))
}
