//! NTP, versions 1 to 4 (RFC 5905, and RFC 9769 for the interleaved modes).

mod broadcast;
mod client;
mod packet;
mod peers;

pub use super::NTP_PORT as PORT;
pub use crate::time::ntp::{Stamp, UNIX_EPOCH};
pub use packet::{Auth, COOKIE_MARK, HEADER, Mode, Packet};

use super::pairing::{Carrier, Pairing, Ports};
use super::senders::{ClaimedTime, Senders};
use super::{Context, Route, after, bytes, icmp, layers};
use crate::model::{Observer, RequestResult, Skip};
use crate::time::{Span, Timestamp};

/// The reference field of our own probes. It lets a saved run replay on whatever port it used.
pub const PROBE_MARK: Stamp = Stamp(u64::from_be_bytes(*b"skewprob"));
/// Each is looked at for every UDP packet.
const MAX_PORTS: usize = 64;

#[derive(Clone, Copy, Debug)]
pub(super) enum Message {
    Packet(Route, Packet),
    /// An ICMP error that quotes a request on this route.
    Refused(Route, RequestResult),
}

pub(super) struct Pairs {
    clients: client::ClientPairs,
    peers: peers::PeerPairs,
    broadcasts: broadcast::Broadcasts,
}

impl Pairing for Pairs {
    type Message = Message;
    const FILTER: &str = "udp port 123";

    #[inline(always)]
    fn dissect(carrier: &Carrier, _: Timestamp, ports: &mut Ports) -> Result<Message, Skip> {
        let is_ntp = |port| port == PORT || !ports.ntp.is_empty() && ports.ntp.contains(&port);
        match carrier {
            Carrier::Udp(udp) => {
                if !is_ntp(udp.route.to_port) && !is_ntp(udp.route.from_port) {
                    let is_probe = udp.length >= HEADER
                        && bytes(udp.data, 16) == Ok(PROBE_MARK.0.to_be_bytes());
                    (is_probe && ports.ntp.len() < MAX_PORTS)
                        .then_some(())
                        .ok_or(Skip::NotTiming)?;
                    ports.ntp.push(udp.route.to_port);
                }
                let packet = Packet { ttl: Some(udp.ttl), ..Packet::parse(udp.data, udp.length)? };
                Ok(Message::Packet(udp.route, packet))
            }
            Carrier::Ip(error)
                if icmp::is_icmp(error)
                    && let Some(result) = icmp::refusal(error) =>
            {
                let quoted = layers::datagram(after(error.payload, icmp::HEADER)?).ok();
                let request = quoted.filter(|quoted| quoted.protocol == etherparse::IpNumber::UDP);
                let route = request.and_then(|request| Route::of_udp(&request).ok());
                Ok(Message::Refused(
                    route.filter(|route| is_ntp(route.to_port)).ok_or(Skip::NotTiming)?,
                    result,
                ))
            }
            _ => Err(Skip::NotTiming),
        }
    }

    fn is_unique_reply(message: &Message, _: bool) -> bool {
        matches!(message, Message::Packet(_, reply) if reply.mode == Mode::Server && reply.receive != reply.transmit)
    }

    fn forget(&mut self, message: &Message) {
        if let Message::Packet(route, reply) = message {
            self.clients.forget(route.reversed(), reply.origin);
        }
    }

    fn new(cap: usize) -> Self {
        Self {
            clients: client::ClientPairs::new(cap),
            peers: peers::PeerPairs::new(cap),
            broadcasts: broadcast::Broadcasts::new(cap),
        }
    }

    #[inline]
    fn pair(
        &mut self,
        message: &Message,
        senders: &mut Senders,
        context: &mut Context<impl Observer>,
    ) {
        let (route, packet) = match message {
            Message::Packet(route, packet) => (*route, packet),
            Message::Refused(route, result) => {
                return self.clients.refused(*route, *result, context);
            }
        };
        match packet.mode {
            Mode::Client => {
                let used = packet.reference != PROBE_MARK
                    && senders.request(
                        route.from,
                        route.to,
                        ClaimedTime::Ntp(packet.transmit),
                        context,
                    );
                self.clients.request(route, packet, used, context);
            }
            Mode::Server | Mode::Passive => self.clients.reply(route, packet, context),
            // Until the other end shows itself to be active too, this is a request like any other.
            Mode::Active if !self.peers.packet(route, packet, context) => {
                self.clients.request(route, packet, false, context)
            }
            Mode::Active => {}
            Mode::Broadcast => self.broadcasts.packet(route, packet, context),
        }
    }

    fn expire(&mut self, timeout: Span, context: &mut Context<impl Observer>) {
        self.clients.expire(timeout, |route| self.peers.are_active(route), context);
    }

    fn waiting(&self) -> usize {
        self.clients.waiting()
    }

    fn evicted(&self) -> u64 {
        self.clients.evicted() + self.peers.evicted() + self.broadcasts.evicted()
    }
}
