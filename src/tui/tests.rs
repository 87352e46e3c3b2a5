//! Screens, drawn on ratatui's test backend.

use crossterm::event::{Event, KeyCode, KeyModifiers, MouseButton, MouseEvent, MouseEventKind};
use etherparse::{IcmpEchoHeader, Icmpv4Type};
use ratatui::Terminal;
use ratatui::backend::TestBackend;
use ratatui::buffer::Buffer;
use ratatui::style::Color;

use super::{App, Look, draw};
use crate::decode::compose;
use crate::pipeline::{Command, Phase, Snapshot};
use crate::testing::{Wire, at, ms};

struct Screen {
    wire: Wire,
    app: App,
    snapshot: Snapshot,
}

impl Screen {
    fn demo(look: Look) -> Self {
        Self::of(Wire::simulate(include_str!("../../config/demo.toml")), look, Phase::Done)
    }

    fn of(mut wire: Wire, look: Look, phase: Phase) -> Self {
        let (snapshot, mut app) = (
            Snapshot { report: wire.report().into(), phase, ..Snapshot::default() },
            App::new("eth0\x1b[2J", look),
        );
        app.show(snapshot.clone());
        Self { wire, app, snapshot }
    }

    /// Draws, answers the request for a plot as the analysis would, and draws again.
    fn buffer(&mut self, width: u16, height: u16) -> Buffer {
        let Ok(mut terminal) = Terminal::new(TestBackend::new(width, height));
        let Ok(_) = terminal.draw(|frame| draw(frame, &mut self.app));
        if let Some(Command::Plot(request)) = self.app.take_commands().pop() {
            self.snapshot.plot = self.wire.session.observers.analyser.plot(request).map(Into::into);
            self.app.show(self.snapshot.clone());
        }
        let Ok(frame) = terminal.draw(|frame| draw(frame, &mut self.app));
        frame.buffer.clone()
    }

    fn after(&mut self, keys: &str) -> String {
        for key in keys.chars() {
            self.buffer(80, 24);
            self.app.handle(&Event::Key(
                if key == '\n' { KeyCode::Enter } else { KeyCode::Char(key) }.into(),
            ));
        }
        let buffer = self.buffer(80, 24);
        buffer
            .content
            .chunks(80)
            .flat_map(|row| row.iter().map(|cell| cell.symbol()).chain(["\n"]))
            .collect()
    }

    #[track_caller]
    fn shows(&mut self, keys: &str, texts: &[&str]) {
        let screen = self.after(keys);
        assert!(
            texts.iter().all(|text| screen.contains(text)),
            "{texts:?} are not all in\n{screen}"
        );
    }
}

#[test]
fn each_screen_tells_its_part_at_80_by_24() {
    let mut screen = Screen::demo(Look::default());
    screen.shows(
        "",
        &[
            "▶192.0.2.11",
            "+229.0 ms",
            "step +250 ms",
            "[raw]",
            "1 large step folded",
            "so a clock stepped",
            "━━━",
            r"eth0\u{1b}[2J",
        ],
    );
    screen.shows("jv", &["▶192.0.2.12", "[corrected]", "reverse delay", "ccccc"]);
    screen.shows("d", &["Queueing in view", "band", "fwd on floor"]);
    screen.shows("2", &["192.0.2.254", "+1.635", "reference:"]);
    screen.shows("3", &["path +", "rate +", "congestion for"]);
    screen.shows("4", &["falseticker", "377", "SIM", "Round trip"]);
    screen.shows("5", &["a client would reject it", "packets or rows read"]);
    screen.shows("?", &["zoom in, out", "set aside"]);
}

#[test]
fn no_size_is_too_small() {
    let mut screen = Screen::demo(Look::default());
    let sizes = [0, 1, 2, 5, 12, 14, 30, 150]
        .into_iter()
        .flat_map(|width| [0, 1, 2, 3, 4, 6, 8, 10, 13].map(|height| (width, height)));
    for keys in ["", "n.", "v", "v", "d", "2", "3", "4", "5", "/zzz", "\n?"] {
        screen.after(keys);
        for (width, height) in sizes.clone() {
            assert_eq!(screen.buffer(width, height).content.len(), usize::from(width * height));
        }
    }
}

#[test]
fn sorting_filtering_and_jumping_to_an_event() {
    let mut screen = Screen::demo(Look::default());
    screen.shows("s", &["▶192.0.2.254", "Offset▼"]);
    screen.shows("/DB8\n", &["▶2001:db8::14", "only \"DB8\""]);
    assert!(!screen.after("").contains("192.0.2.254"));
    screen.shows("/!", &["Nothing matches"]);
    screen.app.handle(&Event::Key(KeyCode::Esc.into()));
    screen.shows("3j\n", &["▶192.0.2.12", "shown; 0 for all", "which no clock can cause"]);
    screen.shows("n", &["Packets typically queued"]);
    screen.shows(".", &["offset +", "round trip"]);
    assert!(!screen.after("0").contains("shown; 0 for all"));
}

#[test]
fn the_mouse_selects_rows_and_screens() {
    let mut screen = Screen::demo(Look::default());
    for (column, row, text) in [(5, 5, "▶192.0.2.13"), (40, 14, "(queued"), (12, 1, "Relative to")]
    {
        screen.after("");
        screen.app.handle(&Event::Mouse(MouseEvent {
            kind: MouseEventKind::Down(MouseButton::Left),
            column,
            row,
            modifiers: KeyModifiers::NONE,
        }));
        screen.shows("", &[text]);
    }
}

#[test]
fn ascii_and_no_colour_hold_on_every_screen() {
    let mut screen = Screen::demo(Look { ascii: true, no_colour: true });
    for keys in ["", "d", "2", "3", "4", "5", "?"] {
        let text = screen.after(keys);
        assert!(text.is_ascii() && !text.contains("??"), "{text}");
        assert!(
            screen
                .buffer(200, 50)
                .content
                .iter()
                .all(|cell| cell.fg == Color::Reset && cell.symbol().is_ascii())
        );
    }
}

#[test]
fn an_empty_screen_says_what_it_waits_for() {
    let empty = |phase| Screen::of(Wire::new(), Look::default(), phase);
    empty(Phase::Live).shows("", &["Waiting for a request and its reply from eth0"]);
    empty(Phase::Loading(0.5)).shows("", &["████████░░░░░░░░ 50%"]);
    empty(Phase::Done).shows("", &["No timing traffic"]);
}

#[test]
fn pause_and_speed_reach_the_analysis() {
    let mut screen = Screen::of(Wire::new(), Look::default(), Phase::Replaying(30.0));
    "] ".chars().for_each(|key| screen.app.handle(&Event::Key(KeyCode::Char(key).into())));
    assert_eq!(screen.app.take_commands(), [Command::Speed(60.0), Command::Pause(true)]);
    screen.shows("", &["paused"]);
}

#[test]
fn a_narrow_ntp_screen_keeps_the_offset_and_a_ping_has_its_own_details() {
    let mut wire = Wire::new();
    let (here, there) = ([192, 0, 2, 1].into(), [192, 0, 2, 10].into());
    let echo = IcmpEchoHeader { id: 1, seq: 1 };
    wire.ethernet(at(0.0), &compose::icmp(here, there, Icmpv4Type::EchoRequest(echo), &[]));
    wire.ethernet(at(0.02), &compose::icmp(there, here, Icmpv4Type::EchoReply(echo), &[]));
    wire.poll(at(9.0), "192.0.2.11", ms(200_000.0), |reply| {
        (reply.stratum, reply.refid) = (2, crate::model::Refid([203, 200, 113, 200]));
    });
    wire.poll(at(10.0), "192.0.2.212", ms(200_000.0), |reply| reply.stratum = 16);
    let mut screen = Screen::of(wire, Look::default(), Phase::Done);
    screen.shows("d", &["Round trips", "min RTT   20.0 ms"]);
    screen.shows("4", &["Offset", "+200.0000 s"]);
}
