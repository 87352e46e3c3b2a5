//! The running programs that can set the clock, from what /proc shows to any user.

use std::fs;
use std::path::PathBuf;

use super::Root;
use super::arguments::Arguments;
use super::config::{self, Configuration, Kind};
use crate::model::{Daemon, Sight};

const CAP_SYS_TIME: u64 = 1 << 25;
/// As the kernel gives them, cut to 15 bytes.
const NAMES: [&str; 9] = [
    "chronyd",
    "ntpd",
    "openntpd",
    "busybox",
    "systemd-timesyn",
    "ntp-daemon",
    "ptp4l",
    "phc2sys",
    "VBoxService",
];
/// linuxptp's servos that only pass their samples on.
const PASSIVE_SERVOS: [&str; 3] = ["ntpshm", "refclock_sock", "nullf"];

pub struct Program {
    pub daemon: Daemon,
    pub configuration: Option<Configuration>,
    pub is_ptp: bool,
}

struct Process {
    id: u32,
    parent: Option<u32>,
    name: String,
    words: Vec<String>,
    may_set_time: bool,
}

pub fn find(root: Root) -> (Vec<Program>, Sight) {
    let entries = fs::read_dir(root.path("/proc")).into_iter().flatten().flatten();
    let ids = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    let mut all: Vec<Process> = ids.filter_map(|id| Process::read(root, id)).collect();
    all.sort_by_key(|process| process.id);
    // Daemons fork helpers under their own name.
    let is_helper = |one: &Process, of: &Process| one.parent == Some(of.id) && one.name == of.name;
    let chief = all.iter().filter(|one| !all.iter().any(|other| is_helper(one, other)));
    let programs = chief.filter_map(|one| {
        let helpers: Vec<_> = all.iter().filter(|other| is_helper(other, one)).collect();
        one.program(root, &helpers)
    });
    (programs.collect(), sight(root))
}

fn sight(root: Root) -> Sight {
    let marks = [
        "/.dockerenv",
        "/run/.containerenv",
        "/run/systemd/container",
        "/run/secrets/kubernetes.io",
    ];
    match () {
        () if fs::read(root.path("/proc/1/comm")).is_err()
            && fs::metadata(root.path("/proc/self")).is_ok() =>
        {
            Sight::Hidden
        }
        () if marks.iter().any(|mark| root.path(mark).exists()) => Sight::Container,
        () => Sight::All,
    }
}

impl Process {
    fn read(root: Root, id: u32) -> Option<Self> {
        let text = |file| {
            fs::read(root.path(format!("/proc/{id}/{file}")))
                .map(|bytes| String::from_utf8_lossy(&bytes).into_owned())
        };
        let name = text("comm").ok()?.trim_end().to_owned();
        NAMES.contains(&&*name).then_some(())?;
        let status = text("status").unwrap_or_default();
        let field =
            |name: &str| status.lines().find_map(|line| Some(line.strip_prefix(name)?.trim()));
        let capabilities = field("CapEff:").and_then(|hex| u64::from_str_radix(hex, 16).ok());
        (!field("State:").is_some_and(|state| state.starts_with('Z'))).then(|| Self {
            id,
            parent: field("PPid:").and_then(|id| id.parse().ok()),
            name,
            words: text("cmdline")
                .unwrap_or_default()
                .split_terminator('\0')
                .map(str::to_owned)
                .collect(),
            may_set_time: capabilities.is_none_or(|bits| bits & CAP_SYS_TIME != 0),
        })
    }

    fn arguments(&self, valued: &str) -> Arguments {
        Arguments::parse(self.words.get(1..).unwrap_or_default(), valued)
    }

    /// A relative path counts from where the process runs.
    fn file(&self, path: Option<&str>) -> Option<PathBuf> {
        Some(PathBuf::from(format!("/proc/{}/cwd", self.id)).join(path?))
    }

    fn program(&self, root: Root, helpers: &[&Self]) -> Option<Program> {
        let read = |kind, path| Some(config::of_daemon(root, kind, self.file(path)));
        let (name, idle, configuration) = match &*self.name {
            "chronyd" => {
                let arguments = self.arguments("fFlLPtu");
                let idle = [("x", "was started with -x"), ("Q", "was started with -Q")];
                let configuration = match arguments.operands.is_empty() {
                    true => read(Kind::Chrony, arguments.value("f")),
                    false => Some(config::of_directives(root, Kind::Chrony, &arguments.operands)),
                };
                (
                    "chronyd",
                    idle.iter().find(|(flag, _)| arguments.has(flag)).map(|one| one.1),
                    configuration,
                )
            }
            "busybox" if self.words.get(1).is_none_or(|applet| applet != "ntpd") => return None,
            "ntpd" | "openntpd" | "busybox" => self.ntpd(root, helpers),
            "systemd-timesyn" => ("systemd-timesyncd", None, read(Kind::Timesyncd, None)),
            "ntp-daemon" => {
                let arguments = self.arguments("cl");
                (
                    "ntpd-rs",
                    None,
                    read(Kind::NtpdRs, arguments.value("c").or(arguments.value("config"))),
                )
            }
            "ptp4l" => ("ptp4l", self.ptp4l(root), None),
            "phc2sys" => ("phc2sys", self.phc2sys(root), None),
            _ => (
                "VBoxService",
                self.arguments("").has("disable-timesync").then_some("its time sync is off"),
                None,
            ),
        };
        let is_able = self.may_set_time || helpers.iter().any(|helper| helper.may_set_time);
        let idle = idle.or((!is_able).then_some("lacks the right to set the clock"));
        let is_ptp = matches!(name, "ptp4l" | "phc2sys");
        Some(Program { daemon: Daemon { name, process: self.id, idle }, configuration, is_ptp })
    }

    /// Three unrelated programs go by this name.
    fn ntpd(
        &self,
        root: Root,
        helpers: &[&Self],
    ) -> (&'static str, Option<&'static str>, Option<Configuration>) {
        let (busybox, classic) = (self.arguments("pSIk"), self.arguments("cfiIklpPrstuU"));
        let is_open = |process: &Self| {
            process.words.iter().any(|word| word.contains("openntpd") || word.starts_with("ntpd: "))
        };
        // The others take the path of a file after -p.
        let peers: Vec<_> = busybox.values("p").filter(|peer| !peer.contains('/')).collect();
        let is_busybox = self.name == "busybox"
            || !peers.is_empty()
            || fs::read_link(root.path(self.words.first().map_or("", String::as_str)))
                .is_ok_and(|target| target.ends_with("busybox"));
        if self.name == "openntpd" || is_open(self) || helpers.iter().any(|helper| is_open(helper))
        {
            return (
                "OpenNTPD",
                None,
                Some(config::of_daemon(root, Kind::OpenNtpd, self.file(classic.value("f")))),
            );
        }
        if is_busybox {
            // With keys, a peer is written keyno:NUMBER:HOST.
            let host = |peer: &&str| {
                peer.strip_prefix("keyno:")
                    .and_then(|rest| rest.split_once(':'))
                    .map_or(*peer, |rest| rest.1)
                    .to_owned()
            };
            let servers: Vec<_> =
                peers.iter().map(|peer| format!("server {}", host(peer))).collect();
            let configuration = match servers.is_empty() {
                true => config::of_daemon(root, Kind::Ntpd, Some("/etc/ntp.conf".into())),
                false => config::of_directives(root, Kind::Ntpd, &servers),
            };
            return (
                "BusyBox ntpd",
                busybox.has("w").then_some("was started with -w"),
                Some(configuration),
            );
        }
        let path = classic.value("c").or(classic.value("configfile"));
        let configuration = config::of_daemon(root, Kind::Ntpd, self.file(path));
        (
            "ntpd",
            configuration.is_disabled.then_some("is configured with disable ntp"),
            Some(configuration),
        )
    }

    /// A setting of linuxptp's, from the command line or else from the file.
    fn setting(&self, root: Root, arguments: &Arguments, name: &str) -> Option<String> {
        let in_file = || {
            let text = fs::read_to_string(root.path(self.file(arguments.value("f"))?)).ok()?;
            let mut lines = text.lines().rev().map(str::split_whitespace);
            lines.find_map(|mut words| {
                (words.next()? == name).then(|| words.next().map(str::to_owned))?
            })
        };
        arguments.value(name).map(str::to_owned).or_else(in_file)
    }

    fn ptp4l(&self, root: Root) -> Option<&'static str> {
        let arguments = self.arguments("fipl");
        let is = |name, values: &[&str]| {
            self.setting(root, &arguments, name).is_some_and(|value| values.contains(&&*value))
        };
        match () {
            () if is("free_running", &["1"]) => Some("runs free"),
            () if is("masterOnly", &["1"]) || is("serverOnly", &["1"]) => Some("is only a master"),
            () if is("clock_servo", &PASSIVE_SERVOS) => {
                Some("only passes its samples to another daemon")
            }
            () if arguments.has("S") || is("time_stamping", &["software"]) => None,
            () => Some("steers only its NIC's clock"),
        }
    }

    fn phc2sys(&self, root: Root) -> Option<&'static str> {
        let arguments = self.arguments("cdfsEPISFRNOLMnuzlt");
        let is = |name, values: &[&str]| {
            self.setting(root, &arguments, name).is_some_and(|value| values.contains(&&*value))
        };
        let is_system = match arguments.has("a") {
            true => arguments.has("r"),
            false => {
                !arguments.has("c") || arguments.values("c").any(|clock| clock == "CLOCK_REALTIME")
            }
        };
        match () {
            () if is("E", &PASSIVE_SERVOS) || is("clock_servo", &PASSIVE_SERVOS) => {
                Some("only passes its samples to another daemon")
            }
            () if is("free_running", &["1"]) => Some("runs free"),
            () => (!is_system).then_some("steers only a NIC's clock"),
        }
    }
}
