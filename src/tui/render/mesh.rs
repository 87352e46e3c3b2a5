//! Every clock against its reference, and the links that fit worst.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};

use super::{table, text, theme};
use crate::analysis::report::Clock;
use crate::pipeline::Whose;
use crate::report::{Column, cells};
use crate::time::{Bounds, Span};
use crate::tui::app::App;
use crate::tui::lists::SortKey;
use crate::tui::screen::{LinkAtTime, Screen};

pub const SCREEN: Screen = Screen {
    name: "Mesh",
    count: |app| app.snapshot.report.clocks.len(),
    words: |app, row| app.snapshot.report.clocks[row].name.to_string(),
    draw,
    empty: "No link gives an offset or a skew yet.",
    sorts: |_| &["Offset", "Within", "Skew ppm", "Clock", "Disagrees by"],
    key: |app, row, column| {
        let clock = &app.snapshot.report.clocks[row];
        match column {
            "Clock" => SortKey::name(&clock.name),
            "Offset" => SortKey::size(clock.offset),
            "Within" | BOUNDS => SortKey::size(clock.offset_bounds?.width()),
            "Skew ppm" => SortKey::skew(clock.skew),
            "Relative to" => SortKey::name(&clock.relative_to),
            _ => None,
        }
    },
    packets: |app, row| Some((Whose::Clock(app.snapshot.report.clocks[row].name.clone()), None)),
    evidence: |app, row| {
        LinkAtTime::of_clock(&app.snapshot.report, &app.snapshot.report.clocks[row].name, None)
    },
    ..Screen::PLAIN
};

/// The bounds are drawn from this screen width on, and this wide.
const WIDE: u16 = 120;
const BAR: usize = 41;
const WORST_LINKS: usize = 8;
const BOUNDS: &str = "Bounds, around the reference";

fn draw(frame: &mut Frame, area: Rect, app: &mut App) {
    let report = app.snapshot.report.clone();
    let mut links: Vec<_> = report.residuals.iter().collect();
    app.order().sort(&mut links, |link, column| match column {
        "Local" => SortKey::name(&link.local),
        "Remote" => SortKey::name(&link.remote),
        "Disagrees by" => SortKey::size(link.residual),
        _ => None,
    });
    let worst: Vec<_> = links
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
    let columns = [name, offset, within, skew, Column::left(BOUNDS, 3), zero];
    table::list(frame, top, app, &columns, |row| {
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

    let title = "CTP solves all links at once; these agree least with it";
    if worst.is_empty() {
        let none = "The links form no loop that disagrees, so nothing checks their symmetry.";
        return text::note(
            frame,
            bottom,
            app,
            title,
            text::lines(none, theme::QUIET, bottom).collect(),
        );
    }
    table::framed(frame, bottom, app, title, &cells::RESIDUAL, worst);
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
