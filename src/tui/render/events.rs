//! All the events in time order, with the selected one in full.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};

use super::{table, text, theme};
use crate::analysis::report::Place;
use crate::report::{cells, zone};
use crate::tui::app::App;
use crate::tui::lists::SortKey;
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
    sorts: |_| &["Time", "Clock", "Event"],
    key: |app, row, column| {
        let listed = app.snapshot.report.attributed(app.events[row])?;
        match column {
            "Time" => SortKey::time(listed.event.time),
            "Clock" => SortKey::name(listed.clock),
            "Event" => SortKey::text(listed.event.change.kind()),
            _ => SortKey::text(&listed.event.evidence),
        }
    },
    evidence,
    packets: |app, row| Some(evidence(app, row)?.packets()),
    before: |app, row| {
        let event = app.snapshot.report.attributed(app.events[row])?.event;
        Some(event.detection.unseen_since.map_or(event.time, |since| since.midpoint(event.time)))
    },
    hints: &[("p", "packets"), ("Enter", "evidence"), ("G", "go before it"), ("s", "sort")],
    ..Screen::PLAIN
};

/// Three lines of text and a frame hold most sentences at 80 columns.
const NOTE: u16 = 5;

fn evidence(app: &App, row: usize) -> Option<LinkAtTime> {
    let report = &app.snapshot.report;
    let listed = report.attributed(app.events[row])?;
    let time = Some(listed.event.time);
    match app.events[row] {
        Place::Link { link, .. } => Some(LinkAtTime { link: report.links[link].key, time }),
        Place::Clock { .. } => LinkAtTime::of_clock(report, listed.clock, time),
    }
}

fn draw(frame: &mut Frame, area: Rect, app: &mut App) {
    let (report, events) = (app.snapshot.report.clone(), std::mem::take(&mut app.events));
    let words = zone::words(&report);
    let [top, bottom] =
        Layout::vertical([Constraint::Fill(1), Constraint::Length(NOTE)]).areas(area);
    table::list(frame, top, app, &cells::EVENT, |row| {
        let Some(listed) = report.attributed(events[row]) else { return Default::default() };
        let mut cells = table::plain(cells::event(&listed, &words));
        cells[2].style = theme::change(&listed.event.change);
        cells
    });
    if let Some(listed) = app.current().and_then(|row| report.attributed(events[row])) {
        let lines = text::lines(&words.event(listed.event), theme::PLAIN, bottom).collect();
        text::note(
            frame,
            bottom,
            app,
            &format!("{}: {}", listed.clock, listed.event.change),
            lines,
        );
    }
    app.events = events;
}
