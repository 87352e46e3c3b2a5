use crate::decode::ntp::{Auth, Mode, Packet, Stamp};
use crate::testing::{CLIENT, Wire, assert_near, at, ms, reply};
use crate::{Skip, Span, Timestamp};

const SERVER: &str = "192.0.2.11";

#[test]
fn stamps_take_the_era_nearest_to_the_capture() {
    let wrap = Timestamp::from_secs(2_085_978_496);
    assert_eq!(Stamp(1 << 31).near(wrap - Span::from_secs(9)), wrap + ms(500.0));
    assert_eq!(
        Stamp(u64::from(u32::MAX) << 32).near(wrap + Span::from_secs(9)),
        wrap - Span::from_secs(1)
    );
    assert_eq!(Stamp::from(at(0.123_456_789)).near(Timestamp::default()), at(0.123_456_789));
}

#[test]
fn versions_1_to_4_are_read_and_other_packets_counted() {
    let mut wire = Wire::new();
    for (time, (asks, answers)) in (0..).map(f64::from).zip([
        (0x08, 0x08),
        (0x13, 0x14),
        (0x19, 0x1a),
        (0x19, 0x1c),
        (0x23, 0x24),
        (0x2b, 0x2c),
        (0x16, 0x17),
    ]) {
        let request = Packet::request(Stamp(time as u64));
        wire.udp(at(time), CLIENT, SERVER, &[&[asks], &request.to_bytes()[1..]].concat());
        wire.udp(
            at(time + 0.01),
            SERVER,
            CLIENT,
            &[&[answers], &reply(&request, at(time)).to_bytes()[1..]].concat(),
        );
    }
    let report = wire.report();
    assert_eq!(report.links[0].exchanges, 5);
    assert_eq!(
        report.packets.skipped().collect::<Vec<_>>(),
        [(Skip::UnsupportedVersion, 2), (Skip::NtpControl, 2)]
    );
}

#[test]
fn trailers_are_told_apart() {
    let field = |kind: u16| [&kind.to_be_bytes()[..], &[0, 36], &[9; 32]].concat();
    let auth = |trailer: &[u8], cut: usize| {
        let bytes = [&Packet::request(Stamp(1)).to_bytes(), trailer].concat();
        Packet::parse(&bytes[..bytes.len() - cut], bytes.len()).unwrap().auth
    };
    assert_eq!([auth(&[], 0), auth(&field(0x0104), 0), auth(&[0; 20], 0)], [Auth::None; 3]);
    assert_eq!(
        [
            auth(&[1; 24], 0),
            auth(&[field(0x0104), field(0x0404)].concat(), 0),
            auth(&[field(2), vec![1; 20]].concat(), 0)
        ],
        [Auth::Present; 3]
    );
    assert_eq!([auth(&[0; 4], 0), auth(&[1; 20], 5)], [Auth::Refused, Auth::Unknown]);
}

#[test]
fn an_interleaved_reply_completes_the_exchange_before_it_even_across_a_loss() {
    let (mut wire, mut last) = (Wire::new(), Stamp::UNKNOWN);
    for poll in 0..20_u32 {
        let time = f64::from(poll);
        let request = Packet {
            origin: last,
            receive: Stamp(u64::from(poll) * 77),
            ..Packet::request(Stamp(u64::from(poll) + 1))
        };
        wire.udp(at(time), CLIENT, SERVER, &request.to_bytes());
        let basic = reply(&request, at(time + 0.025));
        if poll != 9 {
            let sent = if poll == 0 {
                basic
            } else {
                Packet { origin: request.receive, transmit: last, ..basic }
            };
            wire.udp(at(time + 0.01), SERVER, CLIENT, &sent.to_bytes());
            last = basic.receive;
        }
    }
    let link = wire.report().links.remove(0);
    assert_eq!((link.exchanges, link.samples, link.set_aside), (19, 36, 0));
    assert_near(link.offset, 20.0, 0.001);
}

#[test]
fn active_peers_are_linked_without_the_capture_clock() {
    for interleaved in [false, true] {
        let (mut wire, names) = (Wire::new(), ["192.0.2.61", "192.0.2.62"]);
        // For each peer: its last packet, and when that left and arrived.
        let mut last = [(Packet::default(), Stamp::UNKNOWN, Stamp::UNKNOWN); 2];
        for turn in 0..40 {
            let (own, other) = (turn % 2, 1 - turn % 2);
            let read = |peer: usize, delay: f64| {
                Stamp::from(at(turn as f64 * 2.0 + delay + [0.0, 0.07][peer]))
            };
            let mut packet = Packet {
                mode: Mode::Active,
                stratum: 2,
                origin: last[other].0.transmit,
                receive: last[other].2,
                ..Packet::request(read(own, 0.0))
            };
            if interleaved && turn > 3 {
                (packet.origin, packet.transmit) = (last[other].0.receive, last[own].1);
            }
            last[own] = (packet, read(own, 0.0), read(other, 0.004));
            wire.udp(at(turn as f64 * 2.0 + 999.0), names[own], names[other], &packet.to_bytes());
        }
        let report = wire.report();
        let link = &report.links[0];
        assert_eq!(
            (report.links.len(), link.local.as_str(), link.remote.as_str(), link.set_aside),
            (1, names[0], names[1], 0)
        );
        assert!(link.samples > 35);
        assert_near(link.offset, 70.0, 0.001);
        let latest = report.sources[0].recent.last().unwrap();
        assert_near(latest.offset, 70.0, 0.001);
        assert_near(latest.round_trip, 8.0, 0.001);
    }
}

#[test]
fn broadcasts_and_real_client_clocks_give_a_skew_and_no_offset() {
    let plain_nanos = |time: Timestamp| {
        Stamp(Stamp::from(time).0 >> 32 << 32 | (time.nanos() % 1_000_000_000) as u64)
    };
    let senders: [(Mode, &dyn Fn(Timestamp) -> Stamp); 3] = [
        (Mode::Broadcast, &Stamp::from),
        (Mode::Client, &Stamp::from),
        (Mode::Client, &plain_nanos),
    ];
    for (mode, stamp) in senders {
        let mut wire = Wire::new();
        for time in (0..50).map(|poll| f64::from(poll) * 32.37) {
            wire.udp(
                at(time),
                CLIENT,
                SERVER,
                &Packet { mode, ..Packet::request(stamp(at(time * 1.000_040 - 0.003))) }.to_bytes(),
            );
        }
        let link = wire.report().links.remove(0);
        assert_eq!((link.remote.as_str(), link.samples, link.offset), ("192.0.2.1", 50, None));
        assert!((link.skew.unwrap().ppm() - 40.0).abs() < 0.01, "{mode:?}");
    }
}

#[test]
fn random_bits_zeros_and_counters_never_become_a_clock() {
    let tokens: [fn(u64) -> u64; 3] = [|n| n.wrapping_mul(0x9e37_79b9_7f4a_7c15), |_| 0, |n| n];
    for (token, interval) in tokens.into_iter().flat_map(|token| [(token, 0.06), (token, 16.0)]) {
        let mut wire = Wire::new();
        (0..300).for_each(|poll| {
            wire.udp(
                at(poll as f64 * interval),
                CLIENT,
                SERVER,
                &Packet::request(Stamp(token(poll))).to_bytes(),
            )
        });
        assert!(wire.report().links.iter().all(|link| link.samples == 0));
    }
}
