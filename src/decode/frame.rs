//! A captured frame.

use crate::model::{FrameId, InputId};
use crate::time::{Span, Timestamp};

/// A link-layer header type, numbered as in capture files.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct LinkType(pub u16);

impl LinkType {
    pub const NULL: Self = Self(0);
    pub const ETHERNET: Self = Self(1);
    pub const PPP: Self = Self(9);
    /// What Linux, and then OpenBSD, call raw IP outside of files.
    pub const RAW_LINUX: Self = Self(12);
    pub const RAW_OPENBSD: Self = Self(14);
    pub const PPP_SERIAL: Self = Self(50);
    pub const PPPOE: Self = Self(51);
    pub const RAW: Self = Self(101);
    pub const CISCO_HDLC: Self = Self(104);
    pub const LOOP: Self = Self(108);
    pub const SLL: Self = Self(113);
    pub const MPLS: Self = Self(219);
    pub const IPV4: Self = Self(228);
    pub const IPV6: Self = Self(229);
    pub const SLL2: Self = Self(276);
}

#[derive(Clone, Copy, Debug)]
pub struct Frame<'a> {
    /// `None` in pcapng's simple packet blocks.
    pub time: Option<Timestamp>,
    /// The step between possible values of `time`.
    pub resolution: Span,
    pub link_type: LinkType,
    /// As much as was captured.
    pub data: &'a [u8],
    /// The length on the wire.
    pub length: u32,
    /// Its number in a file. A live packet has none yet.
    pub number: Option<u64>,
}

impl<'a> Frame<'a> {
    /// libpcap's largest snap length, and its default.
    pub const MAX_LENGTH: u32 = 262_144;

    /// `count` is how many the input has given so far, which numbers a packet that is from no file.
    #[inline]
    pub(crate) fn id(&self, input: InputId, count: u64) -> Option<FrameId> {
        Some(FrameId::packet(self.number.unwrap_or(count))?.of_input(input))
    }

    /// Whether the capturing host sent it. Only Linux's cooked captures say.
    pub(super) fn is_outgoing(&self) -> Option<bool> {
        const OUTGOING: u8 = 4;
        match self.link_type {
            LinkType::SLL => Some(*self.data.get(1)? == OUTGOING),
            LinkType::SLL2 => Some(*self.data.get(10)? == OUTGOING),
            _ => None,
        }
    }

    /// A complete frame with a nanosecond stamp.
    pub fn whole(time: Timestamp, link_type: LinkType, data: &'a [u8]) -> Self {
        Self {
            time: Some(time),
            resolution: Span::from_nanos(1),
            link_type,
            data,
            length: data.len() as u32,
            number: None,
        }
    }
}
