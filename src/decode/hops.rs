//! Probes with low TTLs, and the errors that routers send for them, as from traceroute, mtr and `probe --hops`.
//!
//! A low TTL alone proves nothing, so such a request stays an ordinary one until an error shows that its path is
//! being traced. From then on, what does not reach the far end is no loss of the link.

use std::hash::BuildHasher;
use std::ops::RangeInclusive;

use etherparse::IpNumber;
use foldhash::fast::FixedState;

use super::layers::{Datagram, UDP_HEADER};
use super::pairing::Ports;
use super::pending::{Pending, REMEMBERED};
use super::protocols::{Message, Pairings};
use super::recent::Recent;
use super::{Body, Context, Route, be16, refusal};
use crate::model::{
    Address, HopProbe, Host, LinkKey, Observer, Protocol, RequestResult, Role, Sample, Skip, Timing,
};
use crate::time::{Span, Timestamp};

/// traceroute and mtr go no further by default.
pub const MOST_HOPS: u8 = 30;
/// traceroute starts at the first of these, and takes the next for each probe.
const TRACEROUTE_PORTS: RangeInclusive<u16> = 33_434..=34_433;

/// What a probe and the copy of it in an error have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Key {
    route: Route,
    protocol: Protocol,
    token: u64,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Sign {
    Probe(Key, u8),
    /// With who sent it.
    Error(Key, Address, RequestResult),
}

impl Sign {
    /// Whether a packet is worth a closer look.
    #[inline]
    pub fn may_be(packet: &Datagram) -> bool {
        packet.ttl <= MOST_HOPS || super::icmp::is_icmp(packet)
    }

    pub fn of(packet: &Datagram, ports: &Ports) -> Option<Self> {
        match refusal::parse(packet) {
            Some((result, quoted)) => {
                Some(Self::Error(Key::of(&quoted, ports)?, packet.from, result))
            }
            None if packet.ttl > MOST_HOPS || packet.to.ip().is_multicast() => None,
            None => Some(Self::Probe(Key::of(packet, ports)?, packet.ttl)),
        }
    }
}

impl Key {
    fn of(probe: &Datagram, ports: &Ports) -> Option<Self> {
        let is_udp = probe.protocol == IpNumber::UDP;
        let other = || Some((Protocol::Traceroute, Route::of_udp(probe).ok().filter(|_| is_udp)?));
        let (protocol, route) = Message::request(probe, ports).or_else(other)?;
        // Some routers quote only the UDP header, so the payload is the last resort.
        let token = match probe.id {
            _ if !is_udp => be16(probe.payload, 6).ok()?.into(),
            0 if protocol != Protocol::Traceroute => FixedState::default()
                .hash_one(probe.payload.get(UDP_HEADER..UDP_HEADER + super::ntp::HEADER)),
            id => id.into(),
        };
        Some(Self { route, protocol, token })
    }

    fn path(&self) -> (Address, Protocol) {
        (self.route.to, self.protocol)
    }
}

#[derive(Clone)]
struct Waiting {
    ttl: u8,
    /// As it was given to its protocol, in case it reaches the far end.
    request: Option<Message>,
    counted_as: Skip,
}

/// A path that is being traced.
#[derive(Clone, Default)]
struct Path {
    /// The highest TTL that has run out lately, and when.
    furthest: (u8, Timestamp),
    /// The lowest that has reached the far end.
    length: Option<u8>,
}

#[derive(Clone)]
pub(super) struct Hops {
    waiting: Pending<Key, Waiting>,
    paths: Recent<(Address, Protocol), Path>,
}

impl Hops {
    pub fn new(cap: usize) -> Self {
        Self { waiting: Pending::new(cap), paths: Recent::new(cap) }
    }

    /// `otherwise` is what the packet is apart from that. Returns whether it has been dealt with.
    pub fn take(
        &mut self,
        sign: Sign,
        otherwise: &Body,
        pairings: &mut Pairings,
        context: &mut Context<impl Observer>,
    ) -> bool {
        match sign {
            Sign::Probe(key, ttl) => self.probe(key, ttl, otherwise, context),
            Sign::Error(key, router, RequestResult::TimeExceeded) => {
                self.ran_out(key, router, pairings, context)
            }
            Sign::Error(key, _, RequestResult::PortUnreachable) => self.arrived(key, context),
            Sign::Error(..) => false,
        }
    }

    fn probe(
        &mut self,
        key: Key,
        ttl: u8,
        otherwise: &Body,
        context: &mut Context<impl Observer>,
    ) -> bool {
        let falls_short = self.paths.get(&key.path()).is_some_and(
            |&Path { furthest: (furthest, when), .. }| {
                ttl <= furthest && context.now - when <= REMEMBERED
            },
        );
        let (request, counted_as) = match *otherwise {
            _ if falls_short => (None, Skip::Unanswered),
            Body::Packet(request) if key.protocol != Protocol::Traceroute => {
                (Some(request), Skip::Unanswered)
            }
            Body::Skipped(reason) => (None, reason),
            _ => return false,
        };
        self.waiting.insert(key, context.now, Waiting { ttl, request, counted_as });
        if falls_short {
            context.counts.count_skipped(counted_as);
        }
        falls_short
    }

    fn ran_out(
        &mut self,
        key: Key,
        router: Address,
        pairings: &mut Pairings,
        context: &mut Context<impl Observer>,
    ) -> bool {
        let Some((sent, Waiting { ttl, request, counted_as })) = self.waiting.take(&key) else {
            // An error that came too late for its probe must not stand for a request.
            let is_traced = self.paths.get(&key.path()).is_some();
            if is_traced {
                context.counts.count_skipped(Skip::Unmatched);
            }
            return is_traced;
        };
        request.iter().for_each(|request| _ = pairings.withdraw(request));
        let path = self.paths.touch(key.path(), context.now);
        if ttl >= path.furthest.0 || context.now - path.furthest.1 > REMEMBERED {
            path.furthest = (ttl, context.now);
        }
        path.length = path.length.filter(|&length| length > ttl);
        context.counts.count_used();
        context.counts.count_as_used(counted_as, 1);
        let answer = Some((router, context.now - sent));
        tell(key, HopProbe { ttl, sent, answer }, context);
        true
    }

    /// The far end's closed port is the answer to traceroute.
    fn arrived(&mut self, key: Key, context: &mut Context<impl Observer>) -> bool {
        let is_traced =
            self.paths.get(&key.path()).is_some() || TRACEROUTE_PORTS.contains(&key.route.to_port);
        let probe =
            (key.protocol == Protocol::Traceroute && is_traced).then(|| self.waiting.take(&key));
        let Some((sent, Waiting { ttl, counted_as, .. })) = probe.flatten() else { return false };
        let path = self.paths.touch(key.path(), context.now);
        path.length = Some(path.length.unwrap_or(ttl).min(ttl));
        context.counts.count_used();
        context.counts.count_as_used(counted_as, 1);
        let observation =
            context.observation(Host::Address(key.route.to), key.protocol, Role::Echo, context.now);
        let timing = Timing::RoundTrip(Sample { sent, received: context.now });
        context.observer.observe(
            &observation.timed(timing, context.rounding).with_result(RequestResult::Answered),
        );
        true
    }

    /// It must come before the protocols give up on the same requests.
    pub fn expire(
        &mut self,
        timeout: Span,
        pairings: &mut Pairings,
        context: &mut Context<impl Observer>,
    ) {
        for (key, sent, Waiting { ttl, request, .. }) in
            self.waiting.expire(context.now, |age, _| age > timeout)
        {
            if self
                .paths
                .get(&key.path())
                .is_none_or(|path| path.length.is_some_and(|length| ttl >= length))
            {
                continue;
            }
            match request.is_none_or(|request| pairings.withdraw(&request)) {
                true => tell(key, HopProbe { ttl, sent, answer: None }, context),
                // The far end has answered it.
                false => self.paths.touch(key.path(), context.now).length = Some(ttl),
            }
        }
    }

    pub fn waiting(&self) -> usize {
        self.waiting.len()
    }

    pub fn evicted(&self) -> u64 {
        self.waiting.evicted + self.paths.evicted
    }
}

fn tell(key: Key, probe: HopProbe, context: &mut Context<impl Observer>) {
    let (remote, protocol) = (Host::Address(key.route.to), key.protocol);
    context.observer.hop(
        LinkKey { local: context.clock, remote, protocol, role: Role::answering(protocol) },
        probe,
    );
}
