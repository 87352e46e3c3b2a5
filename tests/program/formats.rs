//! The same recording, saved in many ways.

use pcap_file::pcap::PcapReader;

use crate::support::{Folder, eventually, link};

const SCENARIO: &str = "duration = 300\n[[server]]\nclock = { offset = \"30ms\", skew_ppm = 25 }";

#[test]
fn compression_is_recognised_by_content_in_many_parts_or_cut_short() {
    let folder = Folder::new();
    folder.simulate(&SCENARIO.replace("300", "5000"));
    let plain = folder.json("skewscope report --json sim.pcap");
    for tool in ["gzip", "xz", "zstd"].into_iter().filter(|tool| folder.can_run(tool)) {
        folder.ok(&format!(
            "(head -c 1000 sim.pcap | {tool}; tail -c +1001 sim.pcap | {tool}) > packed"
        ));
        assert_eq!(folder.json("skewscope report --json sim=packed"), plain, "{tool}");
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
        folder.json("skewscope report --json sim.pcapng"),
        folder.json("skewscope report --json sim.pcap")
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
