//! The same recording, saved in many ways.

use pcap_file::pcap::PcapReader;

use crate::support::{Folder, anywhere, assert_near, eventually, link};

const SCENARIO: &str = "duration = 300\n[[server]]\nclock = { offset = \"30ms\", skew_ppm = 25 }";

#[test]
fn compression_is_recognised_by_content_in_many_parts_or_cut_short() {
    let folder = Folder::new();
    folder.simulate(&SCENARIO.replace("300", "5000"));
    let plain = folder.json("skewscope report --json sim=sim.pcap");
    for tool in ["gzip", "xz", "zstd"].into_iter().filter(|tool| folder.can_run(tool)) {
        folder.ok(&format!(
            "(head -c 1000 sim.pcap | {tool}; tail -c +1001 sim.pcap | {tool}) > packed"
        ));
        assert_eq!(
            anywhere(folder.json("skewscope report --json sim=packed")),
            anywhere(plain.clone()),
            "{tool}"
        );
        let cut = folder.run("head -c -5000 packed | skewscope report --json -");
        let report = serde_json::from_str(&cut.expect(0, "cut short").out).unwrap();
        // xz and zstd lose the block that the cut falls in.
        assert!(
            link(&report, "192.0.2.11")["exchanges"].as_u64()
                > Some(if tool == "gzip" { 4_800 } else { 2_500 }),
            "{tool}"
        );
    }
}

/// Each packet gets a section of its own, in turn big- and little-endian, raw IP and Ethernet, with
/// picosecond and nanosecond stamps counted from an offset.
#[test]
fn pcapng_sections_may_differ_in_everything() {
    let folder = Folder::new();
    folder.simulate(SCENARIO);
    let (bytes, mut file) = (folder.read("sim.pcap"), Vec::new());
    let (mut reader, mut big) = (PcapReader::new(&bytes[..]).unwrap(), false);
    while let Some(Ok(packet)) = reader.next_packet() {
        big = !big;
        let field = |value: u64, size: usize| {
            if big {
                value.to_be_bytes()[8 - size..].to_vec()
            } else {
                value.to_le_bytes()[..size].to_vec()
            }
        };
        let mut block = |kind: u64, mut body: Vec<u8>| {
            body.resize(body.len().next_multiple_of(4), 0);
            let length = field(body.len() as u64 + 12, 4);
            file.extend([field(kind, 4), length.clone(), body, length].concat());
        };
        let (link_type, digits, data) =
            if big { (101, 12, &packet.data()[14..]) } else { (1, 9, packet.data()) };
        let ticks = (packet.timestamp().as_nanos() as u64 - 1_800_000_000_000_000_000)
            * 10_u64.pow(digits - 9);
        block(
            0x0a0d_0d0a,
            [field(0x1a2b_3c4d, 4), field(1, 2), field(0, 2), vec![0xff; 8]].concat(),
        );
        let odd_address = [field(6, 2), field(1, 2), vec![0; 4]].concat();
        let options = [
            odd_address,
            field(9, 2),
            field(1, 2),
            vec![digits as u8, 0, 0, 0],
            field(14, 2),
            field(8, 2),
            field(1_800_000_000, 8),
        ];
        block(1, [field(link_type, 2), vec![0; 6], options.concat()].concat());
        block(0x0bad, vec![1; 9]);
        block(
            6,
            [
                field(0, 4),
                field(ticks >> 32, 4),
                field(ticks, 4),
                field(data.len() as u64, 4),
                field(data.len() as u64, 4),
                data.to_vec(),
            ]
            .concat(),
        );
    }
    folder.write("sim.pcapng", file);
    assert_eq!(
        anywhere(folder.json("skewscope report --json sim.pcapng")),
        anywhere(folder.json("skewscope report --json sim.pcap"))
    );
    folder.run("skewscope report sim.pcapng -w copy.pcap").expect(2, "end the name with .pcapng");
}

fn table(rows: std::ops::Range<u32>) -> String {
    rows.map(|row| format!("{0}.000,{0}.00{1},{0}.009,{0}.011\n", 1_800_000_000 + row, 5 + row % 3))
        .collect()
}

fn rawstats(rows: std::ops::Range<u64>) -> String {
    rows.map(|row| {
        format!(
            "61420 {}.0 192.0.2.11 192.0.2.1 {1}.000 {1}.005 {1}.006 {1}.009\n",
            28_800 + row,
            4_008_988_800 + row
        )
    })
    .collect()
}

#[test]
fn text_is_read_as_people_save_it() {
    let folder = Folder::new();
    let chrony = "2027-01-15 08:00:00 192.0.2.11 N 2 111 111 1111 6 6 0.00 1.2e-02 8.0e-03 1e-06 1e-02 2e-02 C0000263 4B K K\n";
    for clean in [format!("t1,t2,t3,t4\n{}", table(0..20)), rawstats(0..20), chrony.to_owned()] {
        let utf16 = |order: fn(u16) -> [u8; 2], mark: &str| {
            format!("{mark}{clean}").encode_utf16().flat_map(order).collect::<Vec<u8>>()
        };
        let forms = [
            format!("\u{feff}{clean}").into_bytes(),
            utf16(u16::to_le_bytes, "\u{feff}"),
            utf16(u16::to_be_bytes, "\u{feff}"),
            utf16(u16::to_le_bytes, ""),
            clean.replace('\n', "\r\n").into_bytes(),
            clean.replace('\n', "\r").into_bytes(),
            clean.replace([',', ' '], "\t").to_uppercase().into_bytes(),
            [&b"Mesures d'\xe9t\xe9\n\n"[..], clean.replace('\n', "\n\n").trim_end().as_bytes()]
                .concat(),
        ];
        folder.write("log", &clean);
        let expected = folder.ok("skewscope report --json log");
        assert!(expected.contains("offset_s"));
        for (index, form) in forms.iter().enumerate() {
            folder.write("log", form);
            assert_eq!(
                folder.ok("skewscope report --json log"),
                expected,
                "form {index} of {clean}"
            );
        }
    }
}

#[test]
fn a_bad_row_is_counted_and_named_by_its_line() {
    let folder = Folder::new();
    folder.write("t.csv", format!("t1,t2,t3,t4\n{}1,2,x\x1b[2J,4\n{}", table(0..3), table(3..6)));
    let done = folder.run("skewscope report --json t.csv");
    assert!(
        done.expect(0, "t.csv: line 5: t3 is")
            .out
            .contains(r#""read":7,"used":6,"dropped":0,"skipped":{"bad_row":1}"#)
    );
    assert!(!done.err.contains('\x1b'));
}

#[test]
fn follow_reads_a_growing_log_through_half_lines_and_rotation() {
    let folder = Folder::new();
    let text = rawstats(0..10);
    folder.write("raw", &text[..text.len() - 20]);
    let follower = folder.start("skewscope report --follow --every 0.05 raw", "out");
    folder.wait_for("out", "\"exchanges\":9,");
    folder.write("rest", &text[text.len() - 20..]);
    folder.write("next", rawstats(10..15));
    folder.ok("cat rest >> raw; mv next raw");
    eventually(|| {
        folder.log("out").contains("\"exchanges\":15,").then_some(()).ok_or(folder.log("out"))
    });
    assert_eq!(follower.stop("TERM"), Some(0));
    assert!(!folder.log("out").contains("bad_row"));
}

#[test]
fn follow_reads_a_capture_that_is_replaced_or_rewritten() {
    let folder = Folder::new();
    folder.simulate(SCENARIO);
    let bytes = folder.read("sim.pcap");
    for (name, packets) in [("f.pcap", 0..100), ("second", 100..200), ("third", 200..600)] {
        let records = &bytes[24..][106 * packets.start..106 * packets.end];
        folder.write(name, [&bytes[..24], records].concat());
    }
    let follower = folder.start("skewscope report --follow --every 0.05 f.pcap", "out");
    for (rotate, exchanges) in [(":", 50), ("mv second f.pcap", 100), ("cp third f.pcap", 300)] {
        folder.ok(rotate);
        folder.wait_for("out", &format!("\"exchanges\":{exchanges},"));
    }
    assert_eq!(follower.stop("TERM"), Some(0));
    assert!(!folder.log("out").contains("skewscope:"));
}

#[test]
fn a_cut_last_row_or_a_placeholder_is_a_bad_row() {
    let (folder, csv) = (Folder::new(), format!("t1,t2,t3,t4\n{}", table(0..5)));
    let long = rawstats(0..6).replace('\n', " 0 4 4\n");
    let relative = "t1_s,t2_s,t3_s,t4_s\n0,0,0,0.01\n1,1,1,1.01\n2,2,2,2.01\n3,3,3,3.01\n";
    let rows = (0..4).map(|tenth| format!("1800000000.{tenth},1800000000.{}\n", tenth + 1));
    let one_way = format!("send,receive\n{}", rows.collect::<String>());
    for text in [
        csv[..csv.len() - 2].to_owned(),
        csv[..csv.len() - 8].to_owned(),
        rawstats(0..6)[..rawstats(0..6).len() - 2].to_owned(),
        long[..long.len() - 12].to_owned(),
        format!("t1,t2,t3,t4\n{}1800000009.0,-1,-1,-1\n", table(0..4)),
        format!("t1,t2,t3,t4\n{}1800000009.0,0,0,1800000009.1\n", table(0..4)),
        format!("{relative}4,0,0,0\n"),
        format!("{one_way}1800000001.0,0\n"),
    ] {
        folder.write("log", &text);
        let done = folder.run("skewscope report --json log");
        assert!(done.expect(0, "log: line 6: ").out.contains(r#"{"bad_row":1}"#), "{text}");
    }
    for whole in [&csv, &long, relative] {
        folder.write("log", whole.trim_end());
        assert_eq!(folder.run("skewscope report log").err, "");
    }
}

#[test]
fn an_assumed_unit_is_named_and_a_title_may_list_the_columns() {
    let folder = Folder::new();
    let (unix, micros) = (table(0..1), table(0..1).replace('.', "").replace(',', "000,"));
    let micros = micros.replace('\n', "000\n");
    let latin = b"t1 (\xb5s),t2 (\xb5s),t3 (\xb5s),t4 (\xb5s)\n";
    for (header, rows, warning) in [
        (&b"Columns are t1, t2, t3, t4\nt1,t2,t3,t4\n"[..], &unix[..], ""),
        (b"Log of client, t1, t2, t3, t4, in seconds\nt1,t2,t3,t4\n", &unix, ""),
        (latin, &micros, ""),
        ("t1 (\u{3bc}s),t2 (\u{b5}s),t3,t4\n".as_bytes(), &micros, ""),
        (b"send_days,receive_days\n", "46402.3333333333,46402.3333334\n", ""),
        (b"t1,t2,t3,t4\n", &unix.replace("1800000000", "4008988800"), "since 1900"),
    ] {
        folder.write("log", [header, rows.as_bytes()].concat());
        let done = folder.run("skewscope report --json log");
        let report: serde_json::Value = serde_json::from_str(&done.expect(0, warning).out).unwrap();
        assert_near(&report["links"][0]["start"], 1.8e9, 0.1);
        assert_eq!(done.err.is_empty(), warning.is_empty(), "{}", done.err);
    }
    folder.write("log", "t1,t2,t3,t4\n9.5,265.1,265.2,20.2\n");
    folder.run("skewscope report log").expect(0, "read as seconds");
    folder.write("log", format!("t1,t2,t3\n{unix}"));
    folder.run("skewscope report log").expect(2, "line 1: the header lacks t4");
}

/// Each packet's seconds, nanoseconds and bytes.
fn packets(folder: &Folder) -> Vec<(u32, u32, Vec<u8>)> {
    let (bytes, mut packets) = (folder.read("sim.pcap"), Vec::new());
    let mut reader = PcapReader::new(&bytes[..]).unwrap();
    while let Some(Ok(packet)) = reader.next_packet() {
        let time = packet.timestamp();
        packets.push((time.as_secs() as u32, time.subsec_nanos(), packet.data().to_vec()));
    }
    packets
}

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

#[test]
fn a_snapped_modified_pcap_is_filtered_as_tcpdump_filters_it() {
    let folder = Folder::new();
    folder.simulate(SCENARIO);
    let mut file = words(&[0xa1b2_cd34, 0x0004_0002, 0, 0, 90, 1]);
    for (seconds, nanos, data) in packets(&folder) {
        let length = if seconds % 3 == 0 { 200 } else { 90 };
        file.extend([words(&[seconds, nanos / 1_000, 90, length, 2, 0x0008]), data].concat());
    }
    folder.write("box.eth", file);
    let report = folder.json("skewscope report --json box.eth");
    assert_eq!(link(&report, "192.0.2.11")["exchanges"], 300);
    for filter in ["greater 100", "less 100", "udp[100] == 0 or less 100"] {
        if cfg!(live_capture) && folder.can_run("tcpdump") {
            let passed: u64 = folder
                .ok(&format!("tcpdump -n -r - '{filter}' < box.eth | wc -l"))
                .trim()
                .parse()
                .unwrap();
            let report = folder.run(&format!("skewscope report --json -r box.eth '{filter}'")).out;
            let report: serde_json::Value = serde_json::from_str(&report).unwrap();
            assert_eq!(report["packets"]["skipped"]["filtered"], 600 - passed, "{filter}");
        }
    }
}

#[test]
fn pcapngs_drop_counters_are_reported_once() {
    let folder = Folder::new();
    folder.simulate("duration = 5\n[[server]]");
    let block = |kind: u32, body: Vec<u8>| {
        let length = body.len() as u32 + 12;
        [words(&[kind, length]), body, words(&[length])].concat()
    };
    let mut file =
        [block(0x0a0d_0d0a, words(&[0x1a2b_3c4d, 1, !0, !0])), block(1, words(&[1, 0]))].concat();
    for (seconds, nanos, data) in packets(&folder) {
        let ticks = u64::from(seconds) * 1_000_000 + u64::from(nanos / 1_000);
        let head = words(&[0, (ticks >> 32) as u32, ticks as u32, 90, 90]);
        file.extend(block(6, [head, data, vec![0; 2], words(&[0x0008_0004, 1, 0])].concat()));
    }
    let dropped = |file: &[u8]| {
        folder.write("drops.pcapng", file);
        folder.json("skewscope report --json drops.pcapng")["packets"]["dropped"].clone()
    };
    assert_eq!(dropped(&file), 10);
    for total in [12, 30] {
        file.extend(block(5, words(&[0, 0, 0, 0x0008_0005, total, 0, 0x0008_0007, 4, 0])));
    }
    assert_eq!(dropped(&file), 34);
}
