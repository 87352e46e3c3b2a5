//! A clock's error against true time.

use std::f64::consts::TAU;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use serde::Deserialize;

use super::require;
use crate::time::{Skew, Span};

/// A random walk takes this many steps.
const WALK: usize = 1_000;
/// The shares of a measured error that the daemon removes within a poll, and adds to its rate.
const GAINS: (f64, f64) = (0.25, 0.02);

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SimulatedClock {
    pub offset: Span,
    pub skew_ppm: Skew,
    /// How much the skew grows in an hour.
    pub drift_ppm_per_hour: Skew,
    pub wander: Option<Wander>,
    pub steps: Vec<Step>,
    pub slews: Vec<Slew>,
    /// Its readings are cut down to multiples of this.
    pub resolution: Span,
    /// The same, but its packets do not say so, and its ticks fall anywhere.
    pub hidden_tick: Span,
    /// How far its rate typically walks in an hour.
    pub random_walk_ppm: Skew,
    pub steered: Option<Steering>,
    /// What the walk and the daemon add to its error.
    #[serde(skip)]
    planned: [WalkTable; 2],
    #[serde(skip)]
    tick_phase: Span,
}

/// A daemon that measures the error at each poll, and sets the rate with a PI loop.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Steering {
    pub poll: Span,
    /// The standard deviation of its measurements.
    #[serde(default)]
    pub noise: Span,
}

/// Values at even steps from the start, joined by straight lines.
#[derive(Clone, Debug, Default)]
struct WalkTable {
    step: Span,
    values: Vec<Span>,
}

impl WalkTable {
    fn at(&self, elapsed: Span) -> Span {
        let Some(last) = self.values.len().checked_sub(2) else { return Span::ZERO };
        let place = (elapsed.secs() / self.step.secs()).max(0.0);
        let index = (place as usize).min(last);
        self.values[index]
            + (self.values[index + 1] - self.values[index]).scaled(place - index as f64)
    }
}

/// A skew that swings like a sine, as with temperature.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Wander {
    pub ppm: Skew,
    pub period: Span,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Step {
    pub at: Span,
    pub size: Span,
    pub every: Option<Span>,
}

/// A change of rate, for a while or for good.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Slew {
    pub at: Span,
    pub ppm: Skew,
    pub lasting: Option<Span>,
}

impl Step {
    /// How often it has happened.
    fn count(&self, elapsed: Span) -> i64 {
        match self.every {
            _ if elapsed < self.at => 0,
            Some(every) => 1 + (elapsed - self.at).nanos() / every.nanos(),
            None => 1,
        }
    }

    pub(super) fn times(&self, duration: Span) -> impl Iterator<Item = Span> {
        (0..self.count(duration)).map(|index| self.at + self.every.unwrap_or_default() * index)
    }
}

impl SimulatedClock {
    pub(super) fn check(&self) -> Result<(), String> {
        let periods = self
            .steps
            .iter()
            .filter_map(|step| step.every)
            .chain(self.wander.map(|wander| wander.period))
            .chain(self.steered.map(|steering| steering.poll));
        require(
            periods.min().is_none_or(|period| period >= Span::from_millis(1)),
            "every, period and a daemon's poll must be at least 1ms",
        )?;
        require(
            self.steps.iter().all(|step| step.at >= Span::ZERO),
            "no step may come before the start",
        )?;
        require(
            self.resolution.min(self.hidden_tick) >= Span::ZERO,
            "resolution may not be negative",
        )
    }

    /// How many values [`plan`](Self::plan) works out.
    pub(super) fn knots(&self, duration: Span) -> usize {
        let polls = self.steered.map_or(0, |steering| duration.nanos() / steering.poll.nanos() + 2);
        polls as usize + if self.random_walk_ppm == Skew::ZERO { 0 } else { WALK }
    }

    /// Draws all that is random about it, so that its error is a plain function of time.
    pub(super) fn plan(&mut self, seed: u64, duration: Span) {
        let mut random = rand_pcg::Pcg64::seed_from_u64(seed);
        self.tick_phase = self.hidden_tick.scaled(random.random());
        if self.random_walk_ppm != Skew::ZERO {
            let step = (duration / WALK as i64).max(Span::from_nanos(1));
            let size = self.random_walk_ppm.ppm() * (step.secs() / 3_600.0).sqrt();
            let (mut skew, mut error) = (Skew::ZERO, Span::ZERO);
            let next = |_| {
                skew = skew + Skew::from_ppm(size * random.sample::<f64, _>(StandardNormal));
                let later = error + skew.over(step);
                std::mem::replace(&mut error, later)
            };
            self.planned[0] = WalkTable { step, values: (0..=WALK).map(next).collect() };
        }
        if let Some(Steering { poll, noise }) = self.steered {
            let (mut drift, mut correction) = (Span::ZERO, Span::ZERO);
            let next = |index| {
                let measured = self.error(poll * index)
                    + correction
                    + noise.scaled(random.sample(StandardNormal));
                drift += measured.scaled(GAINS.1);
                let most = Skew::NTP_LIMIT.over(poll);
                let later = correction - (measured.scaled(GAINS.0) + drift).clamp(-most, most);
                std::mem::replace(&mut correction, later)
            };
            let values = (0..duration.nanos() / poll.nanos() + 2).map(next).collect();
            self.planned[1] = WalkTable { step: poll, values };
        }
    }

    /// Its reading minus true time, this long after the start.
    pub(super) fn error(&self, elapsed: Span) -> Span {
        let drift = self.drift_ppm_per_hour.over(elapsed).scaled(elapsed.secs() / 7_200.0);
        let wander = self.wander.map(|w| {
            w.ppm
                .over(w.period)
                .scaled((1.0 - (TAU * elapsed.secs() / w.period.secs()).cos()) / TAU)
        });
        let steps = self.steps.iter().map(|step| step.size * step.count(elapsed));
        let slews = self.slews.iter().map(|slew| {
            slew.ppm
                .over((elapsed - slew.at).min(slew.lasting.unwrap_or(Span::MAX)).max(Span::ZERO))
        });
        steps
            .chain(slews)
            .chain(wander)
            .chain(self.planned.iter().map(|table| table.at(elapsed)))
            .fold(self.offset + self.skew_ppm.over(elapsed) + drift, |sum, part| sum + part)
    }

    /// What it reads, as time since the start.
    pub(super) fn read(&self, elapsed: Span) -> Span {
        let exact = elapsed + self.error(elapsed);
        let past =
            |time: Span, tick: Span| Span::from_nanos(time.nanos().rem_euclid(tick.nanos().max(1)));
        let ticked = exact - past(exact + self.tick_phase, self.hidden_tick);
        ticked - past(ticked, self.resolution)
    }
}
