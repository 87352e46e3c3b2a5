//! What an NTP source says about itself.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr};

use md5::{Digest, Md5};
use serde::Serialize;

use super::Address;
use crate::time::{Span, Timestamp};

/// NTP's leap indicator.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Leap {
    /// No leap second is coming.
    #[default]
    None,
    /// A second will be inserted.
    Insert,
    /// A second will be deleted.
    Delete,
    /// The source has no time to give.
    Unsynchronised,
}

impl Leap {
    pub(crate) fn from_bits(bits: u8) -> Self {
        [Self::None, Self::Insert, Self::Delete, Self::Unsynchronised][usize::from(bits & 3)]
    }
}

impl fmt::Display for Leap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["none", "insert", "delete", "unsync"][*self as usize])
    }
}

/// A reference identifier: a kiss code, the name of a reference clock, or an upstream address.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Refid(pub [u8; 4]);

impl Refid {
    /// chrony's while it smooths its time.
    pub const SMOOTHING: Self = Self([127, 127, 1, 255]);

    /// What a server that follows `address` sends.
    pub fn of(address: IpAddr) -> Self {
        Self(match address {
            IpAddr::V4(address) => address.octets(),
            IpAddr::V6(address) => {
                let hash = Md5::digest(address.octets());
                [hash[0], hash[1], hash[2], hash[3]]
            }
        })
    }

    /// The identifier as text, if all of it is printable.
    pub fn text(&self) -> Option<&str> {
        let text = std::str::from_utf8(&self.0).ok()?.trim_end_matches('\0');
        (!text.is_empty() && text.bytes().all(|byte| (b' '..=b'~').contains(&byte))).then_some(text)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Status {
    pub leap: Leap,
    pub stratum: u8,
    /// Log2 seconds.
    pub poll: i8,
    pub root_delay: Span,
    pub root_dispersion: Span,
    pub refid: Refid,
    /// How long ago it last set its clock, if it says.
    pub reference_age: Option<Span>,
    /// What is left of its packets' TTL.
    pub ttl: Option<u8>,
    /// Who asked.
    pub client: Option<Address>,
}

impl Status {
    /// The highest stratum that is synchronised.
    pub const MAX_STRATUM: u8 = 15;

    pub fn is_synchronised(&self) -> bool {
        self.leap != Leap::Unsynchronised && (1..=Self::MAX_STRATUM).contains(&self.stratum)
    }

    /// No clock was set in the future, but for a step back, and no synchronised one a year ago.
    #[inline]
    pub fn has_impossible_reference(&self) -> bool {
        let possible = Span::from_secs(-1)..=Span::DAY * 365;
        self.reference_age.is_some_and(|age| !possible.contains(&age)) && self.is_synchronised()
    }

    /// How wrong it says that its own clock may be. A damaged log can hold negative figures.
    #[inline]
    pub fn root_distance(&self) -> Span {
        self.root_delay.max(Span::ZERO) / 2 + self.root_dispersion.max(Span::ZERO)
    }

    /// How far from UTC ntpd says that it is, in the last 22 fraction bits of its refid while it smears.
    pub fn smear_offset(&self) -> Option<Span> {
        let Refid([254, a, b, c]) = self.refid else { return None };
        let fixed = i32::from_be_bytes([a, b, c, 0]) >> 8;
        (self.stratum > 1).then(|| Span::from_secs_f64(f64::from(fixed) / f64::from(1 << 22)))
    }

    /// The hash of an IPv6 source looks like ntpd's mark for one server in 256, so the date must fit too.
    #[inline]
    pub fn marks_smear(&self, time: Timestamp) -> bool {
        self.refid == Refid::SMOOTHING || self.smear_offset().is_some() && time.is_near_leap()
    }

    pub fn follows_its_client(&self) -> bool {
        self.stratum > 1 && self.client.map(|client| Refid::of(client.ip())) == Some(self.refid)
    }

    /// The code of a kiss-o'-death packet, whose timestamps mean nothing.
    #[inline]
    pub fn kiss(&self) -> Option<&str> {
        let is_code = |text: &&str| text.len() == 4 && text.bytes().all(|b| b.is_ascii_uppercase());
        (self.stratum == 0).then(|| self.refid.text().filter(is_code)).flatten()
    }

    /// Whether it is a kiss that turns the client away. INIT and STEP only say "not yet".
    #[inline]
    pub fn refuses(&self) -> bool {
        self.kiss().is_some_and(|code| !matches!(code, "INIT" | "STEP"))
    }

    /// The reference identifier as the stratum says it should be read.
    pub fn refid_text(&self) -> String {
        match self.refid.text() {
            Some(text) if self.stratum <= 1 => text.to_owned(),
            _ => Ipv4Addr::from(self.refid.0).to_string(),
        }
    }
}
