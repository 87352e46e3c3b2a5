//! NTP, versions 1 to 4 (RFC 5905, and RFC 9769 for the interleaved modes).

mod broadcast;
mod client;
mod packet;
mod peers;
mod stamp;

pub use packet::{Auth, HEADER, Mode, Packet};
pub use stamp::{Stamp, UNIX_EPOCH};

use super::senders::{Claim, Senders};
use super::{Context, Route};
use crate::model::{Fate, Observer};
use crate::time::Span;

pub const PORT: u16 = 123;
/// The reference field of our own probes. It lets a saved run replay on whatever port it used.
pub const PROBE_MARK: Stamp = Stamp(u64::from_be_bytes(*b"skewprob"));

pub(super) struct Pairing {
    clients: client::Clients,
    peers: peers::Peers,
    broadcasts: broadcast::Broadcasts,
}

impl Pairing {
    pub fn new(cap: usize) -> Self {
        Self {
            clients: client::Clients::new(cap),
            peers: peers::Peers::new(cap),
            broadcasts: broadcast::Broadcasts::new(cap),
        }
    }

    #[inline]
    pub fn packet(
        &mut self,
        route: Route,
        packet: &Packet,
        senders: &mut Senders,
        context: &mut Context<impl Observer>,
    ) {
        match packet.mode {
            Mode::Client => {
                let used = packet.reference != PROBE_MARK
                    && senders.request(route.from, route.to, Claim::Ntp(packet.transmit), context);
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

    pub fn refused(&mut self, route: Route, fate: Fate, context: &mut Context<impl Observer>) {
        self.clients.refused(route, fate, context);
    }

    /// Drops a request that is only a second copy.
    pub fn forget(&mut self, route: Route, token: Stamp) {
        self.clients.forget(route, token);
    }

    pub fn expire(&mut self, timeout: Span, context: &mut Context<impl Observer>) {
        self.clients.expire(timeout, |route| self.peers.are_active(route), context);
    }

    pub fn waiting(&self) -> usize {
        self.clients.waiting()
    }

    pub fn evicted(&self) -> u64 {
        self.clients.evicted() + self.peers.evicted() + self.broadcasts.evicted()
    }
}
