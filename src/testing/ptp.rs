//! PTP messages made to order.

use super::{Wire, address};
use crate::decode::compose;
use crate::{Span, Timestamp};

pub const TWO_STEP: u16 = 0x0200;
pub const TAI: u16 = 0x0008;
pub const TAI_AND_VALID: u16 = 0x000c;
pub const FOLLOWER: u8 = 2;

#[derive(Clone, Copy)]
pub struct Message {
    pub kind: u8,
    pub flags: u16,
    pub domain: u8,
    pub transport_specific: u8,
    pub from: u8,
    pub time: Timestamp,
    pub correction: Span,
    pub tail: [u8; 20],
}

pub fn message(kind: u8, from: u8, time: Timestamp) -> Message {
    Message {
        kind,
        flags: 0,
        domain: 0,
        transport_specific: 0,
        from,
        time,
        correction: Span::ZERO,
        tail: [FOLLOWER; 20],
    }
}

pub fn send(wire: &mut Wire, over_udp: bool, captured: Timestamp, sequence: u16, message: Message) {
    wire.ethernet(captured, &frame(over_udp, sequence, message));
}

pub fn frame(over_udp: bool, sequence: u16, message: Message) -> Vec<u8> {
    let mut bytes =
        vec![message.transport_specific << 4 | message.kind, 2, 0, 54, message.domain, 0];
    bytes.extend(message.flags.to_be_bytes());
    bytes.extend((message.correction.nanos() << 16).to_be_bytes());
    bytes.extend(
        [0; 4].into_iter().chain([message.from; 10]).chain(sequence.to_be_bytes()).chain([0; 2]),
    );
    bytes.extend(&(message.time.nanos() / 1_000_000_000).to_be_bytes()[2..]);
    bytes.extend(
        ((message.time.nanos() % 1_000_000_000) as u32)
            .to_be_bytes()
            .into_iter()
            .chain(message.tail),
    );
    if over_udp {
        let from = address(&format!("192.0.2.{}:319", message.from));
        compose::udp(from, address("224.0.1.129:319"), &bytes)
    } else {
        [&[0; 12][..], &[0x88, 0xf7], &bytes].concat()
    }
}

/// For TAI, with a valid UTC offset.
pub fn announce(from: u8, grandmaster: u8, class: u8) -> Message {
    let mut tail = [0; 20];
    (tail[1], tail[4]) = (37, class);
    tail[9..17].fill(grandmaster);
    Message { flags: TAI_AND_VALID, tail, ..message(11, from, Timestamp::default()) }
}
