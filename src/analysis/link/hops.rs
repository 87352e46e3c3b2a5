//! The routers on a link's path, from probes with low TTLs.

use std::collections::VecDeque;

use crate::analysis::samples::queueing::Trips;
use crate::model::{Address, HopProbe};
use crate::time::{Span, Timestamp};

#[derive(Clone, Default)]
pub struct HopState {
    /// The router that answered last.
    pub address: Option<Address>,
    pub sent: u64,
    pub lost: u64,
    pub trips: Trips,
    /// When each of the latest probes was sent, and its round trip.
    pub latest: VecDeque<(Timestamp, Option<Span>)>,
}

/// In the order of their TTLs, from 1.
#[derive(Clone, Default)]
pub struct Hops(Vec<HopState>);

impl Hops {
    pub fn add(&mut self, HopProbe { ttl, sent, answer }: HopProbe, cap: usize) {
        let place = usize::from(ttl.saturating_sub(1));
        self.0.resize_with(self.0.len().max(place + 1), HopState::default);
        let hop = &mut self.0[place];
        hop.sent += 1;
        match answer {
            Some((address, trip)) => {
                hop.address = Some(address);
                hop.trips.add(trip);
            }
            None => hop.lost += 1,
        }
        hop.latest.drain(..(hop.latest.len() + 1).saturating_sub(cap));
        hop.latest.push_back((sent, answer.map(|(_, trip)| trip)));
    }

    /// With their TTLs, up to the last that has answered.
    pub fn iter(&self) -> impl Iterator<Item = (u8, &HopState)> {
        let known = self.0.iter().rposition(|hop| hop.address.is_some()).map_or(0, |last| last + 1);
        (1..).zip(&self.0[..known])
    }
}
