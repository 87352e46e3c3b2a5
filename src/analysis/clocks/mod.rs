//! Each clock's error through time, from all its links at once.
//!
//! "Right" is the time of the reference clocks, or else of the sources that agree with each other.
//! Those are fixed at zero, and CTP is solved at every instant. Going outwards, each clock first takes
//! the consensus of its links to clocks that are nearer the right time, which is exact for one client,
//! or a server and its clients. Where the other links close loops, least squares then corrects it.

mod agreement;
mod blame;
mod curve;
mod loops;
pub mod mesh;
#[cfg(test)]
mod tests;
mod trust;

use std::ops::Range;

pub(super) use curve::{Curve, Knot, curve_time, instants};

use self::agreement::Estimate;
use super::report::{Clock, Event, LinkReport, Source, Trust};
use crate::estimate::Error;
use crate::estimate::ctp::Graph;
use crate::model::{ClockName, Protocol};
use crate::time::{Bounds, Span, Timestamp};

/// A curve has at most this many knots, and all of them together this many.
const MOST_KNOTS: usize = 2_000;
const ALL_KNOTS: usize = 100_000;
/// More sources than this add little. ntpd keeps ten.
const MOST_SOURCES: usize = 24;

/// The links that show a clock, and the clocks that they join.
pub(super) struct Network<'a> {
    names: Vec<&'a ClockName>,
    edges: Vec<Edge<'a>>,
    graph: Graph,
    /// For each clock.
    events: Vec<Vec<Event>>,
}

struct Edge<'a> {
    from: usize,
    to: usize,
    link: &'a LinkReport,
    curve: Curve,
}

/// What the findings need to know of a clock, besides its report.
#[derive(Clone, Default)]
pub(super) struct Track {
    pub error: Curve,
    /// Around its steps, where links that sample at different times cannot agree.
    pub unsettled: Vec<Range<Timestamp>>,
    pub noise: Span,
    /// How sharply it bends between samples, and how sharply the clocks do that it is measured through.
    pub bend: Span,
    pub upstream_bend: Span,
    /// How far asymmetry can put the curve from the truth.
    pub bound: Span,
    pub trust: Trust,
    /// Whether some link asks it for the time, and whether one did lately.
    pub is_asked: bool,
    pub is_current: bool,
}

impl Edge<'_> {
    fn other(&self, clock: usize) -> usize {
        if self.from == clock { self.to } else { self.from }
    }

    /// What it says of the clock at one end, were the other end right.
    fn estimate(&self, clock: usize) -> Estimate {
        let signed = |knot: Knot| Knot {
            value: if self.to == clock { knot.value } else { -knot.value },
            ..knot
        };
        let bound = self.link.rtt_min.unwrap_or_default().abs() / 2 + self.link.tick;
        Estimate { curve: self.curve.clone().map(signed), bound, noise: self.link.noise }
    }
}

impl<'a> Network<'a> {
    pub fn new(links: impl Iterator<Item = &'a LinkReport>) -> Self {
        let links: Vec<_> =
            links.filter(|link| link.local != link.remote && link.samples > 0).collect();
        let mut names: Vec<_> = links.iter().flat_map(|link| [&link.local, &link.remote]).collect();
        names.sort();
        names.dedup();
        let index = |name| names.partition_point(|&other| other < name);
        let edge = |link: &'a LinkReport| Edge {
            from: index(&link.local),
            to: index(&link.remote),
            link,
            curve: Curve::of(link),
        };
        let edges: Vec<Edge> = links.into_iter().map(edge).collect();
        let graph = Graph::new(names.len(), edges.iter().map(|edge| (edge.from, edge.to)), &[]);
        let mut network = Self { names, edges, graph, events: Vec::new() };
        network.events = blame::shared(&network);
        network
    }

    fn index(&self, name: &ClockName) -> Option<usize> {
        self.names.binary_search(&name).ok()
    }

    fn edges_of(&self, clock: usize) -> impl Iterator<Item = &Edge<'a>> {
        self.graph.neighbours(clock).iter().map(|&(_, edge)| &self.edges[edge])
    }

    /// Whether the link fell silent before its local clock stepped, so that its offset no longer holds.
    pub fn is_outdated(&self, link: &LinkReport) -> bool {
        let steps = self.index(&link.local).map_or(&[][..], |clock| &self.events[clock]);
        let last = steps.iter().rfind(|event| event.jump().is_some());
        last.is_some_and(|step| {
            link.end < step.time && !link.events.iter().any(|event| step.explains(event))
        })
    }

    /// How many of a link's samples were set aside while a clock at one end was really moving.
    pub fn explained_outliers(&self, link: &LinkReport) -> u64 {
        let ends = || [&link.local, &link.remote].into_iter().filter_map(|name| self.index(name));
        let is_explained = |outlier: &&Event| {
            ends().any(|end| {
                Event::near(&self.events[end], outlier).any(|event| event.explains(outlier))
            })
        };
        // An outlier is the first of one or two in a row.
        2 * link.outliers.iter().filter(is_explained).count() as u64
    }

    /// Gives the mesh's clocks their curves and events, and returns their tracks in the same order.
    pub fn solve(mut self, clocks: &mut [Clock], sources: &[Source]) -> Result<Vec<Track>, Error> {
        let places: Vec<Option<usize>> =
            clocks.iter().map(|clock| self.index(&clock.name)).collect();
        let mut solved = vec![None; self.names.len()];
        places
            .iter()
            .zip(&*clocks)
            .for_each(|(place, clock)| place.iter().for_each(|&place| solved[place] = Some(clock)));
        let groups = trust::groups(&self, &solved, sources);
        self.use_one_time(&solved, &groups);

        let right: Vec<usize> = groups.iter().flat_map(|group| &group.right).copied().collect();
        let outwards = Graph::new(
            self.names.len(),
            self.edges.iter().map(|edge| (edge.from, edge.to)),
            &right,
        );
        let mut tracks = self.spread(&outwards);
        loops::correct(&self, &outwards, &mut tracks)?;
        let mut group_of = vec![0; self.names.len()];
        for (index, group) in groups.iter().enumerate() {
            for &clock in &group.right {
                group_of[clock] = index;
                // Each of several sources differs a little from what they say together.
                if group.right.len() > 1 && group.trust != Trust::Given {
                    tracks[clock] = self.track(
                        clock,
                        self.edges_of(clock).filter(|edge| edge.other(clock) == group.hub),
                        &tracks,
                    );
                }
            }
        }
        let mut events = std::mem::take(&mut self.events);
        blame::add_unshared(&self, &tracks, |clock| outwards.hops(clock), &mut events);

        let against: Vec<std::sync::Arc<[ClockName]>> = groups
            .iter()
            .map(|group| group.right.iter().map(|&clock| self.names[clock].clone()).collect())
            .collect();
        let end = self.edges.iter().map(|edge| edge.link.end).max().unwrap_or_default();
        let most = MOST_KNOTS.min(ALL_KNOTS / self.names.len().max(1)).max(8);
        let fill = |(clock, place): (&mut Clock, Option<usize>)| {
            let Some(place) = place else { return Track::default() };
            let is_asked = self.edges_of(place).any(|edge| {
                edge.to == place
                    && edge.link.offset.is_some()
                    && (edge.link.is_source || edge.link.protocol == Protocol::Csv)
            });
            let is_current =
                self.edges_of(place).any(|edge| end - edge.link.end <= super::View::LATELY);
            let group = group_of[outwards.zero_of(place)];
            let track = Track {
                trust: groups[group].trust,
                is_asked,
                is_current,
                ..std::mem::take(&mut tracks[place])
            };
            let shown = track.error.clone().simplified(track.noise / 8, most);
            clock.error = shown.knots();
            clock.error_includes_delay = outwards.hops(place) > 0
                && self.edges_of(place).all(|edge| edge.link.offset.is_none());
            let has_path = track.bound > Span::ZERO;
            clock.error_within = Some(track.bound)
                .filter(|_| !clock.error_includes_delay && (has_path || outwards.hops(place) == 0));
            clock.error_stats = track.error.stats();
            clock.error_against = against[group].clone();
            clock.events = std::mem::take(&mut events[place]);
            track
        };
        Ok(clocks.iter_mut().zip(places).map(fill).collect())
    }

    /// Puts the links of other local clocks on the time of their group's hub.
    fn use_one_time(&mut self, solved: &[Option<&Clock>], groups: &[trust::Group]) {
        let offset = |clock: usize| solved[clock]?.offset;
        let hubs: crate::model::Map<usize, usize> =
            groups.iter().map(|group| (self.graph.zero_of(group.hub), group.hub)).collect();
        for edge in &mut self.edges {
            let hub =
                hubs.get(&self.graph.zero_of(edge.from)).copied().filter(|&hub| hub != edge.from);
            if let Some((hub, own)) = hub.and_then(offset).zip(offset(edge.from)) {
                edge.curve.0.iter_mut().for_each(|knot| knot.time = knot.time + (hub - own));
            }
        }
    }

    fn spread(&self, outwards: &Graph) -> Vec<Track> {
        let mut tracks = vec![Track::default(); self.names.len()];
        for &clock in outwards.outwards() {
            let nearer = self
                .edges_of(clock)
                .filter(|edge| outwards.hops(edge.other(clock)) < outwards.hops(clock));
            tracks[clock] = self.track(clock, nearer, &tracks);
            if outwards.hops(clock) == 0 {
                let times = self.edges_of(clock).filter_map(|edge| edge.curve.times());
                let ends = Bounds::spanning(times.flat_map(|times| [times.low, times.high]));
                tracks[clock].error = ends.map(Curve::zero).unwrap_or_default();
            }
        }
        tracks
    }

    /// What these of a clock's links say of it, given the clocks at their other ends.
    fn track<'e>(
        &self,
        clock: usize,
        edges: impl Iterator<Item = &'e Edge<'e>>,
        tracks: &[Track],
    ) -> Track {
        let mut edges: Vec<&Edge> = edges.collect();
        if edges.iter().any(|edge| edge.link.offset.is_some()) {
            edges.retain(|edge| edge.link.offset.is_some());
        }
        edges.sort_by_key(|edge| std::cmp::Reverse(edge.link.samples));
        edges.truncate(MOST_SOURCES);
        let estimate = |edge: &&Edge| {
            let (own, other) = (edge.estimate(clock), &tracks[edge.other(clock)]);
            let sum = own.curve.plus(&other.error);
            let curve = Some(sum.bridged(&other.unsettled))
                .filter(|curve| !curve.0.is_empty())
                .unwrap_or(sum);
            Estimate { curve, bound: own.bound + other.bound, noise: own.noise.max(other.noise) }
        };
        let estimates: Vec<Estimate> = edges.iter().map(estimate).collect();
        let mut track = Track {
            noise: estimates.iter().map(|estimate| estimate.noise).min().unwrap_or_default(),
            bound: estimates.iter().map(|estimate| estimate.bound).min().unwrap_or_default(),
            upstream_bend: edges
                .iter()
                .map(|edge| tracks[edge.other(clock)].bend)
                .min()
                .unwrap_or_default(),
            ..Track::default()
        };
        track.error = agreement::consensus(estimates).simplified(track.noise / 16, usize::MAX);
        track.bend = track.error.clone().simplified(track.noise, usize::MAX).bend();
        let sudden = self.events[clock]
            .iter()
            .filter(|event| event.jump().is_some() || event.change.until().is_some());
        for event in sudden {
            let (shift, margin) = (event.curve_shift, event.gap / 2);
            let times = event.times().start + shift - margin..event.times().end + shift + margin;
            if let Some(size) = event.jump() {
                track.error.show_step(event.time + shift, size, &times);
            }
            match track.unsettled.last_mut() {
                Some(last) if last.end >= times.start => last.end = last.end.max(times.end),
                _ => track.unsettled.push(times),
            }
        }
        track
    }
}
