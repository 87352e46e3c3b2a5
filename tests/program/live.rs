//! Live capture of real traffic, between network namespaces.

use serde_json::Value;

use crate::lab::{Lab, chronyd};
use crate::support::{Folder, assert_inside, assert_near, eventually, link};

pub fn latest(folder: &Folder, log: &str) -> Value {
    folder
        .log(log)
        .lines()
        .rev()
        .find_map(|line| serde_json::from_str(line).ok())
        .unwrap_or_default()
}

#[test]
fn real_ping_and_real_chronyd() {
    let folder = Folder::new();
    let Some(lab) = Lab::new(&folder, "ping chronyd setpriv") else { return };
    let (here, there) = (lab.on(0), lab.on(1));
    let monitor = folder
        .start(&format!("{here} skewscope report -i wire -w wire.pcap --every 0.1"), "reports");
    folder.wait_for("reports", "schema");
    let capabilities =
        folder.ok(&format!("cat /proc/{}/task/*/status | grep CapPrm | sort -u", monitor.0.id()));
    assert_eq!(
        u64::from_str_radix(capabilities["CapPrm:".len()..].trim(), 16).unwrap() & !0b1110,
        0,
        "only file access may remain"
    );

    let _server = folder
        .start(&format!("{there} {}", chronyd(&folder, "-d", "'local stratum 3' allow")), "server");
    let client = folder.start(
        &format!(
            "{here} {}",
            chronyd(&folder, "-d", "'port 0' 'server 192.0.2.2 minpoll -4 maxpoll -4'")
        ),
        "client",
    );
    folder.ok(&format!("{here} ping -c 20 -i 0.02 192.0.2.2"));
    let exchanges = |report: &Value, protocol: &str| {
        let mut links = report["links"].as_array()?.iter();
        links.find(|link| link["remote"] == "192.0.2.2" && link["protocol"] == protocol)?["exchanges"].as_u64()
    };
    eventually(|| {
        Some(latest(&folder, "reports"))
            .filter(|report| exchanges(report, "ntp") > Some(25))
            .ok_or(folder.log("client"))
    });
    drop(client);
    assert_eq!(monitor.stop("INT"), Some(0));

    let report = latest(&folder, "reports");
    assert_eq!(
        (
            exchanges(&report, "icmp-echo"),
            &report["packets"]["dropped"],
            &report["sources"][0]["stratum"]
        ),
        (Some(20), &0.into(), &3.into())
    );
    assert_inside(&link(&report, "192.0.2.2")["offset_bounds_s"], 0.0);
    let saved = folder.json("skewscope report --json wire.pcap");
    assert_eq!(saved.to_string().replace("wire.pcap", "wire"), report.to_string());
}

#[test]
fn a_vanished_interface_is_opened_again_and_fails_the_run_only_if_it_stays_away() {
    let folder = Folder::new();
    let Some(lab) = Lab::new(&folder, "ping") else { return };
    let here = lab.on(0);
    let [returned, away] = ["returned", "away"]
        .map(|log| folder.start(&format!("{here} skewscope report -i wire --every 0.1 icmp"), log));
    let both_say = |text| ["returned", "away"].map(|log| folder.wait_for(log, text));
    both_say("schema");
    folder.ok(&format!("{here} ping -c 3 -i 0.02 192.0.2.2"));
    both_say("\"exchanges\":3");
    folder.ok(&format!("{here} ip link del wire"));
    both_say("warning: wire: it vanished");
    assert_eq!(away.stop("INT"), Some(2));
    assert_eq!(link(&latest(&folder, "away"), "192.0.2.2")["exchanges"], 3);

    lab.plug_in(&folder);
    folder.wait_for("returned", "warning: wire: it returned");
    assert!(folder.ok(&format!("{here} ip -d link show wire")).contains("promiscuity 1"));
    folder.ok(&format!("{here} ping -c 4 -i 0.02 192.0.2.2"));
    assert_eq!(returned.stop("INT"), Some(0));
    let report = latest(&folder, "returned");
    assert_eq!(link(&report, "192.0.2.2")["exchanges"], 7);
    assert_eq!(report["packets"]["read"], 14, "the filter still holds");
}

#[test]
fn the_capture_follows_its_name_to_another_interface() {
    let folder = Folder::new();
    let Some(lab) = Lab::new(&folder, "ping") else { return };
    let here = lab.on(0);
    let monitor =
        folder.start(&format!("{here} skewscope report -i wire --every 0.1 icmp"), "reports");
    folder.wait_for("reports", "schema");
    for host in [lab.on(0), lab.on(1)] {
        let rename =
            "ip link set wire name old || { ip link set wire down && ip link set wire name old; }";
        folder.ok(&format!("{host} sh -c 'ip addr flush wire; {rename}'"));
    }
    lab.plug_in(&folder);
    folder.wait_for("reports", "wire: it returned");
    folder.ok(&format!("{here} ping -c 3 -i 0.02 192.0.2.2"));
    assert_eq!(monitor.stop("INT"), Some(0));
    assert_eq!(link(&latest(&folder, "reports"), "192.0.2.2")["exchanges"], 3);
}

#[test]
fn tcpdumps_capture_flags() {
    let folder = Folder::new();
    let Some(lab) = Lab::new(&folder, "ping tcpdump tshark") else { return };
    let here = lab.on(0);
    let types = |program: &str| -> Vec<String> {
        let listing = folder.ok(&format!("{here} {program} -i wire -J 2>&1"));
        listing
            .lines()
            .skip(1)
            .filter_map(|line| line.split_whitespace().next())
            .map(Into::into)
            .collect()
    };
    assert_eq!(types("skewscope"), types("tcpdump"));
    folder
        .run(&format!("{here} skewscope report -i wire -j adapter_unsynced"))
        .expect(2, "wire: it has no adapter_unsynced timestamps, only host");

    let flags = "-i wire -nn -p -s 60 -j host -w cut.pcap icmp";
    let monitor = folder.start(&format!("{here} skewscope report {flags}"), "report");
    folder.wait_for(
        "report",
        "skewscope: wire has host timestamps (the system clock), in nanoseconds",
    );
    assert!(folder.ok(&format!("{here} ip -d link show wire")).contains("promiscuity 0"));
    folder.ok(&format!("{here} ping -c 1 192.0.2.2"));
    assert_eq!(monitor.stop("INT"), Some(0));
    assert_eq!(
        folder.ok("tshark -r cut.pcap -T fields -e frame.len -e frame.cap_len"),
        "98\t60\n".repeat(2)
    );
}

/// A preloaded library stands in for a system whose libpcap has only microseconds.
#[test]
fn microseconds_are_not_read_as_nanoseconds() {
    let folder = Folder::new();
    let Some(lab) = Lab::new(&folder, "ping cc tshark") else { return };
    folder.write("old.c", "int pcap_set_tstamp_precision(void *p, int wanted) { return -12; }");
    folder.ok("cc -shared -fPIC old.c -o old.so");
    let command = "env LD_PRELOAD=./old.so skewscope report -i wire -j host -w old.pcap icmp";
    let monitor = folder.start(&format!("{} {command}", lab.on(0)), "report");
    folder.wait_for("report", "in microseconds");
    let pings = folder.ok(&format!("{} ping -D -c 4 -i 0.3 192.0.2.2", lab.on(0)));
    assert_eq!(monitor.stop("INT"), Some(0));
    let printed = pings.lines().filter_map(|line| line.strip_prefix('[')?.split(']').next());
    let captured = folder.ok("tshark -r old.pcap -Y icmp.type==0 -T fields -e frame.time_epoch");
    let seconds = |text: &str| text.parse::<f64>().unwrap();
    let lags: Vec<f64> =
        printed.zip(captured.lines()).map(|(a, b)| seconds(a) - seconds(b)).collect();
    assert!(lags.len() == 4 && lags.iter().all(|lag| (0.0..0.25).contains(lag)), "{lags:?}");
}

#[test]
fn icmp_probes_read_the_kernels_clock() {
    let folder = Folder::new();
    let Some(lab) = Lab::new(&folder, "setpriv") else { return };
    let report = folder.json(&format!(
        "{} skewscope probe --icmp --json -c 30 --interval 7ms 192.0.2.2",
        lab.on(0)
    ));
    assert_eq!(link(&report, "192.0.2.2")["exchanges"], 30);
    assert_near(&link(&report, "192.0.2.2")["offset_s"], 0.0, 0.001);
    for arguments in ["probe --icmp 192.0.2.2", "report -i wire"] {
        folder
            .run(&format!("{} setpriv --bounding-set -net_raw skewscope {arguments}", lab.on(0)))
            .expect(2, "setcap cap_net_raw");
    }
    assert!(folder.ok(&format!("{} skewscope -D", lab.on(0))).contains("wire  192.0.2.1"));
}

#[test]
fn a_filter_applies_to_files_too() {
    let report = Folder::new().json(
        "skewscope report --json -c 100 -r $REPO/captures/four-servers.pcap.xz host 192.0.2.13",
    );
    assert_eq!(
        (report["links"].as_array().unwrap().len(), report["packets"]["read"].as_u64()),
        (1, report["packets"]["skipped"]["filtered"].as_u64().map(|filtered| filtered + 100))
    );
}
