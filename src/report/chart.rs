//! What a plot shows, before it is drawn in a terminal or as SVG.

use crate::analysis::report::{LinkReport, Segment};
use crate::analysis::{Dot, Plot};
use crate::estimate::stats::quantile;
use crate::model::{Direction, Role};
use crate::time::{Bounds, Span, Timestamp};

/// A step this many times the corridor's height would flatten it to a line, and is folded away.
const FOLD: i64 = 3;
/// The vertical range leaves out the longest queues, which would flatten the rest.
const SHOWN: f64 = 0.97;
/// The share of the range that is left empty at each end.
const MARGIN: i64 = 20;
const LEAST_RANGE: Span = Span::from_micros(2);

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum View {
    /// Forward delays and negated reverse delays, with the offset between them.
    #[default]
    Raw,
    /// Each direction with the clock error removed.
    Corrected,
    RoundTrip,
}

impl View {
    pub const ALL: [Self; 3] = [Self::Raw, Self::Corrected, Self::RoundTrip];

    pub fn name(self) -> &'static str {
        ["raw", "corrected", "round trip"][self as usize]
    }

    /// Ping has only round trips.
    pub fn possible_on(self, link: &LinkReport) -> Self {
        if link.key.role == Role::Echo { Self::RoundTrip } else { self }
    }
}

pub type Spot = (Timestamp, Span);

pub struct Panel {
    pub title: String,
    pub range: Bounds<Span>,
    /// Forward, then reverse.
    pub clouds: [Vec<Spot>; 2],
    pub set_aside: Vec<Spot>,
    pub floors: Vec<[Spot; 2]>,
}

pub fn panels(plot: &Plot, view: View) -> Vec<Panel> {
    let directions = || {
        Direction::BOTH
            .into_iter()
            .filter(|&d| plot.link.segments.iter().any(|s| s.edges.floor(d).is_some()))
    };
    match view.possible_on(&plot.link) {
        View::Raw => {
            let (shifts, folded) = folds(plot);
            let shift = |segment: usize| shifts.get(segment).copied().unwrap_or_default();
            let sides: Vec<_> = directions()
                .map(|d| {
                    if d == Direction::Forward { "forward above" } else { "negated reverse below" }
                })
                .collect();
            let note = if folded == 0 {
                String::new()
            } else {
                format!("; {folded} large step{} folded", if folded == 1 { "" } else { "s" })
            };
            let floors = directions().flat_map(|d| {
                floors(plot, move |i, s, time| {
                    Some(d.signed(s.edges.floor(d)?.at(time)) + shift(i))
                })
            });
            vec![panel(format!("{}{note}", sides.join(", ")), plot, floors, |dot| {
                Some(dot.delay.direction.signed(dot.delay.raw) + shift(dot.delay.segment))
            })]
        }
        View::Corrected => directions().map(|direction| corrected(plot, direction)).collect(),
        View::RoundTrip => {
            let is_paired = plot.dots.iter().any(|dot| dot.round_trip.is_some());
            let title = if is_paired {
                "round trip"
            } else {
                "round trip: these samples are not request and reply pairs"
            };
            let value =
                |dot: &Dot| dot.round_trip.filter(|_| dot.delay.direction == Direction::Forward);
            vec![panel(
                title.to_owned(),
                plot,
                floors(plot, |_, segment, _| segment.edges.width()),
                value,
            )]
        }
    }
}

/// Without an offset, only the queueing is left when the clocks are taken out.
fn corrected(plot: &Plot, direction: Direction) -> Panel {
    let has_offset = plot.link.offset.is_some();
    let floor = |_, segment: &Segment, time| match segment.offset_at(time) {
        Some(offset) if has_offset => {
            Some(segment.edges.floor(direction)?.at(time) - direction.signed(offset))
        }
        _ => Some(Span::ZERO),
    };
    let value = |dot: &Dot| {
        if has_offset { dot.delay.corrected } else { dot.delay.queueing }
            .filter(|_| dot.delay.direction == direction)
    };
    panel(
        format!("{direction} {}", if has_offset { "delay" } else { "queueing" }),
        plot,
        floors(plot, floor),
        value,
    )
}

fn visible(plot: &Plot) -> impl DoubleEndedIterator<Item = (usize, &Segment)> {
    plot.link
        .segments
        .iter()
        .enumerate()
        .filter(|(_, segment)| segment.end >= plot.times.low && segment.start <= plot.times.high)
}

fn floors(
    plot: &Plot,
    value: impl Fn(usize, &Segment, Timestamp) -> Option<Span>,
) -> impl Iterator<Item = [Spot; 2]> {
    visible(plot).filter_map(move |(index, segment)| {
        let spot = |time| Some((time, value(index, segment, time)?));
        Some([spot(segment.start.max(plot.times.low))?, spot(segment.end.min(plot.times.high))?])
    })
}

/// What to add to each segment so that large steps close up. The latest in view stays true.
fn folds(plot: &Plot) -> (Vec<Span>, usize) {
    let segments = &plot.link.segments;
    let queues =
        plot.link.queueing.iter().fold(Span::ZERO, |sum, (_, queueing)| sum + queueing.p90 * 2);
    let (mut shifts, mut folded) = (vec![Span::ZERO; segments.len()], 0);
    let (first, last) = (
        visible(plot).next().map_or(0, |(i, _)| i),
        visible(plot).next_back().map_or(0, |(i, _)| i),
    );
    for index in (first..last).rev() {
        let (before, after) = (&segments[index], &segments[index + 1]);
        let jump = after.edges.guide().at(after.start) - before.edges.guide().at(before.end);
        let height = before.edges.width().max(after.edges.width()).unwrap_or_default() + queues;
        let fold = jump.abs() > height * FOLD;
        shifts[index] = shifts[index + 1] + if fold { jump } else { Span::ZERO };
        folded += usize::from(fold);
    }
    (shifts, folded)
}

fn panel(
    title: String,
    plot: &Plot,
    floors: impl Iterator<Item = [Spot; 2]>,
    value: impl Fn(&Dot) -> Option<Span>,
) -> Panel {
    let (floors, mut clouds, mut set_aside) =
        (floors.collect::<Vec<_>>(), [Vec::new(), Vec::new()], Vec::new());
    let mut queues: Vec<Span> = plot
        .dots
        .iter()
        .filter(|dot| value(dot).is_some())
        .filter_map(|dot| dot.delay.queueing)
        .collect();
    let longest = quantile(&mut queues, SHOWN);
    let mut shown: Vec<Span> = floors.iter().flatten().map(|spot| spot.1).collect();
    for dot in &plot.dots {
        let Some(value) = value(dot) else { continue };
        if dot.set_aside { &mut set_aside } else { &mut clouds[dot.delay.direction as usize] }
            .push((dot.delay.time, value));
        let is_plausible = dot
            .round_trip
            .zip(longest)
            .zip(plot.link.segments.get(dot.delay.segment).and_then(|s| s.edges.width()))
            .is_none_or(|((round_trip, longest), floor)| round_trip - floor <= longest * 2);
        shown.extend(
            (!dot.set_aside && dot.delay.queueing <= longest && is_plausible).then_some(value),
        );
    }
    let (low, high) = (
        shown.iter().copied().min().unwrap_or_default(),
        shown.iter().copied().max().unwrap_or_default(),
    );
    let range = Bounds { low, high }.widened(((high - low) / MARGIN).max(LEAST_RANGE / 2));
    // Wherever they are, that they exist must show.
    set_aside.iter_mut().for_each(|spot: &mut Spot| spot.1 = spot.1.clamp(range.low, range.high));
    Panel { title, range, clouds, set_aside, floors }
}

/// A format for times on an axis of this length.
pub fn time_format(times: Bounds<Timestamp>) -> &'static str {
    match (times.high - times.low).secs() {
        ..10.0 => "%H:%M:%S%.3f",
        10.0..100_000.0 => "%H:%M:%S",
        100_000.0..2e7 => "%m-%d %H:%M",
        _ => "%Y-%m-%d",
    }
}
