//! The commands, on the recordings in captures/ and on simulations.

use serde_json::Value;

use crate::support::{Folder, anywhere, assert_inside, assert_near, link};

const STEPPING: &str = "duration = 600\n[[server]]\nclock = { offset = \"30ms\", skew_ppm = 25, steps = [{ at = 300.5, size = \"-90ms\" }] }";

fn kinds(link: &Value) -> Vec<&str> {
    link["events"].as_array().unwrap().iter().map(|event| event["kind"].as_str().unwrap()).collect()
}

#[test]
fn the_lab_recordings_tell_what_was_done_to_them() {
    let folder = Folder::new();
    let report =
        |names: &str| folder.json(&format!("cd $REPO/captures && skewscope report --json {names}"));
    let four = report("four-servers.pcap.xz");
    assert_near(&link(&four, "192.0.2.11")["skew_ppm"], 22.8, 0.15);
    assert_eq!(kinds(link(&four, "192.0.2.12")), ["step"; 3]);
    assert_eq!(kinds(link(&four, "192.0.2.13")), ["rate_change"; 3]);
    assert_eq!(kinds(link(&four, "192.0.2.14")), ["path_change", "congestion", "path_change"]);
    let packets = &four["packets"];
    assert_eq!(
        packets["read"],
        packets["used"].as_u64().unwrap()
            + packets["skipped"].as_object().unwrap().values().flat_map(Value::as_u64).sum::<u64>()
    );

    assert_near(&link(&report("interleaved.pcapng.xz"), "2001:db8::21")["skew_ppm"], -30.8, 0.15);
    assert_near(&link(&report("ptp.pcap.xz"), "192.0.2.54")["skew_ppm"], 23.57, 0.15);
    assert_near(&link(&report("ping-a.pcap.xz ping-b.pcap.xz"), "ping-b")["skew_ppm"], -52.32, 0.1);
    assert_near(
        &report("--reference 192.0.2.61 mesh.pcap.xz")["clocks"][1]["offset_s"],
        0.090_246,
        0.000_4,
    );
    assert_eq!(
        report("local-step.pcap.xz")["findings"]
            .to_string()
            .matches(r#""code":"local_clock_step""#)
            .count(),
        1
    );
}

#[test]
fn a_file_a_pipe_a_replay_and_rotated_files_give_the_same_report() {
    let folder = Folder::new();
    folder.simulate(STEPPING);
    let bytes = folder.read("sim.pcap");
    let cut = 24 + 106 * 601;
    folder.write("part.pcap", &bytes[..cut]);
    folder.write("part.pcap1", [&bytes[..24], &bytes[cut..]].concat());
    let file = anywhere(folder.json("skewscope report --json sim=sim.pcap"));
    for other in [
        "cat sim.pcap | skewscope report --json sim=-",
        "skewscope report --json --speed 2000 -r sim=sim.pcap",
        "skewscope report --json sim=part.pcap1 sim=part.pcap",
    ] {
        assert_eq!(anywhere(folder.json(other)), file, "{other}");
    }
    // With no terminal, the TUI's command prints the text report.
    assert!(folder.ok("skewscope sim.pcap").contains("step -9"));
}

#[test]
fn tshark_reads_a_simulation_and_its_truth_is_in_bounds() {
    let folder = Folder::new();
    folder.ok("skewscope simulate $REPO/config/demo.toml -o demo.pcap");
    let (report, truth) =
        (folder.json("skewscope report --json demo.pcap"), folder.json("cat demo.truth.json"));
    assert_eq!(anywhere(folder.json("skewscope demo --json")), anywhere(report.clone()));
    for true_link in truth["links"].as_array().unwrap() {
        let found = link(&report, true_link["remote"].as_str().unwrap());
        assert_eq!(kinds(found), kinds(true_link));
        assert_inside(
            &found["offset_bounds_s"],
            true_link["offset_s"].as_array().unwrap().last().unwrap()[1].as_f64().unwrap(),
        );
    }
    if folder.can_run("tshark") {
        let decoded =
            folder.ok("tshark -r demo.pcap -Y '(ntp or icmp) and not _ws.malformed' | wc -l");
        assert_eq!(decoded.trim(), report["packets"]["read"].to_string());
    }
}

#[test]
fn export_removes_the_clock_error_and_reads_back() {
    let folder = Folder::new();
    folder.simulate(&STEPPING.replace("600", "600\nlocal.steps = [{ at = 450.5, size = -100 }]"));
    let csv = folder.ok("skewscope export @sum=sim.pcap | tee out.csv");
    let rows: Vec<Vec<&str>> = csv.lines().skip(1).map(|line| line.split(',').collect()).collect();
    assert_eq!((rows.len(), rows[0][1]), (1_200, "'@sum"));
    for row in &rows {
        let [corrected, queueing] = [10, 11].map(|column| row[column].parse::<f64>().unwrap());
        assert!(
            (corrected - queueing - 0.005).abs() < 2e-4 && (-1e-6..0.01).contains(&queueing),
            "{row:?}"
        );
    }
    let (again, first) = (
        folder.json("skewscope report --json out.csv"),
        folder.json("skewscope report --json @sum=sim.pcap"),
    );
    for field in ["local", "remote", "exchanges", "offset_s", "skew_ppm", "segments", "events"] {
        assert_eq!(again["links"][0][field], first["links"][0][field]);
    }
}

#[test]
fn compare_gives_each_method_its_error() {
    let folder = Folder::new();
    folder.simulate(STEPPING);
    let comparison = folder.json("skewscope compare --json sim.pcap");
    let method = |name: &str| {
        comparison["methods"].as_array().unwrap().iter().find(|row| row["method"] == name).unwrap()
    };
    for name in ["skewscope", "R-Resets", "divide and conquer", "online resets"] {
        assert_near(&method(name)["skew_error_ppm"], 0.0, 1.0);
    }
    assert!(method("least squares")["skew_error_ppm"].as_f64() < Some(-100.0));
    assert_near(&method("GAMLR")["offset_error_s"], 0.0, 0.001);
    assert!(folder.ok("skewscope compare sim.pcap").contains("Adhikari"));
}

#[test]
fn limits_set_the_exit_status_and_flags_beat_the_file() {
    let folder = Folder::new();
    folder.simulate(STEPPING);
    folder.write("c.toml", "\u{feff}[report]\r\nmax_offset = \"40ms\"\r\n");
    folder
        .run("skewscope report sim.pcap --max-offset 50ms --max-skew 30 --fail-on error")
        .expect(0, "");
    folder.run("skewscope report sim.pcap --max-skew 20").expect(1, "beyond --max-skew");
    folder.run("skewscope report sim.pcap --fail-on warning").expect(1, "local_offset");
    folder.run("skewscope report sim.pcap --fail-on info").expect(1, "local_offset");
    folder
        .run("skewscope --config c.toml report sim.pcap")
        .expect(1, "beyond --max-offset 40.0 ms");
    folder.run("skewscope report --config c.toml sim.pcap --max-offset 1").expect(0, "");
    folder
        .run("skewscope report sim.pcap --reference nobody")
        .expect(2, "nobody is not one of the clocks");
}

#[test]
fn every_streams_reports_in_packet_time() {
    let folder = Folder::new();
    folder.simulate(STEPPING);
    let exchanges = |line: &str| {
        serde_json::from_str::<Value>(line).unwrap()["links"][0]["exchanges"].as_u64().unwrap()
    };
    assert_eq!(
        folder
            .ok("skewscope report --every 200s sim.pcap")
            .lines()
            .map(exchanges)
            .collect::<Vec<_>>(),
        [200, 400, 600]
    );
}

#[test]
fn completions_and_the_manual_know_the_flags() {
    let folder = Folder::new();
    assert!(folder.ok("skewscope completions bash").contains("--ntp-port"));
    assert!(folder.ok("skewscope man").contains(r"simulate\-offset"));
}

#[test]
fn a_limit_with_nothing_to_check_fails() {
    let folder = Folder::new();
    folder.write("log", "send_s,receive_s\n1,2\n");
    for limit in ["--max-offset", "--max-skew"] {
        folder
            .run(&format!("skewscope report log {limit} 1"))
            .expect(2, &format!("{limit} had nothing to check"));
    }
}

#[test]
fn a_dash_is_standard_output_and_carries_nothing_else() {
    let folder = Folder::new();
    folder.simulate(STEPPING);
    folder.ok("skewscope simulate sim.toml -o - | cmp - sim.pcap");
    assert_eq!(folder.ok("skewscope export sim.pcap -o -"), folder.ok("skewscope export sim.pcap"));
    let align = "skewscope align $REPO/captures/ping-a.pcap.xz $REPO/captures/ping-b.pcap.xz -o";
    folder.ok(&format!("{align} file && {align} /dev/stdout | cmp - file"));
    assert!(!folder.path("-").exists());
}
