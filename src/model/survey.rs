//! What `check` finds on the host itself, and what keeps it from asking a server.

use std::fmt;

use super::ClockName;
use crate::time::{Skew, Span, Timestamp};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Survey {
    pub host: ClockName,
    pub daemons: Vec<Daemon>,
    pub sight: Visibility,
    pub kernel: Option<KernelClock>,
    pub origin: Origin,
    /// A daemon that runs but gave no answer, and why.
    pub silent: Option<(&'static str, String)>,
    /// The files of the configuration.
    pub files: Vec<String>,
    /// A file of trusted certificates that cannot be read, and why.
    pub unreadable: Option<String>,
    /// Why there is no server to ask, if the configuration is the reason.
    pub lack: Option<WhyNoServers>,
}

/// Who named the servers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Origin {
    User,
    Daemon(&'static str),
    Configuration,
}

/// A running program that can set the system clock.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Daemon {
    pub name: &'static str,
    /// `None` for a part of the kernel.
    pub process: Option<u32>,
    /// Why it leaves the clock alone, if it does.
    pub idle: Option<&'static str>,
}

impl fmt::Display for Daemon {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)?;
        self.process.map_or(Ok(()), |id| write!(f, " (process {id})"))
    }
}

/// Which processes could be seen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Visibility {
    All,
    /// Those of a container, whose clock is its host's.
    Container,
    /// Only the user's own.
    Hidden,
    /// None: only Linux shows them as files.
    OtherSystem,
}

/// What the kernel was last told of its clock.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct KernelClock {
    pub is_synchronised: bool,
    pub max_error: Span,
    pub correction: Skew,
}

impl KernelClock {
    /// Each update lowers `max_error`, which then grows by 500 µs a second. So it stays under this with
    /// timesyncd's longest poll of 2048 s, while a dead daemon would look synchronised for 9 hours.
    const FRESH: Span = Span::from_secs(2);

    /// Whether something has lately told the kernel that it keeps the clock right.
    pub fn is_steered(self) -> bool {
        self.is_synchronised && self.max_error < Self::FRESH
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum WhyNoServers {
    NoConfiguration,
    NoServer,
    /// The daemon takes its time from a reference clock, or by PTP.
    OtherSource,
}

/// Why no time came from a server, where no packet shows it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Obstacle {
    #[default]
    Unresolved,
    /// The resolver did not answer in time.
    SlowResolver,
    NoRoute,
    /// This host's own firewall refused to let the packet out.
    Firewall,
    /// Its reply was not signed with the NTS key.
    Forged,
    KeyExchange(KeyFailure),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum KeyFailure {
    Refused,
    Silent,
    Untrusted,
    /// It may be from an authority whose certificate could not be read.
    UnreadableTrust,
    WrongName,
    /// The certificate has no subjectAltName, which rustls demands and chronyd does not.
    NoAltName,
    /// The certificate is good, but by this host's clock it is valid only before this time or after it.
    Expired(Timestamp),
    NotYetValid(Timestamp),
    /// It does not speak TLS 1.3, or has no kind of key that we know.
    Tls,
    /// It speaks TLS, but did not agree to the ALPN `ntske/1`.
    NotNts,
    /// It did not agree to NTPv4 as the next protocol.
    NoNtp,
    NoAlgorithm,
    /// The code of an Error record, or of a Warning record.
    Error(u16),
    Warning(u16),
    /// The type of a critical record that we do not know.
    UnknownRecord(u16),
    /// Its answer is cut short or garbled, or has no cookie.
    NoKeys,
}

/// A server that `check` was to ask.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Asked {
    pub name: ClockName,
    pub address: Option<ClockName>,
    pub is_nts: bool,
}

impl Asked {
    pub fn clock(&self) -> &ClockName {
        self.address.as_ref().unwrap_or(&self.name)
    }
}

impl Survey {
    pub fn steering(&self) -> impl Iterator<Item = &Daemon> {
        self.daemons.iter().filter(|daemon| daemon.idle.is_none())
    }
}
