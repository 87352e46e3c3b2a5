use crate::decode::ntp::{Packet, Stamp};
use crate::decode::{Frame, LinkType, compose};
use crate::testing::{CLIENT, Wire, address, at, ms, reply};
use crate::{Report, Skip};

/// One exchange, with each IP packet wrapped by `wrap`.
fn exchange(link_type: u16, ends: [&str; 2], wrap: impl Fn(&[u8]) -> Vec<u8>) -> Report {
    let (mut wire, request, [client, server]) =
        (Wire::new(), Packet::request(Stamp(7)), ends.map(address));
    let frames = [
        compose::udp(client, server, &request.to_bytes()),
        compose::udp(server, client, &reply(&request, at(0.008)).to_bytes()),
    ];
    for (frame, time) in frames.iter().zip([0.0, 0.01]) {
        wire.frame(0, &Frame::whole(at(time), LinkType(link_type), &wrap(&frame[14..])));
    }
    wire.report()
}

fn hex(text: &str) -> Vec<u8> {
    let digits: Vec<char> = text.chars().filter(|c| !c.is_whitespace()).collect();
    digits.chunks(2).map(|pair| u8::from_str_radix(&String::from_iter(pair), 16).unwrap()).collect()
}

fn behind(header: &str) -> impl Fn(&[u8]) -> Vec<u8> {
    let header = hex(&header.replace("MACS", "020000000001 020000000002"));
    move |inner| [&header, inner].concat()
}

fn inside_ip(protocol: u8, header: &str) -> impl Fn(&[u8]) -> Vec<u8> {
    let wrap = behind(header);
    move |inner| {
        let payload = wrap(inner);
        [
            &hex("4500")[..],
            &(payload.len() as u16 + 20).to_be_bytes(),
            &[0, 0, 0, 0, 64, protocol],
            &hex("0000 0a000001 0a000002"),
            &payload,
        ]
        .concat()
    }
}

const V4: [&str; 2] = [CLIENT, "192.0.2.11"];

#[track_caller]
fn assert_read(report: &Report, what: &str) {
    assert_eq!(
        (report.packets.used(), report.links.first().and_then(|link| link.offset)),
        (2, Some(ms(3.0))),
        "{what}"
    );
}

fn skipped(report: &Report) -> Vec<(Skip, u64)> {
    report.packets.skipped().collect()
}

#[test]
fn every_link_layer() {
    let headers = [
        (0, "02000000"),
        (108, "00000002"),
        (101, ""),
        (228, ""),
        (1, "MACS 0800"),
        (1, "MACS 88a8 0001 9100 0002 8100 0003 8100 0004 0800"),
        (1, "MACS 8847 00001040 00002140"),
        (1, "MACS 8847 00002140 00000000 MACS 0800"),
        (1, "MACS 8864 1100 0001 004e 0021"),
        (9, "ff03 0021"),
        (9, "21"),
        (50, "ff03 0021"),
        (51, "1100 0001 004e 0021"),
        (104, "0f00 0800"),
        (113, "0000 0304 0006 0000000000000000 0800"),
        (276, "0800 0000 00000001 0304 00 06 0000000000000000"),
    ];
    for (link_type, header) in headers {
        assert_read(&exchange(link_type, V4, behind(header)), header);
    }
    assert_eq!(skipped(&exchange(127, V4, behind(""))), [(Skip::UnsupportedLink, 2)]);
}

#[test]
fn every_tunnel_up_to_the_limit() {
    let tunnels = [
        (4, ""),
        (47, "0000 0800"),
        (47, "b000 6558 00000000 00000001 00000002 MACS 0800"),
        (47, "0000 88be MACS 0800"),
        (47, "1000 88be 00000001 1001000100000000 MACS 0800"),
        (47, "1000 22eb 00000001 200100010000000000000001 0000000000000000 MACS 0800"),
        (17, "c000 12b5 0000 0000 0800000000000100 MACS 0800"),
        (17, "c000 17c1 0000 0000 0100 6558 00000100 01020300 MACS 0800"),
    ];
    for (protocol, header) in tunnels {
        assert_read(&exchange(101, V4, inside_ip(protocol, header)), header);
    }
    let nested = |depth| {
        exchange(101, V4, move |ip| {
            (0..depth).fold(ip.to_vec(), |inner, _| inside_ip(47, "0000 0800")(&inner))
        })
    };
    assert_read(&nested(31), "31 tunnels");
    assert_eq!(skipped(&nested(32)), [(Skip::TooDeep, 2)]);
}

#[test]
fn ip_options_and_extension_headers_are_stepped_over() {
    let with_options =
        |ip: &[u8]| [&[0x46, 0, 0, ip[3] + 4], &ip[4..20], &[1; 4], &ip[20..]].concat();
    assert_read(&exchange(101, V4, with_options), "IPv4 options");
    let with_hop_by_hop = |ip: &[u8]| {
        [&ip[..5], &[ip[5] + 8, 0], &ip[7..40], &[17, 0, 1, 4, 0, 0, 0, 0], &ip[40..]].concat()
    };
    assert_read(
        &exchange(101, ["[2001:db8::1]:50123", "2001:db8::2"], with_hop_by_hop),
        "hop-by-hop",
    );
}

#[test]
fn what_cannot_be_used_is_counted_by_reason() {
    for length in 0..76 {
        assert_eq!(
            skipped(&exchange(101, V4, |ip| ip[..length].to_vec())),
            [(Skip::Truncated, 2)],
            "{length} bytes"
        );
    }
    assert_eq!(
        skipped(&exchange(101, V4, |ip| [&ip[..6], &[0x20], &ip[7..]].concat())),
        [(Skip::Fragment, 2)]
    );
    assert_eq!(skipped(&exchange(1, V4, behind("MACS 0806"))), [(Skip::NotTiming, 2)]);
    assert_eq!(
        skipped(&exchange(101, [CLIENT, "192.0.2.11:53"], behind(""))),
        [(Skip::NotTiming, 2)]
    );
}

#[test]
fn a_packet_seen_twice_counts_once() {
    let (mut wire, request) = (Wire::new(), Packet::request(Stamp(7)));
    [0.0, 0.002].into_iter().for_each(|time| wire.udp(at(time), V4[0], V4[1], &request.to_bytes()));
    [0.01, 0.0101]
        .into_iter()
        .for_each(|time| wire.udp(at(time), V4[1], V4[0], &reply(&request, at(0.008)).to_bytes()));
    let report = wire.report();
    assert_read(&report, "duplicates");
    assert_eq!((skipped(&report), report.links[0].loss), (vec![(Skip::Duplicate, 2)], Some(0.0)));
}
