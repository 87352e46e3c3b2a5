//! Asking about a part of the input, and how the answer is shown.

use crate::support::{Folder, assert_near, link};

/// The local clock is 300 ms ahead from 300 s to 400 s.
fn folder() -> Folder {
    let folder = Folder::new();
    let servers =
        [11, 12, 13, 14].map(|host| format!("[[server]]\naddress = \"192.0.2.{host}\"\n"));
    folder.simulate(&format!("duration = 900\nlocal.steps = [{{ at = 300, size = 0.3 }}, {{ at = 400, size = -0.3 }}]\n{}", servers.concat()));
    folder
}

#[test]
fn a_window_is_the_same_by_duration_date_or_zone_and_counts_what_it_leaves_out() {
    let folder = folder();
    let report = folder.json("skewscope report --json sim.pcap --from 7m --until 600");
    for window in [
        "--from 2027-01-15T08:07:00Z --until 2027-01-15T09:10:00+01:00",
        "--local-time --from '2027-01-15 03:07' --until 10m",
    ] {
        assert_eq!(
            folder.json(&format!("TZ=EST5 skewscope report --json sim.pcap {window}"))["links"][1],
            report["links"][1]
        );
    }
    assert_near(&link(&report, "192.0.2.12")["exchanges"], 180.0, 1.0);
    assert_eq!(
        (&report["packets"]["read"], &report["findings"]),
        (&7_200.into(), &serde_json::json!([]))
    );
    let log = folder.json("skewscope report --json $REPO/tests/data/logs/peerstats --from 9s");
    assert_eq!(log["packets"]["skipped"]["filtered"], 5);
    folder.run("skewscope report sim.pcap --from 9m --until 2m").expect(2, "must come before");
}

#[test]
fn hosts_keep_only_their_links() {
    let folder = folder();
    let count = |hosts: &str| {
        folder.json(&format!("skewscope report --json sim.pcap {hosts}"))["links"]
            .as_array()
            .unwrap()
            .len()
    };
    assert_eq!([count("--host 192.0.2.12 --host 192.0.2.14"), count("--host sim")], [2, 4]);
    folder
        .run("skewscope report sim.pcap --host 192.0.2.99")
        .expect(2, "192.0.2.99 is not one of the clocks");
}

#[test]
fn max_error_says_for_how_long_and_the_curve_can_be_exported() {
    let folder = folder();
    folder
        .run("skewscope report sim.pcap --max-error 100ms")
        .expect(1, "beyond --max-error 100 ms for 100 s");
    folder.run("skewscope report sim.pcap --max-error 400ms").expect(0, "");
    folder.run("skewscope report sim.pcap --max-error 100ms --from 7m").expect(0, "");
    folder
        .run("skewscope report $REPO/tests/data/logs/ping --max-error 1s")
        .expect(2, "nothing to check");
    let csv = folder.ok("skewscope export --clocks sim.pcap");
    let own = csv
        .lines()
        .filter_map(|row| row.strip_prefix("sim,")?.split(',').nth(1)?.parse::<f64>().ok());
    assert!(
        csv.starts_with("clock,time,error_s,within_s,low_s,high_s,gap_follows\n")
            && (own.fold(0.0, f64::max) - 0.3).abs() < 1e-3,
        "{csv}"
    );
}

#[test]
fn strict_passes_only_what_the_bounds_prove() {
    let folder = folder();
    let limit = |flags: &str| {
        let done = folder.run(&format!("skewscope report --json sim.pcap {flags}"));
        serde_json::from_str::<serde_json::Value>(&done.out).unwrap()["limit"].clone()
    };
    let wide = limit("--max-error 100ms");
    assert_near(&wide["beyond_s"], 100.0, 2.0);
    assert_near(&wide["within_s"], 799.0, 3.0);
    // The round trip is 10 ms, so the packets prove nothing finer than 5 ms.
    assert_near(&limit("--max-error 1ms --from 7m")["undecided_s"], 479.0, 2.0);
    let healthy = "skewscope report sim.pcap --from 7m --max-error";
    folder.run(&format!("{healthy} 1ms")).expect(0, "");
    folder.run(&format!("{healthy} 1ms --strict")).expect(1, "");
    folder.run(&format!("{healthy} 20ms --strict")).expect(0, "");
    folder
        .run("skewscope report $REPO/tests/data/logs/measurements.log --max-error 1s --strict")
        .expect(1, "");
}

#[test]
fn local_time_moves_what_people_read_and_nothing_else() {
    let folder = folder();
    let text = folder.ok("TZ=EST5 skewscope report sim.pcap --local-time --html page.html");
    for shown in [text, folder.log("page.html")] {
        assert!(
            shown.contains("2027-01-15 03:0") && shown.contains("EST") && !shown.contains(" 08:0"),
            "{shown}"
        );
    }
    for command in ["report --json", "export"] {
        let [local, plain] = ["--local-time", ""]
            .map(|flag| folder.ok(&format!("TZ=EST5 skewscope {command} sim.pcap {flag}")));
        assert_eq!(local, plain);
    }
}

#[test]
fn a_healthy_report_fits_a_screen_and_the_page_leads_with_its_plot() {
    let folder = folder();
    let text = folder.ok("skewscope report sim.pcap --from 7m");
    assert!(text.lines().count() < 24 && text.starts_with("This host is within"), "{text}");
    assert!(folder.ok("skewscope report sim.pcap --all").contains("Queueing above the floor"));
    folder.ok("skewscope report $REPO/captures/four-servers.pcap.xz --html page.html");
    let page = folder.log("page.html");
    assert!(
        page.len() < 500_000 && page.find("<svg").unwrap() < page.find("<table").unwrap(),
        "{}",
        page.len()
    );
}

#[test]
fn white_queueing_gives_the_allan_deviation_that_theory_does() {
    let folder = Folder::new();
    folder.simulate("duration = 4000\n[[server]]\nclock.skew_ppm = 20\nqueueing = { distribution = \"exponential\", mean = \"1ms\" }");
    let report = folder.json("skewscope report --json sim.pcap");
    for figures in report["links"][0]["stability"].as_array().unwrap().iter().take(8) {
        // Each offset has half of two queues, whose deviation is their mean.
        let expected = 1e-3 / 2_f64.sqrt() * 3_f64.sqrt() / figures["tau_s"].as_f64().unwrap();
        assert_near(&figures["adev"], expected, expected / 10.0);
        assert_eq!(figures["shows_network"], true);
    }
    folder.simulate("duration = 1800\n[[server]]\nclock.wander = { ppm = 50, period = \"6m\" }");
    let wandering = folder.json("skewscope report --json sim.pcap");
    assert_eq!(wandering["links"][0]["stability"][7]["shows_network"], false);
}

#[test]
fn a_word_that_is_no_file_gets_a_hint() {
    let folder = folder();
    for (words, hint) in [
        ("reprot sim.pcap", "did you mean skewscope report?"),
        ("lo", "skewscope -i lo"),
        ("192.0.2.7", "skewscope probe 192.0.2.7"),
        ("report sim.pcap udp port 123", "name it with -r"),
        ("report none.pcap", "No such file"),
    ] {
        folder.run(&format!("skewscope {words}")).expect(2, hint);
    }
}

#[test]
fn the_text_explains_only_the_first_of_a_clocks_steps() {
    let folder = folder();
    let count = |flags: &str| {
        let text = folder.ok(&format!("skewscope report {flags} sim.pcap"));
        let events = text.split_once("\nEvents").unwrap().1;
        [" step ", "It stepped"]
            .map(|words| events.split("\nLinks").next().unwrap().matches(words).count())
    };
    assert_eq!((count(""), count("--all")), ([2, 1], [2, 2]));
}

#[test]
fn the_demo_has_one_finding_and_its_bounds_prove_it() {
    let report = Folder::new().json("skewscope demo --json");
    // The host asks over IPv4 and IPv6, and neither of its addresses is another client.
    let [finding] = &report["findings"].as_array().unwrap()[..] else {
        panic!("{}", report["findings"])
    };
    assert_eq!(finding["code"], "falseticker");
    let least = link(&report, finding["clock"].as_str().unwrap())["offset_bounds_s"][0].as_f64();
    assert!(least > Some(0.03), "{least:?}");
}
