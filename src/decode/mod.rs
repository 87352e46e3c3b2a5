//! From bytes to samples, in two steps.
//!
//! A [`Dissector`] turns one frame into one small [`Record`], and runs on a capture thread.
//! A [`Decoder`] pairs records into observations, and runs on the analysis thread. Log rows are
//! complete as they are, and pass through as records.

pub mod compose;
mod decoder;
mod dissect;
pub mod fields;
mod frame;
mod hops;
mod icmp;
mod layers;
pub mod log;
pub mod ntp;
mod nts;
mod pairing;
mod pending;
mod protocols;
mod ptp;
mod recent;
mod refusal;
mod requests;
mod senders;
mod shared;
mod stamps;
#[cfg(test)]
mod tests;
mod twamp;

pub use decoder::Decoder;
pub use dissect::Dissector;
pub use frame::{Frame, LinkType};
pub use hops::MOST_HOPS;
pub use pairing::Ports;
pub use shared::Matcher;

use self::protocols::Message;

use crate::model::{
    Address, FrameId, Frames, Host, LinkKey, Notice, Observation, Observer, PacketCounts, Protocol,
    Role, Sighting, Skip,
};
use crate::time::{Span, Timestamp};

pub const NTP_PORT: u16 = 123;

/// All that the analysis needs of one packet or row.
#[derive(Clone, Debug)]
pub struct Record {
    pub time: Timestamp,
    pub(crate) frame: Option<FrameId>,
    /// How far rounding may have moved `time`.
    rounding: Span,
    body: Body,
    /// Present when other captures may hold the same packet.
    fingerprint: Option<shared::Fingerprint>,
}

#[derive(Clone, Debug)]
enum Body {
    Skipped(Skip),
    Packet(Message),
    /// A reply that the capture already held this long before.
    SecondCopy(Box<Message>, Span),
    /// A packet that may be part of a trace of the hops, and what it is if not.
    Hop(Box<(hops::Sign, Body)>),
    /// With the number of rows that it took. Boxed, so that a packet's record is half the size.
    Row(Box<Observation>, u8),
    Notice(Host, Notice, u8),
}

impl Record {
    #[inline]
    fn new(time: Timestamp, body: Body) -> Self {
        Self { time, frame: None, rounding: Span::ZERO, body, fingerprint: None }
    }

    #[inline]
    pub fn skipped(time: Timestamp, reason: Skip) -> Self {
        Self::new(time, Body::Skipped(reason))
    }

    pub fn is_skipped(&self) -> bool {
        matches!(self.body, Body::Skipped(_)) && self.fingerprint.is_none()
    }

    pub fn is_unsupported(&self) -> bool {
        matches!(self.body, Body::Skipped(Skip::UnsupportedLink))
    }

    /// A capture clock is read and cut down to its resolution.
    #[inline]
    fn round(&mut self, resolution: Span) {
        (self.time, self.rounding) = (self.time + resolution / 2, resolution / 2);
    }

    fn packet(time: Timestamp, resolution: Span, message: Message) -> Self {
        let mut record = Self::new(time, Body::Packet(message));
        record.round(resolution);
        record
    }

    /// Something that no packet or row shows.
    pub(crate) fn aside(host: Host, time: Timestamp, notice: Notice) -> Self {
        Self::notice(host, time, notice, 0)
    }

    fn notice(host: Host, time: Timestamp, notice: Notice, rows: u8) -> Self {
        Self::new(time, Body::Notice(host, notice, rows))
    }

    /// How many packets or rows it stands for.
    pub fn count(&self) -> u8 {
        match self.body {
            Body::Row(_, rows) | Body::Notice(.., rows) => rows,
            _ => 1,
        }
    }

    fn row(observation: Observation, rows: u8) -> Self {
        Self::new(observation.time, Body::Row(Box::new(observation), rows))
    }
}

/// Where a packet came from and went to. ICMP has its identifier for both ports.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Route {
    from: Address,
    to: Address,
    from_port: u16,
    to_port: u16,
}

impl Route {
    #[inline]
    fn of_udp(datagram: &layers::Datagram) -> Result<Self, Skip> {
        let (from_port, to_port) = (be16(datagram.payload, 0)?, be16(datagram.payload, 2)?);
        Ok(Self { from: datagram.from, to: datagram.to, from_port, to_port })
    }

    fn reversed(self) -> Self {
        Self { from: self.to, to: self.from, from_port: self.to_port, to_port: self.from_port }
    }
}

impl std::hash::Hash for Route {
    #[inline(always)]
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        (self.from, self.to, self.from_port).hash(state);
    }
}

/// What a protocol's pairing needs to know about the current packet, and where its results go.
struct Context<'a, O> {
    clock: Host,
    now: Timestamp,
    frame: Option<FrameId>,
    rounding: Span,
    counts: &'a mut PacketCounts,
    observer: &'a mut O,
}

impl<O: Observer> Context<'_, O> {
    fn notice(&mut self, host: Host, notice: Notice) {
        self.observer.notice(host, self.sighting(), notice);
    }

    #[inline]
    fn sighting(&self) -> Sighting {
        Sighting { time: self.now, frame: self.frame }
    }

    /// The current packet as the reply to this request.
    #[inline]
    fn answering(&self, request: Option<FrameId>) -> Frames {
        Frames { request, reply: self.frame, follow_up: None }
    }

    /// An observation of `remote` from the capture clock, in the current packet.
    #[inline]
    fn observation(
        &self,
        remote: Host,
        protocol: Protocol,
        role: Role,
        time: Timestamp,
    ) -> Observation {
        Observation::new(LinkKey { local: self.clock, remote, protocol, role }, time)
            .in_frames(Frames::one_way(self.frame))
    }
}

/// `N` bytes from an offset, if they were captured.
#[inline]
fn bytes<const N: usize>(data: &[u8], at: usize) -> Result<[u8; N], Skip> {
    data.get(at..).and_then(|rest| rest.first_chunk().copied()).ok_or(Skip::Truncated)
}

#[inline]
fn be16(data: &[u8], at: usize) -> Result<u16, Skip> {
    bytes(data, at).map(u16::from_be_bytes)
}

#[inline]
fn after(data: &[u8], header: usize) -> Result<&[u8], Skip> {
    data.get(header..).ok_or(Skip::Truncated)
}
