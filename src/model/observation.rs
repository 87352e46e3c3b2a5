//! What decoders tell the analysis.

use std::hash::{Hash, Hasher};

use super::{
    Address, Direction, Domain, Exchange, Frames, Host, Notice, Protocol, Sample, Sighting, Status,
};
use crate::time::{Span, Timestamp};

/// Why two clocks have a link. Samples of different roles take different paths and are not mixed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Role {
    /// The remote answers requests.
    Responder,
    /// It does so in a daemon's log, which holds only the requests that were answered.
    Logged,
    /// A program logged its own idea of the offset from it.
    Offsets,
    /// A daemon logged the offset that it steers by. That of an NTP daemon is from all its sources together.
    Servo,
    /// It answers them without telling its time.
    Echo,
    /// It writes its time into packets that nobody times an answer to.
    Sender,
    /// Both ends are NTP peers.
    Peer,
    /// It is a PTP master in this domain.
    Master(Domain),
    /// Both ends captured the same packets.
    Capture,
    /// A table lists it under this number.
    Listed(u16),
}

impl Role {
    /// That of a host which answers requests of this kind.
    pub fn answering(protocol: Protocol) -> Self {
        if matches!(protocol, Protocol::IcmpEcho | Protocol::Traceroute) {
            Self::Echo
        } else {
            Self::Responder
        }
    }

    /// Whether its samples come when a program has news, and not at every poll.
    pub fn is_estimate(self) -> bool {
        matches!(self, Self::Offsets | Self::Servo)
    }

    pub fn domain(self) -> Option<Domain> {
        if let Self::Master(domain) = self { Some(domain) } else { None }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct LinkKey {
    pub local: Host,
    pub remote: Host,
    pub protocol: Protocol,
    pub role: Role,
}

/// Two hosts share few links, so the hosts alone spread the keys.
impl Hash for LinkKey {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.local, self.remote).hash(state);
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Timing {
    Exchange(Exchange),
    OneWay(Direction, Sample),
    /// Both times are on the local clock.
    RoundTrip(Sample),
    Offset(Offset),
}

/// What a log gives in place of timestamps.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Offset {
    pub time: Timestamp,
    /// Remote minus local.
    pub value: Span,
    /// What rounding `value` to nanoseconds took away. Only the figures of stability need it.
    pub nano_fraction: f32,
    /// Of the exchange that it came from.
    pub round_trip: Option<Span>,
    /// It came from one exchange at this very time, so half the round trip bounds its error.
    pub is_bounded: bool,
}

impl Offset {
    pub fn measured(time: Timestamp, value: Span, round_trip: Span) -> Self {
        Self::new(time, value, Some(round_trip))
    }

    /// Without its round trip it is only an estimate.
    pub fn new(time: Timestamp, value: Span, round_trip: Option<Span>) -> Self {
        Self { time, value, nano_fraction: 0.0, round_trip, is_bounded: round_trip.is_some() }
    }

    /// A filter's or a servo's output, or an offset without its delay.
    pub fn estimate(time: Timestamp, value: Span) -> Self {
        Self::new(time, value, None)
    }

    /// The forward and reverse delays that give it.
    pub fn delays(&self) -> [Span; 2] {
        let half = self.round_trip.unwrap_or_default() / 2;
        [half + self.value, half - self.value]
    }
}

impl Timing {
    /// As if the remote clock had read this much more.
    pub fn with_remote_moved(mut self, by: Span) -> Self {
        match &mut self {
            Self::Exchange(Exchange { forward, reverse }) => {
                (forward.received, reverse.sent) = (forward.received + by, reverse.sent + by)
            }
            Self::OneWay(Direction::Forward, sample) => sample.received = sample.received + by,
            Self::OneWay(Direction::Reverse, sample) => sample.sent = sample.sent + by,
            Self::Offset(offset) => offset.value += by,
            Self::RoundTrip(_) => {}
        }
        self
    }
}

/// What became of a request.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum RequestResult {
    Answered,
    /// Answered, with times that cannot be right.
    BadTimestamps,
    /// Answered with a crypto-NAK, or without the authentication that it asked for.
    AuthFailed,
    #[default]
    Lost,
    /// The host said that nothing listens on the port.
    PortUnreachable,
    /// A router or firewall refused it.
    Unreachable,
    /// It ran out of hops on the way.
    TimeExceeded,
    /// A reply to a request that had already counted as lost.
    Late,
    /// A reply that answers no request that was seen.
    Stray,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Observation {
    pub link: LinkKey,
    /// On the local clock.
    pub time: Timestamp,
    pub timing: Option<Timing>,
    /// How far rounding may have moved each delay, either way.
    pub rounding: Span,
    pub result: Option<RequestResult>,
    pub status: Option<Status>,
    /// What was left of the TTL of a reply that has no status.
    pub ttl: Option<u8>,
    /// Who sent the request, where one link holds the requests of many hosts.
    pub client: Option<Address>,
    pub client_port: Option<u16>,
    pub shape: Option<Shape>,
    pub lost_by_way: Option<LostByWay>,
    /// The request may have been another host's, which passed the capture on its way.
    pub may_be_overheard: bool,
    /// A PTP master does not claim that its time is TAI.
    pub is_arbitrary: bool,
    /// With a Sync: the round trip that peer delay has measured on its link.
    pub peer_round_trip: Option<Span>,
    pub frames: Frames,
    /// The UDP port that the service runs on.
    pub port: Option<u16>,
}

/// How many more requests are now known to have been lost on the way out, and on the way back. A packet that
/// was only overtaken takes one off again.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct LostByWay(pub [i32; 2]);

impl LostByWay {
    pub fn one(direction: Direction) -> Self {
        Self(Direction::BOTH.map(|way| i32::from(way == direction)))
    }
}

/// A request whose TTL was to run out on the way.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct HopProbe {
    pub ttl: u8,
    pub sent: Timestamp,
    /// The router that answered, and the round trip.
    pub answer: Option<(Address, Span)>,
}

/// What a filter or a server could tell a request by.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Shape {
    pub length: u16,
    pub is_from_123: bool,
    pub is_symmetric: bool,
    pub is_signed: bool,
}

impl Observation {
    pub fn new(link: LinkKey, time: Timestamp) -> Self {
        Self {
            link,
            time,
            timing: None,
            rounding: Span::ZERO,
            result: None,
            status: None,
            ttl: None,
            client: None,
            client_port: None,
            shape: None,
            lost_by_way: None,
            may_be_overheard: false,
            is_arbitrary: false,
            peer_round_trip: None,
            frames: Frames::default(),
            port: None,
        }
    }

    #[inline]
    pub fn sighting(&self) -> Sighting {
        Sighting { time: self.time, frame: self.frames.chief() }
    }

    pub fn in_frames(self, frames: Frames) -> Self {
        Self { frames, ..self }
    }

    pub fn of_shape(self, shape: Shape) -> Self {
        Self { shape: Some(shape), ..self }
    }

    pub fn on_port(self, port: u16) -> Self {
        Self { port: Some(port), ..self }
    }

    pub fn of_offset(link: LinkKey, offset: Offset, rounding: Span) -> Self {
        Self::new(link, offset.time)
            .timed(Timing::Offset(offset), rounding)
            .with_result(RequestResult::Answered)
    }

    pub fn with_result(self, result: RequestResult) -> Self {
        Self { result: Some(result), ..self }
    }

    pub fn timed(self, timing: Timing, rounding: Span) -> Self {
        Self { timing: Some(timing), rounding, ..self }
    }
}

pub(crate) trait Observer {
    fn observe(&mut self, observation: &Observation);
    fn notice(&mut self, host: Host, seen: Sighting, notice: Notice);
    fn hop(&mut self, _: LinkKey, _: HopProbe) {}
}
