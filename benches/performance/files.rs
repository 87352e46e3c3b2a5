//! Time and memory on capture files.

use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use skewscope::internals::OpenFile;
use skewscope::{Analyser, Protocol, Span};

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
    println!("tcpdump copy: {:.2?}, CPU {:.2?}", copy.time, copy.cpu);
    let [wall, cpu] = [(report.time, copy.time), (report.cpu, copy.cpu)]
        .map(|(ours, its)| ours.div_duration_f64(its));
    println!(
        "report: {:.2?}, {wall:.1}×; CPU {:.2?}, {cpu:.1}×; {:.0} MB",
        report.time, report.cpu, report.megabytes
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
            "{name}: {:.2?} for 200,000 packets, {:.2?} for 2,000,000: {:.1}×, {:.0} MB",
            small.time,
            large.time,
            large.time.div_duration_f64(small.time),
            large.megabytes
        );
    }
}

/// Each published method, following one link that is reset every thousand exchanges.
pub fn methods(folder: &Path) {
    const RESETS: &str = "clock.steps = [{ at = 500, every = 1000, size = \"10ms\" }]";
    let paths = ["small", "large"].map(|name| folder.join(name));
    let files = [
        simulate(&paths[0], &servers(1, 30_000, RESETS)),
        simulate(&paths[1], &servers(1, 300_000, RESETS)),
    ];
    for method in ["curve", "hull", "resets", "marching", "prcsea"] {
        let [small, large] =
            files.map(|file| cost(2, PROGRAM, &["report", "--method", method, file]));
        println!(
            "{method}: {:.2?} and {:.0} MB for 30,000 exchanges, {:.2?} and {:.0} MB for 300,000: {:.1}×",
            small.time,
            small.megabytes,
            large.time,
            large.megabytes,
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
    let file = simulate(&path, &servers(4, 86_400, "clock.random_walk_ppm = 3"));
    let lines = Command::new(PROGRAM)
        .args(["report", "--every", "60s", file])
        .output()
        .expect("a report")
        .stdout;
    let lengths = lines.trim_ascii_end().split(|&byte| byte == b'\n').map(<[u8]>::len);
    let longest = lengths.rev().skip(1).max().expect("several lines");
    println!(
        "a day of 4 servers, --every 60s: {} MB, and at most {longest} bytes a line before the last",
        lines.len() / 1_000_000
    );
    after_each_exchange();
}

/// The library's whole report, for a thousand exchanges from ten minutes on and from a day on.
fn after_each_exchange() {
    let (exchanges, _) = servers(1, 87_400, "clock.random_walk_ppm = 3").exchanges();
    let (mut analyser, mut spent) = (Analyser::default(), [Duration::ZERO; 2]);
    for (second, exchange) in exchanges.into_iter().enumerate() {
        analyser.add_exchange(&"local".into(), &"server".into(), Protocol::Ntp, exchange);
        if let Some(place) =
            [600, 86_400].iter().position(|&from| (from..from + 1_000).contains(&second))
        {
            spent[place] += timed(|| analyser.report()).1 / 1_000;
        }
    }
    println!("one report: {:.2?} after ten minutes, {:.2?} after a day", spent[0], spent[1]);
}

fn timed<T>(work: impl FnOnce() -> T) -> (T, Duration) {
    let started = Instant::now();
    (work(), started.elapsed())
}

/// Going to a time on the screen, and then one exchange on.
pub fn seek(folder: &Path) {
    let path = folder.join("capture.pcap");
    for (links, seconds) in [(100, 10_000), (4, 250_000)] {
        let report = cost(3, PROGRAM, &["report", simulate(&path, &servers(links, seconds, ""))]);
        let (mut file, reading) = timed(|| OpenFile::read(&path).expect("a capture"));
        let (mut jumps, mut steps) = (Vec::new(), Vec::new());
        for turn in 1..=40 {
            let time = Span::from_secs((turn * 17 % 41 * seconds / 41).into());
            let (exchanges, took) = timed(|| file.go_to(time).expect("the same file"));
            jumps.push(took);
            steps.push(timed(|| file.go_to_exchange(exchanges + 1).expect("the same file")).1);
        }
        println!(
            "2,000,000 packets on {links} links: {:.2?} to report, {reading:.2?} to open",
            report.time
        );
        for (name, mut times) in [("going to a time", jumps), ("one exchange on", steps)] {
            times.sort();
            println!("  {name}: median {:.1?}, longest {:.1?}", times[20], times[39]);
        }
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
