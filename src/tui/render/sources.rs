//! NTP sources as a client would judge them, with the selected one's latest exchanges, and PTP masters.

use ratatui::Frame;
use ratatui::layout::{Constraint, Flex, Layout, Rect};

use super::{table, theme};
use crate::analysis::report::{Master, MasterState, Report, Severity, Source, SourceState};
use crate::pipeline::Whose;
use crate::report::numbers::{estimate, or_unknown};
use crate::report::{Column, cells, zone};
use crate::tui::app::App;
use crate::tui::lists::SortKey;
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
    sorts: |_| &["Offset", "State", "St", "Root dist", "Reach", "Source", "Master", "Class"],
    key,
    arrange: |app, rows| rows.sort_by_key(|&row| row >= app.snapshot.report.sources.len()),
    evidence: |app, row| match listed(&app.snapshot.report, row) {
        Ok(source) => Some(LinkAtTime { link: source.key, time: None }),
        Err(master) => LinkAtTime::of_clock(&app.snapshot.report, &master.name, None),
    },
    packets: |app, row| match listed(&app.snapshot.report, row) {
        Ok(source) => Some((Whose::Link(source.key), None)),
        Err(master) => Some((Whose::Clock(master.name.clone()), None)),
    },
    ..Screen::PLAIN
};

fn listed(report: &Report, row: usize) -> Result<&Source, &Master> {
    report.sources.get(row).ok_or_else(|| &report.masters[row - report.sources.len()])
}

fn key(app: &App, row: usize, column: &str) -> Option<SortKey> {
    match (listed(&app.snapshot.report, row), column) {
        (Ok(source), "Local") => SortKey::name(&source.local),
        (Ok(source), "Source") => SortKey::name(&source.remote),
        (Ok(source), "State") => SortKey::count(source.state as u8),
        (Ok(source), "St") => SortKey::count(source.stratum?),
        (Ok(source), "Refid") => SortKey::text(source.refid.as_ref()?),
        (Ok(source), "Leap") => SortKey::count(source.leap? as u8),
        (Ok(source), "Poll") => SortKey::size(source.poll),
        (Ok(source), "Reach") => SortKey::count(source.reach),
        (Ok(source), "Root dist") => SortKey::size(source.root_distance),
        (Ok(source), "Offset") => SortKey::size(source.offset),
        (Err(master), "Master") => SortKey::name(&master.name),
        (Err(master), "Domain") => SortKey::count(master.domain),
        (Err(master), "State") => SortKey::count(master.state as u8),
        (Err(master), "Grandmaster") => SortKey::name(master.grandmaster.as_ref()?),
        (Err(master), "Class") => SortKey::count(master.class?),
        (Err(master), "Accuracy") => SortKey::size(master.accuracy),
        (Err(master), "Steps") => SortKey::count(master.steps_removed?),
        (Err(master), "Timescale") => SortKey::count(master.timescale? as u8),
        (Err(master), "UTC offset") => SortKey::size(master.utc_offset),
        _ => None,
    }
}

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
    selected.into_iter().for_each(|source| recent(frame, bottom, app, source));
}

fn recent(frame: &mut Frame, bottom: Rect, app: &mut App, source: &Source) {
    let mut latest: Vec<_> = source.recent.iter().rev().collect();
    app.order().sort(&mut latest, |exchange, column| match column {
        "Time" => SortKey::time(exchange.time),
        "Offset" => SortKey::size(exchange.offset),
        "Round trip" => SortKey::size(exchange.round_trip),
        "Result" => SortKey::text(exchange.result),
        _ => None,
    });
    let rows = latest.iter().map(|exchange| {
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
    // NTP's tests look at the latest replies alone, and allow more than the bounds do.
    let mut findings = app.snapshot.report.findings.iter();
    let against = findings
        .find(|one| one.clock == source.remote && one.active && one.severity > Severity::Info);
    let title = match against.filter(|_| source.state <= SourceState::Outlier) {
        Some(finding) => format!(
            "{}: it passes NTP's tests, but has the finding {}",
            source.remote, finding.code
        ),
        None => format!("{}: {}", source.remote, meaning(source.state)),
    };
    let believed = app.snapshot.report.daemon.as_ref().and_then(|daemon| {
        let [state, offset, _] = cells::daemon_source(daemon.source(&source.remote)?);
        Some(format!(
            "{}: to {} it is {state}, with the offset {offset}",
            source.remote, daemon.name
        ))
    });
    let title = believed.unwrap_or(title);
    table::framed(frame, bottom, app, &title, &RECENT, rows.collect());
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
