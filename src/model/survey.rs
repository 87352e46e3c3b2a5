//! What `check` finds on the host itself, and what keeps it from asking a server.

use super::ClockName;
use crate::time::{Skew, Span, Timestamp};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Survey {
    pub host: ClockName,
    pub daemons: Vec<Daemon>,
    pub sight: Sight,
    pub kernel: Option<KernelClock>,
    /// The files that the servers were read from.
    pub files: Vec<String>,
    /// A file of trusted certificates that cannot be read, and why.
    pub unreadable: Option<String>,
    /// Why there is no server to ask, if the configuration is the reason.
    pub lack: Option<Lack>,
}

/// A running program that can set the system clock.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Daemon {
    pub name: &'static str,
    pub process: u32,
    /// Why it leaves the clock alone, if it does.
    pub idle: Option<&'static str>,
}

/// Which processes could be seen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Sight {
    All,
    /// Those of a container, whose clock is its host's.
    Container,
    /// Only the user's own.
    Hidden,
}

/// What the kernel was last told of its clock.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct KernelClock {
    pub is_synchronised: bool,
    pub max_error: Span,
    pub correction: Skew,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Lack {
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

impl Survey {
    pub fn steering(&self) -> impl Iterator<Item = &Daemon> {
        self.daemons.iter().filter(|daemon| daemon.idle.is_none())
    }
}
