//! When a host's own link was full. Paths to different hosts share nothing else.

use crate::analysis::clocks::network::{Edge, capped};
use crate::analysis::clocks::stretch::Stretch;
use crate::analysis::curve::Side;
use crate::analysis::report::Change;
use crate::analysis::spell::{Spell, Spells};
use crate::model::Direction;
use crate::time::{Bounds, Span};

/// A spell's size is the queue.
#[derive(Clone, Copy)]
pub struct FullLink {
    /// How many hosts' paths showed it.
    pub hosts: usize,
    /// The furthest that the clock moved meanwhile, from the error that it had before.
    pub pull: Span,
    error_before: Span,
}

/// When one direction queued much more than the other.
fn one_sided<'a>(edge: &'a Edge) -> impl Iterator<Item = Spell> + 'a {
    edge.events.iter().filter_map(|event| {
        let Change::Congestion { until, forward: Some(forward), reverse: Some(reverse) } =
            event.change
        else {
            return None;
        };
        let direction =
            Some(if forward > reverse { Direction::Forward } else { Direction::Reverse });
        let times = Bounds { low: event.time, high: until }.moved(event.curve_shift);
        (forward.max(reverse) > forward.min(reverse) * 3)
            .then(|| Spell { direction, ..Spell::new(times).sized(forward.max(reverse)) })
    })
}

pub fn add(spells: &mut Spells<FullLink>, stretch: &Stretch) {
    let edges = capped(stretch.own.iter().filter(|edge| edge.link.offset.is_some()));
    let mut queues: Vec<Spell> = edges.iter().flat_map(|edge| one_sided(edge)).collect();
    queues.sort_by_key(|queue| queue.times.low);
    let error = &stretch.track.error;
    for queue in queues {
        let Some(times) = queue.times.shared_with(stretch.times) else { continue };
        let present = edges
            .iter()
            .filter(|edge| edge.band.times().is_some_and(|all| all.contains(times.middle())));
        let is_alike = |other: Spell| {
            other.direction == queue.direction && other.times.contains(times.middle())
        };
        let mut slow: Vec<_> = present
            .clone()
            .filter(|edge| one_sided(edge).any(is_alike))
            .map(|edge| edge.to)
            .collect();
        slow.sort_unstable();
        slow.dedup();
        if slow.len() < 2 || slow.len() * 2 <= present.count() {
            continue;
        }
        if !spells.last().is_some_and(|last| {
            last.direction == queue.direction && last.times.overlaps(queue.times)
        }) {
            let error_before =
                error.nearest(queue.times.low, Side::Before).map_or(Span::ZERO, |knot| knot.value);
            spells.push(queue.with(FullLink { hosts: 0, pull: Span::ZERO, error_before }));
        }
        let Some(spell) = spells.latest_mut() else { continue };
        spell.times.high = spell.times.high.max(queue.times.high);
        queue.size.into_iter().for_each(|size| spell.worsen(size));
        let full = &mut spell.detail;
        let pulls = error.during(times).0.into_iter().map(|knot| knot.value - full.error_before);
        full.pull = pulls.chain([full.pull]).max_by_key(|pull| pull.abs()).unwrap_or_default();
        full.hosts = full.hosts.max(slow.len());
    }
}
