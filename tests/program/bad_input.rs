//! Damaged and hostile files, and a world that fails.

use std::io::Write;

use crate::support::{Folder, eventually, link};

fn simulated() -> Folder {
    let folder = Folder::new();
    folder.simulate("duration = 3000\n[[server]]");
    folder
}

fn gzip(start: &[u8], repeated: &[u8], times: usize) -> Vec<u8> {
    let member = |bytes: &[u8]| {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best());
        encoder.write_all(bytes).unwrap();
        encoder.finish().unwrap()
    };
    [member(start), member(&repeated.repeat((1 << 20) / repeated.len())).repeat(times)].concat()
}

#[test]
fn a_file_of_another_kind_says_what_was_expected() {
    let folder = Folder::new();
    for (name, bytes) in [
        ("empty", &b""[..]),
        ("picture", b"\x89PNG\r\n\x1a\n\0\0\0"),
        ("notes", b"times to send and receive\n"),
    ] {
        folder.write(name, bytes);
        assert!(
            folder
                .run(&format!("skewscope report {name}"))
                .expect(2, "--help lists the formats")
                .expect(2, name)
                .out
                .is_empty()
        );
    }
    folder.run("skewscope report missing").expect(2, "missing: No such file");
    folder.run("echo '{\"a\": 1}' | skewscope report -").expect(2, "not irtt's JSON");
}

#[test]
fn what_comes_before_a_cut_or_damage_is_reported() {
    let (folder, whole) = (simulated(), 24 + 106 * 100);
    let bytes = folder.read("sim.pcap");
    let huge = [&[1; 8][..], &[0xff; 8]].concat();
    for (tail, status, message) in [
        (&bytes[whole..whole + 30], 0, "cut short at byte 10624"),
        (&huge, 2, "byte 10624: a record claims"),
        (&[0; 64], 2, "zeros"),
    ] {
        folder.write("bad.pcap", [&bytes[..whole], tail].concat());
        let report = serde_json::from_str(
            &folder.run("skewscope report --json bad.pcap").expect(status, message).out,
        )
        .unwrap();
        assert_eq!(link(&report, "192.0.2.11")["exchanges"], 50);
    }
    folder.write("none.pcap", &bytes[..24]);
    assert!(folder.ok("skewscope report none.pcap").contains("No timing traffic"));
}

#[test]
fn bombs_are_refused_under_a_memory_cap() {
    let folder = simulated();
    let bombs = [
        (gzip(b"t1,t2,t3,t4\n", b"1", 4_000), "line 2: longer than the limit"),
        (gzip(b"t1,t2,t3,t4\n", b"\n", 4_000), "compression bomb"),
        (gzip(b"{\"a\":", b"[", 4_000), "without a round trip"),
        (gzip(b"{\"", b"a", 4_000), "without a round trip"),
        (
            gzip(
                &folder.read("sim.pcap")[..24],
                &[1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0],
                4_000,
            ),
            "compression bomb",
        ),
    ];
    for (bomb, message) in bombs {
        folder.write("bomb", bomb);
        folder.run("ulimit -d 200000; skewscope report bomb").expect(2, message);
    }
}

#[test]
fn an_input_is_never_overwritten() {
    let folder = simulated();
    let before = folder.read("sim.pcap");
    folder.ok("ln sim.pcap hard.pcap; ln -s sim.pcap soft.pcap; cp sim.pcap other.pcap");
    let commands = [
        "report sim.pcap -w hard.pcap",
        "report - -w sim.pcap <sim.pcap",
        "report sim.pcap --html soft.pcap",
        "export sim.pcap -o ./sim.pcap",
        "align other.pcap sim.pcap -o soft.pcap",
        "simulate sim.toml -o sim.toml",
    ];
    for command in commands {
        folder.run(&format!("skewscope {command}")).expect(2, "also an input");
    }
    assert_eq!(folder.read("sim.pcap"), before);
}

#[test]
fn the_largest_configuration_fits_in_a_gigabyte_and_a_larger_one_is_refused() {
    let folder = Folder::new();
    let nested = |bytes: usize| format!("a=[{}]", "{a.a.a.a.a.a.a.a=1},".repeat(bytes / 20 - 1));
    folder.write("most.toml", nested(1 << 20));
    folder.write("more.toml", nested(16 << 20));
    let run = |file| folder.run(&format!("ulimit -v 1000000; skewscope --config {file} report x"));
    assert!(run("most.toml").expect(2, "unknown field `a`").err.len() < 4_000);
    run("more.toml").expect(2, "more.toml: longer than the limit of 1048576 bytes");
}

#[test]
fn a_year_out_of_range_is_called_that() {
    let folder = Folder::new();
    for date in ["1601-01-01", "2300-01-01", "9999-12-31"] {
        folder
            .write("t.csv", format!("time,offset_s\n2027-01-15T08:00:00Z,1\n{date}T23:59:59Z,1\n"));
        folder.run("skewscope report t.csv").expect(0, "year is out of range");
    }
    folder.run("skewscope report --from 2300-01-01 t.csv").expect(2, "year is out of range");
}

#[test]
fn a_full_disk_leaves_a_valid_file_and_a_report() {
    let folder = simulated();
    assert!(
        folder
            .run("ulimit -f 300; skewscope report sim.pcap -w copy.pcap")
            .expect(2, "copy.pcap: File too large")
            .out
            .contains("192.0.2.11")
    );
    let copy = folder.run("skewscope report copy.pcap");
    assert!(copy.expect(0, "").err.is_empty() && copy.out.contains("192.0.2.11"));
    folder.run("skewscope report sim.pcap >/dev/full").expect(2, "No space left");
}

#[test]
fn a_closed_pipe_is_silent() {
    let folder = simulated();
    for command in ["export", "report --every 1s"] {
        assert_eq!(
            folder
                .run(&format!("(skewscope {command} sim.pcap; echo status $? >&2) | head -n 1"))
                .err,
            "status 0\n"
        );
    }
}

#[test]
fn escapes_and_markup_stay_text() {
    let folder = Folder::new();
    let name = "<script>\x1b]0;x\x07\u{9b}\u{202e}\"&";
    let rows: String = (0..9)
        .map(|t| format!("{t}.000,{t}.005,{t}.006,{t}.009,\"{}\"\n", name.replace('"', "\"\"")))
        .collect();
    folder.write(&format!("{name}.csv"), format!("t1,t2,t3,t4,remote\n{rows}bad\n"));
    folder.write("raw", "61420 28800.0 192.0.2.11 - 4008988800.0 4008988800.1 4008988800.1 4008988800.2 0 4 4 1 6 -20 0 0 .<b>.\n61420 28801.0 192.0.2.12 - 4008988800.0 4008988800.1 4008988800.1 4008988800.2 0 4 4 1 6 -20 0 0 .\x1b[2J.");
    for command in [
        "report --html page.html *.csv raw",
        "report --json *.csv raw",
        "export *.csv",
        "compare *.csv",
    ] {
        let done = folder.run(&format!("skewscope {command}"));
        let said = format!("{}{}", done.expect(0, "").out, done.err);
        assert!(
            said.contains("<script>") && !said.contains(['\x1b', '\x07', '\u{9b}', '\u{202e}']),
            "{command}"
        );
    }
    let page = folder.log("page.html");
    assert!(
        page.contains("&lt;script&gt;")
            && page.contains("&lt;b&gt;")
            && page.contains("<svg")
            && !page.contains("<script")
            && !page.contains('\x1b')
    );
}

#[test]
fn a_refused_command_leaves_the_saved_capture_alone() {
    let folder = simulated();
    folder.write("kept", "kept");
    for (command, message) in [
        ("export sim.pcap -w kept -o ./kept", "also the -w file"),
        ("report sim.pcap -w new --html ./new", "also the -w file"),
        ("report -w kept -r sim.pcap port and", ""),
        ("report -w kept -r - port and <sim.pcap", ""),
        ("report -w kept sim.pcap ./sim.pcap", "named twice"),
        ("report -w kept sim.pcap --html -", "--html needs a file"),
        ("report -w /dev/stdout sim.pcap", "-w needs a file"),
    ] {
        folder.run(&format!("skewscope {command}")).expect(2, message);
        assert_eq!(folder.log("kept"), "kept", "{command}");
    }
    folder.ok("skewscope report sim.pcap -w /dev/null >/dev/null");
}

#[test]
fn options_for_packets_warn_on_a_log() {
    let folder = Folder::new();
    folder.write("log", "send_s,receive_s\n1,2\n");
    let done = folder.run("skewscope report -w copy.pcap -r log host 192.0.2.1");
    done.expect(0, "filter does not apply").expect(0, "-w saves nothing");
}

#[test]
fn an_interrupted_file_says_so() {
    let folder = Folder::new();
    folder.simulate("duration = 20000\n[[server]]");
    let export = folder.start("skewscope export sim.pcap --speed 1 -w copy -o out.csv", "log");
    eventually(|| (!folder.log("copy").is_empty()).then_some(()).ok_or(folder.log("log")));
    assert_eq!(export.stop("TERM"), Some(0));
    assert!(folder.log("log").contains("interrupted before the end of sim.pcap"));
    assert!(folder.log("out.csv").contains("192.0.2.11"));
}

/// Found by the `file` fuzz target.
#[test]
fn a_negative_root_dispersion_gives_no_negative_distance() {
    let folder = Folder::new();
    let times = "4006715401.000 4006715401.005 4006715401.005 4006715401.010";
    folder.write(
        "rawstats",
        format!("61394 1801.010 192.0.2.41 192.0.2.40 {times} 0 4 4 1 0 -26 0 -26 GPS\n"),
    );
    let source = &folder.json("skewscope report --json rawstats")["sources"][0];
    assert_eq!(source["state"], "selected");
    assert!(source["root_distance_s"].as_f64().unwrap() >= 0.005, "{source}");
}
