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
use crate::{Exchange, Protocol};

struct Screen {
    wire: Wire,
    app: App,
    snapshot: Snapshot,
}

impl Screen {
    fn demo(look: Look) -> Self {
        Self::of(Wire::simulate(include_str!("../../config/five-servers.toml")), look, Phase::Done)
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
        self.app
            .playback
            .method
            .take()
            .into_iter()
            .for_each(|method| self.app.refit(method, false));
        for command in self.app.take_commands() {
            let analyser = &mut self.wire.session.observers.analyser;
            match command {
                Command::Plot(request) => {
                    self.snapshot.plot = analyser.plot(request).map(Into::into)
                }
                Command::Focus(host) => {
                    self.snapshot.of_host =
                        host.map(|host| (host.clone(), analyser.report_on(&host).into()))
                }
                Command::Method(method) => {
                    analyser.choose(method);
                    self.snapshot.plot =
                        self.app.requested.and_then(|it| analyser.plot(it)).map(Into::into);
                    self.snapshot.report = analyser.report().into();
                }
                _ => continue,
            }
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
        &["error against the right time", "this host", "▶192.0.2.11", "falseticker", "08:10"],
    );
    screen.shows(
        "2",
        &[
            "▶192.0.2.11",
            "+229.0 ms",
            "step +250 ms",
            "[offset]",
            "+200 ms",
            "no queue or route explains",
            "━━━",
            r"eth0\u{1b}[2J",
        ],
    );
    screen.shows("jv", &["[raw]", "forward delay as measured", "reverse delay, negated"]);
    screen.shows("v", &["▶192.0.2.12", "[corrected]", "reverse delay", "ccccc"]);
    screen.shows("vv", &["[stability]", "ADEV", "TDEV (s)", "1e-3", "100 s", "the network"]);
    screen.shows("d", &["a client would", "377", "SIM", "Latest exchanges"]);
    screen.shows("d", &["Queueing in view", "band", "fwd on floor"]);
    screen.shows("3", &["ahead of the other sources", "  step +250 ms", "packets or rows read"]);
    screen.shows("/path +\n", &["path +", "so the route changed"]);
    // These links form no loop.
    assert!(!screen.after("4").contains("Mesh"));
    screen.shows("?", &["zoom in, out", "set aside"]);
}

#[test]
fn no_size_is_too_small() {
    let mut screen = Screen::demo(Look::default());
    let sizes = [0, 1, 2, 5, 12, 14, 30, 150]
        .into_iter()
        .flat_map(|width| [0, 1, 2, 3, 4, 6, 8, 10, 13].map(|height| (width, height)));
    for keys in ["", "n.", "b", "2", "n.", "v", "v", "v", "v", "d", "d", "3", "j", "/zzz", "\n?"] {
        screen.after(keys);
        for (width, height) in sizes.clone() {
            assert_eq!(screen.buffer(width, height).content.len(), usize::from(width * height));
        }
    }
}

#[test]
fn sorting_filtering_and_jumping_to_an_event() {
    let mut screen = Screen::demo(Look::default());
    screen.shows("2s", &["▶192.0.2.254", "Offset▼"]);
    screen.shows("/DB8\n", &["▶2001:db8::14", "only \"DB8\""]);
    assert!(!screen.after("").contains("192.0.2.254"));
    screen.shows("/!", &["Nothing matches"]);
    screen.app.handle(&Event::Key(KeyCode::Esc.into()));
    screen.shows("3/path +\n\n", &["▶192.0.2.12", "min shown", "so the route changed"]);
    screen.shows("n", &["Packets typically queued"]);
    screen.shows(".", &["offset +", "round trip"]);
    assert!(!screen.after("0").contains("min shown"));
}

#[test]
fn the_mouse_selects_rows_and_screens() {
    let mut screen = Screen::demo(Look::default());
    screen.after("2");
    for (column, row, text) in [(5, 5, "▶192.0.2.13"), (40, 14, "(queued"), (24, 1, "Severity")] {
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
    for keys in ["", "b", "2", "vvvv", "d", "d", "3", "?"] {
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
    screen.shows("2d", &["Round trips", "min RTT   20.0 ms"]);
    screen.shows("dj", &["Offset", "+200.0000 s"]);
}

#[test]
fn the_overview_leads_from_a_clock_to_its_step() {
    let servers =
        [11, 12, 13].map(|host| format!("[[server]]\naddress = \"192.0.2.{host}\"\n")).concat();
    let wire = Wire::simulate(&format!(
        "duration = 900\nlocal.steps = [{{ at = 300, size = 0.3 }}, {{ at = 400, size = -0.3 }}]\n{servers}"
    ));
    let mut screen = Screen::of(wire, Look::default(), Phase::Done);
    screen.shows("", &["a stepped twice", "▶a ", "local clock step", "+200 ms", "trusted"]);
    // The clock came back, so its line ends on the row where it began.
    let text = screen.after("");
    let zero = text.lines().find(|line| line.starts_with("│         0 ")).unwrap();
    let is_drawn =
        |column: usize| ('\u{2801}'..='\u{28ff}').contains(&zero.chars().nth(column).unwrap());
    assert!(is_drawn(13) && is_drawn(77), "{text}");
    screen.shows("\n", &["[offset]", "08:05:00", "-200 ms", "shown"]);
    screen.shows("o0.", &["Overview", "2027-01-15 08:0", ": +"]);
}

#[test]
fn many_clients_are_one_row_until_it_is_opened() {
    let mut wire = Wire::new();
    for (poll, client) in (0..8).flat_map(|poll| (100..140).map(move |client| (poll, client))) {
        let time = f64::from(poll * 64) + f64::from(client) / 10.0;
        let request = crate::decode::ntp::Packet::request(at(time - 0.004).into());
        wire.udp(at(time), &format!("192.0.2.{client}:50000"), "192.0.2.250", &request.to_bytes());
    }
    let mut screen = Screen::of(wire, Look::default(), Phase::Done);
    screen.shows("", &["this host", "40 clients", "Enter opens"]);
    assert!(!screen.after("").contains("192.0.2.10"));
    screen.shows("jjjj\n", &["▶40 clients", "Enter closes", "192.0.2.1"]);
}

#[test]
fn two_links_to_one_remote_are_told_apart() {
    let scenario = "duration = 20\n[[server]]\naddress = \"192.0.2.11\"\n";
    let mut wire = Wire::simulate(scenario);
    let (here, there) = ([192, 0, 2, 1].into(), [192, 0, 2, 11].into());
    let echo = IcmpEchoHeader { id: 1, seq: 1 };
    wire.ethernet(at(21.0), &compose::icmp(here, there, Icmpv4Type::EchoRequest(echo), &[]));
    wire.ethernet(at(21.02), &compose::icmp(there, here, Icmpv4Type::EchoReply(echo), &[]));
    Screen::of(wire, Look::default(), Phase::Done)
        .shows("2", &["192.0.2.11 ntp", "192.0.2.11 icmp-echo"]);
}

#[test]
fn enter_shows_one_host_of_a_fleet_alone() {
    let mut wire = Wire::new();
    for (poll, server) in (0..20).flat_map(|poll| (11..14).map(move |server| (poll, server))) {
        for (host, ahead) in [("well", 0.0), ("wrong", 0.77)] {
            let sent = at(f64::from(poll * 64 + server));
            let [there, back] = [5.0, 10.0].map(|delay| sent + ms(delay));
            let exchange =
                Exchange::new(sent + ms(ahead * 1e3), there, there, back + ms(ahead * 1e3));
            let (analyser, server) =
                (&mut wire.session.observers.analyser, format!("192.0.2.{server}"));
            analyser.add_exchange(&host.into(), &server.as_str().into(), Protocol::Ntp, exchange);
        }
    }
    let mut screen = Screen::of(wire, Look::default(), Phase::Done);
    screen.shows("", &["wrong is 770 ms ahead", "▶wrong", "well"]);
    let alone = screen.after("j\n");
    assert!(alone.contains("192.0.2.11") && !alone.contains("wrong"), "{alone}");
    screen.app.handle(&Event::Key(KeyCode::Esc.into()));
    screen.shows("", &["wrong is 770 ms ahead", "▶well"]);
}

#[test]
fn the_overview_of_pings_plots_their_round_trips_and_marks_their_losses() {
    let mut wire = Wire::new();
    for (seq, host) in (0..200).flat_map(|seq| [10, 11].map(|host| (seq, host))) {
        let (here, there, time) = (
            [192, 0, 2, 1].into(),
            [192, 0, 2, host].into(),
            f64::from(seq) + f64::from(host - 10) / 2.0,
        );
        let echo = IcmpEchoHeader { id: 1, seq };
        wire.ethernet(at(time), &compose::icmp(here, there, Icmpv4Type::EchoRequest(echo), &[]));
        if host == 10 || seq < 100 || seq % 3 > 0 {
            let back = at(time + f64::from(host - 9) / 100.0 + f64::from(seq % 7) / 1e4);
            wire.ethernet(back, &compose::icmp(there, here, Icmpv4Type::EchoReply(echo), &[]));
        }
    }
    let mut screen = Screen::of(wire, Look::default(), Phase::Done);
    screen.shows(
        "",
        &[
            "packets to or from 192.0.2.11 are being lost",
            "round trips",
            "+20 ms",
            "lost  ",
            "×××",
            "Loss",
            "▶192.0.2.11",
        ],
    );
    screen.shows("\n", &["[round trip]", "×××", "Loss", "packet loss"]);
    screen.shows("t", &["Recent loss"]);
}

#[test]
fn the_methods_are_set_side_by_side_and_a_key_chooses_one_for_all_links() {
    let mut screen = Screen::demo(Look::default());
    screen.shows("2vvvvv", &["[methods]", "▶c ━ curve", " m ━ marching", "Resets  MST"]);
    screen.shows("mm", &["by resets:", "▶r ━ resets"]);
    assert!(screen.snapshot.report.links.iter().all(|link| link.method.name() == "resets"));
    screen.shows("v", &["[offset]", "The online search for resets found one"]);
}

#[test]
fn the_bounds_are_thin_edges_and_do_not_set_the_scale() {
    let servers = [11, 12, 13]
        .map(|host| format!("[[server]]\naddress = \"192.0.2.{host}\"\ndelay = \"20ms\"\n"));
    let wire = Wire::simulate(&format!("duration = 300\n{}", servers.concat()));
    let mut screen = Screen::of(wire, Look::default(), Phase::Done);
    screen.shows("", &["the bounds are off the scale", "+2 ms"]);
    let text = screen.after("b");
    let rows_with_edges = text.lines().filter(|line| line.contains("╌╌╌")).count();
    assert!(text.contains("+20 ms") && (2..=4).contains(&rows_with_edges), "{text}");
}

#[test]
fn the_mesh_has_a_tab_where_links_form_a_loop() {
    let mut wire = Wire::new();
    let links = [("a", "b", 5.0), ("b", "c", 5.0), ("a", "c", 8.0)];
    for (poll, (local, remote, out)) in (0..30).flat_map(|poll| links.map(|link| (poll, link))) {
        let sent = at(f64::from(poll));
        let exchange = Exchange::new(sent, sent + ms(out), sent + ms(out), sent + ms(10.0));
        let analyser = &mut wire.session.observers.analyser;
        analyser.add_exchange(&local.into(), &remote.into(), Protocol::Ntp, exchange);
    }
    let mut screen = Screen::of(wire, Look::default(), Phase::Done);
    screen.shows("4", &[" 1 Overview  2 Links  3 Timeline", " 4 Mesh", "Disagrees by"]);
}
