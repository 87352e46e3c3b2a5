//! A queue on the host's own link.

use std::cmp::Reverse;

use super::Subject;
use crate::analysis::report::{Change, Fact, Finding, LinkReport, Severity};
use crate::model::Direction;
use crate::time::{Bounds, Span, TimeSet, Timestamp};
use crate::tuning::{MOST_SOURCES, PATIENCE};

/// When one direction queued much more than the other, and for how long.
fn one_sided(link: &LinkReport) -> impl Iterator<Item = (Direction, Bounds<Timestamp>, Span)> {
    link.events.iter().filter_map(|event| {
        let Change::Congestion { until, forward: Some(forward), reverse: Some(reverse) } =
            event.change
        else {
            return None;
        };
        let direction = if forward > reverse { Direction::Forward } else { Direction::Reverse };
        (forward.max(reverse) > forward.min(reverse) * 3).then_some((
            direction,
            Bounds { low: event.time, high: until },
            forward.max(reverse),
        ))
    })
}

/// Paths to different hosts share only the local host's own link.
pub fn shared_congestion(subject: &Subject) -> Option<Finding> {
    let mut links: Vec<&LinkReport> =
        subject.links().filter(|link| link.offset.is_some()).collect();
    links.sort_by_key(|link| Reverse(link.samples));
    links.truncate(MOST_SOURCES);
    let mut shared: Vec<(Direction, Bounds<Timestamp>, Span, usize)> = Vec::new();
    for (direction, times, queue) in links.iter().flat_map(|link| one_sided(link)) {
        let middle = times.low.midpoint(times.high);
        let present = || links.iter().filter(|link| link.start <= middle && middle <= link.end);
        let is_slow = |link: &&&LinkReport| {
            one_sided(link).any(|(d, t, _)| d == direction && t.contains(middle))
        };
        let mut slow: Vec<_> = present().filter(is_slow).map(|link| &link.remote).collect();
        slow.sort();
        slow.dedup();
        if slow.len() > 1
            && slow.len() * 2 > present().count()
            && !shared.iter().any(|known| known.1.contains(middle))
        {
            shared.push((direction, times, queue, slow.len()));
        }
    }
    let &(direction, times, queue, hosts) =
        shared.iter().max_by_key(|(_, times, ..)| times.high - times.low)?;
    let before = subject.track.error.at(times.low).unwrap_or_default();
    let spell = TimeSet(vec![times]);
    let pulls = spell.instants(64).filter_map(|time| Some(subject.track.error.at(time)? - before));
    let pull = pulls.max_by_key(|pull| pull.abs()).unwrap_or_default();
    let has_moved =
        pull.abs() > subject.ordinary().max(queue / 8) && subject.trusted().next().is_some();
    let fact =
        Fact::FullLink { direction, spell: times, queue, hosts, pull: has_moved.then_some(pull) };
    let all = shared.iter().map(|one| one.1).reduce(Bounds::hull)?;
    let holds = links.iter().all(|link| link.end - all.high <= link.poll * (PATIENCE / 2));
    let severity = if has_moved { Severity::Warning } else { Severity::Info };
    Some(subject.blame(fact, severity, all, shared.len(), holds))
}
