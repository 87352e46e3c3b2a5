//! Values against time, with round axes and marks for events.

use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Color, Style};
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;
use ratatui::widgets::canvas::{self, Canvas, Points};

use super::theme;
use crate::analysis::report::Change;
use crate::report::chart::{Ink, Panel, Spot, axis};
use crate::time::{Bounds, Timestamp};

/// An edge of the bounds. It is no braille, so it differs from a curve even without colour.
pub const EDGE: char = '╌';
/// Room for "-143.05 ms" and a space.
const GUTTER: u16 = 11;
/// The least rows from one label to the next.
const VALUE_LABELS: u16 = 2;
/// More labels say no more.
const MOST_LABELS: u16 = 10;

pub fn beside_gutter(area: Rect) -> Rect {
    Layout::horizontal([Constraint::Length(GUTTER), Constraint::Fill(1)]).areas::<2>(area)[1]
}

/// From times to columns.
pub struct TimeScale {
    times: Bounds<Timestamp>,
    area: Rect,
}

impl TimeScale {
    /// `None` if there is no room.
    pub fn new(times: Bounds<Timestamp>, area: Rect) -> Option<Self> {
        (!area.is_empty()).then_some(Self { times, area })
    }

    fn column(&self, time: Timestamp) -> u16 {
        let share = (time - self.times.low).secs() / (self.times.high - self.times.low).secs();
        self.area.x + ((share * f64::from(self.area.width)) as u16).min(self.area.width - 1)
    }

    pub fn columns(&self, from: Timestamp, to: Timestamp) -> impl Iterator<Item = u16> + use<> {
        let in_view = from <= self.times.high && to >= self.times.low;
        (self.column(from)..=self.column(to)).filter(move |_| in_view)
    }
}

pub fn put(buffer: &mut Buffer, at: (u16, u16), symbol: char, style: Style) {
    if let Some(cell) = buffer.cell_mut(at) {
        cell.set_char(symbol).set_style(style);
    }
}

/// A word beside a row.
pub fn label(buffer: &mut Buffer, row: Rect, text: &str) {
    let gutter = Rect { width: row.width.min(GUTTER - 1), ..row };
    Line::styled(text, theme::QUIET).right_aligned().render(gutter, buffer);
}

/// The row in which a canvas draws what lies this share of the way up.
pub fn row(area: Rect, share: f64) -> Rect {
    let dots = (1.0 - share) * f64::from(area.height * 4 - 1);
    Rect { y: area.y + (dots.round() as u16 / 4).min(area.height - 1), height: 1, ..area }
}

pub fn panel(
    buffer: &mut Buffer,
    area: Rect,
    panel: &Panel,
    scale: &TimeScale,
    cursor: Option<Timestamp>,
) {
    // The canvas needs two cells each way to scale anything.
    if area.height < 2 || beside_gutter(area).width < 2 {
        return;
    }
    let (times, range) = (panel.times, panel.range);
    let place = |&(time, value): &Spot| ((time - times.low).secs(), (value - range.low).secs());
    let (right, top) = place(&(times.high, range.high));
    let canvas =
        Canvas::default().x_bounds([0.0, right.max(1e-9)]).y_bounds([0.0, top]).paint(|context| {
            for (cloud, color) in panel
                .clouds
                .iter()
                .zip(theme::CLOUDS)
                .chain(panel.hosts.iter().zip(theme::INKS).rev())
            {
                context
                    .draw(&Points { coords: &cloud.iter().map(place).collect::<Vec<_>>(), color });
            }
            for (ink, line) in &panel.lines {
                let color = match *ink {
                    Ink::Fit => Color::Reset,
                    Ink::Bound => theme::GREY,
                    Ink::Clock(index) => theme::INKS[index],
                };
                for [(x1, y1), (x2, y2)] in
                    line.windows(2).map(|pair| [place(&pair[0]), place(&pair[1])])
                {
                    context.draw(&canvas::Line { x1, y1, x2, y2, color });
                }
            }
            for (spot, letter, ink) in &panel.letters {
                let (x, y) = place(spot);
                context.print(x, y, Span::styled(letter.to_string(), theme::INKS[*ink]));
            }
            for (x, y) in panel.set_aside.iter().map(place) {
                context.print(x, y, Span::styled("×", theme::BAD));
            }
        });
    canvas.render(beside_gutter(area), buffer);
    let values =
        axis::values(range, (area.height / VALUE_LABELS).clamp(3, MOST_LABELS)).into_iter();
    let mut labels: Vec<_> =
        values.map(|(value, text)| (row(area, (value - range.low).secs() / top), text)).collect();
    labels.dedup_by_key(|(row, _)| row.y);
    labels.iter().for_each(|(row, text)| label(buffer, *row, text));
    rules(buffer, area, scale, panel, cursor);
    shade(buffer, area, scale, panel);
}

fn is_blank(buffer: &Buffer, at: (u16, u16)) -> bool {
    buffer.cell(at).is_some_and(|cell| matches!(cell.symbol(), " " | "\u{2800}"))
}

/// The band is cut off at the panel's top and bottom, and has no edge there.
fn is_edge(panel: &Panel, value: crate::Span) -> bool {
    panel.range.low < value && value < panel.range.high
}

pub fn has_edges(panel: &Panel) -> bool {
    let mut all = panel.band.iter().flatten();
    all.any(|(_, edges)| is_edge(panel, edges.low) || is_edge(panel, edges.high))
}

/// Behind all else: hatching for the gaps, and the two edges of the bounds, at their widest in each column.
fn shade(buffer: &mut Buffer, area: Rect, scale: &TimeScale, panel: &Panel) {
    let mut faint = |at, symbol| {
        if is_blank(buffer, at) {
            put(buffer, at, symbol, theme::QUIET);
        }
    };
    for x in panel.gaps.iter().flat_map(|gap| scale.columns(gap.low, gap.high)) {
        (area.top()..area.bottom()).for_each(|y| faint((x, y), '╱'));
    }
    let mut widest: Vec<Option<Bounds<crate::Span>>> = vec![None; scale.area.right().into()];
    for pair in panel.band.iter().flat_map(|stretch| stretch.windows(2)) {
        let (first, last) = (scale.column(pair[0].0), scale.column(pair[1].0));
        for x in first..=last {
            let share = f64::from(x - first) / f64::from((last - first).max(1));
            let along = |from: crate::Span, to: crate::Span| from + (to - from).scaled(share);
            let edges = Bounds {
                low: along(pair[0].1.low, pair[1].1.low),
                high: along(pair[0].1.high, pair[1].1.high),
            };
            let column = &mut widest[usize::from(x)];
            *column = Some(column.map_or(edges, |so_far| so_far.hull(edges)));
        }
    }
    for (x, edges) in (0..).zip(widest).filter_map(|(x, edges)| Some((x, edges?))) {
        for edge in [edges.low, edges.high].into_iter().filter(|&edge| is_edge(panel, edge)) {
            faint((x, row(area, (edge - panel.range.low).ratio(panel.range.width())).y), EDGE);
        }
    }
}

/// Behind the data: shading for congestion, and upright lines for sudden events and the cursor.
fn rules(
    buffer: &mut Buffer,
    area: Rect,
    scale: &TimeScale,
    panel: &Panel,
    cursor: Option<Timestamp>,
) {
    let mut behind = vec![None; scale.area.right().into()];
    for &(time, change) in &panel.events {
        let (symbol, until) = match change {
            // Among samples, shading would pass for more of them.
            Change::Congestion { until, .. }
                if panel.clouds.iter().chain(&panel.hosts).all(Vec::is_empty) =>
            {
                ('·', until)
            }
            Change::Congestion { .. } | Change::Unsteady { .. } | Change::RateChange { .. } => {
                continue;
            }
            _ => ('┊', time),
        };
        scale
            .columns(time, until)
            .for_each(|x| behind[usize::from(x)] = Some((symbol, theme::QUIET)));
    }
    let resets = panel.rules.iter().flat_map(|&time| scale.columns(time, time));
    resets.for_each(|x| behind[usize::from(x)] = Some(('┊', theme::QUIET)));
    let cursor = cursor.into_iter().flat_map(|time| scale.columns(time, time));
    cursor.for_each(|x| behind[usize::from(x)] = Some(('┃', theme::ACCENT)));
    for (x, (symbol, style)) in (0..).zip(behind).filter_map(|(x, mark)| Some((x, mark?))) {
        for y in (area.top()..area.bottom()).filter(|y| symbol != '·' || (x + y) % 2 == 0) {
            if is_blank(buffer, (x, y)) {
                put(buffer, (x, y), symbol, style);
            }
        }
    }
}

pub fn losses(buffer: &mut Buffer, area: Rect, panel: &Panel, scale: &TimeScale) {
    if area.is_empty() || panel.losses.is_empty() {
        return;
    }
    label(buffer, area, "lost");
    for &(times, host) in &panel.losses {
        let style = host.map_or(theme::BAD, |place| Style::new().fg(theme::INKS[place]));
        scale.columns(times.low, times.high).for_each(|x| put(buffer, (x, area.y), '×', style));
    }
}

/// A clock's event shows through the network's.
pub fn letters(buffer: &mut Buffer, area: Rect, panel: &Panel, scale: &TimeScale) {
    if area.is_empty() {
        return;
    }
    label(buffer, area, "events");
    let lasting = panel.events.iter().filter(|(_, change)| change.until().is_some());
    let sudden = panel.events.iter().filter(|(_, change)| change.until().is_none());
    for (time, change) in lasting.chain(sudden) {
        let letter = match change {
            Change::Step { .. } | Change::Shift { .. } => 'S',
            Change::RateChange { .. } => 'R',
            Change::PathChange { .. } => 'P',
            Change::Congestion { .. } => 'c',
            Change::Unsteady { .. } => 'u',
        };
        let columns = scale.columns(*time, change.until().unwrap_or(*time));
        columns.for_each(|x| put(buffer, (x, area.y), letter, theme::change(change).bold()));
    }
}

pub fn time_axis(buffer: &mut Buffer, area: Rect, scale: &TimeScale) {
    label(buffer, area, &crate::report::zone::name(scale.times.high));
    let ticks = axis::times(scale.times, scale.area.width).into_iter();
    under(buffer, area, ticks.map(|(time, text)| (scale.column(time), text)));
}

/// Labels centred under their columns, as far as the edges and each other allow.
pub fn under(buffer: &mut Buffer, area: Rect, ticks: impl Iterator<Item = (u16, String)>) {
    let (area, mut free) = (beside_gutter(area), 0);
    for (column, text) in ticks.filter(|_| !area.is_empty()) {
        let length = text.len() as u16;
        let x =
            column.saturating_sub(length / 2).min(area.right().saturating_sub(length)).max(area.x);
        if x >= free {
            buffer.set_stringn(x, area.y, text, (area.right() - x).into(), theme::QUIET);
            free = x + length + 1;
        }
    }
}
