//! One link's plot, in each of its views.

use ratatui::Frame;
use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::Stylize;
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;

use super::graph::{self, TimeScale, beside_gutter, put};
use super::{methods, stability, theme};
use crate::analysis::{Plot, Shown};
use crate::estimate::reliability::Verdict;
use crate::report::cells;
use crate::report::chart::axis;
use crate::report::chart::link::{PlotView, panels};
use crate::tui::app::App;

pub fn draw(frame: &mut Frame, area: Rect, app: &mut App) {
    let Some(link) = app.selected_link() else { return };
    let view = app.view.possible_on(link);
    let mut title = Line::from(format!(" {} ", cells::remote(link)).bold());
    title.extend(PlotView::all_on(link).iter().map(|&v| {
        if v == view {
            format!("[{}]", v.name()).bold()
        } else {
            Span::styled(format!(" {} ", v.name()), theme::QUIET)
        }
    }));
    let zoomed = match app.viewport.shown {
        Shown::Latest(length) if view != PlotView::Stability => format!(" last {length} shown "),
        Shown::Between(times) if view != PlotView::Stability => {
            format!(" {} shown ", times.length())
        }
        _ => String::new(),
    };
    let resets = app.plot().filter(|_| view == PlotView::Raw).map(|plot| match plot.resets.len() {
        0 => " no clock event in view ".to_owned(),
        1 => " ┊ a clock event ".to_owned(),
        count => format!(" ┊ {count} clock events "),
    });
    let block = theme::frame(title)
        .title_bottom(Line::styled(resets.unwrap_or_default(), theme::QUIET))
        .title_bottom(Line::styled(zoomed, theme::QUIET).right_aligned());
    let inner = block.inner(area);
    let (has_samples, has_events) = (link.samples + link.exchanges > 0, !link.events.is_empty());
    let has_losses = view == PlotView::RoundTrip && link.path.lost > 0;
    let has_fit = link.samples > 0 && link.kind.has_delays();
    frame.render_widget(block, area);
    if view == PlotView::Stability {
        return stability::draw(frame.buffer_mut(), inner, link);
    }

    if view == PlotView::Methods {
        return methods::draw(frame, inner, app);
    }

    let [body, lost, letters, strip, axis] = Layout::vertical([
        Constraint::Fill(1),
        Constraint::Length(has_losses.into()),
        Constraint::Length(has_events.into()),
        Constraint::Length(has_fit.into()),
        Constraint::Length(1),
    ])
    .areas(inner);
    app.areas.plot = beside_gutter(body);
    let scale = app.plot().and_then(|plot| TimeScale::new(plot.times, app.areas.plot));
    let Some((plot, scale)) = app.plot().zip(scale) else {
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
    let areas = Layout::vertical(vec![Constraint::Fill(1); panels.len()]).split(body);
    for (panel, &area) in panels.iter().zip(areas.iter()) {
        let [heading, rest] =
            Layout::vertical([Constraint::Length(1), Constraint::Fill(1)]).areas(area);
        let title = format!("{}{}", panel.title, axis::base_note(panel.range));
        Line::styled(title, theme::QUIET).render(beside_gutter(heading), buffer);
        graph::panel(buffer, rest, panel, &scale, app.viewport.cursor);
        graph::losses(buffer, lost, panel, &scale);
        graph::letters(buffer, letters, panel, &scale);
    }
    draw_strip(buffer, strip, &scale, &plot);
    graph::time_axis(buffer, axis, &scale);
}

/// Where segments share a column, a failure shows.
fn draw_strip(buffer: &mut Buffer, area: Rect, scale: &TimeScale, plot: &Plot) {
    if area.is_empty() {
        return;
    }
    graph::label(buffer, area, "fit");
    for (verdict, symbol) in [(Verdict::TooFew, '·'), (Verdict::Pass, '━'), (Verdict::Fail, 'x')]
    {
        let segments = plot.link.segments.iter().filter(|segment| segment.verdict == verdict);
        segments
            .flat_map(|segment| scale.columns(segment.start, segment.end))
            .for_each(|x| put(buffer, (x, area.y), symbol, theme::verdict(verdict)));
    }
}
