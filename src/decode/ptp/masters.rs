//! What is known of each master: its timescale, and which follower shares the capture's path.

use super::message::{Message, PortIdentity};
use crate::decode::Context;
use crate::model::{
    Direction, Frames, Host, Observation, Observer, Protocol, Quality, RequestResult, Role, Sample,
    Timing,
};
use crate::time::Span;

/// Samples held while waiting for an Announce: four seconds at the fastest profile's rate...
const MAX_HELD: usize = 1_024;
/// ...and the longest wait, which is the slowest profile's interval.
const ANNOUNCED_WITHIN: Span = Span::from_secs(16);
/// Followers compared. A larger network is captured at one of them, among the first to be seen.
const MAX_FOLLOWERS: usize = 64;

/// Observations that wait for their domain's timescale to be known.
#[derive(Default)]
pub(super) struct HeldSamples {
    /// How far its times are ahead of UTC, once that is known.
    lead: Option<Span>,
    held: Vec<Observation>,
}

#[derive(Default)]
pub(super) struct MasterPath {
    pub timescale: HeldSamples,
    last_sync: Option<Span>,
    /// The least round trip that each follower's requests have implied.
    followers: Vec<(PortIdentity, Span)>,
}

impl HeldSamples {
    pub fn add(&mut self, observation: Observation, context: &mut Context<impl Observer>) {
        self.held.push(observation);
        let has_waited = self.held.len() >= MAX_HELD
            || (context.now - self.held[0].time).abs() > ANNOUNCED_WITHIN;
        if self.lead.is_some() || has_waited {
            self.release(None, context);
        }
    }

    /// `announced` replaces whatever was known or guessed.
    pub fn release(&mut self, announced: Option<Span>, context: &mut Context<impl Observer>) {
        self.lead = announced.or(self.lead).or_else(|| self.held.first().map(guess));
        let lead = self.lead.unwrap_or_default();
        for observation in self.held.drain(..) {
            // A neighbour may stamp peer delay with a clock of its own, on any timescale.
            let ahead = ahead(&observation);
            let is_own =
                observation.link.role == Role::Responder && (ahead - lead).abs() >= ahead.abs();
            let lead = if is_own { guess(&observation) } else { lead };
            let timing = observation.timing.map(|timing| timing.with_remote_moved(-lead));
            context.observer.observe(&Observation { timing, ..observation });
        }
    }
}

fn ahead(observation: &Observation) -> Span {
    match observation.timing {
        Some(Timing::Exchange(exchange)) => exchange.offset(),
        Some(Timing::OneWay(direction, sample)) => direction.signed(sample.delay()),
        _ => Span::ZERO,
    }
}

/// TAI is PTP's own timescale, so a master that is as far ahead as TAI needs no Announce to say so.
fn guess(observation: &Observation) -> Span {
    let is_tai = (ahead(observation) - Quality::UTC_OFFSET).abs() < Span::from_millis(500);
    if is_tai { Quality::UTC_OFFSET } else { Span::ZERO }
}

impl MasterPath {
    pub fn sync(
        &mut self,
        sample: Sample,
        frames: Frames,
        (host, domain): (Host, u8),
        context: &mut Context<impl Observer>,
    ) {
        self.last_sync = Some(sample.delay());
        let observation = context
            .observation(host, Protocol::Ptp, Role::Master(domain), sample.received)
            .in_frames(frames);
        self.timescale.add(
            observation.timed(Timing::OneWay(Direction::Reverse, sample), context.rounding),
            context,
        );
    }

    /// A multicast request from another follower reaches the capture no sooner than it reaches the
    /// master, and would make the path look short. Of several, the one with the longest path is ours.
    pub fn delay(
        &mut self,
        request: &Message,
        sample: Sample,
        (host, domain): (Host, u8),
        context: &mut Context<impl Observer>,
    ) {
        if let Some(sync) = self.last_sync {
            let round_trip = sync + sample.delay();
            match self.followers.iter().position(|(port, _)| *port == request.port) {
                Some(known) => self.followers[known].1 = self.followers[known].1.min(round_trip),
                None if self.followers.len() < MAX_FOLLOWERS => {
                    self.followers.push((request.port, round_trip))
                }
                None => {}
            }
        }
        let longest = self.followers.iter().max_by_key(|(_, least)| *least);
        let named = matches!((context.clock, request.sender), (Host::Address(_), Host::Address(_)));
        let is_ours = request.is_outgoing.or(named.then_some(request.sender == context.clock));
        if is_ours.unwrap_or(longest.is_none_or(|(port, _)| *port == request.port)) {
            let observation = context
                .observation(host, Protocol::Ptp, Role::Master(domain), sample.sent)
                .in_frames(context.answering(request.frame));
            let observation = Observation {
                may_be_overheard: is_ours.is_none() && !request.is_unicast,
                ..observation.with_result(RequestResult::Answered)
            };
            self.timescale.add(
                observation.timed(Timing::OneWay(Direction::Forward, sample), context.rounding),
                context,
            );
        }
    }
}
