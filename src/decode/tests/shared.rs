use crate::decode::{Frame, LinkType, compose};
use crate::testing::{Wire, address, assert_near, at, kinds, ms};
use crate::{Protocol, Report, Settings};

/// Capture b is two hours and 20 ppm ahead, 4 ms away, and behind a router. Every other packet is
/// a keep-alive that looks the same each time.
fn two_captures(settings: Settings, snap_length: usize, both_ways: bool) -> Report {
    let (mut wire, ends) =
        (Wire::with(settings), ["192.0.2.9:4000", "192.0.2.1:5000"].map(address));
    for index in 0..4_000_u32 {
        let from = if both_ways { index as usize / 2 % 2 } else { 0 };
        let mut frame = compose::udp(
            ends[from],
            ends[1 - from],
            &[index * (index % 2); 16].map(u32::to_be_bytes).concat(),
        );
        frame[18..20].copy_from_slice(&((index * (index % 2)) as u16).to_be_bytes());
        for (capture, delay) in [(from, 0.0), (1 - from, 0.004)] {
            let time = f64::from(index) / 10.0 + delay;
            let (stamp, kept) = if capture == 0 {
                (time, frame.len())
            } else {
                (time * 1.000_020 + 7_200.0, snap_length.min(frame.len()))
            };
            wire.frame(capture, &Frame::whole(at(stamp), LinkType::ETHERNET, &frame[..kept]));
            // The hardware address, the TTL and both checksums change on the way.
            [0, 22, 24, 40].into_iter().for_each(|at| frame[at] = frame[at].wrapping_sub(1));
        }
    }
    wire.report()
}

#[test]
fn packets_are_matched_across_a_router_and_repeats_left_out() {
    for snap_length in [200, 54] {
        let report = two_captures(Settings::default(), snap_length, true);
        let link = &report.links[0];
        assert_eq!(
            (link.protocol, link.samples, report.packets.used(), kinds(link)),
            (Protocol::Shared, 2_000, 4_000, vec![])
        );
        assert_near(link.offset, 7_200_008.0, 0.01);
        assert_near(link.rtt_min, 8.0, 0.01);
    }
}

#[test]
fn over_the_limit_both_captures_keep_the_same_packets() {
    let mut settings = Settings::default();
    settings.limits.shared_packets = 1_000;
    let report = two_captures(settings, 200, true);
    assert!(report.links[0].samples > 100 && report.evicted.shared_packets >= 7_000);
    assert_near(report.links[0].offset.unwrap() - ms(7_200_000.0), 8.0, 0.3);
}

#[test]
fn one_direction_gives_only_a_skew() {
    let link = two_captures(Settings::default(), 200, false).links.remove(0);
    assert!(link.offset.is_none() && (link.skew.unwrap().ppm() - 20.0).abs() < 0.01);
}

#[test]
fn captures_taken_at_one_point_give_their_offset() {
    let (mut wire, ends) = (Wire::new(), ["192.0.2.9:4000", "192.0.2.1:5000"].map(address));
    for index in 0..100_u8 {
        let from = usize::from(index % 2);
        let (frame, time) = (compose::udp(ends[from], ends[1 - from], &[index]), at(index.into()));
        wire.frame(0, &Frame::whole(time, LinkType::ETHERNET, &frame));
        wire.frame(1, &Frame::whole(time + ms(2_500.0), LinkType::ETHERNET, &frame));
    }
    assert_near(wire.report().links[0].offset, 2_500.0, 0.001);
}
