//! Watching a link while its queue fills.

use std::io::Write;

use serde_json::Value;

use crate::lab::{Lab, chronyd};
use crate::support::{Folder, assert_near, eventually};
use crate::terminal::Session;

/// A LAN whose way out queues for 40 ms, from the 100th second to the 130th.
const QUEUE: &str = "duration = 200
[[server]]
delay = \"10us\"
queueing = { mean = \"5us\", distribution = \"gamma\" }
congestion = [{ at = 100, lasting = 30, forward = \"40ms\" }]";

#[test]
fn a_queue_shows_within_a_few_samples_and_its_event_stays() {
    let folder = Folder::new();
    folder.simulate(QUEUE);
    let reports = folder.ok("skewscope report --every 1s sim.pcap");
    let links: Vec<Value> = reports
        .lines()
        .map(|line| serde_json::from_str::<Value>(line).unwrap()["links"][0].take())
        .collect();
    let kinds = |link: &Value| {
        link["events"]
            .as_array()
            .unwrap()
            .iter()
            .map(|event| event["kind"].to_string())
            .collect::<String>()
    };
    let first = links.iter().position(|link| !kinds(link).is_empty()).unwrap();
    assert!((100..106).contains(&first), "{first}");
    assert!(links[first..].iter().all(|link| kinds(link) == "\"congestion\""));
    let [during, after] = [&links[120]["recent"], &links[160]["recent"]];
    assert_near(&during["rtt_p50_s"], 0.04, 0.025);
    assert_near(&during["forward_queueing_s"], 0.06, 0.059);
    assert_near(&during["reverse_queueing_s"], 0.0, 0.0001);
    assert_near(&after["rtt_max_s"], 0.0, 0.0002);
}

#[test]
fn a_zoomed_plot_follows_and_a_silent_link_turns_quiet() {
    let folder = Folder::new();
    folder.simulate("duration = 600\n[[server]]");
    folder.ok("mkfifo pipe");
    let mut session = Session::start(&folder, "$0 - <pipe");
    let (mut pipe, bytes) =
        (std::fs::File::create(folder.path("pipe")).unwrap(), folder.read("sim.pcap"));
    let mut parts = bytes[24..].chunks(106 * 400);
    pipe.write_all(&[&bytes[..24], parts.next().unwrap()].concat()).unwrap();
    session.after("", "400 packets");
    session.after("2", "samples and fit");
    session.after("++", "last 49.8 s shown");
    pipe.write_all(parts.next().unwrap()).unwrap();
    session.after("", "08:06:30");
    session.after("hhhhh", "f follow");
    pipe.write_all(parts.next().unwrap()).unwrap();
    session.after("", "1,200 packets");
    assert!(!session.text().contains("08:09:30"));
    session.after("f", "08:09:30");
    session.after("", "quiet");
    session.after("", "08:10:0");
    session.ends_cleanly("q");
}

#[test]
fn a_real_link_that_is_loaded_one_way_says_so_and_recovers() {
    let folder = Folder::new();
    let Some(lab) = Lab::new(&folder, "ping chronyd setpriv tc socat") else { return };
    let (here, there) = (lab.on(0), lab.on(1));
    let mut session = Session::start(&folder, &format!("{here} $0 -i wire"));
    session.after("", "Waiting");
    let _server = folder
        .start(&format!("{there} {}", chronyd(&folder, "-d", "'local stratum 3' allow")), "server");
    let client = chronyd(&folder, "-d", "'port 0' 'server 192.0.2.2 minpoll -3 maxpoll -3'");
    let _client = folder.start(&format!("{here} {client}"), "client");
    folder.ok(&format!("{here} ping -c 30 -i 0.1 192.0.2.2"));
    session.after("2", "icmp");
    session.after("/ntp\r", "Q back");
    // A capture is taken after its own host's queue, so the far end gets the load.
    folder.ok(&format!("{there} tc qdisc add dev wire root tbf rate 1mbit burst 2kb limit 1mb"));
    let burst = "head -c 9000 /dev/zero | socat -u -b 1000 - udp-sendto:192.0.2.1:9";
    let load = folder.start(&format!("{there} sh -c 'while {burst}; do sleep 0.05; done'"), "load");
    session.after("", "queueing");
    session.after("w", "Saved");
    let report = folder.json("cat skewscope-*.json");
    let recent = &report["links"][0]["recent"];
    assert!(
        recent["reverse_queueing_s"].as_f64()
            > recent["forward_queueing_s"].as_f64().map(|out| out * 10.0),
        "{recent}"
    );
    assert_eq!(report["clocks"].as_array().unwrap().len(), 2, "this host is one clock");
    drop(load);
    folder.ok(&format!("{there} tc qdisc del dev wire root"));
    eventually(|| {
        Some(())
            .filter(|()| !session.beside("▶").contains("queueing"))
            .ok_or_else(|| session.text())
    });
    session.after("p", "Stratum");
    session.ends_cleanly("q");
}
