//! The table of links: what their clocks do, and what their paths are doing now.

use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::text::Span;

use super::{table, theme};
use crate::report::numbers::or_unknown;
use crate::report::{Column, cells};
use crate::tui::app::App;
use crate::tui::lists::SortKey;

/// Added to the rank of the columns that were not asked for, so that a narrow screen drops them first.
const OTHER_SET: u8 = 10;

/// A wide screen has room for both sets of columns.
fn columns(shows_recent: bool) -> [Column; 20] {
    let [local, remote, protocol, exchanges, skew, offset, within, least, loss, fit, state, event] =
        cells::LINK;
    let ranked = |is_other: bool| {
        move |column: Column| Column {
            spare: column.spare + OTHER_SET * u8::from(is_other),
            ..column
        }
    };
    let [last, typical, worst, jitter, lost, out, back] = cells::RECENT.map(ranked(!shows_recent));
    let age = ranked(!shows_recent)(Column::right("Age", 1));
    let [protocol, exchanges, skew, within, least, loss, fit, event] =
        [protocol, exchanges, skew, within, least, loss, fit, event].map(ranked(shows_recent));
    // Each set keeps the other's chief column for as long as it can.
    let offset = Column { spare: 3 * u8::from(shows_recent), ..offset };
    let last = Column { spare: 3 * u8::from(!shows_recent), ..last };
    // One of the two figures of loss always stays.
    let [loss, lost] = [(loss, !shows_recent), (lost, shows_recent)]
        .map(|(column, stays)| if stays { Column { spare: 0, ..column } } else { column });
    [
        local, remote, protocol, exchanges, skew, offset, within, least, loss, last, typical,
        worst, jitter, lost, out, back, age, fit, state, event,
    ]
}

pub fn draw(frame: &mut Frame, area: Rect, app: &mut App) {
    let (report, clock_table, now) =
        (app.snapshot.report.clone(), app.clock_table.clone(), app.now());
    table::list(frame, area, app, &columns(app.shows_recent()), |row| {
        let link = &report.links[row];
        let [
            local,
            remote,
            protocol,
            exchanges,
            skew,
            offset,
            within,
            least,
            loss,
            fit,
            state,
            event,
        ] = table::plain(cells::link(link, &report, &clock_table));
        let trouble =
            clock_table.trouble(link, &report).map(|(severity, _)| theme::severity(severity));
        let is_quiet = now.is_some_and(|now| link.is_quiet(now));
        let (state, style) = match () {
            () if is_quiet && clock_table.is_in_trouble(link, &report) => (state, theme::QUIET),
            () if is_quiet => (Span::raw("quiet"), theme::QUIET),
            () if link.is_queueing() => (state, theme::WARN),
            () => (state, theme::PLAIN),
        };
        let fit = fit.style(theme::verdict(link.verdict));
        let [last, typical, worst, jitter, lost, out, back] =
            cells::recent(link).map(|text| Span::styled(text, style));
        let age = now.zip(link.recent.last_reply).map(|(now, last)| match (now - last).secs() {
            seconds @ ..100.0 => format!("{:.0} s", seconds.max(0.0).floor()),
            _ => (now - last).to_string(),
        });
        let event = event
            .style(link.events.last().map_or(theme::PLAIN, |event| theme::change(&event.change)));
        let (remote, within) = (remote.style(trouble.unwrap_or(style)), within.style(theme::QUIET));
        let (age, state) = (Span::raw(or_unknown(age)), state.style(trouble.unwrap_or(style)));
        [
            local, remote, protocol, exchanges, skew, offset, within, least, loss, last, typical,
            worst, jitter, lost, out, back, age, fit, state, event,
        ]
    });
}

pub fn key(app: &App, row: usize, column: &str) -> Option<SortKey> {
    let (report, link) = (&app.snapshot.report, &app.snapshot.report.links[row]);
    match column {
        "Local" => SortKey::name(&link.local),
        "Remote" => SortKey::name(&link.remote),
        "Proto" => SortKey::text(link.protocol),
        "Exchanges" => SortKey::count(link.exchanges.max(link.samples / 2)),
        "Skew ppm" => SortKey::skew(link.skew),
        "Offset" => SortKey::size(link.offset),
        "Within" => SortKey::size(link.offset_bounds?.width()),
        "Min RTT" => SortKey::size(link.rtt_min),
        "Loss" => SortKey::share(link.loss),
        "Last RTT" => SortKey::size(link.recent.rtt_last),
        "Recent RTT" => SortKey::size(link.recent.rtt_p50),
        "Recent max" => SortKey::size(link.recent.rtt_max),
        "Jitter" => SortKey::size(link.recent.jitter),
        "Recent loss" => SortKey::share(link.recent.loss),
        "Q out" => SortKey::size(link.recent.forward_queueing),
        "Q back" => SortKey::size(link.recent.reverse_queueing),
        "Age" => SortKey::size(app.snapshot.now? - link.recent.last_reply?),
        "Fit" => SortKey::count(link.verdict as u8),
        "Last event" => SortKey::time(link.events.last()?.time),
        _ => {
            let trouble =
                app.clock_table.trouble(link, report).map_or(0, |(severity, _)| severity as u8);
            SortKey::count(trouble * 2 + u8::from(link.is_queueing()))
        }
    }
}
