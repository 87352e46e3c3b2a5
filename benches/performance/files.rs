//! Time and memory on capture files.

use std::path::Path;
use std::process::Command;

use crate::traffic::{busy_server, servers, shifts, simulate};
use crate::{PROGRAM, cost};

pub fn against_tcpdump(folder: &Path) {
    let path = folder.join("capture.pcap");
    let file = simulate(&path, &servers(100, 10_000, ""));
    let copy = cost(9, "tcpdump", &["-r", file, "-w", "/dev/null"]);
    let report = cost(9, PROGRAM, &["report", file]);
    println!(
        "2,000,000 packets on 100 links, {} MB",
        path.metadata().expect("the capture").len() / 1_000_000
    );
    println!(
        "tcpdump copy: {:.2?}\nreport: {:.2?}, {:.1}×, {:.0} MB",
        copy.time,
        report.time,
        report.time.div_duration_f64(copy.time),
        report.megabytes
    );
}

pub fn scaling(folder: &Path) {
    const STEPS: &str = "clock.steps = [{ at = 50, every = 100, size = \"10ms\" }]";
    let path = folder.join("capture.pcap");
    let shapes: [(&str, &dyn Fn(u32) -> String); 4] = [
        ("one long link", &|times| simulate(&path, &servers(1, times * 100_000, "")).into()),
        ("a link full of steps", &|times| {
            simulate(&path, &servers(1, times * 100_000, STEPS)).into()
        }),
        ("many short links, 1,000 at a time", &|times| {
            shifts(&path, times * 1_000, 1_000, 100).into()
        }),
        ("many short links, all at once", &|times| {
            simulate(&path, &servers(times * 1_000, 100, "")).into()
        }),
    ];
    for (name, capture) in shapes {
        let [small, large] = [1, 10].map(|times| cost(5, PROGRAM, &["report", &capture(times)]));
        println!(
            "{name}: {:.2?} for 200,000 packets, {:.2?} for 2,000,000: {:.1}×",
            small.time,
            large.time,
            large.time.div_duration_f64(small.time)
        );
    }
}

/// A report for every exchange.
pub fn online(folder: &Path) {
    let path = folder.join("capture.pcap");
    for (name, server) in
        [("a steady clock", ""), ("a wandering clock", "clock.random_walk_ppm = 3")]
    {
        let [small, large] = [2_000, 20_000].map(|seconds| {
            cost(
                3,
                PROGRAM,
                &["report", "--every", "1s", simulate(&path, &servers(1, seconds, server))],
            )
            .time
        });
        println!(
            "{name}: {small:.2?} for 2,000 exchanges, {large:.2?} for 20,000: {:.1}×",
            large.div_duration_f64(small)
        );
    }
}

pub fn memory(folder: &Path) {
    const MONTH: &str = "clock.wander = { ppm = 0.5, period = \"24h\" }\nclock.steps = [{ at = \"12h\", every = \"24h\", size = \"20ms\" }]";
    let path = folder.join("capture.pcap");
    let measure = |name: &str, file: &str| {
        let cost = cost(1, PROGRAM, &["report", "--json", file]);
        let output =
            Command::new(PROGRAM).args(["report", "--json", file]).output().expect("a report");
        let report: serde_json::Value = serde_json::from_slice(&output.stdout).expect("JSON");
        let links = report["links"].as_array().expect("links");
        let busy: Vec<_> =
            links.iter().filter(|link| link["exchanges"].as_u64() > Some(500)).collect();
        let steps = busy
            .iter()
            .flat_map(|link| link["events"].as_array().expect("events"))
            .filter(|event| event["kind"] == "step")
            .count();
        println!(
            "{name}: {} packets, {:.1?}, {:.0} MB; {} busy links of {}, {steps} steps; evicted {}",
            report["packets"]["read"],
            cost.time,
            cost.megabytes,
            busy.len(),
            links.len(),
            report["evicted"]
        );
    };
    measure(
        "30 days of 4 servers at 1 s, each stepping daily",
        simulate(&path, &servers(4, 30 * 86_400, MONTH)),
    );
    measure("1,000,000 clients around 11 busy links", busy_server(&path, 1_000_000));
}
