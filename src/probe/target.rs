//! One host that is being polled. The frames' Ethernet, IP and UDP headers are rebuilt from what the
//! socket knows.

use std::collections::VecDeque;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::ops::ControlFlow;

use etherparse::Icmpv4Header;

use super::nts::{Authenticity, Keys};
use super::socket::{Arrival, Socket};
use crate::capture::Sink;
use crate::decode::ntp::{PROBE_MARK, Packet, Stamp};
use crate::decode::{Frame, LinkType, Record, compose};
use crate::model::{Host, Notice, Obstacle};
use crate::time::{Span, Timestamp};

/// The shortest gap that ntpd's rate limit allows.
const BURST_GAP: Span = Span::from_secs(2);
/// After a RATE kiss the interval doubles, to at least ntpd's limit and at most its longest poll.
const SLOWED: (Span, Span) = (Span::from_secs(8), Span::from_secs(1_024));
/// A kiss counts only if it answers one of this many latest requests, or anyone could stop us.
const REMEMBERED: usize = 64;
/// How long the last request is given.
const LAST_WAIT: Span = Span::from_secs(2);
/// chronyd allows one key exchange in this time, once its burst is used up.
const KEY_EXCHANGE_GAP: Span = Span::from_secs(64);

#[derive(Clone, Copy)]
pub struct Schedule {
    pub interval: Span,
    /// The first requests, which come sooner.
    pub burst: u64,
    /// Requests to each host.
    pub count: Option<u64>,
    pub icmp: bool,
    /// When the run must end. Such a run also stops asking at any kiss code.
    pub deadline: Option<Span>,
}

/// A server's place, and the address of its key exchange.
type KeySource = (usize, IpAddr);

pub(super) struct Target {
    socket: Socket,
    local: SocketAddr,
    remote: SocketAddr,
    schedule: Schedule,
    /// Since the start.
    due: Span,
    sent: u64,
    tokens: VecDeque<Stamp>,
    answered: bool,
    denied: bool,
    keys: Option<(KeySource, Keys)>,
    /// When new keys may next be fetched.
    renewal: Span,
}

fn give(sink: &mut dyn Sink, time: Timestamp, frame: &[u8]) -> ControlFlow<()> {
    sink.frame(&Frame::whole(time, LinkType::ETHERNET, frame))
}

impl Target {
    pub fn new(socket: Socket, remote: SocketAddr, schedule: Schedule) -> io::Result<Self> {
        Ok(Self {
            local: socket.udp().local_addr()?,
            socket,
            remote,
            schedule,
            due: Span::ZERO,
            sent: 0,
            tokens: VecDeque::new(),
            answered: false,
            denied: false,
            keys: None,
            renewal: Span::ZERO,
        })
    }

    pub fn with_keys(self, source: KeySource, keys: Option<Keys>) -> Self {
        Self { keys: keys.map(|keys| (source, keys)), ..self }
    }

    pub fn renew(&mut self, source: KeySource, new: Option<Keys>) {
        if let Some(((_, keys), new)) =
            self.keys.as_mut().filter(|(own, keys)| *own == source && keys.is_spent()).zip(new)
        {
            *keys = new;
        }
    }

    /// Where to get new keys, if the cookies have run out.
    pub fn take_need_of_keys(&mut self, now: Span) -> Option<KeySource> {
        let (source, _) = self
            .keys
            .as_ref()
            .filter(|(_, keys)| keys.is_spent() && self.renewal <= now && !self.is_finished())?;
        self.renewal = now + KEY_EXCHANGE_GAP;
        Some(*source)
    }

    pub fn socket(&self) -> &Socket {
        &self.socket
    }

    pub fn remote(&self) -> SocketAddr {
        self.remote
    }

    fn is_finished(&self) -> bool {
        self.denied || self.schedule.count.is_some_and(|count| self.sent >= count)
    }

    /// When it next has something to do. `None` once it has nothing more to send or to wait for.
    pub fn due(&self, now: Span) -> Option<Span> {
        (!self.is_finished() || !self.denied && !self.answered && self.due > now)
            .then_some(self.due)
    }

    /// Takes what has arrived, and sends a request if one is due.
    pub fn poll(&mut self, now: Span, sink: &mut dyn Sink) -> ControlFlow<()> {
        let Schedule { icmp, burst, .. } = self.schedule;
        self.receive(icmp, now, sink)?;
        if self.due <= now && !self.is_finished() {
            self.send(icmp, sink)?;
            let interval = self.schedule.interval;
            let gap = if self.sent < burst { interval.min(BURST_GAP) } else { interval };
            // A host that was looked up late starts late.
            let last = if self.sent == 1 { now } else { self.due };
            self.due =
                if self.is_finished() { now + LAST_WAIT } else { (last + gap).max(now + gap / 2) };
        }
        ControlFlow::Continue(())
    }

    fn send(&mut self, icmp: bool, sink: &mut dyn Sink) -> ControlFlow<()> {
        (self.sent, self.answered) = (self.sent + 1, false);
        let (payload, frame) = match (self.local.ip(), self.remote.ip()) {
            (IpAddr::V4(from), IpAddr::V4(to)) if icmp => {
                let message = compose::icmp_timestamp(
                    std::process::id() as u16,
                    self.sent as u16,
                    Timestamp::now(),
                    None,
                );
                (
                    Icmpv4Header::with_checksum(message.clone(), &[]).to_bytes().to_vec(),
                    compose::icmp(from, to, message, &[]),
                )
            }
            _ => {
                let token = Stamp(rand::random());
                self.tokens.truncate(REMEMBERED - 1);
                self.tokens.push_front(token);
                let poll = self.schedule.interval.secs().log2().round() as i8;
                let request =
                    Packet { reference: PROBE_MARK, poll, ..Packet::request(token) }.to_bytes();
                let signed = self
                    .keys
                    .as_mut()
                    .map_or(Some(request.to_vec()), |(_, keys)| keys.sign(&request));
                // Without a cookie, this poll is left out.
                let Some(request) = signed else { return ControlFlow::Continue(()) };
                let frame = compose::udp(self.local, self.remote, &request);
                (request, frame)
            }
        };
        let time = Timestamp::now();
        let sent = self.socket.udp().send(&payload);
        give(sink, time, &frame)?;
        sent.map_or_else(|error| self.refused(&error, icmp, sink), |_| ControlFlow::Continue(()))
    }

    fn refused(&self, error: &io::Error, icmp: bool, sink: &mut dyn Sink) -> ControlFlow<()> {
        if icmp {
            return ControlFlow::Continue(());
        }
        give(
            sink,
            Timestamp::now(),
            &compose::unreachable(
                self.local,
                self.remote,
                error.kind() == io::ErrorKind::ConnectionRefused,
            ),
        )
    }

    fn receive(&mut self, icmp: bool, now: Span, sink: &mut dyn Sink) -> ControlFlow<()> {
        // A flood must not keep the other hosts from being probed.
        for _ in 0..REMEMBERED {
            match self.socket.receive() {
                Ok(None) => break,
                Ok(Some(arrival)) if icmp => self.icmp_reply(&arrival, sink)?,
                Ok(Some(arrival))
                    if self.keys.as_mut().is_some_and(|(_, keys)| {
                        keys.verify(&arrival.bytes) == Authenticity::Forged
                    }) =>
                {
                    let host = Host::Address(self.remote.ip().into());
                    sink.record(Record::aside(
                        host,
                        arrival.time,
                        Notice::Hindered(Obstacle::Forged),
                    ))?;
                }
                Ok(Some(arrival)) => {
                    self.heed(&arrival.bytes, now, sink);
                    give(
                        sink,
                        arrival.time,
                        &compose::udp(self.remote, self.local, &arrival.bytes),
                    )?;
                }
                Err(error) => return self.refused(&error, icmp, sink),
            }
        }
        ControlFlow::Continue(())
    }

    /// A raw socket gets all ICMP from its host, IP header and all.
    fn icmp_reply(&mut self, arrival: &Arrival, sink: &mut dyn Sink) -> ControlFlow<()> {
        let header = arrival.bytes.first().map_or(0, |first| usize::from(first & 0x0f) * 4);
        match arrival.bytes.get(header..) {
            Some(&[14, _, _, _, a, b, c, d, ..])
                if u16::from_be_bytes([a, b]) == std::process::id() as u16 =>
            {
                self.answered |= u16::from_be_bytes([c, d]) == self.sent as u16;
                give(sink, arrival.time, &compose::wrap_ipv4(&arrival.bytes))
            }
            _ => ControlFlow::Continue(()),
        }
    }

    fn heed(&mut self, bytes: &[u8], now: Span, sink: &mut dyn Sink) {
        let Ok(reply) = Packet::parse(bytes, bytes.len()) else { return };
        let Some(age) = self.tokens.iter().position(|&token| token == reply.origin) else { return };
        self.answered |= age == 0;
        match reply.status().kiss() {
            Some(_) if self.schedule.deadline.is_some() => self.denied = true,
            Some("RATE") => {
                let asked = Span::from_secs_f64(f64::from(reply.poll).exp2());
                self.schedule.interval = (self.schedule.interval * 2)
                    .max(asked)
                    .clamp(SLOWED.0, SLOWED.1)
                    .max(self.schedule.interval);
                (self.due, self.schedule.burst) = (now + self.schedule.interval, 0);
                // Kisses for the other requests in flight say nothing new.
                self.tokens.clear();
                sink.warn(format!(
                    "{} asked for fewer requests (RATE); now one every {}",
                    self.remote.ip(),
                    self.schedule.interval
                ));
            }
            Some(code @ ("DENY" | "RSTR")) => {
                self.denied = true;
                self.tokens.clear();
                sink.warn(format!(
                    "{} refused access ({code}); no more requests go to it",
                    self.remote.ip()
                ));
            }
            _ => {}
        }
    }
}
