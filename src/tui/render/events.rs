//! All the events in time order, with the selected one in full.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};

use super::{table, theme};
use crate::analysis::report::Place;
use crate::report::{cells, zone};
use crate::tui::app::App;
use crate::tui::screen::{LinkAtTime, Screen};

pub const SCREEN: Screen = Screen {
    name: "Events",
    count: |app| app.events.len(),
    words: |app, row| {
        let listed = app.snapshot.report.attributed(app.events[row]);
        listed.map(|listed| format!("{} {}", listed.clock, listed.event.change)).unwrap_or_default()
    },
    draw,
    empty: "No steps, rate changes, route changes or congestion.",
    evidence: |app, row| {
        let report = &app.snapshot.report;
        let listed = report.attributed(app.events[row])?;
        match app.events[row] {
            Place::Link { link, .. } => {
                Some(LinkAtTime { link: report.links[link].key, time: Some(listed.event.time) })
            }
            Place::Clock { .. } => {
                LinkAtTime::of_clock(report, listed.clock, Some(listed.event.time))
            }
        }
    },
    ..Screen::PLAIN
};

/// Three lines of text and a frame hold the longest sentence at 80 columns.
const NOTE: u16 = 5;

fn draw(frame: &mut Frame, area: Rect, app: &mut App) {
    let (report, events) = (app.snapshot.report.clone(), std::mem::take(&mut app.events));
    let words = zone::words(&report);
    let [top, bottom] =
        Layout::vertical([Constraint::Fill(1), Constraint::Length(NOTE)]).areas(area);
    table::list(frame, top, app, &cells::EVENT, None, |row| {
        let Some(listed) = report.attributed(events[row]) else { return Default::default() };
        let mut cells = table::plain(cells::event(&listed, &words));
        cells[2].style = theme::change(&listed.event.change);
        cells
    });
    if let Some(listed) = app.current().and_then(|row| report.attributed(events[row])) {
        table::note(
            frame,
            bottom,
            format!("{}: {}", listed.clock, listed.event.change),
            vec![words.event(listed.event).into()],
        );
    }
    app.events = events;
}
