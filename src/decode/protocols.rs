//! The protocols that packets can carry time in. Each is one [`Pairing`], and one line in the list below.

use super::layers::{Core, Datagram, UDP_HEADER};
use super::senders::Senders;
use super::{Context, Route, after, be16, icmp, ntp, ptp, twamp};
use crate::model::{Observer, Skip};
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
    Ip(Datagram<'a>),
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
    #[inline]
    pub fn new(core: Core<'a>) -> Result<Self, Skip> {
        Ok(match core {
            Core::Ip(datagram) if datagram.protocol == etherparse::IpNumber::UDP => {
                Self::Udp(Udp {
                    route: Route::of_udp(&datagram)?,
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
    /// `cap` limits each table of waiting requests or watched hosts.
    fn new(cap: usize) -> Self;
    fn pair(
        &mut self,
        message: &Self::Message,
        senders: &mut Senders,
        context: &mut Context<impl Observer>,
    );
    /// Gives up on requests older than `timeout`.
    fn expire(&mut self, timeout: Span, context: &mut Context<impl Observer>);
    /// Gives what was held back.
    fn finish(&mut self, _: &mut Context<impl Observer>) {}
    fn waiting(&self) -> usize;
    fn evicted(&self) -> u64;
}

macro_rules! protocols {
    ($($variant:ident: $module:ident,)*) => {
        #[derive(Clone, Copy, Debug)]
        pub(super) enum Message { $($variant(<$module::Pairs as Pairing>::Message),)* }

        pub(super) struct Pairings { $(pub $module: $module::Pairs,)* }

        const FILTERS: &[(&str, Option<&str>)] =
            &[$(($module::Pairs::FILTER, $module::Pairs::LINK_FILTER),)*];

        impl Message {
            #[inline]
            pub fn dissect(carrier: &Carrier, time: Timestamp, ports: &mut Ports) -> Result<Self, Skip> {
                $(match $module::Pairs::dissect(carrier, time, ports) {
                    Err(Skip::NotTiming) => {}
                    outcome => return outcome.map(Self::$variant),
                })*
                Err(Skip::NotTiming)
            }
        }

        impl Pairings {
            pub fn new(cap: usize) -> Self {
                Self { $($module: $module::Pairs::new(cap),)* }
            }

            #[inline]
            pub fn pair(&mut self, message: &Message, senders: &mut Senders, context: &mut Context<impl Observer>) {
                match message {
                    $(Message::$variant(message) => self.$module.pair(message, senders, context),)*
                }
            }

            pub fn expire(&mut self, timeout: Span, context: &mut Context<impl Observer>) {
                $(self.$module.expire(timeout, context);)*
            }

            pub fn finish(&mut self, context: &mut Context<impl Observer>) {
                $(self.$module.finish(context);)*
            }

            pub fn waiting(&self) -> usize {
                0 $(+ self.$module.waiting())*
            }

            pub fn evicted(&self) -> u64 {
                0 $(+ self.$module.evicted())*
            }
        }
    };
}

protocols! {
    Ntp: ntp,
    Icmp: icmp,
    Ptp: ptp,
    Twamp: twamp,
}

impl Ports {
    /// Capture filters for all the protocols, from the fullest to one that any link with IP takes.
    #[cfg_attr(not(live_capture), allow(dead_code))]
    pub fn filters(&self) -> [String; 3] {
        let ports = self.ntp.iter().chain(&self.stamp).map(|port| format!("udp port {port}"));
        let ip: Vec<_> = FILTERS.iter().map(|(ip, _)| (*ip).to_owned()).chain(ports).collect();
        let ip = ip.join(" or ");
        let frames = FILTERS.iter().filter_map(|(_, link)| *link);
        let all = frames.fold(ip.clone(), |all, link| format!("{all} or {link}"));
        // In the other order, untagged frames are lost.
        [format!("{all} or (vlan and ({all}))"), all, ip]
    }
}
