//! What is wrong on this host, or on the way to its servers.

use crate::model::{ClockName, Connection, Daemon, Lack, Obstacle, Sight};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum HostFact {
    /// `idle` is one that runs, but leaves the clock alone.
    NoDaemon {
        idle: Option<Daemon>,
        sight: Sight,
    },
    SeveralDaemons(Vec<Daemon>),
    NoServers {
        lack: Lack,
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
