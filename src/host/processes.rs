//! The running programs that can set the clock, from what /proc shows to any user.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::arguments::Arguments;
use super::config::{self, Configuration, Kind};
use super::query::{Ptp4l, Query};
use super::{Root, linuxptp};
use crate::model::{Daemon, Visibility};
use crate::order::OrderBy;

const CAP_SYS_TIME: u64 = 1 << 25;
/// As the kernel gives them, cut to 15 bytes. Daemons come before hypervisors' agents.
const NAMES: [&str; 14] = [
    "chronyd",
    "ntpd",
    "openntpd",
    "busybox",
    "systemd-timesyn",
    "ntp-daemon",
    "ptp4l",
    "phc2sys",
    "ptpd",
    "ptpd2",
    "sfptpd",
    "VBoxService",
    "vmtoolsd",
    "qemu-ga",
];
/// The unit of the times in /proc/PID/stat.
const USER_TICK_MS: u64 = 10;

pub struct Program {
    pub daemon: Daemon,
    pub configuration: Option<Configuration>,
    pub is_ptp: bool,
    /// `None` if it cannot be asked.
    pub query: Option<Query>,
    pub started: Option<Instant>,
}

impl Program {
    fn new(name: &'static str, idle: Option<&'static str>) -> Self {
        let daemon = Daemon { name, process: None, idle };
        Self { daemon, configuration: None, is_ptp: false, query: None, started: None }
    }

    fn of_ptp(name: &'static str, idle: Option<&'static str>) -> Self {
        Self { is_ptp: true, ..Self::new(name, idle) }
    }

    fn with(self, configuration: Configuration, query: Option<Query>) -> Self {
        Self { configuration: Some(configuration), query, ..self }
    }
}

struct Process {
    id: u32,
    parent: Option<u32>,
    name: String,
    words: Vec<String>,
    may_set_time: bool,
    /// Whether it is in a PID namespace below ours.
    is_in_container: bool,
    started: Option<Instant>,
}

pub fn find(root: Root) -> (Vec<Program>, Visibility) {
    let entries = fs::read_dir(root.path("/proc")).into_iter().flatten().flatten();
    let ids = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    let mut all: Vec<Process> = ids.filter_map(|id| Process::read(root, id)).collect();
    all.order_by(|one| (NAMES.iter().position(|name| *name == one.name), one.id));
    // Daemons fork helpers under their own name.
    let is_helper = |one: &Process, of: &Process| one.parent == Some(of.id) && one.name == of.name;
    let chief = all.iter().filter(|one| !all.iter().any(|other| is_helper(one, other)));
    let programs = chief.filter_map(|one| {
        let helpers: Vec<_> = all.iter().filter(|other| is_helper(other, one)).collect();
        one.program(root, &helpers)
    });
    let hyper_v = root.path("/sys/module/hv_utils").exists().then(|| {
        Program::new("Hyper-V's hv_utils", Some("steps the clock only at boot and on a restore"))
    });
    (programs.chain(hyper_v).collect(), sight(root))
}

fn sight(root: Root) -> Visibility {
    let marks = [
        "/.dockerenv",
        "/run/.containerenv",
        "/run/systemd/container",
        "/run/secrets/kubernetes.io",
    ];
    match () {
        () if cfg!(not(target_os = "linux")) => Visibility::OtherSystem,
        () if fs::read(root.path("/proc/1/comm")).is_err()
            && fs::metadata(root.path("/proc/self")).is_ok() =>
        {
            Visibility::Hidden
        }
        () if marks.iter().any(|mark| root.path(mark).exists()) => Visibility::Container,
        () => Visibility::All,
    }
}

fn start_time(root: Root, stat: &str) -> Option<Instant> {
    // It is the 22nd field, and the second is the name in brackets.
    let ticks: u64 = stat.rsplit(')').next()?.split_whitespace().nth(19)?.parse().ok()?;
    let uptime = fs::read_to_string(root.path("/proc/uptime")).ok()?;
    let uptime = Duration::try_from_secs_f64(uptime.split(' ').next()?.parse().ok()?).ok()?;
    let since_boot = Duration::from_millis(ticks.checked_mul(USER_TICK_MS)?);
    Instant::now().checked_sub(uptime.checked_sub(since_boot)?)
}

impl Process {
    fn read(root: Root, id: u32) -> Option<Self> {
        let text = |file| {
            fs::read(root.path(format!("/proc/{id}/{file}")))
                .map(|bytes| String::from_utf8_lossy(&bytes).into_owned())
        };
        let name = text("comm").ok()?.trim_end().to_owned();
        if !NAMES.contains(&&*name) {
            return None;
        }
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
            is_in_container: field("NSpid:").is_some_and(|ids| ids.contains(char::is_whitespace)),
            started: text("stat").ok().and_then(|stat| start_time(root, &stat)),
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
        // A daemon in a container reads that container's files.
        let own_top = root.path(format!("/proc/{}/root", self.id));
        let root = if self.is_in_container { Root { top: &own_top, ..root } } else { root };
        let read = |kind, path| config::of_daemon(root, kind, self.file(path));
        let mut program = match &*self.name {
            "chronyd" => {
                let arguments = self.arguments("fFlLPtu");
                let idle = [("x", "was started with -x"), ("Q", "was started with -Q")];
                let idle = idle.iter().find(|(flag, _)| arguments.has(flag)).map(|one| one.1);
                let configuration = match arguments.operands.is_empty() {
                    true => read(Kind::Chrony, arguments.value("f")),
                    false => config::of_directives(root, Kind::Chrony, &arguments.operands),
                };
                Program::new("chronyd", idle).with(configuration, Some(Query::Chrony))
            }
            "busybox" if self.words.get(1).is_none_or(|applet| applet != "ntpd") => return None,
            "ntpd" | "openntpd" | "busybox" => self.ntpd(root, helpers),
            "systemd-timesyn" => Program::new("systemd-timesyncd", None)
                .with(read(Kind::Timesyncd, None), Some(Query::Timesyncd)),
            "ntp-daemon" => {
                let arguments = self.arguments("cl");
                let path = arguments.value("c").or(arguments.value("config"));
                Program::new("ntpd-rs", None).with(read(Kind::NtpdRs, path), Some(Query::NtpdRs))
            }
            "ptp4l" => self.ptp4l(root),
            "phc2sys" => {
                let settings = self.linuxptp(root, "cdfsEPISFRNOLMnuzlt");
                Program::of_ptp("phc2sys", settings.why_phc2sys_is_idle())
            }
            "ptpd" | "ptpd2" => {
                let arguments = self.arguments("cidflSRrua");
                let idle = match () {
                    () if arguments.has("n") || arguments.has("noadjust") => Some("runs free"),
                    () if arguments.has("M") || arguments.has("masteronly") => {
                        Some(linuxptp::ONLY_MASTER)
                    }
                    () => None,
                };
                Program::of_ptp("ptpd", idle)
            }
            "sfptpd" => Program::of_ptp("sfptpd", None),
            "VBoxService" => {
                let is_off = self.arguments("").has("disable-timesync");
                Program::new("VBoxService", is_off.then_some("its time sync is off"))
            }
            // Each desktop session has a copy, which has nothing to do with the clock.
            "vmtoolsd" if !self.may_set_time => return None,
            "vmtoolsd" => Program::new(
                "vmtoolsd",
                Some("sets the clock only on resume, unless its periodic sync is on"),
            ),
            _ => Program::new("qemu-ga", Some("sets the clock only when the hypervisor asks")),
        };
        if !self.may_set_time && helpers.iter().all(|helper| !helper.may_set_time) {
            program.daemon.idle.get_or_insert("lacks the right to set the clock");
        }
        // Whatever answers on our loopback is then another daemon.
        let is_elsewhere = self.is_on_other_network(root);
        program.query.take_if(|query| is_elsewhere && matches!(query, Query::Chrony | Query::Ntpd));
        (program.daemon.process, program.started) = (Some(self.id), self.started);
        Some(program)
    }

    /// Only root may look at a process's namespaces, but each network namespace has its own files in `net`.
    fn is_on_other_network(&self, root: Root) -> bool {
        let inode = |process: &str| {
            fs::metadata(root.path(format!("/proc/{process}/net/dev"))).ok().map(|file| file.ino())
        };
        inode("self").zip(inode(&self.id.to_string())).is_some_and(|(ours, its)| ours != its)
    }

    /// Three unrelated programs go by this name.
    fn ntpd(&self, root: Root, helpers: &[&Self]) -> Program {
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
            let path = self.file(classic.value("f"));
            return Program::new("OpenNTPD", None)
                .with(config::of_daemon(root, Kind::OpenNtpd, path), None);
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
            return Program::new("BusyBox ntpd", busybox.has("w").then_some("was started with -w"))
                .with(configuration, None);
        }
        let path = classic.value("c").or(classic.value("configfile"));
        let configuration = config::of_daemon(root, Kind::Ntpd, self.file(path));
        Program::new("ntpd", configuration.is_disabled.then_some("is configured with disable ntp"))
            .with(configuration, Some(Query::Ntpd))
    }

    fn linuxptp(&self, root: Root, valued: &str) -> linuxptp::Settings {
        let arguments = self.arguments(valued);
        let file = self.file(arguments.value("f")).and_then(|path| root.text(&path).ok());
        linuxptp::Settings::new(arguments, &file.unwrap_or_default())
    }

    fn ptp4l(&self, root: Root) -> Program {
        let settings = self.linuxptp(root, "fipl");
        let idle = settings.why_ptp4l_is_idle();
        let query = Query::Ptp4l(Ptp4l {
            socket: settings.value("uds_ro_address").map(PathBuf::from),
            domain: settings.number("domainNumber"),
            transport: settings.number("transportSpecific"),
            is_of_nic: !settings.has_software_stamps(),
            is_passive: settings.number("free_running") == 1 || settings.has_passive_servo(),
        });
        // A master follows nobody, and so has no belief to ask for.
        let query = (idle != Some(linuxptp::ONLY_MASTER)).then_some(query);
        Program { query, ..Program::of_ptp("ptp4l", idle) }
    }
}
