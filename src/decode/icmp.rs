//! ICMP echoes and timestamps (RFC 792).

use etherparse::IpNumber;

use super::layers::{self, Datagram};
use super::pairing::{Carrier, Pairing, Ports};
use super::pending::Pending;
use super::recent::Recent;
use super::senders::{ClaimedTime, Senders};
use super::stamps::Flights;
use super::{Context, Route, be16, bytes};
use crate::model::{
    Exchange, FrameId, Frames, Host, Observer, Protocol, RequestResult, Role, Sample, Sighting,
    Skip, Timing,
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

/// Whether it is an error that says why a packet did not arrive, and which sort.
pub(super) fn refusal(datagram: &Datagram) -> Option<RequestResult> {
    // Firewalls send "port unreachable" too, and it then says nothing about the host.
    let is_from_destination = || {
        let quoted = datagram.payload.get(HEADER..).and_then(|data| layers::datagram(data).ok());
        quoted.is_some_and(|quoted| quoted.to == datagram.from)
    };
    match (datagram.protocol, datagram.payload) {
        (IpNumber::ICMP, [3, 3, ..]) | (IpNumber::IPV6_ICMP, [1, 4, ..])
            if is_from_destination() =>
        {
            Some(RequestResult::PortUnreachable)
        }
        (IpNumber::ICMP, [11, ..]) | (IpNumber::IPV6_ICMP, [3, ..]) => {
            Some(RequestResult::TimeExceeded)
        }
        (IpNumber::ICMP, [3, ..]) | (IpNumber::IPV6_ICMP, [1, ..]) => {
            Some(RequestResult::Unreachable)
        }
        _ => None,
    }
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
        Ok((route, Self { sequence: be16(data, 6)?, kind }))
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
#[derive(Default)]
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

pub(super) struct Pairs {
    /// Each with its frame, and whether it has already been counted as used.
    requests: Pending<(Route, Token), (Option<FrameId>, bool)>,
    flights: Flights<(Route, Token)>,
    habits: Recent<Host, Habits>,
}

impl Pairs {
    fn reply(&mut self, route: Route, message: &Message, context: &mut Context<impl Observer>) {
        let (protocol, remote, now) = (message.protocol(), Host::Address(route.from), context.now);
        let key = (route.reversed(), (message.sequence, protocol));
        let Some((sent, (request, used))) = self.requests.take(&key) else {
            self.flights.is_late(&key, context);
            return context.counts.count_skipped(Skip::Unmatched);
        };
        context.counts.count_used();
        context.counts.count_as_used(Skip::Unanswered, (!used).into());
        let is_usable = self.flights.are_usable(sent, context);
        let observation = context
            .observation(remote, protocol, role(protocol), now)
            .in_frames(context.answering(request))
            .with_result(RequestResult::Answered);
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

    /// A monitor may send the very same ping again and again, and only IPv4 numbers the replies.
    fn is_unique_reply((_, message): &Self::Message, has_id: bool) -> bool {
        match message.kind {
            IcmpKind::EchoReply { has_time } => has_time || has_id,
            IcmpKind::TimestampReply(stamps) => stamps != [0; 2] || has_id,
            _ => false,
        }
    }

    fn forget(&mut self, (route, reply): &Self::Message) {
        self.requests.take(&(route.reversed(), (reply.sequence, reply.protocol())));
    }

    fn new(cap: usize) -> Self {
        Self { requests: Pending::new(cap), flights: Flights::new(cap), habits: Recent::new(cap) }
    }

    fn waiting(&self) -> usize {
        self.requests.len() + self.flights.waiting()
    }

    fn evicted(&self) -> u64 {
        self.requests.evicted + self.habits.evicted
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
        // Any host may answer a group's address, so its silence means nothing.
        if !route.to.ip().is_multicast()
            && let Some((time, (frame, _))) = self.requests.insert(
                (route, (message.sequence, protocol)),
                context.now,
                (context.frame, used),
            )
        {
            lose(route, protocol, Sighting { time, frame }, context);
        }
    }

    fn expire(&mut self, timeout: Span, context: &mut Context<impl Observer>) {
        self.flights.expire(context.now);
        for (key @ (route, (_, protocol)), time, (frame, _)) in
            self.requests.expire(context.now, |age, _| age > timeout)
        {
            self.flights.give_up(key, time, context.now);
            lose(route, protocol, Sighting { time, frame }, context);
        }
    }
}

pub(super) fn is_icmp(datagram: &Datagram) -> bool {
    matches!(datagram.protocol, IpNumber::ICMP | IpNumber::IPV6_ICMP)
}

fn role(protocol: Protocol) -> Role {
    if protocol == Protocol::IcmpEcho { Role::Echo } else { Role::Responder }
}

fn lose(route: Route, protocol: Protocol, sent: Sighting, context: &mut Context<impl Observer>) {
    let observation = context
        .observation(Host::Address(route.to), protocol, role(protocol), sent.time)
        .in_frames(Frames::unanswered(sent.frame));
    context.observer.observe(&observation.with_result(RequestResult::Lost));
}
