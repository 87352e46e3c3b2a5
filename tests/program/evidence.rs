//! From a finding to its packets. tshark says what those packets are.

use serde_json::Value;

use crate::support::{Folder, repository};
use crate::terminal::Session;

fn numbers(finding: &Value) -> Vec<u64> {
    finding["frames"]
        .as_array()
        .unwrap()
        .iter()
        .map(|frame| frame["number"].as_u64().unwrap())
        .collect()
}

fn tshark(folder: &Folder, filter: &str, fields: &str) -> Vec<String> {
    folder.write("filter", filter);
    let fields = fields.replace(' ', " -e ");
    let rows =
        folder.ok(&format!("TZ=UTC tshark -r a.pcap -Y \"$(cat filter)\" -T fields -e {fields}"));
    rows.lines().map(str::to_owned).collect()
}

fn unpack(folder: &Folder, name: &str) {
    folder.ok(&format!("xz -dc $REPO/captures/{name}.*.xz >a.pcap"));
}

#[test]
fn every_findings_filter_keeps_its_frames() {
    let folder = Folder::new();
    if !folder.can_run("tshark xz") {
        return;
    }
    for capture in ["sources", "paused-machine", "ptp-failover"] {
        unpack(&folder, capture);
        let report = folder.json("skewscope report --json a.pcap");
        let findings = report["findings"].as_array().unwrap();
        assert!(!findings.is_empty());
        for finding in findings {
            let kept = tshark(&folder, finding["filter"].as_str().unwrap(), "frame.number");
            let is_kept = |number: &u64| kept.contains(&number.to_string());
            assert!(
                !numbers(finding).is_empty() && numbers(finding).iter().all(is_kept),
                "{finding}"
            );
            let all = report["packets"]["read"].as_u64().unwrap() as usize;
            assert!(kept.len() < all || finding["clock"] == "a", "{finding}");
        }
    }
}

#[test]
fn the_frames_of_a_step_lie_on_both_sides_of_it() {
    let folder = Folder::new();
    if !folder.can_run("tshark") {
        return;
    }
    let servers =
        [11, 12, 13].map(|host| format!("[[server]]\naddress = \"192.0.2.{host}\"\n")).concat();
    folder.simulate(&format!(
        "duration = 300\nlocal.steps = [{{ at = 100, size = -20 }}]\n{servers}"
    ));
    folder.ok("mv sim.pcap a.pcap");
    let report = folder.json("skewscope report --json a.pcap");
    let times: Vec<f64> = tshark(&folder, "ntp", "frame.time_epoch")
        .iter()
        .map(|time| time.parse().unwrap())
        .collect();
    let first_after =
        times.windows(2).position(|pair| pair[1] < pair[0] - 10.0).unwrap() as u64 + 2;
    let step = report["findings"]
        .as_array()
        .unwrap()
        .iter()
        .find(|one| one["code"] == "local_clock_step")
        .unwrap();
    let cited = numbers(step);
    assert!(cited[0] < first_after && cited[cited.len() - 1] >= first_after, "{step}");
    assert!(cited.iter().all(|number| number.abs_diff(first_after) < 12), "{step}");
}

#[test]
fn a_finding_leads_to_its_packets_and_they_can_be_saved() {
    let folder = Folder::new();
    if !folder.can_run("tshark xz") {
        return;
    }
    unpack(&folder, "sources");
    let mut session = Session::start(&folder, "$0 a.pcap");
    session.after("", "ended");
    session.after("3/unsynchronised\r", "Wireshark filter");
    session.after("p", "Stratum");
    let frames: Vec<String> =
        session.beside("▶").split_whitespace().take(2).map(str::to_owned).collect();
    let fields = "ntp.flags.mode ntp.flags.li ntp.stratum frame.time_epoch";
    let [request, reply] = [0, 1].map(|place| {
        tshark(&folder, &format!("frame.number == {}", frames[place]), fields).remove(0)
    });
    let reply: Vec<&str> = reply.split('\t').collect();
    assert!(request.starts_with("3\t") && reply[..2] == ["4", "3"], "{request} {reply:?}");
    assert_eq!(session.beside("Stratum").split_whitespace().nth(1), Some(reply[2]));
    // t4 is the reply's capture time, to the microsecond.
    assert!(session.beside("t4 ").contains(&reply[3][10..17]), "{reply:?} in\n{}", session.text());
    assert!(session.beside("Leap").ends_with("3 (unsync)"));

    session.after("W", "packets as skewscope-");
    let count = session.beside("Saved ").split(' ').next().unwrap().replace(',', "");
    let saved = folder.ok("tshark -r skewscope-*.pcapng -T fields -e frame.time_epoch");
    assert!(saved.lines().count().to_string() == count && saved.contains(reply[3]), "{saved}");
    session.after("\x1b", "Severity");
    session.after("\r", "Error now");
    assert!(session.beside("▶").contains("unsynchronised"), "{}", session.text());
    session.ends_cleanly("q");
}

#[test]
fn ptp_and_logs_show_their_messages_and_rows() {
    let folder = Folder::new();
    if !folder.can_run("tshark xz") {
        return;
    }
    unpack(&folder, "ptp-failover");
    let mut session = Session::start(&folder, "$0 a.pcap");
    session.after("", "ended");
    session.after("3/grandmaster_change\rp", "Grandmaster");
    let frame = session.beside("▶").split(' ').next().unwrap().to_owned();
    let shown = ["Sequence", "Class"].map(|name| session.beside(name)).join("\t");
    let fields = "ptp.v2.sequenceid ptp.v2.an.grandmasterclockclass";
    assert_eq!(tshark(&folder, &format!("frame.number == {frame}"), fields), [shown]);
    session.ends_cleanly("q");

    let log = repository("tests/data/logs/loopstats");
    let mut session = Session::start(&folder, &format!("cat {log} | $0 -"));
    session.after("", "ended");
    let text = std::fs::read_to_string(log).unwrap();
    session.after("2p", text.lines().last().unwrap());
    assert!(session.beside("▶").starts_with(&format!("{} ", text.lines().count())));
    session.after("g1m\r", "cannot be read again");
    session.ends_cleanly("q");
}
