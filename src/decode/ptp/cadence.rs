//! A Sync that was held up arrives late. One that arrives in its turn with an old time was stamped wrongly.

use crate::model::{Sample, Sighting};
use crate::time::Span;

/// No timestamping is late by this much, and no clock comes back from it between two Syncs.
const GROSS: Span = Span::from_millis(100);

/// The last two Syncs, the latest first, with their numbers.
#[derive(Clone, Default)]
pub(super) struct Cadence([Option<(u16, Sample, Sighting)>; 2]);

impl Cadence {
    /// Returns the Sync before this one and how far behind its time was, if it was such a one.
    pub fn add(&mut self, number: u16, next: Sample, seen: Sighting) -> Option<(Sighting, Span)> {
        let [middle, first] = self.0;
        self.0 = [Some((number, next, seen)), middle];
        let ((start, first, _), (between, middle, seen)) = first.zip(middle)?;
        let are_in_order = [1, 2].map(|turn| start.wrapping_add(turn)) == [between, number];
        let behind = middle.delay() - first.delay().max(next.delay());
        let late = (middle.received - first.received.midpoint(next.received)).abs();
        // Syncs need not be evenly spaced, but each has a later time than the last.
        let has_stood = (middle.sent - first.sent) * 16 < next.sent - first.sent;
        (are_in_order && has_stood && behind > GROSS && late < behind / 4).then_some((seen, behind))
    }
}
