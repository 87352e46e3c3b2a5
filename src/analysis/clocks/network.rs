//! The links that show a clock, on one time axis, and the clocks that they join.

use super::curve::Curve;
use crate::analysis::report::{Event, LinkReport};
use crate::estimate::ctp::Graph;
use crate::model::ClockName;
use crate::time::{Span, Timestamp};

pub struct Network<'a> {
    pub names: Vec<&'a ClockName>,
    pub edges: Vec<Edge<'a>>,
    /// Each group of joined clocks has its host as its zero: the local clock with the most sources.
    pub graph: Graph,
}

pub struct Edge<'a> {
    pub from: usize,
    pub to: usize,
    pub link: &'a LinkReport,
    /// From the time of the link's curve to that of its group's host.
    pub shift: Span,
    pub curve: Curve,
}

impl Edge<'_> {
    pub fn other(&self, clock: usize) -> usize {
        if self.from == clock { self.to } else { self.from }
    }

    /// An offset is remote minus local, so the local clock moves against it.
    pub fn sign(&self, clock: usize) -> i64 {
        if self.to == clock { 1 } else { -1 }
    }

    pub fn time_of(&self, event: &Event) -> Timestamp {
        event.curve_time() + self.shift
    }
}

impl<'a> Network<'a> {
    /// `links` are sorted by their local clock.
    pub fn new(links: impl Iterator<Item = &'a LinkReport>) -> Self {
        let links: Vec<_> = links
            .filter(|link| link.local != link.remote && link.samples > 0 && !link.is_with_itself())
            .collect();
        let mut names: Vec<_> = links.iter().flat_map(|link| [&link.local, &link.remote]).collect();
        names.sort();
        names.dedup();
        let index = |name| names.partition_point(|&other| other < name);
        let (mut edges, mut merits) = (Vec::new(), vec![(0, 0); names.len()]);
        for own in links.chunk_by(|a, b| a.local == b.local) {
            let (from, leaps) =
                (index(&own[0].local), own.iter().map(|link| leaps(link)).max_by_key(Vec::len));
            merits[from] = (own.iter().filter(|link| link.is_source).count(), own.len());
            edges.extend(own.iter().map(|&link| {
                let missed = leaps.iter().flatten().filter(|leap| leap.came_after(link));
                let shift = missed.map(|leap| leap.to - leap.from).sum();
                Edge { from, to: index(&link.remote), link, shift, curve: Curve::of(link) }
            }));
        }
        let graph = |zeros: &[usize]| {
            Graph::new(names.len(), edges.iter().map(|edge| (edge.from, edge.to)), zeros)
        };
        let groups = graph(&[]);
        let mut hosts: Vec<usize> = (0..names.len()).collect();
        hosts.sort_by_key(|&clock| (groups.zero_of(clock), std::cmp::Reverse(merits[clock])));
        hosts.dedup_by_key(|clock| groups.zero_of(*clock));
        let mut network = Self { graph: graph(&hosts), names, edges };
        network.use_the_hosts_time();
        network
    }

    fn use_the_hosts_time(&mut self) {
        let mut ahead = vec![Span::ZERO; self.names.len()];
        for &clock in self.graph.outwards() {
            let nearer = self
                .edges_of(clock)
                .filter(|edge| self.graph.hops(edge.other(clock)) < self.graph.hops(clock));
            if let Some(edge) = nearer.max_by_key(|edge| edge.link.samples) {
                let offset = edge.link.rough_offset().unwrap_or_default();
                ahead[clock] = ahead[edge.other(clock)] + offset * edge.sign(clock);
            }
        }
        for edge in &mut self.edges {
            edge.shift += -ahead[edge.from];
            edge.curve.0.iter_mut().for_each(|knot| knot.time = knot.time + edge.shift);
        }
    }

    pub fn index(&self, name: &ClockName) -> Option<usize> {
        self.names.binary_search(&name).ok()
    }

    pub fn edges_of(&self, clock: usize) -> impl Iterator<Item = &Edge<'a>> {
        self.graph.neighbours(clock).iter().map(|&(_, edge)| &self.edges[edge])
    }
}

/// The local clock stepped back, or leapt far ahead.
struct LocalLeap {
    from: Timestamp,
    to: Timestamp,
    remote_time: Timestamp,
}

fn leaps(link: &LinkReport) -> Vec<LocalLeap> {
    let pairs = link.segments.windows(2).filter(|pair| pair[0].end != pair[1].start);
    let leap = |from, to, offset: Option<Span>| LocalLeap {
        from,
        to,
        remote_time: to + offset.unwrap_or_default(),
    };
    pairs.map(|pair| leap(pair[0].end, pair[1].start, pair[1].offset)).collect()
}

impl LocalLeap {
    /// Whether the link ended without seeing it. Where local times repeat, the remote clocks decide.
    fn came_after(&self, link: &LinkReport) -> bool {
        let remote_end = link.end + link.rough_offset().unwrap_or_default();
        let has_own = || {
            link.segments.windows(2).rev().any(|pair| {
                pair[0].end != pair[1].start && (pair[1].start - self.to).abs() < link.poll * 2
            })
        };
        link.end < self.from && (link.end < self.to || remote_end < self.remote_time) && !has_own()
    }
}
