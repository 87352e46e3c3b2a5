//! Test packets of STAMP (RFC 8762) and TWAMP (RFC 5357), which share their layouts.

mod sessions;

use self::sessions::Session;
use super::layers::Datagram;
use super::ntp::Stamp;
use super::pairing::{Carrier, Pairing, Ports};
use super::recent::Recent;
use super::refusal::{self, Refusal};
use super::requests::Requests;
use super::senders::Senders;
use super::{Context, Route, be16, bytes};
use crate::model::{
    Exchange, FrameId, Frames, Host, Notice, Observation, Observer, Protocol, Quality,
    RequestResult, Role, Shape, Skip, Timing,
};
use crate::time::{Span, Timestamp};

const PORT: u16 = 862;
/// The error estimate's S bit: its clock follows UTC.
const SYNCHRONISED: u16 = 0x8000;
/// Its Z bit: the times are in PTP's format, and not NTP's.
const PTP_FORMAT: u16 = 0x4000;

/// A sender's sequence number and time, which the reflector copies.
type Token = ([u8; 4], u64);

/// Where the fields are. Each packet starts with its sequence number.
#[derive(PartialEq)]
pub(super) struct Layout {
    pub time: usize,
    pub error: usize,
    pub receive: usize,
    sender_sequence: usize,
    sender_time: usize,
}

impl Layout {
    const PLAIN: Self =
        Self { time: 4, error: 12, receive: 16, sender_sequence: 24, sender_time: 28 };
    const AUTHENTICATED: Self =
        Self { time: 16, error: 24, receive: 32, sender_sequence: 48, sender_time: 64 };

    /// An authenticated packet has zeros where a plain one has its time and its error, which is never zero.
    pub fn of(data: &[u8]) -> Self {
        if bytes(data, 4) == Ok([0; 12]) { Self::AUTHENTICATED } else { Self::PLAIN }
    }
}

/// Both ends may use the same port and a sender's padding may be random, so only pairing tells which this is.
#[derive(Clone, Copy, Debug)]
pub(super) struct Message {
    route: Route,
    token: Token,
    may_be_request: bool,
    /// The sender's token, and t2 and t3.
    as_reply: Option<(Token, [u64; 2])>,
    is_ptp_format: bool,
    is_synchronised: bool,
    shape: Shape,
    ttl: u8,
}

#[derive(Clone)]
struct Request {
    shape: Shape,
    frame: Option<FrameId>,
}

impl Message {
    /// The request that it would answer. A reply was received just before it was sent, which padding does
    /// not imitate.
    fn answers(&self) -> Option<(Route, Token)> {
        let (token, [t2, t3]) = self.as_reply?;
        (t2 != 0 && t3.abs_diff(t2) >> 33 == 0).then_some((self.route.reversed(), token))
    }
}

#[derive(Clone)]
pub(super) struct Pairs {
    requests: Requests<Token, Request>,
    /// By the route of their replies.
    sessions: Recent<Route, Session>,
}

impl Pairing for Pairs {
    type Message = Message;
    const FILTER: &str = "udp port 862";

    fn dissect(carrier: &Carrier, _: Timestamp, ports: &mut Ports) -> Result<Message, Skip> {
        let Carrier::Udp(udp) = carrier else { return Err(Skip::NotTiming) };
        let is_ours = |port| is_stamp(port, ports);
        if !is_ours(udp.route.to_port) && !is_ours(udp.route.from_port) {
            return Err(Skip::NotTiming);
        }
        let time = |at| bytes(udp.data, at).map(u64::from_be_bytes);
        let at = Layout::of(udp.data);
        let as_reply = || {
            let token = (bytes(udp.data, at.sender_sequence)?, time(at.sender_time)?);
            Ok::<_, Skip>((token, [time(at.receive)?, time(at.time)?]))
        };
        let may_be_request = is_ours(udp.route.to_port);
        let (error, is_signed) = (be16(udp.data, at.error)?, at == Layout::AUTHENTICATED);
        Ok(Message {
            route: udp.route,
            token: (bytes(udp.data, 0)?, time(at.time)?),
            may_be_request,
            as_reply: if may_be_request { as_reply().ok() } else { Some(as_reply()?) },
            is_ptp_format: error & PTP_FORMAT != 0,
            is_synchronised: error & SYNCHRONISED != 0,
            shape: Shape { length: udp.length as u16, is_signed, ..Shape::default() },
            ttl: udp.ttl,
        })
    }

    fn quoted(request: &Datagram, ports: &Ports) -> Option<(Protocol, Route)> {
        Some((Protocol::Twamp, refusal::udp_route(request, |port| is_stamp(port, ports))?))
    }

    fn refused(&mut self, refusal: &Refusal, context: &mut Context<impl Observer>) {
        if self.requests.refuse(refusal, context.now) {
            let observation = observation(refusal.route, context.now, context);
            context.observer.observe(&observation.with_result(refusal.result));
        }
    }

    fn is_unique_reply(message: &Message, _: bool) -> bool {
        message.answers().is_some()
    }

    fn forget(&mut self, reply: &Message) {
        reply.answers().and_then(|key| self.requests.waiting.take(&key));
    }

    fn withdraw(&mut self, request: &Message) -> bool {
        self.requests.waiting.take(&(request.route, request.token)).is_some()
    }

    fn new(cap: usize) -> Self {
        Self { requests: Requests::new(cap), sessions: Recent::new(cap) }
    }

    fn pair(&mut self, message: &Message, _: &mut Senders, context: &mut Context<impl Observer>) {
        let (route, now) = (message.route, context.now);
        let answered = message.as_reply.and_then(|(token, stamps)| {
            Some((self.requests.waiting.take(&(route.reversed(), token))?, stamps))
        });
        let Some(((sent, request), stamps)) = answered else {
            if let Some((asked, token)) = message.answers() {
                if let Some(result) =
                    self.requests.unmatched((asked, Some(token)), Protocol::Twamp, context)
                {
                    context.observer.observe(&observation(asked, now, context).with_result(result));
                }
                return;
            } else if message.may_be_request {
                let request = Request { shape: message.shape, frame: context.frame };
                self.requests.waiting.insert((route, message.token), now, request);
                return context.counts.count_skipped(Skip::Unanswered);
            }
            return context.counts.count_skipped(Skip::Unmatched);
        };
        context.counts.count_used();
        context.counts.count_as_used(Skip::Unanswered, 1);
        if !message.is_synchronised {
            context.notice(Host::Address(route.from), Notice::ReflectorUnsynchronised);
        }
        let observation = observation(route.reversed(), now, context)
            .in_frames(context.answering(request.frame))
            .of_shape(request.shape);
        let numbers =
            message.as_reply.map(|((sent, _), _)| [sent, message.token.0].map(u32::from_be_bytes));
        let lost_by_way = numbers.and_then(|numbers| self.sessions.touch(route, now).add(numbers));
        let observation = Observation { ttl: Some(message.ttl), lost_by_way, ..observation };
        let [t2, t3] = stamps.map(|stamp| read(stamp, message.is_ptp_format, now));
        let is_usable = self.requests.flights.are_usable(sent, context);
        context.observer.observe(&match stamps.contains(&0) || t3 < t2 {
            true => observation.with_result(RequestResult::BadTimestamps),
            false if !is_usable => observation.with_result(RequestResult::Answered),
            false => observation
                .timed(Timing::Exchange(Exchange::new(sent, t2, t3, now)), context.rounding)
                .with_result(RequestResult::Answered),
        });
    }

    fn expire(&mut self, timeout: Span, context: &mut Context<impl Observer>) {
        for lost in self.requests.expire(context.now, timeout, |_| timeout) {
            let observation = observation(lost.route, lost.sent, context)
                .in_frames(Frames::unanswered(lost.request.frame))
                .of_shape(lost.request.shape);
            context.observer.observe(&observation.with_result(lost.result));
        }
    }

    fn waiting(&self) -> usize {
        self.requests.len()
    }

    fn evicted(&self) -> u64 {
        self.requests.evicted() + self.sessions.evicted
    }
}

fn is_stamp(port: u16, ports: &Ports) -> bool {
    port == PORT || ports.stamp.contains(&port)
}

fn observation(request: Route, time: Timestamp, context: &Context<impl Observer>) -> Observation {
    let reflector = Host::Address(request.to);
    context.observation(reflector, Protocol::Twamp, Role::Responder, time).on_port(request.to_port)
}

fn read(stamp: u64, is_ptp_format: bool, now: Timestamp) -> Timestamp {
    if !is_ptp_format {
        return Stamp(stamp).near(now);
    }
    let time = Timestamp::from_secs((stamp >> 32) as i64) + Span::from_nanos((stamp as u32).into());
    // The format is meant for TAI, but reflectors put UTC in it too, and nothing says which.
    let is_tai = (time - now - Quality::UTC_OFFSET).abs() < Quality::UTC_OFFSET / 4;
    if is_tai { time - Quality::UTC_OFFSET } else { time }
}
