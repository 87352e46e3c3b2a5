//! Runs of lost requests that have ended with an answer.

use crate::analysis::spell::{Spell, Spells};
use crate::analysis::tally::Tally;
use crate::time::{Bounds, Timestamp};

#[derive(Clone, Default)]
pub struct Outages {
    last_answer: Option<Timestamp>,
    /// Each from the answer before to the answer after, with the requests between.
    pub ended: Spells<Tally>,
}

impl Outages {
    /// `lost` are the requests since the answer before.
    #[inline]
    pub fn answered(&mut self, time: Timestamp, lost: &Tally) {
        // A single loss is ordinary on any path.
        if let Some(low) = self.last_answer.replace(time).filter(|_| lost.count > 1) {
            self.ended.push(
                Spell { frames: lost.frames, ..Spell::new(Bounds::between(low, time)) }.with(*lost),
            );
        }
    }
}
