//! What a daemon logged.

use crate::model::{ClockName, Disturbance, Exit, Lacking, PortFailure, Rejection};
use crate::time::{Bounds, Skew, Span, Timestamp};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum LogFact {
    LoggedStep {
        size: Option<Span>,
        at_start: bool,
        /// That of a clock which would need these steps.
        rate: Option<Skew>,
    },
    LoggedOutage(Lacking),
    LoggedExit(Exit),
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
    /// Why a daemon did not use this source.
    Rejected(Rejection),
    /// It finds the server this much further ahead than the other monitors do.
    WrongMonitor {
        apart: Span,
    },
    /// A time without a row, and the clock's error in the next.
    LogPauses {
        spell: Bounds<Timestamp>,
        error_after: Option<Span>,
    },
}
