//! Steps of the local clock.

use super::{PATIENCE, STEP_LIMIT, Subject};
use crate::analysis::report::{Code, Event, Finding, Severity};
use crate::analysis::sentences;
use crate::estimate::stats::median;
use crate::time::Span;

pub fn local_clock_step(subject: &Subject) -> Option<Finding> {
    let is_sure = |event: &&Event| event.seen_by > 0 && !subject.links.is_empty();
    let steps: Vec<(&Event, Span)> =
        subject.clock.events.iter().filter(is_sure).filter_map(|e| Some((e, e.jump()?))).collect();
    // chrony corrects a small error so fast that it looks like a step.
    let matters = |(event, size): &&(&Event, Span)| {
        let after = subject.error_at(event.times().end).unwrap_or(*size);
        let corrects = after.abs() * 2 < size.abs() && event.unsteady_for == Span::ZERO;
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
    let rest = format!("{what}: {}. {advice}.", sentences::proof(largest));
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
