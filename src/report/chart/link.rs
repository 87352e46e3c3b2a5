//! One link's views.

use super::{Ink, Panel, Spot, extent, heights};
use crate::analysis::report::{LinkReport, Segment};
use crate::analysis::{Dot, Plot};
use crate::estimate::stats::quantile;
use crate::model::Direction;
use crate::time::{Span, Timestamp};

/// The vertical range leaves out the longest queues, which would flatten the rest.
const SHOWN: f64 = 0.97;
/// The bounds are in view unless they are this many times as far apart as the offset moves.
const WIDEST_BOUNDS: i64 = 3;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum PlotView {
    /// The measured offsets, the fitted curve, and its bounds.
    #[default]
    Offset,
    /// Forward delays and negated reverse delays, each on its own scale.
    Raw,
    /// Each direction with the clock error removed.
    Corrected,
    RoundTrip,
    Stability,
    /// Every method's floors and resets, on the raw delays.
    Methods,
}

impl PlotView {
    /// Those that a link can show. There is always one.
    pub fn all_on(link: &LinkReport) -> &'static [Self] {
        use PlotView::{Corrected, Methods, Offset, Raw, RoundTrip, Stability};
        match () {
            () if !link.kind.has_clock() => &[RoundTrip],
            () if !link.kind.has_path() => &[Offset, Stability],
            () if link.offset.is_none() => &[Raw, Corrected, Stability, Methods],
            () if link.kind.is_rows() => &[Offset, Raw, Corrected, RoundTrip, Stability],
            () => &[Offset, Raw, Corrected, RoundTrip, Stability, Methods],
        }
    }

    pub fn name(self) -> &'static str {
        ["offset", "raw", "corrected", "round trip", "stability", "methods"][self as usize]
    }

    pub fn possible_on(self, link: &LinkReport) -> Self {
        if Self::all_on(link).contains(&self) { self } else { Self::all_on(link)[0] }
    }

    pub fn next_on(self, link: &LinkReport) -> Self {
        let (all, shown) = (Self::all_on(link), self.possible_on(link));
        all.iter().copied().skip_while(|&view| view != shown).nth(1).unwrap_or(all[0])
    }
}

/// Stability is not against time, and has none. The methods have a file of their own.
pub fn panels(plot: &Plot, view: PlotView) -> Vec<Panel> {
    let has_floor = |&d: &Direction| plot.link.segments.iter().any(|s| s.edges.floor(d).is_some());
    let directions = Direction::BOTH.into_iter().filter(has_floor);
    match view.possible_on(&plot.link) {
        PlotView::Offset => vec![offset(plot)],
        PlotView::Raw => directions.map(|direction| raw(plot, direction)).collect(),
        PlotView::Corrected => directions.map(|direction| corrected(plot, direction)).collect(),
        PlotView::RoundTrip => vec![round_trip(plot)],
        PlotView::Stability | PlotView::Methods => Vec::new(),
    }
}

fn offset(plot: &Plot) -> Panel {
    let link = &plot.link;
    // A lone sample is taken to have half of the path's least round trip behind it.
    let sample = |dot: &Dot| match (dot.round_trip, dot.delay.direction) {
        (Some(trip), Direction::Forward) => Some(dot.delay.raw - trip / 2),
        (Some(_), Direction::Reverse) => None,
        (None, direction) => {
            let trip = link.segments.get(dot.delay.segment)?.edges.width()?;
            Some(direction.signed(dot.delay.raw - trip / 2))
        }
    };
    let curve = lines(plot, Segment::offset_at);
    let mut shown = shown(plot, &curve, sample);
    let (mut title, mut bounds) = ("offset: samples and fit".to_owned(), Vec::new());
    if let Some(width) = link.offset_bounds.map(|bounds| bounds.width()) {
        bounds = Direction::BOTH.into_iter().flat_map(|d| signed_floor(plot, d)).collect();
        if width <= extent(shown.iter().copied()).width() * WIDEST_BOUNDS {
            shown.extend(heights(bounds.iter().copied(), plot.times));
            title = "offset: samples, fit and bounds".to_owned();
        } else {
            title += &format!("; its bounds, ±{}, are off the scale", width / 2);
        }
    }
    let mut panel = panel(title, plot, shown, sample);
    panel.draw(Ink::Bound, bounds.into_iter());
    panel.draw(Ink::Fit, curve.into_iter());
    panel
}

fn signed_floor(plot: &Plot, direction: Direction) -> Vec<[Spot; 2]> {
    lines(plot, |segment, time| Some(direction.signed(segment.edges.floor(direction)?.at(time))))
}

fn raw(plot: &Plot, direction: Direction) -> Panel {
    let title = match direction {
        Direction::Forward => "forward delay as measured, and its convex hull",
        Direction::Reverse => "reverse delay, negated, and its convex hull",
    };
    let value =
        |dot: &Dot| (dot.delay.direction == direction).then(|| direction.signed(dot.delay.raw));
    let edges = plot.hulls[direction as usize].iter().flat_map(|hull| hull.edges());
    let edges = edges.map(|(a, b)| [a, b].map(|point| (point.time, direction.signed(point.delay))));
    let shown = shown(plot, &signed_floor(plot, direction), value);
    let mut panel =
        Panel { rules: plot.resets.clone(), ..panel(title.to_owned(), plot, shown, value) };
    panel.draw(Ink::Bound, signed_floor(plot, direction).into_iter());
    panel.draw(Ink::Fit, edges);
    panel
}

/// Without an offset, only the queueing is left when the clocks are taken out.
fn corrected(plot: &Plot, direction: Direction) -> Panel {
    let has_offset = plot.link.offset.is_some();
    let floor = |segment: &Segment, time| match segment.offset_at(time) {
        Some(offset) if has_offset => {
            Some(segment.edges.floor(direction)?.at(time) - direction.signed(offset))
        }
        _ => Some(Span::ZERO),
    };
    let value = |dot: &Dot| {
        if has_offset { dot.delay.corrected } else { dot.delay.queueing }
            .filter(|_| dot.delay.direction == direction)
    };
    let title = match has_offset {
        true => format!("{direction} delay, corrected"),
        false => format!("{direction} queueing, with the skew taken out"),
    };
    with_floor(title, plot, lines(plot, floor), value)
}

fn round_trip(plot: &Plot) -> Panel {
    let title = match plot.dots.iter().any(|dot| dot.round_trip.is_some()) {
        true => "round trip",
        false => "round trip: these samples are not request and reply pairs",
    };
    let value = |dot: &Dot| dot.round_trip.filter(|_| dot.delay.direction == Direction::Forward);
    let floor = lines(plot, |segment, _| segment.edges.width());
    let losses = plot.losses.iter().map(|&times| (times, None)).collect();
    Panel { losses, ..with_floor(title.to_owned(), plot, floor, value) }
}

/// One piece for each segment, and none in a gap.
fn lines(plot: &Plot, value: impl Fn(&Segment, Timestamp) -> Option<Span>) -> Vec<[Spot; 2]> {
    let (gaps, mut pieces) = (&plot.gaps, Vec::new());
    for segment in &plot.link.segments {
        let inside = gaps[gaps.partition_point(|gap| gap.high <= segment.start)..].iter();
        let cuts =
            inside.take_while(|gap| gap.low < segment.end).flat_map(|gap| [gap.low, gap.high]);
        let ends: Vec<_> = [segment.start].into_iter().chain(cuts).chain([segment.end]).collect();
        let spot = |time| Some((time, value(segment, time)?));
        let measured = ends.chunks(2).filter(|ends| ends[0] <= ends[1]);
        pieces.extend(measured.filter_map(|ends| Some([spot(ends[0])?, spot(ends[1])?])));
    }
    pieces
}

fn with_floor(
    title: String,
    plot: &Plot,
    floor: Vec<[Spot; 2]>,
    value: impl Fn(&Dot) -> Option<Span>,
) -> Panel {
    let mut panel = panel(title, plot, shown(plot, &floor, &value), value);
    panel.draw(Ink::Fit, floor.into_iter());
    panel
}

/// The values that must be in view: the line, and all samples but the slowest few.
pub(super) fn shown(
    plot: &Plot,
    line: &[[Spot; 2]],
    value: impl Fn(&Dot) -> Option<Span>,
) -> Vec<Span> {
    let queue = |dot: &Dot| {
        let floor = plot.link.segments.get(dot.delay.segment).and_then(|s| s.edges.width());
        dot.round_trip.zip(floor).map(|(trip, floor)| trip - floor).or(dot.delay.queueing)
    };
    let dots = || plot.dots.iter().filter(|dot| !dot.set_aside);
    let longest = quantile(&mut dots().filter_map(queue).collect::<Vec<_>>(), SHOWN);
    let usual = dots().filter(|dot| queue(dot) <= longest || !plot.link.kind.has_path());
    usual.filter_map(value).chain(heights(line.iter().copied(), plot.times)).collect()
}

pub(super) fn panel(
    title: String,
    plot: &Plot,
    shown: Vec<Span>,
    value: impl Fn(&Dot) -> Option<Span>,
) -> Panel {
    let mut panel = Panel::new(title, plot.times, shown.into_iter());
    for (dot, value) in plot.dots.iter().filter_map(|dot| Some((dot, value(dot)?))) {
        // Wherever they are, that they exist must show.
        if dot.set_aside {
            panel.set_aside.push((dot.delay.time, value.clamp(panel.range.low, panel.range.high)));
        } else if panel.range.contains(value) {
            panel.clouds[dot.delay.direction as usize].push((dot.delay.time, value));
        }
    }
    panel.gaps.clone_from(&plot.gaps);
    panel.mark(plot.link.events.iter().map(|event| (event.time, event.change)));
    panel
}
