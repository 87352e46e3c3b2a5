//! The exchanges of a link or a clock, with the selected one in full.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};

use super::{exchange, table, text, theme};
use crate::model::Timing;
use crate::pipeline::{Entry, Listing, Whose};
use crate::report::exchange::Exchange;
use crate::report::numbers::estimate;
use crate::report::{Column, zone};
use crate::tui::app::App;
use crate::tui::lists::SortKey;
use crate::tui::screen::{LinkAtTime, Screen};

pub const SCREEN: Screen = Screen {
    name: "Packets",
    count: |app| app.packets.listing.as_ref().map_or(0, |listing| listing.entries.len()),
    words: |app, row| listed(app, row).map(|one| cells(&one, true).join(" ")).unwrap_or_default(),
    sorts: |_| &["Offset", "Round trip", "Result", "Changed", "Frames"],
    key: |app, row, column| {
        let one = listed(app, row)?;
        match column {
            "Frames" | "Line" => SortKey::count(one.entry.frames.chief()?.number()),
            "Time" => SortKey::time(one.entry.time),
            "Remote" => SortKey::name(&one.remote()),
            "Offset" => SortKey::size(one.offset()),
            "Round trip" => SortKey::size(one.round_trip()),
            "Delay" => SortKey::size(one.delay()),
            "Result" => SortKey::text(one.verdict().label),
            _ => SortKey::count(one.changed().len()),
        }
    },
    draw,
    empty: "No packets. Esc goes back.",
    evidence: |app, row| {
        let one = listed(app, row)?;
        Some(LinkAtTime { link: one.observation()?.link, time: Some(one.entry.time) })
    },
    before: |app, row| Some(entry(app, row)?.time),
    hints: &[
        ("Esc", "back"),
        ("W", "save these"),
        ("↑↓", "select"),
        ("Enter", "plot"),
        ("s", "sort"),
    ],
    ..Screen::PLAIN
};

const COLUMNS: [Column; 8] = [
    Column::left("Frames", 0),
    Column::left("Time", 0),
    Column::left("Remote", 1),
    Column::right("Offset", 0),
    Column::right("Round trip", 3),
    Column::right("Delay", 0),
    Column::left("Result", 0),
    Column::left("Changed", 2),
];
/// An NTP exchange has this many lines, with its frame.
const TALLEST: u16 = 27;
/// A log's row has this many.
const ROW_HEIGHT: u16 = 9;

fn entry(app: &App, row: usize) -> Option<&Entry> {
    app.packets.listing.as_ref()?.entries.get(row)
}

fn listed(app: &App, row: usize) -> Option<Exchange<'_>> {
    Exchange::new(app.packets.listing.as_ref()?, row, &app.snapshot)
}

fn cells(one: &Exchange, with_remote: bool) -> [String; 8] {
    let frames: Vec<_> = one.entry.frames.iter().map(|frame| frame.number().to_string()).collect();
    let within = one.round_trip().unwrap_or_default().abs() / 2;
    let is_estimate = matches!(one.timing(), Some(Timing::Offset(_)));
    [
        frames.join(" "),
        zone::format(one.entry.time, "%H:%M:%S%.3f"),
        if with_remote { one.remote().to_string() } else { String::new() },
        one.offset()
            .map(
                |offset| {
                    if is_estimate { format!("{offset:+}") } else { estimate(offset, within / 10) }
                },
            )
            .unwrap_or_default(),
        one.round_trip().map(|trip| trip.to_string()).unwrap_or_default(),
        one.delay().map(|delay| format!("{delay:+}")).unwrap_or_default(),
        one.verdict().label,
        one.changed().join(", "),
    ]
}

fn draw(frame: &mut Frame, area: Rect, app: &mut App) {
    let Some((listing, row)) = app.packets.listing.clone().zip(app.current()) else { return };
    let snapshot = app.snapshot.clone();
    let exchange = |row| Exchange::new(&listing, row, &snapshot);
    let Some(selected) = exchange(row) else { return };
    let lines = exchange::lines(&selected, area);
    let height = (area.height * 2 / 3).min(if selected.is_row() { ROW_HEIGHT } else { TALLEST });
    let [top, bottom] =
        Layout::vertical([Constraint::Fill(1), Constraint::Length(height)]).areas(area);
    let with_remote =
        !matches!(app.packets.whose, Some(Whose::Link(_))) && has_several_remotes(&listing);
    let mut columns = COLUMNS;
    columns[0].title = if selected.is_row() { "Line" } else { "Frames" };
    table::list(frame, top, app, &columns, |row| {
        let Some(one) = exchange(row) else { return Default::default() };
        let mut cells = table::plain(cells(&one, with_remote));
        (cells[6].style, cells[7].style) = (exchange::style(&one.verdict()), theme::WARN);
        cells
    });
    let input =
        selected.entry.frames.chief().map(|frame| snapshot.names.input_label(frame.input()));
    let input = input.as_deref().and_then(|label| label.rsplit('/').next()).unwrap_or(&app.title);
    let forgotten = if listing.has_forgotten { "; only its latest packets are kept" } else { "" };
    text::note(frame, bottom, app, &format!("{} in {input}{forgotten}", selected.remote()), lines);
}

fn has_several_remotes(listing: &Listing) -> bool {
    listing.entries.windows(2).any(|pair| pair[0].host() != pair[1].host())
}
