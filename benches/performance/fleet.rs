//! Time and memory on many hosts' records.

use std::fmt::Write;
use std::path::Path;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use crate::traffic::{servers, simulate};
use crate::{PROGRAM, cost};

const POLL: u32 = 64;
const SERVERS: u32 = 4;

pub fn run(folder: &Path) {
    let fleet = folder.join("fleet");
    let [small, large] = [0..50, 50..500].map(|hosts| {
        hosts.for_each(|host| write_logs(&fleet.join(format!("host{host}")), host));
        cost(1, PROGRAM, &["report", fleet.to_str().expect("a plain name")])
    });
    println!(
        "a day of chrony's three logs: {:.1?} for 50 hosts, {:.1?} for 500: {:.1}×, {:.0} MB",
        small.time,
        large.time,
        large.time.div_duration_f64(small.time),
        large.megabytes
    );
    std::fs::remove_dir_all(fleet).expect("its own folder");

    let capture = |host: u64| {
        let mut scenario = servers(SERVERS, 1_000, "");
        scenario.seed = host;
        simulate(&folder.join(format!("host{host}.pcap")), &scenario).to_owned()
    };
    let captures: Vec<String> = (0..200).map(capture).collect();
    let [small, large] = [20, 200].map(|hosts| {
        let files = captures[..hosts].iter().map(String::as_str);
        cost(3, PROGRAM, &["report"].into_iter().chain(files).collect::<Vec<_>>())
    });
    println!(
        "captures of 8,000 packets, side by side: {:.2?} for 20 hosts, {:.2?} for 200: {:.1}×, {:.0} MB",
        small.time,
        large.time,
        large.time.div_duration_f64(small.time),
        large.megabytes
    );
}

/// A healthy host that updates its clock at every poll of its first server.
fn write_logs(folder: &Path, seed: u64) {
    let mut random = Pcg64::seed_from_u64(seed);
    let [mut measurements, mut statistics, mut tracking] = [(); 3].map(|()| String::new());
    for second in (0..86_400).step_by((POLL / SERVERS) as usize) {
        let server = second % POLL * SERVERS / POLL;
        let [out, back] = [(); 2].map(|()| 5e-3 - 3e-4 * random.random::<f64>().ln());
        let (offset, delay) = (number((out - back) / 2.0), number(out + back));
        let smoothed = number(random.random_range(-5e-5..5e-5));
        let (hour, minute) = (second / 3_600, second / 60 % 60);
        let lead = format!("2027-01-15 {hour:02}:{minute:02}:{:02} 192.0.2.1{server}", second % 60);
        _ = writeln!(
            measurements,
            "{lead} N 2 111 111 1111 6 6 0.00 {offset} {delay} 1.0e-06 1.0e-03 1.0e-03 C0000263 4B K K"
        );
        _ = writeln!(
            statistics,
            "{lead} 1.0e-04 {smoothed} 5.0e-05 1.0e-08 1.0e-07 1.0e-02 16 0 8 0.00"
        );
        if server == 0 {
            _ = writeln!(
                tracking,
                "{lead} 3 12.000 0.050 {smoothed} N 3 5.0e-05 0.000e+00 1.1e-02 1.0e-03 7.0e-03"
            );
        }
    }
    std::fs::create_dir_all(folder).expect("a folder");
    for (name, rows) in
        [("measurements", measurements), ("statistics", statistics), ("tracking", tracking)]
    {
        std::fs::write(folder.join(format!("{name}.log")), rows).expect("a log");
    }
}

/// As chronyd writes it, with two digits in the exponent.
fn number(seconds: f64) -> String {
    format!("{seconds:.3e}").replace("e-", "e-0")
}
