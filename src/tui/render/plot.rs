//! The delay plot, with its floors, event markers and verdict strip.

use ratatui::Frame;
use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Color, Style, Stylize};
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;
use ratatui::widgets::canvas::{self, Canvas, Points};

use super::theme;
use crate::analysis::Plot;
use crate::analysis::report::Change;
use crate::estimate::reliability::Verdict;
use crate::report::chart::{Panel, Spot, View, panels, time_format};
use crate::report::numbers::measured;
use crate::time::{Bounds, Timestamp};
use crate::tui::app::App;

/// Room for "-143.05 ms" and a space.
const GUTTER: u16 = 11;
/// Columns from one label to the next, and rows.
const TIME_LABELS: u16 = 20;
const VALUE_LABELS: u16 = 4;

pub fn draw(frame: &mut Frame, area: Rect, app: &mut App) {
    let Some(link) = app.selected_link() else { return };
    let view = app.view.possible_on(link);
    let mut title = Line::from(format!(" {} ", link.remote).bold());
    title.extend(View::ALL.map(|v| {
        if v == view {
            format!("[{}]", v.name()).bold()
        } else {
            Span::styled(format!(" {} ", v.name()), theme::QUIET)
        }
    }));
    let zoomed = app
        .viewport
        .times
        .map(|times| format!(" {} shown; 0 for all ", times.high - times.low))
        .unwrap_or_default();
    let block = theme::frame(title).title(Line::styled(zoomed, theme::QUIET).right_aligned());
    let inner = block.inner(area);
    let (has_samples, has_events) = (link.samples + link.exchanges > 0, !link.events.is_empty());
    frame.render_widget(block, area);

    let [body, letters, strip, axis] = Layout::vertical([
        Constraint::Fill(1),
        Constraint::Length(has_events.into()),
        Constraint::Length(1),
        Constraint::Length(1),
    ])
    .areas(inner);
    app.areas.plot = beside_gutter(body);
    let Some(plot) = app.plot().filter(|_| !app.areas.plot.is_empty()) else {
        return frame.render_widget(
            Line::styled(
                if has_samples { "" } else { "No request has been answered." },
                theme::QUIET,
            )
            .centered(),
            body,
        );
    };
    let (panels, buffer) = (panels(&plot, view), frame.buffer_mut());
    let scale = Scale { times: plot.times, area: app.areas.plot };
    for (panel, &area) in panels
        .iter()
        .zip(Layout::vertical(vec![Constraint::Fill(1); panels.len()]).split(body).iter())
    {
        let [heading, graph] =
            Layout::vertical([Constraint::Length(1), Constraint::Fill(1)]).areas(area);
        Line::styled(&panel.title, theme::QUIET).render(beside_gutter(heading), buffer);
        draw_panel(buffer, graph, panel, plot.times);
        draw_rules(buffer, graph, &scale, &plot, app.viewport.cursor);
    }
    draw_letters(buffer, letters, &scale, &plot);
    draw_strip(buffer, strip, &scale, &plot);
    draw_axis(buffer, axis, &scale);
}

fn beside_gutter(area: Rect) -> Rect {
    Layout::horizontal([Constraint::Length(GUTTER), Constraint::Fill(1)]).areas::<2>(area)[1]
}

struct Scale {
    times: Bounds<Timestamp>,
    area: Rect,
}

impl Scale {
    fn column(&self, time: Timestamp) -> u16 {
        let share = (time - self.times.low).secs() / (self.times.high - self.times.low).secs();
        self.area.x + ((share * f64::from(self.area.width)) as u16).min(self.area.width - 1)
    }

    fn columns(&self, from: Timestamp, to: Timestamp) -> impl Iterator<Item = u16> + use<> {
        let in_view = from <= self.times.high && to >= self.times.low;
        (self.column(from)..=self.column(to)).filter(move |_| in_view)
    }
}

fn put(buffer: &mut Buffer, at: (u16, u16), symbol: char, style: Style) {
    if let Some(cell) = buffer.cell_mut(at) {
        cell.set_char(symbol).set_style(style);
    }
}

fn draw_panel(buffer: &mut Buffer, area: Rect, panel: &Panel, times: Bounds<Timestamp>) {
    // The canvas needs two cells each way to scale anything.
    if area.height < 2 || beside_gutter(area).width < 2 {
        return;
    }
    let place = |(time, value): Spot| ((time - times.low).secs(), (value - panel.range.low).secs());
    let (right, top) = place((times.high, panel.range.high));
    let canvas =
        Canvas::default().x_bounds([0.0, right.max(1e-9)]).y_bounds([0.0, top]).paint(|context| {
            for [(x1, y1), (x2, y2)] in panel.floors.iter().map(|floor| floor.map(place)) {
                context.draw(&canvas::Line { x1, y1, x2, y2, color: Color::Reset });
            }
            for (cloud, color) in panel.clouds.iter().zip(theme::CLOUDS) {
                context.draw(&Points {
                    coords: &cloud.iter().copied().map(place).collect::<Vec<_>>(),
                    color,
                });
            }
            for (x, y) in panel.set_aside.iter().copied().map(place) {
                context.print(x, y, Span::styled("×", theme::BAD));
            }
        });
    canvas.render(beside_gutter(area), buffer);
    let last = area.height - 1;
    let labels = (last / VALUE_LABELS).max(1);
    for row in (0..=labels).map(|label| label * last / labels) {
        let value = panel.range.high
            - panel.range.width().scaled((f64::from(row) + 0.5) / f64::from(area.height));
        let gutter = Rect { y: area.y + row, height: 1, width: GUTTER - 1, ..area };
        Line::styled(measured(value, panel.range.width() / 2), theme::QUIET)
            .right_aligned()
            .render(gutter, buffer);
    }
}

/// Upright lines for events and the cursor, behind the data.
fn draw_rules(
    buffer: &mut Buffer,
    area: Rect,
    scale: &Scale,
    plot: &Plot,
    cursor: Option<Timestamp>,
) {
    let sudden = plot.link.events.iter().filter(|event| event.change.until().is_none());
    let mut rules: Vec<_> = sudden
        .flat_map(|event| scale.columns(event.time, event.time))
        .map(|x| (x, '┊', theme::QUIET))
        .collect();
    rules.dedup();
    rules.extend(
        cursor
            .into_iter()
            .flat_map(|time| scale.columns(time, time))
            .map(|x| (x, '┃', theme::ACCENT)),
    );
    for (x, symbol, style) in rules {
        for y in area.top()..area.bottom() {
            if buffer
                .cell((x, y))
                .is_some_and(|cell| matches!(cell.symbol(), " " | "\u{2800}" | "┊"))
            {
                put(buffer, (x, y), symbol, style);
            }
        }
    }
}

fn draw_letters(buffer: &mut Buffer, area: Rect, scale: &Scale, plot: &Plot) {
    if area.is_empty() {
        return;
    }
    Line::styled("events", theme::QUIET)
        .right_aligned()
        .render(Rect { width: GUTTER - 1, ..area }, buffer);
    for event in &plot.link.events {
        let letter = match event.change {
            Change::Step { .. } | Change::Shift { .. } => 'S',
            Change::RateChange { .. } => 'R',
            Change::PathChange { .. } => 'P',
            Change::Congestion { .. } => 'c',
            Change::Unsteady { .. } => 'u',
        };
        let columns = scale.columns(event.time, event.change.until().unwrap_or(event.time));
        columns.for_each(|x| put(buffer, (x, area.y), letter, theme::change(&event.change).bold()));
    }
}

/// Where segments share a column, a failure shows.
fn draw_strip(buffer: &mut Buffer, area: Rect, scale: &Scale, plot: &Plot) {
    if area.is_empty() || plot.link.samples == 0 {
        return;
    }
    Line::styled("fit", theme::QUIET)
        .right_aligned()
        .render(Rect { width: GUTTER - 1, ..area }, buffer);
    for (verdict, symbol) in [(Verdict::TooFew, '·'), (Verdict::Pass, '━'), (Verdict::Fail, 'x')]
    {
        let segments = plot.link.segments.iter().filter(|segment| segment.verdict == verdict);
        segments
            .flat_map(|segment| scale.columns(segment.start, segment.end))
            .for_each(|x| put(buffer, (x, area.y), symbol, theme::verdict(verdict)));
    }
}

fn draw_axis(buffer: &mut Buffer, area: Rect, scale: &Scale) {
    let (area, times) = (beside_gutter(area), scale.times);
    let gaps = (area.width / TIME_LABELS).max(1);
    for label in (0..=gaps).filter(|_| !area.is_empty()) {
        let time = times.low + (times.high - times.low).scaled(f64::from(label) / f64::from(gaps));
        let text = time.format(time_format(times));
        let x = scale
            .column(time)
            .saturating_sub(text.len() as u16 / 2)
            .min(area.right().saturating_sub(text.len() as u16))
            .max(area.x);
        buffer.set_stringn(x, area.y, text, (area.right() - x).into(), theme::QUIET);
    }
}
