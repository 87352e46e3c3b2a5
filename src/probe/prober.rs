//! `skewscope probe`: polls hosts, and gives what it sends and receives as frames.
//!
//! Probes thus take the same path as captured packets, and a saved run replays to the same result.
//! The frames' Ethernet, IP and UDP headers are rebuilt from what the socket knows.

use std::collections::VecDeque;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::ops::ControlFlow;
use std::time::Instant;

use etherparse::Icmpv4Header;

use super::socket::{self, Arrival, Socket};
use crate::capture::{Error, Sink, Source, privileges};
use crate::decode::ntp::{PROBE_MARK, Packet, Stamp};
use crate::decode::{Frame, LinkType, compose};
use crate::time::{Span, Timestamp};

/// Like ntpd's `iburst`, which public servers allow at the start.
const BURST: (u64, Span) = (6, Span::from_secs(2));
/// After a RATE kiss the interval doubles, to at least ntpd's limit and at most its longest poll.
const SLOWED: (Span, Span) = (Span::from_secs(8), Span::from_secs(1_024));
/// A kiss counts only if it answers one of this many latest requests, or anyone could stop us.
const REMEMBERED: usize = 64;
/// How long the last request is given.
const LAST_WAIT: Span = Span::from_secs(2);
/// How soon a stop is noticed.
const TICK: Span = Span::from_millis(100);

#[derive(Clone, Copy)]
pub struct Schedule {
    pub interval: Span,
    /// Requests to each host.
    pub count: Option<u64>,
    pub icmp: bool,
}

pub struct Prober {
    targets: Vec<Target>,
    schedule: Schedule,
}

struct Target {
    socket: Socket,
    local: SocketAddr,
    remote: SocketAddr,
    interval: Span,
    bursting: bool,
    /// Since the start.
    due: Span,
    sent: u64,
    tokens: VecDeque<Stamp>,
    answered: bool,
    denied: bool,
}

impl Prober {
    pub fn open(hosts: &[SocketAddr], schedule: Schedule) -> Result<Self, Error> {
        let target = |&remote: &SocketAddr| {
            let socket = match remote.ip() {
                _ if !schedule.icmp => Socket::connect(remote),
                IpAddr::V4(address) => Socket::icmp(address),
                IpAddr::V6(_) => Err(io::Error::other("ICMPv6 has no timestamp message")),
            }?;
            let local = socket.udp().local_addr()?;
            let (interval, due, tokens) = (schedule.interval, Span::ZERO, VecDeque::new());
            Ok(Target {
                socket,
                local,
                remote,
                interval,
                bursting: true,
                due,
                sent: 0,
                tokens,
                answered: false,
                denied: false,
            })
        };
        let explain = |host: &SocketAddr, error: io::Error| match error.kind() {
            io::ErrorKind::PermissionDenied if schedule.icmp => Error::Other(format!(
                "--icmp needs a raw socket: {error}\n{}",
                privileges::remedy()
            )),
            _ => Error::Other(format!("{}: {error}", host.ip())),
        };
        let targets = hosts
            .iter()
            .map(|host| target(host).map_err(|error| explain(host, error)))
            .collect::<Result<_, _>>()?;
        Ok(Self { targets, schedule })
    }

    fn probe(&mut self, sink: &mut dyn Sink) -> ControlFlow<()> {
        let (started, Schedule { count, icmp, .. }) = (Instant::now(), self.schedule);
        let is_finished =
            |target: &Target| target.denied || count.is_some_and(|count| target.sent >= count);
        loop {
            let now = Span::from_duration(started.elapsed());
            for target in &mut self.targets {
                target.receive(icmp, now, sink)?;
                if target.due <= now && !is_finished(target) {
                    target.send(icmp, sink)?;
                    let gap = if target.bursting && target.sent < BURST.0 {
                        target.interval.min(BURST.1)
                    } else {
                        target.interval
                    };
                    target.due = if is_finished(target) {
                        now + LAST_WAIT
                    } else {
                        (target.due + gap).max(now + gap / 2)
                    };
                }
            }
            sink.idle()?;
            let awaited = |target: &&Target| {
                !is_finished(target) || !target.denied && !target.answered && target.due > now
            };
            let Some(due) = self.targets.iter().filter(awaited).map(|target| target.due).min()
            else {
                return ControlFlow::Break(());
            };
            socket::wait(self.targets.iter().map(|target| &target.socket), (due - now).min(TICK));
        }
    }
}

impl Source for Prober {
    fn run(mut self: Box<Self>, sink: &mut dyn Sink) -> Result<(), Error> {
        let _: ControlFlow<()> = self.probe(sink);
        Ok(())
    }
}

fn give(sink: &mut dyn Sink, time: Timestamp, frame: &[u8]) -> ControlFlow<()> {
    sink.frame(&Frame::whole(time, LinkType::ETHERNET, frame))
}

impl Target {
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
                let poll = self.interval.secs().log2().round() as i8;
                let request =
                    Packet { reference: PROBE_MARK, poll, ..Packet::request(token) }.to_bytes();
                (request.to_vec(), compose::udp(self.local, self.remote, &request))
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
            Some("RATE") => {
                let asked = Span::from_secs_f64(f64::from(reply.poll).exp2());
                self.interval =
                    (self.interval * 2).max(asked).clamp(SLOWED.0, SLOWED.1).max(self.interval);
                (self.due, self.bursting) = (now + self.interval, false);
                // Kisses for the other requests in flight say nothing new.
                self.tokens.clear();
                sink.warn(format!(
                    "{} asked for fewer requests (RATE); now one every {}",
                    self.remote.ip(),
                    self.interval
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
