//! What a plot shows, before it is drawn in a terminal or as SVG.

pub mod axis;
pub mod errors;
pub mod link;
pub mod methods;
pub mod paths;
pub mod stability;

use crate::analysis::report::Change;
use crate::time::{Bounds, Span, Timestamp};

/// The share of the range that is left empty at each end.
const MARGIN: i64 = 20;
const LEAST_MARGIN: Span = Span::from_nanos(10);

pub type Spot = (Timestamp, Span);

#[derive(Clone, Copy, PartialEq)]
pub enum Ink {
    Fit,
    Bound,
    /// One of several clocks, by its place in the legend.
    Clock(usize),
}

/// Values against time. Nothing in it lies outside its ranges.
pub struct Panel {
    pub title: String,
    pub times: Bounds<Timestamp>,
    pub range: Bounds<Span>,
    /// Forward, then reverse.
    pub clouds: [Vec<Spot>; 2],
    /// Those of several hosts, in the order of the legend.
    pub hosts: Vec<Vec<Spot>>,
    pub set_aside: Vec<Spot>,
    /// When requests were lost. Among several hosts, each comes with its place in the legend.
    pub losses: Vec<(Bounds<Timestamp>, Option<usize>)>,
    /// Later ones are drawn over earlier ones.
    pub lines: Vec<(Ink, Vec<Spot>)>,
    pub events: Vec<(Timestamp, Change)>,
    /// A clock's bounds, in stretches that are joined by straight lines, cut to the panel's range.
    pub band: Vec<Vec<(Timestamp, Bounds<Span>)>>,
    pub gaps: Vec<Bounds<Timestamp>>,
    /// Upright lines besides those of sudden events.
    pub rules: Vec<Timestamp>,
    /// Each with its place in the legend.
    pub letters: Vec<(Spot, char, usize)>,
}

impl Panel {
    /// An empty panel that is high enough for `values`.
    fn new(title: String, times: Bounds<Timestamp>, values: impl Iterator<Item = Span>) -> Self {
        let range = extent(values);
        Self {
            title,
            times,
            range: range.widened((range.width() / MARGIN).max(LEAST_MARGIN)),
            clouds: Default::default(),
            hosts: Vec::new(),
            set_aside: Vec::new(),
            losses: Vec::new(),
            lines: Vec::new(),
            events: Vec::new(),
            band: Vec::new(),
            gaps: Vec::new(),
            rules: Vec::new(),
            letters: Vec::new(),
        }
    }

    /// Adds what is in view of each piece. One that leaves the panel is cut there, and never bent.
    fn draw(&mut self, ink: Ink, pieces: impl Iterator<Item = [Spot; 2]>) {
        for [from, to] in pieces.filter_map(|piece| clipped(piece, self.times, Some(self.range))) {
            match self.lines.last_mut() {
                Some((last, line)) if *last == ink && line.last() == Some(&from) => line.push(to),
                _ => self.lines.push((ink, vec![from, to])),
            }
        }
    }

    fn mark(&mut self, events: impl Iterator<Item = (Timestamp, Change)>) {
        let times = self.times;
        let in_view = |(time, change): &(Timestamp, Change)| {
            *time <= times.high && change.until().unwrap_or(*time) >= times.low
        };
        self.events.extend(events.filter(in_view));
    }
}

fn extent(mut values: impl Iterator<Item = Span>) -> Bounds<Span> {
    let first = values.next().unwrap_or_default();
    values.fold(Bounds { low: first, high: first }, Bounds::including)
}

/// The part of a straight line that is inside the ranges (Liang and Barsky).
fn clipped(
    [a, b]: [Spot; 2],
    times: Bounds<Timestamp>,
    range: Option<Bounds<Span>>,
) -> Option<[Spot; 2]> {
    let across = Some((times.low - a.0, times.high - a.0, b.0 - a.0));
    let up = range.map(|range| (range.low - a.1, range.high - a.1, b.1 - a.1));
    let (mut from, mut to) = (0.0_f64, 1.0_f64);
    for (low, high, moved) in [across, up].into_iter().flatten() {
        if moved == Span::ZERO {
            (low <= Span::ZERO && high >= Span::ZERO).then_some(())?;
        } else {
            let [one, other] = [low, high].map(|edge| edge.secs() / moved.secs());
            (from, to) = (from.max(one.min(other)), to.min(one.max(other)));
        }
    }
    let at = |share: f64| match share {
        1.0.. => b,
        _ => (a.0 + (b.0 - a.0).scaled(share), a.1 + (b.1 - a.1).scaled(share)),
    };
    (from <= to).then(|| [at(from), at(to)])
}

/// The values that these pieces reach between two times.
fn heights(
    pieces: impl Iterator<Item = [Spot; 2]>,
    times: Bounds<Timestamp>,
) -> impl Iterator<Item = Span> {
    pieces.filter_map(move |piece| clipped(piece, times, None)).flatten().map(|spot| spot.1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{at, ms};

    #[test]
    fn a_line_that_leaves_the_panel_is_cut_and_keeps_its_slope() {
        let (times, range) =
            (Bounds { low: at(0.0), high: at(10.0) }, Some(Bounds { low: ms(0.0), high: ms(4.0) }));
        let cut = |a: (f64, f64), b: (f64, f64)| {
            clipped([a, b].map(|(t, v)| (at(t), ms(v))), times, range)
        };
        assert_eq!(cut((-4.0, -2.0), (12.0, 6.0)), Some([(at(0.0), ms(0.0)), (at(8.0), ms(4.0))]));
        assert_eq!(cut((5.0, 2.0), (5.0, 10.0)), Some([(at(5.0), ms(2.0)), (at(5.0), ms(4.0))]));
        assert_eq!(cut((1.0, 5.0), (9.0, 7.0)), None);
    }
}
