//! The findings, with the selected one in full, and what was read.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};

use super::{table, text, theme};
use crate::report::{cells, summary, zone};
use crate::tui::app::App;
use crate::tui::lists::SortKey;
use crate::tui::screen::{Screen, packets_of};

pub const SCREEN: Screen = Screen {
    name: "Findings",
    count: |app| app.snapshot.report.findings.len(),
    words: |app, row| {
        let finding = &app.snapshot.report.findings[row];
        format!("{} {} {} {}", finding.severity, finding.code, finding.clock, finding.message)
    },
    // One that another explains is told with that.
    arrange: |app, rows| {
        rows.retain(|&row| app.snapshot.report.findings[row].explained_by.is_none())
    },
    shows_input: true,
    draw,
    empty: "No findings.",
    sorts: |_| &["Severity", "Finding", "Clock"],
    key: |app, row, column| {
        let finding = &app.snapshot.report.findings[row];
        match column {
            "Severity" => SortKey::count(finding.severity as u8),
            "Finding" => SortKey::text(finding.code),
            "Clock" => SortKey::name(&finding.clock),
            _ => SortKey::text(&finding.message),
        }
    },
    packets: |app, row| Some(packets_of(&app.snapshot.report.findings[row])),
    before: |app, row| app.snapshot.report.findings[row].first,
    hints: &[("p", "packets"), ("Enter", "its clock"), ("G", "go before it"), ("s", "sort")],
    ..Screen::PLAIN
};

/// The table keeps this many rows, however long the selected finding is.
const FEWEST_ROWS: u16 = 4;

fn draw(frame: &mut Frame, area: Rect, app: &mut App) {
    let report = app.snapshot.report.clone();
    let words = zone::words(&report);
    let Some(finding) = app.current().map(|row| &report.findings[row]) else { return };
    let mut lines: Vec<_> =
        text::lines(&words.finding(finding).to_string(), theme::PLAIN, area).collect();
    lines.extend(cells::cited(finding).flat_map(|line| text::lines(&line, theme::QUIET, area)));
    let [top, bottom] = Layout::vertical([
        Constraint::Min(FEWEST_ROWS),
        Constraint::Length(lines.len() as u16 + 2),
    ])
    .areas(input(frame, area, app));
    table::list(frame, top, app, &cells::FINDING, |row| {
        let mut cells = table::plain(cells::finding(&report.findings[row], &words));
        cells[0].style = theme::severity(report.findings[row].severity);
        cells
    });
    text::note(frame, bottom, app, &finding.code.to_string(), lines);
}

/// Draws what was read and what went wrong with it, and returns the room that is left.
pub fn input(frame: &mut Frame, area: Rect, app: &mut App) -> Rect {
    let problems = app.snapshot.errors.iter().chain(&app.snapshot.report.warnings);
    let mut lines: Vec<_> =
        problems.flat_map(|problem| text::lines(problem, theme::WARN, area)).collect();
    let counts = summary::lines(&app.snapshot.report);
    lines.extend(counts.iter().flat_map(|line| text::lines(line, theme::PLAIN, area)));
    let height = (lines.len() + 2).min(usize::from(area.height) / 3) as u16;
    let [rest, bottom] =
        Layout::vertical([Constraint::Fill(1), Constraint::Length(height)]).areas(area);
    text::note(frame, bottom, app, "Input", lines);
    rest
}
