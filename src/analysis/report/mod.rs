//! Everything that is known at one moment. Every front end renders this, and its JSON form is
//! described in docs/json.md. A value that cannot be known is `None`, never a guess.

mod all_events;
mod clock;
mod daemon;
mod event;
mod fact;
mod finding;
mod host;
mod limit;
mod link;
mod master;
mod paths;
mod source;

use std::sync::Arc;

use serde::Serialize;

pub(crate) use all_events::{Attributed, Place};
pub use clock::{BoundsKnot, Clock, ErrorKnot, ErrorStats, Gap};
pub(crate) use clock::{Notes, Trust};
pub(crate) use daemon::{DaemonReport, DaemonSource, SteeredClock};

pub(crate) use super::link::LinkKind;
pub use event::{Change, Event};
pub(crate) use fact::*;
pub use finding::{Code, Finding, FindingSpell, FrameRef, Severity};
pub use host::HostReport;
pub(crate) use host::{HostNotes, HostPart};
pub use limit::Limit;

pub(crate) use link::PathNotes;
pub use link::{Hop, LinkReport, PerDirection, Queueing, Recent, Segment, Stability};
pub use master::{Master, MasterState, Timescale};
pub(crate) use source::RecentExchange;
pub use source::{Source, SourceState};

use super::methods::Method;
use crate::model::{Asked, ClockName, InterfaceState, PacketCounts, Role, Survey};
use crate::time::Span;

/// The clocks, the links between them, and what is wrong.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The version of the JSON form.
    pub schema: u32,
    /// The answer, in a few sentences, the worst first.
    pub summary: String,
    /// What became of each packet or row.
    pub packets: PacketCounts,
    /// The worst first, and what is wrong now before what is over.
    pub hosts: Vec<HostReport>,
    /// Sorted by local clock, then remote.
    pub links: Vec<Arc<LinkReport>>,
    /// Sorted by name.
    pub clocks: Vec<Clock>,
    /// How each link that is part of a loop disagrees with `clocks`, worst first.
    pub residuals: Vec<Residual>,
    /// NTP sources, as a client would judge them.
    pub sources: Vec<Source>,
    /// PTP masters, by domain.
    pub masters: Vec<Master>,
    /// The warnings and errors that still hold, then those that are over, and then the rest.
    pub findings: Vec<Finding>,
    /// How the local clock stands against `--max-error`, if that was given.
    pub limit: Option<Limit>,
    /// What was forgotten to stay inside the [`Limits`](crate::Limits).
    pub evicted: Evicted,
    /// Problems with the input.
    pub warnings: Vec<String>,
    /// What the local daemon answered `check`.
    pub(crate) daemon: Option<DaemonReport>,
    /// The one that was chosen. A link that it cannot tell keeps the curve.
    #[serde(skip)]
    pub(crate) method: Method,
    /// The local clock with the most links, or in a fleet that of the worst host.
    #[serde(skip)]
    pub(crate) host: Option<ClockName>,
    /// The same, unless the user gave it a name.
    #[serde(skip)]
    pub(crate) this_host: Option<ClockName>,
    /// The server that a log of monitors is about. No local clock is then the user's own.
    #[serde(skip)]
    pub(crate) monitored: Option<ClockName>,
    /// What `check` found on this host, and the servers that it was to ask.
    #[serde(skip)]
    pub(crate) survey: Option<Arc<Survey>>,
    #[serde(skip)]
    pub(crate) asked: Vec<Asked>,
    /// The links that nobody uses any more, in order.
    #[serde(skip)]
    pub(crate) gone: Vec<usize>,
    /// How long ago the last sample came, once every link that gave any is out of use.
    #[serde(skip)]
    pub(crate) silent_for: Option<Span>,
    /// Not in the JSON, which is the same for a live run and for its saved capture.
    #[serde(skip)]
    pub(crate) monitor: Monitor,
}

/// The state of the run itself.
#[derive(Clone, Debug, Default)]
pub(crate) struct Monitor {
    pub interfaces: Vec<InterfaceState>,
    /// `None` without `-w`.
    pub has_write_failed: Option<bool>,
    /// Those of `--every` that were left out, because their reader had stalled.
    pub unread_reports: u64,
}

impl Report {
    pub(crate) const SCHEMA: u32 = 1;

    /// The hosts that took a capture or wrote a log, the worst first.
    pub(crate) fn recorders(&self) -> impl Iterator<Item = &HostReport> + Clone {
        self.hosts.iter().filter(|host| host.notes.part == HostPart::Recorder)
    }

    pub(crate) fn is_fleet(&self) -> bool {
        self.recorders().nth(1).is_some()
    }

    /// Whether it is a fleet in which no host has measured another, so that their links tell no common story.
    pub(crate) fn has_hosts_apart(&self) -> bool {
        let is_local = |name| self.links.binary_search_by(|link| link.local.cmp(name)).is_ok();
        self.is_fleet() && !self.links.iter().any(|link| is_local(&link.remote))
    }

    /// The findings that people are shown, in order. One that another explains is told with that. Those
    /// that say the same of three clocks or more are together.
    pub(crate) fn grouped_findings(&self) -> impl Iterator<Item = &[Finding]> {
        let alike = self.findings.chunk_by(|a, b| {
            (a.severity, a.active, a.explained_by) == (b.severity, b.active, b.explained_by)
                && a.clock != b.clock
                && a.fact.is_like(&b.fact)
        });
        let told = alike.filter(|alike| alike[0].explained_by.is_none());
        told.flat_map(|alike| alike.chunks(if alike.len() > 2 { alike.len() } else { 1 }))
    }

    /// The links that people are shown, with their places. The JSON has the others too.
    pub(crate) fn listed_links(&self) -> impl Iterator<Item = (usize, &LinkReport)> {
        self.links.iter().map(|link| &**link).enumerate().filter(|(_, link)| self.is_listed(link))
    }

    /// A daemon's rows stand for all its sources, so their link is left out where those have their own.
    pub(crate) fn is_listed(&self, link: &LinkReport) -> bool {
        let of_host =
            self.links[self.links.partition_point(|other| other.local < link.local)..].iter();
        let mut of_host = of_host.take_while(|other| other.local == link.local);
        match link.key.role {
            Role::Servo => {
                !of_host.any(|other| other.key.role != Role::Servo && other.relation.is_source)
            }
            _ => !link.is_with_itself(),
        }
    }

    pub(crate) fn source_of(&self, link: &LinkReport) -> Option<&Source> {
        self.sources.iter().find(|source| source.key == link.key)
    }

    pub(crate) fn links_in_use(&self) -> impl Iterator<Item = &LinkReport> {
        let in_use =
            (0..).zip(&self.links).filter(|(index, _)| self.gone.binary_search(index).is_err());
        in_use.map(|(_, link)| &**link)
    }
}

/// A link's own offset minus the mesh's.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Residual {
    /// The link's local clock.
    pub local: ClockName,
    /// Its remote clock.
    pub remote: ClockName,
    /// The disagreement.
    #[serde(rename = "residual_s")]
    pub residual: Span,
}

/// Counts of what was forgotten.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Evicted {
    /// Samples reduced to their floors. Their segments and events remain.
    pub samples: u64,
    /// Whole links, the least used first.
    pub links: u64,
    /// Requests that were still waiting for a reply, and clients being watched.
    pub requests: u64,
    /// Events, the oldest first.
    pub events: u64,
    /// Segments, the oldest first.
    pub segments: u64,
    /// Findings, from the end of the list.
    pub findings: u64,
    /// Packets that were not looked for in the other captures.
    pub shared_packets: u64,
}

impl Evicted {
    pub(crate) fn counts(&self) -> [(&'static str, u64); 7] {
        [
            ("samples", self.samples),
            ("links", self.links),
            ("requests", self.requests),
            ("events", self.events),
            ("segments", self.segments),
            ("findings", self.findings),
            ("shared_packets", self.shared_packets),
        ]
    }
}
