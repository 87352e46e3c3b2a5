//! One host that is being polled. The frames' Ethernet, IP and UDP headers are rebuilt from what the
//! socket knows.

use std::collections::VecDeque;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::ops::ControlFlow;

use super::icmp::{self, Kind};
use super::ladder::Ladder;
use super::nts::{Authenticity, Keys};
use super::socket::{Arrival, Socket};
use crate::capture::Sink;
use crate::decode::ntp::{HEADER, PROBE_MARK, Packet, Stamp};
use crate::decode::{Frame, LinkType, Record, compose};
use crate::model::{Host, Notice, Obstacle};
use crate::time::{Span, Timestamp};

/// The shortest gap that ntpd's rate limit allows.
const BURST_GAP: Span = Span::from_secs(2);
/// After a RATE kiss the interval doubles, to at least ntpd's limit and at most its longest poll.
const SLOWED: (Span, Span) = (Span::from_secs(8), Span::from_secs(1_024));
/// A kiss counts only if it answers one of this many latest requests, or anyone could stop us.
const REMEMBERED: usize = 256;
/// A host that has let this many timestamp requests go by is asked for echoes too. After twice as many, and an
/// echo, it is asked only for those.
const FIRST_TRIES: u64 = 2;
/// How long the last request is given.
const LAST_WAIT: Span = Span::from_secs(2);
/// chronyd allows one key exchange in this time, once its burst is used up.
const KEY_EXCHANGE_GAP: Span = Span::from_secs(64);

#[derive(Clone, Copy, PartialEq)]
pub enum Asking {
    Ntp,
    /// Or echoes, of a host that gives none.
    Timestamps,
    Echoes,
}

#[derive(Clone, Copy)]
pub struct Schedule {
    pub interval: Span,
    /// The first requests, which come sooner.
    pub burst: u64,
    /// Requests to each host.
    pub count: Option<u64>,
    pub asking: Asking,
    /// Whether the routers on the way are probed too.
    pub has_hops: bool,
    /// When the run must end. Such a run also stops asking at any kiss code.
    pub deadline: Option<Span>,
}

/// A server's place, and the address of its key exchange.
type KeySource = (usize, IpAddr);

struct Request {
    /// What a reply or an error copies from it.
    token: u64,
    /// That of a probe for a hop.
    ttl: Option<u8>,
    frame: Vec<u8>,
}

pub(super) struct Target {
    socket: Socket,
    local: SocketAddr,
    remote: SocketAddr,
    schedule: Schedule,
    /// Since the start.
    due: Span,
    sent: u64,
    /// The latest first.
    requests: VecDeque<Request>,
    /// ICMP's sequence number, and whether an echo has come, and a time of day.
    sequence: u16,
    has_echoed: bool,
    has_told_time: bool,
    ladder: Option<Ladder>,
    answered: bool,
    denied: bool,
    keys: Option<(KeySource, Keys)>,
    /// When new keys may next be fetched.
    renewal: Span,
}

fn give(sink: &mut dyn Sink, time: Timestamp, frame: &[u8]) -> ControlFlow<()> {
    sink.frame(&Frame::whole(time, LinkType::ETHERNET, frame))
}

/// Linux gives this error for a packet that netfilter drops on its way out. EACCES is from a router or a route.
fn is_firewalled(error: &io::Error) -> bool {
    error.raw_os_error() == Some(nix::libc::EPERM)
}

impl Target {
    pub fn new(socket: Socket, remote: SocketAddr, schedule: Schedule) -> io::Result<Self> {
        if schedule.has_hops {
            socket.keep_errors()?;
        }
        Ok(Self {
            local: socket.udp().local_addr()?,
            socket,
            remote,
            schedule,
            due: Span::ZERO,
            sent: 0,
            requests: VecDeque::new(),
            sequence: 0,
            has_echoed: false,
            has_told_time: false,
            ladder: schedule.has_hops.then(Ladder::default),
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
        let ladder = self.ladder.as_ref().filter(|_| !self.is_finished());
        let due = ladder.map_or(self.due, |ladder| ladder.due.min(self.due));
        (!self.is_finished() || !self.denied && !self.answered && self.due > now).then_some(due)
    }

    /// Takes what has arrived, and sends what is due.
    pub fn poll(&mut self, now: Span, sink: &mut dyn Sink) -> ControlFlow<()> {
        self.receive(now, sink)?;
        let is_finished = self.is_finished();
        if let Some(ttl) =
            self.ladder.as_mut().filter(|_| !is_finished).and_then(|ladder| ladder.next(now))
        {
            // The hops belong to the link that the far end answers on.
            if self.has_told_time
                || !self.kinds().contains(&Some(Kind::Timestamp))
                || self.sent > 2 * FIRST_TRIES
            {
                self.send(self.kinds()[0], Some(ttl), sink)?;
            }
        }
        if self.due <= now && !self.is_finished() {
            (self.sent, self.answered) = (self.sent + 1, false);
            self.kinds().iter().try_for_each(|&kind| self.send(kind, None, sink))?;
            let burst = self.schedule.burst;
            let interval = self.schedule.interval;
            let gap = if self.sent < burst { interval.min(BURST_GAP) } else { interval };
            // A host that was looked up late starts late.
            let last = if self.sent == 1 { now } else { self.due };
            self.due =
                if self.is_finished() { now + LAST_WAIT } else { (last + gap).max(now + gap / 2) };
        }
        ControlFlow::Continue(())
    }

    /// What it is asked at each turn. `None` is NTP.
    fn kinds(&self) -> &'static [Option<Kind>] {
        match self.schedule.asking {
            Asking::Ntp => &[None],
            Asking::Echoes => &[Some(Kind::Echo)],
            // ICMPv6 has no timestamp message.
            Asking::Timestamps if self.remote.is_ipv6() => &[Some(Kind::Echo)],
            Asking::Timestamps if self.has_told_time || self.sent <= FIRST_TRIES => {
                &[Some(Kind::Timestamp)]
            }
            Asking::Timestamps if self.has_echoed && self.sent > 2 * FIRST_TRIES => {
                &[Some(Kind::Echo)]
            }
            Asking::Timestamps => &[Some(Kind::Echo), Some(Kind::Timestamp)],
        }
    }

    fn send(
        &mut self,
        kind: Option<Kind>,
        ttl: Option<u8>,
        sink: &mut dyn Sink,
    ) -> ControlFlow<()> {
        // Without a cookie, this poll is left out.
        let Some((payload, mut frame)) =
            kind.map(|kind| self.icmp_request(kind)).or_else(|| self.ntp_request())
        else {
            return ControlFlow::Continue(());
        };
        ttl.into_iter().for_each(|ttl| compose::set_ttl(&mut frame, ttl));
        let mut time = Timestamp::now();
        let mut sent = self.socket.send(&payload, ttl);
        // A socket that keeps errors reports the latest in place of sending.
        if sent.as_ref().is_err_and(|error| !is_firewalled(error)) && self.ladder.is_some() {
            time = Timestamp::now();
            sent = self.socket.send(&payload, ttl);
        }
        give(sink, time, &frame)?;
        self.requests.truncate(REMEMBERED - 1);
        let token = self.token(&payload).unwrap_or_default();
        self.requests.push_front(Request { token, ttl, frame });
        match sent {
            Ok(()) => ControlFlow::Continue(()),
            Err(error) if is_firewalled(&error) => self.hinder(time, Obstacle::Firewall, sink),
            Err(error) => self.refused(&error, sink),
        }
    }

    fn hinder(&self, time: Timestamp, obstacle: Obstacle, sink: &mut dyn Sink) -> ControlFlow<()> {
        let host = Host::Address(self.remote.ip().into());
        sink.record(Record::aside(host, time, Notice::Hindered(obstacle)))
    }

    /// The payload, and its frame.
    fn icmp_request(&mut self, kind: Kind) -> (Vec<u8>, Vec<u8>) {
        // The kernel gives the requests of a ping socket its port as their identifier.
        let id = if self.socket.is_raw() { std::process::id() as u16 } else { self.local.port() };
        let (from, to) = (self.local.ip(), self.remote.ip());
        self.sequence = self.sequence.wrapping_add(1);
        let message = icmp::request(kind, [from, to], id, self.sequence);
        let frame = compose::icmp_bytes(from, to, &message);
        (message, frame)
    }

    fn ntp_request(&mut self) -> Option<(Vec<u8>, Vec<u8>)> {
        let poll = self.schedule.interval.secs().log2().round() as i8;
        let request =
            Packet { reference: PROBE_MARK, poll, ..Packet::request(Stamp(rand::random())) }
                .to_bytes();
        let request =
            self.keys.as_mut().map_or(Some(request.to_vec()), |(_, keys)| keys.sign(&request))?;
        let frame = compose::udp(self.local, self.remote, &request);
        Some((request, frame))
    }

    /// That of one of our own requests.
    fn token(&self, request: &[u8]) -> Option<u64> {
        match self.schedule.asking {
            Asking::Ntp => Some(Packet::parse(request.get(..HEADER)?, HEADER).ok()?.transmit.0),
            Asking::Timestamps | Asking::Echoes => icmp::token(request),
        }
    }

    /// Returns whether a reply with this token is to one of our requests.
    fn take_answer(&mut self, token: u64, now: Span) -> bool {
        let Some(request) = self.requests.iter().find(|request| request.token == token) else {
            return false;
        };
        self.answered |= self
            .requests
            .iter()
            .find(|last| last.ttl.is_none())
            .is_some_and(|last| last.token == token);
        self.ladder.iter_mut().zip(request.ttl).for_each(|(ladder, ttl)| ladder.arrived(ttl, now));
        true
    }

    /// Where errors are kept, each comes with its sender instead.
    fn refused(&self, error: &io::Error, sink: &mut dyn Sink) -> ControlFlow<()> {
        if self.schedule.asking != Asking::Ntp || self.ladder.is_some() {
            return ControlFlow::Continue(());
        }
        let is_closed = error.kind() == io::ErrorKind::ConnectionRefused;
        give(sink, Timestamp::now(), &compose::unreachable(self.local, self.remote, is_closed))
    }

    /// An error that quotes too little of its request to tell which that was is left out.
    fn router_error(
        &mut self,
        arrival: &Arrival,
        now: Span,
        sink: &mut dyn Sink,
    ) -> ControlFlow<()> {
        let request = self
            .token(&arrival.bytes)
            .and_then(|token| self.requests.iter().find(|own| own.token == token));
        let Some((request, (sender, kind))) = request.zip(arrival.error) else {
            return ControlFlow::Continue(());
        };
        if let Some((ladder, ttl)) = self.ladder.as_mut().zip(request.ttl) {
            if sender == self.remote.ip() { ladder.arrived(ttl, now) } else { ladder.ran_out(ttl) }
        }
        give(
            sink,
            arrival.time,
            &compose::icmp_error(sender, self.local.ip(), kind, &request.frame),
        )
    }

    fn receive(&mut self, now: Span, sink: &mut dyn Sink) -> ControlFlow<()> {
        // A flood must not keep the other hosts from being probed.
        for _ in 0..REMEMBERED {
            if let Some(error) = self.ladder.as_ref().and_then(|_| self.socket.receive_error()) {
                self.router_error(&error, now, sink)?;
                continue;
            }
            match self.socket.receive() {
                Ok(None) => break,
                Ok(Some(arrival)) if self.schedule.asking != Asking::Ntp => {
                    self.icmp_reply(&arrival, now, sink)?
                }
                Ok(Some(arrival))
                    if self.keys.as_mut().is_some_and(|(_, keys)| {
                        keys.verify(&arrival.bytes) == Authenticity::Forged
                    }) =>
                {
                    self.hinder(arrival.time, Obstacle::Forged, sink)?
                }
                Ok(Some(arrival)) => {
                    self.heed(&arrival.bytes, now, sink);
                    give(
                        sink,
                        arrival.time,
                        &compose::udp(self.remote, self.local, &arrival.bytes),
                    )?;
                }
                Err(error) => return self.refused(&error, sink),
            }
        }
        ControlFlow::Continue(())
    }

    /// A raw socket gets all ICMP from its host, and with IPv4 the IP header too.
    fn icmp_reply(&mut self, arrival: &Arrival, now: Span, sink: &mut dyn Sink) -> ControlFlow<()> {
        let has_header = self.remote.is_ipv4() && self.socket.is_raw();
        let header = arrival
            .bytes
            .first()
            .filter(|_| has_header)
            .map_or(0, |first| usize::from(first & 0x0f) * 4);
        let message = arrival.bytes.get(header..).unwrap_or_default();
        let reply = icmp::reply(message)
            .filter(|_| icmp::token(message).is_some_and(|token| self.take_answer(token, now)));
        let Some((kind, tells_time)) = reply else { return ControlFlow::Continue(()) };
        self.has_echoed |= kind == Kind::Echo;
        self.has_told_time |= tells_time;
        let frame = match has_header {
            true => compose::wrap_ipv4(&arrival.bytes),
            false => compose::icmp_bytes(self.remote.ip(), self.local.ip(), message),
        };
        give(sink, arrival.time, &frame)
    }

    fn heed(&mut self, bytes: &[u8], now: Span, sink: &mut dyn Sink) {
        let reply = Packet::parse(bytes, bytes.len()).ok();
        let Some(reply) = reply.filter(|reply| self.take_answer(reply.origin.0, now)) else {
            return;
        };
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
                self.requests.clear();
                sink.warn(format!(
                    "{} asked for fewer requests (RATE); now one every {}",
                    self.remote.ip(),
                    self.schedule.interval
                ));
            }
            Some(code @ ("DENY" | "RSTR")) => {
                self.denied = true;
                self.requests.clear();
                sink.warn(format!(
                    "{} refused access ({code}); no more requests go to it",
                    self.remote.ip()
                ));
            }
            _ => {}
        }
    }
}
