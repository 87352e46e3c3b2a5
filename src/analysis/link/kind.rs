//! What a link's samples are.

use crate::model::Timing;

/// Each kind gets only the analysis that applies to it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum LinkKind {
    /// Delays between two clocks, in one direction or in both.
    #[default]
    Delays,
    /// A daemon's filtered offsets with their round trips. They have no bounds.
    Estimates,
    /// A daemon's offsets alone. They show no path either.
    Offsets,
    /// Round trips on the local clock. They show no other clock.
    RoundTrips,
}

impl LinkKind {
    pub fn of(timing: &Timing) -> Self {
        match timing {
            Timing::RoundTrip(_) => Self::RoundTrips,
            Timing::Offset(offset) if offset.round_trip.is_none() => Self::Offsets,
            Timing::Offset(offset) if !offset.is_bounded => Self::Estimates,
            _ => Self::Delays,
        }
    }

    pub fn has_clock(self) -> bool {
        self != Self::RoundTrips
    }

    /// Whether each offset stands as it was logged, whatever a fit makes of it.
    pub fn is_rows(self) -> bool {
        matches!(self, Self::Estimates | Self::Offsets)
    }

    pub fn has_path(self) -> bool {
        self != Self::Offsets
    }

    /// Whether there are delays in each direction to queue, and a fit to test against them.
    pub fn has_delays(self) -> bool {
        self.has_clock() && self.has_path()
    }
}
