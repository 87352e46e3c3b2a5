//! All the events in time order, with the selected one in full.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};

use super::{table, theme};
use crate::analysis::report::Place;
use crate::report::{cells, zone};
use crate::tui::app::App;
use crate::tui::screen::{Evidence, Screen};

pub const SCREEN: Screen = Screen {
    name: "Events",
    count: |app| app.story.len(),
    words: |app, row| {
        let told = app.snapshot.report.attributed(app.story[row]);
        told.map(|told| format!("{} {}", told.clock, told.event.change)).unwrap_or_default()
    },
    draw,
    empty: "No steps, rate changes, route changes or congestion.",
    evidence: |app, row| {
        let report = &app.snapshot.report;
        let told = report.attributed(app.story[row])?;
        match app.story[row] {
            Place::Link { link, .. } => {
                Some(Evidence { link: report.links[link].key, time: Some(told.event.time) })
            }
            Place::Clock { .. } => Evidence::of_clock(report, told.clock, Some(told.event.time)),
        }
    },
    ..Screen::PLAIN
};

/// Three lines of text and a frame hold the longest sentence at 80 columns.
const NOTE: u16 = 5;

fn draw(frame: &mut Frame, area: Rect, app: &mut App) {
    let (report, story) = (app.snapshot.report.clone(), std::mem::take(&mut app.story));
    let words = zone::words(&report);
    let [top, bottom] =
        Layout::vertical([Constraint::Fill(1), Constraint::Length(NOTE)]).areas(area);
    table::list(frame, top, app, &cells::EVENT, None, |row| {
        let Some(told) = report.attributed(story[row]) else { return Default::default() };
        let mut cells = table::plain(cells::event(&told, &words));
        cells[2].style = theme::change(&told.event.change);
        cells
    });
    if let Some(told) = app.current().and_then(|row| report.attributed(story[row])) {
        table::note(
            frame,
            bottom,
            format!("{}: {}", told.clock, told.event.change),
            vec![words.event(told.event).into()],
        );
    }
    app.story = story;
}
