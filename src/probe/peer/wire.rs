//! What neighbours send each other: an NTP header, and one authenticated extension field.

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use crate::decode::ntp::{HEADER, Packet};
use crate::time::{Skew, Span};

/// From the range that IANA keeps for experiments.
const FIELD_TYPE: u16 = 0xf5ce;
const WORDS: usize = 5;
const TAG: usize = 32;
const FIELD: usize = 4 + 8 * WORDS + TAG;
/// 128 bits, if they are random.
const SHORTEST_KEY: usize = 16;

#[derive(Clone)]
pub struct Key(Hmac<Sha256>);

impl Key {
    pub fn new(secret: &[u8]) -> Result<Self, String> {
        let long_enough = Some(secret).filter(|secret| secret.len() >= SHORTEST_KEY);
        let key = long_enough.and_then(|secret| Hmac::new_from_slice(secret).ok());
        key.map(Self).ok_or_else(|| format!("a key needs at least {SHORTEST_KEY} characters"))
    }

    pub fn random() -> Self {
        Self(Hmac::new(&std::array::from_fn::<u8, 64, _>(|_| rand::random()).into()))
    }

    pub(super) fn tag(&self, message: &[u8]) -> [u8; TAG] {
        self.0.clone().chain_update(message).finalize().into_bytes().into()
    }
}

/// What a peer says about itself. It is the total correction and never a change, so lost and
/// repeated packets do no harm.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Claim {
    /// New at each start, when the raw clock is new too.
    pub session: u64,
    /// Network time minus the raw clock, at the packet's transmit time.
    pub correction: Span,
    pub rate: Skew,
    /// The most that its network time can be wrong.
    pub error: Span,
    /// To the nearest reference. `None` without a path to one.
    pub hops: Option<u8>,
}

/// Requests carry an empty claim, so that they are as long as their replies.
pub(super) fn seal(header: Packet, claim: Claim, key: &Key) -> Vec<u8> {
    let words = [
        claim.session,
        claim.correction.nanos().cast_unsigned(),
        claim.rate.ppm().to_bits(),
        claim.error.nanos().cast_unsigned(),
        claim.hops.map_or(u64::MAX, u64::from),
    ];
    let mut bytes = header.to_bytes().to_vec();
    bytes.extend([FIELD_TYPE, FIELD as u16].map(u16::to_be_bytes).as_flattened());
    bytes.extend(words.map(u64::to_be_bytes).as_flattened());
    bytes.extend(key.tag(&bytes));
    bytes
}

pub(super) fn is_sealed(bytes: &[u8]) -> bool {
    bytes.len() == HEADER + FIELD && bytes[HEADER..].starts_with(&FIELD_TYPE.to_be_bytes())
}

/// The claim, if the packet is authentic. The tag covers the header, and so the mode and the nonce.
pub(super) fn open(bytes: &[u8], key: &Key) -> Option<Claim> {
    let (message, tag) = bytes.split_last_chunk::<TAG>().filter(|_| is_sealed(bytes))?;
    key.0.clone().chain_update(message).verify_slice(tag).ok()?;
    let words: [[u8; 8]; WORDS] = message[HEADER + 4..].as_chunks().0.try_into().ok()?;
    let [session, correction, rate, error, hops] = words.map(u64::from_be_bytes);
    Some(Claim {
        session,
        correction: Span::from_nanos(correction.cast_signed()),
        rate: Some(f64::from_bits(rate)).filter(|ppm| ppm.abs() < 1e6).map(Skew::from_ppm)?,
        error: Span::from_nanos(error.cast_signed()).abs(),
        hops: u8::try_from(hops).ok(),
    })
}
