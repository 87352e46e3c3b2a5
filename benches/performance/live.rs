//! Live capture at a set rate, on the loopback of a new network namespace. It needs root.

use std::net::UdpSocket;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant, SystemTime};

use crate::PROGRAM;

/// The argument that makes this program the sender inside the namespace.
pub const SENDER: &str = "send";
const LASTING: Duration = Duration::from_secs(10);
const SERVERS: u8 = 100;

pub fn run(_: &Path) {
    let sender = Command::new("unshare")
        .args(["--net", "sh", "-c", "ip link set lo up && exec \"$0\" \"$1\""])
        .arg(std::env::current_exe().expect("this program"))
        .arg(SENDER)
        .status();
    if !sender.is_ok_and(|status| status.success()) {
        println!("skipped: it needs root, unshare and ip");
    }
}

pub fn send() {
    for (name, rate, stall) in [
        ("100,000 a second", 100_000.0, false),
        ("as fast as one core sends", f64::INFINITY, false),
        ("the same, stopped for 3 s", f64::INFINITY, true),
    ] {
        let arguments =
            ["report", "--json", "-i", "lo", "--metrics", "127.0.0.1:0", "udp port 123"];
        let monitor = Command::new(PROGRAM)
            .args(arguments)
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .expect("the program");
        let id = monitor.id().to_string();
        let signal = |name: &str| {
            assert!(Command::new("kill").args([name, &id]).status().expect("kill").success())
        };
        std::thread::sleep(Duration::from_secs(1));
        let mut sent = 0;
        if stall {
            signal("-STOP");
            sent += flood(rate, Duration::from_secs(3));
            signal("-CONT");
        }
        let measured = flood(rate, LASTING);
        std::thread::sleep(Duration::from_secs(1));
        signal("-INT");
        let report: serde_json::Value =
            serde_json::from_slice(&monitor.wait_with_output().expect("its report").stdout)
                .expect("JSON");
        let (read, dropped) = (&report["packets"]["read"], &report["packets"]["dropped"]);
        println!(
            "{name}: {} sent at {} a second; {read} read, {dropped} dropped",
            sent + measured,
            measured / LASTING.as_secs()
        );
    }
}

/// Plays both ends of each exchange, and returns the number of packets.
fn flood(rate: f64, lasting: Duration) -> u64 {
    let client = UdpSocket::bind("127.0.0.1:0").expect("a socket");
    let servers: Vec<UdpSocket> = (1..=SERVERS)
        .map(|host| UdpSocket::bind(format!("127.0.1.{host}:123")).expect("a socket"))
        .collect();
    let addresses: Vec<_> = servers
        .iter()
        .chain([&client])
        .map(|socket| socket.local_addr().expect("an address"))
        .collect();
    let (started, mut sent) = (Instant::now(), 0_u64);
    while started.elapsed() < lasting {
        if sent as f64 > started.elapsed().as_secs_f64() * rate {
            std::thread::sleep(Duration::from_micros(200));
            continue;
        }
        let (server, mut packet) = ((sent / 2) as usize % servers.len(), [0; 48]);
        packet[0] = 0x23;
        packet[40..].copy_from_slice(&sent.wrapping_mul(0x9e37_79b9_7f4a_7c15).to_be_bytes());
        client.send_to(&packet, addresses[server]).expect("a request");
        let now = SystemTime::UNIX_EPOCH.elapsed().expect("a time").as_nanos()
            + 2_208_988_800_000_000_000;
        packet.copy_within(40.., 24);
        packet[..4].copy_from_slice(&[0x24, 1, 6, 0xec]);
        packet[32..].copy_from_slice(
            [(((now << 32) / 1_000_000_000) as u64).to_be_bytes(); 2].as_flattened(),
        );
        servers[server].send_to(&packet, addresses[servers.len()]).expect("a reply");
        sent += 2;
    }
    sent
}
