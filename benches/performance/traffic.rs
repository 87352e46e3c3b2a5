//! Captures to measure on.

use std::fs::File;
use std::io::BufWriter;
use std::net::Ipv4Addr;
use std::path::Path;

use pcap_file::pcap::{PcapPacket, PcapWriter};
use rand::{RngExt, SeedableRng};
use skewscope::internals::{Scenario, Traffic, udp};
use skewscope::{Span, Timestamp};

/// `server` holds more keys for each one.
pub fn servers(count: u32, seconds: u32, server: &str) -> Scenario {
    servers_from(0, count, seconds, server)
}

/// Each group of `at_once` servers is polled for `seconds`, and then the next.
pub fn shifts(path: &Path, count: u32, at_once: u32, seconds: u32) -> &str {
    let group = |index: u32| {
        let later = Span::from_secs((index * (seconds + 2)).into());
        let frames: Vec<_> =
            Traffic::new(&servers_from(index * at_once, at_once, seconds, "")).collect();
        frames.into_iter().map(move |(time, frame)| (time + later, frame))
    };
    write(path, (0..count / at_once).flat_map(group))
}

fn servers_from(first: u32, count: u32, seconds: u32, server: &str) -> Scenario {
    let one = |index: u32| {
        let address = Ipv4Addr::from_bits(0x0a00_0001 + index);
        format!("[[server]]\naddress = \"{address}\"\nclock.skew_ppm = {}\n{server}\n", index % 80)
    };
    Scenario::parse(&format!(
        "duration = {seconds}\n{}",
        (first..first + count).map(one).collect::<String>()
    ))
    .expect("a valid scenario")
}

pub fn write(path: &Path, frames: impl Iterator<Item = (Timestamp, Vec<u8>)>) -> &str {
    let mut writer = PcapWriter::new(BufWriter::new(File::create(path).expect("a new file")))
        .expect("room for a header");
    for (time, frame) in frames {
        let packet = PcapPacket::new(
            std::time::Duration::from_nanos(time.nanos().unsigned_abs()),
            frame.len() as u32,
            frame,
        );
        writer.write_packet(&packet.expect("a valid packet")).expect("room for a packet");
    }
    writer.flush().expect("room for the rest");
    path.to_str().expect("a plain path")
}

pub fn simulate<'a>(path: &'a Path, scenario: &Scenario) -> &'a str {
    write(path, Traffic::new(scenario))
}

/// A server's capture: clients that each ask four times with their real clock and so become links,
/// around ten upstream servers that are polled all along.
pub fn busy_server(path: &Path, clients: u32) -> &str {
    const EACH_SECOND: u32 = 1_000;
    let scenario = servers(10, clients / EACH_SECOND, "");
    let (start, mut random) = (scenario.start(), rand_pcg::Pcg64::seed_from_u64(1));
    let server = ([192, 0, 2, 1], 123).into();
    let stamp = |time: Timestamp| {
        ((((time.nanos() as u128) + 2_208_988_800_000_000_000) << 32) / 1_000_000_000) as u64
    };
    let mut upstream = Traffic::new(&scenario).peekable();
    let frames = (0..clients * 4).flat_map(|turn| {
        let now = start + Span::from_secs(1) * turn.into() / i64::from(EACH_SECOND * 4);
        let index = (turn / 4 + clients - turn % 4 * EACH_SECOND) % clients;
        let client = (Ipv4Addr::from_bits(0x6440_0000 + index), 40_000).into();
        let (mut request, mut reply) = ([0; 48], [0; 48]);
        request[0] = 0x23;
        request[40..].copy_from_slice(
            &stamp(now - Span::from_micros(random.random_range(5_000..6_000))).to_be_bytes(),
        );
        reply[..4].copy_from_slice(&[0x24, 2, 6, 0xec]);
        reply[24..32].copy_from_slice(&request[40..]);
        reply[32..].copy_from_slice(
            [10, 20]
                .map(|micros| stamp(now + Span::from_micros(micros)).to_be_bytes())
                .as_flattened(),
        );
        let mut frames: Vec<_> =
            std::iter::from_fn(|| upstream.next_if(|(time, _)| *time <= now)).collect();
        frames.extend([
            (now, udp(client, server, &request)),
            (now + Span::from_micros(random.random_range(30..40)), udp(server, client, &reply)),
        ]);
        frames
    });
    write(path, frames)
}
