//! A link's samples, thinned to what a screen can show.

use std::sync::Arc;

use super::Link;
use crate::analysis::methods::{Answer, Method};
use crate::analysis::report::{LinkReport, PerDirection};
use crate::analysis::samples::cursor::{Cursor, Delay};
use crate::analysis::samples::reading::Reading;
use crate::estimate::reliability::{Outcome, Test};
use crate::estimate::{Error, LowerHull, Point};
use crate::model::{Direction, LinkKey};
use crate::order::OrderBy;
use crate::time::{Bounds, Span, Timestamp};

/// Besides its lowest samples, a column keeps about this many to show the cloud above them.
const CLOUD: usize = 4;
/// With the first, there is one for each colour of a plot.
const MOST_BESIDE: usize = 5;
pub(crate) const HISTOGRAM_BINS: usize = 16;
/// The histogram's range leaves the longest few queues to its last bin.
const HISTOGRAM_QUANTILE: f64 = 0.98;

/// What a front end wants drawn.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct PlotRequest {
    pub link: LinkKey,
    /// Other links, to be drawn on the same times.
    pub beside: [Option<LinkKey>; MOST_BESIDE],
    pub columns: usize,
    pub shown: Shown,
    /// Whether every method is to be run on the link.
    pub compares: bool,
}

impl PlotRequest {
    /// `None` without a link.
    pub fn of(
        links: impl IntoIterator<Item = LinkKey>,
        columns: usize,
        shown: Shown,
    ) -> Option<Self> {
        let mut links = links.into_iter();
        Some(Self {
            link: links.next()?,
            beside: std::array::from_fn(|_| links.next()),
            columns,
            shown,
            compares: false,
        })
    }
}

/// A stretch of a recording that may still grow.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Shown {
    #[default]
    All,
    Latest(Span),
    Between(Bounds<Timestamp>),
}

impl Shown {
    pub fn of(self, whole: Bounds<Timestamp>) -> Bounds<Timestamp> {
        match self {
            Self::All => whole,
            Self::Latest(length) => Bounds { low: whole.high - length, ..whole },
            Self::Between(times) => times,
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Plot {
    pub link: Arc<LinkReport>,
    /// The first and last sample, and the part of that which the dots cover.
    pub whole: Bounds<Timestamp>,
    pub times: Bounds<Timestamp>,
    pub dots: Vec<Dot>,
    pub beside: Vec<Plot>,
    pub compared: Option<Compared>,
    /// The latest lost requests, and before those each spell of loss.
    pub losses: Vec<Bounds<Timestamp>>,
    /// When nothing was measured.
    pub gaps: Vec<Bounds<Timestamp>>,
    /// The changes of a clock, and each direction's convex hull between them.
    pub resets: Vec<Timestamp>,
    pub hulls: [Vec<LowerHull>; 2],
    /// Which test gave the verdicts, and its latest outcomes, each from the start of its first segment.
    pub test: Test,
    pub outcomes: Vec<(Timestamp, PerDirection<Outcome>)>,
    /// Counts of queueing from zero to `histogram_top`, for each direction.
    pub histograms: [[u32; HISTOGRAM_BINS]; 2],
    pub histogram_top: Span,
}

/// What each of [`Method::ALL`] makes of one direction's delays.
#[derive(Clone, Debug)]
pub(crate) struct Compared {
    pub lead: Direction,
    pub answers: [Result<Answer, Error>; Method::ALL.len()],
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Dot {
    pub delay: Delay,
    pub round_trip: Option<Span>,
    pub set_aside: bool,
}

/// From its first sample or lost request to its last.
pub fn times(link: &Link) -> Option<Bounds<Timestamp>> {
    let mut readings = link.history.archive.iter().chain(&link.history.readings).peekable();
    let first = readings.peek()?.time;
    let losses = link.replies.latest_losses.iter().copied();
    Bounds::spanning(readings.map(Reading::end).chain([first]).chain(losses))
}

fn losses(link: &Link, times: Bounds<Timestamp>) -> Vec<Bounds<Timestamp>> {
    let latest = &link.replies.latest_losses;
    let earlier = Bounds { high: latest.front().copied().unwrap_or(times.low), ..times };
    let spells = link.replies.losses.iter().flat_map(|losses| losses.spells());
    let latest = latest
        .iter()
        .filter(|&&time| times.contains(time))
        .map(|&time| Bounds::between(time, time));
    spells.filter_map(|spell| spell.times.shared_with(earlier)).chain(latest).collect()
}

/// `whole` are all the times that could be shown.
pub fn plot(
    link: &Link,
    report: Arc<LinkReport>,
    (request, whole): (PlotRequest, Bounds<Timestamp>),
    test: Test,
) -> Option<Plot> {
    let fitted = link.fitted.as_ref()?;
    let archive = &link.history.archive;
    let readings = || archive.iter().chain(&link.history.readings);

    let times = request.shown.of(whole);

    let mut cursor = Cursor::new(&report.segments);
    let mut dots = Vec::new();
    for (index, reading) in readings().enumerate() {
        let in_window = index.checked_sub(archive.len());
        let set_aside =
            in_window.is_some_and(|index| fitted.set_aside.binary_search(&index).is_ok());
        let visible = cursor.delays(reading).filter(|delay| times.contains(delay.time));
        dots.extend(visible.map(|delay| Dot {
            delay,
            round_trip: reading.round_trip(),
            set_aside,
        }));
    }
    let (histograms, histogram_top) = histograms(&dots);
    let changes = report.events.iter().filter(|event| !event.change.is_network());
    let resets: Vec<_> =
        changes.map(|event| event.time).filter(|&time| times.contains(time)).collect();
    // The band is on one running time, which is not that of the samples if the local clock has leapt.
    let band = fitted.state.band_from(Bounds::ALWAYS.low, Span::ZERO);
    Some(Plot {
        beside: Vec::new(),
        compared: None,
        losses: losses(link, times),
        gaps: band.measured().gaps().filter(|_| fitted.state.leaps.is_empty()).collect(),
        hulls: Direction::BOTH.map(|direction| hulls(&dots, direction, &resets)),
        resets,
        test,
        outcomes: fitted.outcomes.clone(),
        link: report,
        whole,
        times,
        dots: thin(&dots, times, request.columns),
        histograms,
        histogram_top,
    })
}

fn hulls(dots: &[Dot], direction: Direction, resets: &[Timestamp]) -> Vec<LowerHull> {
    let own = dots.iter().filter(|dot| dot.delay.direction == direction && !dot.set_aside);
    let points: Vec<Point> =
        own.map(|dot| Point { time: dot.delay.time, delay: dot.delay.raw }).collect();
    let passed = |point: &Point| resets.partition_point(|&reset| reset <= point.time);
    let runs = points.chunk_by(|a, b| a.time <= b.time && passed(a) == passed(b));
    runs.map(|run| run.iter().copied().collect()).collect()
}

/// Keeps each column's lowest samples, because the floor is the signal, and its highest, which may be a stall.
fn thin(dots: &[Dot], times: Bounds<Timestamp>, columns: usize) -> Vec<Dot> {
    let width = ((times.high - times.low).nanos() / columns.max(1) as i64).max(1);
    let column = |dot: &Dot| (dot.delay.time - times.low).nanos() / width;
    let mut sorted = dots.to_vec();
    sorted.order_by(|dot| (column(dot), dot.delay.direction == Direction::Reverse));
    let mut kept = Vec::new();
    for cell in
        sorted.chunk_by(|a, b| column(a) == column(b) && a.delay.direction == b.delay.direction)
    {
        let trusted = || cell.iter().filter(|dot| !dot.set_aside);
        kept.extend(cell.iter().step_by(cell.len().div_ceil(CLOUD)));
        if cell.len() > CLOUD {
            kept.extend(trusted().min_by_key(|dot| dot.delay.queueing));
            kept.extend(trusted().min_by_key(|dot| dot.delay.raw));
            kept.extend(trusted().min_by_key(|dot| dot.round_trip));
            kept.extend(trusted().max_by_key(|dot| dot.delay.queueing));
            kept.extend(cell.iter().find(|dot| dot.set_aside));
        }
    }
    kept
}

fn histograms(dots: &[Dot]) -> ([[u32; HISTOGRAM_BINS]; 2], Span) {
    let queues = || {
        dots.iter()
            .filter(|dot| !dot.set_aside)
            .filter_map(|d| Some((d.delay.direction, d.delay.queueing?)))
    };
    let mut all: Vec<Span> = queues().map(|(_, queue)| queue).collect();
    let top = crate::estimate::stats::quantile(&mut all, HISTOGRAM_QUANTILE)
        .unwrap_or_default()
        .max(Span::from_micros(1));
    let mut counts = [[0; HISTOGRAM_BINS]; 2];
    for (direction, queue) in queues() {
        let bin = (queue.secs() / top.secs() * HISTOGRAM_BINS as f64) as usize;
        counts[direction as usize][bin.min(HISTOGRAM_BINS - 1)] += 1;
    }
    (counts, top)
}
