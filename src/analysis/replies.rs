//! What became of a link's requests, and what its replies said.

use super::report::RecentExchange;
use crate::model::{Fate, Leap, Observation, Refid, Status, Timing};
use crate::time::Timestamp;

/// NTP's reach register and clock filter both look this far back.
pub(super) const RECENT: usize = 8;

#[derive(Default)]
pub(super) struct Replies {
    pub answered: u64,
    /// Of those, how many were no use.
    pub bad_timestamps: u64,
    pub auth_failed: u64,
    pub lost: u64,
    /// Of those, how many were refused aloud.
    pub port_unreachable: u64,
    pub unreachable: u64,
    pub strays: u64,
    /// Requests lost since the last answer.
    pub silence: u64,
    pub reach: u8,
    pub last_rejected: bool,
    /// Only NTP links have this.
    pub claims: Option<Box<Claims>>,
    recent: Vec<RecentExchange>,
    oldest: usize,
}

/// What a source has said about itself.
#[derive(Default)]
pub(super) struct Claims {
    pub latest: Status,
    pub unsynchronised: u64,
    /// How many kiss codes, and the last.
    pub kisses: Option<(u64, Refid)>,
    /// The last leap second announced, and when.
    pub leap: Option<(Leap, Timestamp)>,
}

impl Replies {
    #[inline]
    pub fn record(&mut self, observation: &Observation) {
        if let Some(status) = &observation.status {
            self.claims.get_or_insert_default().record(status, observation.time);
        }
        let Some(fate) = observation.fate else { return };
        let kissed = observation.status.as_ref().is_some_and(|status| status.kiss().is_some());
        let (tally, result) = match fate {
            Fate::Stray => return self.strays += 1,
            Fate::Answered => (None, if kissed { "kiss code" } else { "ok" }),
            Fate::BadTimestamps => (Some(&mut self.bad_timestamps), "bad timestamps"),
            Fate::AuthFailed => (Some(&mut self.auth_failed), "authentication failed"),
            Fate::Lost => (None, "no reply"),
            Fate::PortUnreachable => (Some(&mut self.port_unreachable), "port unreachable"),
            Fate::Unreachable => (Some(&mut self.unreachable), "unreachable"),
        };
        if let Some(tally) = tally {
            *tally += 1;
        }
        if matches!(fate, Fate::Lost | Fate::PortUnreachable | Fate::Unreachable) {
            self.lost += 1;
        } else {
            self.answered += 1;
            self.last_rejected = kissed || fate != Fate::Answered;
        }
        let exchange = match observation.timing {
            Some(Timing::Exchange(exchange)) => Some(exchange),
            _ => None,
        };
        let (offset, round_trip) = exchange.map(|e| (e.offset(), e.round_trip())).unzip();
        let request = RecentExchange { time: observation.time, offset, round_trip, result };
        self.remember(
            request,
            matches!(fate, Fate::Answered | Fate::BadTimestamps | Fate::AuthFailed),
        );
    }

    /// A request is known to be lost only after later ones were answered, so it goes in by time.
    #[inline]
    fn remember(&mut self, request: RecentExchange, answered: bool) {
        let later = if answered {
            0
        } else {
            self.recent().rev().take_while(|r| r.time > request.time).count()
        };
        if later == RECENT {
            return;
        }
        let newer_bits = (1_u8 << later) - 1;
        self.reach = (self.reach & !newer_bits) << 1 | self.reach & newer_bits | u8::from(answered);
        self.silence = if answered { 0 } else { self.silence + u64::from(later == 0) };
        if self.recent.len() < RECENT {
            self.recent.push(request);
        } else {
            self.recent[self.oldest] = request;
            self.oldest = (self.oldest + 1) % RECENT;
        }
        let length = self.recent.len();
        for place in (length - later..length).rev() {
            self.recent.swap((self.oldest + place) % length, (self.oldest + place - 1) % length);
        }
    }

    /// Oldest first.
    pub fn recent(&self) -> impl DoubleEndedIterator<Item = &RecentExchange> {
        self.recent[self.oldest..].iter().chain(&self.recent[..self.oldest])
    }

    pub fn loss(&self) -> Option<f64> {
        let requests = self.answered + self.lost;
        (requests > 0).then(|| self.lost as f64 / requests as f64)
    }
}

impl Claims {
    #[inline]
    fn record(&mut self, status: &Status, time: Timestamp) {
        self.latest = *status;
        if status.refuses() {
            self.kisses = Some((self.kisses.map_or(0, |(count, _)| count) + 1, status.refid));
        } else if !status.is_synchronised() {
            self.unsynchronised += 1;
        } else if status.leap != Leap::None {
            self.leap = Some((status.leap, time));
        }
    }
}
