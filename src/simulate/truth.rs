//! What really happened in a scenario, in the report's signs and units.

use serde::{Deserialize, Serialize};

use super::scenario::{Scenario, Server};
use crate::model::ClockName;
use crate::order::OrderBy;
use crate::time::{Skew, Span, Timestamp};

/// Straight lines between this many knots follow any drift to well under a microsecond.
const CURVE_KNOTS: i64 = 1_000;
/// Knots this far on each side of an event keep it sharp, even as JSON numbers.
const BESIDE: Span = Span::from_micros(10);
/// A step that repeats is listed this many times at most.
const MAX_STEPS: usize = 50_000;

#[derive(Debug, Serialize, Deserialize)]
pub struct Truth {
    pub schema: u32,
    pub links: Vec<LinkTruth>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct LinkTruth {
    pub remote: ClockName,
    /// Local time since 1970, and the offset. Straight lines join them.
    #[serde(rename = "offset_s")]
    pub knots: Vec<(Span, Span)>,
    pub events: Vec<TrueEvent>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct TrueEvent {
    /// Local time since 1970.
    pub time: Span,
    pub kind: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub size_s: Option<Span>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub size_ppm: Option<Skew>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub forward_s: Option<Span>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reverse_s: Option<Span>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub until: Option<Span>,
}

impl Truth {
    pub fn of(scenario: &Scenario) -> Self {
        Self {
            schema: 1,
            links: scenario.servers.iter().map(|server| LinkTruth::of(scenario, server)).collect(),
        }
    }
}

impl LinkTruth {
    pub(super) fn of(scenario: &Scenario, server: &Server) -> Self {
        let local = |at: Span| scenario.start().since_epoch() + at + scenario.local.error(at);
        let event = |at: Span, kind: &str| TrueEvent {
            time: local(at - Span::from_nanos(1)),
            kind: kind.to_owned(),
            ..TrueEvent::default()
        };
        let mut events = Vec::new();
        for (clock, sign) in [(&server.clock, 1), (&scenario.local, -1)] {
            for step in &clock.steps {
                let times = step.times(scenario.duration).take(MAX_STEPS);
                events.extend(times.map(|at| {
                    (at, TrueEvent { size_s: Some(step.size * sign), ..event(at, "step") })
                }));
            }
            for slew in &clock.slews {
                let size = if sign > 0 { slew.ppm } else { -slew.ppm };
                let changes = [(slew.at, size)]
                    .into_iter()
                    .chain(slew.lasting.map(|lasting| (slew.at + lasting, -size)));
                events.extend(changes.map(|(at, size)| {
                    (at, TrueEvent { size_ppm: Some(size), ..event(at, "rate_change") })
                }));
            }
        }
        let sized = |at, kind, forward, reverse| TrueEvent {
            forward_s: Some(forward),
            reverse_s: Some(reverse),
            ..event(at, kind)
        };
        events.extend(
            server.routes.iter().map(|r| (r.at, sized(r.at, "path_change", r.forward, r.reverse))),
        );
        for c in &server.congestion {
            events.push((
                c.at,
                TrueEvent {
                    until: Some(local(c.at + c.lasting)),
                    ..sized(c.at, "congestion", c.forward, c.reverse)
                },
            ));
        }
        events.retain(|(at, _)| *at < scenario.duration);
        events.order_by(|(at, _)| *at);

        let evenly = (0..=CURVE_KNOTS).map(|index| scenario.duration / CURVE_KNOTS * index);
        let daemons =
            [&server.clock, &scenario.local].into_iter().filter_map(|clock| clock.steered);
        let polls = daemons.flat_map(|daemon| {
            (0..=scenario.duration.nanos() / daemon.poll.nanos())
                .map(move |index| daemon.poll * index)
                .take(MAX_STEPS)
        });
        let clear_of_events = |at: &Span| events.binary_search_by_key(at, |(at, _)| *at).is_err();
        let mut times: Vec<Span> = evenly
            .chain(polls)
            .filter(clear_of_events)
            .chain(events.iter().flat_map(|&(at, _)| [at - BESIDE, at + BESIDE]))
            .collect();
        times.sort_unstable();
        times.dedup();
        let knots = times
            .into_iter()
            .map(|at| (local(at), server.clock.error(at) - scenario.local.error(at)))
            .collect();
        Self {
            remote: server.address.into(),
            knots,
            events: events.into_iter().map(|(_, event)| event).collect(),
        }
    }

    /// The offset and skew at a local time; at its last occurrence, if the local clock stepped back.
    pub fn at(&self, time: Timestamp) -> Option<(Span, Skew)> {
        let time = time.since_epoch();
        let pair = self.knots.windows(2).rfind(|pair| pair[0].0 <= time).or(self.knots.get(..2))?;
        let skew = Skew::of(pair[1].1 - pair[0].1, pair[1].0 - pair[0].0);
        Some((pair[0].1 + skew.over(time - pair[0].0), skew))
    }
}
