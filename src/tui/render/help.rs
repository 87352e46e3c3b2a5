//! The keys, and how to read the plot.

use ratatui::Frame;
use ratatui::layout::{Constraint, Rect};
use ratatui::style::Stylize;
use ratatui::text::{Line, Span};
use ratatui::widgets::Clear;

use super::{text, theme};
use crate::tui::app::App;
use crate::tui::keys::BINDINGS;

const LEGEND: [&str; 10] = [
    "The mouse selects, sorts by a title, places the cursor, and scrolls or zooms.",
    "Error is a clock minus the right time. Offset is remote minus local.",
    "\"Within\" holds however asymmetric the path is. Q is the queueing now.",
    "╌ the selected clock's bounds   ╱ a gap, where nothing measured it",
    "S step or shift  R rate change  P path change  c congestion  u unsteady",
    "× set aside      fit: ━ passes its test   x fails   · too few samples",
    "Convex hull: the outline under the quickest packets, which met no queue.",
    "Marching: finds a reset where the two hulls' slopes stop being opposite.",
    "MST: the multi-scale test. A right fit has packets on its floor all along.",
    "CTP: the Classless Time Protocol. It finds the offsets that fit all links.",
];

pub fn draw(frame: &mut Frame, area: Rect, app: &mut App) {
    let (left, right) = BINDINGS.split_at(BINDINGS.len() / 2);
    let entry = |binding: &crate::tui::keys::Binding| {
        [
            Span::styled(format!("{:<11}", binding.label), theme::ACCENT).bold(),
            format!("{:<27}", binding.help).into(),
        ]
    };
    let mut lines: Vec<Line> = left
        .iter()
        .zip(right)
        .map(|(a, b)| entry(a).into_iter().chain(entry(b)).collect())
        .collect();
    lines.extend(LEGEND.map(Line::raw));
    // A sliver of the screen behind would only look like part of the help.
    let height = lines.len() as u16 + 2;
    let area = area.centered(
        Constraint::Length(80),
        Constraint::Length(if area.height < height + 4 { area.height } else { height }),
    );
    frame.render_widget(Clear, area);
    app.areas.hidden_lines = 0;
    text::note(frame, area, app, "Help: any key closes it", lines);
}
