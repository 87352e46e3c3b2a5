//! `skewscope check` beside real time daemons, none of which may set the clock.

use serde_json::Value;

use crate::lab::{Lab, chronyd, unable_to_set_time};
use crate::support::{Folder, Running, assert_near, eventually, link, repository};

const SERVERS: &str =
    "server 192.0.2.2 OPTIONS\nserver 192.0.2.3 OPTIONS\nserver 192.0.2.4 OPTIONS\n";
const QUICKLY: &str = "iburst minpoll 0 maxpoll 0";
const NTPD: &str = "ntpd -n -c $PWD/daemon.conf";
const CHRONYD: &str = "chronyd -x -d -u root -f $PWD/daemon.conf";
const DROP_123: &str = "nft 'table inet lab { chain in { type filter hook input priority 0; iifname wire udp dport 123 drop; }; }'";

/// A host with its own processes and its own /run, and another that serves time at 192.0.2.2 to 192.0.2.5.
struct Host {
    _running: Vec<Running>,
    /// The start of a command that runs on it.
    here: String,
    lab: Lab,
    folder: Folder,
}

impl Host {
    fn new(programs: &str) -> Option<Self> {
        let folder = Folder::new();
        // Packages that cannot be installed beside chrony's are unpacked there.
        let tools = ["usr/sbin", "lib/systemd", "usr/lib/systemd"]
            .map(|bin| repository(&format!("target/tools/{bin}")))
            .join(":");
        let folder = folder.with_path(&format!("{tools}:/lib/systemd"));
        let lab = Lab::new(&folder, &format!("chronyd setpriv nft {programs}"))?;
        for host in 3..=5 {
            folder.ok(&format!("{} ip addr add 192.0.2.{host}/24 dev wire", lab.on(1)));
        }
        let server = chronyd(&folder, "-d", "'local stratum 1' allow");
        let server = folder.start(&format!("{} {server}", lab.on(1)), "server");
        let init = "mount -t tmpfs run /run && echo ready && exec sleep 600";
        let init = format!("unshare --pid --fork --mount-proc --kill-child sh -c '{init}'");
        let init = folder.start(&format!("{} {init}", lab.on(0)), "init");
        folder.wait_for("server", "Disabled control");
        folder.wait_for("init", "ready");
        let id = init.0.id();
        let here =
            format!("nsenter -t {id} --net --mount --pid=/proc/{id}/ns/pid_for_children --wd=.");
        Some(Self { _running: vec![init, server], here, lab, folder })
    }

    fn run(&self, script: &str) -> String {
        self.folder.write("script", script);
        self.folder.ok(&format!("{} sh -e script", self.here))
    }

    /// It ends with the host.
    fn start(&self, command: &str, configuration: &str) {
        // Debian's file for NTPsec has this line, without which it answers no questions.
        let stock = if command == NTPD { "restrict 127.0.0.1\n" } else { "" };
        self.folder.write("daemon.conf", format!("{configuration}{stock}"));
        self.run(&format!("{} {command} >>daemon.log 2>&1 &", unable_to_set_time(&self.folder)));
    }

    /// The first report that is wanted.
    #[track_caller]
    fn until(&self, is_wanted: impl Fn(&Value) -> bool) -> Value {
        eventually(|| {
            let done = self.folder.run(&format!("{} skewscope check --json", self.here));
            let report: Value = serde_json::from_str(&done.out).map_err(|_| done.err.clone())?;
            let said = format!("{} {} {}", report["summary"], report["daemon"], done.err);
            if is_wanted(&report) { Ok(report) } else { Err(said + &self.folder.log("daemon.log")) }
        })
    }

    #[track_caller]
    fn synchronised(&self) -> Value {
        self.until(|report| report["daemon"]["synchronised"] == true && problems(report).is_empty())
    }

    fn text(&self) -> String {
        self.run("skewscope check")
    }
}

/// The codes of the warnings and errors, but for the one that every daemon here earns by leaving the clock alone.
fn problems(report: &Value) -> Vec<&str> {
    let all = report["findings"].as_array().unwrap().iter().filter(|one| one["severity"] != "info");
    all.filter_map(|one| one["code"].as_str()).filter(|&code| code != "no_daemon").collect()
}

fn servers(options: &str) -> String {
    SERVERS.replace("OPTIONS", options)
}

fn addresses(report: &Value, list: &str, field: &str) -> Vec<String> {
    let all = report.pointer(list).and_then(Value::as_array).into_iter().flatten();
    let mut all: Vec<_> = all.map(|one| one[field].as_str().unwrap().to_owned()).collect();
    all.sort();
    all
}

#[test]
fn a_healthy_daemon_is_shown_beside_what_was_measured_on_one_screen() {
    for (command, name, more) in [(CHRONYD, "chronyd", ""), (NTPD, "ntpd", "disable kernel\n")] {
        let Some(host) = Host::new(name) else { return };
        host.start(command, &(servers(QUICKLY) + more));
        let report = host.synchronised();
        assert_eq!(report["daemon"]["name"], name);
        assert_near(&report["daemon"]["error_s"], 0.0, 0.05);
        assert_eq!(
            addresses(&report, "/daemon/sources", "address"),
            ["192.0.2.2", "192.0.2.3", "192.0.2.4"]
        );
        let text = host.text();
        assert!(text.contains(&format!("The sources are those that {name} is using.")), "{text}");
        assert!(
            text.lines().count() < 24 && text.lines().all(|line| line.chars().count() <= 80),
            "{text}"
        );
    }
}

#[test]
fn the_first_sentence_names_what_keeps_a_daemon_from_servers_that_answer_us() {
    let (all, one) = (servers(QUICKLY), format!("server 192.0.2.2 {QUICKLY}\n"));
    let none = "has reached none of its 3 servers, though they answer us. Unlike us, it asks";
    let cases = [
        (
            CHRONYD,
            servers("key 1") + "keyfile /run/keys\n",
            "",
            format!("chronyd {none} with key 1."),
        ),
        (CHRONYD, servers("offline"), "", "chronyd has marked its 3 servers offline".into()),
        (
            CHRONYD,
            all.clone() + "minsources 4\n",
            "",
            "chronyd has too few sources: it needs 4".into(),
        ),
        (
            CHRONYD,
            all.clone() + "acquisitionport 123\n",
            DROP_123,
            format!("chronyd {none} from source port 123."),
        ),
        (
            NTPD,
            one + "tos minclock 4 minsane 3\n",
            "",
            "ntpd has too few sources: it needs 3".into(),
        ),
        (NTPD, all, DROP_123, format!("ntpd {none} from source port 123.")),
    ];
    std::thread::scope(|scope| {
        for (command, configuration, firewall, sentence) in &cases {
            scope.spawn(move || {
                let Some(host) = Host::new("ntpd") else { return };
                host.run(&format!("echo 1 SHA1 a-key-that-no-server-has >/run/keys\n{firewall}"));
                host.start(command, configuration);
                let report =
                    host.until(|report| report["summary"].as_str().unwrap().starts_with(sentence));
                assert_eq!(problems(&report)[0], "daemon_disagrees");
                assert_eq!(report["daemon"]["synchronised"], false);
                eventually(|| {
                    let text = host.text();
                    text.starts_with(sentence.split('.').next().unwrap()).then_some(()).ok_or(text)
                });
            });
        }
    });
}

#[test]
fn the_servers_are_those_in_use_and_a_watch_follows_them() {
    let Some(host) = Host::new("chronyc") else { return };
    host.start(
        CHRONYD,
        &format!("server 192.0.2.2 {QUICKLY}\nserver 192.0.2.3 {QUICKLY} noselect\n"),
    );
    assert_eq!(addresses(&host.synchronised(), "/links", "remote"), ["192.0.2.2"]);
    host.run("skewscope check --watch --every 1s >reports 2>&1 &");
    host.folder.wait_for("reports", "192.0.2.2");
    host.run(&format!("chronyc delete 192.0.2.2; chronyc add server 192.0.2.5 {QUICKLY}"));
    assert_eq!(addresses(&host.synchronised(), "/links", "remote"), ["192.0.2.5"]);
    host.folder.wait_for("reports", r#""remote":"192.0.2.5""#);
}

#[test]
fn a_belief_that_the_bounds_rule_out_is_named_and_is_no_bound() {
    let Some(host) = Host::new("chronyc") else { return };
    host.start(CHRONYD, &servers(&format!("{QUICKLY} offset 0.3")));
    let report = host.until(|report| problems(report) == ["daemon_disagrees"]);
    let said = report["findings"].to_string();
    assert!(said.contains("chronyd believes that this host is 300 ms behind"), "{said}");
    assert_near(&report["daemon"]["error_s"], -0.3, 0.05);
    assert_near(&report["daemon"]["sources"][0]["offset_s"], 0.3, 0.05);
    assert_near(&link(&report, "192.0.2.2")["offset_s"], 0.0, 0.05);
    // Its own client shows the same figure.
    let tracking = host.run("chronyc -c tracking");
    assert_near(&tracking.split(',').nth(4).unwrap().parse::<f64>().unwrap().into(), 0.3, 0.05);
}

#[test]
fn a_daemon_without_a_source_is_excused_only_while_it_starts() {
    let Some(host) = Host::new("chronyc") else { return };
    // It would follow a server only if that were within a nanosecond of the right time.
    for (poll, severity) in [(6, "info"), (-2, "warning")] {
        host.run(
            "chronyc shutdown || true; while [ -e /run/chrony/chronyd.pid ]; do sleep 0.1; done",
        );
        let options = format!("minpoll {poll} maxpoll {poll}");
        host.start(
            CHRONYD,
            &(servers(&options) + "maxdistance 1e-9\npidfile /run/chrony/chronyd.pid\n"),
        );
        host.until(|report| {
            let mut findings = report["findings"].as_array().unwrap().iter();
            findings.any(|one| one["code"] == "unsynchronised" && one["severity"] == severity)
        });
    }
}

#[test]
fn a_daemon_that_is_stopped_or_garbled_is_left_out_and_its_configuration_is_used() {
    let Some(host) = Host::new("socat") else { return };
    host.start(CHRONYD, &(servers(QUICKLY) + "pidfile /run/chronyd.pid\n"));
    host.synchronised();
    let falls_back = |cause: &str| {
        eventually(|| {
            let text = host.text();
            let parts = [cause, "The sources are from the configuration", "192.0.2.4"];
            parts.iter().all(|part| text.contains(part)).then_some(()).ok_or(text)
        })
    };
    host.run("kill -STOP $(cat /run/chronyd.pid)");
    falls_back("chronyd cannot be asked: it did not answer in time.");
    host.folder.write("daemon.conf", servers(QUICKLY) + "cmdport 324\n");
    host.run("socat udp-recvfrom:324,fork pipe >socat.log 2>&1 &");
    falls_back("chronyd cannot be asked: its answer is not understood.");
}

#[test]
fn timesyncd_as_it_is_shipped_tells_its_server() {
    let Some(host) = Host::new("systemd-timesyncd dbus-daemon") else { return };
    let rules = ["user", "own", "send_destination", "receive_sender"]
        .map(|what| format!("<allow {what}='*'/>"));
    host.folder.write(
        "bus.conf",
        format!(
            "<busconfig><listen>unix:path=/run/dbus/system_bus_socket</listen><policy context='default'>{}</policy></busconfig>",
            rules.concat()
        ),
    );
    // With no configuration, it asks the pool that is built in. As root it would insist on CAP_SYS_TIME.
    host.run(
        "mkdir /run/dbus; dbus-daemon --config-file=bus.conf --fork; cp $(command -v systemd-timesyncd) /run
         for n in 0 1 2 3; do echo 192.0.2.4 $n.debian.pool.ntp.org; done >/run/hosts
         mount --bind /run/hosts /etc/hosts; mount -t tmpfs none /etc/systemd",
    );
    host.start("--reuid 65534 --regid 65534 --clear-groups /run/systemd-timesyncd", "");
    let report = host.synchronised();
    assert_eq!(report["daemon"]["name"], "systemd-timesyncd");
    assert_eq!(addresses(&report, "/links", "remote"), ["192.0.2.4"]);
    assert_near(&report["daemon"]["sources"][0]["offset_s"], 0.0, 0.5);
    assert_eq!(report["warnings"], Value::Array(Vec::new()));
}

#[test]
fn a_host_with_only_a_reference_clock_gets_the_daemons_figure_unchecked() {
    let Some(host) = Host::new("") else { return };
    host.start(CHRONYD, "refclock SOCK /run/gps.sock refid GPS poll -1\n");
    let socket = format!("/proc/{}/root/run/gps.sock", host._running[0].0.id());
    let receiver = std::os::unix::net::UnixDatagram::unbound().unwrap();
    // A sample is the time, the offset, two flags, padding and a mark.
    let sample = || {
        let now = std::time::UNIX_EPOCH.elapsed().unwrap();
        let time = [now.as_secs(), now.subsec_micros().into()].map(u64::to_ne_bytes);
        [time.as_flattened(), &0.004_f64.to_ne_bytes(), &[0; 12], &0x534f_434b_u32.to_ne_bytes()]
            .concat()
    };
    let text = eventually(|| {
        let _ = receiver.send_to(&sample(), &socket);
        let done = host.folder.run(&format!("{} skewscope check", host.here));
        if done.status == Some(0) { Ok(done.out) } else { Err(done.out + &done.err) }
    });
    assert!(text.contains("this host is 4 ms behind GPS. That is unchecked"), "{text}");
}

#[test]
fn ptp4l_is_asked_on_its_socket() {
    let Some(host) = Host::new("ptp4l") else { return };
    let ptp4l = "ptp4l -S -m -i wire --free_running 1 --domainNumber 7 --logAnnounceInterval -2 --logSyncInterval -3";
    let unable = unable_to_set_time(&host.folder);
    let master =
        format!("{} {unable} {ptp4l} --masterOnly 1 --uds_address $PWD/master", host.lab.on(1));
    let _master = host.folder.start(&master, "master.log");
    // Before version 4 it has only the one socket, which answers alike.
    let version = host.run("ptp4l -v");
    let socket = if version.starts_with('3') { "--uds_address /var/run/ptp4lro" } else { "" };
    host.start(&format!("{ptp4l} -s {socket}"), "");
    let report = host.until(|report| report["daemon"]["error_s"].is_number());
    assert_eq!(report["daemon"]["name"], "ptp4l");
    assert_near(&report["daemon"]["error_s"], 0.0, 0.5);
    assert!(host.text().contains("unchecked"));
    let grandmaster = report["daemon"]["sources"][0]["address"].as_str().unwrap();
    host.folder.wait_for("daemon.log", &format!("selected best master clock {grandmaster}"));
}

#[test]
fn a_configuration_may_come_through_a_pipe() {
    let Some(host) = Host::new("") else { return };
    let report =
        host.run("echo server 192.0.2.3 | skewscope check --json --daemon-config /dev/stdin");
    assert_eq!(
        addresses(&serde_json::from_str(&report).unwrap(), "/links", "remote"),
        ["192.0.2.3"]
    );
    let stuck = "mkfifo pipe; skewscope check --daemon-config pipe 2>&1 || true";
    assert!(host.run(stuck).contains("pipe: it takes too long"));
}
