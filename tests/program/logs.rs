//! Logs and other programs' output, as files.

use serde_json::Value;

use crate::lab::{Lab, chronyd, unable_to_set_time};
use crate::support::{Folder, assert_near, eventually, link, repository};

fn samples() -> impl Iterator<Item = (String, String)> {
    std::fs::read_dir(repository("tests/data/logs")).unwrap().map(|entry| {
        let path = entry.unwrap().path();
        (path.display().to_string(), std::fs::read_to_string(path).unwrap())
    })
}

#[test]
fn every_format_survives_colours_powershell_and_compression() {
    let folder = Folder::new();
    for (name, text) in samples() {
        folder.write("log", &text);
        let plain = folder.json("skewscope report --json log");
        assert!(plain["links"][0]["exchanges"].as_u64() > Some(5), "{name}");
        folder.ok("grep --color=always -E '[0-9]+|$' log > coloured && mv coloured log");
        assert_eq!(folder.json("skewscope report --json log"), plain, "{name}");
        let saved = format!("\u{feff}{}", text.replace('\n', "\r\n").replace(' ', "\u{a0}"));
        folder.write("log", saved.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>());
        folder.ok("gzip -f log && mv log.gz log");
        assert_eq!(folder.json("skewscope report --json log"), plain, "{name}");
    }
}

#[test]
fn every_format_can_be_followed_through_half_a_line() {
    let folder = Folder::new();
    // The pool's newest row comes first, so its file does not grow.
    for (name, text) in samples().filter(|(name, _)| !name.ends_with("pool-scores.csv")) {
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
    folder.run("skewscope report --max-error 20ns rms").expect(1, "an offset of 30 ns");
    folder.write("table", "n,Stamp,Master Offset\n1,1800000000,25\n");
    folder.run("skewscope report table").expect(2, "--offset-column \"Master Offset\"");
    folder.write("other", "2027-01-15T07:00:00+0000 host cron[9]: a job ran\n".repeat(500));
    folder.run("skewscope report other").expect(2, "text with no known header");
    assert!(folder.ok("skewscope --help").contains("peerstats"));
    folder.write("picture", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR");
    folder.run("skewscope report picture").expect(2, "image/png");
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

/// `sizes` is a command that prints the size of each row's error, in seconds.
fn assert_figures_are_the_rows(folder: &Folder, log: &str, sizes: &str) {
    let report = folder.json(&format!("skewscope report --json {log}"));
    let mut sizes: Vec<f64> =
        folder.ok(sizes).lines().map(|size| size.parse::<f64>().unwrap().abs()).collect();
    sizes.sort_by(f64::total_cmp);
    let local = &report["links"][0]["local"];
    let clock =
        report["clocks"].as_array().unwrap().iter().find(|clock| clock["name"] == *local).unwrap();
    assert_near(&clock["error_stats"]["max_s"], sizes[sizes.len() - 1], 2e-9);
    assert_near(&clock["error_stats"]["p50_s"], sizes[(sizes.len() - 1) / 2], 2e-9);
}

/// The numbers that a command prints, in order of size.
fn sorted(folder: &Folder, command: &str) -> Vec<f64> {
    let mut all: Vec<f64> = folder.ok(command).lines().map(|one| one.parse().unwrap()).collect();
    all.sort_by(f64::total_cmp);
    all
}

#[test]
fn real_ping_and_fping_give_their_round_trips_and_name_a_host_that_is_off() {
    let folder = Folder::new();
    let Some(lab) = Lab::new(&folder, "ping fping") else { return };
    let here = lab.on(0);
    folder.ok(&format!("{here} ping -D -c 20 -i 0.01 192.0.2.2 > ping"));
    folder.run(&format!("{here} fping -D -c 20 -p 50 192.0.2.7 192.0.2.2 > fping 2>&1"));
    for (log, pattern) in [("ping", "time="), ("fping", "bytes, ")] {
        let trips = sorted(&folder, &format!("sed -n 's/.*{pattern}\\(.*\\) ms.*/\\1/p' {log}"));
        let report = folder.json(&format!("skewscope report --json {log}"));
        let link = link(&report, "192.0.2.2");
        assert_near(&link["rtt_min_s"], trips[0] / 1e3, 2e-9);
        assert_eq!(link["exchanges"], trips.len(), "{log}");
        assert_near(&link["loss"], 1.0 - trips.len() as f64 / 20.0, 1e-9);
    }
    assert!(folder.ok("skewscope report fping").contains("192.0.2.7 never answered 20 requests"));
    folder.run(&format!("{here} ping -D -c 3 -i 0.01 192.0.2.8 > off"));
    let report = folder.json("skewscope report --json off");
    let message = report["findings"][0]["message"].as_str().unwrap();
    assert!(message.contains("never answered 3 requests. 3 came back unreachable"), "{message}");
}

#[test]
fn the_statistics_of_real_ntpsec_and_a_loop_of_chronyc_give_the_figures_of_their_rows() {
    let folder = Folder::new();
    let ntpd = repository("target/tools/usr/sbin/ntpd");
    let ntpd = if std::path::Path::new(&ntpd).exists() { &ntpd } else { "ntpd" };
    let Some(lab) = Lab::new(&folder, &format!("chronyd chronyc setpriv awk {ntpd}")) else {
        return;
    };
    let (here, there, unable) = (lab.on(0), lab.on(1), unable_to_set_time(&folder));
    let files = ["rawstats", "peerstats", "loopstats"]
        .map(|file| format!("filegen {file} file {file} type none enable\n"));
    let (server, place) =
        ("server 192.0.2.2 iburst minpoll 0 maxpoll 0", folder.path("").display().to_string());
    folder.write(
        "ntp.conf",
        format!("disable ntp kernel\n{server}\nstatsdir {place}\n{}", files.concat()),
    );
    let client = "'port 0' 'cmdport 323' 'server 192.0.2.2 minpoll -3 maxpoll -3 offset 0.3'";
    let running = [
        (format!("{there} {}", chronyd(&folder, "-d", "'local stratum 3' allow")), "server"),
        (format!("{here} {}", chronyd(&folder, "-d", client)), "client"),
        (format!("{here} {unable} {ntpd} -n -c ntp.conf"), "ntpd"),
    ]
    .map(|(command, log)| folder.start(&command, log));
    folder.wait_for("client", "Selected source");
    let ask = "date -Is; chronyc -h 127.0.0.1 tracking; sleep 1";
    folder.ok(&format!("{here} sh -c 'for turn in 1 2 3 4 5; do {ask}; done' > loop"));
    eventually(|| {
        let rows = folder.log("loopstats").lines().count();
        (rows >= 3).then_some(()).ok_or(folder.log("ntpd"))
    });
    drop(running);

    assert_eq!(folder.run("skewscope report loop").err, "");
    assert_figures_are_the_rows(&folder, "loop", "awk '/System time/ {print $4}' loop");
    assert_figures_are_the_rows(&folder, "loopstats", "awk '{print $3}' loopstats");
    // awk's numbers are too short for whole timestamps, so it gets their last digits.
    let trip = "for (i = 5; i <= 8; i++) t[i] = substr($i, 7); printf \"%.9f\\n\", t[8] - t[5] - t[7] + t[6]";
    let trips = sorted(&folder, &format!("awk '{{{trip}}}' rawstats"));
    let raw = &folder.json("skewscope report --json rawstats")["links"][0];
    assert_eq!(raw["exchanges"], trips.len());
    assert_near(&raw["rtt_min_s"], trips[0], 1e-7);
    // Both ends share one clock.
    let bounds = [0, 1].map(|end| raw["offset_bounds_s"][end].as_f64().unwrap());
    assert!((bounds[0]..=bounds[1]).contains(&0.0), "{bounds:?}");
    let peer = &folder.json("skewscope report --json peerstats")["links"][0];
    assert_eq!(peer["exchanges"], folder.log("peerstats").lines().count());
    assert_near(&peer["rtt_min_s"], sorted(&folder, "awk '{print $6}' peerstats")[0], 2e-9);
}

#[test]
fn the_logs_of_real_chronyd_and_ptp4l_give_the_figures_of_their_rows() {
    let folder = Folder::new();
    let Some(lab) = Lab::new(&folder, "chronyd ptp4l setpriv awk") else { return };
    let (here, there, unable) = (lab.on(0), lab.on(1), unable_to_set_time(&folder));
    let client = "'port 0' 'server 192.0.2.2 minpoll -3 maxpoll -3 offset 5' \"logdir $PWD\" 'log tracking' 'logbanner 0'";
    let ptp4l = "ptp4l -S -4 -i wire -q -m --free_running 1 --freq_est_interval 0 --logAnnounceInterval -3 --tx_timestamp_timeout 200";
    let running = [
        (format!("{there} {}", chronyd(&folder, "-d", "'local stratum 3' allow")), "server"),
        (format!("{here} {}", chronyd(&folder, "-d", client)), "client"),
        (format!("{there} {unable} {ptp4l} --uds_address $PWD/a --priority1 9"), "master"),
        (format!("{here} {unable} {ptp4l} --uds_address $PWD/b -s --message_tag lab"), "follower"),
    ]
    .map(|(command, log)| folder.start(&command, log));
    // Until its first Delay_Req, which leaves at a random time, ptp4l logs zeros that are no measurement.
    let offsets = "awk '/master offset/ && $NF != 0 {print $5 \"e-9\"}' follower";
    eventually(|| {
        let rows =
            [folder.ok(offsets), folder.log("tracking.log")].map(|rows| rows.lines().count());
        Some(()).filter(|()| rows.iter().all(|&rows| rows >= 4)).ok_or(folder.log("follower"))
    });
    drop(running);

    assert_figures_are_the_rows(&folder, "follower", offsets);
    let errors = "awk '$3 == \"192.0.2.2\" {printf \"%.9f\\n\", $7 - $11}' tracking.log";
    assert_figures_are_the_rows(&folder, "tracking.log", errors);
    assert!(folder.ok("skewscope report tracking.log").starts_with("This host is 5 s behind"));
    assert!(folder.ok("skewscope report client").contains("5 s behind"));
}

#[test]
fn timesyncd_gives_its_offsets_and_its_steps() {
    let folder = Folder::new();
    let report = |late_offset: &str| {
        let line = |minute, text: &str| {
            format!("2027-01-15T08:{minute:02}:00Z a systemd-timesyncd[9]: {text}\n")
        };
        let row = |minute| {
            let offset = if minute == 20 { late_offset } else { "+0.002" };
            line(
                minute,
                &format!("interval/delta/delay/jitter/drift 64s/{offset}s/0.020s/0.001s/+3ppm"),
            )
        };
        let first = line(0, "Contacted time server 192.0.2.11:123 (ntp.example).");
        folder.write("log", first + &(1..30).map(row).collect::<String>());
        folder.json("skewscope report --json log")
    };
    let calm = report("+0.002");
    assert_eq!(link(&calm, "192.0.2.11")["exchanges"], 29);
    assert_near(&link(&calm, "192.0.2.11")["offset_s"], 0.002, 1e-5);
    assert_near(&link(&calm, "192.0.2.11")["rtt_min_s"], 0.02, 1e-5);
    assert_eq!(calm["findings"], serde_json::json!([]));
    assert_eq!(report("+3.000")["findings"][0]["code"], "local_clock_step");
}
