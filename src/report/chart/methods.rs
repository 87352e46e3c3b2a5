//! The methods' floors and resets, on the raw delays.

use super::link::{panel, shown};
use super::{Ink, Panel, Spot};
use crate::analysis::methods::{Answer, Method};
use crate::analysis::{Compared, Dot, Plot};
use crate::estimate::Error;
use crate::model::Direction;
use crate::order::OrderBy;
use crate::report::Column;
use crate::report::numbers::or_unknown;

pub const COLUMNS: [Column; 4] = [
    Column::left("Method", 0),
    Column::right("Skew ppm", 0),
    Column::right("Resets", 0),
    Column::left("MST", 0),
];

pub fn cells(method: Method, answer: &Result<Answer, Error>) -> [String; 4] {
    match answer {
        Ok(Answer { skew, changes, verdict, .. }) => [
            method.to_string(),
            or_unknown(skew.map(|skew| format!("{:+.2}", skew.ppm()))),
            or_unknown(changes.as_ref().map(Vec::len)),
            or_unknown(*verdict),
        ],
        Err(error) => [method.to_string(), String::new(), String::new(), error.to_string()],
    }
}

/// Its place among the colours. The second is that of the delays.
pub fn ink(method: Method) -> usize {
    if method == Method::Curve { 0 } else { method as usize + 1 }
}

/// It marks the method's resets.
pub fn letter(method: Method) -> char {
    method.name().chars().next().unwrap_or_default()
}

fn floors(answer: &Answer) -> impl Iterator<Item = [Spot; 2]> {
    answer
        .floors
        .iter()
        .map(|(times, line)| [times.low, times.high].map(|time| (time, line.at(time))))
}

/// With room for these floors.
fn delays<'a>(plot: &Plot, lead: Direction, answers: impl Iterator<Item = &'a Answer>) -> Panel {
    let value = |dot: &Dot| (dot.delay.direction == lead).then_some(dot.delay.raw);
    let lines: Vec<_> = answers.flat_map(floors).collect();
    let mut panel =
        panel(format!("{lead} delay as measured"), plot, shown(plot, &lines, value), value);
    panel.clouds = [panel.clouds.concat(), Vec::new()];
    panel.events.clear();
    panel
}

/// Where floors lie on each other, that of the link's own method shows. Each method's resets have a row of
/// their own along the top.
pub fn all_in_one(plot: &Plot, compared: &Compared) -> Panel {
    /// The share of the height from one row to the next.
    const ROW: f64 = 1.0 / 7.0;
    let all = Method::ALL.into_iter().zip(&compared.answers);
    let mut all: Vec<_> =
        all.filter_map(|(method, answer)| Some((method, answer.as_ref().ok()?))).collect();
    let mut panel = delays(plot, compared.lead, all.iter().map(|&(_, answer)| answer));
    let with_resets =
        all.iter().filter_map(|&(method, answer)| Some((method, answer.changes.as_ref()?)));
    for ((method, resets), row) in with_resets.zip(0..) {
        let height = panel.range.high - panel.range.width().scaled(f64::from(row) * ROW);
        let in_view = resets.iter().filter(|&&time| plot.times.contains(time));
        panel.letters.extend(in_view.map(|&time| ((time, height), letter(method), ink(method))));
    }
    all.order_by(|&(method, _)| method == plot.link.method);
    all.into_iter()
        .for_each(|(method, answer)| panel.draw(Ink::Clock(ink(method)), floors(answer)));
    panel
}

pub fn one(plot: &Plot, lead: Direction, answer: &Answer) -> Panel {
    let mut panel = delays(plot, lead, [answer].into_iter());
    panel.rules.extend(answer.changes.iter().flatten().filter(|&&time| plot.times.contains(time)));
    panel.draw(Ink::Fit, floors(answer));
    panel
}
