//! PTP version 2 messages.

use crate::decode::{be16, bytes};
use crate::model::{Address, Announce, FrameId, Host, Quality, Skip};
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
}

#[derive(Clone, Copy, Debug)]
pub(in crate::decode) struct Message {
    pub(super) kind: MessageType,
    pub(super) sender: Host,
    pub(super) port: PortIdentity,
    pub(super) domain: u8,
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
    pub fn sent_here(self, is_outgoing: Option<bool>) -> Self {
        Self { is_outgoing, ..self }
    }

    pub fn parse(data: &[u8], address: Option<Address>) -> Result<Self, Skip> {
        let [kind, version, _, _, domain] = bytes(data, 0)?;
        if version & 0x0f != 2 {
            return Err(Skip::UnsupportedVersion);
        }
        let flags = be16(data, 6)?;
        // Unicast messages state none, and are taken to come every two seconds.
        let interval = match bytes(data, 33).map(i8::from_be_bytes)? {
            log2 @ -7..=7 => Span::from_secs_f64(f64::from(log2).exp2()),
            _ => Span::from_secs(2),
        };
        let kind = match kind & 0x0f {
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
                })
            }
            _ => return Err(Skip::NotTiming),
        };
        let seconds =
            i64::from(be16(data, 34)?) << 32 | i64::from(u32::from_be_bytes(bytes(data, 36)?));
        let nanos = u32::from_be_bytes(bytes(data, 40)?);
        Ok(Self {
            kind,
            sender: address.map_or(Host::PtpIdentity(bytes(data, 20)?), Host::Address),
            port: bytes(data, 20)?,
            domain,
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
