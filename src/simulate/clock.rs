//! A clock's error against true time.

use std::f64::consts::TAU;

use serde::Deserialize;

use super::require;
use crate::time::{Skew, Span};

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Clock {
    pub offset: Span,
    pub skew_ppm: Skew,
    /// How much the skew grows in an hour.
    pub drift_ppm_per_hour: Skew,
    pub wander: Option<Wander>,
    pub steps: Vec<Step>,
    pub slews: Vec<Slew>,
    /// Its readings are cut down to multiples of this.
    pub resolution: Span,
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

impl Clock {
    pub(super) fn check(&self) -> Result<(), String> {
        let periods = self
            .steps
            .iter()
            .filter_map(|step| step.every)
            .chain(self.wander.map(|wander| wander.period));
        require(
            periods.min().is_none_or(|period| period >= Span::from_millis(1)),
            "every and period must be at least 1ms",
        )?;
        require(
            self.steps.iter().all(|step| step.at >= Span::ZERO),
            "no step may come before the start",
        )?;
        require(self.resolution >= Span::ZERO, "resolution may not be negative")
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
            .fold(self.offset + self.skew_ppm.over(elapsed) + drift, |sum, part| sum + part)
    }

    /// What it reads, as time since the start.
    pub(super) fn read(&self, elapsed: Span) -> Span {
        let exact = elapsed + self.error(elapsed);
        exact - Span::from_nanos(exact.nanos().rem_euclid(self.resolution.nanos().max(1)))
    }
}
