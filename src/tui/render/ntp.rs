//! The NTP sources as a client would judge them, and the selected one's latest exchanges.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::Stylize;

use super::{table, theme};
use crate::analysis::report::SourceState;
use crate::report::numbers::{estimate, or_unknown};
use crate::report::{Column, cells};
use crate::tui::app::App;

const RECENT: [Column; 4] = [
    Column::left("Time (UTC)", 0),
    Column::right("Offset", 0),
    Column::right("Round trip", 0),
    Column::left("Result", 0),
];
/// Eight exchanges, their titles and a frame.
const RECENT_HEIGHT: u16 = 11;

pub fn draw(frame: &mut Frame, area: Rect, app: &mut App) {
    let report = app.snapshot.report.clone();
    let [top, bottom] = Layout::vertical([
        Constraint::Fill(1),
        Constraint::Length(RECENT_HEIGHT.min(area.height * 3 / 5)),
    ])
    .areas(area);
    table::list(frame, top, app, &cells::SOURCE, None, |row| {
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

    let Some(source) = app.current().map(|row| &report.sources[row]) else { return };
    let rows = source.recent.iter().rev().map(|exchange| {
        let within = exchange.round_trip.unwrap_or_default().abs() / 2;
        let offset = or_unknown(exchange.offset.map(|offset| estimate(offset, within)));
        let mut cells = table::plain([
            exchange.time.format("%H:%M:%S%.3f"),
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
