//! Bounds through time.

use super::merge::{self, Merge};
use crate::estimate::stats::median;
use crate::time::{Bounds, Span, TimeSet, Timestamp};
use crate::tuning::{BRIEF_STRAIGHTENING, MEDIAN_SAMPLES, STRAIGHTENING, USUAL_POLL};

/// What a piece of a band rests on, from the firmest to the weakest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Basis {
    /// An exchange at each end.
    Measured,
    /// The same, but they prove a jump or a bend between them, and the piece spans both sides.
    Jump,
    /// The course of the exchanges on one side only.
    Extrapolated,
}

/// A low and a high edge, each a straight line.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Piece {
    pub times: Bounds<Timestamp>,
    pub start: Bounds<Span>,
    pub end: Bounds<Span>,
    pub basis: Basis,
    /// The error that the remote clock admits. `None` while it says that it is unsynchronised.
    pub root_distance: Option<Span>,
    /// Whether several requests in a row went unanswered just before it.
    pub follows_loss: bool,
}

/// Pieces in time order. Where two do not touch, there is a gap.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Band(pub Vec<Piece>);

impl Piece {
    pub fn level(times: Bounds<Timestamp>, bounds: Bounds<Span>) -> Self {
        let (basis, root_distance) = (Basis::Measured, Some(Span::ZERO));
        Self { times, start: bounds, end: bounds, basis, root_distance, follows_loss: false }
    }

    #[inline]
    pub fn at(&self, time: Timestamp) -> Bounds<Span> {
        let share = (time - self.times.low).ratio(self.times.length());
        let along = |from: Span, to: Span| from + (to - from).scaled(share);
        Bounds {
            low: along(self.start.low, self.end.low),
            high: along(self.start.high, self.end.high),
        }
    }

    #[inline]
    pub fn during(&self, times: Bounds<Timestamp>) -> Self {
        Self { times, start: self.at(times.low), end: self.at(times.high), ..*self }
    }

    #[inline]
    pub fn middle(&self) -> Bounds<Span> {
        Bounds {
            low: (self.start.low + self.end.low) / 2,
            high: (self.start.high + self.end.high) / 2,
        }
    }

    pub fn map(self, change: impl Fn(Bounds<Span>) -> Bounds<Span>) -> Self {
        Self { start: change(self.start), end: change(self.end), ..self }
    }

    /// The piece that holds both, which cover the same times.
    pub fn hull(self, other: &Self) -> Self {
        let (start, end) = (self.start.hull(other.start), self.end.hull(other.end));
        Self { start, end, basis: self.basis.min(other.basis), ..self }
    }

    /// The area between its edges, in square seconds.
    #[inline]
    pub fn area(&self) -> f64 {
        (self.start.width() + self.end.width()).secs() / 2.0 * self.times.length().secs()
    }

    #[inline]
    pub fn touches(&self, next: &Self) -> bool {
        self.times.high == next.times.low
    }

    /// One piece that holds all of a run, which is not empty.
    pub fn around(run: &[Self]) -> Self {
        let (first, last) = (&run[0], &run[run.len() - 1]);
        // In nanoseconds from the first corner. Thinning a long history spends its time here.
        let since = |time: Timestamp| (time - first.times.low).nanos() as f64;
        let above = |edge: Span| (edge - first.start.low).nanos() as f64;
        let corners = |piece: &Self| {
            [(piece.times.low, piece.start), (piece.times.high, piece.end)]
                .map(|(time, edges)| [since(time), above(edges.low), above(edges.high)])
        };
        // The slope from one half's mean to the other's ignores a slow exchange at either end.
        let sum = |half: &[Self]| {
            let corners = half.iter().flat_map(corners);
            corners.fold([0.0; 2], |sum, [time, low, high]| {
                [sum[0] + time, sum[1] + (low + high) / 2.0]
            })
        };
        let [early, late] = [&run[..run.len().div_ceil(2)], &run[run.len() / 2..]].map(sum);
        let slope = (late[1] - early[1]) / (late[0] - early[0]).max(1.0);
        let (mut lowest, mut highest) = (f64::INFINITY, f64::NEG_INFINITY);
        let mut all = Self { times: first.times.including(last.times.high), ..*first };
        for piece in run {
            for [time, low, high] in corners(piece) {
                (lowest, highest) =
                    (lowest.min(low - slope * time), highest.max(high - slope * time));
            }
            all.basis = all.basis.max(piece.basis);
            all.root_distance = all.root_distance.zip(piece.root_distance).map(|(a, b)| a.max(b));
        }
        let edges = |time: f64| {
            let edge =
                |start: f64| first.start.low + Span::from_nanos((start + slope * time) as i64);
            Bounds { low: edge(lowest), high: edge(highest) }
        };
        Self { start: edges(0.0), end: edges(since(last.times.high)), ..all }
    }

    /// The area that the bounds gain if this piece stands for all of `run`.
    pub fn gain_over(&self, run: &[Self]) -> f64 {
        let admitted = |piece: &Self| {
            piece.area()
                + 2.0 * piece.root_distance.unwrap_or_default().secs() * piece.times.length().secs()
        };
        admitted(self) - run.iter().map(admitted).sum::<f64>()
    }

    /// Whether one piece may stand for it and the next.
    fn is_like(&self, next: &Self) -> bool {
        self.touches(next)
            && !next.follows_loss
            && self.root_distance.is_some() == next.root_distance.is_some()
            && (self.basis == Basis::Extrapolated) == (next.basis == Basis::Extrapolated)
    }
}

impl Merge for Piece {
    fn merged(&self, next: &Self) -> Option<(Self, f64)> {
        let both = self.is_like(next).then(|| Self::around(&[*self, *next]))?;
        Some((both, both.gain_over(&[*self, *next])))
    }
}

impl Band {
    /// The runs of pieces between the gaps.
    pub fn stretches(&self) -> impl DoubleEndedIterator<Item = &[Piece]> {
        self.0.chunk_by(Piece::touches)
    }

    /// The pieces that overlap these times.
    pub fn during(&self, times: Bounds<Timestamp>) -> &[Piece] {
        let rest = &self.0[self.0.partition_point(|piece| piece.times.high <= times.low)..];
        &rest[..rest.partition_point(|piece| piece.times.low < times.high)]
    }

    /// The value that half of its time stays under.
    pub fn typical(&self, of: impl Fn(&Piece) -> Span) -> Span {
        let all: TimeSet = self.0.iter().map(|piece| piece.times).collect();
        let at = |time| self.0.get(self.0.partition_point(|piece| piece.times.high < time));
        let values = all.instants(MEDIAN_SAMPLES.min(self.0.len() * 2)).filter_map(at).map(of);
        median(&mut values.collect::<Vec<_>>()).unwrap_or_default()
    }

    /// With one piece for up to `longest` measured ones, wherever that widens them by no more than
    /// [`STRAIGHTENING`]. The last before a gap stays as it is, as it may be the present.
    pub fn straightened(&self, longest: usize) -> Self {
        fn add(run: &[Piece], band: &mut Vec<Piece>) {
            if let [only] = run {
                return band.push(*only);
            }
            let one = Piece::around(run);
            let share =
                if one.times.length() <= USUAL_POLL { BRIEF_STRAIGHTENING } else { STRAIGHTENING };
            if one.gain_over(run) <= one.area() * share {
                return band.push(one);
            }
            let (early, late) = run.split_at(run.len() / 2);
            add(early, band);
            add(late, band);
        }
        let mut band = Vec::new();
        let are_plain = |a: &Piece, b: &Piece| {
            a.is_like(b) && (a.basis, b.basis) == (Basis::Measured, Basis::Measured)
        };
        for run in self.0.chunk_by(are_plain) {
            let (earlier, last) = run.split_at(run.len() - 1);
            earlier.chunks(longest).for_each(|block| add(block, &mut band));
            band.extend(last);
        }
        Self(band)
    }

    /// Cuts the bands wherever a piece begins or ends, and visits each cut's pieces with their bands' places.
    pub fn side_by_side<'a>(
        bands: impl Iterator<Item = &'a Self>,
        mut visit: impl FnMut(Bounds<Timestamp>, &[(usize, Piece)]),
    ) {
        let mut waiting: Vec<(usize, &[Piece])> =
            bands.map(|band| &band.0[..]).enumerate().collect();
        let ends =
            waiting.iter().flat_map(|band| band.1).flat_map(|one| [one.times.low, one.times.high]);
        let (mut instants, mut begun, mut here): (Vec<_>, _, _) =
            (ends.collect(), Vec::new(), Vec::new());
        instants.sort();
        instants.dedup();
        waiting.retain(|(_, pieces)| !pieces.is_empty());
        waiting.sort_by_key(|(_, pieces)| std::cmp::Reverse(pieces[0].times.low));
        for times in instants.windows(2).map(|pair| Bounds { low: pair[0], high: pair[1] }) {
            begun.extend(std::iter::from_fn(|| {
                waiting.pop_if(|band| band.1[0].times.low <= times.low)
            }));
            here.clear();
            begun.retain_mut(|(place, pieces)| {
                if pieces[0].times.low <= times.low {
                    here.push((*place, pieces[0].during(times)));
                    *pieces = &pieces[usize::from(pieces[0].times.high == times.high)..];
                }
                !pieces.is_empty()
            });
            visit(times, &here);
        }
    }

    pub fn times(&self) -> Option<Bounds<Timestamp>> {
        Some(self.0.first()?.times.hull(self.0.last()?.times))
    }

    /// The times from the first exchange of each stretch to its last.
    pub fn measured(&self) -> TimeSet {
        let extent = |stretch: &[Piece]| {
            let measured = stretch.iter().filter(|piece| piece.basis != Basis::Extrapolated);
            measured.map(|piece| piece.times).reduce(Bounds::hull)
        };
        TimeSet(self.stretches().filter_map(extent).collect())
    }

    /// The sum of two bands, where both exist. The pieces keep this one's other fields.
    pub fn plus(&self, other: &Self) -> Self {
        let sum = |own: &Piece, other: &Piece| {
            let times = own.times.within(other.times);
            let (own, other) = (own.during(times), other.during(times));
            Piece { start: own.start.plus(other.start), end: own.end.plus(other.end), ..own }
        };
        let sums =
            self.0.iter().flat_map(|own| other.during(own.times).iter().map(|x| sum(own, x)));
        Self(sums.collect())
    }

    /// Leaves at most `most` pieces, and only ever widens the band.
    pub fn thin(&mut self, most: usize) {
        merge::down_to(most, &mut self.0);
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::testing::{at, ms};

    #[test]
    fn thinning_only_widens_and_closes_no_gap() {
        let mut random = rand_pcg::Pcg64::seed_from_u64(1);
        let mut piece = |second: f64| {
            let centre = second * 0.3 + if second > 700.0 { 500.0 } else { 0.0 };
            let mut edge = |sign: f64| ms(centre + sign * random.random_range(1.0..3.0));
            let bounds = Bounds { low: edge(-1.0), high: edge(1.0) };
            Piece::level(Bounds { low: at(second), high: at(second + 1.0) }, bounds)
        };
        let whole = Band((0..1_000).filter(|s| s % 300 < 280).map(|s| piece(s.into())).collect());
        let mut thinned = whole.clone();
        for most in [200, 40, 8] {
            thinned.thin(most);
            assert!(thinned.0.len() <= most && thinned.stretches().count() == 4);
            for piece in &whole.0 {
                let [around] = thinned.during(piece.times) else { panic!("{piece:?} was cut") };
                let around = around.during(piece.times).map(|edges| edges.widened(ms(1e-5)));
                assert_eq!(around.start.hull(piece.start), around.start);
                assert_eq!(around.end.hull(piece.end), around.end);
            }
        }
    }
}
