//! What a link's source says of itself: an NTP server with its latest exchanges, or a PTP master.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};

use super::details::SIDE_BY_SIDE;
use super::{table, text, theme};
use crate::analysis::report::{LinkReport, MasterState, Report, Severity, Source, SourceState};
use crate::model::Protocol;
use crate::report::numbers::{estimate, or_unknown};
use crate::report::{Column, cells, zone};
use crate::tui::app::App;

const RECENT: [Column; 4] = [
    Column::left("Time", 0),
    Column::right("Offset", 0),
    Column::right("RTT", 1),
    Column::left("Result", 0),
];

pub fn announces(report: &Report, link: &LinkReport) -> bool {
    report.source_of(link).is_some() || link.protocol == Protocol::Ptp && !report.masters.is_empty()
}

pub fn draw(frame: &mut Frame, area: Rect, app: &mut App, link: &LinkReport) {
    let report = app.snapshot.report.clone();
    let Some(source) = report.source_of(link) else { return masters(frame, area, app) };
    let is_wide = area.width >= SIDE_BY_SIDE;
    let text_area = Rect { width: if is_wide { area.width / 2 } else { area.width }, ..area };
    let lines = announced(&report, source, text_area);
    let layout = match is_wide {
        true => Layout::horizontal([Constraint::Fill(1); 2]),
        false => {
            Layout::vertical([Constraint::Length(lines.len() as u16 + 2), Constraint::Fill(1)])
        }
    };
    let [first, second] = layout.areas(area);
    text::note(frame, first, app, source.remote.as_str(), lines);
    recent(frame, second, app, source);
}

fn announced(report: &Report, source: &Source, area: Rect) -> Vec<Line<'static>> {
    // NTP's tests look at the latest replies alone, and allow more than the bounds do.
    let mut findings = report.findings.iter();
    let against = findings
        .find(|one| one.clock == source.remote && one.active && one.severity > Severity::Info);
    let state = match against.filter(|_| source.state <= SourceState::Outlier) {
        Some(finding) => format!("It passes NTP's tests, but has the finding {}.", finding.code),
        None => format!("{}: {}.", source.state, meaning(source.state)),
    };
    let believed = report.daemon.as_ref().and_then(|daemon| {
        let [state, offset, _] = cells::daemon_source(daemon.source(&source.remote)?);
        Some(format!("To {} it is {state}, with the offset {offset}.", daemon.name))
    });
    let mut lines: Vec<_> = text::lines(&state, style(source.state), area).collect();
    lines.extend(believed.iter().flat_map(|belief| text::lines(belief, theme::PLAIN, area)));
    // The names and the state are above.
    lines.extend(fields(&cells::SOURCE, cells::source(source, false)).skip(3));
    lines
}

fn fields<const N: usize>(
    columns: &[Column; N],
    values: [String; N],
) -> impl Iterator<Item = Line<'static>> {
    columns.iter().zip(values).map(|(column, value)| {
        Line::from(vec![Span::styled(format!("{:<12}", column.title), theme::QUIET), value.into()])
    })
}

/// All of them, because one that only announces has no link.
pub fn masters(frame: &mut Frame, area: Rect, app: &mut App) {
    let report = app.snapshot.report.clone();
    let style = |state| match state {
        MasterState::Active => theme::GOOD,
        MasterState::Replaced => theme::QUIET,
        MasterState::Silent => theme::BAD,
    };
    if area.width >= SIDE_BY_SIDE {
        let rows = report.masters.iter().take(area.height.into()).map(|master| {
            let mut cells = table::plain(cells::master(master));
            cells[2].style = style(master.state);
            cells
        });
        return table::framed(frame, area, app, "PTP masters", &cells::MASTER, rows.collect());
    }
    let lines = report.masters.iter().flat_map(|master| {
        let lines = fields(&cells::MASTER, cells::master(master));
        lines.map(|line| line.style(style(master.state))).chain([Line::default()])
    });
    text::note(frame, area, app, "PTP masters", lines.collect());
}

fn recent(frame: &mut Frame, area: Rect, app: &mut App, source: &Source) {
    let rows = source.recent.iter().rev().map(|exchange| {
        let within = exchange.round_trip.unwrap_or_default().abs() / 2;
        let mut cells = table::plain([
            zone::format(exchange.time, "%H:%M:%S"),
            or_unknown(exchange.offset.map(|offset| estimate(offset, within))),
            or_unknown(exchange.round_trip),
            exchange.result.to_owned(),
        ]);
        cells[3].style = if exchange.result == "ok" { theme::GOOD } else { theme::BAD };
        cells
    });
    table::framed(frame, area, app, "Latest exchanges", &RECENT, rows.collect());
}

fn style(state: SourceState) -> Style {
    match state {
        SourceState::Selected | SourceState::Combined => theme::GOOD,
        SourceState::Outlier | SourceState::Stale | SourceState::Gone | SourceState::ThisHost => {
            theme::QUIET
        }
        SourceState::NoMajority | SourceState::TooDistant => theme::WARN,
        _ => theme::BAD,
    }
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
