//! Requests and their replies. The capture's times stand for t1 and t4, so the request's transmit
//! field is only a token.

use std::net::Ipv4Addr;

use super::{Auth, Mode, Packet, Stamp};
use crate::decode::pending::TIMEOUT;
use crate::decode::recent::Recent;
use crate::decode::refusal::Refusal;
use crate::decode::requests::{Lost, Requests};
use crate::decode::{Context, Route};
use crate::model::{
    Address, Exchange, FrameId, Frames, Host, Observation, Observer, Protocol, RequestResult, Role,
    Shape, Skip, Status, Timing,
};
use crate::time::{Span, Timestamp};

/// A peer may answer at its own next poll, which is at most 1024 s away by default.
const PEER_TIMEOUT: Span = Span::from_secs(1_100);
/// Daemons fuzz the lowest bits, so a reply can seem to leave just before its request arrived.
const FUZZ: Span = Span::from_micros(10);
/// Stands for every multicast and broadcast address, as a reply does not say which was asked.
const GROUP: Address = Address::v4(Ipv4Addr::BROADCAST);
const AUTH_KISSES: [&str; 4] = ["AUTH", "CRYP", "NKEY", "NTSN"];

#[derive(Clone, Copy)]
struct Request {
    shape: Shape,
    /// Already counted as used, for the client's own clock.
    used: bool,
    frame: Option<FrameId>,
}

/// What lets a reply be interleaved: it then carries the transmit time of the reply before.
#[derive(Clone, Default)]
struct Interleaving {
    /// The latest request's origin, receive and transmit fields.
    request: [Stamp; 3],
    held: Option<HalfExchange>,
}

/// An exchange that waits for its t3: t1, t2 as sent, t4, and its packets.
type HalfExchange = (Timestamp, Stamp, Timestamp, Frames);

#[derive(Clone)]
pub(super) struct ClientPairs {
    requests: Requests<Stamp, Request>,
    /// By client and server, as ports change from one request to the next.
    interleavings: Recent<(Address, Address), Interleaving>,
}

impl ClientPairs {
    pub fn new(cap: usize) -> Self {
        Self { requests: Requests::new(cap), interleavings: Recent::new(cap) }
    }

    pub fn waiting(&self) -> usize {
        self.requests.len()
    }

    pub fn evicted(&self) -> u64 {
        self.requests.evicted() + self.interleavings.evicted
    }

    /// Whether it is a waiting request that came back unchanged, as from a UDP echo service.
    #[inline]
    pub fn is_echo(&self, route: Route, packet: &Packet) -> bool {
        (route.from_port == super::PORT || packet.reference == super::PROBE_MARK)
            && packet.transmit != Stamp::UNKNOWN
            && self.requests.waiting.get(&(route.reversed(), packet.transmit)).is_some()
    }

    #[inline]
    pub fn request(
        &mut self,
        route: Route,
        packet: &Packet,
        used: bool,
        context: &mut Context<impl Observer>,
    ) {
        if used {
            context.counts.count_used()
        } else {
            context.counts.count_skipped(Skip::Unanswered)
        }
        if packet.origin != Stamp::UNKNOWN && packet.receive != Stamp::UNKNOWN {
            self.interleavings.touch((route.from, route.to), context.now).request =
                [packet.origin, packet.receive, packet.transmit];
        }
        let route = if route.to.ip().is_multicast() { Route { to: GROUP, ..route } } else { route };
        let shape = Shape {
            length: packet.length,
            is_from_123: route.from_port == super::PORT,
            is_symmetric: packet.mode == Mode::Active,
            is_signed: packet.auth == Auth::Present,
        };
        if let Some(earlier) = self.requests.add(
            (route, packet.transmit),
            context.now,
            Request { shape, used, frame: context.frame },
        ) {
            lose(earlier, context);
        }
    }

    #[inline]
    pub fn reply(&mut self, route: Route, packet: &Packet, context: &mut Context<impl Observer>) {
        let (asked, now) = (route.reversed(), context.now);
        let mut observation = observation(asked, now, context);
        let basic = self
            .requests
            .waiting
            .take(&(asked, packet.origin))
            .or_else(|| self.group_request(asked, packet.origin));
        let interleaved = basic.is_none();
        let Some((sent, request)) =
            basic.or_else(|| self.interleaved_request(asked, packet.origin))
        else {
            let token = Some(packet.origin).filter(|&origin| origin != Stamp::UNKNOWN);
            if let Some(result) = self.requests.unmatched((asked, token), Protocol::Ntp, context) {
                context.observer.observe(&observation.with_result(result));
            }
            return;
        };
        context.counts.count_used();
        context.counts.count_as_used(Skip::Unanswered, (!request.used).into());

        let status = Status { client: Some(asked.from), ..packet.status() };
        (observation.status, observation.shape) = (Some(status), Some(request.shape));
        observation.result = Some(RequestResult::Answered);
        observation.frames = context.answering(request.frame);
        let unauthenticated =
            packet.auth == Auth::Refused || request.shape.is_signed && packet.auth == Auth::None;
        if let Some(code) = status.kiss() {
            if AUTH_KISSES.contains(&code) || packet.auth == Auth::Refused {
                observation.result = Some(RequestResult::AuthFailed);
            }
        } else if unauthenticated {
            observation.result = Some(RequestResult::AuthFailed);
        } else if self.requests.flights.are_usable(sent, context)
            && let Some((t1, receive, t4, frames)) =
                self.completed(asked, interleaved, (sent, packet.receive, now, observation.frames))
        {
            observation.frames =
                Frames { follow_up: context.frame.filter(|_| interleaved), ..frames };
            let (t2, t3) = (receive.near(t1), packet.transmit.near(t4));
            let rounding = packet.rounding() + context.rounding;
            let known = receive != Stamp::UNKNOWN && packet.transmit != Stamp::UNKNOWN;
            if known && t3 >= t2 - FUZZ - rounding {
                observation.timing = Some(Timing::Exchange(Exchange::new(t1, t2, t3, t4)));
                observation.rounding = rounding;
            } else {
                observation.result = Some(RequestResult::BadTimestamps);
            }
        }
        context.observer.observe(&observation);
    }

    /// Any number of servers may answer a request to a group, so it stays until it expires.
    fn group_request(&mut self, route: Route, origin: Stamp) -> Option<(Timestamp, Request)> {
        let key = (Route { to: GROUP, ..route }, origin);
        let (sent, request) = self.requests.waiting.take(&key)?;
        self.requests.waiting.insert(key, sent, Request { used: true, ..request });
        Some((sent, request))
    }

    /// Returns whether that request was waiting.
    pub fn forget(&mut self, route: Route, token: Stamp) -> bool {
        self.requests.waiting.take(&(route, token)).is_some()
    }

    fn interleaved_request(&mut self, route: Route, origin: Stamp) -> Option<(Timestamp, Request)> {
        let [_, receive, transmit] = self.interleavings.get(&(route.from, route.to))?.request;
        (origin == receive).then(|| self.requests.waiting.take(&(route, transmit)))?
    }

    /// The exchange that this reply's transmit field belongs to.
    #[inline]
    fn completed(
        &mut self,
        route: Route,
        interleaved: bool,
        this: HalfExchange,
    ) -> Option<HalfExchange> {
        if !interleaved {
            return Some(this);
        }
        let state = self.interleavings.touch((route.from, route.to), this.2);
        state.held.replace(this).filter(|&(_, receive, ..)| receive == state.request[0])
    }

    pub fn refused(&mut self, refusal: &Refusal, context: &mut Context<impl Observer>) {
        if self.requests.refuse(refusal, context.now) {
            let observation = observation(refusal.route, context.now, context);
            context.observer.observe(&observation.with_result(refusal.result));
        }
    }

    pub fn expire(
        &mut self,
        timeout: Span,
        are_peers: impl Fn(Route) -> bool,
        context: &mut Context<impl Observer>,
    ) {
        let patience = |request: &Request| {
            if request.shape.is_symmetric && timeout == TIMEOUT { PEER_TIMEOUT } else { timeout }
        };
        for lost in self.requests.expire(context.now, timeout, patience) {
            if !lost.request.shape.is_symmetric || !are_peers(lost.route) {
                lose(lost, context);
            }
        }
    }
}

fn lose(lost: Lost<Request>, context: &mut Context<impl Observer>) {
    // Nobody owes a group's request an answer.
    if lost.route.to != GROUP {
        let observation = observation(lost.route, lost.sent, context)
            .in_frames(Frames::unanswered(lost.request.frame))
            .with_result(lost.result);
        context.observer.observe(&Observation { shape: Some(lost.request.shape), ..observation });
    }
}

#[inline]
fn observation(request: Route, time: Timestamp, context: &Context<impl Observer>) -> Observation {
    let server = Host::Address(request.to);
    let observation = context.observation(server, Protocol::Ntp, Role::Responder, time);
    Observation {
        client: Some(request.from),
        client_port: Some(request.from_port),
        ..observation.on_port(request.to_port)
    }
}
