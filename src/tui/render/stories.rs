//! The lists of events and findings, each with the selected row in full.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::text::Line;

use super::{table, theme};
use crate::report::{cells, summary};
use crate::tui::app::App;

/// Three lines of text and a frame hold the longest sentence at 80 columns.
const NOTE: u16 = 5;
const MAX_PROBLEMS: usize = 4;

pub fn events(frame: &mut Frame, area: Rect, app: &mut App) {
    let (report, story) = (app.snapshot.report.clone(), std::mem::take(&mut app.story));
    let [top, bottom] =
        Layout::vertical([Constraint::Fill(1), Constraint::Length(NOTE)]).areas(area);
    table::list(frame, top, app, &cells::EVENT, None, |row| {
        let Some(told) = report.told(story[row]) else { return Default::default() };
        let mut cells = table::plain(cells::event(&told));
        cells[2].style = theme::change(&told.event.change);
        cells
    });
    if let Some(told) = app.current().and_then(|row| report.told(story[row])) {
        table::note(
            frame,
            bottom,
            format!("{}: {}", told.clock, told.event.change),
            vec![told.event.evidence.as_str().into()],
        );
    }
    app.story = story;
}

pub fn findings(frame: &mut Frame, area: Rect, app: &mut App) {
    let report = app.snapshot.report.clone();
    let [top, bottom] = Layout::vertical([Constraint::Fill(1), Constraint::Length(NOTE + 1)])
        .areas(input(frame, area, app));
    table::list(frame, top, app, &cells::FINDING, None, |row| {
        let mut cells = table::plain(cells::finding(&report.findings[row]));
        cells[0].style = theme::severity(report.findings[row].severity);
        cells
    });
    if let Some(finding) = app.current().map(|row| &report.findings[row]) {
        table::note(frame, bottom, finding.code.to_string(), vec![finding.message.as_str().into()]);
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
