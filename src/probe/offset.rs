//! `skewscope offset`: one offset from five probes each way.

use std::io;
use std::ops::ControlFlow;
use std::time::Instant;

use serde::Serialize;

use super::nts::{Authenticity, Keys};
use super::server::Endpoint;
use super::socket::{self, Socket};
use super::trains::{self, Car, Floor, Message, Method, PROBES, SPACING};
use crate::decode::ntp::{Mode, Packet, Stamp};
use crate::model::{ClockName, Exchange};
use crate::time::{Bounds, Span, Timestamp};

/// Silent trains of requests before giving up, and how long each is given.
const ROUNDS: usize = 3;
const ROUND: Span = Span::from_secs(1);
/// After the last probe, stragglers get two round trips and this.
const STRAGGLERS: Span = Span::from_millis(50);
/// With a third of all packets lost, this many tries at the swap fail once in thirty runs.
const SWAPS: usize = 6;

#[derive(Debug, Serialize)]
pub struct OffsetAnswer {
    pub remote: ClockName,
    #[serde(rename = "offset_s")]
    pub offset: Span,
    #[serde(rename = "offset_bounds_s")]
    pub bounds: Bounds<Span>,
    #[serde(rename = "rtt_min_s")]
    pub rtt_min: Span,
    pub method: Method,
    /// `trains` with a skewscope peer, else `pipelined`.
    pub exchange: &'static str,
    /// Probes that arrived, forward and reverse.
    pub probes: [u8; 2],
    pub synchronised: bool,
    /// The kiss code that cut the measurement short.
    pub kiss: Option<String>,
}

pub fn measure(endpoint: Endpoint, method: Method) -> io::Result<OffsetAnswer> {
    let remote = endpoint.address;
    let mut client = OffsetClient {
        socket: Socket::connect(remote)?,
        started: Instant::now(),
        requests: Vec::new(),
        reply: None,
        refusal: None,
        kiss: None,
        keys: endpoint.keys,
    };
    for _ in 0..ROUNDS {
        client.pipeline()?;
        if client.reply.is_some() || client.refusal.is_some() {
            break;
        }
    }
    let exchanges: Vec<Exchange> =
        client.requests.iter().filter_map(|request| request.exchange).collect();
    let floors = |delay: fn(&Exchange) -> Span| method.floor(exchanges.iter().map(delay).collect());
    let pipelined = floors(|exchange| exchange.forward.delay())
        .zip(floors(|exchange| exchange.reverse.delay()));
    let (Some(reply), Some(pipelined)) = (client.reply, pipelined) else {
        let silence = || {
            format!(
                "no answer to {} requests; check the address and any firewall",
                client.requests.len()
            )
        };
        return Err(io::Error::other(client.refusal.clone().unwrap_or_else(silence)));
    };
    let trains = match trains::cookie(&reply)
        .filter(|&cookie| cookie != 0 && client.kiss.is_none() && client.keys.is_none())
    {
        Some(cookie) => client.trains(cookie, method)?,
        None => None,
    };
    let (forward, reverse) = trains.unwrap_or(pipelined);
    let (low, high) = (-reverse.least, forward.least);
    let bounds = Bounds { low: low.min(high), high: high.max(low) }.widened(reply.rounding());
    Ok(OffsetAnswer {
        remote: remote.ip().into(),
        offset: ((forward.estimate - reverse.estimate) / 2).clamp(bounds.low, bounds.high),
        bounds,
        rtt_min: forward.least + reverse.least,
        method,
        exchange: if trains.is_some() { "trains" } else { "pipelined" },
        probes: [forward.probes, reverse.probes],
        synchronised: reply.status().is_synchronised(),
        kiss: client.kiss,
    })
}

struct OffsetRequest {
    token: Stamp,
    sent: Timestamp,
    exchange: Option<Exchange>,
}

struct OffsetClient {
    socket: Socket,
    started: Instant,
    requests: Vec<OffsetRequest>,
    /// The latest usable reply, and what was wrong with the latest unusable one.
    reply: Option<Packet>,
    refusal: Option<String>,
    kiss: Option<String>,
    keys: Option<Keys>,
}

impl OffsetClient {
    fn elapsed(&self) -> Span {
        Span::from_duration(self.started.elapsed())
    }

    /// Gives replies to `take` until it breaks or `deadline` passes.
    fn listen(
        &mut self,
        deadline: Span,
        mut take: impl FnMut(&mut Self, Packet, Timestamp) -> ControlFlow<()>,
    ) -> io::Result<ControlFlow<()>> {
        while self.elapsed() < deadline {
            let Some(arrival) = self.socket.receive().map_err(explain)? else {
                socket::wait([&self.socket], deadline - self.elapsed());
                continue;
            };
            if self
                .keys
                .as_mut()
                .is_some_and(|keys| keys.verify(&arrival.bytes) == Authenticity::Forged)
            {
                self.refusal = Some("NTS could not authenticate the replies".to_owned());
                continue;
            }
            let packet = Packet::parse(&arrival.bytes, arrival.bytes.len())
                .ok()
                .filter(|packet| packet.mode == Mode::Server);
            if packet.is_some_and(|packet| take(self, packet, arrival.time).is_break()) {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    /// Returns when it left. With NTS, nothing leaves once the cookies have run out.
    fn send(&mut self, packet: Packet) -> io::Result<Option<Timestamp>> {
        let bytes = packet.to_bytes();
        let signed = self.keys.as_mut().map_or(Some(bytes.to_vec()), |keys| keys.sign(&bytes));
        let (Some(bytes), sent) = (signed, Timestamp::now()) else { return Ok(None) };
        self.socket.udp().send(&bytes).map(|_| Some(sent)).map_err(explain)
    }

    /// How long to wait for what is still on its way.
    fn patience(&self) -> Span {
        let slowest = self
            .requests
            .iter()
            .filter_map(|request| request.exchange)
            .map(|e| e.reverse.received - e.forward.sent)
            .max();
        slowest.map_or(ROUND, |slowest| (slowest * 2 + STRAGGLERS).min(ROUND * 2))
    }

    /// Five requests, none waiting for the reply before. It ends early if a peer answers.
    fn pipeline(&mut self) -> io::Result<()> {
        let start = self.elapsed();
        for number in 1..=PROBES {
            let token = Stamp(rand::random());
            let sent =
                self.send(Packet { reference: trains::marked(0), ..Packet::request(token) })?;
            self.requests.extend(sent.map(|sent| OffsetRequest { token, sent, exchange: None }));
            let wait = if number < PROBES {
                start + SPACING * number as i64
            } else {
                self.elapsed() + self.patience()
            };
            if self.listen(wait, Self::take_reply)?.is_break() {
                break;
            }
        }
        Ok(())
    }

    fn take_reply(&mut self, reply: Packet, now: Timestamp) -> ControlFlow<()> {
        let Some(request) =
            self.requests.iter_mut().find(|r| r.token == reply.origin && r.exchange.is_none())
        else {
            return ControlFlow::Continue(());
        };
        if let Some(code) = reply.status().kiss() {
            self.refusal = Some(format!("the server gave no time, only kiss code {code}"));
            self.kiss = Some(code.to_owned());
            return ControlFlow::Break(());
        }
        if reply.receive == Stamp::UNKNOWN || reply.transmit == Stamp::UNKNOWN {
            self.refusal = Some("the server's replies carry no time".to_owned());
            return ControlFlow::Continue(());
        }
        request.exchange = Some(Exchange::new(
            request.sent,
            reply.receive.near(now),
            reply.transmit.near(now),
            now,
        ));
        self.reply = Some(reply);
        let complete =
            self.requests.iter().filter(|request| request.exchange.is_some()).count() == PROBES;
        if complete || trains::cookie(&reply).is_some_and(|cookie| cookie != 0) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }

    /// The forward and reverse floors, unless a whole train or every swap was lost.
    fn trains(&mut self, cookie: u32, method: Method) -> io::Result<Option<(Floor, Floor)>> {
        let (token, start) = (Stamp(rand::random()), self.elapsed());
        let packet = |car| Message { cookie, token, car }.to_packet(Mode::Client);
        let car = |packet: &Packet| {
            Message::of(packet).filter(|message| message.token == token).map(|message| message.car)
        };
        let mut delays = [None; PROBES];
        for number in 0..PROBES {
            self.send(packet(Car::Probe { number, sent: Timestamp::now().into() }))?;
            let is_last = number + 1 == PROBES;
            let wait = if is_last {
                self.elapsed() + self.patience()
            } else {
                start + SPACING * (number as i64 + 1)
            };
            let _: ControlFlow<()> = self.listen(wait, |_, packet, now| {
                if let Some(Car::Probe { number, sent }) = car(&packet) {
                    delays[number].get_or_insert(now - sent.near(now));
                }
                if is_last && delays.iter().all(Option::is_some) {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                }
            })?;
        }
        let Some(reverse) = method.floor(delays.into_iter().flatten().collect()) else {
            return Ok(None);
        };
        let mut forward = None;
        for _ in 0..SWAPS {
            self.send(packet(Car::Floor(method, reverse)))?;
            let swapped = self.listen(self.elapsed() + self.patience(), |_, packet, _| {
                let Some(Car::Floor(_, floor)) = car(&packet) else {
                    return ControlFlow::Continue(());
                };
                forward = Some(floor);
                ControlFlow::Break(())
            })?;
            if swapped.is_break() {
                break;
            }
        }
        Ok(forward.map(|forward| (forward, reverse)))
    }
}

fn explain(error: io::Error) -> io::Error {
    match error.kind() {
        io::ErrorKind::ConnectionRefused => {
            io::Error::other("no answer: port unreachable, so no time server listens there")
        }
        _ => error,
    }
}
