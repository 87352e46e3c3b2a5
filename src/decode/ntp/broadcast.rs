//! Broadcasts, which give a one-way link.

use super::{Packet, Stamp};
use crate::decode::pending::Pending;
use crate::decode::{Context, Route};
use crate::model::{Direction, Host, Observation, Observer, Protocol, Role, Sample, Skip, Timing};
use crate::time::Span;

/// An interleaved origin refines the last transmit time by microseconds. One further off than this
/// belongs to a broadcast that was lost.
const REFINEMENT: Span = Span::from_millis(100);

/// Each server's last transmit field.
#[derive(Clone)]
pub(super) struct Broadcasts(Pending<Route, Stamp>);

impl Broadcasts {
    pub fn new(cap: usize) -> Self {
        Self(Pending::new(cap))
    }

    pub fn evicted(&self) -> u64 {
        self.0.evicted
    }

    pub fn packet(&mut self, route: Route, packet: &Packet, context: &mut Context<impl Observer>) {
        if packet.transmit == Stamp::UNKNOWN {
            return context.counts.count_skipped(Skip::Malformed);
        }
        context.counts.count_used();
        let now = context.now;
        let sample = match self.0.insert(route, now, packet.transmit) {
            _ if packet.origin == Stamp::UNKNOWN => {
                Some(Sample { sent: packet.transmit.near(now), received: now })
            }
            Some((received, rough)) => Some(Sample { sent: packet.origin.near(now), received })
                .filter(|sample| (sample.sent - rough.near(now)).abs() <= REFINEMENT),
            None => None,
        };
        let observation =
            context.observation(Host::Address(route.from), Protocol::Ntp, Role::Sender, now);
        context.observer.observe(&Observation {
            timing: sample.map(|sample| Timing::OneWay(Direction::Reverse, sample)),
            rounding: packet.rounding() + context.rounding,
            status: Some(packet.status()),
            ..observation.on_port(route.to_port)
        });
    }
}
