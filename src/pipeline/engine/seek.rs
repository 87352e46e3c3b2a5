//! How the analysis thread makes checkpoints, and uses them.

use std::sync::atomic::Ordering::Relaxed;

use super::Engine;
use crate::pipeline::Position;
use crate::pipeline::checkpoints::{BLOCK, Checkpoint, Checkpoints, End, Goal};
use crate::pipeline::part::Side;
use crate::time::Timestamp;

impl Engine {
    fn goal(&self) -> Option<Goal> {
        Some(Goal { target: self.target?, pause: self.position.window.pause() })
    }

    /// Once the capture threads have been told to stop, some records may be missing.
    fn checkpoints_to_add_to(&self) -> Option<Checkpoints> {
        self.checkpoints.clone().filter(|_| !self.shared.stop.load(Relaxed))
    }

    /// Starts from the last checkpoint before the target, if there is one.
    pub(super) fn resume(&mut self) -> std::io::Result<()> {
        let Some(checkpoints) = self.checkpoints.clone() else { return Ok(()) };
        self.start = checkpoints.lock().start;
        self.start.into_iter().for_each(|start| _ = self.position.window.side(start));
        let before = self.goal().and_then(|goal| checkpoints.lock().before(goal));
        let Some((checkpoint, latest)) = before else { return Ok(()) };
        self.position.window.side(latest);
        self.position =
            Position { window: self.position.window.clone(), ..checkpoint.position.clone() };
        self.block.1 = self.position.records + BLOCK;
        [self.first, self.now] = checkpoint.times;
        *self.shared.messages() = checkpoint.messages.clone();
        self.merge.resume(&checkpoint.inputs)?;
        self.session = checkpoint.session.clone();
        Ok(())
    }

    pub(super) fn end_block(&mut self) {
        let (times, _) = std::mem::replace(&mut self.block, (None, self.position.records + BLOCK));
        let Some((checkpoints, times)) = self.checkpoints_to_add_to().zip(times) else { return };
        let mut known = checkpoints.lock();
        self.position.exchanges = self.session.observers.exchanges;
        known.start = self.start;
        known.add_block(&self.position, times);
        let pause = self.position.window.pause();
        if let Some((end, latest)) = pause.and_then(|pause| known.rest_after(&self.position, pause))
        {
            self.skip_to(end, latest);
        } else if !self.position.is_held && known.wants(&self.position, self.share(), self.goal()) {
            known.keep(Checkpoint {
                session: self.session.clone(),
                position: self.position.clone(),
                times: [self.first, self.now],
                inputs: self.merge.taken(),
                messages: self.shared.messages().clone(),
                share: self.share(),
            });
        }
    }

    /// Counts the rest of the files as reading them would.
    fn skip_to(&mut self, end: End, latest: Timestamp) {
        self.session.leave_out(end.rows - self.position.rows);
        self.position.is_held |= self.position.window.side(latest) != Side::Inside;
        (self.position.records, self.position.rows) = (end.records, end.rows);
        self.stop();
        self.merge.abandon();
        *self.shared.messages() = end.messages;
    }

    pub(super) fn note_the_end(&mut self) {
        if let Some(checkpoints) = self.checkpoints_to_add_to() {
            let (Position { records, rows, .. }, messages) =
                (self.position.clone(), self.shared.messages().clone());
            checkpoints.lock().end = Some(End { records, rows, times: self.block.0, messages });
        }
    }
}
