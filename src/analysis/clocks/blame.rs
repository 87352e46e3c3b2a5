//! Whose event it is. What most of a clock's links show at once, and in one direction, is that
//! clock's. What its other links do not show is not.

use std::cmp::Ordering;

use super::Track;
use super::network::{Edge, Network, capped};
use crate::analysis::curve::{Curve, Side};
use crate::analysis::detection::{Detection, Owner};
use crate::analysis::report::Change;
use crate::estimate::ctp::Graph;
use crate::model::Map;
use crate::order::OrderBy;
use crate::time::{Bounds, Span, Timestamp};
use crate::tuning::{ALIKE, VISIBLE};

/// One link's event, or a sample that it set aside, as a move of the clock at one end.
#[derive(Clone, Copy)]
struct Move<'a> {
    clock: usize,
    edge: &'a Edge<'a>,
    event: &'a Detection,
    is_outlier: bool,
}

/// Each clock's events that several of its links show, in time order.
pub fn shared(network: &Network) -> Vec<Vec<Detection>> {
    let of_clock = |clock: usize| {
        let links = best_links(network, clock);
        let mut moves: Vec<Move> = links.iter().flat_map(|edge| moves(clock, edge)).collect();
        moves.order_by(|one| one.event.curve_time());
        let mut events: Vec<Detection> = Vec::new();
        for (index, first) in moves.iter().enumerate() {
            if !first.is_explained_by(&events) {
                let soon = |one: &&Move| {
                    one.event.curve_time() <= first.event.curve_time() + first.event.gap
                };
                let group =
                    moves[index..].iter().take_while(soon).filter(|one| one.kind() == first.kind());
                events.extend(merged(group.copied().collect(), &links));
            }
        }
        events
    };
    (0..network.names.len()).map(of_clock).collect()
}

/// Gives each remaining event of a link to the end that its other links do not clear. If neither is
/// cleared, it goes to the end that is further from the right time.
pub fn add_unshared(network: &Network, outwards: &Graph, tracks: &mut [Track]) {
    let is_doubted = |clock: usize| !tracks[clock].standing.trusts(network.names[clock]);
    let distance = |clock: usize| (is_doubted(clock), outwards.hops(clock));
    let (mut own, mut known) = (Vec::new(), Map::default());
    // With one direction only, a small jump may as well be the route's.
    let all = network.edges.iter().flat_map(|edge| moves(edge.from, edge));
    for local in all.filter(|one| !one.is_outlier && !one.event.may_be_path()) {
        let ends = [local, Move { clock: local.edge.to, ..local }];
        if ends.iter().any(|end| end.is_explained_by(&tracks[end.clock].events)) {
            continue;
        }
        let witnesses = ends.map(|end| {
            end.witnesses(known.entry(end.clock).or_insert_with(|| best_links(network, end.clock)))
        });
        let (end, is_sure) = match witnesses {
            // A client follows its only source, even one that is replaced later.
            [(0, 0), (0, 0)] if local.edge.link.is_source() && is_doubted(local.clock) => {
                (0, false)
            }
            [(0, 0), (0, 0)] => {
                (usize::from(distance(ends[1].clock) >= distance(local.clock)), false)
            }
            [(0, 0), (moved, calm)] if calm > moved * 2 => (0, true),
            [(moved, calm), (0, 0)] if calm > moved * 2 => (1, true),
            _ => continue,
        };
        if is_sure && local.is_lost_in(&tracks[ends[1 - end].clock].error) {
            continue;
        }
        let other = network.names[ends[1 - end].clock].clone();
        let owner = if is_sure { Owner::Cleared(other) } else { Owner::Either(other) };
        own.push((ends[end].clock, Detection { owner, ..ends[end].as_event() }));
    }
    own.into_iter().for_each(|(clock, event)| tracks[clock].events.push(event));
    tracks.iter_mut().for_each(|track| track.events.order_by(Detection::curve_time));
}

fn best_links<'a>(network: &'a Network, clock: usize) -> Vec<&'a Edge<'a>> {
    let edges = || network.edges_of(clock).filter(|edge| !edge.link.relation.took_capture);
    // Links in both directions are the better witnesses, so a flood of the others does not displace them.
    [true, false]
        .map(|both| capped(edges().filter(|edge| edge.link.offset.is_some() == both)))
        .concat()
}

fn moves<'a>(clock: usize, edge: &'a Edge<'a>) -> impl Iterator<Item = Move<'a>> {
    let events = edge.events.iter().filter(|event| !event.change.is_network());
    let all =
        events.map(|event| (event, false)).chain(edge.outliers.iter().map(|event| (event, true)));
    all.map(move |(event, is_outlier)| Move { clock, edge, event, is_outlier })
}

/// One event for like moves that came together, if the clock's links bear it out.
fn merged(mut group: Vec<Move>, links: &[&Edge]) -> Option<Detection> {
    group.order_by(|one| one.extent(Span::ZERO, Span::ZERO).1);
    // A daemon starts to slew a step away at once, so the link that saw most of it saw it best.
    let is_slewed = group.iter().any(|one| one.is_outlier || one.event.unsteady_for > Span::ZERO);
    let best = *group.get(if is_slewed { group.len() - 1 } else { group.len() / 2 })?;
    let has_leapt =
        best.edge.from == best.clock && group.iter().any(|one| one.event.local_time_leapt);
    let is_backed = !best.is_outlier || group.iter().any(|one| one.other() != best.other());
    let seen_by = match best.witnesses(links) {
        (moved, calm) if is_backed && moved > 0 && moved >= calm => moved + 1,
        _ if has_leapt => 1,
        _ => return None,
    };
    let sharpest = group.iter().min_by_key(|one| one.event.gap)?.as_event();
    let ends =
        group.iter().filter(|_| is_slewed).map(|one| one.event.times().end - one.event.gap / 2);
    Some(Detection {
        change: best.as_event().change,
        unsteady_for: ends.max().map_or(Span::ZERO, |last| last - sharpest.time),
        widest_gap: group.iter().map(|one| one.event.widest_gap).max()?,
        local_time_leapt: has_leapt,
        owner: Owner::Shared(seen_by),
        ..sharpest
    })
}

impl Move<'_> {
    fn other(&self) -> usize {
        self.edge.other(self.clock)
    }

    fn as_event(&self) -> Detection {
        let change = self.event.change.of_clock(self.edge.to == self.clock);
        Detection { change, ..self.event.clone() }
    }

    /// Whether it is a change of rate, and which way it went.
    fn kind(&self) -> (bool, Ordering) {
        self.event.change.of_clock(self.edge.to == self.clock).direction()
    }

    fn is_explained_by(&self, events: &[Detection]) -> bool {
        Detection::near(events, self.event)
            .any(|event| event.explains(self.event, self.edge.to == self.clock))
    }

    /// Of the other clocks that could show it, how many do, and how many do not.
    fn witnesses(&self, links: &[&Edge]) -> (usize, usize) {
        let (mut moved, mut calm) = (Vec::new(), 0);
        for edge in links.iter().filter(|edge| edge.other(self.clock) != self.other()) {
            match self.shows_on(edge) {
                Some(true) => moved.push(edge.other(self.clock)),
                // A one-way link may come from the clock itself, and then shows none of its steps.
                Some(false) => {
                    calm +=
                        usize::from(edge.link.offset.is_some() || self.edge.link.offset.is_none())
                }
                None => {}
            }
        }
        moved.sort_unstable();
        moved.dedup();
        (moved.len(), calm)
    }

    /// Whether another link moved as far, the same way, around that time. `None` if it could not show.
    fn shows_on(&self, edge: &Edge) -> Option<bool> {
        let (link, time) = (edge.link, self.event.curve_time());
        let (width, size) = self.extent(link.noise.max(self.edge.link.noise), link.poll);
        let way = self.kind().1 as i64 * edge.sign(self.clock);
        let is_like = |like: &Detection| {
            (like.curve_time() - time).abs() <= width + like.gap
                && like
                    .jump()
                    .is_some_and(|jump| (size / ALIKE..=size * ALIKE).contains(&(jump * way)))
        };
        let near = Detection::near(&edge.events, self.event).chain(&edge.outliers);
        if self.event.jump().is_some() && { near }.any(is_like) {
            return Some(true);
        }
        let away = self.departure(&edge.curve, time, width)?;
        let away = [-away.low, away.furthest_from(Span::ZERO), away.high][(way + 1) as usize];
        (size > link.noise * VISIBLE).then_some(away * ALIKE >= size)
    }

    /// How far a curve gets, around `time`, from the course that it had before.
    fn departure(&self, curve: &Curve, time: Timestamp, width: Span) -> Option<Bounds<Span>> {
        let lasted = (self.event.times().end - self.event.time - self.event.gap).min(width * 8);
        let around = Bounds { low: time - width, high: time + width + lasted };
        let (start, _) = curve.at(around.low).zip(curve.at(time + width / 2))?;
        let rise = start - curve.nearest(around.low - width, Side::After)?.value;
        let end = curve.nearest(around.high.min(curve.times()?.high), Side::After)?;
        let knots = curve.between(around).iter().chain([&end]);
        Bounds::spanning(
            knots.map(|knot| {
                knot.value - start - rise.scaled((knot.time - around.low).ratio(width))
            }),
        )
    }

    /// Whether a clock was moving around that time. Links follow such a clock each in its own way.
    fn is_lost_in(&self, curve: &Curve) -> bool {
        let (time, (width, size)) =
            (self.event.curve_time(), self.extent(self.edge.link.noise, Span::ZERO));
        let near = (-2..=2).filter_map(|turn| self.departure(curve, time + width * turn, width));
        near.map(|away| away.furthest_from(Span::ZERO)).any(|away| away * 4 > size)
    }

    /// How long it takes to show on a link with this noise and poll, and how far it moves by then.
    fn extent(&self, noise: Span, poll: Span) -> (Span, Span) {
        let width = self.event.gap.max(poll.min(self.event.gap * 64)) * 3 / 2;
        match self.event.change {
            Change::RateChange { size } => {
                let width = (noise * VISIBLE * 4).scaled(1e6 / size.ppm().abs()).max(width * 2);
                (width, size.over(width).abs())
            }
            Change::Unsteady { range, .. } => (width, range),
            _ => (width, self.event.jump().unwrap_or_default().abs()),
        }
    }
}
