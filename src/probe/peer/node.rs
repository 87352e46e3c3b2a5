//! A peer's logic: packets and times in, packets out.

use std::net::SocketAddr;

use serde::Serialize;

use super::consensus::{self, Opinion};
use super::neighbour::Neighbour;
use super::responder::Responder;
use super::wire::{self, Claim, Key};
use crate::decode::ntp::{Mode, Packet, Stamp};
use crate::estimate::Line;
use crate::model::{Leap, Refid};
use crate::probe::trains::{self, Message};
use crate::time::{Bounds, Skew, Span, Timestamp};

/// CTP follows no one server, so it names itself.
const REFID: Refid = Refid(*b"CTP\0");
/// A microsecond, in log2 seconds: about what a stamp taken in user space is worth.
const PRECISION: i8 = -20;

pub struct Options {
    pub neighbours: Vec<SocketAddr>,
    pub key: Key,
    /// Its system clock is right by definition.
    pub reference: bool,
    pub poll: Span,
}

/// One instant, on the clock that nothing steps and on the system's.
#[derive(Clone, Copy)]
pub struct Now {
    pub raw: Timestamp,
    pub system: Timestamp,
}

/// What a peer tells its user.
#[derive(Debug, Serialize)]
pub struct State {
    pub time: Timestamp,
    pub synchronised: bool,
    pub hops: Option<u8>,
    /// The system clock minus the network's time.
    #[serde(rename = "offset_s")]
    pub offset: Option<Span>,
    #[serde(rename = "offset_bounds_s")]
    pub bounds: Option<Bounds<Span>>,
    #[serde(rename = "skew_ppm")]
    pub skew: Option<Skew>,
    /// Those that are answering and have a path to a reference.
    pub neighbours: usize,
    /// Packets that claimed to be a neighbour's, and were not authentic or not new.
    pub rejected: u64,
}

pub struct Node {
    key: Key,
    reference: bool,
    poll: Span,
    session: u64,
    neighbours: Vec<Neighbour>,
    responder: Responder,
    agreed: Option<Opinion>,
    heard: usize,
    rejected: u64,
    /// When the round starts, and how many neighbours it has asked.
    round: (Timestamp, usize),
}

impl Node {
    pub fn new(Options { neighbours, key, reference, poll }: Options, now: Now) -> Self {
        Self {
            key,
            reference,
            poll,
            session: rand::random(),
            neighbours: neighbours.into_iter().map(Neighbour::new).collect(),
            responder: Responder::new(),
            agreed: None,
            heard: 0,
            rejected: 0,
            round: (now.raw, 0),
        }
    }

    fn agreed(&self, now: Now) -> Option<Opinion> {
        let correction = Line { time: now.raw, value: now.system - now.raw, slope: Skew::ZERO };
        if self.reference {
            Some(Opinion { correction, error: Span::ZERO, hops: 0 })
        } else {
            self.agreed
        }
    }

    /// The network's time, or without one the system's.
    fn served(&self, now: Now) -> Timestamp {
        self.agreed(now).map_or(now.system, |agreed| now.raw + agreed.correction.at(now.raw))
    }

    pub fn state(&self, now: Now) -> State {
        let agreed = self.agreed(now);
        let offset = agreed.map(|_| now.system - self.served(now));
        State {
            time: now.system,
            synchronised: agreed.is_some(),
            hops: agreed.map(|agreed| agreed.hops),
            offset,
            bounds: agreed
                .zip(offset)
                .map(|(agreed, offset)| Bounds { low: offset, high: offset }.widened(agreed.error)),
            skew: agreed.map(|agreed| -agreed.correction.slope),
            neighbours: self.heard,
            rejected: self.rejected,
        }
    }

    /// The neighbours are asked in turn through a round, which ends with an update.
    fn next_in_round(&self) -> Timestamp {
        self.round.0 + self.poll * self.round.1 as i64 / self.neighbours.len().max(1) as i64
    }

    /// When [`due`](Self::due) will have something, on the raw clock.
    pub fn next_due(&self) -> Timestamp {
        self.responder
            .next_due()
            .map_or(self.next_in_round(), |probe| probe.min(self.next_in_round()))
    }

    /// One packet that should go out now. Call it until there is none, with a fresh time each time.
    pub fn due(&mut self, now: Now) -> Option<(SocketAddr, Vec<u8>)> {
        if let Some((client, probe)) = self.responder.probe(now.raw, self.served(now)) {
            return Some((client, probe.to_bytes().to_vec()));
        }
        if now.raw < self.next_in_round() {
            return None;
        }
        let Some(neighbour) = self.neighbours.get_mut(self.round.1) else {
            let opinions: Vec<Opinion> =
                self.neighbours.iter_mut().filter_map(|n| n.opinion(now.raw, self.poll)).collect();
            (self.agreed, self.heard) = (consensus::agree(&opinions), opinions.len());
            self.round = ((self.round.0 + self.poll).max(now.raw), 0);
            return None;
        };
        self.round.1 += 1;
        let nonce = Stamp(rand::random());
        neighbour.asked(nonce, now.raw);
        Some((neighbour.address, wire::seal(Packet::request(nonce), Claim::default(), &self.key)))
    }

    /// The reply to a packet, if it gets one. No reply is longer than its request.
    pub fn receive(
        &mut self,
        from: SocketAddr,
        bytes: &[u8],
        arrived: Now,
        now: Now,
    ) -> Option<Vec<u8>> {
        let packet = Packet::parse(bytes, bytes.len()).ok()?;
        if wire::is_sealed(bytes) {
            let reply = self.neighbourly(from, &packet, bytes, arrived, now);
            self.rejected += u64::from(reply.is_none());
            return reply?;
        }
        (packet.mode == Mode::Client).then_some(())?;
        let reply = match Message::of(&packet) {
            Some(message) => {
                self.responder.receive(from, message, arrived.raw, self.served(arrived))?
            }
            None => {
                let reply = self.reply(&packet, [arrived, now].map(|when| self.served(when)), now);
                let cookie = trains::cookie(&packet)
                    .map(|_| trains::marked(self.responder.cookie(from, now.raw)));
                Packet { reference: cookie.unwrap_or(reply.reference), ..reply }
            }
        };
        Some(reply.to_bytes().to_vec())
    }

    /// `None` if the packet is rejected; else its reply, if it needs one.
    fn neighbourly(
        &mut self,
        from: SocketAddr,
        packet: &Packet,
        bytes: &[u8],
        arrived: Now,
        now: Now,
    ) -> Option<Option<Vec<u8>>> {
        let is_sender = |n: &Neighbour| {
            (n.address.ip().to_canonical(), n.address.port())
                == (from.ip().to_canonical(), from.port())
        };
        let neighbour = self.neighbours.iter().position(is_sender)?;
        let claim = wire::open(bytes, &self.key)?;
        if packet.mode != Mode::Client {
            // Our own reply, sent back to us, would be authentic too.
            let is_reply = packet.mode == Mode::Server && claim.session != self.session;
            return (is_reply && self.neighbours[neighbour].answered(packet, claim, arrived.raw))
                .then_some(None);
        }
        let mut ours = Claim { session: self.session, ..Claim::default() };
        if let Some(Opinion { correction, error, hops }) = self.agreed(now) {
            ours = Claim {
                correction: correction.at(now.raw),
                rate: correction.slope,
                error,
                hops: Some(hops),
                ..ours
            };
        }
        Some(Some(wire::seal(self.reply(packet, [arrived.raw, now.raw], now), ours, &self.key)))
    }

    fn reply(&self, request: &Packet, [receive, transmit]: [Timestamp; 2], now: Now) -> Packet {
        let unsynchronised = Packet {
            leap: Leap::Unsynchronised,
            version: request.version,
            mode: Mode::Server,
            poll: request.poll,
            precision: PRECISION,
            origin: request.transmit,
            receive: receive.into(),
            transmit: transmit.into(),
            ..Packet::default()
        };
        self.agreed(now).map_or(unsynchronised, |agreed| Packet {
            leap: Leap::None,
            stratum: agreed.hops + 1,
            root_dispersion: Packet::short(agreed.error),
            refid: REFID,
            reference: (receive - (now.raw - agreed.correction.time)).into(),
            ..unsynchronised
        })
    }
}
