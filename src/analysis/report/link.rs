//! One link.

use std::net::IpAddr;

use serde::Serialize;

use super::Event;
use crate::analysis::link::{LinkKind, Relation};
use crate::analysis::methods::Method;
use crate::estimate::reliability::{Outcome, Verdict};
use crate::estimate::{Edges, Line};
use crate::model::{ClockName, Direction, FrameId, LinkKey, Protocol, Role};
use crate::time::{Bounds, Skew, Span, Timestamp};

/// What the samples between two clocks say. Times are on the local clock.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct LinkReport {
    /// The clock that times are given on.
    pub local: ClockName,
    /// The other clock.
    pub remote: ClockName,
    /// Where the samples came from.
    pub protocol: Protocol,
    /// The domain, if the remote is a PTP master.
    pub domain: Option<u8>,
    /// Whether the remote's own stamps show that it is the host that took the capture.
    pub took_capture: bool,
    /// One-way delays, in both directions.
    pub samples: u64,
    /// Answered requests.
    pub exchanges: u64,
    /// Exchanges or samples that no fit used, because their neighbours contradict them.
    pub set_aside: u64,
    /// The first sample, or without one the first request.
    pub start: Timestamp,
    /// The last.
    pub end: Timestamp,
    /// Remote minus local at `end`, if the path is symmetric.
    #[serde(rename = "offset_s")]
    pub offset: Option<Span>,
    /// What causality allows, however asymmetric the path.
    #[serde(rename = "offset_bounds_s")]
    pub offset_bounds: Option<Bounds<Span>>,
    /// The offset's slope at `end`: positive when the remote runs fast.
    #[serde(rename = "skew_ppm")]
    pub skew: Option<Skew>,
    /// What causality allows.
    #[serde(rename = "skew_bounds_ppm")]
    pub skew_bounds: Option<Bounds<Skew>>,
    /// The least round trip.
    #[serde(rename = "rtt_min_s")]
    pub rtt_min: Option<Span>,
    /// The fraction of requests that got no answer.
    pub loss: Option<f64>,
    /// The fraction of requests that were lost on the way out, if the far end tells.
    pub forward_loss: Option<f64>,
    /// The fraction of replies that were lost on the way back.
    pub reverse_loss: Option<f64>,
    /// The routers on the way, if probes with low TTLs have shown any.
    pub hops: Vec<Hop>,
    /// The test of the last segment.
    pub verdict: Verdict,
    /// That test's evidence.
    pub test: PerDirection<Outcome>,
    /// How far delays lie above their floors.
    pub queueing: PerDirection<Queueing>,
    /// What the latest exchanges alone show.
    pub recent: Recent,
    /// The one that made its segments, skew and offset.
    pub(crate) method: Method,
    /// In order, covering the link.
    pub segments: Vec<Segment>,
    /// In order.
    pub events: Vec<Event>,
    /// Of the latest measured offsets, at 1, 2, 4… sample intervals.
    pub stability: Vec<Stability>,
    #[serde(skip)]
    pub(crate) key: LinkKey,
    #[serde(skip)]
    pub(crate) kind: LinkKind,
    /// What the remote clock is to the local one.
    #[serde(skip)]
    pub(crate) relation: Relation,
    #[serde(skip)]
    pub(crate) skew_sigma: Skew,
    #[serde(skip)]
    pub(crate) path: PathNotes,
    /// The packets that were set aside, oldest first. A long run keeps only the latest.
    #[serde(skip)]
    pub(crate) set_aside_frames: Vec<FrameId>,
    #[serde(skip)]
    pub(crate) overdue_after: Option<Timestamp>,
}

/// What the sentences and the tables say of a path, over the whole run.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PathNotes {
    pub is_watched: bool,
    pub rtt_typical: Option<Span>,
    pub rtt_max: Option<Span>,
    pub lost: u64,
}

/// One router on a link's path.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Hop {
    /// The TTL that runs out there.
    pub ttl: u8,
    /// The router that answered last, if any has.
    pub address: Option<IpAddr>,
    /// The least round trip to it.
    #[serde(rename = "rtt_min_s")]
    pub rtt_min: Option<Span>,
    /// The median round trip, to within 3%.
    #[serde(rename = "rtt_p50_s")]
    pub rtt_p50: Option<Span>,
    /// The latest round trip.
    #[serde(rename = "rtt_last_s")]
    pub rtt_last: Option<Span>,
    /// The fraction of its probes that got no answer. Many routers limit their answers.
    pub loss: Option<f64>,
}

/// A link's last 16 requests, or those of its last 10 seconds if they are more, up to 256.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Recent {
    /// From the first of them to the last.
    #[serde(rename = "span_s")]
    pub span: Span,
    /// The latest round trip.
    #[serde(rename = "rtt_last_s")]
    pub rtt_last: Option<Span>,
    /// The median round trip.
    #[serde(rename = "rtt_p50_s")]
    pub rtt_p50: Option<Span>,
    /// The longest round trip.
    #[serde(rename = "rtt_max_s")]
    pub rtt_max: Option<Span>,
    /// The mean difference between one round trip and the next.
    #[serde(rename = "jitter_s")]
    pub jitter: Option<Span>,
    /// The fraction that got no answer.
    pub loss: Option<f64>,
    /// When the remote last gave a time, or answered a ping.
    pub last_reply: Option<Timestamp>,
    /// How long packets queue on the way out now: the median of the last three.
    #[serde(rename = "forward_queueing_s")]
    pub forward_queueing: Option<Span>,
    /// The same on the way back.
    #[serde(rename = "reverse_queueing_s")]
    pub reverse_queueing: Option<Span>,
}

impl LinkReport {
    /// Whether it only compares the capture's clock with this host's own requests.
    pub(crate) fn is_with_itself(&self) -> bool {
        self.took_capture && self.key.role == Role::Sender
    }

    /// Whether a spell of congestion lasts to its end.
    pub(crate) fn is_queueing(&self) -> bool {
        let last = self.events.iter().rfind(|event| event.change.is_network());
        last.is_some_and(|last| last.detection.goes_on)
    }

    /// Whether it has missed several replies by now.
    pub(crate) fn is_quiet(&self, now: Timestamp) -> bool {
        self.overdue_after.is_some_and(|time| now > time)
    }
}

/// A stretch in which the offset follows one straight line.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Segment {
    /// When it begins.
    pub start: Timestamp,
    /// When it ends.
    pub end: Timestamp,
    /// The offset at `start`.
    #[serde(rename = "offset_s")]
    pub offset: Option<Span>,
    /// The line's slope.
    #[serde(rename = "skew_ppm")]
    pub skew: Option<Skew>,
    /// Whether the line passed its test.
    pub verdict: Verdict,
    #[serde(skip)]
    pub(crate) edges: Edges,
}

impl Segment {
    /// The offset on this segment's line.
    pub fn offset_at(&self, time: Timestamp) -> Option<Span> {
        Some(
            Line { time: self.start, value: self.offset?, slope: self.skew.unwrap_or_default() }
                .at(time),
        )
    }
}

/// How stable a link's offset is over one averaging time.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Stability {
    /// The averaging time.
    #[serde(rename = "tau_s")]
    pub tau: Span,
    /// The overlapping Allan deviation.
    pub adev: f64,
    /// The time deviation.
    #[serde(skip)]
    pub tdev: Span,
    /// The same in seconds, with what lies below a nanosecond.
    #[serde(rename = "tdev_s")]
    pub tdev_secs: f64,
    /// The maximum time interval error.
    #[serde(skip)]
    pub mtie: Span,
    /// The same in seconds, with what lies below a nanosecond.
    #[serde(rename = "mtie_s")]
    pub mtie_secs: f64,
    /// Whether the path's noise, and not the clocks, makes up most of the deviations.
    pub shows_network: bool,
}

/// A value for each direction that a link has.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct PerDirection<T> {
    /// Local to remote.
    pub forward: Option<T>,
    /// Remote to local.
    pub reverse: Option<T>,
}

impl<T> Default for PerDirection<T> {
    fn default() -> Self {
        Self { forward: None, reverse: None }
    }
}

impl<T> PerDirection<T> {
    pub(crate) fn from_fn(mut value: impl FnMut(Direction) -> Option<T>) -> Self {
        Self { forward: value(Direction::Forward), reverse: value(Direction::Reverse) }
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (Direction, &T)> {
        Direction::BOTH
            .into_iter()
            .zip([&self.forward, &self.reverse])
            .filter_map(|(d, v)| Some((d, v.as_ref()?)))
    }
}

/// Percentiles of queueing delay, to within 3%.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Queueing {
    /// The median.
    #[serde(rename = "p50_s")]
    pub p50: Span,
    /// The 90th percentile.
    #[serde(rename = "p90_s")]
    pub p90: Span,
    /// The 99th percentile.
    #[serde(rename = "p99_s")]
    pub p99: Span,
}
