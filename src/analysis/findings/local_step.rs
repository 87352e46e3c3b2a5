//! A step on every link at once belongs to the clock that the links share.

use crate::analysis::View;
use crate::analysis::report::{Code, Event, Finding, LinkReport, Severity};
use crate::time::Span;

/// Among many links a few are always too noisy or too sparse to show it.
const QUORUM: f64 = 0.9;
/// A link shows steps of about this many times its median queueing.
const VISIBLE: i64 = 6;
/// It takes this many exchanges to show one.
const SHOWN_AFTER: i64 = 3;
/// Each candidate is held against this many links at most, which keeps a crowd linear.
const WITNESSES: usize = 32;

pub(super) fn find(views: &[View]) -> Vec<Finding> {
    let mut links: Vec<&LinkReport> =
        views.iter().map(|view| &**view.report).filter(|link| link.samples > 0).collect();
    links.sort_by_key(|link| (link.offset.is_none(), std::cmp::Reverse(link.samples)));
    links.truncate(WITNESSES);
    let mut jumps: Vec<&Event> =
        links.iter().flat_map(|link| &link.events).filter(|event| event.jump().is_some()).collect();
    // The link that polls fastest knows the time best.
    jumps.sort_by_key(|event| (event.gap, event.time));

    let mut findings: Vec<Finding> = Vec::new();
    for jump in jumps {
        let told = |finding: &Finding| {
            finding.event.as_ref().is_some_and(|event| event.is_same_jump(jump))
        };
        if let Some(evidence) = evidence(&links, jump).filter(|_| !findings.iter().any(told)) {
            let (local, size) = (&links[0].local, -jump.jump().unwrap_or_default());
            let message = format!(
                "{local} stepped {} by {} at {}: {evidence}. Check its time daemon's log, and for a resumed virtual machine.",
                if size > Span::ZERO { "forward" } else { "back" },
                size.abs(),
                jump.time
            );
            let finding = Finding::new(Code::LocalClockStep, local, Severity::Warning, message);
            findings.push(Finding { event: Some(jump.clone()), ..finding });
        }
    }
    findings.sort_by_key(|finding| finding.event.as_ref().map(|event| event.time));
    findings
}

/// Whether the link fell silent before its local clock stepped, so that its offset no longer holds.
pub(in crate::analysis) fn is_outdated(link: &LinkReport, steps: &[&Finding]) -> bool {
    let mut own =
        steps.iter().filter(|step| step.clock == link.local).filter_map(|step| step.event.as_ref());
    own.any(|step| {
        link.end < step.time && !link.events.iter().any(|event| event.is_same_jump(step))
    })
}

fn evidence(links: &[&LinkReport], jump: &Event) -> Option<String> {
    let saw = |link: &&&LinkReport| {
        // Events are in time order, but for the overlap after the local clock steps back.
        let reach = (jump.gap * 8 + jump.jump().unwrap_or_default().abs() + spacing(link) * 8)
            .max(Span::from_secs(1));
        let near =
            &link.events[link.events.partition_point(|event| event.time < jump.time - reach)..];
        near.iter()
            .take_while(|event| event.time <= jump.time + reach)
            .any(|event| jump.is_same_jump(event))
    };
    let mut remotes: Vec<_> = links.iter().filter(saw).map(|link| &link.remote).collect();
    remotes.sort_unstable();
    remotes.dedup();
    let blind = links.iter().filter(|link| !saw(link) && could_see(link, jump)).count();
    if remotes.len() > 1 && remotes.len() as f64 >= (remotes.len() + blind) as f64 * QUORUM {
        return Some(format!("its offsets from {} clocks jumped together", remotes.len()));
    }
    jump.local_time_ran_back.then(|| "its own timestamps ran backwards".to_owned())
}

fn spacing(link: &LinkReport) -> Span {
    (link.end - link.start).abs() / (link.samples as i64 / 2).max(1)
}

/// A one-way link may come from the local clock itself, and then shows none of its steps.
fn could_see(link: &LinkReport, jump: &Event) -> bool {
    let margin = spacing(link) * SHOWN_AFTER;
    let noise = link.queueing.iter().map(|(_, queueing)| queueing.p50).max().unwrap_or_default();
    link.offset.is_some()
        && link.start + margin <= jump.time
        && jump.time + margin <= link.end
        && jump.jump().is_some_and(|size| size.abs() > noise * VISIBLE)
}
