//! Sentences. What does not fit is marked, and can be scrolled to.

use ratatui::Frame;
use ratatui::layout::{Margin, Rect};
use ratatui::style::{Style, Stylize};
use ratatui::text::{Line, Span};
use ratatui::widgets::Paragraph;

use super::{graph, theme};
use crate::report::wrap;
use crate::tui::app::App;

/// A paragraph, for [`scrolled`] or [`note`] in an area this wide.
pub fn lines(text: &str, style: Style, area: Rect) -> impl Iterator<Item = Line<'static>> + use<> {
    wrap(text, area.width.saturating_sub(2).into())
        .into_iter()
        .map(move |line| Line::styled(line, style))
}

/// The same, after a word in a style of its own.
pub fn led(lead: Span<'static>, text: &str, area: Rect) -> Vec<Line<'static>> {
    let mut all = wrap(&format!("{lead} {text}"), area.width.saturating_sub(2).into()).into_iter();
    let first = all.next().unwrap_or_default();
    let rest = first.strip_prefix(&*lead.content).unwrap_or(&first).to_owned();
    [Line::from(vec![lead, rest.into()])].into_iter().chain(all.map(Line::from)).collect()
}

/// It leaves a column free on each side.
pub fn scrolled(frame: &mut Frame, area: Rect, app: &mut App, lines: Vec<Line>) {
    let hidden = lines.len().saturating_sub(area.height.into());
    let first = app.scroll.min(hidden);
    app.areas.hidden_lines = app.areas.hidden_lines.max(hidden);
    frame.render_widget(
        Paragraph::new(lines).scroll((first as u16, 0)),
        area.inner(Margin::new(1, 0)),
    );
    let arrows =
        [(first > 0, area.top(), '▲'), (first < hidden, area.bottom().saturating_sub(1), '▼')];
    for (_, row, arrow) in arrows.into_iter().filter(|(is_due, ..)| *is_due && !area.is_empty()) {
        graph::put(frame.buffer_mut(), (area.right() - 1, row), arrow, theme::ACCENT);
    }
}

/// In a frame.
pub fn note(frame: &mut Frame, area: Rect, app: &mut App, title: &str, lines: Vec<Line>) {
    frame.render_widget(theme::frame(Line::from(format!(" {title} ")).bold()), area);
    scrolled(frame, area.inner(Margin::new(0, 1)), app, lines);
}
