//! What is known of each master: its timescale, and which follower shares the capture's path.

use super::message::Port;
use crate::decode::Context;
use crate::model::{Direction, Fate, Host, Observer, Protocol, Role, Sample, Timing};
use crate::time::Span;

/// Samples held while waiting for an Announce: four seconds at the fastest profile's rate.
const MAX_HELD: usize = 1_024;
/// Followers compared. A larger network is captured at one of them, among the first to be seen.
const MAX_FOLLOWERS: usize = 64;

#[derive(Default)]
pub(super) struct Master {
    /// How far its times are ahead of UTC. Until that is known, samples are held.
    pub lead: Option<Span>,
    held: Vec<(Direction, Sample)>,
    last_sync: Option<Span>,
    /// The least round trip that each follower's requests have implied.
    followers: Vec<(Port, Span)>,
}

impl Master {
    pub fn sync(&mut self, sample: Sample, who: (Host, u8), context: &mut Context<impl Observer>) {
        self.last_sync = Some(sample.delay());
        self.add(Direction::Reverse, sample, who, context);
    }

    /// A multicast request from another follower reaches the capture no sooner than it reaches the
    /// master, and would make the path look short. The follower with the longest path is ours.
    pub fn delay(
        &mut self,
        follower: Port,
        sample: Sample,
        who: (Host, u8),
        context: &mut Context<impl Observer>,
    ) {
        if let Some(sync) = self.last_sync {
            let round_trip = sync + sample.delay();
            match self.followers.iter().position(|(port, _)| *port == follower) {
                Some(known) => self.followers[known].1 = self.followers[known].1.min(round_trip),
                None if self.followers.len() < MAX_FOLLOWERS => {
                    self.followers.push((follower, round_trip))
                }
                None => {}
            }
        }
        if self
            .followers
            .iter()
            .max_by_key(|(_, least)| *least)
            .is_none_or(|(port, _)| *port == follower)
        {
            self.add(Direction::Forward, sample, who, context);
        }
    }

    fn add(
        &mut self,
        direction: Direction,
        sample: Sample,
        who: (Host, u8),
        context: &mut Context<impl Observer>,
    ) {
        self.held.push((direction, sample));
        if self.lead.is_some() || self.held.len() >= MAX_HELD {
            self.release(who, context);
        }
    }

    pub fn release(&mut self, (host, domain): (Host, u8), context: &mut Context<impl Observer>) {
        let lead = *self.lead.get_or_insert_default();
        for (direction, Sample { sent, received }) in self.held.drain(..) {
            let (sample, time, fate) = match direction {
                Direction::Forward => {
                    (Sample { sent, received: received - lead }, sent, Some(Fate::Answered))
                }
                Direction::Reverse => (Sample { sent: sent - lead, received }, received, None),
            };
            let mut observation =
                context.observation(host, Protocol::Ptp, Role::Master(domain), time);
            observation.fate = fate;
            context
                .observer
                .observe(&observation.timed(Timing::OneWay(direction, sample), context.blur));
        }
    }
}
