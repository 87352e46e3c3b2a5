//! What users can tune. config/skewscope.toml gives the reason for each default.

use std::sync::Arc;

use serde::Deserialize;

use super::methods::{Method, Parameters};
use crate::estimate::ctp::Weights;
use crate::estimate::prcsea::Prcsea;
use crate::estimate::reliability::{Reliability, Test};
use crate::model::{ClockName, Survey};
use crate::time::{Skew, Span};

/// How an [`Analyser`](crate::Analyser) works.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Settings {
    /// Segments and events.
    pub timeline: TimelineSettings,
    /// The solution across all clocks.
    pub mesh: MeshSettings,
    /// Caps on memory.
    pub limits: Limits,
    /// The one that tells every link, and what the published ones need to know.
    #[serde(skip)]
    pub(crate) method: Method,
    #[serde(skip)]
    pub(crate) parameters: Parameters,
    /// The local clock, if sentences may call it "this host".
    #[serde(skip)]
    pub(crate) this_host: Option<ClockName>,
    /// How many hosts are to be read one after another, if any.
    #[serde(skip)]
    pub(crate) hosts: usize,
    /// Each input's clock and label.
    #[serde(skip)]
    pub(crate) inputs: Arc<[(ClockName, String)]>,
    #[serde(skip)]
    pub(crate) survey: Option<Arc<Survey>>,
    /// What the report holds the local clock against.
    #[serde(skip)]
    pub(crate) max_error: Option<Span>,
}

/// The smallest changes worth reporting, and the test of each fit.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct TimelineSettings {
    /// A smaller step starts a segment but is no event.
    pub min_step: Span,
    /// A smaller change of rate counts as drift.
    pub min_rate_change: Skew,
    /// A smaller change in the round trip's floor is no route change.
    pub min_path_change: Span,
    /// The test behind each verdict.
    pub test: Test,
    /// The chance that a packet meets no queue.
    pub q: f64,
    /// The p-value under which a fit fails.
    pub p0: f64,
    /// A failing segment of this many samples or fewer is not halved.
    pub min_samples: usize,
    /// Nor is one this short.
    pub min_span: Span,
}

impl Default for TimelineSettings {
    fn default() -> Self {
        let Prcsea { reliability: Reliability { test, q, p0 }, min_points, min_span } =
            Prcsea::default();
        Self {
            min_step: Span::from_micros(100),
            min_rate_change: Skew::from_ppm(5.0),
            min_path_change: Span::from_micros(200),
            test,
            q,
            p0,
            min_samples: min_points,
            min_span,
        }
    }
}

impl TimelineSettings {
    pub(crate) fn prcsea(&self) -> Prcsea {
        let reliability = Reliability { test: self.test, q: self.q, p0: self.p0 };
        Prcsea { reliability, min_points: self.min_samples, min_span: self.min_span }
    }
}

/// How the mesh is solved.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct MeshSettings {
    /// The clocks that are right by definition.
    pub references: Vec<ClockName>,
    /// How much each link counts.
    pub weights: Weights,
}

/// Caps on everything that would otherwise grow with the input.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Limits {
    /// Exchanges kept whole on one link.
    pub link_history: usize,
    /// Exchanges kept whole on all links together.
    pub history: usize,
    /// Links.
    pub links: usize,
    /// Requests waiting for a reply, and clients being watched.
    pub requests: usize,
    /// Events on all links together, and as many segments.
    pub events: usize,
    /// Findings in one report.
    pub findings: usize,
    /// Packets remembered from all captures, to be found in each other.
    pub shared_packets: usize,
}

impl Limits {
    /// A window any shorter could not show a route change with room on both sides.
    pub(crate) const MIN_HISTORY: usize = 128;

    pub(crate) fn link_cap(&self) -> usize {
        self.link_history.max(Self::MIN_HISTORY)
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            link_history: 8_192,
            history: 1_500_000,
            links: 20_000,
            requests: 100_000,
            events: 100_000,
            findings: 1_000,
            shared_packets: 1_000_000,
        }
    }
}
