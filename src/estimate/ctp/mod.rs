//! The Classless Time Protocol (Gurewitz, Cidon and Sidi): the clock offsets that agree best with
//! every link of a mesh at once.
//!
//! Clocks are numbered from zero. Offsets are clock minus reference, which is the negative of the
//! paper's τ. Skew must already be removed: all links describe one instant.

mod asymmetry;
mod graph;
mod least_squares;

pub use asymmetry::Asymmetry;
pub(crate) use graph::Graph;
pub(crate) use least_squares::{Difference, solve_differences};

use serde::Deserialize;

use super::Error;
use crate::time::{Bounds, Span};

/// No link is weighted as surer than this, which keeps the system well conditioned.
const LEAST_UNCERTAINTY: Span = Span::from_micros(10);

/// What one link says about two clocks.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Link {
    /// The local clock.
    pub from: usize,
    /// The remote clock.
    pub to: usize,
    /// Remote minus local.
    pub offset: Span,
    /// What causality allows that offset to be.
    pub bounds: Bounds<Span>,
}

impl Link {
    /// A link with a known estimate and bounds.
    pub fn new(from: usize, to: usize, offset: Span, bounds: Bounds<Span>) -> Self {
        Self { from, to, offset, bounds }
    }

    /// A link from the least delay measured in each direction.
    pub fn from_minima(from: usize, to: usize, forward: Span, reverse: Span) -> Self {
        Self::new(from, to, (forward - reverse) / 2, Bounds { low: -reverse, high: forward })
    }

    /// The far clock's offset minus `clock`'s.
    fn seen_from(&self, clock: usize) -> Span {
        if clock == self.from { self.offset } else { -self.offset }
    }
}

/// How much each link counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Weights {
    /// All alike, as in the paper.
    Equal,
    /// By the inverse square of the width of its bounds: a short path can hide less asymmetry.
    #[default]
    Uncertainty,
}

impl Weights {
    fn of(self, link: &Link) -> f64 {
        match self {
            Self::Equal => 1.0,
            Self::Uncertainty => link.bounds.width().max(LEAST_UNCERTAINTY).secs().powi(-2),
        }
    }
}

/// Which neighbours a clock follows in a hierarchy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Parents {
    /// One that is a hop nearer the reference: the paper's NTP-1 and NTP-2.
    One,
    /// The mean of all that are a hop nearer: NTP-3.
    All,
}

/// One clock in a solution.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Clock {
    /// This clock minus its zero.
    pub offset: Span,
    /// The tightest bounds along any path from a reference.
    pub bounds: Bounds<Span>,
    /// The nearest reference, or in a group without one its lowest-numbered clock.
    pub zero: usize,
}

/// The central solution.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// Each clock.
    pub clocks: Vec<Clock>,
    /// Each link's own offset minus the solution's.
    pub residuals: Vec<Span>,
}

/// Clocks, the links between them, and the references that are fixed at zero.
#[derive(Clone, Debug)]
pub struct Mesh {
    links: Vec<Link>,
    graph: Graph,
}

impl Mesh {
    /// A mesh of `clocks` clocks. A group that reaches no reference gets a zero of its own.
    ///
    /// # Errors
    /// [`Error::NoSuchClock`] if a link or a reference is out of range.
    pub fn new(clocks: usize, links: Vec<Link>, references: &[usize]) -> Result<Self, Error> {
        let named =
            links.iter().flat_map(|link| [link.from, link.to]).chain(references.iter().copied());
        if let Some(unknown) = named.max().filter(|&highest| highest >= clocks) {
            return Err(Error::NoSuchClock(unknown));
        }
        let graph = Graph::new(clocks, links.iter().map(|link| (link.from, link.to)), references);
        Ok(Self { links, graph })
    }

    /// The least-squares offsets, with hard bounds and each link's residual.
    ///
    /// # Errors
    /// [`Error::Solver`] if conjugate gradients do not converge.
    pub fn solve(&self, weights: Weights) -> Result<Solution, Error> {
        let offsets = self.offsets(|link| weights.of(&self.links[link]))?;
        let solved = |link: &Link| offsets[link.to] - offsets[link.from];
        // Measured from the solution, the room along a link is not negative, as Dijkstra needs.
        let room = |upwards: bool| {
            self.graph.shortest_paths(|from, index| {
                let link = &self.links[index];
                let (above, below) =
                    (link.bounds.high - solved(link), solved(link) - link.bounds.low);
                if (from == link.from) == upwards { above } else { below }.max(Span::ZERO)
            })
        };
        let (above, below) = (room(true), room(false));
        let clock = |(i, &offset): (usize, &Span)| Clock {
            offset,
            bounds: Bounds { low: offset - below[i], high: offset + above[i] },
            zero: self.graph.zero_of(i),
        };
        Ok(Solution {
            clocks: offsets.iter().enumerate().map(clock).collect(),
            residuals: self.residuals(&offsets),
        })
    }

    fn residuals(&self, offsets: &[Span]) -> Vec<Span> {
        self.links
            .iter()
            .map(|link| link.offset - (offsets[link.to] - offsets[link.from]))
            .collect()
    }

    /// Only what a spanning tree leaves over passes through `f64`, so a clock that is decades off
    /// costs the others no precision.
    fn offsets(&self, weight: impl Fn(usize) -> f64) -> Result<Vec<Span>, Error> {
        let tree = self.hierarchy(Parents::One);
        let left_over = self.links.iter().zip(self.residuals(&tree)).enumerate();
        let differences: Vec<_> = left_over
            .map(|(i, (link, rest))| Difference {
                from: link.from,
                to: link.to,
                value: rest.secs(),
                weight: weight(i),
            })
            .collect();
        let corrections = solve_differences(&self.graph, &differences)?;
        Ok(tree
            .iter()
            .zip(corrections)
            .map(|(&offset, by)| offset + Span::from_secs_f64(by))
            .collect())
    }

    /// The offsets that a hierarchy like NTP's would reach.
    pub fn hierarchy(&self, parents: Parents) -> Vec<Span> {
        let most = if parents == Parents::One { 1 } else { usize::MAX };
        let mut offsets = vec![Span::ZERO; self.graph.len()];
        for &clock in self.graph.outwards() {
            let nearer =
                |&&(other, _): &&(usize, usize)| self.graph.hops(other) < self.graph.hops(clock);
            let parents = self.graph.neighbours(clock).iter().filter(nearer).take(most);
            offsets[clock] = self.mean_opinion(clock, parents, &offsets);
        }
        offsets
    }

    /// One round of distributed CTP: each clock in turn moves to the mean of what its neighbours
    /// say. Repeated, it converges to [`solve`](Self::solve) with equal weights.
    ///
    /// # Panics
    /// If `offsets` has fewer entries than the mesh has clocks.
    pub fn relax(&self, offsets: &mut [Span]) {
        for clock in 0..self.graph.len() {
            offsets[clock] = match self.graph.hops(clock) {
                0 => Span::ZERO,
                _ => self.mean_opinion(clock, self.graph.neighbours(clock).iter(), offsets),
            };
        }
    }

    fn mean_opinion<'a>(
        &self,
        clock: usize,
        of: impl Iterator<Item = &'a (usize, usize)>,
        offsets: &[Span],
    ) -> Span {
        let opinions = of.map(|&(other, link)| offsets[other] + self.links[link].seen_from(other));
        let (sum, count) =
            opinions.fold((0, 0), |(sum, n), o| (sum + i128::from(o.nanos()), n + 1));
        debug_assert!(count > 0 || self.graph.hops(clock) == 0);
        Span::from_nanos((sum / count.max(1)) as i64)
    }
}
