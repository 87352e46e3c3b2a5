//! What a clock's error and events show, and faults of the capture.

use crate::model::ClockName;
use crate::time::{Bounds, Skew, Span, Timestamp};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum ClockFact {
    /// `error` is the last if it still holds, and else the worst. `spell` is the latest or the worst.
    LocalOffset {
        error: Span,
        spell: Bounds<Timestamp>,
    },
    Stepped {
        size: Span,
        /// As the clock read then. It is an instant, unless it fell in a gap.
        times: Bounds<Timestamp>,
        /// Until every link had seen the clock's new course, on the time of its curve.
        aftermath: Bounds<Timestamp>,
        seen: StepSeen,
        error_before: Option<Span>,
    },
    Rate {
        rate: Skew,
    },
    StandsStill,
    Swings {
        size: Span,
        period: Option<Span>,
    },
    Scatters {
        size: Span,
    },
    Falseticker {
        error: Span,
        spell: Bounds<Timestamp>,
    },
    NoMajority {
        apart: Option<Span>,
        spell: Bounds<Timestamp>,
    },
    NoSources {
        spell: Bounds<Timestamp>,
        was_asked: bool,
        error_after: Option<Span>,
    },
    SourcesStepped {
        size: Span,
        moved: usize,
        all: usize,
        spell: Bounds<Timestamp>,
    },
    LeapTaken,
    LeapMissed {
        is_ahead: bool,
    },
    /// `local` is the other end, if nothing shows which of the two is wrong.
    WholeSeconds {
        size: Span,
        has_jumped: bool,
        local: Option<ClockName>,
    },
    AsymmetricLink {
        from: ClockName,
        to: ClockName,
        excess: Span,
    },
    WrongEpoch {
        date: Timestamp,
        weeks_behind: Option<u32>,
    },
    TimeZone {
        zone: Span,
        other: Option<ClockName>,
    },
    Timescale {
        offset: Span,
        name: &'static str,
        other: Option<ClockName>,
    },
    ClientOffset {
        offset: Span,
    },
    CoarseClock {
        tick: Span,
    },
    HiddenClocks {
        clients: usize,
    },
    SplitStamps {
        flight: Span,
    },
    MergedCaptures {
        apart: Span,
    },
}

/// Why a step is laid at the local clock's door.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum StepSeen {
    /// Its links to this many clocks showed it together.
    Together(usize),
    /// Its own timestamps ran backwards, or leapt far ahead of its source's.
    OwnStamps,
    /// It has one source, so either end may have moved.
    OneLink,
}
