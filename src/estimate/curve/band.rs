//! Bounds through time.

use crate::time::{Bounds, Skew, Span, TimeSet, Timestamp};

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

    /// One piece that holds all of a run, which is not empty.
    fn around(run: &[Self]) -> Self {
        let (first, last) = (&run[0], &run[run.len() - 1]);
        // The slope from one half's mean to the other's ignores a slow exchange at either end.
        let mean = |half: &[Self]| {
            let away = |piece: &Self| piece.middle().middle() - first.start.low;
            let sum = |part: &dyn Fn(&Self) -> Span| half.iter().map(part).sum::<Span>();
            let since = |piece: &Self| piece.times.middle() - first.times.low;
            [sum(&since), sum(&away)].map(|sum| sum / half.len() as i64)
        };
        let [early, late] = [&run[..run.len().div_ceil(2)], &run[run.len() / 2..]].map(mean);
        let slope = Skew::of(late[1] - early[1], late[0] - early[0]);
        let trend = |time: Timestamp| slope.over(time - first.times.low);
        let mut all = Self { times: first.times.including(last.times.high), ..*first };
        for piece in run {
            let ends = [(piece.start, piece.times.low), (piece.end, piece.times.high)];
            all.start =
                ends.iter().fold(all.start, |all, end| all.hull(end.0.moved(-trend(end.1))));
            all.basis = all.basis.max(piece.basis);
            all.root_distance = all.root_distance.zip(piece.root_distance).map(|(a, b)| a.max(b));
        }
        Self { end: all.start.moved(trend(last.times.high)), ..all }
    }
}

impl Band {
    /// The runs of pieces between the gaps.
    pub fn stretches(&self) -> impl DoubleEndedIterator<Item = &[Piece]> {
        self.0.chunk_by(|a, b| a.times.high == b.times.low)
    }

    /// The pieces that overlap these times.
    pub fn during(&self, times: Bounds<Timestamp>) -> &[Piece] {
        let rest = &self.0[self.0.partition_point(|piece| piece.times.high <= times.low)..];
        &rest[..rest.partition_point(|piece| piece.times.low < times.high)]
    }

    pub fn typical(&self, of: impl Fn(&Piece) -> Span) -> Span {
        super::noise::typical(self.0.len(), |index| of(&self.0[index]))
    }

    /// Cuts the bands wherever a piece begins or ends, and visits each cut's pieces with their bands' places.
    pub fn side_by_side<'a>(
        bands: impl Iterator<Item = &'a Self>,
        mut visit: impl FnMut(Bounds<Timestamp>, &[(usize, Piece)]),
    ) {
        let mut ahead: Vec<&[Piece]> = bands.map(|band| &band.0[..]).collect();
        let ends = ahead.iter().copied().flatten().flat_map(|one| [one.times.low, one.times.high]);
        let (mut instants, mut here): (Vec<_>, _) = (ends.collect(), Vec::new());
        instants.sort();
        instants.dedup();
        for times in instants.windows(2).map(|pair| Bounds { low: pair[0], high: pair[1] }) {
            here.clear();
            for (place, pieces) in ahead.iter_mut().enumerate() {
                if let Some(piece) = pieces.first().filter(|piece| piece.times.low <= times.low) {
                    here.push((place, piece.during(times)));
                    *pieces = &pieces[usize::from(piece.times.high == times.high)..];
                }
            }
            visit(times, &here);
        }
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

    /// Leaves at most `most` pieces, and only ever widens the band. No gap is closed, so if the gaps
    /// alone are too many, the oldest stretches go.
    pub fn thin(&mut self, most: usize) {
        if self.0.len() <= most {
            return;
        }
        let kept: usize = self.stretches().rev().take(most / 2).map(<[_]>::len).sum();
        self.0.drain(..self.0.len() - kept);
        let touch = |a: &Piece, b: &Piece| a.times.high == b.times.low;
        let kind = |piece: &Piece| (piece.basis, piece.root_distance.is_some());
        // A jump is kept apart from its neighbours for as long as there is room.
        let kinds = self.0.chunk_by(|a, b| touch(a, b) && kind(a) == kind(b)).count();
        let runs = self.0.chunk_by(|a, b| touch(a, b) && (kind(a) == kind(b) || kinds > most / 2));
        let longest =
            self.0.iter().map(|piece| piece.times.length()).sum::<Span>() / most as i64 * 4;
        let mut thinned = Vec::new();
        for mut run in runs {
            while let Some(first) = run.first() {
                let fits = |piece: &&Piece| piece.times.high - first.times.low <= longest;
                let (part, rest) = run.split_at(run.iter().take_while(fits).count().max(1));
                thinned.push(if let [only] = part { *only } else { Piece::around(part) });
                run = rest;
            }
        }
        self.0 = thinned;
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
