//! Echo and timestamp requests, and their replies.

use std::net::IpAddr;

use etherparse::checksum::Sum16BitWords;
use etherparse::{IcmpEchoHeader, Icmpv4Header, Icmpv4Type, Icmpv6Header, Icmpv6Type};

use crate::decode::compose;
use crate::time::Timestamp;

/// As much as ping sends.
const PAYLOAD: usize = 56;
const DAY_MILLIS: u32 = 86_400_000;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Echo,
    Timestamp,
}

/// Routers that spread load may tell flows apart by the checksum. So the last two bytes of each request make up
/// for all that changes, and all requests take one path.
pub fn request(kind: Kind, [from, to]: [IpAddr; 2], id: u16, seq: u16) -> Vec<u8> {
    let (echo, mut payload) = (IcmpEchoHeader { id, seq }, [0; PAYLOAD]);
    payload[PAYLOAD - 2..].copy_from_slice(&(!seq).to_be_bytes());
    let header = match (kind, from, to) {
        (_, IpAddr::V6(from), IpAddr::V6(to)) => {
            let header = Icmpv6Header::with_checksum(
                Icmpv6Type::EchoRequest(echo),
                from.octets(),
                to.octets(),
                &payload,
            );
            header.map(|header| header.to_bytes().to_vec()).unwrap_or_default()
        }
        (Kind::Echo, ..) => {
            Icmpv4Header::with_checksum(Icmpv4Type::EchoRequest(echo), &payload).to_bytes().to_vec()
        }
        (Kind::Timestamp, ..) => return timestamp_request(id, seq),
    };
    [&header[..], &payload].concat()
}

fn timestamp_request(id: u16, seq: u16) -> Vec<u8> {
    let mut message = compose::icmp_timestamp(id, seq, Timestamp::now(), None);
    if let Icmpv4Type::TimestampRequest(stamps) = &mut message {
        let changing = Sum16BitWords::new()
            .add_2bytes(seq.to_be_bytes())
            .add_4bytes(stamps.originate_timestamp.to_be_bytes());
        stamps.transmit_timestamp = changing.ones_complement().to_be().into();
    }
    Icmpv4Header::with_checksum(message, &[]).to_bytes().to_vec()
}

/// The kind of request that a message answers, if it does, and whether it tells a time of day.
pub fn reply(message: &[u8]) -> Option<(Kind, bool)> {
    match message.first()? {
        0 | 129 => Some((Kind::Echo, false)),
        14 => {
            let stamp = u32::from_be_bytes(*message.get(12..)?.first_chunk()?);
            Some((Kind::Timestamp, (1..DAY_MILLIS).contains(&stamp.min(stamp.swap_bytes()))))
        }
        _ => None,
    }
}

/// The identifier and the sequence number, which a reply and an error both copy.
pub fn token(message: &[u8]) -> Option<u64> {
    Some(u32::from_be_bytes(*message.get(4..)?.first_chunk()?).into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_request_of_a_flow_has_one_checksum() {
        let ends = |text: [&str; 2]| text.map(|address| address.parse().unwrap());
        let (four, six) = (ends(["192.0.2.1", "192.0.2.9"]), ends(["2001:db8::1", "2001:db8::9"]));
        for (kind, ends) in [(Kind::Echo, four), (Kind::Timestamp, four), (Kind::Echo, six)] {
            let [first, others @ ..] =
                [1, 2, 300, 65_000].map(|seq| request(kind, ends, 77, seq)[..4].to_vec());
            assert!(others.iter().all(|other| *other == first));
        }
    }
}
