//! A screen with no rows says why, and what it is waiting for.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Margin, Rect};
use ratatui::style::Stylize;
use ratatui::text::Line;
use ratatui::widgets::{Paragraph, Wrap};

use super::{sources, theme, timeline};
use crate::analysis::report::Severity;
use crate::pipeline::Phase;
use crate::report::summary;
use crate::tui::app::App;
use crate::tui::screens::{self, LINKS, OVERVIEW, PACKETS};

pub fn draw(frame: &mut Frame, area: Rect, app: &mut App) {
    let report = &app.snapshot.report;
    if app.tab == LINKS && report.links.is_empty() && !report.masters.is_empty() {
        return sources::masters(frame, area, app);
    }
    let (what, hint) = match app.snapshot.phase {
        _ if !app.filter.is_empty() => {
            (format!("Nothing matches \"{}\".", app.filter), "Esc clears the filter.")
        }
        _ if app.tab == PACKETS && app.packets.listing.is_none() => {
            ("Looking for the packets…".to_owned(), "")
        }
        Phase::Loading(_) => (format!("Reading {}", app.title), ""),
        _ if report.links.is_empty()
            && app.tab == OVERVIEW
            && (!report.clocks.is_empty()
                || report.daemon.as_ref().is_some_and(|daemon| daemon.error.is_some())
                || report.findings.iter().any(|one| one.severity == Severity::Error)) =>
        {
            (summary::answer(report), "")
        }
        Phase::Done if report.links.is_empty() => (summary::answer(report), ""),
        _ if report.links.is_empty() && report.survey.is_some() => {
            ("Asking this host's servers…".to_owned(), "")
        }
        _ if report.links.is_empty() => (
            format!("Waiting for a request and its reply from {}", app.title),
            "NTP, PTP, ping and ICMP timestamps all count. A time daemon may ask only every 17 minutes, and a dead one never does. For an answer now, run: skewscope check --watch",
        ),
        _ => (screens::current(app).empty.to_owned(), ""),
    };
    let area = if report.links.is_empty() || screens::current(app).shows_input {
        timeline::input(frame, area, app)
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
