//! A peer's half of GAMLR's exchange.

use std::net::SocketAddr;

use super::wire::Key;
use crate::decode::ntp::{Mode, Packet};
use crate::probe::trains::{Car, Message, PROBES, SPACING};
use crate::time::{Span, Timestamp};

/// Exchanges at once. A new one displaces the oldest.
const MAX_EXCHANGES: usize = 64;
/// A cookie is good for between one and two of these.
const COOKIE_PERIOD: Span = Span::from_secs(30);

struct TrainExchange {
    client: SocketAddr,
    first: Message,
    started: Timestamp,
    sent: usize,
    delays: [Option<Span>; PROBES],
}

pub(super) struct Responder {
    secret: Key,
    exchanges: Vec<TrainExchange>,
}

impl TrainExchange {
    fn due(&self) -> Option<Timestamp> {
        (self.sent < PROBES).then(|| self.started + SPACING * self.sent as i64)
    }
}

impl Responder {
    pub fn new() -> Self {
        Self { secret: Key::random(), exchanges: Vec::new() }
    }

    /// Only someone who receives at `client` can learn it. Never zero, which asks for one.
    pub fn cookie(&self, client: SocketAddr, raw: Timestamp) -> u32 {
        let tag =
            self.secret.tag(format!("{client} {}", raw.nanos() / COOKIE_PERIOD.nanos()).as_bytes());
        u32::from_be_bytes([tag[0], tag[1], tag[2], tag[3]]).max(1)
    }

    /// `served` is the message's arrival in the time that the peer serves.
    pub fn receive(
        &mut self,
        client: SocketAddr,
        message: Message,
        raw: Timestamp,
        served: Timestamp,
    ) -> Option<Packet> {
        [raw, raw - COOKIE_PERIOD]
            .iter()
            .find(|&&when| self.cookie(client, when) == message.cookie)?;
        let known = self
            .exchanges
            .iter()
            .position(|e| e.client == client && e.first.token == message.token);
        match message.car {
            Car::Probe { number, sent } => {
                if known.is_none() {
                    self.exchanges.truncate(MAX_EXCHANGES - 1);
                    self.exchanges.insert(
                        0,
                        TrainExchange {
                            client,
                            first: message,
                            started: raw,
                            sent: 0,
                            delays: [None; PROBES],
                        },
                    );
                }
                self.exchanges[known.unwrap_or(0)].delays[number]
                    .get_or_insert(served - sent.near(served));
                None
            }
            Car::Floor(method, _) => {
                let floor =
                    method.floor(self.exchanges[known?].delays.into_iter().flatten().collect())?;
                Some(Message { car: Car::Floor(method, floor), ..message }.to_packet(Mode::Server))
            }
        }
    }

    pub fn next_due(&self) -> Option<Timestamp> {
        self.exchanges.iter().filter_map(TrainExchange::due).min()
    }

    /// One probe that is due.
    pub fn probe(&mut self, raw: Timestamp, served: Timestamp) -> Option<(SocketAddr, Packet)> {
        let exchange = self
            .exchanges
            .iter_mut()
            .find(|exchange| exchange.due().is_some_and(|due| due <= raw))?;
        let car = Car::Probe { number: exchange.sent, sent: served.into() };
        exchange.sent += 1;
        Some((exchange.client, Message { car, ..exchange.first }.to_packet(Mode::Server)))
    }
}
