//! Every method's floors and resets on one link's raw delays, above a table of what each found.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Style, Stylize};
use ratatui::text::{Line, Span};

use super::graph::{self, TimeScale, beside_gutter};
use super::theme;
use crate::analysis::methods::Method;
use crate::report::chart::methods::{self, COLUMNS};
use crate::tui::app::App;

pub fn draw(frame: &mut Frame, area: Rect, app: &mut App) {
    let rows = Constraint::Length(Method::ALL.len() as u16 + 1);
    let [body, axis, table] =
        Layout::vertical([Constraint::Fill(1), Constraint::Length(1), rows]).areas(area);
    app.areas.plot = beside_gutter(body);
    let Some(plot) = app.plot() else { return };
    let Some((compared, scale)) =
        plot.compared.as_ref().zip(TimeScale::new(plot.times, app.areas.plot))
    else {
        return;
    };
    let panel = methods::all_in_one(&plot, compared);
    graph::panel(frame.buffer_mut(), body, &panel, &scale, app.viewport.cursor);
    graph::time_axis(frame.buffer_mut(), axis, &scale);

    let laid_out = |[name, skew, resets, verdict]: [&str; 4]| {
        format!("{name:<10}{skew:>10}{resets:>8}  {verdict:<9}")
    };
    let titles = laid_out(COLUMNS.map(|column| column.title));
    let mut lines = vec![Line::styled(format!("     {titles}{}", panel.title), theme::QUIET)];
    for (method, answer) in Method::ALL.into_iter().zip(&compared.answers) {
        let (cells, is_chosen) = (methods::cells(method, answer), method == plot.link.method);
        let key = format!("{}{} ━ ", if is_chosen { '▶' } else { ' ' }, methods::letter(method));
        let key = Span::styled(key, Style::new().fg(theme::INKS[methods::ink(method)]));
        let row = Span::raw(laid_out(cells.each_ref().map(String::as_str)));
        lines.push(Line::from(vec![key, if is_chosen { row.bold() } else { row }]));
    }
    frame.render_widget(ratatui::text::Text::from(lines), table);
}
