//! One frame to one record.

use std::hash::BuildHasher;

use etherparse::IpNumber;
use foldhash::quality::FixedState;

use super::layers::{self, Core, Datagram, UDP_HEADER};
use super::shared::Sighting;
use super::{Body, Frame, Record, Route, after, be16, bytes, icmp, ntp, ptp};
use crate::model::{Fate, Host, Skip};
use crate::time::{Span, Timestamp};

/// A bridge or a mirror port shows its second copy within this, whatever comes between...
const COPY_WITHIN: Span = Span::from_millis(1);
/// ...and a busy router within this. If an answer came between, it is a new request that looks the same.
const QUEUED_COPY_WITHIN: Span = Span::from_millis(50);
/// Recent packets remembered, by hash. It fits the first-level cache.
const RECENT: usize = 1_024;
/// Each is looked at for every UDP packet.
const MAX_PORTS: usize = 64;

pub struct Dissector {
    ntp_ports: Vec<u16>,
    fingerprints: bool,
    recent: Box<[(u64, Timestamp); RECENT]>,
    /// When a packet last went from one host to another, by the hash of the two.
    last_sent: Box<[Timestamp; RECENT]>,
    latest: Timestamp,
}

impl Dissector {
    /// `ntp_ports` are in addition to 123. With `fingerprints`, records can be matched across captures.
    pub fn new(ntp_ports: &[u16], fingerprints: bool) -> Self {
        let recent = Box::new([(0, Timestamp::default()); RECENT]);
        Self {
            ntp_ports: [&[ntp::PORT], ntp_ports].concat(),
            fingerprints,
            recent,
            last_sent: Box::new([Timestamp::default(); RECENT]),
            latest: Timestamp::default(),
        }
    }

    #[inline]
    pub fn record(&mut self, frame: &Frame) -> Record {
        let Some(time) = frame.time else {
            return Record::skipped(self.latest, Skip::NoCaptureTime);
        };
        self.latest = time;
        let (body, datagram, payload) = match layers::peel(frame.link_type, frame.data) {
            Ok(Core::Ip(datagram)) => {
                (self.transport(&datagram, time), Some(datagram), datagram.payload)
            }
            Ok(Core::Ptp(data)) => (ptp::Message::parse(data, None).map(Body::Ptp), None, data),
            Err(reason) => return Record::skipped(time, reason),
        };
        let seen =
            body.as_ref().ok().and_then(|_| self.seen_before(datagram.as_ref(), payload, time));
        let body = match (body, seen) {
            // A reply holds its own time, so the same bytes are the same packet however much later.
            (Ok(Body::Ntp(route, reply)), Some((apart, _)))
                if reply.mode == ntp::Mode::Server
                    && apart > COPY_WITHIN
                    && reply.receive != reply.transmit =>
            {
                let body = Body::SecondCopy(route, reply.origin, apart);
                return Record { body, ..Record::skipped(time, Skip::Duplicate) };
            }
            (_, Some((_, true))) => return Record::skipped(time, Skip::Duplicate),
            (Ok(Body::Ptp(message)), _) => Body::Ptp(message.sent_here(frame.is_outgoing())),
            (body, _) => body.unwrap_or_else(Body::Skipped),
        };
        let sighting = datagram
            .filter(|_| self.fingerprints)
            .and_then(|datagram| Sighting::of(&datagram, &body));
        // A capture clock is read and cut down to its resolution.
        let blur = frame.resolution / 2;
        Record { time: time + blur, blur, body, sighting }
    }

    /// How long ago the same packet was seen, and whether that makes this one a duplicate.
    #[inline]
    fn seen_before(
        &mut self,
        datagram: Option<&Datagram>,
        payload: &[u8],
        time: Timestamp,
    ) -> Option<(Span, bool)> {
        let hasher = FixedState::default();
        let hosts =
            datagram.map(|datagram| (Host::Address(datagram.from), Host::Address(datagram.to)));
        let way = hasher.hash_one(hosts);
        let hash = hasher.hash_one((way, datagram.map(|datagram| datagram.id), payload));
        let slot = &mut self.recent[hash as usize % RECENT];
        let unanswered = || {
            self.last_sent[hasher.hash_one(hosts.map(|(from, to)| (to, from))) as usize % RECENT]
                <= slot.1
        };
        let apart = (time - slot.1).abs();
        let duplicate =
            slot.0 == hash && (apart <= COPY_WITHIN || apart <= QUEUED_COPY_WITHIN && unanswered());
        let seen = (slot.0 == hash).then_some((apart, duplicate));
        if !duplicate {
            *slot = (hash, time);
            self.last_sent[way as usize % RECENT] = time;
        }
        seen
    }

    #[inline]
    fn transport(&mut self, datagram: &Datagram, time: Timestamp) -> Result<Body, Skip> {
        match datagram.protocol {
            IpNumber::UDP => {
                let route = udp_route(datagram)?;
                let length = usize::from(be16(datagram.payload, 4)?).saturating_sub(UDP_HEADER);
                let data = after(datagram.payload, UDP_HEADER)?;
                if length == ntp::HEADER
                    && !self.is_ntp(route.to_port)
                    && bytes(data, 16) == Ok(ntp::PROBE_MARK.0.to_be_bytes())
                    && self.ntp_ports.len() < MAX_PORTS
                {
                    self.ntp_ports.push(route.to_port);
                }
                if self.is_ntp(route.to_port) || self.is_ntp(route.from_port) {
                    Ok(Body::Ntp(
                        route,
                        ntp::Packet {
                            ttl: Some(datagram.ttl),
                            ..ntp::Packet::parse(data, length)?
                        },
                    ))
                } else if ptp::PORTS.contains(&route.to_port) {
                    ptp::Message::parse(data, Some(route.from)).map(Body::Ptp)
                } else {
                    Err(Skip::NotTiming)
                }
            }
            IpNumber::ICMP | IpNumber::IPV6_ICMP => match icmp::refusal(datagram) {
                Some(fate) => self.refused(after(datagram.payload, icmp::HEADER)?, fate),
                None => icmp::Message::parse(datagram, time)
                    .map(|(route, message)| Body::Icmp(route, message)),
            },
            _ => Err(Skip::NotTiming),
        }
    }

    #[inline]
    fn is_ntp(&self, port: u16) -> bool {
        self.ntp_ports.contains(&port)
    }

    fn refused(&self, quoted: &[u8], fate: Fate) -> Result<Body, Skip> {
        let request =
            layers::datagram(quoted).ok().filter(|datagram| datagram.protocol == IpNumber::UDP);
        let route = request
            .and_then(|request| udp_route(&request).ok())
            .filter(|route| self.is_ntp(route.to_port));
        route.map(|route| Body::Refused(route, fate)).ok_or(Skip::NotTiming)
    }
}

#[inline]
fn udp_route(datagram: &Datagram) -> Result<Route, Skip> {
    let (from_port, to_port) = (be16(datagram.payload, 0)?, be16(datagram.payload, 2)?);
    Ok(Route { from: datagram.from, to: datagram.to, from_port, to_port })
}
