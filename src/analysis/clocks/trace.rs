//! A clock's estimate and bounds through time, as one list of straight parts.

use std::sync::{Arc, OnceLock};

use super::track::Track;
use crate::analysis::curve::Side;
use crate::analysis::publish::Lines;
use crate::estimate::curve::band::Piece;
use crate::estimate::curve::merge::{self, Merge};
use crate::time::{Bounds, Span, Timestamp};

#[derive(Clone, Copy, Debug)]
pub struct Part {
    pub piece: Piece,
    /// The estimate at its start and at its end.
    pub error: [Span; 2],
    /// Whether the piece bounds the true error. The estimate is then inside it.
    pub is_proven: bool,
}

impl Part {
    /// All of a track that was measured within these times.
    pub fn all(track: &Track, times: Bounds<Timestamp>, is_proven: bool) -> Vec<Self> {
        let mut parts: Vec<Self> = Vec::new();
        let Some(known) = track.error.times() else { return parts };
        let finest = if track.standing.is_rows { Span::ZERO } else { track.standing.noise / 8 };
        let error = track.error.clone().simplified(finest, usize::MAX);
        for &measured in &track.measured.within(times).0 {
            for piece in track.band.during(measured) {
                let times = piece.times.within(measured);
                let mut low = times.low;
                for high in error.between(times).iter().map(|knot| knot.time).chain([times.high]) {
                    let value = |time: Timestamp, side| {
                        error.knot_at(time.clamp(known.low, known.high), side)
                    };
                    let ends = value(low, Side::After)
                        .zip(value(high, Side::Before))
                        .filter(|_| low < high);
                    parts.extend(ends.map(|(start, end)| Self {
                        piece: piece.during(Bounds { low, high }),
                        error: [start.value, end.value],
                        is_proven,
                    }));
                    low = high;
                }
            }
        }
        if is_proven {
            keep_inside(&mut parts);
        }
        parts
    }

    pub fn times(&self) -> Bounds<Timestamp> {
        self.piece.times
    }

    pub fn error_at(&self, time: Timestamp) -> Span {
        let ([start, end], times) = (self.error, self.times());
        start + (end - start).scaled((time - times.low).ratio(times.length()))
    }

    pub fn during(&self, times: Bounds<Timestamp>) -> Self {
        let error = [times.low, times.high].map(|time| self.error_at(time));
        Self { piece: self.piece.during(times), error, ..*self }
    }

    /// Its largest error within these times.
    pub fn worst(&self, times: Bounds<Timestamp>) -> Span {
        let [start, end] = [times.low, times.high].map(|time| self.error_at(time));
        if start.abs() > end.abs() { start } else { end }
    }

    /// When its estimate is beyond `limit`. `sign` says whether above it or below its negative.
    pub fn estimate_beyond(&self, sign: i64, limit: Span) -> Option<Bounds<Timestamp>> {
        self.times().above_zero(self.error.map(|error| error * sign - limit))
    }

    /// The same for all of its bounds.
    pub fn bounds_beyond(&self, sign: i64, limit: Span) -> Option<Bounds<Timestamp>> {
        let nearest = |bounds: Bounds<Span>| if sign > 0 { bounds.low } else { -bounds.high };
        self.times().above_zero([self.piece.start, self.piece.end].map(|end| nearest(end) - limit))
    }

    /// The same for any part of its bounds.
    pub fn may_be_beyond(&self, sign: i64, limit: Span) -> Option<Bounds<Timestamp>> {
        let furthest = |bounds: Bounds<Span>| if sign > 0 { bounds.high } else { -bounds.low };
        self.times().above_zero([self.piece.start, self.piece.end].map(|end| furthest(end) - limit))
    }
}

/// Where two parts meet, the estimate is kept inside both if it can be, or it would seem to step.
fn keep_inside(parts: &mut [Part]) {
    let inside = |error: Span, bounds: Bounds<Span>| error.max(bounds.low).min(bounds.high);
    for place in 1..parts.len() {
        let (before, after) = (parts[place - 1], parts[place]);
        if before.piece.touches(&after.piece) && before.error[1] == after.error[0] {
            let error = inside(after.error[0], before.piece.end.within(after.piece.start));
            (parts[place - 1].error[1], parts[place].error[0]) = (error, error);
        }
    }
    for Part { piece, error, .. } in parts {
        *error = [inside(error[0], piece.start), inside(error[1], piece.end)];
    }
}

/// The cost is what the bounds gain, and how far the estimate moves for as long as a usual part lasts.
#[derive(Clone, Copy)]
struct Thinned {
    part: Part,
    usual_length: Span,
}

impl Merge for Thinned {
    fn merged(&self, Self { part: next, .. }: &Self) -> Option<(Self, f64)> {
        let this = &self.part;
        if !this.piece.touches(&next.piece) || this.is_proven != next.is_proven {
            return None;
        }
        let both = [this.piece, next.piece];
        let part =
            Part { piece: Piece::around(&both), error: [this.error[0], next.error[1]], ..*this };
        let joint = part.error_at(next.times().low);
        let moved = (joint - this.error[1]).abs().max((joint - next.error[0]).abs());
        let cost = part.piece.gain_over(&both) + moved.secs() * self.usual_length.secs();
        Some((Self { part, ..*self }, cost))
    }
}

/// Leaves about `most` parts, and the last as it is.
pub fn thin(parts: &mut Vec<Part>, most: usize) {
    let Some((last, earlier)) = parts.split_last().filter(|_| parts.len() > most) else { return };
    let usual_length = earlier.iter().map(|part| part.times().length()).sum::<Span>() / most as i64;
    let mut thinned: Vec<_> = earlier.iter().map(|&part| Thinned { part, usual_length }).collect();
    merge::down_to(most, &mut thinned);
    *parts = thinned.iter().map(|one| one.part).chain([*last]).collect();
}

/// A past, which is thinned and shared between copies, and a tail.
#[derive(Clone, Default)]
pub struct Trace {
    past: Option<Arc<Past>>,
    tail: Vec<Part>,
}

#[derive(Clone, Default)]
struct Past {
    parts: Vec<Part>,
    /// As it was last published, for all the copies. There is one for each way of doing that.
    published: [OnceLock<Lines>; 4],
}

impl Trace {
    pub fn of(mut parts: Vec<Part>) -> Self {
        parts.shrink_to_fit();
        Self { past: None, tail: parts }
    }

    /// `parts` come after all that it has.
    pub fn extend(&mut self, mut parts: Vec<Part>, most: usize) {
        // Each window takes the middle of its own sources, so two may differ by a little where they meet.
        if let Some((last, first)) =
            self.last().zip(parts.first_mut()).filter(|(a, b)| a.piece.touches(&b.piece))
        {
            let start = first.piece.start;
            first.error[0] = if first.is_proven {
                last.error[1].max(start.low).min(start.high)
            } else {
                last.error[1]
            };
        }
        // A piece that proves nothing only has to remember how far thinning has moved the estimate.
        for Part { piece, error, .. } in parts.iter_mut().filter(|part| !part.is_proven) {
            [piece.start, piece.end] = error.map(|error| Bounds::ZERO.moved(error));
        }
        thin(&mut parts, most);
        self.tail.extend(parts);
    }

    /// Makes the tail part of the past.
    pub fn settle(&mut self, most: usize) {
        if !self.tail.is_empty() {
            let tail = std::mem::take(&mut self.tail);
            let past = self.edit();
            past.reserve_exact(tail.len());
            past.extend(tail);
            if past.len() > most {
                thin(past, most * 3 / 4);
            }
        }
    }

    fn edit(&mut self) -> &mut Vec<Part> {
        let past = Arc::make_mut(self.past.get_or_insert_default());
        past.published = Default::default();
        &mut past.parts
    }

    pub fn move_by(&mut self, by: Span) {
        self.edit().iter_mut().for_each(|part| part.piece.times = part.times().moved(by));
    }

    /// The past and the tail.
    pub fn halves(&self) -> [&[Part]; 2] {
        [self.past.as_ref().map_or(&[], |past| &past.parts), &self.tail]
    }

    /// What `publish` makes of the past. It is kept under the number `way` until the past changes.
    pub fn published(&self, way: usize, publish: impl FnOnce(&[Part]) -> Lines) -> Option<&Lines> {
        self.past.as_ref().map(|past| past.published[way].get_or_init(|| publish(&past.parts)))
    }

    pub fn last(&self) -> Option<Part> {
        self.halves().into_iter().flatten().next_back().copied()
    }

    /// `None` in a gap.
    pub fn at(&self, time: Timestamp) -> Option<&Part> {
        self.halves().into_iter().find_map(|parts| part_at(parts, time))
    }
}

pub fn part_at(parts: &[Part], time: Timestamp) -> Option<&Part> {
    parts
        .get(parts.partition_point(|part| part.times().high < time))
        .filter(|part| part.times().low <= time)
}
