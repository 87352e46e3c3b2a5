//! Steps of the local clock.

use super::{PATIENCE, STEP_LIMIT, Subject};
use crate::analysis::report::{Code, Event, Finding, LinkReport, Severity};
use crate::analysis::sentences;
use crate::analysis::tuning::{LONGEST_POLL, MOST_SOURCES};
use crate::estimate::stats::median;
use crate::time::{Bounds, Span, Spells};

pub fn local_clock_step(subject: &Subject) -> Option<Finding> {
    // With one source, either end may have moved, and a large step must still be told.
    let is_large =
        |event: &Event| event.jump().is_some_and(|size| size.abs() > subject.ordinary() * 2);
    let is_sure = |event: &&Event| {
        !subject.links.is_empty()
            && (event.seen_by > 0 || subject.sources().next().is_some() && is_large(event))
    };
    let steps: Vec<(&Event, Span)> =
        subject.clock.events.iter().filter(is_sure).filter_map(|e| Some((e, e.jump()?))).collect();
    // chrony corrects a small error so fast that it looks like a step.
    let matters = |(event, size): &&(&Event, Span)| {
        let before =
            subject.track.error.at(event.times().start + event.curve_shift).unwrap_or_default();
        let corrects = (before + *size).abs() < size.abs().max(before.abs())
            && (before + *size / 4).abs() < before.abs();
        size.abs()
            > if corrects && !subject.is_precise { STEP_LIMIT } else { subject.ordinary() * 2 }
    };
    let severity =
        if steps.iter().any(|step| matters(&step)) { Severity::Warning } else { Severity::Info };
    let steps: Vec<_> =
        steps.iter().filter(|step| severity == Severity::Info || matters(step)).collect();
    let (&&(first, _), &&(last, _)) = steps.first().zip(steps.last())?;
    let &&(largest, size) = steps.iter().max_by_key(|(_, size)| size.abs())?;
    let way = if size > Span::ZERO { "forward" } else { "back" };
    let what = match steps.len() {
        1 => format!("stepped {way} by {} at {}", size.abs(), first.time),
        times => {
            let mut gaps: Vec<Span> =
                steps.windows(2).map(|pair| pair[1].0.time - pair[0].0.time).collect();
            let gap = median(&mut gaps)?.abs();
            format!(
                "stepped {times} times, typically {gap} apart, and at most {way} by {} at {}",
                size.abs(),
                largest.time
            )
        }
    };
    let advice = match (severity, steps.len()) {
        (Severity::Info, _) => "That is ordinary for a daemon that corrects its clock",
        (_, 1 | 2) => "Check its time daemon's log, and for a paused or moved virtual machine",
        _ => {
            "Check for a second time daemon, a cron job, or a hypervisor that sets the guest's clock"
        }
    };
    let rest = match largest.seen_by {
        0 => format!("{what}, or its only source did: either end may have moved. {advice}."),
        _ => format!("{what}: {}. {advice}.", sentences::proof(largest)),
    };
    let end = subject.links.iter().map(|link| link.end).max()?;
    // A series goes on until twice its usual interval has passed.
    let active = end
        <= last.times().end
            + ((last.time - first.time) * 2 / (steps.len() as i64 - 1).max(1))
                .max(last.gap * PATIENCE);
    Some(subject.blame(Code::LocalClockStep, severity, &rest).seen(
        first.time,
        last.time,
        steps.len() as u64,
        active,
    ))
}

/// Sources that step by the same amount, one after another, follow one upstream.
pub fn sources_stepped(subject: &Subject) -> Option<Finding> {
    let mut steps: Vec<(&Event, Span, &LinkReport)> = Vec::new();
    for link in subject.servers().take(MOST_SOURCES) {
        let is_theirs = |event: &&Event| {
            !Event::near(&subject.clock.events, event).any(|own| own.explains(event, false))
        };
        let large = |event: &Event| event.jump().filter(|size| size.abs() > subject.ordinary() * 2);
        let latest = link.events.iter().rev().take(MOST_SOURCES).filter(is_theirs);
        steps.extend(latest.filter_map(|event| Some((event, large(event)?, *link))));
    }
    steps.sort_by_key(|(event, ..)| event.time);
    let followers = |&(first, size, link): &(&Event, Span, &LinkReport)| {
        let soon = Bounds {
            low: first.time,
            high: first.time + (link.poll * PATIENCE).max(LONGEST_POLL * 4),
        };
        let mut alike: Vec<_> = steps
            .iter()
            .filter(|(event, other, _)| {
                soon.contains(event.time) && (*other - size).abs() * 4 < size.abs()
            })
            .collect();
        let last = alike.last()?.0.time;
        alike.sort_by_key(|(.., link)| &link.remote);
        alike.dedup_by_key(|(.., link)| &link.remote);
        let all = subject
            .servers()
            .filter(|link| link.start < first.time && first.time < link.end)
            .count();
        (alike.len() > 1 && alike.len() * 2 > all).then_some((
            Bounds { low: first.time - first.gap, high: last },
            size,
            alike.len(),
            all,
        ))
    };
    let found: Vec<_> = steps.iter().filter_map(followers).collect();
    let (times, size, moved, all) = *found.first()?;
    let spells: Spells = found.iter().map(|one| one.0).collect();
    let rest = format!(
        "saw {moved} of its {all} sources step by {size:+}, one after another, from {} to {}. Check the upstream that they share.",
        times.low, times.high
    );
    let last = spells.extent()?.high;
    let active = subject.times()?.high - last <= subject.poll()? * PATIENCE;
    Some(subject.blame(Code::SourcesStepped, Severity::Warning, &rest).seen(
        times.low,
        last,
        spells.0.len() as u64,
        active,
    ))
}
