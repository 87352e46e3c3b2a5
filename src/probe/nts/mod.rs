//! Network Time Security (RFC 8915), as a client: keys over TLS, and then signed requests.

mod exchange;
mod records;
mod trust;

use aes_siv::KeyInit;
use aes_siv::siv::Aes128Siv;

pub use self::exchange::exchange_keys;
pub use self::trust::unreadable;
use crate::decode::ntp::HEADER;

const IDENTIFIER: u16 = 0x0104;
const COOKIE: u16 = 0x0204;
const PLACEHOLDER: u16 = 0x0304;
const AUTHENTICATOR: u16 = 0x0404;
/// A client keeps this many, as each is used once.
const COOKIES: usize = 8;
/// More would risk a packet that is too long for the path.
const MOST_PLACEHOLDERS: usize = 3;

/// For AEAD_AES_SIV_CMAC_256.
type Key = [u8; 32];

pub struct Keys {
    to_server: Key,
    to_client: Key,
    cookies: Vec<Vec<u8>>,
    /// Those of the latest requests.
    identifiers: Vec<[u8; 32]>,
}

#[derive(Debug, PartialEq)]
pub enum Authenticity {
    Signed,
    /// It answers a request of ours, and says that the server cannot use the cookie.
    Refused,
    Forged,
}

fn add_field(packet: &mut Vec<u8>, kind: u16, body: &[u8]) {
    let length = (4 + body.len()).next_multiple_of(4);
    let end = packet.len() + length;
    packet.extend([kind.to_be_bytes(), (length as u16).to_be_bytes()].as_flattened());
    packet.extend(body);
    packet.resize(end, 0);
}

/// Each extension field's place, type and body.
fn fields(bytes: &[u8]) -> impl Iterator<Item = (usize, u16, &[u8])> {
    let mut at = 0;
    std::iter::from_fn(move || {
        let &[a, b, c, d] = bytes.get(at..)?.first_chunk()?;
        let (start, length) = (at, usize::from(u16::from_be_bytes([c, d])));
        at += length;
        Some((start, u16::from_be_bytes([a, b]), bytes.get(start + 4..at)?))
    })
}

impl Keys {
    pub fn is_spent(&self) -> bool {
        self.cookies.is_empty()
    }

    /// `None` when no cookie is left.
    pub fn sign(&mut self, header: &[u8]) -> Option<Vec<u8>> {
        let (cookie, mut packet) = (self.cookies.pop()?, header.to_vec());
        let (identifier, nonce): ([u8; 32], [u8; 16]) = rand::random();
        self.identifiers.truncate(COOKIES);
        self.identifiers.insert(0, identifier);
        add_field(&mut packet, IDENTIFIER, &identifier);
        add_field(&mut packet, COOKIE, &cookie);
        for _ in 0..(COOKIES - 1).saturating_sub(self.cookies.len()).min(MOST_PLACEHOLDERS) {
            add_field(&mut packet, PLACEHOLDER, &vec![0; cookie.len()]);
        }
        let tag =
            Aes128Siv::new(&self.to_server.into()).encrypt([&packet[..], &nonce], &[]).ok()?;
        let lengths = [nonce.len(), tag.len()].map(|length| (length as u16).to_be_bytes());
        add_field(&mut packet, AUTHENTICATOR, &[lengths.as_flattened(), &nonce, &tag].concat());
        Some(packet)
    }

    /// Keeps the new cookies of a signed reply.
    pub fn verify(&mut self, reply: &[u8]) -> Authenticity {
        let trailer = reply.get(HEADER..).unwrap_or_default();
        let is_ours = fields(trailer).take_while(|&(_, kind, _)| kind != AUTHENTICATOR).any(
            |(_, kind, body)| {
                kind == IDENTIFIER && self.identifiers.iter().any(|sent| sent == body)
            },
        );
        let secret = fields(trailer).find(|&(_, kind, _)| kind == AUTHENTICATOR).and_then(
            |(at, _, body)| {
                let (&[a, b, c, d], rest) = body.split_first_chunk()?;
                let [nonce, sealed] =
                    [[a, b], [c, d]].map(|length| usize::from(u16::from_be_bytes(length)));
                let (nonce, sealed) =
                    (rest.get(..nonce)?, rest.get(nonce.next_multiple_of(4)..)?.get(..sealed)?);
                Aes128Siv::new(&self.to_client.into())
                    .decrypt([&reply[..HEADER + at], nonce], sealed)
                    .ok()
            },
        );
        match secret {
            _ if !is_ours => Authenticity::Forged,
            Some(secret) => {
                let cookies = fields(&secret).filter(|&(_, kind, _)| kind == COOKIE);
                self.cookies.extend(cookies.map(|(.., cookie)| cookie.to_vec()));
                self.cookies.truncate(COOKIES);
                Authenticity::Signed
            }
            None if reply[1] == 0 && reply[12..16] == *b"NTSN" => {
                self.cookies.clear();
                Authenticity::Refused
            }
            None => Authenticity::Forged,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reply_with_any_bit_changed_is_forged() {
        // With one key for both directions, a request passes as its own reply.
        let mut keys = Keys {
            to_server: [7; 32],
            to_client: [7; 32],
            cookies: vec![vec![1; 100]],
            identifiers: Vec::new(),
        };
        let packet = keys.sign(&[0x24; HEADER]).unwrap();
        assert_eq!(keys.verify(&packet), Authenticity::Signed);
        for place in 0..packet.len() {
            let mut changed = packet.clone();
            changed[place] ^= 1;
            assert_eq!(keys.verify(&changed), Authenticity::Forged, "byte {place}");
            assert_eq!(keys.verify(&packet[..place]), Authenticity::Forged);
        }
    }
}
