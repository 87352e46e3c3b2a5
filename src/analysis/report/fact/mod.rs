//! The condition that a finding names, as plain data. Its clock and its spells are in the finding itself.

mod clock;
mod host;
mod log;
mod ntp;
mod path;
mod ptp;

use std::mem::discriminant;

pub(crate) use clock::{ClockFact, StepSeen};
pub(crate) use host::{DaemonFact, Difference, HostFact};
pub(crate) use log::LogFact;
pub(crate) use ntp::{Feature, NtpFact, Smear};
pub(crate) use path::{Between, PathFact};
pub(crate) use ptp::{Grandmaster, PtpFact, Refusal};

/// Errors and offsets are positive when the finding's clock is ahead.
#[derive(Clone, Debug, PartialEq, derive_more::From)]
pub(crate) enum Fact {
    Clock(ClockFact),
    Ntp(NtpFact),
    Ptp(PtpFact),
    Path(PathFact),
    Log(LogFact),
    Host(HostFact),
    /// With the daemon's name.
    Daemon(&'static str, DaemonFact),
}

impl Fact {
    /// Whether the two have one cause and one remedy, whatever their figures.
    pub fn is_like(&self, other: &Self) -> bool {
        use HostFact::Hindered;
        use NtpFact::{Kiss, NoReply, SelectiveLoss};
        match (self, other) {
            (Self::Ntp(a), Self::Ntp(b)) => match (a, b) {
                (NoReply { cause: a, .. }, NoReply { cause: b, .. }) => {
                    a.map(|a| a.0) == b.map(|b| b.0)
                }
                (Kiss { code: a, .. }, Kiss { code: b, .. }) => a == b,
                (SelectiveLoss { by: a, .. }, SelectiveLoss { by: b, .. }) => a == b,
                _ => discriminant(a) == discriminant(b),
            },
            (
                Self::Host(Hindered { obstacle: a, .. }),
                Self::Host(Hindered { obstacle: b, .. }),
            ) => a == b,
            (Self::Host(a), Self::Host(b)) => discriminant(a) == discriminant(b),
            (Self::Clock(a), Self::Clock(b)) => discriminant(a) == discriminant(b),
            (Self::Path(a), Self::Path(b)) => discriminant(a) == discriminant(b),
            (Self::Ptp(a), Self::Ptp(b)) => discriminant(a) == discriminant(b),
            (Self::Log(a), Self::Log(b)) => discriminant(a) == discriminant(b),
            _ => false,
        }
    }
}
