//! What is wrong on this host, or on the way to its servers.

use crate::model::{ClockName, Connection, Daemon, Obstacle, Visibility, WhyNoServers};
use crate::time::Span;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum HostFact {
    /// `idle` is one that runs, but leaves the clock alone.
    NoDaemon {
        idle: Option<Daemon>,
        sight: Visibility,
    },
    /// No program that steers can be seen, but the kernel or the daemon itself says that there is one.
    UnseenDaemon {
        answered: Option<&'static str>,
        idle: Option<Daemon>,
    },
    SeveralDaemons(Vec<Daemon>),
    NoServers {
        lack: WhyNoServers,
        file: Option<String>,
    },
    /// `is_our_clock` if a certificate is valid by the right time.
    Hindered {
        obstacle: Obstacle,
        server: ClockName,
        is_our_clock: bool,
    },
    KeyExchangesOnly {
        outcome: Connection,
    },
    AllSilent {
        servers: usize,
        is_common: bool,
    },
}

/// What is wrong with what the local daemon believes.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum DaemonFact {
    /// `young` is its age, if it has only just started.
    Unsynchronised {
        young: Option<Span>,
    },
    /// Those of its servers that answer us, but not it.
    Unreached {
        missed: Vec<ClockName>,
        servers: usize,
        differences: Vec<Difference>,
    },
    TooFewSources {
        needed: usize,
        reached: usize,
    },
    /// Both are this host's error.
    RuledOut {
        believed: Span,
        measured: Span,
    },
}

/// How a daemon's requests differ from ours.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Difference {
    /// It sends none.
    Offline,
    Unresolved,
    /// It sends none to so many, and does not say which.
    SomeOffline(u16),
    Key(u32),
    SourcePort(u16),
}
