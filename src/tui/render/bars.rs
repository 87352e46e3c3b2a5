//! The lines above and below every screen.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::Stylize;
use ratatui::text::{Line, Span};

use super::table::shortened;
use super::theme;
use crate::analysis::Shown;
use crate::analysis::methods::Method;
use crate::analysis::report::Severity;
use crate::pipeline::Phase;
use crate::report::numbers::grouped;
use crate::report::zone;
use crate::tui::app::{App, Prompt};
use crate::tui::screens::{self, PACKETS, SCREENS, TIMELINE};

const PROGRESS_WIDTH: usize = 16;

pub fn header(frame: &mut Frame, area: Rect, app: &mut App) {
    let [first, second] = Layout::vertical([Constraint::Length(1); 2]).areas(area);
    let status = status(app);
    let [left, right] =
        Layout::horizontal([Constraint::Fill(1), Constraint::Length(status.width() as u16)])
            .areas(first);
    let method = match app.snapshot.report.method {
        Method::Curve => String::new(),
        method => format!("by {method}: "),
    };
    frame.render_widget(
        Line::from(vec![
            Span::styled(" skewscope ", theme::ACCENT).bold(),
            Span::styled(&method, theme::WARN),
            shortened(
                &Span::raw(app.focus.as_ref().map_or(app.title.clone(), |host| {
                    format!("{host}, of {} (Esc shows all)", app.title)
                })),
                usize::from(left.width).saturating_sub(11 + method.len()),
            ),
        ]),
        left,
    );
    frame.render_widget(status, right);

    let report = &app.snapshot.report;
    let worst = report
        .findings
        .iter()
        .map(|finding| finding.severity)
        .max()
        .filter(|&severity| severity > Severity::Info);
    let mut rest = second;
    let tabs = screens::tabs(app);
    for (tab, screen) in SCREENS.iter().enumerate().filter(|&(tab, _)| tab < tabs || tab == app.tab)
    {
        let alarm = worst.filter(|_| tab == TIMELINE);
        let key = if tab == PACKETS { "p".to_owned() } else { (tab + 1).to_string() };
        let text = format!(" {key} {}{} ", screen.name, if alarm.is_some() { "!" } else { "" });
        let style = alarm.map_or(theme::PLAIN, theme::severity);
        let [own, after] =
            Layout::horizontal([Constraint::Length(text.len() as u16), Constraint::Fill(1)])
                .areas(rest);
        frame.render_widget(
            Span::styled(text, if tab == app.tab { style.reversed().bold() } else { style }),
            own,
        );
        app.areas.tabs.push((own, tab));
        rest = after;
    }
    let forgotten: u64 = report.evicted.counts().iter().map(|(_, count)| count).sum();
    let note = match (app.snapshot.errors.len() + report.warnings.len(), forgotten) {
        (0, 0) => Span::raw(""),
        (0, _) => Span::styled(format!("{} evicted ", grouped(forgotten)), theme::QUIET),
        (problems, _) => Span::styled(format!("input problems: {problems} "), theme::WARN),
    };
    frame.render_widget(Line::from(note).right_aligned(), rest);
}

fn status(app: &App) -> Line<'static> {
    let packets = app.snapshot.report.packets;
    let position = &app.snapshot.position;
    let place =
        app.playback.length.map(|length| format!(" {}%", position.analysed * 100 / length.max(1)));
    let place = place.unwrap_or_default();
    let phase = match app.snapshot.phase {
        Phase::Done if position.is_held => {
            Span::styled(format!("|| paused at{place}"), theme::WARN).bold()
        }
        Phase::Done => Span::styled("ended", theme::QUIET),
        _ if app.paused => Span::styled(format!("|| paused{place}"), theme::WARN).bold(),
        Phase::Live => Span::styled("● live", theme::GOOD),
        Phase::Replaying(speed) => Span::styled(format!("▶ {speed}×{place}"), theme::GOOD),
        Phase::Loading(share) | Phase::Seeking(share) => {
            let filled = (share * PROGRESS_WIDTH as f64) as usize;
            Span::styled(
                format!(
                    "{}{} {:.0}%",
                    "█".repeat(filled),
                    "░".repeat(PROGRESS_WIDTH - filled),
                    share * 100.0
                ),
                theme::ACCENT,
            )
        }
    };
    let time = app
        .now()
        .map(|now| {
            if now.is_uptime() {
                format!("  {now}")
            } else {
                format!("  {} {}", zone::format(now, "%H:%M:%S"), zone::name(now))
            }
        })
        .unwrap_or_default();
    let dropped = Span::styled(
        format!("{} dropped ", grouped(packets.dropped())),
        if packets.dropped() > 0 { theme::BAD } else { theme::QUIET },
    );
    Line::from(vec![
        Span::raw(" "),
        phase,
        Span::raw(format!("{time}  {} packets  ", grouped(packets.read()))),
        dropped,
    ])
}

pub fn footer(frame: &mut Frame, area: Rect, app: &App) {
    if let Some(prompt) = &app.prompt {
        let (typed, help) = match prompt {
            Prompt::Filter => {
                (format!(" Filter: {}_", app.filter), "   Enter keeps it, Esc clears it")
            }
            Prompt::Time(text) => (
                format!(" Go to: {text}_"),
                "   like 08:15:00, 2027-01-15 08:15, or 90m from the start",
            ),
        };
        return frame
            .render_widget(Line::from(vec![typed.into(), Span::styled(help, theme::QUIET)]), area);
    }
    if let Some(notice) = app.notice.as_ref().or(app.snapshot.errors.first()) {
        return frame.render_widget(Line::styled(format!(" {notice}"), theme::WARN), area);
    }
    let filter = format!("only \"{}\"", app.filter);
    let mut hints = vec![("?", "help"), ("q", "quit")];
    hints.extend((app.areas.hidden_lines > 0).then_some(("J K", "more text")));
    hints.extend((!app.filter.is_empty()).then_some(("/", &*filter)));
    let has_left = app.is_running() && matches!(app.viewport.shown, Shown::Between(_));
    hints.extend(has_left.then_some(("f", "follow")));
    match app.snapshot.phase {
        Phase::Replaying(_) => hints.extend([("space", "pause"), ("[ ]", "speed")]),
        Phase::Live => hints.push(("space", "pause")),
        Phase::Done if app.snapshot.position.is_held => {
            hints.extend([("space", "play"), ("x X", "step"), ("e", "end")])
        }
        _ => {}
    }
    let (first, rest) = screens::current(app).hints.split_at(2);
    hints.extend(first);
    hints.extend((app.snapshot.phase != Phase::Live).then_some(("g", "go to")));
    hints.extend(rest.iter().chain(app.filter.is_empty().then_some(&("/", "filter"))));
    let mut line = Line::default();
    for (key, what) in hints {
        let hint =
            [Span::styled(format!(" {key}"), theme::ACCENT).bold(), Span::raw(format!(" {what} "))];
        if line.width() + hint[0].width() + hint[1].width() > area.width.into() {
            break;
        }
        line.extend(hint);
    }
    frame.render_widget(line, area);
}
