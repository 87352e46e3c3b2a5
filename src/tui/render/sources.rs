//! NTP sources as a client would judge them, with the selected one's latest exchanges, and PTP masters.

use ratatui::Frame;
use ratatui::layout::{Constraint, Flex, Layout, Rect};
use ratatui::style::Stylize;

use super::{table, theme};
use crate::analysis::report::{MasterState, Source, SourceState};
use crate::report::numbers::{estimate, or_unknown};
use crate::report::{Column, cells, zone};
use crate::tui::app::App;
use crate::tui::screen::{LinkAtTime, Screen};

/// The masters' rows come after the sources'.
pub const SCREEN: Screen = Screen {
    name: "Sources",
    count: |app| app.snapshot.report.sources.len() + app.snapshot.report.masters.len(),
    words: |app, row| {
        let report = &app.snapshot.report;
        let master = || cells::master(&report.masters[row - report.sources.len()]).join(" ");
        report
            .sources
            .get(row)
            .map_or_else(master, |source| format!("{} {}", source.remote, source.state))
    },
    draw,
    empty: "No NTP source or PTP master has said anything about itself.",
    evidence: |app, row| {
        let report = &app.snapshot.report;
        match report.sources.get(row) {
            Some(source) => Some(LinkAtTime { link: source.key, time: None }),
            None => {
                LinkAtTime::of_clock(report, &report.masters[row - report.sources.len()].name, None)
            }
        }
    },
    ..Screen::PLAIN
};

const RECENT: [Column; 4] = [
    Column::left("Time", 0),
    Column::right("Offset", 0),
    Column::right("Round trip", 0),
    Column::left("Result", 0),
];
/// Eight exchanges, their titles and a frame.
const RECENT_HEIGHT: u16 = 11;

fn draw(frame: &mut Frame, area: Rect, app: &mut App) {
    let report = app.snapshot.report.clone();
    let rows = &app.list().rows;
    let (count, sources) = (rows.len(), rows.partition_point(|&row| row < report.sources.len()));
    let selected = app.current().and_then(|row| report.sources.get(row));
    let height =
        |rows: usize| Constraint::Max(if rows > 0 { rows.min(1_000) as u16 + 2 } else { 0 });
    let [tables, bottom] = Layout::vertical([
        Constraint::Fill(1),
        Constraint::Length(selected.map_or(0, |_| RECENT_HEIGHT.min(area.height / 2))),
    ])
    .areas(area);
    let [top, middle] = Layout::vertical([height(sources), height(count - sources)])
        .flex(Flex::Start)
        .areas(tables);
    table::part(frame, middle, app, sources..count, &cells::MASTER, |row| {
        let master = &report.masters[row - report.sources.len()];
        let mut cells = table::plain(cells::master(master));
        cells[2].style = match master.state {
            MasterState::Active => theme::GOOD,
            MasterState::Replaced => theme::QUIET,
            MasterState::Silent => theme::BAD,
        };
        cells
    });
    table::part(frame, top, app, 0..sources, &cells::SOURCE, |row| {
        let source = &report.sources[row];
        let mut cells = table::plain(cells::source(source, cells::has_many_locals(&report)));
        cells[2].style = match source.state {
            SourceState::Selected | SourceState::Combined => theme::GOOD,
            SourceState::Outlier
            | SourceState::Stale
            | SourceState::Gone
            | SourceState::ThisHost => theme::QUIET,
            SourceState::NoMajority | SourceState::TooDistant => theme::WARN,
            _ => theme::BAD,
        };
        cells
    });
    selected.into_iter().for_each(|source| recent(frame, bottom, source));
}

fn recent(frame: &mut Frame, bottom: Rect, source: &Source) {
    let rows = source.recent.iter().rev().map(|exchange| {
        let within = exchange.round_trip.unwrap_or_default().abs() / 2;
        let offset = or_unknown(exchange.offset.map(|offset| estimate(offset, within)));
        let mut cells = table::plain([
            zone::format(exchange.time, "%H:%M:%S%.3f"),
            offset,
            or_unknown(exchange.round_trip),
            exchange.result.to_owned(),
        ]);
        cells[3].style = if exchange.result == "ok" { theme::GOOD } else { theme::BAD };
        cells
    });
    let title = format!(" {}: {} ", source.remote, meaning(source.state)).bold();
    frame.render_widget(
        table::fitted(bottom.width, &RECENT, None, rows.collect()).block(theme::frame(title)),
        bottom,
    );
}

fn meaning(state: SourceState) -> &'static str {
    match state {
        SourceState::Selected => "a client would follow it",
        SourceState::Combined => "a client would average it with the best",
        SourceState::Outlier => "it agrees, but others agree more closely",
        SourceState::Falseticker => "it disagrees with the majority",
        SourceState::NoMajority => "the sources disagree, and none wins",
        SourceState::Stale => "it has not been heard lately",
        SourceState::TooDistant => "its root distance is too large",
        SourceState::Loop => "it follows its own client",
        SourceState::Unsynchronised => "it says that it has no time to give",
        SourceState::Rejected => "its last reply was unusable",
        SourceState::Unreachable => "it does not answer",
        SourceState::Gone => "nobody asks it any more",
        SourceState::WrongEpoch => "its date is years out",
        SourceState::ThisHost => "it took this capture",
        SourceState::RepliesOnly => "the capture has its replies, but no requests",
    }
}
