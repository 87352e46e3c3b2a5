//! A screen with no rows says why, and what it is waiting for.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Margin, Rect};
use ratatui::style::Stylize;
use ratatui::text::Line;
use ratatui::widgets::{Paragraph, Wrap};

use super::{findings, theme};
use crate::pipeline::Phase;
use crate::report::summary;
use crate::tui::app::App;
use crate::tui::screens::{self, PACKETS};

pub fn draw(frame: &mut Frame, area: Rect, app: &mut App) {
    let report = &app.snapshot.report;
    let (what, hint) = match app.snapshot.phase {
        _ if !app.filter.is_empty() => {
            (format!("Nothing matches \"{}\".", app.filter), "Esc clears the filter.")
        }
        _ if app.tab == PACKETS && app.packets.listing.is_none() => {
            ("Looking for the packets…".to_owned(), "")
        }
        Phase::Loading(_) => (format!("Reading {}", app.title), ""),
        Phase::Done if report.links.is_empty() => (summary::answer(report), ""),
        _ if report.links.is_empty() => (
            format!("Waiting for a request and its reply from {}", app.title),
            "NTP, PTP, ping and ICMP timestamps all count. An NTP client may poll only every 1024 s; `skewscope probe HOST` makes its own traffic.",
        ),
        _ => (screens::current(app).empty.to_owned(), ""),
    };
    let area = if report.links.is_empty() || screens::current(app).shows_input {
        findings::input(frame, area, app)
    } else {
        area
    };
    let [_, middle] = Layout::vertical([Constraint::Fill(1), Constraint::Fill(2)]).areas(area);
    let lines = vec![Line::from(what).bold(), Line::default(), Line::styled(hint, theme::QUIET)];
    frame.render_widget(
        Paragraph::new(lines).centered().wrap(Wrap { trim: true }),
        middle.inner(Margin::new(4, 0)),
    );
}
