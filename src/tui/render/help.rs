//! The keys, and how to read the plot.

use ratatui::Frame;
use ratatui::layout::{Constraint, Rect};
use ratatui::style::Stylize;
use ratatui::text::{Line, Span};
use ratatui::widgets::{Clear, Paragraph};

use super::theme;
use crate::tui::keys::BINDINGS;

const LEGEND: [&str; 8] = [
    "The mouse selects rows and screens, places the cursor, and scrolls or zooms.",
    "",
    "Error is a clock minus the right time: that of the sources that agree.",
    "Offset is remote minus local. \"Within\" holds however asymmetric the path is.",
    "Overview: ░ the selected clock's bounds   ╱ a gap, where nothing measured it",
    "",
    "S step or shift  R rate change  P path change  c congestion  u unsteady",
    "× set aside      fit: ━ passes its test   x fails   · too few samples",
];

pub fn draw(frame: &mut Frame, area: Rect) {
    let (left, right) = BINDINGS.split_at(BINDINGS.len() / 2);
    let entry = |binding: &crate::tui::keys::Binding| {
        [
            Span::styled(format!("{:<11}", binding.label), theme::ACCENT).bold(),
            format!("{:<26}", binding.help).into(),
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
    frame.render_widget(
        Paragraph::new(lines).block(
            theme::frame(" Help: any key closes it ".bold())
                .padding(ratatui::widgets::Padding::horizontal(1)),
        ),
        area,
    );
}
