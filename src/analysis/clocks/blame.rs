//! Whose event it is. What most of a clock's links show at once is that clock's, and what its other
//! links do not show is not.

use super::Track;
use super::curve::{Curve, Side};
use super::network::{Edge, Network};
use crate::analysis::report::{Change, Event, LinkReport};
use crate::analysis::sentences;
use crate::time::{Bounds, Span, Timestamp};

/// Each event is held against this many links at most, which keeps a crowd linear.
const MOST_COMPARED: usize = 32;
/// A link shows moves of this many times the noise of one sample.
const VISIBLE: i64 = 4;

#[derive(Clone, Copy, PartialEq)]
enum Verdict {
    /// This many clocks saw it.
    Shared(usize),
    Cleared,
    Unknown,
}

/// One link's event or outlier, as a move of the clock at one end.
#[derive(Clone, Copy)]
struct LinkEvent<'a> {
    edge: &'a Edge<'a>,
    event: &'a Event,
    is_outlier: bool,
}

/// Each clock's events that several of its links show, in time order.
pub fn shared(network: &Network) -> Vec<Vec<Event>> {
    let of_clock = |clock: usize| {
        let links = best_links(network, clock);
        let mut reports: Vec<LinkEvent> = links.iter().flat_map(|edge| events_of(edge)).collect();
        reports.sort_by_key(|seen| seen.event.time);
        let mut events: Vec<Event> = Vec::new();
        let mut rest = &reports[..];
        while let Some(first) = rest.first() {
            let mut end = first.event.times().end;
            let together = rest.iter().take_while(|seen| {
                let joins = seen.event.time < end;
                end = if joins && seen.event.unsteady_for > Span::ZERO {
                    end.max(seen.event.times().end)
                } else {
                    end
                };
                joins
            });
            let (group, later) = rest.split_at(together.count().max(1));
            let kind = |seen: &LinkEvent| {
                (matches!(seen.event.change, Change::RateChange { .. }), direction(clock, *seen))
            };
            let mut kinds: Vec<_> = Vec::new();
            group.iter().map(kind).for_each(|kind| {
                if !kinds.contains(&kind) {
                    kinds.push(kind)
                }
            });
            kinds.sort_by_key(|kind| kind.0);
            for group in kinds
                .iter()
                .map(|k| group.iter().copied().filter(|seen| kind(seen) == *k).collect::<Vec<_>>())
            {
                let new = merged(clock, &group, &links);
                events.extend(new.filter(|new| {
                    !events.iter().rev().take(2).any(|old| {
                        old.explains(new) && (old.unsteady_for > Span::ZERO || old.jump().is_none())
                    })
                }));
            }
            rest = later;
        }
        events
    };
    (0..network.names.len()).map(of_clock).collect()
}

/// Gives each remaining event of a link to the end that its other links do not clear. If neither is
/// cleared, it goes to the end that is further from the right time, by `distance`.
pub fn add_unshared(
    network: &Network,
    tracks: &[Track],
    distance: impl Fn(usize) -> (bool, usize),
    events: &mut [Vec<Event>],
) {
    let mut own: Vec<(usize, Event)> = Vec::new();
    let mut known: crate::model::Map<usize, Vec<&Edge>> = Default::default();
    for seen in network.edges.iter().flat_map(events_of).filter(|seen| !seen.is_outlier) {
        let ends = [seen.edge.from, seen.edge.to];
        let is_told = |clock: usize| {
            Event::near(&events[clock], seen.event).any(|event| event.explains(seen.event))
        };
        if ends.into_iter().any(is_told) {
            continue;
        }
        let verdicts = ends.map(|clock| {
            verdict(clock, seen, known.entry(clock).or_insert_with(|| best_links(network, clock)))
        });
        let (owner, is_sure) = match verdicts {
            [Verdict::Cleared, Verdict::Unknown] => (1, true),
            [Verdict::Unknown, Verdict::Cleared] => (0, true),
            [Verdict::Unknown, Verdict::Unknown] => {
                (usize::from(distance(ends[1]) >= distance(ends[0])), false)
            }
            _ => continue,
        };
        // Links follow a wandering clock each in its own way, so the other end must have been still.
        let (link, event) = (seen.edge.link, seen.event);
        let is_faint = extent(event, link.noise, Span::ZERO).is_some_and(|(width, size)| {
            let away = |turn| {
                departure(
                    &tracks[ends[1 - owner]].error,
                    seen.edge.time_of(event) + width * turn,
                    width,
                    event,
                )
            };
            (-2..=2).filter_map(away).any(|away| away.furthest_from(Span::ZERO) * 4 > size)
        });
        // With one direction only, a small jump may as well be the route's.
        if let Some(change) =
            as_move(ends[owner], seen).filter(|_| !(event.may_be_path() || is_sure && is_faint))
        {
            let other = network.names[ends[1 - owner]];
            let evidence = sentences::unshared(change, other, is_sure, seen.event);
            own.push((
                ends[owner],
                Event {
                    change,
                    evidence,
                    curve_shift: event.curve_shift + seen.edge.shift,
                    ..seen.event.clone()
                },
            ));
        }
    }
    own.into_iter().for_each(|(clock, event)| events[clock].push(event));
    events.iter_mut().for_each(|events| events.sort_by_key(|event| event.time));
}

fn best_links<'a>(network: &'a Network, clock: usize) -> Vec<&'a Edge<'a>> {
    let mut edges: Vec<&Edge> =
        network.edges_of(clock).filter(|edge| !edge.link.took_capture).collect();
    edges.sort_by_key(|edge| (edge.link.offset.is_none(), std::cmp::Reverse(edge.link.samples)));
    edges.truncate(MOST_COMPARED);
    edges
}

fn events_of<'a>(edge: &'a Edge<'a>) -> impl Iterator<Item = LinkEvent<'a>> {
    let told = edge.link.events.iter().filter(|event| !event.change.is_network());
    let all = told
        .map(|event| (event, false))
        .chain(edge.link.outliers.iter().map(|outlier| (outlier, true)));
    all.map(move |(event, is_outlier)| LinkEvent { edge, event, is_outlier })
}

/// An offset is remote minus local, so the local clock moved the other way.
fn as_move(clock: usize, LinkEvent { edge, event, .. }: LinkEvent) -> Option<Change> {
    let is_remote = edge.to == clock;
    Some(match event.change {
        Change::Step { size } | Change::Shift { size } => {
            Change::Step { size: if is_remote { size } else { -size } }
        }
        Change::RateChange { size } => {
            Change::RateChange { size: if is_remote { size } else { -size } }
        }
        Change::Unsteady { .. } => event.change,
        _ => return None,
    })
}

/// One event for those that came together, if the clock's links bear it out.
fn merged(clock: usize, group: &[LinkEvent], links: &[&Edge]) -> Option<Event> {
    let opening = group.first()?.event.times().start + group[0].event.gap * 2;
    let mut first: Vec<LinkEvent> =
        group.iter().copied().filter(|s| s.event.time <= opening).collect();
    let size = |seen: &LinkEvent| match seen.event.change {
        Change::RateChange { size } => size.over(Span::from_secs(1_000)).abs(),
        _ => seen.event.jump().unwrap_or_default().abs(),
    };
    first.sort_by_key(size);
    // A daemon starts to slew a step away at once, so the link that saw most of it saw it best.
    let is_slewed =
        first.iter().any(|seen| seen.is_outlier || seen.event.unsteady_for > Span::ZERO);
    let best = first[if is_slewed { first.len() - 1 } else { first.len() / 2 }];
    let ran_back =
        best.edge.from == clock && first.iter().any(|seen| seen.event.local_time_ran_back);
    let is_backed = !best.is_outlier
        || first.iter().any(|other| other.edge.other(clock) != best.edge.other(clock));
    let seen_by = match verdict(clock, best, links) {
        Verdict::Shared(count) if is_backed => count,
        _ if ran_back => 1,
        _ => return None,
    };
    let LinkEvent { event: sharpest, edge, .. } =
        *first.iter().min_by_key(|seen| seen.event.gap)?;
    let last =
        group.iter().filter(|_| is_slewed).map(|s| s.event.times().end - s.event.gap / 2).max();
    let change = as_move(clock, best)?;
    let mut event = Event {
        change,
        unsteady_for: last.map_or(Span::ZERO, |last| last - sharpest.time),
        local_time_ran_back: ran_back,
        seen_by,
        curve_shift: sharpest.curve_shift + edge.shift,
        ..sharpest.clone()
    };
    event.evidence = sentences::shared(&event);
    Some(event)
}

fn verdict(clock: usize, seen: LinkEvent, links: &[&Edge]) -> Verdict {
    let (mut moved, mut calm) = (vec![seen.edge.other(clock)], 0);
    for other_link in links.iter().filter(|edge| edge.other(clock) != seen.edge.other(clock)) {
        match saw(clock, other_link, seen) {
            Some(true) => moved.push(other_link.other(clock)),
            // A one-way link may come from the clock itself, and then shows none of its steps.
            Some(false) => {
                calm +=
                    usize::from(other_link.link.offset.is_some() || seen.edge.link.offset.is_none())
            }
            None => {}
        }
    }
    moved.sort();
    moved.dedup();
    match moved.len() {
        1 if calm == 0 => Verdict::Unknown,
        count if count > 1 && count > calm => Verdict::Shared(count),
        _ => Verdict::Cleared,
    }
}

/// Which way the clock moved: 1, −1, or 0 for both.
fn direction(clock: usize, seen: LinkEvent) -> i64 {
    match as_move(clock, seen) {
        Some(Change::Step { size }) => size.nanos().signum(),
        Some(Change::RateChange { size }) => size.ppm().signum() as i64,
        _ => 0,
    }
}

/// Whether another link shows the clock moving as far, the same way, at that time. `None` if it could not show.
fn saw(clock: usize, other: &Edge, seen: LinkEvent) -> Option<bool> {
    let (link, event, time) = (other.link, seen.event, seen.edge.time_of(seen.event));
    let (width, size) = extent(event, link.noise.max(seen.edge.link.noise), link.poll)?;
    let way = direction(clock, seen) * other.sign(clock);
    let is_like = |like: &Event| {
        (other.time_of(like) - time).abs() <= width + like.gap
            && like.jump().is_some_and(|jump| jump * way * 3 >= size && jump * way <= size * 3)
    };
    let near =
        &link.events[link.events.partition_point(|like| other.time_of(like) < time - width * 2)..];
    if event.jump().is_some() && near.iter().take(MOST_COMPARED).chain(&link.outliers).any(is_like)
    {
        return Some(true);
    }
    let away = departure(&other.curve, time, width, event)?;
    let away = [-away.low, away.furthest_from(Span::ZERO), away.high][(way + 1) as usize];
    (size > link.noise * VISIBLE).then_some(away * 3 >= size)
}

/// How long an event takes to show on a link with this noise and poll, and how far it moves by then.
fn extent(event: &Event, noise: Span, poll: Span) -> Option<(Span, Span)> {
    let width = event.gap.max(poll.min(event.gap * 64)) * 3 / 2;
    Some(match event.change {
        Change::RateChange { size } => {
            let width = (noise * VISIBLE * 4).scaled(1e6 / size.ppm().abs()).max(width * 2);
            (width, size.over(width).abs())
        }
        Change::Unsteady { range, .. } => (width, range),
        _ => (width, event.jump()?.abs()),
    })
}

/// How far a curve gets, around `time`, from the course that it had before.
fn departure(curve: &Curve, time: Timestamp, width: Span, event: &Event) -> Option<Bounds<Span>> {
    let around = Bounds {
        low: time - width,
        high: time + width + (event.times().end - event.time - event.gap).min(width * 8),
    };
    let start = curve.at(around.low)?;
    let earlier = curve.nearest(around.low - width, Side::After)?.value;
    let course = |time: Timestamp| {
        start + (start - earlier).scaled((time - around.low).secs() / width.secs())
    };
    curve.at(time + width / 2)?;
    let end = curve.nearest(around.high.min(curve.times()?.high), Side::After)?;
    let knots = curve.between(around).iter().chain([&end]);
    Bounds::spanning(knots.map(|knot| knot.value - course(knot.time)))
}
