//! PTP version 2 messages.

use crate::decode::{Route, be16, bytes};
use crate::model::{
    Address, Announce, Domain, FrameId, Host, Negotiation, NegotiationStep, Quality, Service, Skip,
    Vlan,
};
use crate::time::{Span, Timestamp};

const TWO_STEP: u16 = 0x0200;
const LEAP: u16 = 0x0003;
const OFFSET_VALID: u16 = 0x0004;
const TAI: u16 = 0x0008;
const TRACEABLE: u16 = 0x0010;
const UNICAST: u16 = 0x0400;

/// A clock identity and a port number.
pub(super) type PortIdentity = [u8; 10];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum MessageType {
    Sync,
    FollowUp,
    DelayRequest,
    DelayResponse(PortIdentity),
    PeerRequest,
    PeerResponse(PortIdentity),
    PeerFollowUp(PortIdentity),
    Announce(Announce),
    /// With whom it is for. One message can negotiate all three services.
    Signaling(Host, [Option<Negotiation>; 3]),
    Management,
}

#[derive(Clone, Copy, Debug)]
pub(in crate::decode) struct Message {
    pub(super) kind: MessageType,
    pub(super) sender: Host,
    /// The address that a unicast message went to.
    pub(super) receiver: Option<Address>,
    pub(super) port: PortIdentity,
    pub(super) domain: Domain,
    pub(super) sequence: u16,
    pub(super) two_step: bool,
    pub(super) is_unicast: bool,
    /// Whether the capturing host sent it, where the capture says.
    pub(super) is_outgoing: Option<bool>,
    /// Between messages of its kind.
    pub(super) interval: Span,
    /// Time spent in transparent clocks on the way.
    pub(super) correction: Span,
    pub(super) time: Timestamp,
    /// It is set when the message is paired.
    pub(super) frame: Option<FrameId>,
}

impl Message {
    /// With what the link layer says of it.
    pub fn as_captured(mut self, is_outgoing: Option<bool>, vlan: Option<Vlan>) -> Self {
        if let MessageType::Announce(announce) = &mut self.kind {
            announce.vlan = vlan;
        }
        Self { is_outgoing, ..self }
    }

    pub fn parse(data: &[u8], route: Option<Route>) -> Result<Self, Skip> {
        let [first, version, _, _, number] = bytes(data, 0)?;
        if version & 0x0f != 2 {
            return Err(Skip::UnsupportedVersion);
        }
        let flags = be16(data, 6)?;
        // Unicast messages state none, and are taken to come every two seconds.
        let interval = match bytes(data, 33).map(i8::from_be_bytes)? {
            log2 @ -7..=7 => Span::from_secs_f64(f64::from(log2).exp2()),
            _ => Span::from_secs(2),
        };
        let kind = match first & 0x0f {
            0 => MessageType::Sync,
            1 => MessageType::DelayRequest,
            2 => MessageType::PeerRequest,
            3 => MessageType::PeerResponse(bytes(data, 44)?),
            8 => MessageType::FollowUp,
            9 => MessageType::DelayResponse(bytes(data, 44)?),
            10 => MessageType::PeerFollowUp(bytes(data, 44)?),
            11 => {
                let quality = |[class, accuracy]: [u8; 2]| -> Result<Quality, Skip> {
                    Ok(Quality {
                        class,
                        accuracy,
                        steps_removed: be16(data, 61)?,
                        is_traceable: flags & TRACEABLE != 0,
                        is_tai: flags & TAI != 0,
                        utc_offset: Span::from_secs(be16(data, 44)?.cast_signed().into()),
                        is_offset_valid: flags & OFFSET_VALID != 0,
                        leap: flags & LEAP != 0,
                    })
                };
                let (grandmaster, quality) = (bytes(data, 53)?, quality(bytes(data, 48)?)?);
                MessageType::Announce(Announce {
                    grandmaster,
                    quality,
                    interval,
                    is_unicast: flags & UNICAST != 0,
                    vlan: None,
                })
            }
            12 => {
                let (target, mut tlvs) = (Host::PtpIdentity(bytes(data, 34)?), negotiations(data));
                let receiver = route.map_or(target, |route| Host::Address(route.to));
                MessageType::Signaling(receiver, std::array::from_fn(|_| tlvs.next()))
            }
            13 => MessageType::Management,
            _ => return Err(Skip::Malformed),
        };
        let seconds =
            i64::from(be16(data, 34)?) << 32 | i64::from(u32::from_be_bytes(bytes(data, 36)?));
        let nanos = u32::from_be_bytes(bytes(data, 40)?);
        Ok(Self {
            kind,
            sender: route
                .map_or(Host::PtpIdentity(bytes(data, 20)?), |route| Host::Address(route.from)),
            receiver: route.map(|route| route.to).filter(|to| !to.ip().is_multicast()),
            port: bytes(data, 20)?,
            domain: Domain { number, transport_specific: first >> 4 },
            sequence: be16(data, 30)?,
            two_step: flags & TWO_STEP != 0,
            is_unicast: flags & UNICAST != 0,
            is_outgoing: None,
            frame: None,
            interval,
            correction: Span::from_nanos(i64::from_be_bytes(bytes(data, 8)?) >> 16),
            time: Timestamp::from_secs(seconds) + Span::from_nanos(nanos.into()),
        })
    }
}

/// The unicast TLVs of a Signaling message, as far as they were captured.
pub(in crate::decode) fn negotiations(data: &[u8]) -> impl Iterator<Item = Negotiation> {
    let next = |&at: &usize| Some(at + 4 + usize::from(be16(data, at + 2).ok()?));
    std::iter::successors(Some(44), next).filter_map(|at| {
        let [message, log_interval] = bytes(data, at + 4).ok()?;
        let step = match be16(data, at).ok()? {
            4 => NegotiationStep::Request,
            5 => match u32::from_be_bytes(bytes(data, at + 6).ok()?) {
                0 => NegotiationStep::Denial,
                seconds => NegotiationStep::Grant { seconds },
            },
            6 => NegotiationStep::Cancel,
            _ => return None,
        };
        let service = match message >> 4 {
            0 => Service::Sync,
            3 => Service::PeerResponse,
            9 => Service::DelayResponse,
            11 => Service::Announce,
            _ => return None,
        };
        Some(Negotiation { service, step, log_interval: log_interval.cast_signed() })
    })
}
