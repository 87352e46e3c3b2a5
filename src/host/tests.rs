//! Made-up hosts, with each daemon's files where Debian puts them.

use std::fs;
use std::time::{Duration, Instant};

use super::{Configuration, Root, Scene, Servers};
use crate::model::{Survey, Visibility, WhyNoServers};

const ABLE: &str = "0000000002000400";

struct Machine(tempfile::TempDir);

impl Machine {
    fn with(files: &[(&str, &str)]) -> Self {
        let machine = Self(tempfile::tempdir().unwrap());
        machine.write("/proc/1/comm", b"systemd\n");
        files.iter().for_each(|(path, text)| machine.write(path, text.as_bytes()));
        machine
    }

    fn write(&self, path: &str, bytes: &[u8]) {
        let path = self.root().path(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }

    fn runs(&self, id: u32, parent: u32, capabilities: &str, command: &str) -> &Self {
        let name = command.split([' ', ':']).next().unwrap().rsplit('/').next().unwrap();
        self.write(&format!("/proc/{id}/comm"), format!("{name:.15}\n").as_bytes());
        self.write(
            &format!("/proc/{id}/cmdline"),
            (command.replace(' ', "\0").replace('_', " ") + "\0").as_bytes(),
        );
        self.write(
            &format!("/proc/{id}/status"),
            format!("State:\tS\nPPid:\t{parent}\nCapEff:\t{capabilities}\n").as_bytes(),
        );
        self
    }

    fn look(&self, servers: Servers) -> (Survey, Configuration) {
        let scene = Scene::look(self.root(), servers).unwrap();
        let unasked = scene.inquiry();
        scene.survey("here".into(), &unasked)
    }

    fn root(&self) -> Root<'_> {
        Root { top: self.0.path(), deadline: Instant::now() + Duration::from_secs(600) }
    }

    fn steering(&self) -> Vec<&'static str> {
        self.look(Servers::Usual).0.steering().map(|daemon| daemon.name).collect()
    }
}

fn listed(found: &Configuration) -> String {
    let describe = |server: &crate::probe::Server| {
        let nts = server
            .nts
            .as_ref()
            .map(|nts| format!(" nts:{}+{}", nts.port, nts.trusted.len()))
            .unwrap_or_default();
        format!("{}:{}x{}{nts}", server.host, server.port, server.addresses)
    };
    found.servers.iter().map(describe).chain(found.problems.clone()).collect::<Vec<_>>().join(", ")
}

/// A command, its files with the chief one first, and the servers that it would use.
type Layout = (&'static str, &'static [(&'static str, &'static str)], &'static str);

const DEBIAN: [Layout; 6] = [
    (
        "/usr/sbin/chronyd -F 1",
        &[
            (
                "/etc/chrony/chrony.conf",
                "# Welcome\nconfdir /etc/chrony/conf.d\npool a.example iburst maxsources 3\n! server no.example\nsourcedir /run/chrony-dhcp\nsourcedir /etc/chrony/sources.d\ninclude /etc/chrony/x*.inc\nmakestep 1 3\nntstrustedcerts 2 /etc/ca.pem\n",
            ),
            (
                "/etc/chrony/conf.d/nts.conf",
                "SERVER b.example NTS ntsport 1234 certset 2\nserver no.example noselect\n",
            ),
            ("/etc/chrony/conf.d/old.conf.bak", "server no.example\n"),
            ("/run/chrony-dhcp/eth0.sources", "server 192.0.2.1 iburst\n"),
            ("/etc/chrony/x1.inc", "peer 2001:db8::1 port 1123\n"),
        ],
        "b.example:123x1 nts:1234+1, a.example:123x3, 192.0.2.1:123x1, 2001:db8::1:1123x1",
    ),
    (
        "/usr/sbin/ntpd -p /run/ntpd.pid -c /etc/ntpsec/ntp.conf -g -N -u ntpsec:ntpsec",
        &[
            (
                "/etc/ntpsec/ntp.conf",
                "driftfile /var/lib/ntpsec/ntp.drift\ntos minclock 4 minsane 3\npool a.example iburst # four\n#server no.example\nserver 127.127.1.0\nincludefile more\nrestrict default kod limited\n",
            ),
            ("/etc/ntpsec/more", "server -4 c.example\n"),
            ("/etc/ntpsec/ntp.d/nts.conf", "server b.example:1234 nts ca /etc/ca.pem\n"),
        ],
        "a.example:123x4, c.example:123x1, b.example:123x1 nts:1234+1",
    ),
    (
        "/lib/systemd/systemd-timesyncd",
        &[
            (
                "/etc/systemd/timesyncd.conf",
                "[Time]\nNTP=no.example\n#FallbackNTP=no.example\nRootDistanceMaxSec=5\n",
            ),
            ("/usr/lib/systemd/timesyncd.conf.d/20-a.conf", "[Time]\nNTP=masked.example\n"),
            ("/etc/systemd/timesyncd.conf.d/20-a.conf", "[Time]\nNTP=\nNTP=a.example b.example\n"),
            (
                "/run/systemd/timesyncd.conf.d/30-b.conf",
                "; more\n[Time]\nNTP = c.example\nFallbackNTP=no.example\n",
            ),
            ("/run/systemd/netif/state", "OPER_STATE=routable\nNTP=192.0.2.1\n"),
        ],
        "a.example:123x1, b.example:123x1, c.example:123x1, 192.0.2.1:123x1",
    ),
    (
        "/usr/bin/ntp-daemon",
        &[(
            "/etc/ntpd-rs/ntp.toml",
            "[observability]\nlog-level = \"info\"\n[[source]]\nmode = \"pool\"\naddress = \"a.example\"\ncount = 2\n[[source]]\nmode = \"nts\"\naddress = \"b.example:1234\"\n[[source]]\nmode = \"server\"\naddress = \"[2001:db8::1]:1123\"\n",
        )],
        "a.example:123x2, b.example:123x1 nts:1234+0, 2001:db8::1:1123x1",
    ),
    (
        "/usr/sbin/ntpd -f /etc/openntpd/ntpd.conf",
        &[(
            "/etc/openntpd/ntpd.conf",
            "#listen on *\nservers a.example\nserver b.example weight 2\nsensor *\n",
        )],
        "a.example:123x4, b.example:123x1",
    ),
    ("/bin/busybox ntpd -n", &[("/etc/ntp.conf", "server a.example\n")], "a.example:123x1"),
];

#[test]
fn each_daemons_servers_are_found_whether_it_runs_or_not_and_however_its_files_were_saved() {
    let editors: [fn(&str) -> Vec<u8>; 5] = [
        |text| text.into(),
        |text| text.replace('\n', "\r\n").into(),
        |text| format!("\u{feff}{text}\n\n").into(),
        |text| text.replace(' ', "\t ").replace('\n', " \n").into(),
        |text| {
            "\u{feff}"
                .encode_utf16()
                .chain(text.encode_utf16())
                .flat_map(u16::to_le_bytes)
                .collect()
        },
    ];
    for ((command, files, expected), save) in
        DEBIAN.iter().flat_map(|layout| editors.map(|save| (layout, save)))
    {
        let machine = Machine::with(&[]);
        files.iter().for_each(|(path, text)| machine.write(path, &save(text)));
        assert_eq!(listed(&machine.look(Servers::Usual).1), *expected, "installed");
        assert_eq!(listed(&machine.look(Servers::File(files[0].0.as_ref())).1), *expected, "named");
        machine.runs(600, 1, ABLE, command);
        assert_eq!(listed(&machine.look(Servers::Usual).1), *expected, "running");
        assert_eq!(machine.steering().len(), 1);
    }
}

#[test]
fn a_command_line_says_who_steers() {
    let cases = [
        ("chronyd -F 1", true),
        ("chronyd -dx", false),
        ("chronyd -f -x", true),
        ("ntpd -x -g", true),
        ("ntpd -c /off.conf", false),
        ("ntpd -w -p a.example", false),
        ("ptp4l -i eth0", false),
        ("ptp4l -S -i eth0", true),
        ("ptp4l -f /software.conf", true),
        ("ptp4l -f /software.conf --free-running 0 -m", true),
        ("ptp4l -f /boundary.conf", true),
        ("ptp4l -f /software.conf -i eth0 --masterOnly 1", false),
        ("ptpd -i eth0 -s", true),
        ("ptpd2 -i eth0 -s -n", false),
        ("sfptpd -f /etc/sfptpd.conf", true),
        ("vmtoolsd", false),
        ("qemu-ga", false),
        ("phc2sys -s eth0 -w", true),
        ("phc2sys -s CLOCK -c eth0", false),
        ("phc2sys -a", false),
        ("phc2sys -a -rr", true),
        ("phc2sys -a -r -E ntpshm", false),
        ("VBoxService --disable-timesync", false),
        ("busybox sh", false),
    ];
    for (command, steers) in cases {
        let machine = Machine::with(&[
            ("/off.conf", "disable ntp\n"),
            ("/boundary.conf", "[global]\ntime_stamping software\n[eth0]\n[eth1]\nmasterOnly 1\n"),
            ("/software.conf", "[global]\ntime_stamping software\n"),
        ]);
        assert_eq!(
            machine.runs(600, 1, ABLE, command).steering().len(),
            usize::from(steers),
            "{command}"
        );
    }
}

#[test]
fn helpers_are_not_rivals_and_a_daemon_without_the_capability_steers_nothing() {
    let machine = Machine::with(&[]);
    machine.runs(600, 1, ABLE, "chronyd server_a.example").runs(
        601,
        600,
        "0",
        "chronyd server_a.example",
    );
    machine.runs(700, 1, "0", "ntpd -p b.example");
    assert_eq!(
        (machine.steering(), listed(&machine.look(Servers::Usual).1)),
        (vec!["chronyd"], "a.example:123x1".into())
    );
    machine.runs(800, 1, ABLE, "/lib/systemd/systemd-timesyncd");
    assert_eq!(machine.steering(), ["chronyd", "systemd-timesyncd"]);
    machine.write("/.dockerenv", b"");
    assert_eq!(machine.look(Servers::Given).0.sight, Visibility::Container);
}

#[test]
fn a_configuration_that_is_not_understood_never_has_no_servers() {
    let cases = [
        ("makestep 1 3\n", Some(WhyNoServers::NoServer), ""),
        ("refclock PPS /dev/pps0\n", Some(WhyNoServers::OtherSource), ""),
        ("\nsever a.example\n", None, "/a.conf, line 2: \"sever\" is not understood"),
        ("server a.example port many\n", None, "line 1: \"many\" is not a port"),
        ("include /missing\n", None, "/missing cannot be read"),
        ("[[source]]\nmode = server\n", None, "/a.conf, line 2"),
        ("[Time]\n#FallbackNTP=a.example\n", None, "skewscope check a.example"),
    ];
    for (text, lack, problem) in cases {
        let (survey, found) =
            Machine::with(&[("/a.conf", text)]).look(Servers::File("/a.conf".as_ref()));
        assert!(
            survey.lack == lack && listed(&found).contains(problem),
            "{text}: {survey:?} {found:?}"
        );
    }
    assert_eq!(Machine::with(&[]).look(Servers::Usual).0.lack, Some(WhyNoServers::NoConfiguration));
}

#[test]
fn a_configuration_may_include_itself_a_loop_of_links_or_a_pipe() {
    let text = "include /a.conf\ninclude /b/**/*.conf\ninclude /pipe\nserver a.example\nserver a.example\n";
    let machine = Machine::with(&[("/a.conf", text), ("/b/c/d.conf", "include /b/up/a.conf\n")]);
    let root = machine.root();
    std::os::unix::fs::symlink("..", root.path("/b/up")).unwrap();
    assert!(
        std::process::Command::new("mkfifo").arg(root.path("/pipe")).status().unwrap().success()
    );
    assert_eq!(
        listed(&machine.look(Servers::File("/a.conf".as_ref())).1),
        "a.example:123x1, /pipe cannot be read: it is a pipe"
    );
}

#[test]
fn directives_that_chronyd_has_cut_into_words_are_put_together_again() {
    let machine = Machine::with(&[]);
    machine.runs(
        600,
        1,
        ABLE,
        "chronyd -d server a.example port 1123 pool b.example_iburst allow port 0",
    );
    assert_eq!(listed(&machine.look(Servers::Usual).1), "a.example:1123x1, b.example:123x4");
}

#[test]
fn a_daemon_in_a_container_reads_that_containers_files() {
    let machine = Machine::with(&[
        ("/etc/chrony.conf", "server no.example\n"),
        ("/proc/600/root/etc/chrony.conf", "server a.example\n"),
    ]);
    machine.runs(600, 1, ABLE, "chronyd").write("/proc/600/status", b"NSpid:\t600\t1\n");
    assert_eq!(listed(&machine.look(Servers::Usual).1), "a.example:123x1");
}
