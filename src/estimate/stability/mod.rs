//! Overlapping Allan deviation, time deviation and maximum time interval error (NIST SP 1065), over a
//! series of any length in bounded memory.
//!
//! A series that fits is worked out exactly. When it outgrows its room, the short averaging times are
//! summed up, and each four values become one block for the longer times, again and again. Those then
//! start their terms only at a block, of which one averaging time has at least 32.

mod grid;
#[cfg(test)]
mod tests;

use self::grid::Grid;
pub use self::grid::Phase;
use crate::time::{Bounds, Span};

/// Each tier works out averaging times of up to 2 to this power of its blocks.
const TOP_OCTAVE: usize = 6;
/// What one term of the longest of those spans.
const OVERLAP: usize = 3 << TOP_OCTAVE;
/// The blocks that a tier gathers before it sums them up, once another holds the whole run.
const BATCH: usize = 16 * OVERLAP;

#[derive(Clone)]
pub struct PhaseSeries {
    grid: Grid,
    tiers: Tiers,
}

#[derive(Clone)]
struct Tiers {
    /// The blocks that the last tier may hold.
    room: usize,
    /// Of the current run. Each has blocks four times as long as the one before.
    blocks: Vec<Vec<Block>>,
    /// For 1, 2, 4… intervals.
    sums: Vec<Sums>,
}

/// Values in a row, in seconds.
#[derive(Clone, Copy)]
struct Block {
    first: f64,
    mean: f64,
    range: Bounds<f64>,
}

#[derive(Clone, Copy, Default)]
struct Sums {
    /// Squares, and how many.
    allan: (f64, usize),
    modified: (f64, usize),
    widest: f64,
}

/// `tdev` and `mtie` are in seconds.
pub struct Figures {
    pub tau: Span,
    pub adev: f64,
    pub tdev: f64,
    pub mtie: f64,
}

impl PhaseSeries {
    /// `samples` set its interval, and are not added. `None` without two in order.
    pub fn new(samples: &[Phase], room: usize) -> Option<Self> {
        let tiers = Tiers { room: room.max(BATCH), blocks: vec![Vec::new()], sums: Vec::new() };
        Some(Self { grid: Grid::new(samples)?, tiers })
    }

    pub fn add(&mut self, samples: &[Phase]) {
        self.grid.place(samples, |value| match value {
            Some(value) => self.tiers.push(0, Block::of(value)),
            None => self.tiers.end_run(),
        });
    }

    /// At 1, 2, 4… intervals, as long as some run is three times as long.
    pub fn figures(mut self) -> Vec<Figures> {
        self.tiers.end_run();
        let figures =
            |(octave, sums): (usize, &Sums)| sums.figures(self.grid.interval * (1_i64 << octave));
        self.tiers.sums.iter().enumerate().map_while(figures).collect()
    }
}

impl Tiers {
    fn push(&mut self, tier: usize, block: Block) {
        self.blocks[tier].push(block);
        let is_last = tier + 1 == self.blocks.len();
        if self.blocks[tier].len() >= if is_last { self.room } else { BATCH } {
            self.blocks.extend(is_last.then(Vec::new));
            self.pass_on(tier, OVERLAP);
        }
    }

    /// Sums a tier up, and merges all but its last `kept` blocks into the next.
    fn pass_on(&mut self, tier: usize, kept: usize) {
        self.sum_up(tier, TOP_OCTAVE);
        let count = self.blocks[tier].len().saturating_sub(kept) / 4 * 4;
        let merged: Vec<_> = self.blocks[tier][..count].chunks(4).map(Block::merged).collect();
        self.blocks[tier].drain(..count);
        self.blocks[tier].shrink_to(BATCH);
        merged.into_iter().for_each(|block| self.push(tier + 1, block));
    }

    fn end_run(&mut self) {
        let mut tier = 0;
        while tier + 1 < self.blocks.len() {
            self.pass_on(tier, 0);
            tier += 1;
        }
        self.sum_up(tier, usize::BITS as usize / 2);
        self.blocks = vec![Vec::new()];
    }

    fn sum_up(&mut self, tier: usize, top: usize) {
        let (blocks, lowest) = (&self.blocks[tier], if tier == 0 { 0 } else { TOP_OCTAVE - 1 });
        for octave in (lowest..=top).take_while(|octave| blocks.len() > 3 << octave) {
            let place = 2 * tier + octave;
            self.sums.resize(self.sums.len().max(place + 1), Sums::default());
            self.sums[place].add(blocks, 1 << octave);
        }
    }
}

impl Block {
    fn of(value: f64) -> Self {
        Self { first: value, mean: value, range: Bounds { low: value, high: value } }
    }

    fn merged(blocks: &[Self]) -> Self {
        let range = blocks.iter().fold(blocks[0].range, |all, block| block.widening(all));
        let mean = blocks.iter().map(|block| block.mean).sum::<f64>() / blocks.len() as f64;
        Self { first: blocks[0].first, mean, range }
    }

    fn widening(&self, range: Bounds<f64>) -> Bounds<f64> {
        range.including(self.range.low).including(self.range.high)
    }
}

impl Sums {
    /// Over `m` blocks. There are more than three times as many.
    fn add(&mut self, x: &[Block], m: usize) {
        let second =
            |i: usize, of: fn(&Block) -> f64| of(&x[i + 2 * m]) - 2.0 * of(&x[i + m]) + of(&x[i]);
        let terms = x.len() - 2 * m;
        self.allan.0 += (0..terms).map(|i| second(i, |block| block.first).powi(2)).sum::<f64>();
        self.allan.1 += terms;
        let of_means = |i| second(i, |block| block.mean);
        let mut window: f64 = (0..m).map(of_means).sum();
        let mut squares = window * window;
        for entering in m..terms {
            window += of_means(entering) - of_means(entering - m);
            squares += window * window;
        }
        self.modified.0 += squares / (m * m) as f64;
        self.modified.1 += terms + 1 - m;
        self.widest = self.widest.max(widest(x, m));
    }

    fn figures(&self, tau: Span) -> Option<Figures> {
        let root_mean = |(sum, count): (f64, usize)| (sum / count as f64).sqrt();
        (self.allan.1 > 0).then(|| Figures {
            tau,
            adev: root_mean(self.allan) / (2_f64.sqrt() * tau.secs()),
            tdev: root_mean(self.modified) / 6_f64.sqrt(),
            mtie: self.widest,
        })
    }
}

/// The largest range of any `m` blocks in a row and the value after them (van Herk). Each such window is
/// the end of one group of `m` blocks and the start of the next.
fn widest(blocks: &[Block], m: usize) -> f64 {
    let (mut ends, mut widest) = (vec![Bounds { low: 0.0, high: 0.0 }; m], 0.0);
    for (group, next) in blocks.chunks(m).zip(blocks[m..].chunks(m)) {
        let mut end = Block::of(next[0].first).range;
        let mut start = end;
        for (kept, block) in ends.iter_mut().zip(group).rev() {
            end = block.widening(end);
            *kept = end;
        }
        for (end, block) in ends.iter().zip(next) {
            let both = start.including(block.first).including(end.low).including(end.high);
            if both.high - both.low > widest {
                widest = both.high - both.low;
            }
            start = block.widening(start);
        }
    }
    widest
}
