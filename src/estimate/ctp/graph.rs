//! Who neighbours whom, and how far each clock is from its zero.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::time::Span;

const UNREACHED: usize = usize::MAX;

#[derive(Clone, Debug)]
pub(crate) struct Graph {
    /// Clock `i` owns `adjacent[starts[i]..starts[i + 1]]`: pairs of neighbour and link.
    starts: Vec<usize>,
    adjacent: Vec<(usize, usize)>,
    /// All clocks, each after the neighbours that are nearer its zero.
    outwards: Vec<usize>,
    hops: Vec<usize>,
    zeros: Vec<usize>,
}

impl Graph {
    pub fn new(
        clocks: usize,
        links: impl Iterator<Item = (usize, usize)>,
        references: &[usize],
    ) -> Self {
        let mut ends: Vec<_> = links
            .enumerate()
            .filter(|(_, (a, b))| a != b)
            .flat_map(|(link, (a, b))| [(a, link, b), (b, link, a)])
            .collect();
        ends.sort_unstable();
        let mut graph = Self {
            starts: (0..=clocks).map(|clock| ends.partition_point(|end| end.0 < clock)).collect(),
            adjacent: ends.into_iter().map(|(_, link, other)| (other, link)).collect(),
            outwards: Vec::with_capacity(clocks),
            hops: vec![UNREACHED; clocks],
            zeros: vec![0; clocks],
        };
        graph.spread_from(references);
        (0..clocks).for_each(|clock| graph.spread_from(&[clock]));
        graph
    }

    fn spread_from(&mut self, zeros: &[usize]) {
        let mut next = self.outwards.len();
        zeros.iter().for_each(|&zero| self.reach(zero, 0, zero));
        while let Some(&clock) = self.outwards.get(next) {
            for end in self.starts[clock]..self.starts[clock + 1] {
                self.reach(self.adjacent[end].0, self.hops[clock] + 1, self.zeros[clock]);
            }
            next += 1;
        }
    }

    fn reach(&mut self, clock: usize, hops: usize, zero: usize) {
        if self.hops[clock] == UNREACHED {
            (self.hops[clock], self.zeros[clock]) = (hops, zero);
            self.outwards.push(clock);
        }
    }

    pub fn len(&self) -> usize {
        self.hops.len()
    }

    pub fn neighbours(&self, clock: usize) -> &[(usize, usize)] {
        &self.adjacent[self.starts[clock]..self.starts[clock + 1]]
    }

    pub fn outwards(&self) -> &[usize] {
        &self.outwards
    }

    pub fn hops(&self, clock: usize) -> usize {
        self.hops[clock]
    }

    pub fn zero_of(&self, clock: usize) -> usize {
        self.zeros[clock]
    }

    /// Dijkstra from every zero at once. `length` takes the clock being left, and the link.
    pub fn shortest_paths(&self, length: impl Fn(usize, usize) -> Span) -> Vec<Span> {
        let mut best: Vec<_> =
            self.hops.iter().map(|&h| if h == 0 { Span::ZERO } else { Span::MAX }).collect();
        let zeros = (0..self.len()).filter(|&clock| self.hops[clock] == 0);
        let mut queue: BinaryHeap<_> = zeros.map(|clock| Reverse((Span::ZERO, clock))).collect();
        while let Some(Reverse((distance, clock))) = queue.pop() {
            if distance > best[clock] {
                continue;
            }
            for &(other, link) in self.neighbours(clock) {
                let further = distance + length(clock, link);
                if further < best[other] {
                    best[other] = further;
                    queue.push(Reverse((further, other)));
                }
            }
        }
        best
    }
}
