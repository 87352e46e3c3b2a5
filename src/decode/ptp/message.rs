//! PTP version 2 messages.

use std::net::IpAddr;

use crate::decode::{be16, bytes};
use crate::model::{Host, Skip};
use crate::time::{Span, Timestamp};

const TWO_STEP: u16 = 0x0200;
const LEAP: u16 = 0x0003;
const TAI: u16 = 0x0008;

/// A clock identity and a port number.
pub(super) type Port = [u8; 10];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Sync,
    FollowUp,
    DelayRequest,
    DelayResponse(Port),
    PeerRequest,
    PeerResponse(Port),
    PeerFollowUp(Port),
    /// With how far its times are ahead of UTC, as far as it says.
    Announce {
        lead: Span,
        leap: bool,
    },
}

#[derive(Clone, Copy, Debug)]
pub(in crate::decode) struct Message {
    pub(super) kind: Kind,
    pub(super) sender: Host,
    pub(super) port: Port,
    pub(super) domain: u8,
    pub(super) sequence: u16,
    pub(super) two_step: bool,
    /// Time spent in transparent clocks on the way.
    pub(super) correction: Span,
    pub(super) time: Timestamp,
}

impl Message {
    pub fn parse(data: &[u8], address: Option<IpAddr>) -> Result<Self, Skip> {
        let [kind, version, _, _, domain] = bytes(data, 0)?;
        if version & 0x0f != 2 {
            return Err(Skip::UnsupportedVersion);
        }
        let flags = be16(data, 6)?;
        let kind = match kind & 0x0f {
            0 => Kind::Sync,
            1 => Kind::DelayRequest,
            2 => Kind::PeerRequest,
            3 => Kind::PeerResponse(bytes(data, 44)?),
            8 => Kind::FollowUp,
            9 => Kind::DelayResponse(bytes(data, 44)?),
            10 => Kind::PeerFollowUp(bytes(data, 44)?),
            11 => {
                // The "UTC offset valid" flag comes and goes with a master's GPS fix, and moves no clock.
                let seconds = if flags & TAI != 0 { be16(data, 44)?.cast_signed() } else { 0 };
                Kind::Announce { lead: Span::from_secs(seconds.into()), leap: flags & LEAP != 0 }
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
            correction: Span::from_nanos(i64::from_be_bytes(bytes(data, 8)?) >> 16),
            time: Timestamp::from_secs(seconds) + Span::from_nanos(nanos.into()),
        })
    }
}
