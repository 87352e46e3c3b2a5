//! What a daemon's log says besides offsets.

use super::Host;
use crate::time::{Skew, Span, Timestamp};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Logged {
    Starts,
    HasSource,
    Lacks(Lacking),
    /// It is a PTP grandmaster, and needs no master.
    Leads,
    /// `started` is when the daemon did, if this is the step that it makes at start-up.
    Stepped {
        size: Option<Span>,
        started: Option<Timestamp>,
    },
    /// It found its clock this far ahead, and logs that only when it is much.
    WrongBy(Span),
    /// The correction that it applies. A positive one speeds the clock up.
    Frequency(Skew),
    /// The offsets of a stretch, without their sign.
    Summary {
        rms: Span,
        max: Span,
    },
    NewMaster {
        old: Host,
        new: Host,
    },
    PortFault(Option<PortFailure>),
    /// Its measurements are taken to be right.
    IsMonitor,
}

/// Why a daemon is not steering its clock.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Lacking {
    Server,
    Majority,
    Master,
    /// ts2phc has no valid time for its pulse.
    Pulse,
    /// linuxptp's servo measures, but stays in state s0.
    Lock,
}

/// What ptp4l logged just before a port went FAULTY.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum PortFailure {
    TransmitTimestamp,
    LinkDown,
    Send,
}
