//! Telling several servers behind one address apart, by their TTL, and with NTP by stratum and refid.

use crate::analysis::tally::Tally;
use crate::model::{Exchange, Observation, Refid, Sighting, Status};
use crate::time::{Span, Timestamp};

/// The times of the latest switches are kept, to be told from steps.
const KEPT: usize = 256;
/// No balancer has more servers than this for one client.
const MAX_IDENTITIES: usize = 16;

/// What tells one server's replies from another's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Identity {
    /// Its stratum and refid.
    pub source: Option<(u8, Refid)>,
    pub ttl: Option<u8>,
}

#[derive(Clone, Copy)]
struct Reply {
    identity: Identity,
    offset: Span,
    /// How far the offset can be from the truth.
    bound: Span,
}

#[derive(Clone, Default)]
pub struct Backends {
    last: Option<Reply>,
    /// The last reply of each other identity.
    earlier: Vec<Reply>,
    /// Switches that one server changing its own source would not explain.
    pub switches: Tally,
    /// The replies on either side of the latest.
    pub latest: Option<Box<[Identity; 2]>>,
    /// The largest jump of the offset at one.
    pub apart: Span,
    /// Jumps of the offset that no switch explains. One server behind two routes has many.
    unrelated: u64,
    times: Vec<Timestamp>,
}

impl Backends {
    #[inline]
    pub fn record(&mut self, observation: &Observation, exchange: &Exchange) {
        let identity = match observation.status {
            Some(Status { stratum, refid, ttl, .. }) => {
                Identity { source: Some((stratum, refid)), ttl }
            }
            None => Identity { source: None, ttl: observation.ttl },
        };
        let bound = exchange.round_trip().abs() / 2 + observation.rounding;
        let new = Reply { identity, offset: exchange.offset(), bound };
        let Some(old) = self.last.replace(new) else { return };
        let jump =
            Some((new.offset - old.offset).abs()).filter(|&jump| jump > old.bound + new.bound);
        match old.identity == identity {
            true => self.unrelated += u64::from(jump.is_some()),
            false => self.switch(old, new, jump, observation.sighting()),
        }
    }

    #[cold]
    fn switch(&mut self, old: Reply, new: Reply, jump: Option<Span>, seen: Sighting) {
        let known = self.earlier.iter().position(|other| other.identity == new.identity);
        let known = known.map(|place| self.earlier.swap_remove(place));
        if self.earlier.len() < MAX_IDENTITIES {
            self.earlier.push(old);
        }
        let has_new_source = old.identity.source != new.identity.source;
        // A clock that drifts or ticks coarsely jumps too, but not back to where that TTL last had it.
        let is_back = |jump| known.is_none_or(|known| (new.offset - known.offset).abs() < jump / 2);
        if !has_new_source && jump.is_some_and(|jump| !is_back(jump)) {
            return self.unrelated += 1;
        }
        // A server that picks another source keeps its time and its place, and a new route keeps the server.
        let signs = [has_new_source, old.identity.ttl != new.identity.ttl, jump.is_some()];
        let signs = signs.into_iter().filter(|&sign| sign).count();
        if signs >= 2 {
            self.times.drain(..self.times.len().saturating_sub(KEPT - 1));
            self.times.push(seen.time);
            // Only a return to one seen before rules out a server that was replaced, or stepped to a new source.
            if known.is_some() || signs == 3 {
                self.switches.add(seen);
                self.latest = Some(Box::new([old.identity, new.identity]));
                self.apart = self.apart.max(jump.unwrap_or_default());
            }
        }
    }

    pub fn are_several(&self) -> bool {
        // A host that is no time server may have a coarse clock, which jumps back and forth by itself.
        let is_ntp = self.last.is_some_and(|last| last.identity.source.is_some());
        self.switches.count >= 2 && (is_ntp || self.switches.count > self.unrelated * 2)
    }

    /// Whether the address went from one server to another in this time.
    pub fn switched(&self, times: std::ops::Range<Timestamp>) -> bool {
        let is_forgotten = self.times.len() == KEPT && times.start < self.times[0];
        self.are_several() && (is_forgotten || self.times.iter().any(|time| times.contains(time)))
    }
}
