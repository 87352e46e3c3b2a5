//! NTP, versions 1 to 4 (RFC 5905, and RFC 9769 for the interleaved modes).

mod broadcast;
mod client;
mod packet;
mod peers;

pub use super::NTP_PORT as PORT;
pub use crate::time::ntp::{Stamp, UNIX_EPOCH};
pub use packet::{Auth, COOKIE_MARK, HEADER, Mode, Packet};

use super::layers::Datagram;
use super::pairing::{Carrier, Pairing, Ports};
use super::refusal::{self, Refusal};
use super::senders::{ClaimedTime, Senders};
use super::{Context, Route, bytes};
use crate::model::{Observer, Protocol, Skip};
use crate::time::{Span, Timestamp};

/// The reference field of our own probes. It lets a saved run replay on whatever port it used.
pub const PROBE_MARK: Stamp = Stamp(u64::from_be_bytes(*b"skewprob"));
/// Each is looked at for every UDP packet.
const MAX_PORTS: usize = 64;

#[derive(Clone)]
pub(super) struct Pairs {
    clients: client::ClientPairs,
    peers: peers::PeerPairs,
    broadcasts: broadcast::Broadcasts,
}

#[inline(always)]
fn is_ntp(port: u16, ports: &Ports) -> bool {
    port == PORT || !ports.ntp.is_empty() && ports.ntp.contains(&port)
}

impl Pairing for Pairs {
    type Message = (Route, Packet);
    const FILTER: &str = "udp port 123";

    #[inline(always)]
    fn dissect(carrier: &Carrier, _: Timestamp, ports: &mut Ports) -> Result<Self::Message, Skip> {
        let Carrier::Udp(udp) = carrier else { return Err(Skip::NotTiming) };
        if !is_ntp(udp.route.to_port, ports) && !is_ntp(udp.route.from_port, ports) {
            let is_probe =
                udp.length >= HEADER && bytes(udp.data, 16) == Ok(PROBE_MARK.0.to_be_bytes());
            (is_probe && ports.ntp.len() < MAX_PORTS).then_some(()).ok_or(Skip::NotTiming)?;
            ports.ntp.push(udp.route.to_port);
        }
        Ok((udp.route, Packet { ttl: Some(udp.ttl), ..Packet::parse(udp.data, udp.length)? }))
    }

    fn quoted(request: &Datagram, ports: &Ports) -> Option<(Protocol, Route)> {
        Some((Protocol::Ntp, refusal::udp_route(request, |port| is_ntp(port, ports))?))
    }

    fn is_unique_reply((_, reply): &Self::Message, _: bool) -> bool {
        reply.mode == Mode::Server && reply.receive != reply.transmit
    }

    fn refused(&mut self, refusal: &Refusal, context: &mut Context<impl Observer>) {
        self.clients.refused(refusal, context);
    }

    fn forget(&mut self, (route, reply): &Self::Message) {
        self.clients.forget(route.reversed(), reply.origin);
    }

    fn withdraw(&mut self, (route, request): &Self::Message) -> bool {
        self.clients.forget(*route, request.transmit)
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
        &(route, ref packet): &Self::Message,
        senders: &mut Senders,
        context: &mut Context<impl Observer>,
    ) {
        match packet.mode {
            Mode::Client | Mode::Active if self.clients.is_echo(route, packet) => {
                context.counts.count_skipped(Skip::Duplicate)
            }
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
