//! Two active peers. Each packet says when the other's last one arrived, so their link needs no
//! capture clock.

use super::{Packet, Stamp};
use crate::decode::recent::Recent;
use crate::decode::{Context, Route};
use crate::model::{
    Address, Direction, Frames, Host, LinkKey, Observation, Observer, Protocol, RequestResult,
    Role, Sample, Timing,
};
use crate::time::Span;

/// The last packet that one peer sent to the other.
#[derive(Clone, Copy)]
struct Sent {
    receive: Stamp,
    transmit: Stamp,
    rounding: Span,
    /// Its transmit field dates the packet before it, and the next packet's will date this one.
    interleaved: bool,
    /// It repeats the receive field of the one before, so an interleaved answer fits both.
    ambiguous: bool,
    /// When the other peer says that it arrived.
    arrived: Option<Stamp>,
}

/// Keyed by the lower address, which is the link's local clock, and the higher.
#[derive(Clone)]
pub(super) struct PeerPairs(Recent<(Address, Address), [Option<Sent>; 2]>);

fn pair(route: Route) -> (Address, Address) {
    (route.from.min(route.to), route.from.max(route.to))
}

impl PeerPairs {
    pub fn new(cap: usize) -> Self {
        Self(Recent::new(cap))
    }

    pub fn evicted(&self) -> u64 {
        self.0.evicted
    }

    pub fn are_active(&self, route: Route) -> bool {
        self.0.get(&pair(route)).is_some_and(|sent| sent.iter().all(Option::is_some))
    }

    /// Returns whether the other end is active too. If not, the packet is left to the caller.
    pub fn packet(
        &mut self,
        route: Route,
        packet: &Packet,
        context: &mut Context<impl Observer>,
    ) -> bool {
        let (local, remote) = pair(route);
        let link = LinkKey {
            local: Host::Address(local),
            remote: Host::Address(remote),
            protocol: Protocol::Ntp,
            role: Role::Peer,
        };
        let direction = if route.from == local { Direction::Forward } else { Direction::Reverse };
        let (now, frames) = (context.now, Frames::one_way(context.frame));
        let [forward, reverse] = self.0.touch((local, remote), now);
        let (ours, theirs) =
            if direction == Direction::Forward { (forward, reverse) } else { (reverse, forward) };

        let mut sample = |direction, sent: Stamp, received: Stamp, rounding| {
            let sample = Sample { sent: sent.near(now), received: received.near(now) };
            let mut observation = Observation::new(link, sample.sent)
                .timed(Timing::OneWay(direction, sample), rounding)
                .in_frames(frames)
                .on_port(route.to_port);
            if direction == Direction::Reverse {
                observation = Observation {
                    time: sample.received,
                    ..observation.with_result(RequestResult::Answered)
                };
            }
            context.observer.observe(&observation);
        };
        let answers = |stamp: Stamp| packet.origin != Stamp::UNKNOWN && packet.origin == stamp;
        let interleaved =
            theirs.is_some_and(|theirs| answers(theirs.receive) && !answers(theirs.transmit));
        if let Some(Sent { interleaved: true, arrived: Some(arrived), rounding, .. }) = *ours
            && interleaved
        {
            sample(direction, packet.transmit, arrived, rounding);
        }
        if let Some(theirs) = theirs
            && theirs.arrived.is_none()
            && packet.receive != Stamp::UNKNOWN
            && packet.status().kiss().is_none()
            && (answers(theirs.transmit) || interleaved && !theirs.ambiguous)
        {
            theirs.arrived = Some(packet.receive);
            theirs.rounding += packet.rounding();
            if !theirs.interleaved {
                sample(direction.opposite(), theirs.transmit, packet.receive, theirs.rounding);
            }
        }
        // An origin that fits nothing may be interleaved with a packet that was not captured.
        let basic = packet.origin == Stamp::UNKNOWN
            || !interleaved && !ours.is_some_and(|ours| ours.interleaved)
            || theirs.is_some_and(|t| answers(t.transmit));
        let ambiguous = ours.is_some_and(|ours| ours.receive == packet.receive);
        *ours = Some(Sent {
            receive: packet.receive,
            transmit: packet.transmit,
            rounding: packet.rounding(),
            interleaved: !basic,
            ambiguous,
            arrived: None,
        });

        if theirs.is_some() {
            context.counts.count_used();
            if direction == Direction::Reverse {
                context.observer.observe(&Observation {
                    status: Some(packet.status()),
                    ..Observation::new(link, now).in_frames(frames).on_port(route.to_port)
                });
            }
        }
        theirs.is_some()
    }
}
