//! A scrolling table. Only the rows in view are formatted, so its length costs nothing.

use ratatui::Frame;
use ratatui::layout::{Constraint, Rect};
use ratatui::style::{Style, Stylize};
use ratatui::text::{Line, Span};
use ratatui::widgets::{HighlightSpacing, Row, Table, TableState};

use crate::report::{Align, Column};
use crate::tui::app::App;

const GAP: u16 = 2;
/// A last column of sentences is cut off rather than dropped, while it has this much room.
const SENTENCE: usize = 40;

pub type Cells<const N: usize> = [Span<'static>; N];

pub fn plain<const N: usize>(cells: [String; N]) -> Cells<N> {
    cells.map(Span::raw)
}

/// The current screen's rows.
pub fn list<const N: usize>(
    frame: &mut Frame,
    area: Rect,
    app: &mut App,
    columns: &[Column; N],
    cells: impl Fn(usize) -> Cells<N>,
) {
    let window = app.list().window(area.height.saturating_sub(1).into());
    let under_titles = Rect { y: area.y + area.height.min(1), height: window.len() as u16, ..area };
    app.areas.rows = (under_titles, window.start);
    let list = app.list();
    let selected = window.contains(&list.selected).then(|| list.selected - window.start);
    let mut state = TableState::new().with_selected(selected);
    let rows = list.rows[window].iter().map(|&row| cells(row)).collect();
    let table = fitted(
        Rect { x: area.x + 1, width: area.width.saturating_sub(1), ..area },
        app,
        columns,
        rows,
    )
    .highlight_symbol("▶")
    .highlight_spacing(HighlightSpacing::Always);
    frame.render_stateful_widget(table.row_highlight_style(Style::new().bold()), area, &mut state);
}

/// A second table, in a frame.
pub fn framed<const N: usize>(
    frame: &mut Frame,
    area: Rect,
    app: &mut App,
    title: &str,
    columns: &[Column; N],
    rows: Vec<Cells<N>>,
) {
    let block = super::theme::frame(format!(" {title} ").bold());
    frame.render_widget(fitted(block.inner(area), app, columns, rows).block(block), area);
}

/// Drops empty columns, and then spare ones until the rest fit.
fn fitted<const N: usize>(
    area: Rect,
    app: &mut App,
    columns: &[Column; N],
    rows: Vec<Cells<N>>,
) -> Table<'static> {
    let (width, order) = (area.width, app.order());
    let mark = order.column.map(|title| (title, if order.reversed { '▲' } else { '▼' }));
    let is_marked = |i: usize| mark.filter(|(title, _)| *title == columns[i].title);
    let titles: Cells<N> = std::array::from_fn(|i| {
        is_marked(i)
            .map_or(columns[i].title.into(), |(title, arrow)| format!("{title}{arrow}").into())
    });
    let widest = |i: usize| rows.iter().map(|row| row[i].width()).max().unwrap_or(0);
    let needed = |i: usize| {
        if i + 1 == N { widest(i).min(SENTENCE) } else { widest(i) }.max(titles[i].width())
    };
    let mut shown: Vec<usize> = (0..N).filter(|&i| widest(i) > 0).collect();
    let fits = |shown: &[usize], gap: u16| {
        shown.iter().map(|&i| needed(i) + usize::from(gap)).sum::<usize>()
            <= usize::from(width + gap)
    };
    while let Some(spare) = shown
        .iter()
        .filter(|&&i| columns[i].spare > 0 && is_marked(i).is_none())
        .max_by_key(|&&i| columns[i].spare)
        .copied()
        && !fits(&shown, 1)
    {
        shown.retain(|&i| i != spare);
    }
    let gap = if fits(&shown, GAP) { GAP } else { 1 };
    let rest = usize::from(width).saturating_sub(
        shown.iter().filter(|&&i| i + 1 < N).map(|&i| needed(i) + usize::from(gap)).sum(),
    );
    let row = |cells: &Cells<N>| {
        let aligned = |&i: &usize| match columns[i].align {
            Align::Right => Line::from(cells[i].clone()).right_aligned(),
            Align::Left if i + 1 == N => shortened(&cells[i], rest).into(),
            Align::Left => cells[i].clone().into(),
        };
        Row::new(shown.iter().map(aligned))
    };
    let room = |&i: &usize| {
        if i + 1 == N && columns[i].align == Align::Left {
            Constraint::Fill(1)
        } else {
            Constraint::Length(needed(i) as u16)
        }
    };
    let mut x = area.x;
    for &i in &shown {
        let own = Rect { x, width: needed(i) as u16, height: 1, ..area };
        app.areas.titles.push((own, columns[i].title));
        x = own.right().saturating_add(gap);
    }
    Table::new(rows.iter().map(row), shown.iter().map(room))
        .header(row(&titles).style(super::theme::QUIET).not_bold())
        .column_spacing(gap)
}

pub fn shortened(text: &Span, width: usize) -> Span<'static> {
    let cut = || text.content.chars().take(width.saturating_sub(1)).chain(['…']).collect();
    Span::styled(if text.width() > width { cut() } else { text.content.to_string() }, text.style)
}
