//! What one line of a daemon's log says.

use super::{Host, LinkKey, Protocol};
use crate::time::{Skew, Span};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Logged {
    Row(Row),
    /// The offsets of a stretch, without their sign.
    Summary {
        rms: Span,
        max: Span,
        correction: Skew,
    },
    Starts,
    HasSource,
    Lacks(Lacking),
    /// It had a source until now.
    LosesSource,
    /// It replaced a source that gave no time.
    ReplacedSource,
    /// It is a PTP grandmaster, and needs no master.
    Leads,
    Ends(Exit),
    /// With `may_be_first`, the line does not rule out that the daemon has only just started.
    Stepped {
        size: Option<Span>,
        may_be_first: bool,
    },
    /// It found its clock this far ahead, and logs that only when it is much.
    WrongBy(Span),
    Remark(Remark),
}

/// One offset that the daemon steered by.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Row {
    pub source: Host,
    pub protocol: Protocol,
    /// How far its clock is ahead of that source.
    pub ahead: Span,
    /// The frequency correction that it then applies. A positive one speeds the clock up.
    pub correction: Skew,
    pub servo: Servo,
}

impl Row {
    pub fn locked(link: LinkKey, ahead: Span, correction: Skew) -> Self {
        Self {
            source: link.remote,
            protocol: link.protocol,
            ahead,
            correction,
            servo: Servo::Locked,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Servo {
    Unlocked,
    /// It steps the clock by this offset.
    Steps,
    Locked,
    Holdover,
}

/// Why a daemon ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Exit {
    /// It was told to.
    Asked,
    /// ntpd found an error beyond its panic threshold.
    Panic,
    /// chronyd found one beyond `maxchange`.
    MaxChange,
    /// It met a fatal error, or no longer answers its own client.
    Failure,
}

/// A message that says nothing of the daemon's state.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Remark {
    /// Its clock runs this fast, which is more than it can correct.
    BadRate(Skew),
    NewMaster {
        old: Host,
        new: Host,
    },
    PortFault(Option<PortFailure>),
    /// Something kept it from steering its clock as it meant to.
    Disturbed(Disturbance),
    /// It cannot use this source.
    Rejects(Host, Rejection),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Rejection {
    /// It disagrees with the majority.
    Falseticker,
    /// Its root distance is over this limit.
    TooDistant(Span),
    KeyExchange(NtsFailure),
}

/// How far an NTS key exchange came.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum NtsFailure {
    NoConnection,
    /// By the host's clock, the certificate has expired or is not valid yet.
    CertificateDates,
    Certificate,
    /// TLS failed for another reason, or the answer was not NTS.
    Protocol,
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

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Disturbance {
    /// linuxptp's clockcheck cannot tell a jump from a gross rate.
    JumpOrRate,
    /// The frequency was not the one that the daemon had set.
    Frequency,
    /// The kernel did not let it set the clock.
    Refused,
    /// ptp4l's servo began again. That is ordinary once or twice, after a step or with a new master.
    LostLock,
}

/// What ptp4l logged just before a port went FAULTY.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum PortFailure {
    TransmitTimestamp,
    LinkDown,
    Send,
    /// A Pdelay_Resp came that it had not asked for, or came twice.
    PeerResponse,
}
