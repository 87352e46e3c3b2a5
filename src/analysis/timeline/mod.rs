//! The story of one link: its straight segments, and what happened between them.
//!
//! A round trip does not depend on the clocks, so the path's story is read first, from round trips
//! alone. An exchange whose round trip is `q` above the floor then fixes the offset to within
//! `q / 2`: it is a *gate* that the offset passed through. Queueing only widens gates, so it cannot
//! fake a clock event. The clock changed where no straight line passes through the gates.
//!
//! The result is a pure function of the readings, so it is the same live and offline.

mod axis;
mod borders;
mod congestion;
mod dips;
mod drift;
mod events;
mod fit;
mod joints;
mod ladder;
mod marching;
mod noise;
mod one_way;
mod paths;
mod segments;
mod slopes;
#[cfg(test)]
mod tests;

use std::ops::Range;

pub(super) use segments::Detour;

use self::fit::Fitter;
use self::joints::Joint;
use self::ladder::{Ladder, Sides};
use super::reading::Reading;
use super::report::{Event, PerDirection, Segment};
use super::settings::TimelineSettings;
use crate::estimate::reliability::Outcome;
use crate::time::{Bounds, Skew, Span, Timestamp};

/// The readings still open to analysis, and what is known of those before them.
#[derive(Clone, Default)]
pub(super) struct Window {
    pub readings: Vec<Reading>,
    /// Readings before this index are only the floor of the segment that is still running.
    pub thinned: usize,
    /// When that segment started.
    pub start: Option<Timestamp>,
    /// The queueing that counted as congestion then.
    pub slow: Option<Span>,
    pub detour: Detour,
}

#[derive(Default)]
pub(super) struct Timeline {
    pub segments: Vec<Placed>,
    /// Each with the index of the first reading that it affects.
    pub events: Vec<(usize, Event)>,
    /// Readings that no fit used, in order.
    pub set_aside: Vec<usize>,
    /// Those among them that lie across the corridor from neighbours on both sides.
    pub impossible: Vec<usize>,
    /// The queueing that counts as congestion.
    pub slow: Option<Span>,
    pub offset: Option<Span>,
    pub offset_bounds: Option<Bounds<Span>>,
    pub skew_bounds: Option<Bounds<Skew>>,
    /// The test of the last segment.
    pub test: PerDirection<Outcome>,
}

/// A segment and its place in the window.
pub(super) struct Placed {
    pub segment: Segment,
    pub first_reading: usize,
    pub tolerance: Span,
    pub detour: Detour,
}

/// A run of rungs that one line passes through.
#[derive(Clone)]
struct Piece {
    rungs: Range<usize>,
    /// How it follows the piece before.
    joint: Joint,
    /// The noise that its gates allow for.
    tolerance: Span,
}

pub(super) fn analyse(window: &Window, settings: &TimelineSettings) -> Timeline {
    let mut ladder = Ladder::new(window);
    let regimes = match ladder.sides {
        Sides::Both => paths::regimes(&mut ladder, settings),
        Sides::One(direction) => vec![one_way::regime(&mut ladder, direction)],
    };
    let mut pieces = Vec::new();
    let mut kept = Vec::with_capacity(ladder.rungs.len());
    for regime in &regimes {
        let start = kept.len();
        kept.extend_from_slice(&ladder.rungs[regime.rungs.clone()]);
        let cores = marching::cores(&mut kept, start, regime.tolerance, &mut ladder.suspects);
        pieces.extend(joints::pieces(&kept, &cores, ladder.sides, regime.tolerance, settings));
    }
    ladder.rungs = kept;

    let mut fitter = Fitter::new(ladder, &pieces, settings);
    let (episodes, slow) = congestion::episodes(&mut fitter, &pieces, window.slow);
    let mut fits = drift::follow(&fitter, pieces);
    slopes::share(&fitter, &mut fits);
    let events = events::tell(&fitter, &fits, &episodes, settings);
    Timeline { slow, ..segments::timeline(&fitter, fits, events, window) }
}
