//! Live capture of real traffic, between network namespaces.

use serde_json::Value;

use crate::lab::{Lab, chronyd};
use crate::support::{Folder, assert_inside, assert_near, eventually, link};

fn latest(folder: &Folder, log: &str) -> Value {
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
    assert_eq!(folder.json("skewscope report --json wire.pcap"), report);
}

#[test]
fn a_vanished_interface_still_gives_its_report() {
    let folder = Folder::new();
    let Some(lab) = Lab::new(&folder, "ping") else { return };
    let mut monitor = folder
        .start(&format!("{} skewscope report -i wire --every 0.1 icmp", lab.on(0)), "reports");
    folder.wait_for("reports", "schema");
    folder.ok(&format!("{} ping -c 3 -i 0.02 192.0.2.2", lab.on(0)));
    folder.wait_for("reports", "\"exchanges\":3");
    folder.ok(&format!("{} ip link del wire", lab.on(0)));
    assert_eq!(monitor.0.wait().unwrap().code(), Some(2));
    assert!(folder.log("reports").contains("skewscope: wire: "));
    assert_eq!(link(&latest(&folder, "reports"), "192.0.2.2")["exchanges"], 3);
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
