//! Copies of the analysis along a recording, so that going to a moment need not start from the beginning.
//!
//! The records are counted off in blocks. A run starts from the last copy before its target. Once it has
//! passed the target, it stops at the first block from which no record can be earlier.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::merge::Taken;
use super::session::Session;
use super::shared::Messages;
use super::{Position, Target};
use crate::time::{Bounds, Timestamp};

/// The records in a block. They take a few milliseconds to analyse.
pub const BLOCK: u64 = if cfg!(test) { 256 } else { 16_384 };
/// A copy is made for each such part of the files...
const PARTS: f64 = 24.0;
/// ...and some are given up again if they take more memory than this.
const MOST_BYTES: usize = 256 << 20;

/// An analysis at the end of a block.
pub(super) struct Checkpoint {
    pub session: Session,
    pub position: Position,
    /// The first packet and the latest.
    pub times: [Option<Timestamp>; 2],
    pub inputs: Vec<Taken>,
    pub messages: Messages,
    /// The share of the files that had been read.
    pub share: f64,
}

/// What a run learns only by reading to the end.
#[derive(Clone)]
pub(super) struct End {
    pub records: u64,
    pub rows: u64,
    /// Those of the records after the last whole block.
    pub times: Option<Bounds<Timestamp>>,
    pub messages: Messages,
}

#[derive(Clone, Default)]
pub struct Checkpoints(Arc<Mutex<Known>>);

#[derive(Default)]
pub(super) struct Known {
    /// The first time, from which the user's moments may count.
    pub start: Option<Timestamp>,
    /// The times in each block.
    blocks: Vec<Bounds<Timestamp>>,
    /// How many exchanges there had been at the end of each block that has been analysed.
    exchanges: Vec<u64>,
    pub end: Option<End>,
    /// In order.
    kept: Vec<Arc<Checkpoint>>,
    /// The one just before the latest target, as the next is often a step away.
    nearby: Option<Arc<Checkpoint>>,
}

/// A target, with its moment as an instant.
#[derive(Clone, Copy)]
pub(super) struct Goal {
    pub target: Target,
    pub pause: Option<Timestamp>,
}

impl Checkpoints {
    pub(super) fn lock(&self) -> MutexGuard<'_, Known> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Checkpoint {
    fn blocks(&self) -> usize {
        (self.position.records / BLOCK) as usize
    }
}

impl Known {
    /// How many blocks are known to lie wholly before the goal.
    fn blocks_before(&self, goal: Goal) -> usize {
        match goal.target {
            Target::Time(_) => {
                self.blocks.iter().take_while(|times| Some(times.high) <= goal.pause).count()
            }
            Target::Exchange(last) => self.exchanges.partition_point(|&count| count < last),
            Target::Replay { records, .. } => (records / BLOCK) as usize,
            Target::End => self.blocks.len(),
        }
    }

    /// The last checkpoint before the goal, and the latest time in all that comes before it.
    pub fn before(&self, goal: Goal) -> Option<(Arc<Checkpoint>, Timestamp)> {
        let usable = self.blocks_before(goal);
        let all = self.kept.iter().chain(&self.nearby).filter(|one| one.blocks() <= usable);
        let last = all.max_by_key(|one| one.blocks())?;
        Some((last.clone(), self.blocks[..last.blocks()].iter().map(|times| times.high).max()?))
    }

    /// Notes the block that ends at `position`.
    pub fn add_block(&mut self, position: &Position, times: Bounds<Timestamp>) {
        let before = (position.records / BLOCK) as usize - 1;
        if self.blocks.len() == before {
            self.blocks.push(times);
        }
        if self.exchanges.len() == before && !position.is_held {
            self.exchanges.push(position.exchanges);
        }
    }

    /// If all that follows `position` is later than `pause`: the end, and the latest time of all.
    pub fn rest_after(&self, position: &Position, pause: Timestamp) -> Option<(End, Timestamp)> {
        let (end, rest) =
            (self.end.as_ref()?, self.blocks.get((position.records / BLOCK) as usize..)?);
        let times = rest.iter().copied().chain(end.times).reduce(Bounds::hull)?;
        (times.low > pause).then(|| (end.clone(), times.high))
    }

    fn is_due(&self, share: f64) -> bool {
        share >= self.kept.last().map_or(0.0, |last| last.share) + PARTS.recip()
    }

    /// Whether a checkpoint is wanted at the end of this block.
    pub fn wants(&self, position: &Position, share: f64, goal: Option<Goal>) -> bool {
        let blocks = (position.records / BLOCK) as usize;
        let is_nearest =
            |goal| self.blocks_before(goal) == blocks && blocks <= self.exchanges.len();
        self.is_due(share) || goal.is_some_and(is_nearest)
    }

    pub fn keep(&mut self, checkpoint: Checkpoint) {
        let is_latest = self.kept.last().is_none_or(|last| last.blocks() < checkpoint.blocks());
        if !is_latest || !self.is_due(checkpoint.share) {
            return self.nearby = Some(checkpoint.into());
        }
        self.kept.push(checkpoint.into());
        while self.kept.len() > 1
            && self.kept.iter().map(|one| one.session.bytes()).sum::<usize>() > MOST_BYTES
        {
            // The one whose neighbours are nearest together is missed least.
            let blocks = |place: Option<usize>| place.map_or(0, |place| self.kept[place].blocks());
            let gap = |&place: &usize| blocks(Some(place + 1)) - blocks(place.checked_sub(1));
            self.kept.remove((0..self.kept.len() - 1).min_by_key(gap).unwrap_or_default());
        }
    }
}
