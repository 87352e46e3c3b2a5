//! The links that show a clock, on one time axis, and the clocks that they join.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::analysis::curve::Curve;
use crate::analysis::detection::Detection;
use crate::analysis::link::LinkState;
use crate::analysis::timeline::LocalLeap;
use crate::estimate::ctp::Graph;
use crate::estimate::curve::band::Band;
use crate::model::ClockName;
use crate::order::OrderBy;
use crate::time::{Span, Timestamp};
use crate::tuning::{MISSED_POLLS, MOST_SOURCES};

pub struct Network<'a> {
    pub names: Vec<&'a ClockName>,
    pub edges: Vec<Edge<'a>>,
    /// Each group of joined clocks has its host as its zero: the local clock with the most sources.
    pub graph: Graph,
}

pub struct Edge<'a> {
    pub from: usize,
    pub to: usize,
    pub link: &'a LinkState,
    /// From the time of the link's curve to that of its host's clock, as that is set now.
    pub shift: Span,
    /// These are on the host's time, and hold only the [open](Network::open) part.
    pub band: Band,
    pub curve: Curve,
    pub events: Vec<Detection>,
    pub outliers: Vec<Detection>,
}

impl Edge<'_> {
    pub fn other(&self, clock: usize) -> usize {
        if self.from == clock { self.to } else { self.from }
    }

    /// An offset is remote minus local, so the local clock moves against it.
    pub fn sign(&self, clock: usize) -> i64 {
        if self.to == clock { 1 } else { -1 }
    }

    /// Its last sample, on the host's time.
    pub fn end(&self) -> Timestamp {
        self.link.end + self.link.lead + self.shift
    }

    pub fn is_open(&self) -> bool {
        !self.band.0.is_empty()
    }
}

impl<'a> Network<'a> {
    /// `links` are sorted by their local clock.
    pub fn new(links: impl Iterator<Item = &'a LinkState>) -> Self {
        let links: Vec<_> = links
            .filter(|link| link.local != link.remote && link.samples > 0 && !link.is_with_itself())
            .collect();
        let mut names: Vec<_> = links.iter().flat_map(|link| [&link.local, &link.remote]).collect();
        names.sort();
        names.dedup();
        let index = |name| names.partition_point(|&other| other < name);
        let (mut edges, mut merits) = (Vec::new(), vec![(0, 0); names.len()]);
        for own in links.chunk_by(|a, b| a.local == b.local) {
            let from = index(&own[0].local);
            let leaps = own.iter().map(|link| &link.leaps).max_by_key(|leaps| leaps.len());
            merits[from] = (own.iter().filter(|link| link.is_source()).count(), own.len());
            edges.extend(own.iter().map(|&link| {
                let missed = leaps.into_iter().flatten().filter(|leap| came_after(leap, link));
                Edge {
                    from,
                    to: index(&link.remote),
                    link,
                    shift: missed.map(|leap| leap.to - leap.from).sum::<Span>() - link.lead,
                    band: Band::default(),
                    curve: Curve::default(),
                    events: Vec::new(),
                    outliers: Vec::new(),
                }
            }));
        }
        let graph = |zeros: &[usize]| {
            Graph::new(names.len(), edges.iter().map(|edge| (edge.from, edge.to)), zeros)
        };
        let groups = graph(&[]);
        let mut hosts: Vec<usize> = (0..names.len()).collect();
        hosts.order_by(|&clock| (groups.zero_of(clock), Reverse(merits[clock])));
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
        self.edges.iter_mut().for_each(|edge| edge.shift += -ahead[edge.from]);
    }

    /// Gives each edge what its link shows from this time on.
    pub fn open(&mut self, start: Timestamp) {
        for edge in &mut self.edges {
            let (link, shift) = (edge.link, edge.shift);
            (edge.band, edge.curve) = (link.band_from(start, shift), link.curve_from(start, shift));
            edge.events = link.events_from(start, shift);
            edge.outliers = link.outliers.iter().map(|outlier| outlier.moved(shift)).collect();
            edge.outliers.retain(|outlier| outlier.curve_time() >= start);
        }
    }

    pub fn index(&self, name: &ClockName) -> Option<usize> {
        self.names.binary_search(&name).ok()
    }

    pub fn edges_of(&self, clock: usize) -> impl Iterator<Item = &Edge<'a>> + Clone {
        self.graph.neighbours(clock).iter().map(|&(_, edge)| &self.edges[edge])
    }

    /// Those on which it is the local clock.
    pub fn edges_from(&self, clock: usize) -> &[Edge<'a>] {
        let rest = &self.edges[self.edges.partition_point(|edge| edge.from < clock)..];
        &rest[..rest.partition_point(|edge| edge.from == clock)]
    }
}

/// The open edges, but no more than [`MOST_SOURCES`] at a time. Those that began first keep their places.
pub fn capped<'a, 'b>(edges: impl IntoIterator<Item = &'b Edge<'a>>) -> Vec<&'b Edge<'a>> {
    let mut open: Vec<_> =
        edges.into_iter().filter_map(|edge| Some((edge.band.times()?, edge))).collect();
    if open.len() > MOST_SOURCES {
        open.order_by(|(times, edge)| (times.low, Reverse(edge.link.samples)));
        let mut places = BinaryHeap::from(vec![Reverse(None); MOST_SOURCES]);
        open.retain(|(times, edge)| {
            let outlasted = Some(times.high - edge.link.poll.scaled(MISSED_POLLS));
            let place = places.peek_mut().filter(|free_from| free_from.0 < outlasted);
            place.map(|mut free_from| free_from.0 = Some(times.high)).is_some()
        });
    }
    open.into_iter().map(|(_, edge)| edge).collect()
}

/// Whether the link ended without seeing it. Where local times repeat, the remote clocks decide.
fn came_after(leap: &LocalLeap, link: &LinkState) -> bool {
    let remote_end = || link.end + link.rough_offset().unwrap_or_default();
    let has_own = || link.leaps.iter().any(|own| (own.to - leap.to).abs() < link.poll * 2);
    link.end < leap.from && (link.end < leap.to || remote_end() < leap.remote_time) && !has_own()
}
