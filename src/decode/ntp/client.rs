//! Requests and their replies. The capture's times stand for t1 and t4, so the request's transmit
//! field is only a token.

use std::net::Ipv4Addr;

use super::{Auth, Mode, Packet, Stamp};
use crate::decode::pending::{Pending, TIMEOUT};
use crate::decode::recent::Recent;
use crate::decode::stamps::Flights;
use crate::decode::{Context, Route};
use crate::model::{
    Address, Exchange, FrameId, Frames, Host, Notice, Observation, Observer, Protocol,
    RequestResult, Role, Shape, Skip, Status, Timing,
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
#[derive(Default)]
struct Interleaving {
    /// The latest request's origin, receive and transmit fields.
    request: [Stamp; 3],
    held: Option<HalfExchange>,
}

/// An exchange that waits for its t3: t1, t2 as sent, t4, and its packets.
type HalfExchange = (Timestamp, Stamp, Timestamp, Frames);

pub(super) struct ClientPairs {
    requests: Pending<(Route, Stamp), Request>,
    /// By client and server, as ports change from one request to the next.
    interleavings: Recent<(Address, Address), Interleaving>,
    /// What came instead of an answer.
    refusals: Pending<Route, RequestResult>,
    flights: Flights<(Route, Stamp)>,
}

impl ClientPairs {
    pub fn new(cap: usize) -> Self {
        Self {
            requests: Pending::new(cap),
            interleavings: Recent::new(cap),
            refusals: Pending::new(cap),
            flights: Flights::new(cap),
        }
    }

    pub fn waiting(&self) -> usize {
        self.requests.len() + self.refusals.len() + self.flights.waiting()
    }

    pub fn evicted(&self) -> u64 {
        self.requests.evicted + self.interleavings.evicted + self.refusals.evicted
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
        if let Some((sent, earlier)) = self.requests.insert(
            (route, packet.transmit),
            context.now,
            Request { shape, used, frame: context.frame },
        ) {
            self.lose(route, sent, earlier, context);
        }
    }

    #[inline]
    pub fn reply(&mut self, route: Route, packet: &Packet, context: &mut Context<impl Observer>) {
        let (asked, now) = (route.reversed(), context.now);
        let mut observation = observation(asked, now, context);
        let basic = self
            .requests
            .take(&(asked, packet.origin))
            .or_else(|| self.group_request(asked, packet.origin));
        let interleaved = basic.is_none();
        let Some((sent, request)) =
            basic.or_else(|| self.interleaved_request(asked, packet.origin))
        else {
            context.counts.count_skipped(Skip::Unmatched);
            if let Some(server) = self
                .requests
                .asked_instead(asked, packet.origin)
                .filter(|_| packet.origin != Stamp::UNKNOWN)
            {
                return context.notice(Host::Address(server), Notice::AnswersFrom(route.from));
            }
            observation.result = Some(self.unmatched(asked, packet.origin, context));
            return context.observer.observe(&observation);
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
        } else if self.flights.are_usable(sent, context)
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
        let (sent, request) = self.requests.take(&key)?;
        self.requests.insert(key, sent, Request { used: true, ..request });
        Some((sent, request))
    }

    pub fn forget(&mut self, route: Route, token: Stamp) {
        self.requests.take(&(route, token));
    }

    fn unmatched(
        &mut self,
        route: Route,
        origin: Stamp,
        context: &mut Context<impl Observer>,
    ) -> RequestResult {
        let now = context.now;
        if self.flights.is_late(&(route, origin), context) {
            return RequestResult::Late;
        }
        // A request that drew a wrong reply is no longer in flight.
        if self.requests.len() > 0
            && self.refusals.get(&route).is_none_or(|&(_, result)| result == RequestResult::Lost)
        {
            self.refusals.insert(route, now, RequestResult::Lost);
        }
        RequestResult::Stray
    }

    fn interleaved_request(&mut self, route: Route, origin: Stamp) -> Option<(Timestamp, Request)> {
        let [_, receive, transmit] = self.interleavings.get(&(route.from, route.to))?.request;
        (origin == receive).then(|| self.requests.take(&(route, transmit)))?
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

    pub fn refused(
        &mut self,
        route: Route,
        result: RequestResult,
        context: &mut Context<impl Observer>,
    ) {
        context.counts.count_used();
        // If the server is off, the host's own kernel says so, and the request never reaches the wire.
        if self.requests.lacks(route) {
            let observation = observation(route, context.now, context).with_result(result);
            return context.observer.observe(&observation);
        }
        // The error need not quote the token, so it is held until the request is given up.
        self.refusals.insert(route, context.now, result);
    }

    pub fn expire(
        &mut self,
        timeout: Span,
        are_peers: impl Fn(Route) -> bool,
        context: &mut Context<impl Observer>,
    ) {
        let now = context.now;
        let patience = |request: &Request| {
            if request.shape.is_symmetric && timeout == TIMEOUT { PEER_TIMEOUT } else { timeout }
        };
        for ((route, token), sent, request) in
            self.requests.expire(now, |age, request| age > patience(request))
        {
            if !request.shape.is_symmetric || !are_peers(route) {
                self.flights.give_up((route, token), sent, now);
                self.lose(route, sent, request, context);
            }
        }
        if timeout < TIMEOUT {
            // The capture has ended, and a request that was refused is not in flight.
            for ((route, _), sent, request) in self.requests.expire(now, |_, _| true) {
                if self.refusals.get(&route).is_some_and(|&(when, _)| when >= sent) {
                    self.lose(route, sent, request, context);
                }
            }
        }
        self.refusals.expire(now, |age, _| age > TIMEOUT * 2);
        self.flights.expire(now);
    }

    fn lose(
        &self,
        route: Route,
        sent: Timestamp,
        request: Request,
        context: &mut Context<impl Observer>,
    ) {
        // Nobody owes a group's request an answer.
        if route.to == GROUP {
            return;
        }
        let refusal = self.refusals.get(&route).filter(|&&(when, _)| when >= sent);
        let observation = observation(route, sent, context)
            .in_frames(Frames::unanswered(request.frame))
            .with_result(refusal.map_or(RequestResult::Lost, |&(_, result)| result));
        context.observer.observe(&Observation { shape: Some(request.shape), ..observation });
    }
}

#[inline]
fn observation(request: Route, time: Timestamp, context: &Context<impl Observer>) -> Observation {
    let server = Host::Address(request.to);
    let observation = context.observation(server, Protocol::Ntp, Role::Responder, time);
    Observation { client: Some(request.from), ..observation.on_port(request.to_port) }
}
