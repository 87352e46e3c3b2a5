//! What the exchanges prove of the offset, without the fit.
//!
//! No packet arrives before it left, so one exchange is one interval. Neighbouring intervals are
//! joined by straight lines, unless both edges leave their course there, or too many polls are missing.

mod edges;

use std::ops::Range;

use super::measurement::Measurement;
use crate::analysis::detection::Detection;
use crate::analysis::link::LinkKind;
use crate::analysis::samples::reading::{Reading, SourceStatus};
use crate::estimate::curve::band::{Band, Basis, Piece};
use crate::estimate::stats::median;
use crate::time::{Bounds, Skew, Span, Timestamp};
use crate::tuning::{
    BURST, LONGEST_PIECE, LONGEST_POLL, MISSED_POLLS, OFF_COURSE, PATIENCE, SHORTEST_POLL,
    USUAL_POLL, USUAL_WIDTH,
};

/// ntpd's least minpoll. What comes sooner is of a burst.
const SHORTEST_NTP_POLL: Span = Span::from_millis(7_500);

/// The interval of each measurement in a window, on its axis.
pub struct Intervals(Vec<OffsetInterval>);

#[derive(Clone, Copy)]
struct OffsetInterval {
    time: Timestamp,
    offset: Bounds<Span>,
    source: SourceStatus,
    follows_gap: bool,
}

/// Towards the earlier measurements, or the later.
#[derive(Clone, Copy)]
enum Way {
    Back = -1,
    On = 1,
}

impl OffsetInterval {
    /// Where the offset is by `time`, at any of these rates.
    fn carried(&self, rates: Bounds<Skew>, time: Timestamp) -> Bounds<Span> {
        let [a, b] = [rates.low, rates.high].map(|rate| rate.over(time - self.time));
        self.offset.plus(Bounds::between(a, b))
    }

    /// The slopes of the two edges.
    fn slopes_to(&self, other: &Self) -> Bounds<Skew> {
        let slope = |from: Span, to: Span| Skew::of(to - from, other.time - self.time);
        Bounds::between(
            slope(self.offset.low, other.offset.low),
            slope(self.offset.high, other.offset.high),
        )
    }

    /// How far both edges have left `course` in one direction. One edge alone is a route or a queue.
    fn departure(&self, course: Bounds<Span>) -> Span {
        let (low, high) = (self.offset.low - course.low, self.offset.high - course.high);
        low.min(high).max(-low.max(high)).max(Span::ZERO)
    }

    fn piece(&self, times: Bounds<Timestamp>, ends: [Bounds<Span>; 2], basis: Basis) -> Piece {
        let (root_distance, follows_loss) = (self.source.root_distance(), self.source.follows_loss);
        Piece { times, start: ends[0], end: ends[1], basis, root_distance, follows_loss }
    }
}

impl Intervals {
    pub fn of(
        measurements: &[Measurement],
        readings: &[Reading],
        tick: Span,
        kind: LinkKind,
    ) -> Self {
        let interval = |one: &Measurement| {
            let (reading, longest) = (&readings[one.reading], Detection::LONGEST_DELAY);
            let [high, low] = match one.delays {
                [Some(forward), Some(reverse)] => [forward, -reverse],
                [Some(forward), None] => [forward, forward - longest],
                [None, reverse] => [longest, Span::ZERO].map(|d| d - reverse.unwrap_or_default()),
            };
            // Stamps from different layers of one host can cross, by as much as they are wrong.
            let crossed = (low - high).max(Span::ZERO) * 2;
            // Each edge holds at its own end of the exchange, and the interval is for the middle.
            let drift = Skew::NTP_LIMIT.over(reading.end() - reading.time) / 2;
            let offset = Bounds { low, high }.widened(one.rounding + tick + crossed + drift);
            OffsetInterval { time: one.time, offset, source: reading.source, follows_gap: false }
        };
        let mut all = Self(measurements.iter().map(interval).collect());
        for index in 1..all.0.len() {
            all.0[index].follows_gap = match kind {
                LinkKind::Estimates => all.outlasts_filter(index),
                _ => all.missed_polls(index),
            };
        }
        all.without_slow_exchanges()
    }

    /// The poll interval on one side of a measurement. A client may ask in bursts, and then the pause
    /// between them is its poll.
    fn poll(&self, index: usize, way: Way, may_burst: bool) -> Option<Span> {
        let near = match way {
            Way::Back => &self.0[index.saturating_sub(BURST)..=index],
            Way::On => &self.0[index..self.0.len().min(index + BURST + 1)],
        };
        let mut spacings: Vec<Span> =
            near.windows(2).map(|pair| pair[1].time - pair[0].time).collect();
        let usual = median(&mut spacings)?.max(SHORTEST_POLL);
        let pause = spacings
            .into_iter()
            .max()
            .filter(|&pause| may_burst && pause > usual.scaled(MISSED_POLLS));
        Some(usual.max(pause.unwrap_or_default().min(LONGEST_POLL)))
    }

    pub fn last_poll(&self) -> Span {
        self.poll(self.0.len() - 1, Way::Back, false).unwrap_or(USUAL_POLL)
    }

    /// Whether nothing was measured for too long before this measurement.
    pub fn is_gap(&self, index: usize) -> bool {
        self.0[index].follows_gap
    }

    /// ntpd's filter gives a sample only every few polls. The shortest spacings nearby show the poll itself.
    fn outlasts_filter(&self, index: usize) -> bool {
        let shortest = |near: &[OffsetInterval]| {
            let spacings = near.windows(2).map(|pair| pair[1].time - pair[0].time);
            spacings.filter(|&spacing| spacing >= SHORTEST_NTP_POLL).min()
        };
        let (first, end) = (index.saturating_sub(2 * BURST), self.0.len().min(index + 2 * BURST));
        let sides = [&self.0[first..index], &self.0[index..end]];
        let poll = sides.into_iter().filter_map(shortest).max().unwrap_or(USUAL_POLL);
        self.0[index].time - self.0[index - 1].time > poll * PATIENCE
    }

    fn missed_polls(&self, index: usize) -> bool {
        let spacing = |index: usize| self.0[index].time - self.0[index.saturating_sub(1)].time;
        let is_lost = self.0[index].source.follows_loss;
        // A daemon may double its poll. After a loss it does so because nobody answers.
        if !is_lost
            && spacing(index) <= (spacing(index - 1) * 2).clamp(SHORTEST_POLL, LONGEST_POLL * 2)
        {
            return false;
        }
        let later = self.poll(index, Way::On, true).filter(|_| !is_lost);
        let poll = self.poll(index - 1, Way::Back, !is_lost).max(later).unwrap_or(USUAL_POLL);
        spacing(index) > poll.scaled(MISSED_POLLS)
    }

    /// The nearest measurement on one side that is far enough away to give a rate for `over`.
    fn baseline(&self, mut index: usize, way: Way, over: Span) -> Option<&OffsetInterval> {
        let from = self.0[index].time;
        for _ in 0..BURST {
            let next =
                index.checked_add_signed(way as isize).filter(|&next| next < self.0.len())?;
            (!self.is_gap(index.max(next))).then_some(())?;
            if (self.0[next].time - from).abs() * 4 >= over {
                return Some(&self.0[next]);
            }
            index = next;
        }
        None
    }

    /// From the measurement before this one.
    fn joined(&self, index: usize) -> Piece {
        let (a, b) = (&self.0[index - 1], &self.0[index]);
        let times = Bounds { low: a.time, high: b.time };
        let root_distance =
            a.source.root_distance().zip(b.source.root_distance()).map(|(a, b)| a.max(b));
        let straight =
            Piece { root_distance, ..b.piece(times, [a.offset, b.offset], Basis::Measured) };
        // A slow exchange can hide a jump, which those on its two sides then show.
        let is_slow = |one: &OffsetInterval, other: &OffsetInterval| {
            one.offset.width() > other.offset.width().scaled(USUAL_WIDTH)
        };
        let from = index - 1 - usize::from(index > 1 && !a.follows_gap && is_slow(a, b));
        let to = index
            + usize::from(
                self.0.get(index + 1).is_some_and(|next| !next.follows_gap) && is_slow(b, a),
            );
        let wider = (to - from > 1)
            .then(|| self.spanning(from, to).filter(|piece| piece.basis == Basis::Jump));
        match wider.flatten().or_else(|| self.spanning(index - 1, index)) {
            Some(both) => Piece { basis: both.basis, ..straight.hull(&both.during(times)) },
            None => straight,
        }
    }

    /// If the offset left its course between two measurements: both sides, each at its own rate.
    fn spanning(&self, from: usize, to: usize) -> Option<Piece> {
        let (a, b) = (&self.0[from], &self.0[to]);
        let (times, widths) =
            (Bounds { low: a.time, high: b.time }, [a, b].map(|at| at.offset.width()));
        let least = widths[0].min(widths[1]).scaled(OFF_COURSE);
        let before = self.baseline(from, Way::Back, times.length()).map(|far| a.slopes_to(far));
        // Nearly every exchange keeps to the course before it.
        before.is_none_or(|rates| b.departure(a.carried(rates, b.time)) > least).then_some(())?;
        let after = self.baseline(to, Way::On, times.length()).map(|far| b.slopes_to(far));
        let (on, back) =
            (a.carried(before.or(after)?, b.time), b.carried(after.or(before)?, a.time));
        // A bend at one end alone belongs to the neighbouring piece.
        let departure = b.departure(on).min(a.departure(back));
        let basis =
            if departure * 2 > widths[0] + widths[1] { Basis::Jump } else { Basis::Measured };
        // The rates come from the edges, and the clock may have moved between those.
        let room = if basis == Basis::Jump { widths[0].min(widths[1]) } else { Span::ZERO };
        let ends = [a.offset.hull(back.widened(room)), b.offset.hull(on.widened(room))];
        (departure > least).then(|| b.piece(times, ends, basis))
    }

    /// From the first or last measurement of a stretch outwards, at any rate that its neighbours allow.
    /// It lets sources be compared that were not asked at the same moment.
    fn extrapolated(&self, index: usize, way: Way) -> Piece {
        let (this, inwards) = (&self.0[index], if let Way::On = way { Way::Back } else { Way::On });
        let is_alone = self.baseline(index, inwards, Span::ZERO).is_none();
        let poll = self.poll(index, inwards, false).filter(|_| !is_alone).unwrap_or(USUAL_POLL);
        let allowed = |far: &OffsetInterval| {
            let rise = far.offset.plus(this.offset.negated());
            let run = far.time - this.time;
            Bounds::between(Skew::of(rise.low, run), Skew::of(rise.high, run))
        };
        let any = Bounds { low: -Skew::NTP_LIMIT, high: Skew::NTP_LIMIT };
        let rates = self.baseline(index, inwards, poll).map_or(any, allowed);
        // Those from both sides of a gap must leave it open.
        let beyond = self.0.get(index.wrapping_add_signed(way as isize));
        let room = beyond.map_or(Span::MAX, |beyond| (beyond.time - this.time).abs() / 3);
        let far = this.time + poll.scaled(MISSED_POLLS / 2.0).min(room) * way as i64;
        let mut ends = [(this.time, this.offset), (far, this.carried(rates, far))];
        ends.sort_by_key(|end| end.0);
        let times = Bounds { low: ends[0].0, high: ends[1].0 };
        this.piece(times, ends.map(|end| end.1), Basis::Extrapolated)
    }

    /// What these measurements add to a link's band, which has `reached` a time. That is `shift` ahead of
    /// the window's axis.
    pub fn draw(&self, range: Range<usize>, shift: Span, mut reached: Option<Timestamp>) -> Band {
        // A lone exchange needs some length to be a piece.
        const INSTANT: Span = Span::from_micros(10);
        let mut new = Band::default();
        let mut add = |piece: Piece, touches: bool| {
            let mut piece = Piece { times: piece.times.moved(shift), ..piece };
            let low = reached.unwrap_or(piece.times.low);
            match touches {
                true => piece.times.low = low,
                false => {
                    piece = piece.during(Bounds { low: piece.times.low.max(low), ..piece.times })
                }
            }
            if piece.times.low < piece.times.high {
                reached = Some(piece.times.high);
                new.0.push(piece);
            }
        };
        let starts = |index: usize| index == 0 || index == self.0.len() || self.is_gap(index);
        for index in range {
            let this = &self.0[index];
            if starts(index) {
                add(self.extrapolated(index, Way::Back), false);
            } else {
                add(self.joined(index), true);
            }
            if starts(index + 1) {
                if starts(index) {
                    let times = Bounds { low: this.time, high: this.time + INSTANT };
                    add(this.piece(times, [this.offset; 2], Basis::Measured), true);
                }
                add(self.extrapolated(index, Way::On), true);
            }
        }
        new.straightened(LONGEST_PIECE)
    }
}
