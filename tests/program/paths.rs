//! Real queues and real loss on a path through three routers, and the probes that find them.

use serde_json::Value;

use crate::lab::Lab;
use crate::support::{Folder, Running, anywhere, eventually, link};

const FAR: &str = "198.51.100.4";
const ROUTERS: [&str; 3] = ["198.51.100.1", "198.51.100.2", "198.51.100.3"];

/// A probe that prints a report every second.
struct Watch<'a> {
    folder: &'a Folder,
    _probe: Running,
}

impl<'a> Watch<'a> {
    fn start(folder: &'a Folder, command: &str) -> Self {
        Self { folder, _probe: folder.start(&format!("{command} --every 1s"), "reports") }
    }

    /// The first of the latest reports that is wanted.
    #[track_caller]
    fn until(&self, is_wanted: impl Fn(&Value) -> bool) -> Value {
        eventually(|| {
            let reports = self.folder.log("reports");
            let last: Value = reports
                .lines()
                .rev()
                .find_map(|line| serde_json::from_str(line).ok())
                .ok_or(&reports)?;
            if is_wanted(&last) {
                Ok(last)
            } else {
                Err(format!("{} {}", last["summary"], last["links"][0]["hops"]))
            }
        })
    }

    #[track_caller]
    fn says(&self, words: &str) -> Value {
        self.until(|report| report["summary"].as_str().unwrap().contains(words))
    }

    fn has_seen_calm(&self) {
        self.until(|report| report["links"][0]["exchanges"].as_u64() > Some(30));
    }
}

/// How a report names the ends of the cable from this host of the row to the next.
fn between(cable: usize) -> String {
    let name = |host: usize| match host {
        0 => "this host".to_owned(),
        4 => FAR.to_owned(),
        _ => format!("{} (hop {host})", ROUTERS[host - 1]),
    };
    format!("between {} and {}", name(cable), name(cable + 1))
}

/// Runs a trial for each cable and each direction, side by side. It gets the host that sends into that cable,
/// and the name of its wire.
fn at_each_place(programs: &str, trial: impl Fn(&Folder, &Lab, usize, (usize, &str)) + Sync) {
    std::thread::scope(|scope| {
        for cable in 0..4 {
            for sender in [(cable, "out"), (cable + 1, "back")] {
                let trial = &trial;
                scope.spawn(move || {
                    let folder = Folder::new();
                    Lab::routed(&folder, programs)
                        .into_iter()
                        .for_each(|lab| trial(&folder, &lab, cable, sender));
                });
            }
        }
    });
}

#[test]
fn a_full_queue_is_named_with_its_place_and_its_direction() {
    at_each_place("ping tc socat", |folder, lab, cable, (host, wire)| {
        let watch = Watch::start(
            folder,
            &format!("{} skewscope probe --icmp --hops --interval 200ms {FAR}", lab.on(0)),
        );
        watch.has_seen_calm();
        folder.ok(&format!(
            "{} tc qdisc add dev {wire} root tbf rate 1mbit burst 2kb limit 1mb",
            lab.on(host)
        ));
        // It sends for as long as its buffer has room, which keeps about 130 ms in the queue.
        let load = format!(
            "{} socat -u -b 1000 /dev/zero udp-datagram:255.255.255.255:9,broadcast,so-bindtodevice={wire},sndbuf=35000",
            lab.on(host)
        );
        let load = folder.start(&load, "load");
        let (words, direction) =
            if wire == "out" { ("out", "forward") } else { ("back", "reverse") };
        let report = watch.says(&format!("on the way {words}, {}", between(cable)));
        let finding = &report["findings"][0];
        assert_eq!(
            (&finding["code"], &finding["spells"][0]["direction"]),
            (&"queueing".into(), &direction.into())
        );
        // One that is over in a moment would be a stall.
        watch.until(|report| {
            let [first, last] = ["first", "last"].map(|end| report["findings"][0][end].as_f64());
            last > first.map(|first| first + 8.0)
        });
        drop(load);
        let report = watch.until(|report| report["findings"][0]["active"] == false);
        let events = report["links"][0]["events"].as_array().unwrap();
        assert!(events.iter().all(|event| event["kind"] == "congestion"), "{events:?}");
    });
}

fn drop_half(folder: &Folder, lab: &Lab, host: usize, wire: &str) {
    // The first host would know of what its own firewall drops, so the next drops that as it arrives.
    let (host, hook, packets) = match host {
        0 => (1, "prerouting", "iifname back".to_owned()),
        _ => (host, "postrouting", format!("oifname {wire}")),
    };
    let rules = format!(
        "table inet lab {{ chain last {{ type filter hook {hook} priority 0; {packets} numgen random mod 2 0 drop; }}; }}"
    );
    folder.ok(&format!("{} nft '{rules}'", lab.on(host)));
}

#[test]
fn loss_is_named_with_its_place_and_by_two_captures_with_its_direction() {
    at_each_place("ping nft tcpdump", |folder, lab, cable, (host, wire)| {
        let captures = [(0, "out", "near"), (4, "back", "far")].map(|(host, wire, name)| {
            let capture = folder.start(
                &format!("{} tcpdump -Z root -i {wire} -w {name}.pcap icmp", lab.on(host)),
                name,
            );
            folder.wait_for(name, "listening");
            capture
        });
        let watch = Watch::start(
            folder,
            &format!("{} skewscope probe --ping --hops --interval 200ms {FAR}", lab.on(0)),
        );
        watch.has_seen_calm();
        drop_half(folder, lab, host, wire);
        watch.says(&format!("are being lost, {}", between(cable)));
        watch.says("The direction is unknown.");
        captures.into_iter().for_each(|capture| _ = capture.stop("INT"));
        // The far end drops its own packets before its capture sees them.
        if host < 4 {
            let report = folder.json("skewscope report --json near.pcap far.pcap");
            let [lossy, clean] = if wire == "out" {
                ["forward_loss", "reverse_loss"]
            } else {
                ["reverse_loss", "forward_loss"]
            };
            let both_ends = link(&report, "far");
            assert!(
                both_ends[lossy].as_f64() > Some(0.1) && both_ends[clean] == 0.0,
                "{both_ends}"
            );
        }
    });
}

#[test]
fn a_router_that_limits_its_errors_is_not_blamed() {
    let folder = Folder::new();
    let Some(lab) = Lab::routed(&folder, "ping nft") else { return };
    folder.ok(&format!("{} sh -c 'echo 3000 > /proc/sys/net/ipv4/icmp_ratelimit'", lab.on(2)));
    let watch = Watch::start(
        &folder,
        &format!("{} skewscope probe --ping --hops --interval 200ms {FAR}", lab.on(0)),
    );
    let report = watch.until(|report| report["links"][0]["hops"][1]["loss"].as_f64() > Some(0.3));
    assert!(!report["findings"].to_string().contains("packet_loss"), "{}", report["findings"]);
    assert_eq!(report["links"][0]["loss"], 0.0);
    // Just beyond it, the loss may be on either side of it.
    drop_half(&folder, &lab, 2, "out");
    watch.says(&format!("between {} (hop 1) and {} (hop 3)", ROUTERS[0], ROUTERS[2]));
}

fn routers(link: &Value) -> Vec<&str> {
    link["hops"]
        .as_array()
        .unwrap()
        .iter()
        .map(|hop| hop["address"].as_str().unwrap_or("?"))
        .collect()
}

#[test]
fn hops_replay_from_their_capture_and_need_no_root() {
    let folder = Folder::new();
    let Some(lab) = Lab::routed(&folder, "ping setpriv") else { return };
    folder.ok(&format!("{} sh -c 'echo 0 0 > /proc/sys/net/ipv4/ping_group_range'", lab.on(0)));
    // Without a server, NTP is answered by port unreachable.
    for (rights, kind) in [
        ("", "--icmp"),
        ("setpriv --bounding-set -net_raw", "--ping"),
        ("setpriv --bounding-set -net_raw", ""),
    ] {
        let probe = format!(
            "{} {rights} skewscope probe {kind} --hops -c 4 --json -w run.pcap {FAR} 2001:db8::4",
            lab.on(0)
        );
        let report: Value = serde_json::from_str(&folder.run(&probe).out).unwrap();
        assert_eq!(routers(link(&report, FAR)), ROUTERS, "{kind}");
        assert_eq!(
            routers(link(&report, "2001:db8::4")),
            ["2001:db8::1", "2001:db8::2", "2001:db8::3"],
            "{kind}"
        );
        assert_eq!(link(&report, FAR)["loss"], if kind.is_empty() { 1.0 } else { 0.0 }, "{kind}");
        let mut replayed = anywhere(folder.json("skewscope report --json run.pcap"));
        // Only the probe knows why it failed.
        replayed["warnings"] = report["warnings"].clone();
        assert_eq!(replayed, anywhere(report), "{kind}");
    }
}

#[test]
fn a_capture_of_real_traceroute_or_mtr_shows_its_hops() {
    let folder = Folder::new();
    let Some(lab) = Lab::routed(&folder, "ping traceroute mtr tcpdump") else { return };
    for host in 1..5 {
        folder.ok(&format!("{} sh -c 'echo 0 | tee /proc/sys/net/ipv4/icmp_ratelimit /proc/sys/net/ipv6/icmp/ratelimit'", lab.on(host)));
    }
    for trace in ["traceroute -n", "traceroute -n -I", "mtr -n -r -c 3 -i 0.1 -G 1"] {
        // Without a snap length, tcpdump's ring holds 32 packets, and a busy machine loses the rest of a trace.
        let capture = folder.start(
            &format!(
                "{} tcpdump -Z root --immediate-mode -s 2000 -U -i out -w run.pcap",
                lab.on(0)
            ),
            "capture",
        );
        folder.wait_for("capture", "listening");
        folder.ok(&format!("{} sh -c '{trace} {FAR} && {trace} 2001:db8::4'", lab.on(0)));
        let report = eventually(|| {
            let report: Value =
                serde_json::from_str(&folder.run("skewscope report --json run.pcap").out)
                    .unwrap_or_default();
            let answered = report["links"]
                .as_array()
                .into_iter()
                .flatten()
                .filter(|link| link["exchanges"] != 0);
            (answered.count() == 2).then(|| report.clone()).ok_or(report["summary"].to_string())
        });
        drop(capture);
        assert_eq!(routers(link(&report, FAR)), ROUTERS, "{trace}");
        assert_eq!(routers(link(&report, "2001:db8::4")).len(), 3, "{trace}");
        assert_eq!(report["findings"], serde_json::json!([]), "{trace}");
    }
}

#[test]
fn a_host_that_gives_no_timestamps_is_watched_by_echo() {
    let folder = Folder::new();
    let Some(lab) = Lab::new(&folder, "nft") else { return };
    let rules = "table ip lab { chain first { type filter hook input priority 0; icmp type timestamp-request drop; }; }";
    folder.ok(&format!("{} nft '{rules}'", lab.on(1)));
    let report = folder.json(&format!(
        "{} skewscope probe --icmp --json --interval 200ms -c 15 192.0.2.2",
        lab.on(0)
    ));
    assert_eq!(link(&report, "192.0.2.2")["protocol"], "icmp-echo");
    assert!(
        report["summary"].as_str().unwrap().contains("gives no timestamps, so the direction"),
        "{}",
        report["summary"]
    );
}

#[test]
fn a_monitor_that_starts_before_its_network_catches_up() {
    let folder = Folder::new();
    let Some(lab) = Lab::unplugged(&folder, "mount", 2) else { return };
    folder.write("hosts", "");
    let with_names = "unshare --mount sh -c 'mount --bind hosts /etc/hosts && exec \"$@\"' -";
    let watch = Watch::start(
        &folder,
        &format!("{} {with_names} skewscope probe --ping late.example 192.0.2.1", lab.on(0)),
    );
    watch.until(|report| report["findings"].as_array().unwrap().len() == 2);
    lab.plug_in(&folder);
    folder.write("hosts", "192.0.2.2 late.example\n");
    let report = watch.says("The round trips to 2 hosts");
    assert!(!report["findings"].to_string().contains("no_reply"), "{}", report["findings"]);
}

#[test]
fn plain_ping_and_busybox_give_every_reply() {
    let folder = Folder::new();
    let Some(lab) = Lab::new(&folder, "ping busybox") else { return };
    for ping in ["ping", "busybox ping"] {
        folder.ok(&format!(
            "{} sh -c 'for run in 1 2; do date; {ping} -c 5 -i 0.1 192.0.2.2; done' > log",
            lab.on(0)
        ));
        let report = folder.json("skewscope report --json --sample-interval 100ms log");
        let link = link(&report, "192.0.2.2");
        assert_eq!((&link["exchanges"], &link["loss"]), (&10.into(), &0.0.into()), "{ping}");
        assert!(link["start"].as_f64() > Some(1.7e9), "{link}");
    }
}
