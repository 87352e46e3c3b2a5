//! The figures of docs/performance.md. It runs the real program, and needs tcpdump and GNU time.
//!
//!     cargo bench --features internals --bench performance [-- SECTION...]

mod files;
mod fleet;
mod live;
mod screen;
mod solver;
mod traffic;

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

const PROGRAM: &str = env!("CARGO_BIN_EXE_skewscope");

/// It gets a folder for its files.
type Section = fn(&Path);

fn main() {
    let wanted: Vec<String> =
        std::env::args().skip(1).filter(|word| !word.starts_with("--")).collect();
    if wanted == [live::SENDER] {
        return live::send();
    }
    let folder = tempfile::tempdir().expect("a temporary folder");
    let sections: [(&str, Section); 11] = [
        // First, while this process's peak memory is still its own.
        ("mesh", solver::run),
        ("report", files::against_tcpdump),
        ("scaling", files::scaling),
        ("online", files::online),
        ("methods", files::methods),
        ("seek", files::seek),
        ("memory", files::memory),
        ("fleet", fleet::run),
        ("frames", screen::frames),
        ("idle", screen::idle),
        ("live", live::run),
    ];
    for (name, run) in sections
        .into_iter()
        .filter(|(name, _)| wanted.is_empty() || wanted.iter().any(|word| word == name))
    {
        println!("\n## {name}\n");
        run(folder.path());
    }
}

struct Cost {
    time: Duration,
    /// On all the cores.
    cpu: Duration,

    megabytes: f64,
}

/// The least time of several runs, and the most memory.
fn cost(runs: usize, program: &str, arguments: &[&str]) -> Cost {
    let once = |_| {
        let started = Instant::now();
        let done = Command::new("time")
            .args(["-f", "%U %S %M", program])
            .args(arguments)
            .stdout(Stdio::null())
            .output()
            .expect("GNU time");
        let (time, errors) = (started.elapsed(), String::from_utf8_lossy(&done.stderr));
        assert!(done.status.success(), "{program}: {errors}");
        let figures = errors.lines().last().expect("a line of figures").split(' ');
        let figures: Vec<f64> = figures.map(|one| one.parse().expect("a figure")).collect();
        Cost {
            time,
            cpu: Duration::from_secs_f64(figures[0] + figures[1]),
            megabytes: figures[2] * 1.024e-3,
        }
    };
    (0..runs)
        .map(once)
        .reduce(|a, b| Cost {
            time: a.time.min(b.time),
            cpu: a.cpu.min(b.cpu),
            megabytes: a.megabytes.max(b.megabytes),
        })
        .expect("a run")
}
