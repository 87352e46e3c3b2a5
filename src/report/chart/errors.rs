//! Every clock's error on one plot.

use super::{Ink, Panel, Spot, extent, heights};
use crate::analysis::report::{Clock, Place, Report};
use crate::estimate::stats::quantiles;
use crate::report::clock_table::ClockTable;
use crate::time::{Bounds, Span, Timestamp};

/// More lines cannot be told apart by colour.
pub const MOST_CLOCKS: usize = 6;
/// A clock that is this many times further out than the one in focus would flatten it.
const FURTHEST: i64 = 10;
/// The scale is never finer than a tenth of what the path leaves unknown, so that noise looks like noise.
const FINEST: i64 = 10;

/// A band's rare wide parts are cut off, or they would flatten the rest. This share of it fits.
const BAND_SHOWN: f64 = 0.8;

/// What the plot must be high enough for.
#[derive(Clone, Copy, PartialEq)]
pub enum Scale {
    Curves,
    Bounds,
}

fn pieces(clock: &Clock) -> impl Iterator<Item = [Spot; 2]> {
    let measured =
        clock.error.windows(2).filter(|pair| !clock.is_in_gap(pair[0].time.midpoint(pair[1].time)));
    measured.map(|pair| [(pair[0].time, pair[0].error), (pair[1].time, pair[1].error)])
}

/// The clock's bounds between two times, in a stretch for each time between gaps.
fn band(clock: &Clock, times: Bounds<Timestamp>) -> Vec<Vec<(Timestamp, Bounds<Span>)>> {
    let inside = clock.bounds.iter().map(|knot| knot.time).filter(|&time| times.contains(time));
    let all = [times.low].into_iter().chain(inside).chain([times.high]);
    let knots: Vec<_> = all.filter_map(|time| Some((time, clock.bounds_at(time)?))).collect();
    knots.chunk_by(|a, b| !clock.is_in_gap(a.0.midpoint(b.0))).map(<[_]>::to_vec).collect()
}

/// The first of the named clocks that have a curve.
pub fn plotted<'a>(report: &'a Report, clock_table: &ClockTable) -> Vec<&'a Clock> {
    let clocks = clock_table.named().iter().filter_map(|own| own.clock(report));
    clocks.filter(|clock| clock.error.len() > 1).take(MOST_CLOCKS).collect()
}

/// From the first knot of these clocks to the last, and any gap of the first beyond those.
pub fn whole(clocks: &[&Clock]) -> Option<Bounds<Timestamp>> {
    let ends =
        clocks.iter().flat_map(|clock| clock.error.first().into_iter().chain(clock.error.last()));
    let gaps =
        clocks.iter().take(1).flat_map(|clock| &clock.gaps).flat_map(|gap| [gap.start, gap.end]);
    Bounds::spanning(ends.map(|knot| knot.time).chain(gaps)).filter(|t| t.low < t.high)
}

/// `clocks` are in the order of the legend, and the scale suits the one at `focus`.
pub fn panel(
    report: &Report,
    events: &[Place],
    clocks: &[&Clock],
    focus: usize,
    times: Bounds<Timestamp>,
    scale: Scale,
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
    let band = clocks.get(focus).map_or(Vec::new(), |clock| band(clock, times));
    let edges = || band.iter().flatten().map(|(_, edges)| edges);
    let [low] = quantiles(edges().map(|edges| edges.low), [1.0 - BAND_SHOWN]);
    let [high] = quantiles(edges().map(|edges| edges.high), [BAND_SHOWN]);
    let usual = [low, high].map(|edge| edge.scaled(1.0 / BAND_SHOWN));
    let mut panel = Panel::new(
        title,
        times,
        values.chain(usual.into_iter().filter(|_| scale == Scale::Bounds)),
    );
    let cut = |edge: Span| edge.clamp(panel.range.low, panel.range.high);
    let cut = |&(time, edges): &(Timestamp, Bounds<Span>)| {
        (time, Bounds { low: cut(edges.low), high: cut(edges.high) })
    };
    panel.band = band.iter().map(|stretch| stretch.iter().map(cut).collect()).collect();
    let gaps = clocks.get(focus).into_iter().flat_map(|clock| &clock.gaps);
    let gaps = gaps.map(|gap| Bounds { low: gap.start, high: gap.end }.within(times));
    panel.gaps = gaps.filter(|gap| gap.low < gap.high).collect();
    for index in (0..clocks.len())
        .rev()
        .filter(|&index| index != focus)
        .chain(clocks.get(focus).map(|_| focus))
    {
        panel.draw(Ink::Clock(index), pieces(clocks[index]));
    }
    let listed = events.iter().filter_map(|&place| report.attributed(place));
    let own = listed.filter(|listed| clocks.iter().any(|clock| clock.name == *listed.clock));
    panel.mark(own.map(|listed| (listed.event.detection.curve_time(), listed.event.change)));
    panel
}
