//! One exchange in full: what was made of it, its times, and its packets side by side.

use ratatui::layout::Rect;
use ratatui::style::{Style, Stylize};
use ratatui::text::{Line, Span};

use super::{text, theme};
use crate::decode::fields::{Field, Value};
use crate::model::{Direction, Timing};
use crate::pipeline::Content;
use crate::report::exchange::{Exchange, Use, Verdict};
use crate::report::zone;
use crate::time::Timestamp;

const NAME_WIDTH: usize = 16;

pub fn style(verdict: &Verdict) -> Style {
    match verdict.how {
        Use::Used => theme::GOOD,
        Use::Noted => theme::QUIET,
        Use::SetAside => theme::BAD,
    }
}

fn exact(time: Timestamp) -> String {
    match time.is_uptime() {
        true => format!("{time}{}", time.format("%.9f")),
        false => zone::format(time, "%Y-%m-%d %H:%M:%S%.9f"),
    }
}

pub fn lines(exchange: &Exchange, area: Rect) -> Vec<Line<'static>> {
    let verdict = exchange.verdict();
    let lead = ["Used.", "Noted.", "Set aside."][verdict.how as usize];
    let mut lines = text::led(Span::styled(lead, style(&verdict)).bold(), &verdict.reason, area);
    lines.extend(times(exchange));
    let packets = exchange.packets();
    for content in exchange.contents() {
        if let Content::Line(row) = content {
            let row: Vec<char> = crate::model::plain(&row.replace('\t', " ")).chars().collect();
            let pieces = row.chunks(usize::from(area.width.saturating_sub(2)).max(1));
            lines.extend(pieces.map(|piece| Line::from(String::from_iter(piece))));
        }
    }
    if !packets.is_empty() {
        lines.extend(side_by_side(exchange, area));
    }
    lines
}

/// Named as in NTP. In PTP, a Sync has t1 and t2, and a Delay_Req t3 and t4.
fn times(exchange: &Exchange) -> Vec<Line<'static>> {
    let pair = |first: u8, sent: Timestamp, received: Timestamp| {
        let name = |number: u8| Span::styled(format!("t{number} "), theme::QUIET);
        Line::from(vec![
            name(first),
            format!("{}   ", exact(sent)).into(),
            name(first + 1),
            exact(received).into(),
        ])
    };
    match exchange.timing() {
        Some(Timing::Exchange(times)) => {
            vec![
                pair(1, times.forward.sent, times.forward.received),
                pair(3, times.reverse.sent, times.reverse.received),
            ]
        }
        Some(Timing::OneWay(direction, sample)) => {
            let is_first = (direction == Direction::Forward) != exchange.is_ptp();
            vec![pair(if is_first { 1 } else { 3 }, sample.sent, sample.received)]
        }
        Some(Timing::RoundTrip(sample)) => {
            let [sent, back] = ["sent ", "   back "].map(|word| Span::styled(word, theme::QUIET));
            vec![Line::from(vec![
                sent,
                exact(sample.sent).into(),
                back,
                exact(sample.received).into(),
            ])]
        }
        _ => Vec::new(),
    }
}

fn shown(field: &Field) -> String {
    match &field.value {
        Value::Text(text) => text.clone(),
        Value::Time(time) => exact(*time),
    }
}

fn side_by_side(exchange: &Exchange, area: Rect) -> Vec<Line<'static>> {
    let (packets, before) = (exchange.packets(), exchange.before());
    let width = (usize::from(area.width).saturating_sub(2 + NAME_WIDTH) / packets.len()).min(44);
    let cell = |text: String, style| Span::styled(format!("{text:<width$}"), style);
    let row = |name: &str, cells: Vec<Span<'static>>| {
        Line::from_iter(
            [Span::styled(format!("{name:<NAME_WIDTH$}"), theme::QUIET)].into_iter().chain(cells),
        )
    };
    let numbers =
        packets.iter().map(|(frame, _)| cell(format!("frame {}", frame.number()), theme::ACCENT));
    let mut lines = vec![row("", numbers.collect())];
    let mut names: Vec<&str> = Vec::new();
    for field in packets.iter().rev().flat_map(|(_, fields)| fields) {
        names.extend((!names.contains(&field.name)).then_some(field.name));
    }
    for name in names {
        let value = |(frame, fields): &(_, Vec<Field>)| {
            let Some(field) = fields.iter().find(|field| field.name == name) else {
                return cell(String::new(), theme::PLAIN);
            };
            let old = before.iter().find(|old| old.name == name && field.differs_from(old));
            let Some(old) = old.filter(|_| Some(*frame) == exchange.entry.frames.reply) else {
                return cell(shown(field), theme::PLAIN);
            };
            let both = format!("{} * was {}", shown(field), shown(old));
            cell(
                if both.chars().count() <= width { both } else { format!("{} *", shown(field)) },
                theme::WARN,
            )
        };
        lines.push(row(name, packets.iter().map(value).collect()));
    }
    lines
}
