//! Brief, long delays that keep coming. They are read from every packet, as block minima would hide them.

use super::queues::Way;
use crate::analysis::samples::reading::Reading;
use crate::analysis::spell::{Spell, Spells};
use crate::time::{Bounds, Span};
use crate::tuning::{ALIKE, CUT_TIME, FEWEST_STALLS, STALLS_WITHIN};

#[derive(Clone, Default)]
pub struct Stalls {
    spells: Spells<Way>,
    /// The delay that the latest slow packet was in, and the few before it, which may yet turn out to be a series.
    open: Option<Spell<Way>>,
    latest: Vec<Spell<Way>>,
}

impl Stalls {
    /// Takes a packet that `waited` far too long.
    pub fn add(&mut self, reading: &Reading, waited: Span, way: Way) {
        let times = Bounds::between(reading.time, reading.end());
        // A Wi-Fi client comes back for a moment between the channels that it scans.
        if self.open.is_some_and(|open| !open.times.widened(CUT_TIME).overlaps(times)) {
            self.close();
        }
        let first = Spell { frames: [reading.frame; 2], ..Spell::new(times) }.with(way);
        let open = self.open.get_or_insert(first);
        (open.times, open.frames[1]) = (open.times.hull(times), reading.frame);
        if Some(waited) > open.size {
            (open.size, open.detail, open.direction) = (Some(waited), way, way.direction());
        }
    }

    fn close(&mut self) {
        let Some(new) = self.open.take().filter(Spell::is_stall) else { return };
        self.latest.retain(|old| (new.times.low - old.times.low).abs() <= STALLS_WITHIN);
        self.latest.drain(..self.latest.len().saturating_sub(2 * FEWEST_STALLS));
        self.latest.push(new);
        let size = |spell: &Spell<Way>| spell.size.unwrap_or_default();
        let alike = self
            .latest
            .iter()
            .filter(|old| size(old).max(size(&new)) <= size(old).min(size(&new)) * ALIKE);
        if alike.clone().count() >= FEWEST_STALLS {
            let known = self.spells.last().map(|last| last.times.low);
            self.spells.extend(alike.filter(|old| Some(old.times.low) > known).copied());
        }
    }

    pub fn ended(mut self) -> Spells<Way> {
        self.close();
        self.spells
    }
}
