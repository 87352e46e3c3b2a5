//! Sessions in a real pseudo-terminal.

use std::io::{Read, Write};
use std::sync::{Arc, Mutex};

use portable_pty::{CommandBuilder, PtySize, native_pty_system};

use crate::support::{Folder, PROGRAM, eventually, signal};

pub struct Session {
    screen: Arc<Mutex<vt100::Parser>>,
    keys: Box<dyn Write + Send>,
    shell: Box<dyn portable_pty::Child + Send + Sync>,
    _terminal: portable_pty::PtyPair,
}

impl Session {
    /// `$0` is the program. The shell then says how it ended, and whether the terminal is as before.
    pub fn start(folder: &Folder, script: &str) -> Self {
        let terminal = native_pty_system()
            .openpty(PtySize { rows: 24, cols: 80, ..PtySize::default() })
            .unwrap();
        let mut command = CommandBuilder::new("sh");
        let script = format!(
            "before=$(stty -g); {script}; echo status $?; [ $before = $(stty -g) ] && echo restored"
        );
        command.args(["-c", &script, PROGRAM]);
        command.cwd(folder.path(""));
        let screen = Arc::new(Mutex::new(vt100::Parser::default()));
        let (mut output, shared) = (terminal.master.try_clone_reader().unwrap(), screen.clone());
        std::thread::spawn(move || {
            let mut bytes = [0; 4096];
            while let Ok(read @ 1..) = output.read(&mut bytes) {
                shared.lock().unwrap().process(&bytes[..read]);
            }
        });
        Self {
            screen,
            keys: terminal.master.take_writer().unwrap(),
            shell: terminal.slave.spawn_command(command).unwrap(),
            _terminal: terminal,
        }
    }

    #[track_caller]
    pub fn after(&mut self, keys: &str, text: &str) {
        self.keys.write_all(keys.as_bytes()).unwrap();
        eventually(|| {
            Some(self.screen.lock().unwrap().screen().contents())
                .filter(|shown| !shown.contains(text))
                .map_or(Ok(()), |shown| Err(format!("no {text:?} in\n{shown}")))
        });
    }

    pub fn text(&self) -> String {
        self.screen.lock().unwrap().screen().contents()
    }

    /// What follows `label` on the first line that has it.
    #[track_caller]
    pub fn beside(&self, label: &str) -> String {
        let text = self.text();
        let rest = text.lines().find_map(|line| line.split_once(label));
        rest.unwrap_or_else(|| panic!("no {label:?} in\n{text}"))
            .1
            .trim_matches([' ', '│', '▼'])
            .to_owned()
    }

    #[track_caller]
    pub fn ends_cleanly(mut self, keys: &str) {
        self.after(keys, "status 0\nrestored");
        let parser = self.screen.lock().unwrap();
        let screen = parser.screen();
        assert!(
            !screen.alternate_screen()
                && !screen.hide_cursor()
                && screen.mouse_protocol_mode() == vt100::MouseProtocolMode::None
        );
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        let _ = self.shell.kill();
    }
}

#[test]
fn a_file_opens_analysed_and_the_report_can_be_saved() {
    let folder = Folder::new();
    let mut session = Session::start(
        &folder,
        &format!("$0 {}", crate::support::repository("captures/four-servers.pcap.xz")),
    );
    session.after("", "ended");
    session.after("", "error against the right time");
    session.after("2\x1b[B", "The offset rose by 1.9 s");
    session.after("\x1b[<0;5;6M", "▶192.0.2.13");
    session.after("w", "Saved skewscope-");
    session.ends_cleanly("q");
    assert_eq!(folder.json("cat skewscope-*.json")["packets"]["read"], 13_669);
}

#[test]
fn a_pipe_updates_as_packets_come_and_the_keys_still_work() {
    let folder = Folder::new();
    folder.simulate("duration = 100\n[[server]]");
    folder.ok("mkfifo pipe");
    let mut session = Session::start(&folder, "$0 - <pipe");
    let (mut pipe, bytes) =
        (std::fs::File::create(folder.path("pipe")).unwrap(), folder.read("sim.pcap"));
    session.after("", "Waiting for a request");
    for (part, packets) in
        bytes[..24 + 106 * 20].chunks(24 + 106 * 12).zip(["12 packets", "20 packets"])
    {
        pipe.write_all(part).unwrap();
        session.after("", packets);
    }
    session.after("2d", "Latest exchanges");
    session.ends_cleanly("\x03");
}

#[test]
fn the_demo_replays_pauses_and_ends_on_a_signal() {
    for name in ["TERM", "QUIT"] {
        let folder = Folder::new();
        let mut session = Session::start(&folder, "sh -c 'echo $$ >id; exec $0 demo' $0");
        session.after("", "▶ 60×");
        session.after("]", "▶ 120×");
        session.after(" ", "paused");
        signal(folder.log("id").trim().parse().unwrap(), name);
        session.ends_cleanly("");
    }
}

#[test]
fn ctrl_z_gives_the_shell_its_terminal_and_fg_takes_it_back() {
    let folder = Folder::new();
    let capture = crate::support::repository("captures/ptp-failover.pcap.xz");
    let job = format!("sh -mc '$0 {capture}; echo stopped with $?; read line; fg' $0");
    let mut session = Session::start(&folder, &job);
    session.after("", "ended");
    session.after("2d", "replaced");
    session.after("\x1a", "stopped with 148");
    session.after("\n", "replaced");
    session.ends_cleanly("q");
}
