//! What the local daemon answered `check`. It is in the JSON, but no part of the library's interface.

use serde::Serialize;

use crate::model::{ClockName, Selection};
use crate::time::Span;

#[derive(Clone, Debug, Serialize)]
pub(crate) struct DaemonReport {
    pub name: &'static str,
    pub synchronised: bool,
    /// Its last estimate.
    #[serde(rename = "error_s")]
    pub error: Option<Span>,
    /// Whether that is of the system clock, or of a NIC's.
    pub clock: SteeredClock,
    pub sources: Vec<DaemonSource>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum SteeredClock {
    System,
    Nic,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct DaemonSource {
    /// Or its name, if it has none.
    pub address: ClockName,
    pub state: Selection,
    pub reach: Option<u8>,
    #[serde(rename = "offset_s")]
    pub offset: Option<Span>,
}

impl DaemonReport {
    pub fn source(&self, clock: &ClockName) -> Option<&DaemonSource> {
        self.sources.iter().find(|source| source.address == *clock)
    }
}
