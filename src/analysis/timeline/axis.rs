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
        let (mut shift, mut last_gap) = (Span::ZERO, Span::ZERO);
        // Packets that cross in flight are in neither clock's order, so each kind keeps its own.
        let mut previous: [Option<(&Reading, Span)>; 2] = [None; 2];
        for reading in readings {
            let previous = &mut previous[usize::from(reading.delay(Direction::Reverse).is_some())];
            if let Some((before, old_shift)) = *previous {
                // A queue can move a reply's arrival, but not its request's departure as well.
                let gaps = [reading.time - before.time, reading.end() - before.end()];
                let [least, most] =
                    [gaps[0].min(gaps[1]), gaps[0].max(gaps[1])].map(|gap| gap + shift - old_shift);
                let elapsed = reading.remote_time() - before.remote_time();
                let leapt = least > SHORTEST_LEAP && least > last_gap.max(elapsed) * LEAP_RATIO;
                if elapsed >= Span::ZERO && (most < Span::ZERO || leapt) {
                    shift += elapsed - most;
                }
                last_gap = most;
            }
            *previous = Some((reading, shift));
            let middle = reading.time.midpoint(reading.end()) + shift;
            times.push(times.last().map_or(middle, |&last| middle.max(last + Span::from_nanos(1))));
            shifts.push(shift);
        }
        Self { times, shifts }
    }
}
