//! The links, the selected one's plot, and what happened on it.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Paragraph, Wrap};

use super::{details, plot, table, theme};
use crate::analysis::report::{Event, Report};
use crate::analysis::{Plot, PlotRequest};
use crate::model::Direction;
use crate::report::chart::link::PlotView;
use crate::report::chart::stability;
use crate::report::{cells, numbers, zone};
use crate::time::Timestamp;
use crate::tui::app::App;
use crate::tui::lists::SORTS;
use crate::tui::screen::Screen;

pub const SCREEN: Screen = Screen {
    name: "Links",
    count: |app| app.snapshot.report.links.len(),
    words: |app, row| {
        let link = &app.snapshot.report.links[row];
        format!("{} {} {}", link.remote, link.local, link.protocol)
    },
    arrange: |app, rows| {
        let (links, key) = (&app.snapshot.report.links, SORTS[app.order.sort].1);
        rows.sort_by_cached_key(|&row| std::cmp::Reverse(key(&links[row])));
        if app.order.reversed {
            rows.reverse();
        }
    },
    kept: |app| app.snapshot.report.links.iter().position(|link| Some(link.key) == app.link),
    select,
    times: |app| app.plot().map(|plot| plot.whole),
    events: |app| {
        app.selected_link()
            .into_iter()
            .flat_map(|link| &link.events)
            .map(|event| event.time)
            .collect()
    },
    draw,
    empty: "No links.",
    hints: &[
        ("v", "view"),
        ("+-", "zoom"),
        ("n", "event"),
        ("d", "details"),
        ("↑↓", "select"),
        ("←→", "pan"),
        (",.", "cursor"),
        ("s", "sort"),
        ("w", "save"),
    ],
    ..Screen::PLAIN
};

/// From this width on, the details fit beside the plot.
const WIDE: u16 = 140;
const DETAILS_WIDTH: u16 = 44;

/// The same stretch of a neighbouring link is worth seeing, if it has one.
fn select(app: &mut App) {
    let link = app.current().and_then(|row| app.snapshot.report.links.get(row));
    let (key, times) = (link.map(|link| link.key), link.zip(app.viewport.times));
    let overlaps =
        times.is_some_and(|(link, times)| link.start < times.high && times.low < link.end);
    let is_neighbour = key.map(|key| key.local) == app.link.map(|key| key.local);
    if key != app.link && !(is_neighbour && overlaps) {
        app.viewport = Default::default();
    }
    app.link = key;
}

fn draw(frame: &mut Frame, area: Rect, app: &mut App) {
    let (report, clock_table) = (app.snapshot.report.clone(), app.clock_table.clone());
    let rows = app.list().rows.len().min(usize::from(area.height) / 4).max(1) as u16 + 1;
    let [top, middle, bottom] =
        Layout::vertical([Constraint::Length(rows), Constraint::Fill(1), Constraint::Length(2)])
            .areas(area);
    let mark = (app.order.sort > 0 || app.order.reversed)
        .then(|| (SORTS[app.order.sort].0, if app.order.reversed { '▲' } else { '▼' }));
    table::list(frame, top, app, &cells::LINK, mark, |row| {
        let link = &report.links[row];
        let mut cells = table::plain(cells::link(link, &report, &clock_table));
        let [.., within, _, _, verdict, event] = &mut cells;
        let trouble =
            clock_table.trouble(link, &report).map(|(severity, _)| theme::severity(severity));
        (within.style, verdict.style) =
            (theme::QUIET, trouble.unwrap_or(theme::verdict(link.verdict)));
        event.style = link.events.last().map_or(theme::PLAIN, |event| theme::change(&event.change));
        cells[1].style = trouble.unwrap_or_default();
        cells
    });

    let wide = area.width >= WIDE;
    app.details_shown = app.details.unwrap_or(wide);
    let beside = if !app.details_shown {
        0
    } else if wide {
        DETAILS_WIDTH
    } else {
        area.width
    };
    let [left, right] =
        Layout::horizontal([Constraint::Fill(1), Constraint::Length(beside)]).areas(middle);
    plot::draw(frame, left, app);
    // Braille has two dots to a column.
    let (columns, times) = (usize::from(app.areas.plot.width) * 2, app.viewport.times);
    app.wanted = app.link.map(|link| PlotRequest { link, columns, times });
    if let Some(plot) = app.plot() {
        details::draw(frame, right, &plot);
        frame.render_widget(
            Paragraph::new(caption(app, &report, &plot)).wrap(Wrap { trim: true }),
            bottom.inner(ratatui::layout::Margin::new(1, 0)),
        );
    }
}

/// The event or the values under the cursor; else the link's latest event, finding or bounds.
fn caption<'a>(app: &App, report: &'a Report, plot: &'a Plot) -> Line<'a> {
    let (link, words) = (&plot.link, zone::words(report));
    let described = |event: &'a Event| {
        Line::from(vec![
            Span::styled(zone::format(event.time, "%H:%M:%S  "), theme::change(&event.change)),
            Span::raw(words.event(event)),
        ])
    };
    if app.view.possible_on(link) == PlotView::Stability {
        return Line::raw(stability::chart(link).map(|chart| chart.note).unwrap_or_default());
    }
    if let Some(cursor) = app.viewport.cursor {
        return link
            .events
            .iter()
            .find(|event| event.time == cursor)
            .map_or_else(|| read_out(plot, cursor), described);
    }
    if let Some(event) = link.events.iter().rfind(|event| plot.times.contains(event.time)) {
        return described(event);
    }
    if let Some(finding) = report
        .findings
        .iter()
        .find(|finding| finding.clock == link.remote && link.key.role != crate::model::Role::Sender)
    {
        return Line::from(vec![
            Span::styled(format!("{}  ", finding.severity), theme::severity(finding.severity)),
            Span::raw(words.finding(finding).to_string()),
        ]);
    }
    Line::raw(match link.offset_bounds {
        Some(bounds) => format!(
            "No event in view. However asymmetric the path, the offset is now {}.",
            numbers::offset_range(bounds)
        ),
        None if link.offset.is_some() => {
            "These are a daemon's own estimates, and have no bounds.".to_owned()
        }
        None if link.samples > 0 => {
            "One direction gives a skew but no offset: the path's delay cannot be told from it."
                .to_owned()
        }
        None => "Round trips say nothing about the remote clock.".to_owned(),
    })
}

fn read_out(plot: &Plot, cursor: Timestamp) -> Line<'static> {
    let nearest = |direction| {
        plot.dots
            .iter()
            .filter(|dot| dot.delay.direction == direction)
            .min_by_key(|dot| (dot.delay.time - cursor).abs())
    };
    let mut parts = Vec::new();
    if let Some(segment) =
        plot.link.segments.iter().rfind(|segment| segment.start <= cursor && cursor <= segment.end)
    {
        let sigma = segment.edges.width().unwrap_or_default() / 2;
        parts.extend(
            segment
                .offset_at(cursor)
                .map(|offset| format!("offset {}", numbers::measured(offset, sigma))),
        );
        parts.extend(segment.skew.map(|skew| format!("skew {skew:+} ({})", segment.verdict)));
    }
    parts.extend(
        nearest(Direction::Forward)
            .and_then(|dot| dot.round_trip)
            .map(|round_trip| format!("round trip {round_trip}")),
    );
    for delay in Direction::BOTH
        .into_iter()
        .filter(|_| plot.link.samples > 0)
        .filter_map(nearest)
        .map(|dot| dot.delay)
    {
        let queued = numbers::or_unknown(delay.queueing);
        parts.push(format!(
            "{} {} (queued {queued})",
            delay.direction,
            delay.corrected.unwrap_or(delay.raw)
        ));
    }
    Line::from(vec![
        Span::styled(zone::format(cursor, "%H:%M:%S%.3f  "), theme::ACCENT),
        Span::raw(parts.join(", ")),
    ])
}
