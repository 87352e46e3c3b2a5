//! Real ptp4l, which only measures: it runs free, and may not set the clock.

use serde_json::Value;

use crate::lab::{Lab, unable_to_set_time};
use crate::support::{Folder, Running, eventually};

/// Eight messages a second, so that a master's term is over in moments.
const BRISK: &str = "-4 --logAnnounceInterval -3 --logSyncInterval -3 --logMinDelayReqInterval -3 --logMinPdelayReqInterval -3";
const HARMLESS: &str = "-S -q -m --free_running 1 --tx_timestamp_timeout 200";

struct Network {
    folder: Folder,
    lab: Lab,
    _captures: [Running; 2],
}

impl Network {
    fn new() -> Option<Self> {
        let folder = Folder::new();
        let lab = Lab::new(&folder, "ptp4l tcpdump setpriv")?;
        let captures = [0, 1].map(|host| {
            let (on, log) = (lab.on(host), format!("tcpdump{host}.log"));
            let capture = folder.start(
                &format!("{on} tcpdump -Z root -U --immediate-mode -s 2000 -i wire -w {host}.pcap"),
                &log,
            );
            folder.wait_for(&log, "listening");
            capture
        });
        Some(Self { folder, lab, _captures: captures })
    }

    fn ptp4l(&self, host: usize, options: &str) -> Running {
        self.start(host, &format!("-i wire {BRISK} {options}"))
    }

    /// A master on the second host, and its follower on the first.
    fn pair(&self, both: &str, [follower, master]: [&str; 2]) -> [Running; 2] {
        [(1, master), (0, follower)].map(|(host, own)| {
            let settings = format!("[global]; {both}; {own}").replace("; ", "\n");
            self.folder.write(&format!("{host}.cfg"), settings + "\n");
            self.start(host, &format!("-i wire -f {host}.cfg"))
        })
    }

    fn start(&self, host: usize, options: &str) -> Running {
        let (on, unable) = (self.lab.on(host), unable_to_set_time(&self.folder));
        self.folder.start(
            &format!("{on} {unable} ptp4l {HARMLESS} --uds_address $PWD/ptp4l{host} {options}"),
            &format!("ptp4l{host}.log"),
        )
    }

    /// Reads the capture as it grows, until it has what is `wanted`.
    fn report_with(&self, host: usize, wanted: impl Fn(&Value) -> bool) -> Value {
        eventually(|| {
            let report = serde_json::from_str(
                &self.folder.run(&format!("skewscope report --json {host}.pcap")).out,
            )
            .unwrap_or_default();
            if wanted(&report) {
                Ok(report)
            } else {
                Err(format!("{report}\n{}", self.folder.log("ptp4l0.log")))
            }
        })
    }

    fn finding(&self, code: &str, words: &str) -> Value {
        let is_it = |finding: &&Value| {
            finding["code"] == code
                && finding["message"].as_str().is_some_and(|text| text.contains(words))
        };
        let find = |report: &Value| report["findings"].as_array()?.iter().find(is_it).cloned();
        find(&self.report_with(0, |report| find(report).is_some())).unwrap()
    }
}

#[test]
fn a_failover_is_a_change_of_grandmaster() {
    let Some(network) = Network::new() else { return };
    let first = network.ptp4l(1, "--priority1 10 --clockClass 6");
    network.folder.wait_for("ptp4l1.log", "grand master role");
    let _second = network.ptp4l(0, "--announceReceiptTimeout 8");
    let followed =
        network.report_with(0, |report| report["links"][0]["exchanges"].as_u64() > Some(20));
    assert!(
        followed["findings"]
            .as_array()
            .unwrap()
            .iter()
            .all(|finding| finding["severity"] == "info"),
        "{followed}"
    );
    drop(first);
    assert_eq!(network.finding("grandmaster_change", "of class 6 to")["clock"], "192.0.2.1");
}

#[test]
fn masters_of_different_domains_are_a_mismatch() {
    let Some(network) = Network::new() else { return };
    let _both = [network.ptp4l(1, "--domainNumber 44 --clockClass 6"), network.ptp4l(0, "")];
    assert_eq!(network.finding("ptp_mismatch", "domainNumber")["clock"], "192.0.2.1");
}

#[test]
fn different_delay_mechanisms_are_a_mismatch() {
    let Some(network) = Network::new() else { return };
    let _both = [network.ptp4l(1, "-E --priority1 10"), network.ptp4l(0, "-P -s")];
    assert_eq!(network.finding("ptp_mismatch", "delay_mechanism")["clock"], "192.0.2.1");
}

const GPTP: &str = "transportSpecific 0x1; ptp_dst_mac 01:80:C2:00:00:0E; network_transport L2; \
    delay_mechanism P2P; gmCapable 1; follow_up_info 1; assume_two_step 1; logSyncInterval -3; \
    logMinPdelayReqInterval -2; neighborPropDelayThresh 80000000";
const TELECOM: &str = "dataset_comparison G.8275.x; domainNumber 44; logAnnounceInterval -2; \
    logSyncInterval -3; logMinDelayReqInterval -3; hybrid_e2e 1; inhibit_multicast_service 1";
const UNICAST_FOLLOWER: &str = "slaveOnly 1; [unicast_master_table]; table_id 1; \
    logQueryInterval -1; UDPv4 192.0.2.2; [wire]; unicast_master_table 1";

/// Both hosts share one clock, so the true error is zero.
fn is_healthy_at_both_ends(both: &str, own: [&str; 2]) {
    let Some(network) = Network::new() else { return };
    let _running = network.pair(both, own);
    for host in 0..2 {
        let report = network.report_with(host, |report| {
            let is_measured = |link: &Value| {
                link["samples"].as_u64() > Some(60) && link["offset_bounds_s"].is_array()
            };
            report["links"].as_array().is_some_and(|links| links.iter().any(is_measured))
        });
        let findings = report["findings"].as_array().unwrap();
        assert!(findings.iter().all(|one| one["severity"] == "info"), "{}", report["summary"]);
        let offsets =
            report["links"].as_array().unwrap().iter().filter_map(|link| link["offset_s"].as_f64());
        assert!(offsets.map(f64::abs).all(|offset| offset < 5e-4), "{}", report["summary"]);
    }
}

#[test]
fn the_default_profile_is_healthy() {
    let brisk = "logAnnounceInterval -2; logSyncInterval -3; logMinDelayReqInterval -3";
    is_healthy_at_both_ends(brisk, ["slaveOnly 1", "priority1 10"]);
}

#[test]
fn gptp_is_healthy() {
    is_healthy_at_both_ends(
        &format!("{GPTP}; logAnnounceInterval -1"),
        ["priority1 250", "priority1 10"],
    );
}

#[test]
fn the_automotive_profile_is_healthy() {
    let both = format!("{GPTP}; BMCA noop; inhibit_announce 1; asCapable true");
    is_healthy_at_both_ends(
        &both,
        ["slaveOnly 1; ignore_source_id 1", "masterOnly 1; inhibit_delay_req 1"],
    );
}

#[test]
fn negotiated_unicast_is_healthy() {
    is_healthy_at_both_ends(TELECOM, [UNICAST_FOLLOWER, "masterOnly 1; unicast_listen 1"]);
}

#[test]
fn a_master_without_unicast_service_ignores_the_requests() {
    let Some(network) = Network::new() else { return };
    let _running = network.pair(TELECOM, [UNICAST_FOLLOWER, "masterOnly 1; unicast_listen 0"]);
    assert_eq!(network.finding("no_reply", "for unicast Announce")["clock"], "192.0.2.2");
}
