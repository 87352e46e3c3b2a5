//! Real ptp4l, which only measures: it runs free, and may not set the clock.

use serde_json::Value;

use crate::lab::{Lab, unable_to_set_time};
use crate::support::{Folder, Running, eventually};

/// Eight messages a second, so that a master's term is over in moments.
const BRISK: &str = "-S -4 -i wire -q -m --free_running 1 --logAnnounceInterval -3 --logSyncInterval -3 --logMinDelayReqInterval -3 --logMinPdelayReqInterval -3 --tx_timestamp_timeout 200";

struct Network {
    folder: Folder,
    lab: Lab,
    _capture: Running,
}

impl Network {
    fn new() -> Option<Self> {
        let folder = Folder::new();
        let lab = Lab::new(&folder, "ptp4l tcpdump setpriv")?;
        let capture = folder.start(
            &format!("{} tcpdump -Z root -U --immediate-mode -i wire -w ptp.pcap udp", lab.on(0)),
            "tcpdump.log",
        );
        folder.wait_for("tcpdump.log", "listening");
        Some(Self { folder, lab, _capture: capture })
    }

    fn ptp4l(&self, host: usize, options: &str) -> Running {
        let (on, unable) = (self.lab.on(host), unable_to_set_time(&self.folder));
        self.folder.start(
            &format!("{on} {unable} ptp4l {BRISK} --uds_address $PWD/ptp4l{host} {options}"),
            &format!("ptp4l{host}.log"),
        )
    }

    /// Reads the capture as it grows, until it has what is `wanted`.
    fn report_with(&self, wanted: impl Fn(&Value) -> bool) -> Value {
        eventually(|| {
            let report =
                serde_json::from_str(&self.folder.run("skewscope report --json ptp.pcap").out)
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
        find(&self.report_with(|report| find(report).is_some())).unwrap()
    }
}

#[test]
fn a_failover_is_a_change_of_grandmaster() {
    let Some(network) = Network::new() else { return };
    let first = network.ptp4l(1, "--priority1 10 --clockClass 6");
    network.folder.wait_for("ptp4l1.log", "grand master role");
    let _second = network.ptp4l(0, "--announceReceiptTimeout 8");
    let followed =
        network.report_with(|report| report["links"][0]["exchanges"].as_u64() > Some(20));
    assert!(
        followed["findings"]
            .as_array()
            .unwrap()
            .iter()
            .all(|finding| finding["severity"] == "info"),
        "{followed}"
    );
    drop(first);
    assert_eq!(
        network.finding("grandmaster_change", "of class 248, in place of")["clock"],
        "192.0.2.1"
    );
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
