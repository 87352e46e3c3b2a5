//! Which of the followers whose Delay_Req reach the capture shares its path.
//!
//! Another follower's multicast request is well on its way to the master when it reaches the capture,
//! and would make the path look short. So the one with the longest round trip is ours.

use super::message::PortIdentity;
use crate::time::Span;

/// Followers compared. A larger network is captured at one of them, among the first to be seen.
const MAX_FOLLOWERS: usize = 64;
/// Each pauses at random for up to twice its interval. By the time that one has asked this often, all have.
const ASKED_BY_ALL: u32 = 4;
/// A port that takes our place, as after a failover of a bond, has about the same path.
const SAME_PATH: f64 = 0.75;

#[derive(Clone, Default)]
pub(super) struct Followers(Vec<Follower>);

#[derive(Clone)]
struct Follower {
    port: PortIdentity,
    requests: u32,
    /// The least delay of its requests since the last Sync.
    delay: Option<Span>,
    /// The least that its requests have implied.
    round_trip: Option<Span>,
    /// The others' requests since its last.
    missed: u32,
}

impl Followers {
    pub fn asked(&mut self, port: PortIdentity, delay: Span) {
        if self.0.len() < MAX_FOLLOWERS && self.0.iter().all(|known| known.port != port) {
            self.0.push(Follower { port, requests: 0, delay: None, round_trip: None, missed: 0 });
        }
        for one in &mut self.0 {
            one.missed = if one.port == port { 0 } else { one.missed.saturating_add(1) };
            if one.port == port {
                one.requests = one.requests.saturating_add(1);
                one.delay = Some(one.delay.map_or(delay, |least| least.min(delay)));
            }
        }
    }

    /// `sync_delay` is the longer of those before and after the requests. No move of a clock between the
    /// two can then make a round trip look short.
    pub fn measure(&mut self, sync_delay: Span) {
        for one in &mut self.0 {
            let trip = one.delay.take().map(|delay| delay + sync_delay);
            one.round_trip = one.round_trip.into_iter().chain(trip).min();
        }
    }

    pub fn are_all_heard(&self) -> bool {
        self.0.iter().any(|one| one.requests >= ASKED_BY_ALL)
    }

    pub fn is_ours(&self, port: PortIdentity) -> bool {
        let is_present = |one: &&Follower| one.missed <= 4 * ASKED_BY_ALL * self.0.len() as u32;
        let longest = self.0.iter().filter_map(|one| one.round_trip).max().unwrap_or_default();
        let best = self.0.iter().filter(is_present).max_by_key(|one| one.round_trip);
        best.is_none_or(|best| {
            best.port == port
                && best.round_trip.is_none_or(|trip| trip >= longest.scaled(SAME_PATH).min(longest))
        })
    }
}
