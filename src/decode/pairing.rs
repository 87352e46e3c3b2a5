//! What a protocol's reader gets, and what it must do.

use super::layers::{Core, Datagram, UDP_HEADER};
use super::refusal::Refusal;
use super::senders::Senders;
use super::{Context, Route, after, be16};
use crate::model::{Observer, Protocol, Skip};
use crate::time::{Span, Timestamp};

/// UDP ports besides the protocols' own.
#[derive(Clone, Debug, Default)]
pub struct Ports {
    pub ntp: Vec<u16>,
    pub stamp: Vec<u16>,
}

/// A packet, peeled as far as all protocols need.
pub(super) enum Carrier<'a> {
    Udp(Udp<'a>),
    /// Any other IP packet.
    Ip(&'a Datagram<'a>),
    /// An Ethernet frame of PTP's type.
    Ptp(&'a [u8]),
}

pub(super) struct Udp<'a> {
    pub route: Route,
    pub ttl: u8,
    /// On the wire, of which `data` may be only the start.
    pub length: usize,
    pub data: &'a [u8],
}

impl<'a> Carrier<'a> {
    #[inline(always)]
    pub fn new(core: &'a Core<'a>) -> Result<Self, Skip> {
        Ok(match core {
            Core::Ip(datagram) if datagram.protocol == etherparse::IpNumber::UDP => {
                Self::Udp(Udp {
                    route: Route::of_udp(datagram)?,
                    ttl: datagram.ttl,
                    length: usize::from(be16(datagram.payload, 4)?).saturating_sub(UDP_HEADER),
                    data: after(datagram.payload, UDP_HEADER)?,
                })
            }
            Core::Ip(datagram) => Self::Ip(datagram),
            Core::Ptp(data) => Self::Ptp(data),
        })
    }
}

/// How one protocol's packets are read, and put together into samples.
pub(super) trait Pairing {
    type Message;
    /// Its IP packets, as a capture filter.
    const FILTER: &str;
    /// Its frames without IP. Not every link type can be filtered so.
    const LINK_FILTER: Option<&str> = None;

    /// Runs on a capture thread. [`Skip::NotTiming`] leaves the packet to the next protocol.
    fn dissect(
        carrier: &Carrier,
        time: Timestamp,
        ports: &mut Ports,
    ) -> Result<Self::Message, Skip>;
    /// What an ICMP error quotes, if that is a request of this protocol.
    fn quoted(_: &Datagram, _: &Ports) -> Option<(Protocol, Route)> {
        None
    }
    /// Whether it is a reply that no two exchanges have alike. `has_id` if its IP header tells it apart.
    fn is_unique_reply(message: &Self::Message, has_id: bool) -> bool;
    /// `cap` limits each table of waiting requests or watched hosts.
    fn new(cap: usize) -> Self;
    fn pair(
        &mut self,
        message: &Self::Message,
        senders: &mut Senders,
        context: &mut Context<impl Observer>,
    );
    /// Takes an ICMP error for which [`Self::quoted`] gave a request.
    fn refused(&mut self, _: &Refusal, _: &mut Context<impl Observer>) {}
    /// Drops the request of a reply that is only a second copy.
    fn forget(&mut self, _: &Self::Message) {}
    /// Drops a request that was never meant to arrive. Returns whether it was still waiting.
    fn withdraw(&mut self, _: &Self::Message) -> bool {
        true
    }
    /// Gives up on requests older than `timeout`.
    fn expire(&mut self, timeout: Span, context: &mut Context<impl Observer>);
    /// Gives what was held back.
    fn finish(&mut self, _: &mut Context<impl Observer>) {}
    fn waiting(&self) -> usize;
    fn evicted(&self) -> u64;
}
