//! Finding each reading's segment, and its delays with the clock error removed.

use super::reading::Reading;
use crate::analysis::report::Segment;
use crate::model::Direction;
use crate::time::{Span, Timestamp};

/// Walks a link's segments in step with its readings. A lookup by time would not do: after the
/// local clock steps back, one time belongs to two segments.
#[derive(Clone, Copy)]
pub(crate) struct Cursor<'a> {
    segments: &'a [Segment],
    index: usize,
}

/// One sample, three ways.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Delay {
    pub time: Timestamp,
    pub direction: Direction,
    /// The index of its segment.
    pub segment: usize,
    /// As measured.
    pub raw: Span,
    /// Less the offset.
    pub corrected: Option<Span>,
    /// Less the floor.
    pub queueing: Option<Span>,
}

impl<'a> Cursor<'a> {
    pub fn new(segments: &'a [Segment]) -> Self {
        Self { segments, index: 0 }
    }

    /// Readings must come in the order in which they were taken.
    #[inline]
    pub fn seek(&mut self, reading: &Reading) -> Option<&'a Segment> {
        let distance = |segment: &Segment| {
            let residual = |d| Some(segment.edges.floor(d)?.residual(reading.point(d)?).abs());
            Direction::BOTH.into_iter().filter_map(residual).max()
        };
        let time = reading.time.midpoint(reading.end());
        while let [this, next, ..] = &self.segments[self.index..] {
            // Where the local clock stepped, the segments do not meet and time cannot decide.
            let moved_on = if next.start == this.end {
                time > this.end
            } else {
                distance(next) < distance(this)
            };
            if !moved_on {
                break;
            }
            self.index += 1;
        }
        self.segments.get(self.index)
    }

    pub fn delays(&mut self, reading: &Reading) -> impl Iterator<Item = Delay> + use<'a> {
        let (segment, index, reading) = (self.seek(reading), self.index, *reading);
        Direction::BOTH.into_iter().filter_map(move |direction| {
            let point = reading.point(direction)?;
            let floor = segment.and_then(|segment| segment.edges.floor(direction));
            let offset = segment.and_then(|segment| segment.offset_at(point.time));
            Some(Delay {
                time: point.time,
                direction,
                segment: index,
                raw: point.delay,
                corrected: offset.map(|offset| point.delay - direction.signed(offset)),
                queueing: floor.map(|floor| floor.residual(point) + reading.rounding()),
            })
        })
    }
}
