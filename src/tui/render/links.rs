//! The links, the selected one's plot, and what happened on it.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::text::Span;

use super::{details, link_table, paths, plot, sources, text, theme};
use crate::analysis::report::{Event, LinkReport, Report};
use crate::analysis::{Plot, PlotRequest, Shown};
use crate::model::{Direction, Role};
use crate::order::OrderBy;
use crate::report::chart::link::PlotView;
use crate::report::chart::stability;
use crate::report::{cells, numbers, zone};
use crate::time::Timestamp;
use crate::tui::app::{App, Details};
use crate::tui::screen::{LinkAtTime, Screen};

pub const SCREEN: Screen = Screen {
    name: "Links",
    count: |app| app.snapshot.report.links.len(),
    words: |app, row| {
        let link = &app.snapshot.report.links[row];
        let state = cells::state(link, &app.snapshot.report, &app.clock_table);
        format!("{} {} {} {state}", link.remote, link.local, link.protocol)
    },
    sorts: |_| {
        &[
            "Offset",
            "Skew ppm",
            "Last RTT",
            "Q out",
            "Q back",
            "Exchanges",
            "Min RTT",
            "Loss",
            "Last event",
            "Remote",
        ]
    },
    key: link_table::key,
    arrange: |app, rows| {
        let links = &app.snapshot.report.links;
        rows.retain(|&row| app.snapshot.report.is_listed(&links[row]));
        // A server's many clients come after its own sources.
        if app.order().column.is_none() {
            rows.order_by(|&row| links[row].key.role == Role::Sender);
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
    packets: |app, row| {
        let zoomed =
            if let Shown::Between(times) = app.viewport.shown { Some(times.low) } else { None };
        let link = app.snapshot.report.links[row].key;
        Some(LinkAtTime { link, time: app.viewport.cursor.or(zoomed) }.packets())
    },
    hints: &[
        ("v", "view"),
        ("d", "details"),
        ("m", "method"),
        ("p", "packets"),
        ("t", "columns"),
        ("+-", "zoom"),
        ("n", "event"),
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
    let key = link.map(|link| link.key);
    let overlaps = link.is_some_and(|link| match app.viewport.shown {
        Shown::Between(times) => link.start < times.high && times.low < link.end,
        shown => shown != Shown::All,
    });
    let is_neighbour = key.map(|key| key.local) == app.link.map(|key| key.local);
    if key != app.link && !(is_neighbour && overlaps) {
        app.viewport = Default::default();
    }
    app.link = key;
}

fn draw(frame: &mut Frame, area: Rect, app: &mut App) {
    let report = app.snapshot.report.clone();
    let compares =
        app.selected_link().is_some_and(|link| app.view.possible_on(link) == PlotView::Methods);
    // The methods have a table of their own.
    let room = usize::from(area.height) / if compares { 12 } else { 4 };
    let rows = app.list().rows.len().min(room).max(1) as u16 + 1;
    let [top, middle, bottom] =
        Layout::vertical([Constraint::Length(rows), Constraint::Fill(1), Constraint::Length(2)])
            .areas(area);
    link_table::draw(frame, top, app);

    let beside = match app.details {
        None => 0,
        Some(_) if area.width >= WIDE => DETAILS_WIDTH,
        Some(_) => area.width,
    };
    let [left, right] =
        Layout::horizontal([Constraint::Fill(1), Constraint::Length(beside)]).areas(middle);
    plot::draw(frame, left, app);
    // Braille has two dots to a column.
    let (columns, shown) = (usize::from(app.areas.plot.width) * 2, app.viewport.shown);
    app.wanted =
        PlotRequest::of(app.link, columns, shown).map(|plain| PlotRequest { compares, ..plain });
    let selected = report.links.iter().find(|link| Some(link.key) == app.link);
    let remote = selected
        .filter(|link| app.details == Some(Details::Remote) && tells_of_itself(&report, link));
    remote.into_iter().for_each(|link| remote_details(frame, right, app, link));
    if let Some(plot) = app.plot() {
        if remote.is_none() {
            details::draw(frame, right, &plot, app.viewport.cursor);
        }
        let (lead, caption) = caption(app, &report, &plot);
        text::scrolled(frame, bottom, app, text::led(lead, &caption, bottom));
    }
}

fn tells_of_itself(report: &Report, link: &LinkReport) -> bool {
    !link.hops.is_empty() || sources::announces(report, link)
}

/// Each page of the details that the selected link has, and then none.
pub fn next_details(app: &App) -> Option<Details> {
    let has_both =
        app.selected_link().is_some_and(|link| tells_of_itself(&app.snapshot.report, link));
    match app.details {
        None => Some(Details::Remote),
        Some(Details::Remote) if has_both => Some(Details::Fit),
        Some(_) => None,
    }
}

fn remote_details(frame: &mut Frame, area: Rect, app: &mut App, link: &LinkReport) {
    let height = if link.hops.is_empty() { 0 } else { link.hops.len() as u16 + 3 };
    let [hops, rest] =
        Layout::vertical([Constraint::Length(height), Constraint::Fill(1)]).areas(area);
    paths::hops(frame, hops, app, link);
    if sources::announces(&app.snapshot.report, link) {
        sources::draw(frame, rest, app, link);
    }
}

/// A first word in its own colour, and the rest.
type Caption = (Span<'static>, String);

/// The event or the values under the cursor; else the link's latest event, finding or bounds.
fn caption(app: &App, report: &Report, plot: &Plot) -> Caption {
    let (link, words) = (&plot.link, zone::words(report));
    let described = |event: &Event| {
        (
            Span::styled(zone::format(event.time, "%H:%M:%S"), theme::change(&event.change)),
            words.event(event),
        )
    };
    if app.view.possible_on(link) == PlotView::Stability {
        return (
            Span::default(),
            stability::chart(link).map(|chart| chart.note).unwrap_or_default(),
        );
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
        .find(|finding| finding.clock == link.remote && link.key.role != Role::Sender)
    {
        return (
            Span::styled(format!("{}:", finding.severity), theme::severity(finding.severity)),
            words.finding(finding).to_string(),
        );
    }
    (
        Span::default(),
        match link.offset_bounds {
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
        },
    )
}

fn read_out(plot: &Plot, cursor: Timestamp) -> Caption {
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
        let skew = segment.skew.map(|skew| numbers::skew_in_ppm(skew, plot.link.skew_sigma));
        parts.extend(skew.map(|skew| format!("skew {skew} ({})", segment.verdict)));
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
    (Span::styled(zone::format(cursor, "%H:%M:%S%.3f"), theme::ACCENT), parts.join(", "))
}
