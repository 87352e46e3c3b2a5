//! One host.

use serde::Serialize;

use super::Code;
use crate::model::ClockName;
use crate::time::{Span, Timestamp};

/// A host that took a capture, wrote a log, or is a server's client.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct HostReport {
    /// The host.
    pub name: ClockName,
    /// The files and interfaces that tell of it.
    pub inputs: Vec<String>,
    /// Its last packet or line.
    pub last_seen: Option<Timestamp>,
    /// Its worst warning or error. If none names one of its clocks, that may be about one of its sources.
    pub worst: Option<Code>,
    #[serde(skip)]
    pub(crate) notes: HostNotes,
}

#[derive(Clone, Debug)]
pub(crate) struct HostNotes {
    pub part: HostPart,
    /// Its clocks, with the one that is furthest off first.
    pub clocks: Vec<ClockName>,
    /// The place of its worst finding.
    pub finding: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum HostPart {
    /// It took a capture or wrote a log.
    Recorder,
    /// With the largest error that its stamps prove, whatever its path.
    Client(Span),
    /// A client whose requests carry no time.
    HiddenClient,
}
