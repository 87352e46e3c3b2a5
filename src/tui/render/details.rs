//! Beside the plot: each direction's queueing, and the test at each scale.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Style, Stylize};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Paragraph, Sparkline, Wrap};

use super::theme;
use crate::analysis::report::Segment;
use crate::analysis::{HISTOGRAM_BINS, Plot};
use crate::estimate::reliability::{Outcome, Test, Verdict};
use crate::model::Direction;
use crate::report::numbers::{grouped, offset_range, or_unknown, percent, skew_in_ppm};
use crate::report::zone;
use crate::time::Timestamp;

/// From this width the two halves go side by side.
pub const SIDE_BY_SIDE: u16 = 70;

pub fn draw(frame: &mut Frame, area: Rect, plot: &Plot, cursor: Option<Timestamp>) {
    if plot.link.samples == 0 {
        return round_trips(frame, area, plot);
    }
    let halves = [Constraint::Fill(1); 2];
    let layout = if area.width >= SIDE_BY_SIDE {
        Layout::horizontal(halves)
    } else {
        Layout::vertical(halves)
    };
    let [first, second] = layout.areas(area);
    let block = theme::frame(" Queueing in view ".bold());
    let rows = Layout::vertical(halves).areas::<2>(block.inner(first));
    frame.render_widget(block, first);
    for (direction, area) in Direction::BOTH.into_iter().zip(rows) {
        histogram(frame, area, plot, direction);
    }
    let name = if plot.test == Test::Mst { "MST" } else { "SST" };
    // The link's own figures are those of its last segment.
    let earlier = plot.link.segments.split_last().map_or(&[][..], |(_, earlier)| earlier);
    let segment =
        cursor.and_then(|time| earlier.iter().rfind(|one| one.start <= time && time < one.end));
    let title = match segment {
        Some(segment) => {
            format!(" {name} of the segment from {} ", zone::format(segment.start, "%H:%M:%S"))
        }
        None => format!(" {name} of the last segment "),
    };
    frame.render_widget(
        Paragraph::new(test(plot, segment)).block(theme::frame(title.bold())),
        second,
    );
}

/// All that is known of a link whose remote gave no time.
fn round_trips(frame: &mut Frame, area: Rect, plot: &Plot) {
    let link = &plot.link;
    let lines = vec![
        Line::from(format!("answered  {}", grouped(link.exchanges))),
        Line::from(format!("loss      {}", or_unknown(link.loss.map(percent)))),
        Line::from(format!("min RTT   {}", or_unknown(link.rtt_min))),
        Line::styled(
            "No reply told the remote's time, so there is no queueing by direction and no test.",
            theme::QUIET,
        ),
    ];
    let text = Paragraph::new(lines).wrap(Wrap { trim: true });
    frame.render_widget(text.block(theme::frame(" Round trips ".bold())), area);
}

fn histogram(frame: &mut Frame, area: Rect, plot: &Plot, direction: Direction) {
    let [title, bars, axis] =
        Layout::vertical([Constraint::Length(1), Constraint::Fill(1), Constraint::Length(1)])
            .areas(area);
    let (counts, style) =
        (plot.histograms[direction as usize], Style::new().fg(theme::CLOUDS[direction as usize]));
    let total: u32 = counts.iter().sum();
    frame.render_widget(
        Line::from(vec![
            Span::styled(direction.to_string(), style),
            Span::styled(format!("  {} samples", grouped(total.into())), theme::QUIET),
        ]),
        title,
    );
    let each = (usize::from(bars.width) / HISTOGRAM_BINS).max(1);
    let heights = counts.iter().flat_map(|&count| std::iter::repeat_n(u64::from(count), each));
    frame.render_widget(Sparkline::default().data(heights).style(style), bars);
    let labels = format!(
        "0{:>width$}",
        format!("{}+", plot.histogram_top),
        width = each * HISTOGRAM_BINS - 1
    );
    frame.render_widget(Line::styled(labels, theme::QUIET), axis);
}

fn test(plot: &Plot, earlier: Option<&Segment>) -> Vec<Line<'static>> {
    let link = &plot.link;
    let (offset, skew, test) = match earlier {
        Some(segment) => (
            segment.offset.map(|offset| format!("{offset:+}")),
            segment.skew.map(|skew| skew_in_ppm(skew, link.skew_sigma)),
            plot.outcomes.iter().rfind(|(start, _)| *start <= segment.start).map(|(_, test)| test),
        ),
        None => (
            link.offset_bounds.map(offset_range),
            link.skew_bounds.map(|bounds| format!("{:+} to {:+}", bounds.low, bounds.high)),
            Some(&link.test),
        ),
    };
    let mut lines: Vec<Line> =
        offset.map(|offset| format!("offset  {offset}").into()).into_iter().collect();
    lines.extend(skew.map(|skew| format!("skew    {skew}").into()));
    let Some(test) = test else {
        lines.extend(
            earlier.map(|segment| {
                format!("verdict {}; its counts are not kept", segment.verdict).into()
            }),
        );
        return lines;
    };
    let outcomes = [&test.forward, &test.reverse];
    let row = |label: String, cell: &dyn Fn(&Outcome) -> Option<(String, Style)>| {
        let cells = outcomes.map(|outcome| outcome.as_ref().and_then(cell).unwrap_or_default());
        Line::from_iter(
            [Span::styled(format!("{label:<8}"), theme::QUIET)]
                .into_iter()
                .chain(cells.map(|(text, style)| Span::styled(format!("{text:>14}"), style))),
        )
    };
    lines.push(row("verdict".to_owned(), &|outcome| {
        Some((outcome.verdict.to_string(), theme::verdict(outcome.verdict)))
    }));
    lines.push(row("band".to_owned(), &|outcome| Some((outcome.band.to_string(), theme::PLAIN))));
    lines.push(Line::styled(
        format!("{:<8}{:>14}{:>14}", "block", "fwd on floor", "rev on floor"),
        theme::QUIET,
    ));
    // Drift shows at the widest scales, so a short panel keeps those.
    for scale in (0..test.iter().map(|(_, outcome)| outcome.scales.len()).max().unwrap_or(0)).rev()
    {
        lines.push(row(grouped(1 << scale), &|outcome| {
            let scale = outcome.scales.get(scale)?;
            let (mark, verdict) =
                if scale.rejects { ("x ", Verdict::Fail) } else { ("", Verdict::Pass) };
            Some((format!("{mark}{}/{}", scale.touching, scale.blocks), theme::verdict(verdict)))
        }));
    }
    lines
}
