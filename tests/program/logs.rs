//! Logs and other programs' output, as files.

use serde_json::Value;

use crate::support::{Folder, assert_near, eventually, link, repository};

fn samples() -> impl Iterator<Item = (String, String)> {
    std::fs::read_dir(repository("tests/data/logs")).unwrap().map(|entry| {
        let path = entry.unwrap().path();
        (path.display().to_string(), std::fs::read_to_string(path).unwrap())
    })
}

#[test]
fn every_format_survives_powershell_and_compression() {
    let folder = Folder::new();
    for (name, text) in samples() {
        folder.write("log", &text);
        let plain = folder.json("skewscope report --json log");
        assert!(plain["links"][0]["exchanges"].as_u64() > Some(5), "{name}");
        let saved = format!("\u{feff}{}", text.replace('\n', "\r\n").replace(' ', "\u{a0}"));
        folder.write("log", saved.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>());
        folder.ok("gzip -f log && mv log.gz log");
        assert_eq!(folder.json("skewscope report --json log"), plain, "{name}");
    }
}

#[test]
fn every_format_can_be_followed_through_half_a_line() {
    let folder = Folder::new();
    for (name, text) in samples() {
        folder.write("log", &text);
        let whole = folder.json("skewscope report --json log")["packets"].clone();
        let (first, rest) = text.split_at(text.len() * 2 / 3);
        folder.write("log", first);
        let _follower = folder.start("skewscope report --follow --every 0.1 log", "reports");
        folder.wait_for("reports", "exchanges");
        folder.write("rest", rest);
        folder.ok("cat rest >> log");
        eventually(|| {
            let reports = folder.log("reports");
            let mut all =
                reports.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
            all.any(|report| report["packets"] == whole).then_some(()).ok_or(name.clone())
        });
    }
}

#[test]
fn an_exported_estimate_comes_back_without_bounds() {
    let folder = Folder::new();
    folder.ok("skewscope export $REPO/tests/data/logs/loopstats > out.csv");
    let link = &folder.json("skewscope report --json out.csv")["links"][0];
    assert_near(&link["offset_s"], 0.25, 1e-4);
    assert_eq!((&link["exchanges"], &link["offset_bounds_s"]), (&12.into(), &Value::Null));
}

#[test]
fn what_real_tcpdump_prints_means_what_the_capture_does() {
    let folder = Folder::new();
    if !folder.can_run("tcpdump") {
        return;
    }
    folder.simulate(
        "duration = 60\n[[server]]\nloss = 0.1\nclock = { offset = \"-3s\", skew_ppm = 25 }",
    );
    let captured = folder.json("skewscope report --json sim.pcap");
    let expected = link(&captured, "192.0.2.11");
    for flags in ["-v", "-vv -e", "-v -tt", "-v -tttt --nano"] {
        let printed = folder.json(&format!(
            "TZ=EST5 tcpdump -n {flags} -r - < sim.pcap | skewscope report --json -"
        ));
        let found = link(&printed, "192.0.2.11");
        assert_eq!(
            (&found["exchanges"], &found["loss"]),
            (&expected["exchanges"], &expected["loss"])
        );
        for field in ["start", "offset_s"] {
            assert_near(&found[field], expected[field].as_f64().unwrap(), 5e-6);
        }
        assert_eq!(printed["sources"][0]["refid"], captured["sources"][0]["refid"], "{flags}");
    }
    let named = folder.json("tcpdump -n -v -r - < sim.pcap | sed 's/192.0.2.11.123/time.example.ntp/; s/192.0.2.1.50123/here.50123/' | skewscope report --json -");
    assert_eq!(link(&named, "time.example")["exchanges"], expected["exchanges"]);
    folder.run("tcpdump -n -r - < sim.pcap | skewscope report -").expect(2, "only with -v");
}

#[test]
fn a_refusal_says_what_to_get_and_a_long_syslog_is_searched() {
    let folder = Folder::new();
    folder.write("run.flent", "{\"metadata\": {\"STEP_SIZE\": 0.2}, \"x_values\": []}");
    folder.run("skewscope report run.flent").expect(2, "a flent file");
    folder.write("rms", "ptp4l[20.100]: rms 12 max 30 freq +5 +/- 3 delay 700 +/- 2\n");
    folder.run("skewscope report rms").expect(2, "summary_interval");
    folder.write("other", "2027-01-15T07:00:00+0000 host cron[9]: a job ran\n".repeat(500));
    folder.run("skewscope report other").expect(2, "peerstats, loopstats");
    let report =
        folder.json("cat other $REPO/tests/data/logs/phc2sys-journal | skewscope report --json -");
    assert_eq!((&report["packets"]["used"], &report["packets"]["read"]), (&12.into(), &513.into()));
}

#[test]
fn a_renamed_log_is_read_until_its_daemon_moves_to_the_new_one() {
    let folder = Folder::new();
    let rows = |lines: &str, file: &str| {
        folder.ok(&format!("sed -n {lines}p $REPO/tests/data/logs/rawstats >> {file}"))
    };
    rows("1,4", "log");
    let _follower = folder.start("skewscope report --follow --every 0.1 log", "reports");
    folder.wait_for("reports", "\"read\":4,");
    folder.ok("mv log log.1 && touch log && sleep 0.5");
    rows("5,8", "log.1");
    rows("9,12", "log");
    folder.wait_for("reports", "\"read\":12,");
}
