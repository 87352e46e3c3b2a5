//! ICMP echoes and timestamps (RFC 792).

use etherparse::IpNumber;

use super::layers::Datagram;
use super::pairing::{Carrier, Pairing, Ports};
use super::recent::Recent;
use super::refusal::Refusal;
use super::requests::{Lost, Requests};
use super::senders::{ClaimedTime, Senders};
use super::{Context, Route, be16, bytes};
use crate::model::{
    Exchange, FrameId, Frames, Host, Observation, Observer, Protocol, RequestResult, Role, Sample,
    Shape, Skip, Timing,
};
use crate::time::{Span, Timestamp};

pub(super) const HEADER: usize = 8;
const DAY_MILLIS: u32 = 86_400_000;
/// Stamps are cut down to milliseconds, so the middle of the millisecond is this far from either end.
const HALF_TICK: Span = Span::from_micros(500);

#[derive(Clone, Copy, Debug)]
pub(super) struct Message {
    sequence: u16,
    kind: IcmpKind,
    ttl: u8,
    /// After the header, as ping counts it.
    length: u16,
}

#[derive(Clone, Copy, Debug)]
enum IcmpKind {
    /// With the sender's time, if the payload starts with it.
    Echo(Option<Timestamp>),
    EchoReply {
        has_time: bool,
    },
    Timestamp,
    /// Receive and transmit, as they are on the wire.
    TimestampReply([u32; 2]),
}

impl Message {
    pub fn parse(datagram: &Datagram, now: Timestamp) -> Result<(Route, Self), Skip> {
        let data = datagram.payload;
        let kind = match (datagram.protocol, bytes(data, 0)?) {
            (IpNumber::ICMP, [8]) | (IpNumber::IPV6_ICMP, [128]) => {
                IcmpKind::Echo(payload_time(data, now))
            }
            (IpNumber::ICMP, [0]) | (IpNumber::IPV6_ICMP, [129]) => {
                IcmpKind::EchoReply { has_time: payload_time(data, now).is_some() }
            }
            (IpNumber::ICMP, [13]) => IcmpKind::Timestamp,
            (IpNumber::ICMP, [14]) => IcmpKind::TimestampReply(
                [bytes(data, 12)?, bytes(data, 16)?].map(u32::from_be_bytes),
            ),
            _ => return Err(Skip::NotTiming),
        };
        let identifier = be16(data, 4)?;
        let route = Route {
            from: datagram.from,
            to: datagram.to,
            from_port: identifier,
            to_port: identifier,
        };
        let (ttl, length) = (datagram.ttl, datagram.length.saturating_sub(HEADER as u16));
        Ok((route, Self { sequence: be16(data, 6)?, kind, ttl, length }))
    }

    pub fn protocol(&self) -> Protocol {
        match self.kind {
            IcmpKind::Echo(_) | IcmpKind::EchoReply { .. } => Protocol::IcmpEcho,
            IcmpKind::Timestamp | IcmpKind::TimestampReply(_) => Protocol::IcmpTimestamp,
        }
    }

    pub fn is_reply(&self) -> bool {
        matches!(self.kind, IcmpKind::EchoReply { .. } | IcmpKind::TimestampReply(_))
    }
}

/// Seconds and microseconds, in 8 or 4 bytes each and either byte order, within a day of `now`.
/// The wide layouts come first: a little-endian one also reads as a narrow one with no microseconds.
fn payload_time(data: &[u8], now: Timestamp) -> Option<Timestamp> {
    let wide = |read: fn([u8; 8]) -> u64| {
        Some((read(bytes(data, HEADER).ok()?), read(bytes(data, HEADER + 8).ok()?)))
    };
    let narrow = |read: fn([u8; 4]) -> u32| {
        Some((read(bytes(data, HEADER).ok()?).into(), read(bytes(data, HEADER + 4).ok()?).into()))
    };
    let layouts = [
        wide(u64::from_le_bytes),
        wide(u64::from_be_bytes),
        narrow(u32::from_be_bytes),
        narrow(u32::from_le_bytes),
    ];
    layouts.into_iter().flatten().filter(|&(_, micros)| micros < 1_000_000).find_map(
        |(seconds, micros)| {
            let time = Timestamp::from_secs(i64::try_from(seconds).ok()?)
                + Span::from_micros(micros as i64);
            ((time - now).abs() <= Span::DAY).then_some(time)
        },
    )
}

/// How one host writes its timestamps.
#[derive(Clone, Default)]
struct Habits {
    /// Replies that made sense in network order, in swapped order, and as "not since midnight".
    votes: [u32; 3],
    /// Its last offset, so that one near twelve hours does not flip between days.
    offset: Span,
    timeless: bool,
}

impl Habits {
    fn read(&mut self, stamps: [u32; 2], now: Timestamp) -> Option<[Timestamp; 2]> {
        let orders = [stamps, stamps.map(u32::swap_bytes)];
        let sensible = |stamps: [u32; 2]| stamps.iter().all(|&stamp| stamp < DAY_MILLIS);
        for (votes, holds) in self.votes.iter_mut().zip([
            sensible(orders[0]),
            sensible(orders[1]),
            stamps[0] >> 31 == 1,
        ]) {
            *votes = votes.saturating_add(holds.into());
        }
        let expected = now + self.offset;
        let place = |stamp: u32| {
            expected
                + (Span::from_millis(stamp.into()) + HALF_TICK - expected.since_epoch())
                    .wrapped(Span::DAY)
        };
        let distance = |order: usize| (place(orders[order][0]) - expected).abs();
        let order =
            [0, 1].into_iter().max_by_key(|&order| (self.votes[order], -distance(order)))?;
        // Hosts that keep no time answer with zeros.
        self.timeless = stamps == [0; 2] && (self.timeless || distance(order) > Span::from_secs(1));
        if self.votes[2] > self.votes[order] || !sensible(orders[order]) || self.timeless {
            return None;
        }
        let times = orders[order].map(place);
        self.offset = (times[0] - now).clamp(-Span::DAY * 5 / 8, Span::DAY * 5 / 8);
        Some(times)
    }
}

/// The sequence number, and which kind of request it counts.
type Token = (u16, Protocol);

#[derive(Clone)]
struct Request {
    protocol: Protocol,
    shape: Shape,
    /// Already counted as used, for the sender's own clock.
    used: bool,
    frame: Option<FrameId>,
}

#[derive(Clone)]
pub(super) struct Pairs {
    requests: Requests<Token, Request>,
    habits: Recent<Host, Habits>,
}

impl Pairs {
    fn reply(&mut self, route: Route, message: &Message, context: &mut Context<impl Observer>) {
        let (protocol, remote, now) = (message.protocol(), Host::Address(route.from), context.now);
        let (asked, token) = (route.reversed(), (message.sequence, protocol));
        let Some((sent, request)) = self.requests.waiting.take(&(asked, token)) else {
            // Any host may answer a ping to a group, so a stray reply is no fault and makes no link.
            let result = self.requests.unmatched((asked, Some(token)), protocol, context);
            if let Some(late @ RequestResult::Late) = result {
                let observation = observation(asked, protocol, now, context);
                context.observer.observe(&observation.with_result(late));
            }
            return;
        };
        context.counts.count_used();
        context.counts.count_as_used(Skip::Unanswered, (!request.used).into());
        let is_usable = self.requests.flights.are_usable(sent, context);
        let observation = observation(asked, protocol, now, context)
            .in_frames(context.answering(request.frame))
            .of_shape(request.shape)
            .with_result(RequestResult::Answered);
        let observation = Observation { ttl: Some(message.ttl), ..observation };
        context.observer.observe(&match message.kind {
            _ if !is_usable => observation,
            IcmpKind::TimestampReply(stamps) => {
                match self.habits.touch(remote, now).read(stamps, now) {
                    Some([t2, t3]) => observation.timed(
                        Timing::Exchange(Exchange::new(sent, t2, t3, now)),
                        HALF_TICK + context.rounding,
                    ),
                    None => observation.with_result(RequestResult::BadTimestamps),
                }
            }
            _ => observation
                .timed(Timing::RoundTrip(Sample { sent, received: now }), context.rounding),
        });
    }
}

impl Pairing for Pairs {
    type Message = (Route, Message);
    const FILTER: &str = "icmp or icmp6";

    #[inline]
    fn dissect(carrier: &Carrier, time: Timestamp, _: &mut Ports) -> Result<Self::Message, Skip> {
        match carrier {
            Carrier::Ip(datagram) if is_icmp(datagram) => Message::parse(datagram, time),
            _ => Err(Skip::NotTiming),
        }
    }

    fn quoted(request: &Datagram, _: &Ports) -> Option<(Protocol, Route)> {
        let (route, message) = Message::parse(request, Timestamp::default()).ok()?;
        (!message.is_reply()).then(|| (message.protocol(), route))
    }

    fn refused(&mut self, refusal: &Refusal, context: &mut Context<impl Observer>) {
        if self.requests.refuse(refusal, context.now) {
            let observation = observation(refusal.route, refusal.protocol, context.now, context);
            context.observer.observe(&observation.with_result(refusal.result));
        }
    }

    /// A monitor may send the very same ping again and again, and only IPv4 numbers the replies.
    fn is_unique_reply((_, message): &Self::Message, has_id: bool) -> bool {
        match message.kind {
            IcmpKind::EchoReply { has_time } => has_time || has_id,
            IcmpKind::TimestampReply(stamps) => stamps != [0; 2] || has_id,
            _ => false,
        }
    }

    fn forget(&mut self, (route, reply): &Self::Message) {
        self.requests.waiting.take(&(route.reversed(), (reply.sequence, reply.protocol())));
    }

    fn withdraw(&mut self, (route, request): &Self::Message) -> bool {
        self.requests.waiting.take(&(*route, (request.sequence, request.protocol()))).is_some()
    }

    fn new(cap: usize) -> Self {
        Self { requests: Requests::new(cap), habits: Recent::new(cap) }
    }

    fn waiting(&self) -> usize {
        self.requests.len()
    }

    fn evicted(&self) -> u64 {
        self.requests.evicted() + self.habits.evicted
    }

    fn pair(
        &mut self,
        &(route, ref message): &Self::Message,
        senders: &mut Senders,
        context: &mut Context<impl Observer>,
    ) {
        let protocol = message.protocol();
        if message.is_reply() {
            return self.reply(route, message, context);
        }
        let used = matches!(message.kind, IcmpKind::Echo(Some(sent)) if senders.request(route.from, route.to, ClaimedTime::Ping(sent), context));
        if used {
            context.counts.count_used()
        } else {
            context.counts.count_skipped(Skip::Unanswered)
        }
        let shape = Shape { length: message.length, ..Shape::default() };
        let (key, request) = (
            (route, (message.sequence, protocol)),
            Request { protocol, shape, used, frame: context.frame },
        );
        // Any host may answer a group's address, so its silence means nothing.
        if !route.to.ip().is_multicast()
            && let Some(earlier) = self.requests.add(key, context.now, request)
        {
            lose(earlier, context);
        }
    }

    fn expire(&mut self, timeout: Span, context: &mut Context<impl Observer>) {
        for lost in self.requests.expire(context.now, timeout, |_| timeout) {
            lose(lost, context);
        }
    }
}

pub(super) fn is_icmp(datagram: &Datagram) -> bool {
    matches!(datagram.protocol, IpNumber::ICMP | IpNumber::IPV6_ICMP)
}

fn observation(
    request: Route,
    protocol: Protocol,
    time: Timestamp,
    context: &Context<impl Observer>,
) -> Observation {
    context.observation(Host::Address(request.to), protocol, Role::answering(protocol), time)
}

fn lose(lost: Lost<Request>, context: &mut Context<impl Observer>) {
    let observation = observation(lost.route, lost.request.protocol, lost.sent, context)
        .in_frames(Frames::unanswered(lost.request.frame))
        .of_shape(lost.request.shape);
    context.observer.observe(&observation.with_result(lost.result));
}
