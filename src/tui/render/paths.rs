//! The overview of paths that are watched: their delays, and a row for each host.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Style, Stylize};
use ratatui::text::{Line, Span};

use super::graph::{self, TimeScale};
use super::{table, theme};
use crate::analysis::PlotRequest;
use crate::analysis::report::LinkReport;
use crate::order::OrderBy;
use crate::report::chart::errors::MOST_CLOCKS;
use crate::report::chart::paths;
use crate::report::{cells, path_table, zone};
use crate::tui::app::App;
use crate::tui::lists::SortKey;

/// The link to the host of a row.
pub fn link(app: &App, row: usize) -> Option<&LinkReport> {
    Some(&app.snapshot.report.links[app.clock_table.all.get(row)?.path?])
}

pub fn key(link: &LinkReport, column: &str) -> Option<SortKey> {
    match column {
        "Host" => SortKey::name(&link.remote),
        "Last RTT" => SortKey::size(link.recent.rtt_last),
        "Median RTT" => SortKey::size(link.path.rtt_typical),
        "Max RTT" => SortKey::size(link.path.rtt_max),
        "Q out" => SortKey::size(link.recent.forward_queueing),
        "Q back" => SortKey::size(link.recent.reverse_queueing),
        _ => SortKey::share(link.loss),
    }
}

pub fn plot(frame: &mut Frame, area: Rect, app: &mut App) {
    let plot = app.snapshot.plot.clone();
    let panel = plot.as_deref().map(paths::panel);
    let mut block = theme::frame(
        format!(" {} ", panel.as_ref().map_or("round trip", |panel| &panel.title)).bold(),
    );
    if let Some(cursor) = app.viewport.cursor {
        block = block.title(
            Line::styled(format!(" {} ", zone::time(cursor)), theme::ACCENT).right_aligned(),
        );
    }
    let [has_losses, has_events] = panel
        .as_ref()
        .map_or([false; 2], |panel| [!panel.losses.is_empty(), !panel.events.is_empty()]);
    let rows = [has_losses, has_events, true].map(|is_shown| Constraint::Length(is_shown.into()));
    let [body, lost, letters, axis] =
        Layout::vertical([Constraint::Fill(1)].into_iter().chain(rows)).areas(block.inner(area));
    frame.render_widget(block, area);
    app.areas.plot = graph::beside_gutter(body);
    app.wanted = request(app);
    let scale = panel.as_ref().and_then(|panel| TimeScale::new(panel.times, app.areas.plot));
    let Some((panel, scale)) = panel.zip(scale) else { return };
    graph::panel(frame.buffer_mut(), body, &panel, &scale, app.viewport.cursor);
    graph::losses(frame.buffer_mut(), lost, &panel, &scale);
    graph::letters(frame.buffer_mut(), letters, &panel, &scale);
    graph::time_axis(frame.buffer_mut(), axis, &scale);
}

/// For the first hosts that have answered, and the selected one. In the order of their names, they keep their colours.
fn request(app: &App) -> Option<PlotRequest> {
    let selected = app.current().and_then(|row| link(app, row));
    let others = app
        .clock_table
        .paths(&app.snapshot.report)
        .filter(|link| Some(link.key) != selected.map(|own| own.key));
    let answered = selected.into_iter().chain(others).filter(|link| link.exchanges > 0);
    let mut links: Vec<&LinkReport> = answered.take(MOST_CLOCKS).collect();
    links.order_by(|link| &link.remote);
    // Braille has two dots to a column.
    PlotRequest::of(
        links.iter().map(|link| link.key),
        usize::from(app.areas.plot.width) * 2,
        app.viewport.shown,
    )
}

pub fn table(frame: &mut Frame, area: Rect, app: &mut App) {
    let (report, clock_table, plot) =
        (app.snapshot.report.clone(), app.clock_table.clone(), app.snapshot.plot.clone());
    table::list(frame, area, app, &path_table::PATH, |row| {
        let Some(link) = clock_table.all[row].path.map(|place| &report.links[place]) else {
            return Default::default();
        };
        let mut cells = table::plain(path_table::path(link, &report, &clock_table));
        // The table is the plot's legend.
        let mut plotted = plot
            .iter()
            .filter(|plot| !plot.beside.is_empty())
            .flat_map(|plot| [&**plot].into_iter().chain(&plot.beside));
        let ink = plotted.position(|plot| plot.link.key == link.key);
        cells[0].style = ink.map_or(theme::PLAIN, |ink| Style::new().fg(theme::INKS[ink]));
        let calm = if link.exchanges > 0 { theme::GOOD } else { theme::QUIET };
        cells[9].style = clock_table
            .trouble(link, &report)
            .map_or(calm, |(severity, _)| theme::severity(severity));
        cells
    });
}

/// The routers on a link's path.
pub fn hops(frame: &mut Frame, area: Rect, app: &mut App, link: &LinkReport) {
    let rows = link.hops.iter().map(|hop| path_table::hop(hop).map(Span::raw)).collect();
    table::framed(
        frame,
        area,
        app,
        &format!("Hops to {}", cells::remote(link)),
        &path_table::HOP,
        rows,
    );
}
