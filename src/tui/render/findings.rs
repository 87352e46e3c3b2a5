//! The findings, with the selected one in full, and what was read.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::text::Line;

use super::{table, theme};
use crate::report::{cells, summary, zone};
use crate::tui::app::App;
use crate::tui::screen::{LinkAtTime, Screen};

pub const SCREEN: Screen = Screen {
    name: "Findings",
    count: |app| app.snapshot.report.findings.len(),
    words: |app, row| {
        let finding = &app.snapshot.report.findings[row];
        format!("{} {} {} {}", finding.severity, finding.code, finding.clock, finding.message)
    },
    shows_input: true,
    draw,
    empty: "No findings.",
    evidence: |app, row| LinkAtTime::of_finding(&app.snapshot.report, row),
    ..Screen::PLAIN
};

/// Five lines of text and a frame hold the longest finding at 80 columns.
const NOTE: u16 = 7;
const MAX_PROBLEMS: usize = 4;

fn draw(frame: &mut Frame, area: Rect, app: &mut App) {
    let report = app.snapshot.report.clone();
    let words = zone::words(&report);
    let [top, bottom] = Layout::vertical([Constraint::Fill(1), Constraint::Length(NOTE)])
        .areas(input(frame, area, app));
    table::list(frame, top, app, &cells::FINDING, None, |row| {
        let mut cells = table::plain(cells::finding(&report.findings[row], &words));
        cells[0].style = theme::severity(report.findings[row].severity);
        cells
    });
    if let Some(finding) = app.current().map(|row| &report.findings[row]) {
        table::note(
            frame,
            bottom,
            finding.code.to_string(),
            vec![words.finding(finding).to_string().into()],
        );
    }
}

/// Draws what was read and what went wrong with it, and returns the room that is left.
pub fn input(frame: &mut Frame, area: Rect, app: &App) -> Rect {
    let problems =
        app.snapshot.errors.iter().chain(&app.snapshot.report.warnings).take(MAX_PROBLEMS);
    let mut lines: Vec<Line> = problems.map(|problem| Line::styled(problem, theme::WARN)).collect();
    lines.extend(summary::lines(&app.snapshot.report).into_iter().map(Line::raw));
    let height: usize = lines
        .iter()
        .map(|line| line.width() / usize::from(area.width.saturating_sub(6).max(1)) + 1)
        .sum();
    let [rest, bottom] = Layout::vertical([
        Constraint::Fill(1),
        Constraint::Length((height + 2).min(usize::from(area.height) / 2) as u16),
    ])
    .areas(area);
    table::note(frame, bottom, "Input".to_owned(), lines);
    rest
}
