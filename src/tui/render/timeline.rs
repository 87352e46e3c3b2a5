//! The findings and events, with the selected one in full, and what was read.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::text::Line;

use super::{table, text, theme};
use crate::analysis::report::{FindingSpell, Place, Report};
use crate::analysis::words::Words;
use crate::report::numbers::percent;
use crate::report::{Column, cells, summary, zone};
use crate::tui::app::App;
use crate::tui::lists::SortKey;
use crate::tui::screen::{LinkAtTime, Screen, packets_of};
use crate::tui::timeline::Entry;

pub const SCREEN: Screen = Screen {
    name: "Timeline",
    count: |app| app.timeline.len(),
    words: |app, row| {
        let report = &app.snapshot.report;
        cells(report, app.timeline[row], &zone::words(report)).join(" ")
    },
    shows_input: true,
    draw,
    empty: "No findings and no events.",
    sorts: |_| &["Time", "Clock", "Severity"],
    key,
    evidence,
    packets: |app, row| match app.timeline[row] {
        Entry::Finding(finding) => Some(packets_of(&app.snapshot.report.findings[finding])),
        _ => Some(evidence(app, row)?.packets()),
    },
    before: |app, row| match app.timeline[row] {
        Entry::Event { place, .. } => {
            let event = app.snapshot.report.attributed(place)?.event;
            let since = event.detection.unseen_since;
            Some(since.map_or(event.time, |since| since.midpoint(event.time)))
        }
        entry => entry.time(&app.snapshot.report),
    },
    hints: &[("Enter", "evidence"), ("p", "packets"), ("G", "go before it"), ("s", "sort")],
    ..Screen::PLAIN
};

const COLUMNS: [Column; 5] = [
    Column::left("Severity", 0),
    Column::left("What", 0),
    Column::left("Clock", 0),
    Column::left("Time", 1),
    Column::left("Evidence", 2),
];
/// The table keeps this many rows, however long the selected finding is.
const FEWEST_ROWS: u16 = 4;

fn cells(report: &Report, entry: Entry, words: &Words) -> [String; 5] {
    let time = entry.time(report).map(zone::time).unwrap_or_default();
    match entry {
        Entry::Finding(finding) => {
            let [severity, code, clock, sentences] =
                cells::finding(&report.findings[finding], words);
            [severity, code, clock, time, sentences]
        }
        Entry::Spell { finding, spell } => {
            let finding = &report.findings[finding];
            let what = format!("  {}", described(&finding.spells[spell]));
            [String::new(), what, finding.clock.to_string(), time, String::new()]
        }
        Entry::Event { finding, place } => {
            let listed = report.attributed(place).map(|listed| cells::event(&listed, words));
            let [_, clock, what, sentences] = listed.unwrap_or_default();
            match finding {
                Some(_) => [String::new(), format!("  {what}"), clock, time, sentences],
                None => ["-".to_owned(), what, clock, time, sentences],
            }
        }
    }
}

fn described(spell: &FindingSpell) -> String {
    let size = spell.loss.map(percent).or(spell.size.map(|size| size.to_string()));
    match (size, Some(spell.end - spell.start).filter(|_| spell.start < spell.end)) {
        (Some(size), Some(length)) => format!("{size} for {length}"),
        (None, Some(length)) => format!("for {length}"),
        (size, None) => size.unwrap_or("once".to_owned()),
    }
}

fn key(app: &App, row: usize, column: &str) -> Option<SortKey> {
    let (report, entry) = (&app.snapshot.report, app.timeline[row]);
    let finding = entry.finding().map(|finding| &report.findings[finding]);
    let event =
        if let Entry::Event { place, .. } = entry { report.attributed(place) } else { None };
    match (column, event) {
        ("Time", _) => SortKey::time(entry.time(report)),
        ("Severity", _) => SortKey::count(finding?.severity as u8),
        ("Clock", Some(listed)) => SortKey::name(listed.clock),
        ("Clock", None) => SortKey::name(&finding?.clock),
        (_, Some(listed)) => SortKey::text(listed.event.change.kind()),
        (_, None) => SortKey::text(finding?.code),
    }
}

fn evidence(app: &App, row: usize) -> Option<LinkAtTime> {
    let (report, entry) = (&app.snapshot.report, app.timeline[row]);
    let time = entry.time(report);
    let clock = match entry {
        Entry::Event { place: Place::Link { link, .. }, .. } => {
            return Some(LinkAtTime { link: report.links[link].key, time });
        }
        Entry::Event { place, .. } => report.attributed(place)?.clock,
        Entry::Finding(finding) | Entry::Spell { finding, .. } => &report.findings[finding].clock,
    };
    LinkAtTime::of_clock(report, clock, time)
}

fn draw(frame: &mut Frame, area: Rect, app: &mut App) {
    let (report, entries) = (app.snapshot.report.clone(), app.timeline.clone());
    let words = zone::words(&report);
    let selected = app.current().and_then(|row| in_full(&report, entries[row], &words, area));
    let (title, lines) = selected.unwrap_or_default();
    let [top, bottom] = Layout::vertical([
        Constraint::Min(FEWEST_ROWS),
        Constraint::Length(lines.len() as u16 + 2),
    ])
    .areas(input(frame, area, app));
    table::list(frame, top, app, &COLUMNS, |row| {
        let mut cells = table::plain(cells(&report, entries[row], &words));
        match entries[row] {
            Entry::Finding(finding) => {
                cells[0].style = theme::severity(report.findings[finding].severity)
            }
            Entry::Event { place, .. } if let Some(listed) = report.attributed(place) => {
                cells[1].style = theme::change(&listed.event.change)
            }
            _ => {}
        }
        cells
    });
    text::note(frame, bottom, app, &title, lines);
}

/// A title, and the lines under it.
fn in_full(
    report: &Report,
    entry: Entry,
    words: &Words,
    area: Rect,
) -> Option<(String, Vec<Line<'static>>)> {
    if let Entry::Event { place, .. } = entry {
        let listed = report.attributed(place)?;
        let lines = text::lines(&words.event(listed.event), theme::PLAIN, area);
        return Some((format!("{}: {}", listed.clock, listed.event.change), lines.collect()));
    }
    let finding = &report.findings[entry.finding()?];
    let lines = text::lines(&words.finding(finding).to_string(), theme::PLAIN, area);
    let cited = cells::cited(finding).flat_map(|line| text::lines(&line, theme::QUIET, area));
    Some((finding.code.to_string(), lines.chain(cited).collect()))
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
