//! A time axis that keeps running when the local clock does not.
//!
//! When the local clock steps back, its times are no longer sorted, and when it leaps forward by
//! years, no line can be carried across. The remote clock says how long it really took.

use crate::analysis::samples::reading::Reading;
use crate::model::Direction;
use crate::time::{Span, Timestamp};
use crate::tuning::{LEAP_RATIO, SHORTEST_LEAP};

pub(super) struct Axis {
    /// The middle of each reading. Strictly increasing.
    pub times: Vec<Timestamp>,
    /// Axis time minus local time, at each reading.
    pub shifts: Vec<Span>,
}

impl Axis {
    pub fn new(readings: &[Reading]) -> Self {
        let (mut times, mut shifts) =
            (Vec::with_capacity(readings.len()), Vec::with_capacity(readings.len()));
        let mut leaps = Leaps::default();
        for reading in readings {
            let shift = leaps.shift(reading);
            let middle = reading.time.midpoint(reading.end()) + shift;
            times.push(times.last().map_or(middle, |&last| middle.max(last + Span::from_nanos(1))));
            shifts.push(shift);
        }
        Self { times, shifts }
    }
}

/// Adds up the local clock's leaps, one reading at a time.
#[derive(Clone, Default)]
pub struct Leaps {
    /// The last reading's first, last and remote time, and its shift. Packets that cross in flight are in
    /// neither clock's order, so each kind keeps its own.
    previous: [Option<([Timestamp; 3], Span)>; 2],
    shift: Span,
    last_gap: Span,
}

impl Leaps {
    /// Axis time minus local time, at the next reading.
    #[inline]
    pub fn shift(&mut self, reading: &Reading) -> Span {
        let times = [reading.time, reading.end(), reading.remote_time()];
        let previous = &mut self.previous[usize::from(reading.delay(Direction::Reverse).is_some())];
        if let Some((before, old_shift)) = *previous {
            // A queue can move a reply's arrival, but not its request's departure as well.
            let [start, end, elapsed] = [0, 1, 2].map(|which| times[which] - before[which]);
            let [least, most] =
                [start.min(end), start.max(end)].map(|gap| gap + self.shift - old_shift);
            let leapt = least > SHORTEST_LEAP && least > self.last_gap.max(elapsed) * LEAP_RATIO;
            if elapsed >= Span::ZERO && (most < Span::ZERO || leapt) {
                self.shift += elapsed - most;
            }
            self.last_gap = most;
        }
        *previous = Some((times, self.shift));
        self.shift
    }
}
