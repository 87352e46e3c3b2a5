//! What a daemon logged.

use crate::model::{ClockName, Disturbance, Lacking, PortFailure};
use crate::time::{Bounds, Skew, Span, Timestamp};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum LogFact {
    LoggedStep {
        size: Option<Span>,
        at_start: bool,
        /// That of a clock which would need these steps.
        rate: Option<Skew>,
    },
    /// It still has none.
    LoggedLostSource(Lacking),
    /// It has one again.
    LoggedOutage {
        lacking: Lacking,
        longest: Span,
    },
    /// The largest, with the sign of the clock's error.
    LoggedJump {
        size: Span,
    },
    LoggedRate {
        rate: Skew,
    },
    LoggedError {
        error: Span,
    },
    ServoFrequency {
        correction: Skew,
    },
    DecadesBehind {
        by: Span,
        other: ClockName,
    },
    LoggedNewMaster {
        old: ClockName,
        new: ClockName,
    },
    LoggedPeaks {
        size: Span,
    },
    PortFault(Option<PortFailure>),
    LoggedDisturbance(Disturbance),
    LoggedFalseticker,
    /// It finds the server this much further ahead than the other monitors do.
    WrongMonitor {
        apart: Span,
    },
    /// The longest time without a row.
    LogPauses {
        spell: Bounds<Timestamp>,
    },
}
