use std::net::Ipv4Addr;

use etherparse::{IcmpEchoHeader, Icmpv4Type};

use crate::decode::compose;
use crate::testing::{Wire, assert_near, at, kinds, ms};
use crate::{Protocol, Report, Span};

const HERE: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 1);
const THERE: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 2);

/// Ten minutes around midnight, with each stamp on the wire changed by `write`.
fn timestamps(offset: Span, write: fn(u32) -> u32) -> Report {
    let mut wire = Wire::new();
    for seq in 0..600 {
        let sent = at(57_300.0 + f64::from(seq) * 1.000_37);
        let mut reply = compose::icmp_timestamp(1, seq, sent, Some([sent + ms(2.0) + offset; 2]));
        if let Icmpv4Type::TimestampReply(message) = &mut reply {
            (message.receive_timestamp, message.transmit_timestamp) =
                (write(message.receive_timestamp), write(message.transmit_timestamp));
        }
        wire.ethernet(
            sent,
            &compose::icmp(HERE, THERE, compose::icmp_timestamp(1, seq, sent, None), &[]),
        );
        wire.ethernet(sent + ms(4.0), &compose::icmp(THERE, HERE, reply, &[]));
    }
    wire.report()
}

#[test]
fn timestamps_cross_midnight_in_either_byte_order() {
    for (offset, write) in
        [(-40_250.3, u32::from as fn(u32) -> u32), (7_200_000.7, u32::swap_bytes)]
    {
        let link = timestamps(ms(offset), write).links.remove(0);
        assert_eq!((link.exchanges, link.set_aside, kinds(&link)), (600, 0, vec![]));
        assert_near(link.offset, offset, 0.05);
    }
}

#[test]
fn a_set_high_bit_or_zeros_give_no_offset() {
    for write in [(|stamp| stamp | 1 << 31) as fn(u32) -> u32, |_| 0] {
        assert_eq!(timestamps(Span::ZERO, write).links[0].offset, None);
    }
}

#[test]
fn echoes_give_round_trips_and_their_payload_a_separate_clock() {
    let layouts: [fn(i64, i64) -> Vec<u8>; 2] = [
        |seconds, micros| [seconds, micros].map(i64::to_le_bytes).concat(),
        |seconds, micros| [seconds as u32, micros as u32, 0, 0].map(u32::to_be_bytes).concat(),
    ];
    for layout in layouts {
        let mut wire = Wire::new();
        for seq in 0..100 {
            let (header, stamp) =
                (IcmpEchoHeader { id: 1, seq }, at(f64::from(seq) * 0.999_975).nanos());
            let payload = layout(stamp / 1_000_000_000, stamp % 1_000_000_000 / 1_000);
            wire.ethernet(
                at(seq.into()),
                &compose::icmp(HERE, THERE, Icmpv4Type::EchoRequest(header), &payload),
            );
            if seq % 10 != 5 {
                wire.ethernet(
                    at(seq.into()) + ms(8.0),
                    &compose::icmp(THERE, HERE, Icmpv4Type::EchoReply(header), &payload),
                );
            }
        }
        let report = wire.report();
        let [sender, echo] = [&report.links[0], &report.links[1]];
        assert_eq!(
            (echo.protocol, echo.offset, echo.skew, echo.rtt_min, echo.loss),
            (Protocol::IcmpEcho, None, None, Some(ms(8.0)), Some(0.1))
        );
        assert!(sender.offset.is_none() && (sender.skew.unwrap().ppm() + 25.0).abs() < 0.05);
    }
}
