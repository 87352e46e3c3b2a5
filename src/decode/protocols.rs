//! The protocols that packets can carry time in. Each is one [`Pairing`], and one line in the list below.

use super::layers::Datagram;
use super::pairing::{Carrier, Pairing, Ports};
use super::refusal::{self, Refusal};
use super::senders::Senders;
use super::{Context, Route, icmp, ntp, nts, ptp, twamp};
use crate::model::{Observer, Protocol, Skip};
use crate::time::{Span, Timestamp};

macro_rules! protocols {
    ($($variant:ident: $module:ident,)*) => {
        #[derive(Clone, Copy, Debug)]
        pub(super) enum Message {
            $($variant(<$module::Pairs as Pairing>::Message),)*
            Refused(Reader, Refusal),
        }

        /// Which protocol an ICMP error goes to.
        #[derive(Clone, Copy, Debug)]
        pub(super) enum Reader { $($variant,)* }

        #[derive(Clone)]
pub(super) struct Pairings { $($module: $module::Pairs,)* }

        const FILTERS: &[(&str, Option<&str>)] =
            &[$(($module::Pairs::FILTER, $module::Pairs::LINK_FILTER),)*];

        impl Message {
            #[inline(always)]
            pub fn dissect(
                carrier: &Carrier,
                time: Timestamp,
                ports: &mut Ports,
                keep: impl FnOnce(Self),
            ) -> Result<(), Skip> {
                $(match $module::Pairs::dissect(carrier, time, ports) {
                    Err(Skip::NotTiming) => {}
                    outcome => return outcome.map(|message| keep(Self::$variant(message))),
                })*
                let Carrier::Ip(error) = carrier else { return Err(Skip::NotTiming) };
                let (result, quoted) = refusal::parse(error).ok_or(Skip::NotTiming)?;
                $(if let Some((protocol, route)) = $module::Pairs::quoted(&quoted, ports) {
                    keep(Self::Refused(Reader::$variant, Refusal { protocol, route, result }));
                    return Ok(());
                })*
                Err(Skip::NotTiming)
            }

            /// Its protocol and its route, if the packet is a request.
            pub fn request(packet: &Datagram, ports: &Ports) -> Option<(Protocol, Route)> {
                None $(.or_else(|| $module::Pairs::quoted(packet, ports)))*
            }

            pub fn is_unique_reply(&self, has_id: bool) -> bool {
                match self {
                    $(Self::$variant(message) => $module::Pairs::is_unique_reply(message, has_id),)*
                    Self::Refused(..) => false,
                }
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
                    $(Message::Refused(Reader::$variant, refusal) => {
                        context.counts.count_used();
                        self.$module.refused(refusal, context)
                    })*
                }
            }

            pub fn forget(&mut self, message: &Message) {
                match message {
                    $(Message::$variant(message) => self.$module.forget(message),)*
                    Message::Refused(..) => {}
                }
            }

            pub fn withdraw(&mut self, request: &Message) -> bool {
                match request {
                    $(Message::$variant(request) => self.$module.withdraw(request),)*
                    Message::Refused(..) => true,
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
    Nts: nts,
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
