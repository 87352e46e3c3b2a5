//! A PTP master, as a follower would see it.

use std::fmt;

use serde::Serialize;

use crate::model::ClockName;
use crate::time::{Span, Timestamp};

/// What a master last announced. Without an Announce, only its name, domain and state are known.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Master {
    /// The port that sends Sync.
    pub name: ClockName,
    /// Its domain.
    pub domain: u8,
    /// Its transportSpecific, or majorSdoId: 1 for gPTP, and 0 for most other profiles.
    pub transport_specific: u8,
    /// Whether it still sends.
    pub state: MasterState,
    /// The identity of the clock that its time comes from.
    pub grandmaster: Option<ClockName>,
    /// That clock's class: 6 when locked to a primary reference, 248 when it runs free.
    pub class: Option<u8>,
    /// That clock's accuracy, by its own account.
    #[serde(rename = "accuracy_s")]
    pub accuracy: Option<Span>,
    /// Boundary clocks between the two.
    pub steps_removed: Option<u16>,
    /// What its times count.
    pub timescale: Option<Timescale>,
    /// TAI minus UTC.
    #[serde(rename = "utc_offset_s")]
    pub utc_offset: Option<Span>,
    /// Whether it vouches for that offset.
    pub utc_offset_valid: Option<bool>,
    /// Whether its time is traceable to a primary reference.
    pub traceable: Option<bool>,
    /// Its last Sync or Announce.
    pub last_heard: Timestamp,
}

/// Whether a master still sends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum MasterState {
    /// It does.
    Active,
    /// It has stopped, and another in its domain sends.
    Replaced,
    /// It has stopped, and so have all in its domain.
    Silent,
}

/// What a master's times count.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Timescale {
    /// TAI.
    Ptp,
    /// Anything else, often UTC.
    Arbitrary,
}

impl fmt::Display for MasterState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["active", "replaced", "silent"][*self as usize])
    }
}
