//! The first screen: the answer, every clock's error, and the clocks.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Style, Stylize};
use ratatui::text::{Line, Span};

use super::graph::{self, TimeScale};
use super::{paths, table, text, theme};
use crate::analysis::report::{Clock, Report};
use crate::analysis::words::Summary;
use crate::model::Sighting;
use crate::order::OrderBy;
use crate::pipeline::Whose;
use crate::report::chart::errors::{self, MOST_CLOCKS, Scale};
use crate::report::clock_table::{self, ClockTable};
use crate::report::{numbers, zone};
use crate::time::{Bounds, Timestamp};
use crate::tui::app::App;
use crate::tui::lists::SortKey;
use crate::tui::screen::{LinkAtTime, Screen, packets_of};

/// The row after the last clock stands for all the clients.
pub const SCREEN: Screen = Screen {
    name: "Overview",
    count: |app| app.clock_table.all.len(),
    words: |app, row| app.clock_table.all[row].cells(&app.snapshot.report).join(" "),
    sorts: |app| match app.clock_table.has_paths {
        true => &["Loss", "Last RTT", "Median RTT", "Max RTT", "Host"],
        false => &["Error now", "Worst", "Skew ppm", "Within", "Clock"],
    },
    key,
    arrange: |app, rows| {
        if app.clock_table.has_paths {
            rows.retain(|&row| app.clock_table.all[row].path.is_some());
        } else if let Some(first_folded) =
            app.clock_table.first_folded.filter(|_| app.filter.is_empty())
        {
            rows.order_by(|&row| row >= first_folded);
            rows.insert(first_folded, app.clock_table.all.len());
            rows.truncate(if app.shows_folded { usize::MAX } else { first_folded + 1 });
        }
    },
    kept: |app| {
        app.clock.as_ref().map_or(Some(app.clock_table.worst()), |name| app.clock_table.place(name))
    },
    select: |app| {
        // The row of all the clients has no name, and keeps its place.
        let own = app.current().and_then(|row| app.clock_table.all.get(row));
        app.clock = Some(own.map_or("".into(), |own| own.name.clone()));
    },
    times: |app| match app.clock_table.has_paths {
        true => app.snapshot.plot.as_ref().map(|plot| plot.whole),
        false => errors::whole(&plotted(&app.snapshot.report, &app.clock_table, app.current())),
    },
    events: |app| {
        let events = app.events.iter().filter_map(|&place| app.snapshot.report.attributed(place));
        events.map(|one| one.event.detection.curve_time()).collect()
    },
    shows_input: false,
    draw,
    empty: "No clocks.",
    evidence: |app, row| {
        let (report, own) = (&app.snapshot.report, app.clock_table.all.get(row)?);
        match (app.viewport.cursor, own.finding) {
            (time, _) if let Some(link) = paths::link(app, row) => {
                Some(LinkAtTime { link: link.key, time })
            }
            (None, Some(finding)) => LinkAtTime::of_finding(report, finding),
            (cursor, _) => LinkAtTime::of_clock(report, &own.name, cursor),
        }
    },
    packets: |app, row| {
        let own = app.clock_table.all.get(row)?;
        Some(match (app.viewport.cursor, own.finding) {
            (None, Some(finding)) => packets_of(&app.snapshot.report.findings[finding]),
            (cursor, _) => {
                (Whose::Clock(own.name.clone()), cursor.map(|time| Sighting { time, frame: None }))
            }
        })
    },
    before: |app, row| {
        let finding = || app.snapshot.report.findings[app.clock_table.all.get(row)?.finding?].first;
        app.viewport.cursor.or_else(finding)
    },
    hints: &[
        ("Enter", "evidence"),
        ("p", "packets"),
        ("↑↓", "select"),
        ("+-", "zoom"),
        ("b", "bounds"),
        ("n", "event"),
        ("←→", "pan"),
        (",.", "cursor"),
        ("w", "save"),
    ],
};

fn key(app: &App, row: usize, column: &str) -> Option<SortKey> {
    if app.clock_table.has_paths {
        return paths::key(paths::link(app, row)?, column);
    }
    let (report, own) = (&app.snapshot.report, &app.clock_table.all[row]);
    let (clock, current) =
        (own.clock(report), own.clock(report).filter(|clock| clock.is_measured_now()));
    match column {
        "Clock" => SortKey::name(&own.name),
        "Role" => SortKey::count(-(own.part as i8)),
        "Error now" => SortKey::size(current?.error.last()?.error),
        "Within" => SortKey::size(current?.error_within),
        "Typical" => SortKey::size(clock?.error_stats?.p50),
        "Worst" => SortKey::size(clock?.error_stats?.max),
        "Skew ppm" => SortKey::skew(current?.skew),
        _ => SortKey::count(own.trouble(report)?.0 as u8),
    }
}

/// The first clocks that have a curve, and the selected one.
fn plotted<'a>(
    report: &'a Report,
    clock_table: &ClockTable,
    selected: Option<usize>,
) -> Vec<&'a Clock> {
    let curve =
        |own: &clock_table::ClockRow| own.clock(report).filter(|clock| clock.error.len() > 1);
    let mut clocks = errors::plotted(report, clock_table);
    let selected = selected.and_then(|row| curve(clock_table.all.get(row)?));
    if let Some(selected) = selected.filter(|own| clocks.iter().all(|clock| clock.name != own.name))
    {
        clocks.truncate(MOST_CLOCKS - 1);
        clocks.push(selected);
    }
    clocks
}

fn draw(frame: &mut Frame, area: Rect, app: &mut App) {
    let (report, clock_table) = (app.snapshot.report.clone(), app.clock_table.clone());
    let clocks = plotted(&report, &clock_table, app.current());
    let whole = errors::whole(&clocks);
    let has_plot = whole.is_some() || clock_table.paths(&report).any(|link| link.exchanges > 0);
    let room = usize::from(area.height) / if has_plot { 3 } else { 2 };
    let answer = answer(&report, area, room);
    let height = answer.len().min(room) as u16;
    let rows = app.list().rows.len().min(usize::from(area.height) / 4).max(1) as u16 + 1;
    let [top, middle, bottom] = Layout::vertical(match has_plot {
        true => [Constraint::Length(height), Constraint::Fill(1), Constraint::Length(rows)],
        false => [Constraint::Length(height), Constraint::Length(1), Constraint::Fill(1)],
    })
    .areas(area);
    text::scrolled(frame, top, app, answer);
    if clock_table.has_paths {
        if has_plot {
            paths::plot(frame, middle, app);
        }
        return paths::table(frame, bottom, app);
    }
    if let Some(whole) = whole {
        plot(frame, middle, app, &clocks, whole);
    }

    let first_folded = if app.shows_folded { "Enter closes" } else { "Enter opens" };
    table::list(frame, bottom, app, &clock_table::COLUMNS, |row| {
        let Some(own) = clock_table.all.get(row) else {
            return table::plain(
                clock_table.folded_cells(&report, first_folded).unwrap_or_default(),
            );
        };
        let mut cells = table::plain(own.cells(&report));
        // The table is the plot's legend.
        let ink = clocks.iter().position(|clock| clock.name == own.name);
        cells[0].style = ink.map_or(theme::PLAIN, |ink| Style::new().fg(theme::INKS[ink]));
        (cells[1].style, cells[3].style) = (theme::QUIET, theme::QUIET);
        cells[7].style = match (own.trouble(&report), &*cells[7].content) {
            (Some((severity, _)), _) => theme::severity(severity),
            (None, "ok" | "trusted") => theme::GOOD,
            (None, "off") => theme::WARN,
            (None, _) => theme::QUIET,
        };
        cells
    });
}

/// The worst finding in its colour, and how the clock stands. Where room is short, the advice comes last.
fn answer(report: &Report, area: Rect, height: usize) -> Vec<Line<'static>> {
    let lines = |text: String, style: Style| text::lines(&text, style, area);
    let Summary { worst, state, rest } = zone::words(report).summary();
    let after = || lines(format!("{state} {rest}"), theme::PLAIN);
    let Some((severity, text)) = worst else { return after().collect() };
    let first =
        || lines(format!("{} {}", text.headline, text.more), theme::severity(severity).bold());
    let advice = || lines(text.advice.to_owned(), theme::severity(severity));
    let whole: Vec<_> = first().chain(advice()).chain(after()).collect();
    if whole.len() <= height { whole } else { first().chain(after()).chain(advice()).collect() }
}

fn plot(frame: &mut Frame, area: Rect, app: &mut App, clocks: &[&Clock], whole: Bounds<Timestamp>) {
    let selected = app.current().and_then(|row| app.clock_table.all.get(row));
    let focus = clocks
        .iter()
        .position(|clock| Some(&clock.name) == selected.map(|own| &own.name))
        .unwrap_or(0);
    let times = app.viewport.shown.of(whole);
    let scale = if app.fits_bounds { Scale::Bounds } else { Scale::Curves };
    let panel = errors::panel(&app.snapshot.report, &app.events, clocks, focus, times, scale);
    let note = match app.viewport.cursor {
        Some(cursor) => {
            let bounds = clocks[focus]
                .bounds_at(cursor)
                .map(|bounds| format!(" ({})", numbers::offset_range(bounds)));
            let error = clocks[focus]
                .error_at(cursor)
                .map(|error| format!("{error:+}{}", bounds.unwrap_or_default()));
            format!("{}: {}", zone::time(cursor), error.unwrap_or("not measured".to_owned()))
        }
        None if panel.title.is_empty() && !panel.band.is_empty() => {
            match graph::has_edges(&panel) {
                true => format!("{} bounds of {}", graph::EDGE, clocks[focus].name),
                false => "the bounds are off the scale; b shows them".to_owned(),
            }
        }
        None => panel.title.clone(),
    };
    let mut block = theme::frame(" error against the right time ".bold());
    if !note.is_empty() {
        block = block
            .title(Line::from(Span::styled(format!(" {note} "), theme::ACCENT)).right_aligned());
    }
    let [body, letters, axis] = Layout::vertical([
        Constraint::Fill(1),
        Constraint::Length((!panel.events.is_empty()).into()),
        Constraint::Length(1),
    ])
    .areas(block.inner(area));
    frame.render_widget(block, area);
    app.areas.plot = graph::beside_gutter(body);
    let Some(scale) = TimeScale::new(times, app.areas.plot) else { return };
    graph::panel(frame.buffer_mut(), body, &panel, &scale, app.viewport.cursor);
    graph::letters(frame.buffer_mut(), letters, &panel, &scale);
    graph::time_axis(frame.buffer_mut(), axis, &scale);
}
