//! Simulated links with one known fault each, and the rules that every method is scored by.

use rand::{RngExt, SeedableRng};
use skewscope::estimate::{Error, Point};
use skewscope::internals::{MethodRun, Parameters, SKEW_METHODS, Scenario, Trace};
use skewscope::{
    Analyser, Change, Direction, Exchange, Protocol, Skew, Span, TimelineSettings, Timestamp,
};

use crate::{analyse, points};

pub const EXCHANGES: f64 = 1_000.0;
/// A change counts as found within this many polls of its time. A small bend is harder to place.
const NEAR: f64 = 30.0;
const NEAR_BEND: f64 = 60.0;

/// What happens, once, in the middle part of a link. Sizes are in seconds, or ppm for a rate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    Steady,
    Step(f64),
    Rate(f64),
    /// With how much busier the new route is.
    Route(f64, f64),
    /// Two minutes of it.
    Congestion(f64),
    /// A queue that fills for three minutes, and drains for three.
    Filling(f64),
}

/// All else about a link.
#[derive(Clone, Copy)]
pub struct Conditions {
    pub distribution: &'static str,
    /// The mean in each direction, in seconds.
    pub queueing: f64,
    pub correlation: f64,
    pub poll: f64,
    /// More keys for the scenario's clock, and for its server.
    pub clock: &'static str,
    pub server: &'static str,
    pub one_way: bool,
}

pub const USUAL: Conditions = Conditions {
    distribution: "gamma",
    queueing: 5e-4,
    correlation: 0.0,
    poll: 1.0,
    clock: "",
    server: "",
    one_way: false,
};

pub struct Case {
    pub fault: Fault,
    pub conditions: Conditions,
    pub time: Timestamp,
    pub exchanges: Vec<Exchange>,
    /// At the end.
    pub truth: (Span, Skew),
}

/// What a method says happened. The published ones only say that the clock changed.
#[derive(Clone, Copy, PartialEq)]
pub enum Claim {
    Clock,
    Step,
    Rate,
    Route,
    Congestion,
    Other,
}

#[derive(Default)]
pub struct Answer {
    /// `None` if it looks for no change.
    pub claims: Option<Vec<(Timestamp, Claim)>>,
    pub skew: Option<Skew>,
}

impl Case {
    pub fn new(fault: Fault, conditions: Conditions, seed: u64) -> Self {
        let mut random = rand_pcg::Pcg64::seed_from_u64(seed);
        let sign = if random.random() { 1.0 } else { -1.0 };
        let side = if random.random() || conditions.one_way { "forward" } else { "reverse" };
        let Conditions { distribution, queueing, correlation, poll, clock, server, .. } =
            conditions;
        let at = random.random_range(0.2..0.8) * EXCHANGES * poll;
        let (offset, skew): (f64, f64) =
            (random.random_range(-0.1..0.1), random.random_range(-100.0..100.0));
        let (own, path) = match fault {
            Fault::Steady => Default::default(),
            Fault::Step(size) => {
                (format!("steps = [{{ at = {at}, size = {} }}]", size * sign), String::new())
            }
            Fault::Rate(ppm) => {
                (format!("slews = [{{ at = {at}, ppm = {:.3} }}]", ppm * sign), String::new())
            }
            // A route that gets shorter starts out longer.
            Fault::Route(size, busier) if sign < 0.0 => (
                String::new(),
                format!(
                    "routes = [{{ at = 0, {side} = {size}, busier = {busier:.3} }}, {{ at = {at}, {side} = -{size}, busier = {:.3} }}]",
                    1.0 / busier
                ),
            ),
            Fault::Route(size, busier) => (
                String::new(),
                format!("routes = [{{ at = {at}, {side} = {size}, busier = {busier:.3} }}]"),
            ),
            Fault::Congestion(mean) => (
                String::new(),
                format!(
                    "congestion = [{{ at = {at}, lasting = {}, {side} = {mean} }}]",
                    120.0 * poll
                ),
            ),
            Fault::Filling(most) => (
                String::new(),
                format!(
                    "congestion = [{{ at = {}, lasting = {}, {side} = {most}, standing = true }}]",
                    at - 180.0 * poll,
                    360.0 * poll
                ),
            ),
        };
        let text = format!(
            "seed = {seed}\nduration = {}\n[[server]]\npoll = {poll}\n{path}\n{server}\n\
             queueing = {{ distribution = \"{distribution}\", mean = {queueing}, correlation = {correlation:.3} }}\n\
             [server.clock]\noffset = {offset}\nskew_ppm = {skew:.3}\n{own}\n{clock}",
            EXCHANGES * poll
        );
        let scenario = Scenario::parse(&text).expect("a valid scenario");
        let (exchanges, truth) = scenario.exchanges();
        let truth = truth.at(exchanges[exchanges.len() - 1].reverse.received).expect("a curve");
        Self {
            fault,
            conditions,
            time: scenario.start() + Span::from_secs_f64(at),
            exchanges,
            truth,
        }
    }

    /// Whether a claim is this link's fault.
    pub fn bears_out(&self, (time, claim): (Timestamp, Claim)) -> bool {
        let polls = (time - self.time).secs() / self.conditions.poll;
        match (self.fault, claim) {
            (Fault::Step(_), Claim::Step | Claim::Clock) | (Fault::Route(..), Claim::Route) => {
                polls.abs() <= NEAR
            }
            // With one direction only, a jump of the floor is all that can be said.
            (Fault::Route(..), Claim::Step) => self.conditions.one_way && polls.abs() <= NEAR,
            (Fault::Rate(_), Claim::Rate | Claim::Clock) => polls.abs() <= NEAR_BEND,
            (Fault::Congestion(_), Claim::Congestion) => (-NEAR..120.0).contains(&polls),
            (Fault::Filling(_), Claim::Congestion) => polls.abs() <= 180.0,
            _ => false,
        }
    }

    /// Whether the fault was found, and whether anything else was: any event of any kind, or the same twice.
    /// Bursty and correlated queues do congest by themselves, so saying so is true.
    pub fn score(&self, claims: &[(Timestamp, Claim)]) -> (bool, bool) {
        let congests =
            self.conditions.distribution == "bursty" || self.conditions.correlation > 0.0;
        let found = claims.iter().any(|&claim| self.bears_out(claim));
        let is_counted = |claim: &&(Timestamp, Claim)| {
            !congests || claim.1 != Claim::Congestion || self.bears_out(**claim)
        };
        (found, claims.iter().filter(is_counted).count() > usize::from(found))
    }

    pub fn skewscope(&self) -> Answer {
        let link = if self.conditions.one_way {
            let mut analyser = Analyser::default();
            for exchange in &self.exchanges {
                analyser.add_sample(
                    &"local".into(),
                    &"remote".into(),
                    Protocol::Csv,
                    Direction::Forward,
                    exchange.forward,
                );
            }
            analyser.report().links.remove(0)
        } else {
            analyse(&self.exchanges)
        };
        Answer {
            claims: Some(
                link.events.iter().map(|event| (event.time, Claim::of(event.change))).collect(),
            ),
            skew: link.skew,
        }
    }

    pub fn published(&self, name: &str) -> Answer {
        let (forward, mut reverse) = points(&self.exchanges);
        if self.conditions.one_way {
            reverse.clear();
        }
        let answer = match name {
            "R-Resets" => self.r_resets(&forward, &reverse),
            _ => run(name, &forward, &reverse, Parameters::default()),
        };
        let answer = answer.unwrap_or_default();
        Answer {
            claims: answer
                .changes
                .map(|times| times.into_iter().map(|time| (time, Claim::Clock)).collect()),
            skew: answer.skew,
        }
    }

    /// The paper leaves the number of resets to the user, so it is given the true one.
    fn r_resets(
        &self,
        forward: &[Point],
        reverse: &[Point],
    ) -> Result<skewscope::internals::Answer, Error> {
        let resets = usize::from(matches!(self.fault, Fault::Step(_)));
        run("R-Resets", forward, reverse, Parameters { resets, ..Parameters::default() })
    }
}

fn run(
    name: &str,
    forward: &[Point],
    reverse: &[Point],
    parameters: Parameters,
) -> Result<skewscope::internals::Answer, Error> {
    let (_, method) = SKEW_METHODS.into_iter().find(|(known, _)| *known == name).expect("a method");
    method(&MethodRun::new(
        Trace { forward, reverse, resolution: Span::ZERO },
        parameters,
        TimelineSettings::default(),
    ))
}

impl Claim {
    pub fn of(change: Change) -> Self {
        match change {
            Change::Step { .. } | Change::Shift { .. } => Self::Step,
            Change::RateChange { .. } => Self::Rate,
            Change::PathChange { .. } => Self::Route,
            Change::Congestion { .. } => Self::Congestion,
            _ => Self::Other,
        }
    }
}
