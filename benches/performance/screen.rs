//! The cost of a frame, and of doing nothing.

use std::path::Path;
use std::time::{Duration, Instant};

use portable_pty::{CommandBuilder, PtySize, native_pty_system};
use skewscope::internals::Screen;
use skewscope::{Analyser, Protocol};

use crate::PROGRAM;
use crate::traffic::servers;

const FRAMES: usize = 100;
const IDLE: Duration = Duration::from_secs(10);

pub fn frames(_: &Path) {
    for (name, links, seconds) in [("10,000 links", 10_000, 100), ("1,000,000 samples", 1, 500_000)]
    {
        let (exchanges, _) =
            servers(1, seconds, "clock.steps = [{ at = 50, every = 5000, size = \"10ms\" }]")
                .exchanges();
        let mut analyser = Analyser::default();
        for link in 0..links {
            let (local, remote) = ("local".into(), format!("server-{link}").as_str().into());
            exchanges.iter().for_each(|&exchange| {
                analyser.add_exchange(&local, &remote, Protocol::Ntp, exchange)
            });
        }
        let mut screen = Screen::new(&mut analyser, 200, 50);
        for (what, key) in [
            ("a frame", '0'),
            ("a sort and a frame", 's'),
            ("a frame of the timeline", '3'),
            ("a frame of the overview", 'o'),
        ] {
            let mut frame = |_| {
                let started = Instant::now();
                screen.press(key);
                screen.draw();
                started.elapsed()
            };
            let mut times: Vec<Duration> = (0..FRAMES).map(&mut frame).collect();
            times.sort_unstable();
            println!(
                "{name}, {what}: median {:.2?}, slowest {:.2?}",
                times[FRAMES / 2],
                times[FRAMES - 1]
            );
        }
    }
}

pub fn idle(_: &Path) {
    let capture = concat!(env!("CARGO_MANIFEST_DIR"), "/captures/four-servers.pcap.xz");
    for arguments in [&[capture][..], &["-i", "lo", "udp port 9"]] {
        let terminal = native_pty_system()
            .openpty(PtySize { rows: 50, cols: 200, ..PtySize::default() })
            .expect("a terminal");
        let mut command = CommandBuilder::new(PROGRAM);
        command.args(arguments);
        let mut child = terminal.slave.spawn_command(command).expect("the program");
        let mut screen = terminal.master.try_clone_reader().expect("its output");
        std::thread::spawn(move || std::io::copy(&mut screen, &mut std::io::sink()));
        let tasks = format!("/proc/{}/task", child.process_id().expect("its id"));
        let running = |task: std::fs::DirEntry| {
            std::fs::read_to_string(task.path().join("schedstat"))
                .ok()?
                .split(' ')
                .next()?
                .parse::<u64>()
                .ok()
        };
        let used = |wait| {
            std::thread::sleep(wait);
            Duration::from_nanos(
                std::fs::read_dir(&tasks).expect("its threads").flatten().filter_map(running).sum(),
            )
        };
        let (before, after) = (used(Duration::from_secs(1)), used(IDLE));
        let what = if child.try_wait().expect("its state").is_some() {
            "could not run".to_owned()
        } else {
            format!("{:.3}% of a core", after.saturating_sub(before).div_duration_f64(IDLE) * 100.0)
        };
        println!(
            "idle on {}: {what}",
            if arguments.len() == 1 { "a file" } else { "a silent interface" }
        );
        child.kill().ok();
    }
}
