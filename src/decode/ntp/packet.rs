//! The NTP header, and what follows it.

use super::Stamp;
use crate::decode::{be16, bytes};
use crate::model::{Leap, Refid, Skip, Status};
use crate::time::Span;

pub const HEADER: usize = 48;
/// It starts a reference field that holds no time, but a cookie between two skewscopes.
pub const COOKIE_MARK: u32 = u32::from_be_bytes(*b"skew");
const NTS_AUTHENTICATOR: u16 = 0x0404;
/// A trailer longer than this starts with an extension field (RFC 7822).
const LONGEST_MAC: usize = 24;
/// No real clock is coarser than Windows' 2^-6 s. Larger claims are unset fields.
const COARSEST_PRECISION: i8 = -5;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mode {
    Active = 1,
    Passive = 2,
    #[default]
    Client = 3,
    Server = 4,
    Broadcast = 5,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Auth {
    #[default]
    None,
    /// A MAC or an NTS authenticator.
    Present,
    /// A crypto-NAK.
    Refused,
    /// The capture cut the trailer off.
    Unknown,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Packet {
    pub leap: Leap,
    pub version: u8,
    pub mode: Mode,
    pub stratum: u8,
    pub poll: i8,
    pub precision: i8,
    /// Seconds, with 16 bits of fraction.
    pub root_delay: u32,
    pub root_dispersion: u32,
    pub refid: Refid,
    pub reference: Stamp,
    pub origin: Stamp,
    pub receive: Stamp,
    pub transmit: Stamp,
    pub auth: Auth,
    /// As it was captured: its length with the trailer, and its TTL.
    pub length: u16,
    pub ttl: Option<u8>,
}

impl Packet {
    /// A version 4 request that gives nothing away but its token.
    pub fn request(token: Stamp) -> Self {
        Self { version: 4, transmit: token, ..Self::default() }
    }

    /// `length` is the packet's length on the wire, of which `data` may be only the start.
    #[inline(always)]
    pub fn parse(data: &[u8], length: usize) -> Result<Self, Skip> {
        let [first] = bytes(data, 0)?;
        let version = first >> 3 & 7;
        let mode = match first & 7 {
            6 | 7 => return Err(Skip::NtpControl),
            _ if !(1..=4).contains(&version) => return Err(Skip::UnsupportedVersion),
            // Version 1 has no mode. Only a reply can say when the request arrived.
            0 if version == 1 && bytes(data, 32)? == [0; 8] => Mode::Client,
            0 if version == 1 => Mode::Server,
            0 => return Err(Skip::Malformed),
            mode => [Mode::Active, Mode::Passive, Mode::Client, Mode::Server, Mode::Broadcast]
                [usize::from(mode - 1)],
        };
        let header: [u8; HEADER] = bytes(data, 0)?;
        let stamp = |at| bytes(&header, at).map(|field| Stamp(u64::from_be_bytes(field)));
        Ok(Self {
            leap: Leap::from_bits(first >> 6),
            version,
            mode,
            stratum: header[1],
            poll: header[2].cast_signed(),
            precision: header[3].cast_signed(),
            root_delay: u32::from_be_bytes(bytes(&header, 4)?),
            root_dispersion: u32::from_be_bytes(bytes(&header, 8)?),
            refid: Refid(bytes(&header, 12)?),
            reference: stamp(16)?,
            origin: stamp(24)?,
            receive: stamp(32)?,
            transmit: stamp(40)?,
            length: length as u16,
            ttl: None,
            auth: data
                .get(HEADER..length.max(HEADER))
                .map_or(Auth::Unknown, |trailer| auth(trailer, version)),
        })
    }

    pub fn to_bytes(self) -> [u8; HEADER] {
        let mut header = [0; HEADER];
        let first = (self.leap as u8) << 6 | self.version << 3 | self.mode as u8;
        header[..4].copy_from_slice(&[
            first,
            self.stratum,
            self.poll.cast_unsigned(),
            self.precision.cast_unsigned(),
        ]);
        header[4..16].copy_from_slice(
            [self.root_delay.to_be_bytes(), self.root_dispersion.to_be_bytes(), self.refid.0]
                .as_flattened(),
        );
        let stamps = [self.reference, self.origin, self.receive, self.transmit];
        header[16..].copy_from_slice(stamps.map(|stamp| stamp.0.to_be_bytes()).as_flattened());
        header
    }

    /// A span in the header's 16.16 format, rounded up.
    pub fn short(span: Span) -> u32 {
        (span.secs() * 65_536.0).ceil() as u32
    }

    #[inline]
    fn has_reference_time(&self) -> bool {
        self.reference != Stamp::UNKNOWN && (self.reference.0 >> 32) as u32 != COOKIE_MARK
    }

    #[inline]
    pub fn status(&self) -> Status {
        let span = |short: i64| Span::from_nanos((short * 1_000_000_000) >> 16);
        Status {
            leap: self.leap,
            stratum: self.stratum,
            poll: self.poll,
            // Version 3 lets the root delay be negative.
            root_delay: span(self.root_delay.cast_signed().max(0).into()),
            root_dispersion: span(self.root_dispersion.into()),
            refid: self.refid,
            reference_age: self.has_reference_time().then(|| {
                Span::from_secs(
                    ((self.transmit.0 >> 32) as i64 - (self.reference.0 >> 32) as i64) as i32
                        as i64,
                )
            }),
            ttl: self.ttl,
            client: None,
        }
    }

    /// How wrong its stamps may be, by the sender's own account.
    #[inline]
    pub fn rounding(&self) -> Span {
        match self.precision {
            precision @ -30..=COARSEST_PRECISION => Span::from_nanos(1_000_000_000 >> -precision),
            _ => Span::ZERO,
        }
    }
}

#[inline]
fn auth(mut trailer: &[u8], version: u8) -> Auth {
    while version == 4 && trailer.len() > LONGEST_MAC {
        let length = be16(trailer, 2).map_or(0, usize::from);
        let Some(rest) = trailer.get(length..).filter(|_| length >= 16 && length.is_multiple_of(4))
        else {
            break;
        };
        if be16(trailer, 0) == Ok(NTS_AUTHENTICATOR) {
            return Auth::Present;
        }
        trailer = rest;
    }
    match trailer {
        [0, 0, 0, 0] => Auth::Refused,
        // Key zero is no key: some clients pad their requests.
        [0, 0, 0, 0, ..] => Auth::None,
        _ if trailer.len() >= 12 => Auth::Present,
        _ => Auth::None,
    }
}
