//! Captures moved onto one clock.

use std::time::Duration;

use pcap_file::pcap::{PcapPacket, PcapReader, PcapWriter};
use pcap_file::pcapng::{Block, PcapNgReader};

use crate::lab::Lab;
use crate::support::{Folder, assert_near, eventually};

/// Seconds since `since`, and bytes.
type Packets = Vec<(f64, Vec<u8>)>;

fn read(folder: &Folder, name: &str, since: Duration) -> Packets {
    let packets = PcapReader::new(std::fs::File::open(folder.path(name)).unwrap())
        .unwrap()
        .into_iter()
        .map(Result::unwrap);
    packets
        .map(|packet| ((packet.timestamp() - since).as_secs_f64(), packet.data().to_vec()))
        .collect()
}

fn write(
    folder: &Folder,
    name: &str,
    since: Duration,
    packets: &[(f64, Vec<u8>)],
    clock: impl Fn(f64) -> f64,
) {
    let mut writer = PcapWriter::new(std::fs::File::create(folder.path(name)).unwrap()).unwrap();
    for (time, data) in packets {
        writer
            .write_packet(
                &PcapPacket::new(
                    since + Duration::from_secs_f64(clock(*time)),
                    data.len() as u32,
                    data.clone(),
                )
                .unwrap(),
            )
            .unwrap();
    }
}

/// Each input must come out byte for byte, at its true times, and all in order.
#[track_caller]
fn assert_aligned(folder: &Folder, since: Duration, inputs: &[&Packets], within: f64) {
    let blocks = PcapNgReader::new(std::fs::File::open(folder.path("out.pcapng")).unwrap())
        .unwrap()
        .into_iter()
        .map(Result::unwrap);
    let merged: Vec<_> = blocks.filter_map(Block::into_enhanced_packet).collect();
    assert!(merged.is_sorted_by_key(|packet| packet.timestamp));
    for (interface, &input) in (0..).zip(inputs) {
        let found: Vec<_> =
            merged.iter().filter(|packet| packet.interface_id == interface).collect();
        assert_eq!(found.len(), input.len());
        // Two cores can write a real capture a microsecond out of order.
        let mut input: Vec<_> = input.iter().collect();
        input.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (packet, (time, data)) in found.iter().zip(input) {
            let error = (packet.timestamp - since).as_secs_f64() - time;
            assert!(
                packet.data[..] == data[..] && error.abs() < within,
                "input {interface} is {error} s off at {time}"
            );
        }
    }
}

#[test]
fn a_capture_is_moved_through_another_across_steps_and_drift() {
    let (folder, since) = (Folder::new(), Duration::from_secs(1_799_990_000));
    folder.simulate("duration = 900\n[[server]]\n[[server]]\naddress = \"192.0.2.12\"");
    let middle = read(&folder, "sim.pcap", since);
    // Each server's own capture: requests arrive 2 ms later, and replies left 2 ms earlier.
    let at_server = |host: u8| -> Packets {
        let involved = middle.iter().filter(|(_, data)| data[29] == host || data[33] == host);
        involved
            .map(|(time, data)| {
                (time + if data[33] == host { 0.002 } else { -0.002 }, data.clone())
            })
            .collect()
    };
    let (first, last) = (at_server(11), at_server(12));
    write(&folder, "first.pcap", since, &first, |t| t);
    write(&folder, "middle.pcap", since, &middle, |t| {
        t * 1.000_03 + 3_600.0 - if t > 10_300.25 { 45.0 } else { 0.0 }
    });
    write(&folder, "last.pcap", since, &last, |t| {
        t + 2e-9 * (t - 10_000.0).powi(2) + if t > 10_600.25 { 0.5 } else { 0.0 }
    });
    let summary =
        folder.json("skewscope align --json first.pcap last.pcap middle.pcap -o out.pcapng");
    assert_eq!(
        (&summary["clocks"][0]["through"][0], &summary["arrive_before_leaving"]),
        (&"middle".into(), &0.into())
    );
    assert_aligned(&folder, since, &[&first, &last, &middle], 1e-4);

    folder
        .run("skewscope align first.pcap last.pcap -o none.pcapng")
        .expect(2, "last shares no packets with first");
    assert!(!folder.ok("ls -A").contains("none") && !folder.ok("ls -A").contains(".skewscope"));
}

#[test]
fn tshark_sees_a_flat_floor_under_the_aligned_pings() {
    let folder = Folder::new();
    if !folder.can_run("tshark") {
        return;
    }
    folder.ok(
        "skewscope align $REPO/captures/ping-a.pcap.xz $REPO/captures/ping-b.pcap.xz -o out.pcapng",
    );
    let fields = folder.ok(
        "tshark -r out.pcapng -Y 'icmp.type == 8' -T fields -e icmp.seq -e frame.time_relative",
    );
    let rows: Vec<(&str, f64)> = fields
        .lines()
        .filter_map(|line| line.split_once('\t'))
        .map(|(seq, time)| (seq, time.parse().unwrap()))
        .collect();
    let delays: Vec<f64> = rows
        .windows(2)
        .filter(|pair| pair[0].0 == pair[1].0)
        .map(|pair| pair[1].1 - pair[0].1)
        .collect();
    assert!(delays.len() > 1_700);
    let floors: Vec<f64> =
        delays.chunks_exact(300).map(|part| part.iter().copied().fold(1.0, f64::min)).collect();
    for &floor in &floors {
        assert_near(&floor.into(), 0.009, 0.000_4);
        assert_near(&floor.into(), floors[0], 0.000_15);
    }
}

#[test]
fn a_real_tcp_transfer_is_put_back_on_its_true_times() {
    let folder = Folder::new();
    let Some(lab) = Lab::new(&folder, "tcpdump socat tshark") else { return };
    let captures = [0, 1].map(|host| {
        let capture = folder.start(
            &format!(
                "{} tcpdump -Z root -U --immediate-mode -s 200 -i wire -w {host}.pcap tcp",
                lab.on(host)
            ),
            &format!("{host}.log"),
        );
        folder.wait_for(&format!("{host}.log"), "listening");
        capture
    });
    let _receiver =
        folder.start(&format!("{} socat -u TCP-LISTEN:9000 OPEN:/dev/null", lab.on(1)), "receiver");
    folder.ok(&format!("for i in $(seq 150); do head -c 20000 /dev/urandom; sleep 0.01; done | {} socat -u - TCP:192.0.2.2:9000,retry=50,interval=0.1", lab.on(0)));
    eventually(|| {
        folder
            .run("tcpdump -nr 1.pcap 'tcp[13] & 1 != 0 and src 192.0.2.2'")
            .out
            .contains("[F")
            .then_some(())
            .ok_or("no FIN".to_owned())
    });
    assert_eq!(captures.map(|capture| capture.stop("INT")), [Some(0); 2]);

    let since = std::time::UNIX_EPOCH.elapsed().unwrap() - Duration::from_secs(1_000);
    let [sender, receiver] = ["0.pcap", "1.pcap"].map(|name| read(&folder, name, since));
    write(&folder, "wrong.pcap", since, &receiver, |t| t * 1.000_4 - 77.0);
    assert!(
        folder.json("skewscope align --json 0.pcap wrong.pcap -o out.pcapng")["shared_packets"]
            .as_u64()
            > Some(300)
    );
    assert_aligned(&folder, since, &[&sender, &receiver], 5e-5);
    assert_eq!(
        folder.ok("tshark -r out.pcapng -Y tcp | wc -l").trim(),
        (sender.len() + receiver.len()).to_string()
    );
}
