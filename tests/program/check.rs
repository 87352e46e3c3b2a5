//! `skewscope check` against real chronyd servers, in a network namespace.

use serde_json::Value;

use crate::lab::{Lab, chronyd};
use crate::support::{Folder, Running, assert_near, eventually, link};

struct Servers {
    folder: Folder,
    lab: Lab,
    running: Vec<Running>,
}

impl Servers {
    /// The others take their time from the one at 127.0.0.2.
    fn new() -> Option<Self> {
        let folder = Folder::new();
        let lab = Lab::new(&folder, "chronyd setpriv openssl")?;
        let mut servers = Self { folder, lab, running: Vec::new() };
        servers.start(2, "'local stratum 1' allow");
        Some(servers)
    }

    fn start(&mut self, host: u8, directives: &str) {
        let log = format!("server{host}");
        let directives = format!("'bindaddress 127.0.0.{host}' {directives}");
        let command = format!("{} {}", self.lab.on(0), chronyd(&self.folder, "-d -4", &directives));
        self.running.push(self.folder.start(&command, &log));
        self.folder.wait_for(
            &log,
            if directives.contains("'server") { "Selected source" } else { "Disabled control" },
        );
    }

    /// One that is so many seconds ahead.
    fn serve(&mut self, host: u8, ahead: f64, more: &str) {
        // Until chronyd knows its frequency, it states up to a second of root dispersion. On a
        // busy machine its first samples are too noisy to tell it, so a drift file does.
        self.folder.write(&format!("drift{host}"), "0 1\n");
        let source = format!("'server 127.0.0.2 minpoll -4 maxpoll -4 offset {ahead}'");
        self.start(host, &format!("allow {source} \"driftfile $PWD/drift{host}\" {more}"));
    }

    /// On a host whose only process is a chronyd with this command line, which may set the clock.
    fn command(&self, daemon: &str, configuration: &str, flags: &str) -> String {
        self.folder.write("chrony.conf", configuration);
        self.folder
            .ok("mkdir -p proc/1 proc/7 && echo init >proc/1/comm && echo chronyd >proc/7/comm");
        self.folder.write("proc/7/cmdline", daemon.replace(' ', "\0"));
        format!(
            "{} unshare --mount sh -c 'mount --bind proc /proc && exec skewscope check --daemon-config chrony.conf {flags}'",
            self.lab.on(0)
        )
    }

    fn check(&self, configuration: &str) -> Value {
        let done = self.folder.run(&self.command("chronyd", configuration, "--json"));
        serde_json::from_str(&done.out).unwrap_or_else(|_| panic!("{}", done.err))
    }

    /// A certificate for 127.0.0.x that is valid for a day, from so many days on. Returns chronyd's directives.
    fn certify(&self, host: u8, days: i32) -> String {
        self.folder.write("ca.conf", "[ca]\ndefault_ca=c\n[c]\ndatabase=index\nserial=serial\nnew_certs_dir=.\ndefault_md=sha256\npolicy=p\ncopy_extensions=copy\n[p]\ncommonName=supplied\n");
        let date = |days: i32| format!("$(date -u -d '{days} days -12 hours' +%Y%m%d%H%M%SZ)");
        self.folder.ok(&format!(
            ": >index && echo 01 >serial && openssl req -new -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout {host}.key -subj /CN=s{host} \
             -addext subjectAltName=IP:127.0.0.{host} -addext basicConstraints=critical,CA:true -out {host}.csr && \
             openssl ca -batch -notext -config ca.conf -selfsign -keyfile {host}.key -in {host}.csr -out {host}.crt -startdate {} -enddate {}",
            date(days), date(days + 1)
        ));
        format!("'ntsserverkey {host}.key' 'ntsservercert {host}.crt' 'ntsprocesses 0'")
    }
}

/// Each warning and error, as "code clock".
fn problems(report: &Value) -> Vec<String> {
    let all = report["findings"].as_array().unwrap().iter().filter(|one| one["severity"] != "info");
    all.map(|one| format!("{} {}", one["code"], one["clock"]).replace('"', "")).collect()
}

fn servers(hosts: &[u8], options: &str) -> String {
    hosts.iter().map(|host| format!("server 127.0.0.{host} {options}\n")).collect()
}

#[test]
fn a_right_host_is_told_so_and_a_falseticker_and_a_dead_server_are_named() {
    let Some(mut lab) = Servers::new() else { return };
    [(11, 0.0), (12, 0.0), (13, 0.0), (14, 0.5)]
        .into_iter()
        .for_each(|(host, ahead)| lab.serve(host, ahead, ""));
    lab.start(15, "'local stratum 1' 'allow 192.0.2.99'");
    let text = lab.folder.ok(&lab.command(
        "chronyd",
        &servers(&[11, 12, 13], ""),
        "--fail-on warning --max-error 50ms --strict",
    ));
    assert!(
        text.starts_with("This host is within") && text.contains("chronyd (process 7) steers"),
        "{text}"
    );
    assert!(
        text.lines().count() < 24 && text.lines().all(|line| line.chars().count() <= 80),
        "{text}"
    );

    let report = lab.check(&(servers(&[11, 12, 13, 14, 15, 16], "") + "server nowhere.invalid\n"));
    let mut found = problems(&report);
    found.sort();
    assert_eq!(
        found,
        [
            "falseticker 127.0.0.14",
            "no_reply 127.0.0.15",
            "no_reply 127.0.0.16",
            "no_reply nowhere.invalid"
        ],
        "{report}"
    );
    let said = report["findings"].to_string();
    assert!(
        ["port unreachable", "No ICMP error", "resolve"].iter().all(|cause| said.contains(cause)),
        "{said}"
    );
    assert_eq!(link(&report, "127.0.0.11")["exchanges"], 2);
}

#[test]
fn a_wrong_host_is_told_how_wrong_and_that_nothing_steers_it() {
    let Some(mut lab) = Servers::new() else { return };
    [11, 12, 13].into_iter().for_each(|host| lab.serve(host, 2.4, ""));
    let command = lab.command("chronyd -x", &servers(&[11, 12, 13], ""), "--max-error 1s");
    let done = lab.folder.run(&command);
    done.expect(1, "beyond --max-error");
    assert!(
        done.out.starts_with("This host is 2.4 s behind 3 servers, give or take"),
        "{}",
        done.out
    );
    assert!(done.out.contains("no_daemon") && done.out.contains("started with -x"), "{}", done.out);
}

#[test]
fn silence_from_all_servers_is_one_cause_and_a_limited_server_still_counts() {
    let Some(mut lab) = Servers::new() else { return };
    [11, 12].into_iter().for_each(|host| lab.start(host, "'local stratum 1' 'allow 192.0.2.99'"));
    let report = lab.check(&servers(&[11, 12], ""));
    assert!(report["summary"].as_str().unwrap().starts_with("None of the 2 servers"), "{report}");
    assert_eq!(report["packets"]["read"], 4, "two requests to each");

    lab.serve(13, 0.0, "'ratelimit interval 6 burst 1 leak 4'");
    let report = lab.check(&servers(&[13], ""));
    assert_eq!(problems(&report), [""; 0]);
    assert_near(&link(&report, "127.0.0.13")["offset_s"], 0.0, 0.05);
}

#[test]
fn nts_works_and_a_certificate_that_fails_by_this_clock_is_named_as_that() {
    let Some(mut lab) = Servers::new() else { return };
    for (host, valid, ahead) in [(11, 0, 0), (12, 10, 10), (13, -10, 0)] {
        let keys = lab.certify(host, valid);
        lab.serve(host, f64::from(ahead) * 86_400.0, &keys);
    }
    let check = |host: u8, trusted: u8| {
        lab.check(&format!("{}ntstrustedcerts {trusted}.crt\n", servers(&[host], "nts")))
    };
    let report = check(11, 11);
    assert_eq!(
        (problems(&report).len(), &link(&report, "127.0.0.11")["exchanges"]),
        (0, &2.into())
    );
    assert!(
        check(11, 12)["summary"].as_str().unwrap().contains("no authority that this host trusts")
    );
    assert!(check(2, 11)["summary"].as_str().unwrap().contains("refuses the NTS key exchange"));
    assert_eq!(problems(&check(12, 12)), ["nts_key_exchange local", "local_offset local"]);
    assert_eq!(problems(&check(13, 13)), ["nts_key_exchange 127.0.0.13"]);

    let here = lab.lab.on(0);
    // More requests than one exchange gives cookies for.
    let probe = lab.folder.json(&format!(
        "{here} skewscope probe --nts --nts-ca 11.crt -c 20 --interval 50ms --json 127.0.0.11"
    ));
    assert_eq!(link(&probe, "127.0.0.11")["exchanges"], 20);
    eventually(|| {
        let offset = lab
            .folder
            .json(&format!("{here} skewscope offset --nts --nts-ca 11.crt --json 127.0.0.11"));
        (offset["probes"][0] == 5).then_some(()).ok_or(offset.to_string())
    });
    lab.folder
        .run(&format!("{here} skewscope offset --nts --nts-ca 13.crt 127.0.0.13"))
        .expect(2, "expired");
}

#[test]
fn a_bare_command_leads_with_check_and_a_missing_file_is_an_error() {
    let folder = Folder::new();
    let bare = folder.run("skewscope").err;
    assert!(bare.starts_with("skewscope check") && bare.lines().count() < 10);
    let Some(lab) = Lab::unplugged(&folder, "", 1) else { return };
    let check = |file| folder.run(&format!("{} skewscope check --daemon-config {file}", lab.on(0)));
    check("nothing.conf").expect(2, "nothing.conf: No such file");
    folder.write("empty.conf", "makestep 1 3\n");
    assert!(check("empty.conf").expect(2, "no server").out.contains("no_servers"));
}

#[test]
fn nts_names_the_real_cause_and_does_not_blame_the_server() {
    let Some(mut lab) = Servers::new() else { return };
    let keys = lab.certify(11, 0);
    lab.serve(11, 0.0, &keys);
    let new = "openssl req -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes";
    lab.folder.ok(&format!(
        "{new} -x509 -keyout 12.key -subj /CN=127.0.0.12 -out 12.crt && \
         {new} -keyout 13.key -subj /CN=127.0.0.13 | openssl x509 -req -CA 12.crt -CAkey 12.key -out 13.crt"
    ));
    for host in [12, 13] {
        let keys = format!("'ntsserverkey {host}.key' 'ntsservercert {host}.crt' 'ntsprocesses 0'");
        lab.serve(host, 0.0, &keys);
    }
    let here = lab.lab.on(0);
    let web = "openssl s_server -www -accept 127.0.0.11:443 -key 11.key -cert 11.crt";
    let _web = lab.folder.start(&format!("{here} {web}"), "web");
    lab.folder.wait_for("web", "ACCEPT");
    for (server, trusted, cause) in [
        ("127.0.0.11", "gone.crt", "That is gone.crt: No such file"),
        ("127.0.0.12", "12.crt", "no subjectAltName"),
        ("127.0.0.13", "12.crt", "no subjectAltName"),
        ("127.0.0.11 ntsport 443", "11.crt", "speaks TLS on that port, but not NTS"),
        ("203.0.113.1", "11.crt", "There is no route to 203.0.113.1"),
    ] {
        let report = lab.check(&format!("server {server} nts\nntstrustedcerts {trusted}\n"));
        assert!(report["summary"].as_str().unwrap().contains(cause), "{}", report["summary"]);
    }
}

#[test]
fn a_key_exchange_that_drips_is_given_up() {
    let Some(lab) = Servers::new().filter(|lab| lab.folder.can_run("socat")) else { return };
    // The header of a long TLS record, and then a byte at a time for ever.
    lab.folder.write("drip", r"printf '\26\3\3\77\0'; while printf x; do sleep 0.2; done");
    let here = lab.lab.on(0);
    let drip = format!("{here} socat -d -d tcp-listen:4460,fork,reuseaddr 'exec:sh drip'");
    let _drip = lab.folder.start(&drip, "socat");
    lab.folder.wait_for("socat", "listening");
    lab.folder
        .run(&format!("{here} timeout 60 skewscope offset --nts 127.0.0.1"))
        .expect(2, "does not answer the NTS key exchange");
}

#[test]
fn a_lone_unsynchronised_server_is_no_answer_but_a_broken_limit_still_wins() {
    let Some(mut lab) = Servers::new() else { return };
    lab.start(11, "allow");
    let run = |flags| lab.folder.run(&lab.command("chronyd", &servers(&[11], ""), flags));
    run("").expect(2, "no server gave a usable time");
    run("--max-offset 1s").expect(1, "meets no limit");
}

#[test]
fn an_echo_is_no_server_and_our_own_firewall_is_not_the_path() {
    let Some(lab) = Servers::new().filter(|lab| lab.folder.can_run("socat nft")) else { return };
    let echo = format!("{} socat -d -d udp-recvfrom:123,fork pipe", lab.lab.on(1));
    let _echo = lab.folder.start(&echo, "echo");
    lab.folder.wait_for("echo", "receiving");
    let report = lab.check("server 192.0.2.2\n");
    assert_eq!(problems(&report), ["no_reply 192.0.2.2"], "{report}");
    assert_eq!(report["links"].as_array().unwrap().len(), 1);

    let rule = "chain out { type filter hook output priority 0; udp dport 123 drop; };";
    lab.folder.ok(&format!("{} nft 'table inet lab {{ {rule} }}'", lab.lab.on(0)));
    let report = lab.check("server 192.0.2.2\nserver 192.0.2.3\n");
    assert_eq!(problems(&report), ["no_reply 192.0.2.2", "no_reply 192.0.2.3"], "{report}");
    assert!(report["summary"].as_str().unwrap().starts_with("This host's own firewall refused"));
}

#[test]
fn a_host_with_only_ipv6_asks_the_addresses_that_have_a_route() {
    let folder = Folder::new();
    let Some(lab) = Lab::new(&folder, "chronyd setpriv") else { return };
    for host in 0..2 {
        let address = format!("2001:db8::{}/64", host + 1);
        folder.ok(&format!("{} ip addr add {address} dev wire nodad", lab.on(host)));
    }
    let server = chronyd(&folder, "-d", "'local stratum 1' allow");
    let _server = folder.start(&format!("{} {server}", lab.on(1)), "server");
    folder.wait_for("server", "Disabled control");
    folder.write("hosts", "203.0.113.1 pool\n203.0.113.2 pool\n2001:db8::2 pool\n");
    folder.write("chrony.conf", "pool pool\n");
    let run = |command: &str| {
        let script = format!("mount --bind hosts /etc/hosts && exec skewscope {command} --json");
        folder.json(&format!("{} unshare --mount sh -c '{script}'", lab.on(0)))
    };
    let report = run("check --daemon-config chrony.conf");
    assert_eq!(link(&report, "2001:db8::2")["exchanges"], 2);
    assert!(!report["findings"].to_string().contains("no_reply"), "{report}");
    assert_eq!(link(&run("probe -c 1 pool"), "2001:db8::2")["exchanges"], 1);
}
