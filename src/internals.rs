//! Entry points for the benchmarks and the fuzz targets. Nothing here is stable.

use std::net::SocketAddr;
use std::ops::ControlFlow;

use ratatui::Terminal;
use ratatui::backend::TestBackend;

pub use crate::analysis::methods::compare::{MethodRun, OFFSET_METHODS, SKEW_METHODS, Trace};
pub use crate::analysis::methods::{Answer, Parameters};
pub use crate::decode::compose::udp;
pub use crate::simulate::{Scenario, Traffic};

use crate::analysis::{Analyser, Settings};
use crate::capture::{FileSource, Sink};
use crate::decode::log::Origin;
use crate::decode::{Dissector, Frame, LinkType, Record};
use crate::host::{Configuration, Ptp4l, Query};
use crate::model::{Host, Names};
use crate::pipeline::recording::{self, Recording};
use crate::pipeline::{Command, Moment, Phase, Session, Snapshot, Target};
use crate::probe::peer::{Key, Node, Now, Options};
use crate::time::{Span, Timestamp};
use crate::tui::{App, Look};

/// A screen that shows an analyser's report.
pub struct Screen {
    terminal: Terminal<TestBackend>,
    app: App,
    snapshot: Snapshot,
}

impl Screen {
    pub fn new(analyser: &mut Analyser, width: u16, height: u16) -> Self {
        let Ok(terminal) = Terminal::new(TestBackend::new(width, height));
        let snapshot = Snapshot {
            report: analyser.report().into(),
            phase: Phase::Done,
            ..Snapshot::default()
        };
        let mut screen = Self { terminal, app: App::new("benchmark", Look::default()), snapshot };
        screen.app.show(screen.snapshot.clone());
        screen.press('2');
        screen.draw();
        if let Some(Command::Plot(request)) = screen.app.take_commands().pop() {
            screen.snapshot.plot = analyser.plot(request).map(Into::into);
        }
        screen.app.show(screen.snapshot.clone());
        screen
    }

    pub fn press(&mut self, key: char) {
        self.app.handle(&crossterm::event::Event::Key(crossterm::event::KeyCode::Char(key).into()));
    }

    pub fn draw(&mut self) {
        let Ok(_) = self.terminal.draw(|frame| crate::tui::draw(frame, &mut self.app));
    }
}

/// A file that is open as it is on the screen.
pub struct OpenFile(Recording);

impl OpenFile {
    pub fn read(path: &std::path::Path) -> Option<Self> {
        Recording::open(recording::plan(&[("local", path)])?).map(Self)
    }

    /// Returns how many exchanges there had been by then.
    pub fn go_to(&mut self, after_start: Span) -> Result<u64, String> {
        Ok(self.0.go(Target::Time(Moment::AfterStart(after_start)))?.position.exchanges)
    }

    pub fn go_to_exchange(&mut self, exchange: u64) -> Result<(), String> {
        self.0.go(Target::Exchange(exchange)).map(drop)
    }
}

/// Analyses on the spot. A frame whose length is not that of its data goes to a second capture.
struct Direct {
    session: Session,
    dissectors: [Dissector; 2],
}

impl Direct {
    fn new(names: &Names) -> Self {
        let clocks: Vec<Host> =
            ["a", "b"].iter().filter_map(|&name| names.host(&name.into())).collect();
        let mut settings = Settings::default();
        (settings.limits.link_history, settings.limits.links, settings.limits.requests) =
            (0, 4, 16);
        Self {
            session: Session::new(&clocks, settings, names.clone(), None),
            dissectors: [(); 2].map(|()| Dissector::new(Default::default(), true)),
        }
    }

    fn check(mut self) {
        self.session.finish();
        check(&self.session.report());
    }
}

impl Sink for Direct {
    fn frame(&mut self, frame: &Frame) -> ControlFlow<()> {
        let clock = usize::from(frame.length as usize != frame.data.len());
        self.session.add(clock, self.dissectors[clock].add(frame, &mut Vec::new()));
        ControlFlow::Continue(())
    }

    fn record(&mut self, record: Record) -> ControlFlow<()> {
        self.session.add(0, &record);
        ControlFlow::Continue(())
    }
}

/// A report must render, and hold no NaN.
fn check(report: &crate::Report) {
    let shown = format!("{report:?}");
    assert!(
        !shown.contains("Skew(NaN")
            && !shown.contains("Skew(inf")
            && !shown.contains("Skew(-inf")
            && !shown.contains(": NaN"),
        "{shown}"
    );
    crate::report::text(&mut std::io::sink(), report, crate::report::Length::All)
        .expect("a sink takes anything");
    crate::report::metrics(report, 100).expect("a string takes anything");
}

/// Any bytes, as a file.
pub fn fuzz_file(bytes: &[u8]) {
    let names = Names::default();
    let mut sink = Direct::new(&names);
    let origin = Origin::unnamed("a".into(), names);
    let source = FileSource::new("-".into(), origin, false);
    // An error is a fine answer to bad input.
    let _ = source.read(Box::new(std::io::Cursor::new(bytes.to_vec())), &mut sink);
    sink.check();
}

/// Frames, each with a link type, a time, and which of two captures holds it.
pub fn fuzz_frames(frames: &[(u16, i64, bool, &[u8])]) {
    let mut sink = Direct::new(&Names::default());
    for &(link_type, nanos, second, data) in frames {
        let frame = Frame::whole(Timestamp::from_nanos(nanos), LinkType(link_type), data);
        let _ = sink.frame(&Frame { length: frame.length + u32::from(second), ..frame });
    }
    sink.check();
}

/// An analyser's report must render, on paper and on a screen.
pub fn fuzz_report(analyser: &mut Analyser) {
    check(&analyser.report());
    let mut screen = Screen::new(analyser, 60, 16);
    for key in "vvn+dvvv".chars() {
        screen.draw();
        screen.press(key);
    }
}

/// Packets for a peer, from its neighbour or a stranger. Its own requests come back to it too.
pub fn fuzz_peer(packets: &[(bool, u32, &[u8])]) {
    let [neighbour, stranger]: [SocketAddr; 2] = [1, 2].map(|host| ([192, 0, 2, host], 123).into());
    let mut now = Now {
        raw: Timestamp::from_secs(1_800_000_000),
        system: Timestamp::from_secs(1_800_000_000),
    };
    let mut node = Node::new(
        Options {
            neighbours: vec![neighbour],
            key: Key::random(),
            reference: false,
            poll: Span::from_secs(1),
        },
        now,
    );
    for &(is_neighbour, nanos, bytes) in packets {
        now.raw = now.raw + Span::from_nanos(nanos.into());
        let reply = node.receive(if is_neighbour { neighbour } else { stranger }, bytes, now, now);
        assert!(
            reply.is_none_or(|reply| reply.len() <= bytes.len()),
            "a reply was longer than its request"
        );
        while let Some((to, request)) = node.due(now) {
            assert_eq!(to, neighbour, "a train went to an address that showed no cookie");
            let echo = node.receive(neighbour, &request, now, now).unwrap_or_default();
            node.receive(neighbour, &echo, now, now);
        }
        assert!(!node.state(now).synchronised, "it was synchronised without the key");
    }
}

/// Any answers, to the questions that `check` asks each daemon. Each comes after two bytes of length.
pub fn fuzz_daemon(mut bytes: &[u8]) {
    let mut answers = Vec::new();
    while let Some((length, rest)) = bytes.split_first_chunk() {
        let answer;
        (answer, bytes) = rest.split_at(rest.len().min(u16::from_be_bytes(*length).into()));
        answers.push(answer);
    }
    let ptp4l = Query::Ptp4l(Ptp4l::default());
    for query in [Query::Chrony, Query::Ntpd, Query::Timesyncd, Query::NtpdRs, ptp4l] {
        let _ = query.ask(&mut answers.iter(), &Configuration::default());
    }
}

/// Any text, as a scenario and as a duration.
pub fn fuzz_scenario(text: &str) {
    let _ = text.parse::<Span>().map(|span| span.to_string());
    if let Ok(scenario) = Scenario::parse(text) {
        Traffic::new(&scenario).take(50).for_each(drop);
    }
}
