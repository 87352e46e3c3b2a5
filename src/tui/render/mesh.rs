//! Every clock against its reference, and the links that fit worst.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::Stylize;
use ratatui::text::Line;

use super::{table, theme};
use crate::analysis::report::Clock;
use crate::report::{Column, cells};
use crate::time::{Bounds, Span};
use crate::tui::app::App;
use crate::tui::screen::{LinkAtTime, Screen};

pub const SCREEN: Screen = Screen {
    name: "Mesh",
    count: |app| app.snapshot.report.clocks.len(),
    words: |app, row| app.snapshot.report.clocks[row].name.to_string(),
    draw,
    empty: "No link gives an offset or a skew yet.",
    evidence: |app, row| {
        LinkAtTime::of_clock(&app.snapshot.report, &app.snapshot.report.clocks[row].name, None)
    },
    ..Screen::PLAIN
};

/// The bounds are drawn from this screen width on, and this wide.
const WIDE: u16 = 120;
const BAR: usize = 41;
const WORST_LINKS: usize = 8;

fn draw(frame: &mut Frame, area: Rect, app: &mut App) {
    let report = app.snapshot.report.clone();
    let worst: Vec<_> = report
        .residuals
        .iter()
        .take(WORST_LINKS.min(usize::from(area.height) / 4))
        .map(|link| table::plain(cells::residual(link)))
        .collect();
    let [top, bottom] =
        Layout::vertical([Constraint::Fill(1), Constraint::Length(worst.len().max(1) as u16 + 3)])
            .areas(area);

    let furthest = report
        .clocks
        .iter()
        .filter_map(|clock| clock.offset_bounds)
        .map(|bounds| bounds.furthest_from(Span::ZERO))
        .max();
    let [name, offset, within, skew, zero] = cells::CLOCK;
    let columns =
        [name, offset, within, skew, Column::left("Bounds, around the reference", 3), zero];
    table::list(frame, top, app, &columns, None, |row| {
        let clock = &report.clocks[row];
        let [name, offset, within, skew, zero] = table::plain(cells::clock(clock));
        let bar = furthest
            .filter(|_| area.width >= WIDE)
            .and_then(|furthest| bar(clock, furthest))
            .unwrap_or_default();
        [
            name,
            offset,
            within.style(theme::QUIET),
            skew,
            ratatui::text::Span::styled(bar, theme::ACCENT),
            zero.style(if clock.reference { theme::GOOD } else { theme::QUIET }),
        ]
    });

    let title = "Links that agree least with the mesh";
    if worst.is_empty() {
        return table::note(
            frame,
            bottom,
            title.to_owned(),
            vec![Line::styled(
                "The links form no loop that disagrees, so nothing checks their symmetry.",
                theme::QUIET,
            )],
        );
    }
    frame.render_widget(
        table::fitted(bottom.width, &cells::RESIDUAL, None, worst)
            .block(theme::frame(format!(" {title} ").bold())),
        bottom,
    );
}

fn bar(clock: &Clock, furthest: Span) -> Option<String> {
    let cell = |value: Span| {
        ((value.secs() / furthest.secs().max(1e-9) + 1.0) / 2.0 * (BAR - 1) as f64).round() as usize
    };
    let (offset, Bounds { low, high }) = (cell(clock.offset?), clock.offset_bounds?);
    let symbol = |at: usize| match at {
        _ if at == offset => '●',
        _ if (cell(low)..=cell(high)).contains(&at) => '━',
        _ if at == BAR / 2 => '│',
        _ => ' ',
    };
    Some((0..BAR).map(symbol).collect())
}
