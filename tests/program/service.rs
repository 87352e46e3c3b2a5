//! A monitor that is left running: restarts, a full disk, and the shipped unit.

use crate::lab::Lab;
use crate::live::latest;
use crate::monitoring::{page_with, serve};
use crate::support::{Folder, PROGRAM, free_port, link, repository};

/// Runs a monitor through some pings, and returns how many its report then knows of.
fn run(folder: &Folder, lab: &Lab, flags: &str, pings: u32) -> u64 {
    let command = format!("{} skewscope report -i wire --every 0.1 {flags} icmp", lab.on(0));
    let monitor = folder.start(&command, "reports");
    folder.wait_for("reports", "schema");
    folder.ok(&format!("{} ping -c {pings} -i 0.01 192.0.2.2", lab.on(0)));
    assert_eq!(monitor.stop("TERM"), Some(0), "{}", folder.log("reports"));
    link(&latest(folder, "reports"), "192.0.2.2")["exchanges"].as_u64().unwrap()
}

#[test]
fn restarts_keep_the_history_also_in_a_full_ring() {
    let folder = Folder::new();
    let Some(lab) = Lab::new(&folder, "ping tshark") else { return };
    for name in ["a.pcap", "b.pcapng"] {
        let known =
            [3, 4, 5].map(|pings| run(&folder, &lab, &format!("-w {name} -C 1 -W 2"), pings));
        assert_eq!(known, [3, 7, 12]);
        let packets = format!("for n in 0 1; do tshark -r {name}$n | wc -l; done");
        assert_eq!(folder.ok(&packets), "6\n18\n");
    }
}

#[test]
fn a_restart_after_a_crash_reads_what_is_whole_and_overwrites_nothing() {
    let folder = Folder::new();
    let Some(lab) = Lab::new(&folder, "ping") else { return };
    for (name, flags) in [("a.pcap", "-C 1"), ("b%Y.pcap", "-G 1h")] {
        let (flags, file) = (format!("-w {name} {flags}"), format!("$(date +{name})"));
        run(&folder, &lab, &flags, 3);
        folder.ok(&format!("truncate -s -10 {file} && cp {file} kept"));
        assert_eq!(run(&folder, &lab, &flags, 4), 6);
        assert!(folder.log("reports").contains("cut short at byte"));
        folder.ok(&format!("cmp {file} kept && test -s {file}1"));
    }
    folder.write("a.pcap2", "somebody's notes");
    folder
        .run(&format!("{} skewscope report -i wire -w a.pcap -C 1", lab.on(0)))
        .expect(2, "a.pcap2: not a pcap");
}

#[test]
fn names_that_cannot_be_read_back_and_zeroed_or_busy_files_are_kept() {
    let folder = Folder::new();
    let Some(lab) = Lab::new(&folder, "ping") else { return };
    assert_eq!([3, 4].map(|pings| run(&folder, &lab, "-w %Z.pcap -G 1h", pings)), [3, 4]);
    assert!(folder.log("reports").contains("a restart will keep these files but not read them"));
    assert_eq!(folder.ok("ls *.pcap* | wc -l"), "2\n");

    folder.write("ring1", [0; 4_096]);
    assert_eq!(run(&folder, &lab, "-w ring -C 1 -W 3", 3), 3);
    let command = format!("{} skewscope report -i wire -w busy -C 1 --every 0.1", lab.on(0));
    let _first = folder.start(&command, "first");
    folder.wait_for("first", "schema");
    folder.run(&command).expect(2, "busy: another run is writing it");
}

#[test]
fn old_history_is_not_passed_off_as_the_present() {
    let folder = Folder::new();
    let Some(lab) = Lab::new(&folder, "ping") else { return };
    folder.simulate("start = 1700000000\nduration = 100\n[[server]]");
    let command = "skewscope report -i lo -w sim.pcap -C 1 --duration 0.5 --max-offset 1s";
    let done = folder.run(&format!("{} {command}", lab.on(0)));
    let summary = done.expect(2, "nothing to check").out.replace('\n', " ");
    assert!(summary.starts_with("This host has exchanged nothing with a time source for"));
    assert!(summary.contains("since 2023-11-14 22:14:59. When last measured, "), "{summary}");
}

#[test]
fn a_full_disk_stops_the_writing_and_not_the_monitor() {
    let folder = Folder::new();
    let server = format!("127.0.0.1:{}", free_port());
    let _peer = folder.start(&format!("skewscope peer --listen {server} --reference"), "peer");
    folder.wait_for("peer", "listening");
    let (monitor, address) =
        serve(&folder, &format!("probe --interval 20ms -w /dev/full {server}"));
    page_with(&address, "/metrics", "skewscope_write_failed 1");
    folder.wait_for("monitor", "warning: /dev/full: No space left");
    page_with(&address, "/metrics", "skewscope_time_samples 9");
    assert_eq!(monitor.stop("TERM"), Some(2));
    assert!(!folder.log("monitor").contains("bad_timestamps"), "a peer's cookie is no time");
}

#[test]
fn systemd_accepts_the_unit_and_its_command_runs() {
    let folder = Folder::new();
    let Some(lab) = Lab::new(&folder, "systemd-analyze") else { return };
    let unit = std::fs::read_to_string(repository("config/skewscope.service")).unwrap();
    let unit = unit.replace("/usr/local/bin/skewscope", PROGRAM);
    folder.write("skewscope.service", &unit);
    let verdict = folder.run("systemd-analyze verify ./skewscope.service");
    assert!(!verdict.expect(0, "").err.contains("skewscope.service"), "{}", verdict.err);

    let unit =
        unit.replace("\\\n", "").replace("%H", "here").replace("%S", ".").replace("/etc/", "");
    let command = unit.lines().find_map(|line| line.strip_prefix("ExecStart=")).unwrap();
    let command = format!("mkdir -p skewscope && {} {command} --duration 0.1", lab.on(0));
    assert!(folder.ok(&command).contains("any has host timestamps"));
    folder.write("skewscope.toml", "nonsense = 1");
    folder.run(&command).expect(2, "skewscope.toml: ");
}
