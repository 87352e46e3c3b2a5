//! A queue on the host's own link.

use std::cmp::Reverse;

use super::{PATIENCE, Subject};
use crate::analysis::findings::count;
use crate::analysis::report::{Change, Code, Finding, LinkReport, Severity};
use crate::model::Direction;
use crate::time::{Bounds, Span, Spells, Timestamp};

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
        subject.links.iter().copied().filter(|link| link.offset.is_some()).collect();
    links.sort_by_key(|link| Reverse(link.samples));
    links.truncate(32);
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
    let spell = Spells(vec![times]);
    let pulls = spell.instants(64).filter_map(|time| Some(subject.track.error.at(time)? - before));
    let pull = pulls.max_by_key(|pull| pull.abs()).unwrap_or_default();
    let (severity, effect) = match pull.abs() > subject.ordinary().max(queue / 8)
        && subject.sources().next().is_some()
    {
        true => (
            Severity::Warning,
            format!(
                "pulled its clock up to {} {}",
                pull.abs(),
                if pull > Span::ZERO { "ahead" } else { "behind" }
            ),
        ),
        false => (Severity::Info, "did not clearly move its clock".to_owned()),
    };
    let rest = format!(
        "had a full {} for {} from {}, which {effect}: packets {} {} queued for about {queue} at once. Check what filled it, and give time packets priority.",
        if direction == Direction::Forward { "uplink" } else { "downlink" },
        times.high - times.low,
        times.low,
        if direction == Direction::Forward { "to" } else { "from" },
        count(hosts as u64, "host", "hosts"),
    );
    let (first, last) =
        (shared.iter().map(|s| s.1.low).min()?, shared.iter().map(|s| s.1.high).max()?);
    let active = links.iter().all(|link| {
        link.end - last <= (link.end - link.start) / link.samples.max(1) as i64 * PATIENCE
    });
    Some(subject.blame(Code::SharedCongestion, severity, &rest).seen(
        first,
        last,
        shared.len() as u64,
        active,
    ))
}
