//! A scenario file. docs/simulate.md describes every key.

use std::net::IpAddr;

use serde::Deserialize;

use super::clock::SimulatedClock;
use super::queue::QueueModel;
use super::require;
use crate::time::{Span, Timestamp};

/// Classic pcap ends in 2106, and a year of polls is already a very large file.
const LATEST_START: u32 = 4_200_000_000;
const LONGEST: Span = Span::from_secs(366 * 86_400);
/// Of the curves that are worked out beforehand, at 8 bytes each.
const MOST_KNOTS: usize = 4_000_000;
const SHORTEST_POLL: Span = Span::from_micros(10);

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Scenario {
    #[serde(default)]
    pub seed: u64,
    /// Unix seconds.
    #[serde(default = "default_start")]
    start: u32,
    pub duration: Span,
    /// The clock of the client, where the capture is taken.
    #[serde(default)]
    pub local: SimulatedClock,
    #[serde(rename = "server")]
    pub servers: Vec<Server>,
}

fn default_start() -> u32 {
    1_800_000_000
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Protocol {
    #[default]
    Ntp,
    IcmpTimestamp,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Server {
    pub address: IpAddr,
    pub protocol: Protocol,
    pub poll: Span,
    pub clock: SimulatedClock,
    pub stratum: u8,
    /// The least one-way delay; `reverse_delay` if the way back differs.
    pub delay: Span,
    pub reverse_delay: Option<Span>,
    pub queueing: QueueModel,
    /// The chance that each packet is lost.
    pub loss: f64,
    pub routes: Vec<RouteChange>,
    pub congestion: Vec<Congestion>,
    pub bad_stamps: Option<BadStamps>,
}

/// Replies whose two stamps are both wrong, by up to `size` either way.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct BadStamps {
    pub share: f64,
    pub size: Span,
}

impl Default for Server {
    fn default() -> Self {
        Self {
            address: [192, 0, 2, 11].into(),
            protocol: Protocol::Ntp,
            poll: Span::from_secs(1),
            clock: SimulatedClock::default(),
            stratum: 1,
            delay: Span::from_millis(5),
            reverse_delay: None,
            queueing: QueueModel::default(),
            loss: 0.0,
            routes: Vec::new(),
            congestion: Vec::new(),
            bad_stamps: None,
        }
    }
}

/// Lasting changes to the least delays.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RouteChange {
    pub at: Span,
    #[serde(default)]
    pub forward: Span,
    #[serde(default)]
    pub reverse: Span,
    /// Multiplies the queueing.
    pub busier: Option<f64>,
}

/// Extra mean queueing, for a while.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Congestion {
    pub at: Span,
    pub lasting: Span,
    #[serde(default)]
    pub forward: Span,
    #[serde(default)]
    pub reverse: Span,
    /// The queue fills steadily to that much, and drains again, with no more scatter than before.
    #[serde(default)]
    pub standing: bool,
}

impl Scenario {
    pub fn parse(text: &str) -> Result<Self, String> {
        let mut scenario: Self =
            toml::from_str(text).map_err(|error| error.to_string().trim_end().to_owned())?;
        require(scenario.start <= LATEST_START, "start must be before the year 2103")?;
        require(
            Span::ZERO < scenario.duration && scenario.duration <= LONGEST,
            "duration must be positive, and at most a year",
        )?;
        require(!scenario.servers.is_empty(), "there must be a [[server]]")?;
        scenario.local.check().map_err(|problem| format!("local: {problem}"))?;
        for (index, server) in scenario.servers.iter().enumerate() {
            let unique = scenario.servers[..index]
                .iter()
                .all(|s| (s.address, s.protocol) != (server.address, server.protocol));
            let checked =
                require(unique, "its address is used twice").and_then(|()| server.check());
            checked.map_err(|problem| {
                format!("server {} ({}): {problem}", index + 1, server.address)
            })?;
        }
        let clocks = std::iter::once(&mut scenario.local)
            .chain(scenario.servers.iter_mut().map(|server| &mut server.clock));
        let mut room = MOST_KNOTS;
        for (clock, number) in clocks.zip(1_u64..) {
            room = room.checked_sub(clock.knots(scenario.duration)).ok_or(
                "too many polls of steered or randomly wandering clocks; shorten the duration",
            )?;
            clock.plan(scenario.seed ^ number << 20, scenario.duration);
        }
        Ok(scenario)
    }

    pub fn start(&self) -> Timestamp {
        Timestamp::from_secs(self.start.into())
    }
}

impl Server {
    fn check(&self) -> Result<(), String> {
        require(self.poll >= SHORTEST_POLL, "poll must be at least 10us")?;
        require((0.0..=1.0).contains(&self.loss), "loss must be between 0 and 1")?;
        require(
            self.address.is_ipv4() || self.protocol == Protocol::Ntp,
            "ICMP timestamps need an IPv4 address",
        )?;
        let mut changes = self.routes.iter().map(|route| route.at).chain([Span::ZERO]);
        require(
            changes.all(|at| self.least_delays(at).iter().all(|&delay| delay >= Span::ZERO)),
            "no delay may be negative",
        )?;
        require(
            self.congestion.iter().all(|c| c.forward.min(c.reverse) >= Span::ZERO),
            "congestion may not be negative",
        )?;
        require(
            self.routes
                .iter()
                .filter_map(|route| route.busier)
                .all(|by| by >= 0.0 && by.is_finite()),
            "busier may not be negative",
        )?;
        require(
            self.bad_stamps.is_none_or(|bad| (0.0..=1.0).contains(&bad.share)),
            "the share of bad stamps must be between 0 and 1",
        )?;
        self.queueing.check()?;
        self.clock.check()
    }

    /// Forward and reverse, this long after the start.
    pub(super) fn least_delays(&self, elapsed: Span) -> [Span; 2] {
        let first = [self.delay, self.reverse_delay.unwrap_or(self.delay)];
        self.routes
            .iter()
            .filter(|route| route.at <= elapsed)
            .fold(first, |[f, r], route| [f + route.forward, r + route.reverse])
    }
}
