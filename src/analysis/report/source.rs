//! An NTP source, as a client would see it.

use std::fmt;

use serde::Serialize;

use crate::model::{ClockName, Leap, LinkKey};
use crate::time::{Span, Timestamp};

/// What a source last said about itself, and what a client would make of it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Source {
    /// The clock that it is measured from.
    pub local: ClockName,
    /// The source.
    pub remote: ClockName,
    /// Its distance from a reference clock, in servers.
    pub stratum: Option<u8>,
    /// What it follows.
    pub refid: Option<String>,
    /// Its leap indicator.
    pub leap: Option<Leap>,
    /// The poll interval in its packets.
    #[serde(rename = "poll_s")]
    pub poll: Option<Span>,
    /// One bit for each of the last eight requests, the newest lowest: set if answered.
    pub reach: u8,
    /// The most that its time can be wrong, by its own account.
    #[serde(rename = "root_distance_s")]
    pub root_distance: Option<Span>,
    /// Its offset from the local clock.
    #[serde(rename = "offset_s")]
    pub offset: Option<Span>,
    /// Whether a client would use it.
    pub state: SourceState,
    /// How far the link's bounds let the true offset be from `offset`.
    #[serde(skip)]
    pub(crate) within: Span,
    /// The latest requests, oldest first.
    #[serde(skip)]
    pub(crate) recent: Vec<RecentExchange>,
    #[serde(skip)]
    pub(crate) key: LinkKey,
}

/// One request and what became of it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct RecentExchange {
    pub time: Timestamp,
    pub offset: Option<Span>,
    pub round_trip: Option<Span>,
    pub result: &'static str,
}

/// The outcome of NTP's sanity tests and source selection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum SourceState {
    /// The best of those kept.
    Selected,
    /// Kept, and averaged with the best.
    Combined,
    /// It agrees with the majority, but others agree more closely.
    Outlier,
    /// It disagrees with the majority.
    Falseticker,
    /// The sources disagree, and no majority exists.
    NoMajority,
    /// Too old to compare with the others.
    Stale,
    /// Its root distance is too large.
    TooDistant,
    /// It follows its own client.
    Loop,
    /// It says that it is unsynchronised.
    Unsynchronised,
    /// Its last reply was a kiss code, failed authentication, had impossible times, came too late
    /// or matched no request.
    Rejected,
    /// None of the last eight requests was answered.
    Unreachable,
    /// Its replies were seen without the requests, so it cannot be judged.
    RepliesOnly,
    /// Nobody has asked it for a long time.
    Gone,
    /// Its date is 1,024 weeks out, or near 1970.
    WrongEpoch,
    /// It is the host that took the capture, answering its own clients.
    ThisHost,
}

impl fmt::Display for SourceState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Selected => "selected",
            Self::Combined => "combined",
            Self::Outlier => "outlier",
            Self::Falseticker => "falseticker",
            Self::NoMajority => "no majority",
            Self::Stale => "stale",
            Self::TooDistant => "too distant",
            Self::Loop => "timing loop",
            Self::Unsynchronised => "unsynchronised",
            Self::Rejected => "rejected",
            Self::Unreachable => "unreachable",
            Self::RepliesOnly => "replies only",
            Self::Gone => "gone",
            Self::WrongEpoch => "wrong epoch",
            Self::ThisHost => "this host",
        })
    }
}
