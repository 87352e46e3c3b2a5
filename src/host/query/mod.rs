//! Asking a time daemon what it believes, without root. Every question only reads. One file speaks each
//! daemon's protocol, and all give the same record.

mod chrony;
mod dbus;
mod ntpd;
mod ntpd_rs;
mod ptp4l;
#[cfg(test)]
mod tests;
mod timesyncd;
mod wire;

use std::io;
use std::net::IpAddr;
use std::time::Instant;

pub use self::ptp4l::Ptp4l;
use self::wire::Place;
pub use self::wire::Wire;
use super::config::{Configuration, Kind};
use crate::model::{Association, ClockName, Selection, Tracking};
use crate::time::{Span, Timestamp};

/// Real hosts have a few, and each costs a question.
const MOST_SOURCES: usize = 256;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Belief {
    pub tracking: Tracking,
    pub sources: Vec<Source>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Source {
    /// As it was configured. A pool's servers share one.
    pub name: String,
    pub address: Option<IpAddr>,
    pub port: Option<u16>,
    pub association: Association,
}

impl Source {
    pub fn clock(&self) -> ClockName {
        self.address.map_or_else(|| self.name.as_str().into(), ClockName::from)
    }
}

/// Which protocol a daemon speaks.
#[derive(Clone, Debug, PartialEq)]
pub enum Query {
    Chrony,
    Ntpd,
    Timesyncd,
    NtpdRs,
    Ptp4l(Ptp4l),
}

impl Query {
    /// Those that can be found without seeing their process. ntpd is last, as other servers on its port are silent.
    pub const OF_UNSEEN: [(Self, Kind); 3] = [
        (Self::Chrony, Kind::Chrony),
        (Self::Timesyncd, Kind::Timesyncd),
        (Self::Ntpd, Kind::Ntpd),
    ];

    pub fn daemon(&self) -> &'static str {
        match self {
            Self::Chrony => "chronyd",
            Self::Ntpd => "ntpd",
            Self::Timesyncd => "systemd-timesyncd",
            Self::NtpdRs => "ntpd-rs",
            Self::Ptp4l(_) => "ptp4l",
        }
    }

    fn places(&self, configuration: &Configuration) -> io::Result<Vec<Place>> {
        let habits = &configuration.habits;
        Ok(match self {
            Self::Chrony => match habits.command_port.unwrap_or(chrony::PORT) {
                0 => return Err(io::Error::other("it has cmdport 0")),
                port => Place::loopback(port),
            },
            Self::Ntpd => Place::loopback(crate::decode::ntp::PORT),
            Self::Timesyncd => vec![Place::Stream(dbus::system_bus())],
            Self::NtpdRs => match &habits.socket {
                Some(path) => vec![Place::Stream(path.clone())],
                None => return Err(io::Error::other("it has no observation-path")),
            },
            Self::Ptp4l(Ptp4l { socket: Some(path), .. }) => vec![Place::Datagrams(path.clone())],
            Self::Ptp4l(_) => ptp4l::SOCKETS.map(|path| Place::Datagrams(path.into())).into(),
        })
    }

    /// The whole conversation.
    pub fn ask(&self, wire: &mut dyn Wire, configuration: &Configuration) -> io::Result<Belief> {
        let mut belief = match self {
            Self::Chrony => chrony::ask(wire),
            Self::Ntpd => ntpd::ask(wire, configuration.is_disabled),
            Self::Timesyncd => timesyncd::ask(wire, Timestamp::now()),
            Self::NtpdRs => ntpd_rs::ask(wire),
            Self::Ptp4l(own) => ptp4l::ask(wire, own),
        }?;
        let (tracking, habits) = (&mut belief.tracking, &configuration.habits);
        (tracking.daemon, tracking.fewest_sources) = (self.daemon(), habits.fewest_sources);
        tracking.source_port = tracking.source_port.or(habits.source_port);
        for Source { name, association, .. } in &mut belief.sources {
            association.key = association.key.or(habits.keys.get(name).copied());
            if habits.unselected.contains(name) {
                association.state = Selection::Noselect;
            }
        }
        Ok(belief)
    }
}

/// A daemon that may answer.
#[derive(Clone)]
pub struct Contact {
    pub query: Query,
    pub configuration: Configuration,
    /// `None` if no process of its has been seen.
    pub process: Option<u32>,
    pub started: Option<Instant>,
}

impl Contact {
    /// The error is that of the first place where it might be.
    pub fn ask(&self, deadline: Instant) -> io::Result<Belief> {
        let mut failure = None;
        for place in self.query.places(&self.configuration)? {
            let connection = place.connect(deadline);
            match connection.and_then(|mut wire| self.query.ask(&mut wire, &self.configuration)) {
                Ok(mut belief) => {
                    belief.tracking.age = self.started.map(|at| Span::from_duration(at.elapsed()));
                    return Ok(belief);
                }
                Err(error) => _ = failure.get_or_insert(error),
            }
        }
        Err(failure.unwrap_or_else(wire::garbled))
    }
}

/// From the exponent that NTP gives.
fn poll(exponent: i16) -> Span {
    Span::from_secs_f64(f64::from(exponent.clamp(-7, 24)).exp2())
}
