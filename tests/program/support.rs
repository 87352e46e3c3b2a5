//! Running programs, and reading what they say.

use std::ffi::OsStr;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_skewscope");

pub fn repository(path: &str) -> String {
    format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))
}

/// A temporary folder, in which commands run.
pub struct Folder(tempfile::TempDir, String);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap(), "/usr/sbin:/sbin".to_owned())
    }

    /// With more places to look for programs, after the usual ones.
    pub fn with_path(self, more: &str) -> Self {
        Self(self.0, format!("{}:{more}", self.1))
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    /// A shell command, in which `skewscope` is the program under test.
    pub fn command(&self, script: &str) -> Command {
        let path = format!(
            "{}:{}:{}",
            Path::new(PROGRAM).parent().unwrap().display(),
            std::env::var("PATH").unwrap(),
            self.1
        );
        let mut command = Command::new("sh");
        command
            .args(["-c", script])
            .current_dir(&self.0)
            .env("PATH", path)
            .env("REPO", repository(""))
            .env_remove("NO_COLOR")
            .stdin(Stdio::null());
        command
    }

    pub fn run(&self, script: &str) -> Done {
        let Output { status, stdout, stderr } = self.command(script).output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Done { status: status.code(), out: text(&stdout), err: text(&stderr) }
    }

    /// Standard output, of a command that must succeed.
    #[track_caller]
    pub fn ok(&self, script: &str) -> String {
        let done = self.run(script);
        assert_eq!(done.status, Some(0), "{script}: {}", done.err);
        done.out
    }

    #[track_caller]
    pub fn json(&self, script: &str) -> Value {
        serde_json::from_str(&self.ok(script)).unwrap()
    }

    /// Both of its outputs go to the file `log`.
    pub fn start(&self, script: &str, log: &str) -> Running {
        self.write(log, "");
        Running(self.command(&format!("exec {script} >{log} 2>&1")).spawn().unwrap())
    }

    pub fn log(&self, name: &str) -> String {
        String::from_utf8_lossy(&std::fs::read(self.path(name)).unwrap_or_default()).into_owned()
    }

    #[track_caller]
    pub fn wait_for(&self, log: &str, text: &str) {
        eventually(|| {
            if self.log(log).contains(text) {
                Ok(())
            } else {
                Err(format!("no {text:?} in {}", self.log(log)))
            }
        });
    }

    /// Writes `sim.pcap` from a scenario.
    pub fn simulate(&self, scenario: &str) {
        self.write("sim.toml", scenario);
        self.ok("skewscope simulate sim.toml -o sim.pcap");
    }

    /// Says why, if the test cannot run here. Continuous integration may not skip.
    pub fn can_run(&self, programs: &str) -> bool {
        let missing: Vec<&str> = programs
            .split_whitespace()
            .filter(|program| self.run(&format!("command -v {program}")).status != Some(0))
            .collect();
        missing.is_empty() || skip(&format!("it needs {}", missing.join(", ")))
    }
}

/// Always false. It writes past the test runner, which would hide a passing test's output.
pub fn skip(reason: &str) -> bool {
    assert!(std::env::var_os("SKEWSCOPE_NO_SKIP").is_none(), "cannot run: {reason}");
    let line = format!("SKIPPED {}: {reason}\n", std::thread::current().name().unwrap_or("a test"));
    std::io::stderr().write_all(line.as_bytes()).unwrap();
    false
}

pub struct Done {
    pub status: Option<i32>,
    pub out: String,
    pub err: String,
}

impl Done {
    #[track_caller]
    pub fn expect(&self, status: i32, message: &str) -> &Self {
        assert!(
            self.status == Some(status) && self.err.contains(message),
            "status {:?}, and no {message:?} in: {}",
            self.status,
            self.err
        );
        self
    }
}

/// A process that is ended with the test.
pub struct Running(pub Child);

impl Running {
    pub fn stop(mut self, name: &str) -> Option<i32> {
        signal(self.0.id(), name);
        self.0.wait().unwrap().code()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = (self.0.kill(), self.0.wait());
    }
}

pub fn signal(id: u32, name: impl AsRef<OsStr>) {
    assert!(
        Command::new("sh")
            .args(["-c", "kill -s $0 $1"])
            .arg(name)
            .arg(id.to_string())
            .status()
            .unwrap()
            .success()
    );
}

/// Tries until it works. The limit only keeps a broken test from hanging.
#[track_caller]
pub fn eventually<T>(mut attempt: impl FnMut() -> Result<T, String>) -> T {
    let started = Instant::now();
    loop {
        match attempt() {
            Ok(value) => return value,
            Err(problem) if started.elapsed() > Duration::from_secs(60) => panic!("{problem}"),
            Err(_) => std::thread::sleep(Duration::from_millis(50)),
        }
    }
}

#[track_caller]
pub fn assert_near(value: &Value, expected: f64, within: f64) {
    assert!(
        value.as_f64().is_some_and(|value| (value - expected).abs() <= within),
        "{value} is not {expected} ± {within}"
    );
}

#[track_caller]
pub fn assert_inside(bounds: &Value, value: f64) {
    assert!(
        bounds[0].as_f64().is_some_and(|low| low <= value) && bounds[1].as_f64() >= Some(value),
        "{value} is not in {bounds}"
    );
}

/// The link to `remote` that has the most exchanges.
#[track_caller]
pub fn link<'a>(report: &'a Value, remote: &str) -> &'a Value {
    let links = report["links"].as_array().unwrap().iter().filter(|link| link["remote"] == remote);
    links
        .max_by_key(|link| link["exchanges"].as_u64())
        .unwrap_or_else(|| panic!("no link to {remote} in {report}"))
}

/// The same packets give the same report, but for the names of the inputs that hold them.
pub fn anywhere(mut report: Value) -> Value {
    for host in report["hosts"].as_array_mut().unwrap() {
        host["inputs"].take();
    }
    for finding in report["findings"].as_array_mut().unwrap() {
        finding["frames"] = finding["frames"].as_array().unwrap().len().into();
    }
    report
}

/// A UDP port on the loopback that nothing is using.
pub fn free_port() -> u16 {
    std::net::UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}
