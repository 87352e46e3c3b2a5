//! What a time daemon believes, when `check` asks it. A belief is never a bound.

use std::fmt;

use serde::Serialize;

use crate::time::{Bounds, Span};

/// What it believes of its own clock.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Tracking {
    pub daemon: &'static str,
    pub is_synchronised: bool,
    /// Its last estimate.
    pub error: Option<Span>,
    /// The errors that it thinks possible now.
    pub claim: Option<Bounds<Span>>,
    /// Whether that clock is a NIC's, and not the system's.
    pub is_of_nic: bool,
    /// How long it has run, if its process can be seen.
    pub age: Option<Span>,
    /// How many sources it does not ask, because it takes the network to be down.
    pub offline: u16,
    /// It follows none of its sources until it has this many.
    pub fewest_sources: Option<u16>,
    /// That of its requests, if it is fixed.
    pub source_port: Option<u16>,
}

/// What it believes of one source.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Association {
    pub state: Selection,
    /// A bit for each of the last eight polls.
    pub reach: Option<u8>,
    /// The source minus the system clock.
    pub offset: Option<Span>,
    pub poll: Option<Span>,
    /// The symmetric key that its requests are signed with.
    pub key: Option<u32>,
    /// Whether it is a reference clock or a PTP master, which `check` cannot ask.
    pub is_reference: bool,
}

/// What a daemon makes of a source.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Selection {
    Selected,
    /// It is averaged with the selected one.
    Combined,
    /// It could be used, but is not now.
    Candidate,
    Falseticker,
    /// It answers, but has too few samples or fails a test.
    Unusable,
    /// The configuration forbids following it.
    Noselect,
    #[default]
    Unreachable,
    Offline,
    /// Its name has given no address yet.
    Unresolved,
}

impl Selection {
    pub fn is_unreached(self) -> bool {
        matches!(self, Self::Unreachable | Self::Offline | Self::Unresolved)
    }
}

impl fmt::Display for Selection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}
