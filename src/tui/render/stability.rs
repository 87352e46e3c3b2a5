//! A link's ADEV, TDEV and MTIE, on logarithmic scales.

use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;
use ratatui::widgets::canvas::{self, Canvas};

use super::{graph, theme};
use crate::analysis::report::LinkReport;
use crate::report::chart::stability::{NAMES, chart, tau_label};

pub fn draw(buffer: &mut Buffer, area: Rect, link: &LinkReport) {
    let Some(chart) = chart(link) else {
        return Line::styled("There are too few samples in a row.", theme::QUIET)
            .centered()
            .render(area, buffer);
    };
    let [legend, body, axis] =
        Layout::vertical([Constraint::Length(1), Constraint::Fill(1), Constraint::Length(1)])
            .areas(area);
    let inside = graph::beside_gutter(body);
    if inside.height < 2 || inside.width < 2 {
        return;
    }
    let inks = &theme::INKS[1..];
    let names = NAMES
        .iter()
        .zip(inks)
        .map(|(name, &ink)| Span::styled(format!("{name}   "), Style::new().fg(ink)));
    Line::from_iter(names).render(graph::beside_gutter(legend), buffer);

    let [across, up] =
        [&chart.across, &chart.up].map(|decades| [*decades.start(), *decades.end()].map(f64::from));
    let canvas = Canvas::default().x_bounds(across).y_bounds(up).paint(|context| {
        for ((line, &color), name) in chart.lines.iter().zip(inks).zip(NAMES) {
            for pair in line.windows(2) {
                context.draw(&canvas::Line::new(pair[0].0, pair[0].1, pair[1].0, pair[1].1, color));
            }
            // Its initial tells each line without colour.
            if let Some(&(x, y)) = line.last() {
                context.print(x, y, Span::styled(&name[..1], Style::new().fg(color).bold()));
            }
        }
    });
    canvas.render(inside, buffer);
    let share = |decade: i32, [low, high]: [f64; 2]| (f64::from(decade) - low) / (high - low);
    for decade in chart.up.clone().step_by(chart.up.clone().count().div_ceil(inside.height.into()))
    {
        graph::label(buffer, graph::row(body, share(decade, up)), &format!("1e{decade}"));
    }
    let column = |decade| inside.x + (share(decade, across) * f64::from(inside.width - 1)) as u16;
    graph::label(buffer, axis, "tau");
    graph::under(
        buffer,
        axis,
        chart.across.clone().map(|decade| (column(decade), tau_label(decade))),
    );
}
