//! Frames made from scratch, for probes and the simulator.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use etherparse::icmpv4::{DestUnreachableHeader, TimestampMessage};
use etherparse::icmpv6::DestUnreachableCode;
use etherparse::{
    Icmpv4Type, Icmpv6Type, IpHeaders, IpNumber, Ipv4Header, Ipv6Header, PacketBuilder,
    PacketBuilderStep,
};

use crate::time::Timestamp;

const ETHERNET_HEADER: usize = 14;
const TTL: u8 = 64;

/// Ethernet and IP headers. The hardware addresses are locally administered, and made up.
fn ip(from: IpAddr, to: IpAddr) -> PacketBuilderStep<IpHeaders> {
    let six = |address| match address {
        IpAddr::V4(address) => address.to_ipv6_mapped().octets(),
        IpAddr::V6(address) => address.octets(),
    };
    let hardware =
        |address| [2, 0, six(address)[12], six(address)[13], six(address)[14], six(address)[15]];
    let ethernet = PacketBuilder::ethernet2(hardware(from), hardware(to));
    match (from, to) {
        (IpAddr::V4(from), IpAddr::V4(to)) => ethernet.ipv4(from.octets(), to.octets(), TTL),
        _ => ethernet.ipv6(six(from), six(to), TTL),
    }
}

/// Empty if the payload is too long for a datagram.
pub fn udp(from: SocketAddr, to: SocketAddr, payload: &[u8]) -> Vec<u8> {
    let mut frame = Vec::new();
    let written = ip(from.ip(), to.ip()).udp(from.port(), to.port()).write(&mut frame, payload);
    if written.is_ok() { frame } else { Vec::new() }
}

/// The ICMP error for a datagram from `from` that `to` refused.
pub fn unreachable(from: SocketAddr, to: SocketAddr, closed_port: bool) -> Vec<u8> {
    let (request, headers) = (udp(from, to, &[]), ip(to.ip(), from.ip()));
    let (quoted, mut frame) = (&request[ETHERNET_HEADER..], Vec::new());
    let written = if to.is_ipv4() {
        let code =
            if closed_port { DestUnreachableHeader::Port } else { DestUnreachableHeader::Host };
        headers.icmpv4(Icmpv4Type::DestinationUnreachable(code)).write(&mut frame, quoted)
    } else {
        let code =
            if closed_port { DestUnreachableCode::Port } else { DestUnreachableCode::Address };
        headers.icmpv6(Icmpv6Type::DestinationUnreachable(code)).write(&mut frame, quoted)
    };
    if written.is_ok() { frame } else { Vec::new() }
}

/// An ICMP timestamp request, or with the responder's two times its reply.
pub fn icmp_timestamp(
    id: u16,
    seq: u16,
    sent: Timestamp,
    answer: Option<[Timestamp; 2]>,
) -> Icmpv4Type {
    let millis = |time: Timestamp| time.nanos().div_euclid(1_000_000).rem_euclid(86_400_000) as u32;
    let [receive_timestamp, transmit_timestamp] = answer.map_or([0; 2], |times| times.map(millis));
    let message = TimestampMessage {
        id,
        seq,
        originate_timestamp: millis(sent),
        receive_timestamp,
        transmit_timestamp,
    };
    if answer.is_some() {
        Icmpv4Type::TimestampReply(message)
    } else {
        Icmpv4Type::TimestampRequest(message)
    }
}

pub fn icmp(from: Ipv4Addr, to: Ipv4Addr, message: Icmpv4Type, payload: &[u8]) -> Vec<u8> {
    let mut frame = Vec::new();
    let written = ip(from.into(), to.into()).icmpv4(message).write(&mut frame, payload);
    if written.is_ok() { frame } else { Vec::new() }
}

/// An ICMP or ICMPv6 message as it is, whatever its checksum.
pub fn icmp_bytes(from: IpAddr, to: IpAddr, message: &[u8]) -> Vec<u8> {
    let (protocol, mut frame) =
        (if to.is_ipv4() { IpNumber::ICMP } else { IpNumber::IPV6_ICMP }, Vec::new());
    if ip(from, to).write(&mut frame, protocol, message).is_ok() { frame } else { Vec::new() }
}

/// The error of this type and code that a router sent for one of our frames.
pub fn icmp_error(router: IpAddr, to: IpAddr, [kind, code]: [u8; 2], frame: &[u8]) -> Vec<u8> {
    let (headers, quoted) = (ip(router, to), frame.get(ETHERNET_HEADER..).unwrap_or_default());
    let (mut frame, bytes5to8) = (Vec::new(), [0; 4]);
    let written = match to.is_ipv4() {
        true => headers.icmpv4_raw(kind, code, bytes5to8).write(&mut frame, quoted),
        false => headers.icmpv6_raw(kind, code, bytes5to8).write(&mut frame, quoted),
    };
    if written.is_ok() { frame } else { Vec::new() }
}

/// Gives one of our frames another TTL.
pub fn set_ttl(frame: &mut [u8], ttl: u8) {
    let Some(packet) = frame.get_mut(ETHERNET_HEADER..) else { return };
    if let Ok((mut header, _)) = Ipv4Header::from_slice(packet) {
        header.time_to_live = ttl;
        header.header_checksum = header.calc_header_checksum();
        packet[..header.header_len()].copy_from_slice(&header.to_bytes());
    } else if let Ok((header, _)) = Ipv6Header::from_slice(packet) {
        packet[..Ipv6Header::LEN]
            .copy_from_slice(&Ipv6Header { hop_limit: ttl, ..header }.to_bytes());
    }
}

/// An IPv4 packet from a raw socket, as an Ethernet frame.
pub fn wrap_ipv4(packet: &[u8]) -> Vec<u8> {
    [&[2, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, 2, 0x08, 0x00], packet].concat()
}
