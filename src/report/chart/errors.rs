//! Every clock's error on one plot.

use super::{Ink, Panel, Spot, extent, heights};
use crate::analysis::report::{Clock, Place, Report};
use crate::report::standing::Standings;
use crate::time::{Bounds, Span, Timestamp};

/// More lines cannot be told apart by colour.
pub const MOST_CLOCKS: usize = 6;
/// A clock that is this many times further out than the one in focus would flatten it.
const FURTHEST: i64 = 10;
/// The scale is never finer than a tenth of what the path leaves unknown, so that noise looks like noise.
const FINEST: i64 = 10;

fn pieces(clock: &Clock) -> impl Iterator<Item = [Spot; 2]> {
    clock
        .error
        .windows(2)
        .map(|pair| [(pair[0].time, pair[0].error), (pair[1].time, pair[1].error)])
}

/// From the first knot of these clocks to the last.
/// The first of the named clocks that have a curve.
pub fn plotted<'a>(report: &'a Report, standings: &Standings) -> Vec<&'a Clock> {
    let clocks = standings.named().iter().filter_map(|own| own.clock(report));
    clocks.filter(|clock| clock.error.len() > 1).take(MOST_CLOCKS).collect()
}

pub fn whole(clocks: &[&Clock]) -> Option<Bounds<Timestamp>> {
    let ends =
        clocks.iter().flat_map(|clock| clock.error.first().into_iter().chain(clock.error.last()));
    Bounds::spanning(ends.map(|knot| knot.time)).filter(|t| t.low < t.high)
}

/// `clocks` are in the order of the legend, and the scale suits the one at `focus`.
pub fn panel(
    report: &Report,
    story: &[Place],
    clocks: &[&Clock],
    focus: usize,
    times: Bounds<Timestamp>,
) -> Panel {
    let extent =
        |clock: &Clock| extent([Span::ZERO].into_iter().chain(heights(pieces(clock), times)));
    let limit = clocks.get(focus).map_or(Span::ZERO, |clock| extent(clock).width() * FURTHEST);
    let ranges = clocks.iter().map(|clock| extent(clock));
    let near: Vec<_> =
        ranges.filter(|range| limit == Span::ZERO || range.width() <= limit).collect();
    let title = match clocks.len() - near.len() {
        0 => String::new(),
        far => format!("{far} off the scale"),
    };
    let least = clocks.get(focus).and_then(|clock| clock.error_within).unwrap_or_default() / FINEST;
    let values = near.iter().flat_map(|range| [range.low, range.high]).chain([-least, least]);
    let mut panel = Panel::new(title, times, values);
    for index in (0..clocks.len())
        .rev()
        .filter(|&index| index != focus)
        .chain(clocks.get(focus).map(|_| focus))
    {
        panel.draw(Ink::Clock(index), pieces(clocks[index]));
    }
    let told = story.iter().filter_map(|&place| report.attributed(place));
    let own = told.filter(|told| clocks.iter().any(|clock| clock.name == *told.clock));
    panel.mark(own.map(|told| (told.event.time + told.event.curve_shift, told.event.change)));
    panel
}
