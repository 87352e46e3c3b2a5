//! Queueing delay.

use rand::RngExt;
use rand_distr::{Distribution as _, Exp1, Gamma, StandardNormal};
use rand_pcg::Pcg64;
use serde::Deserialize;

use super::require;
use crate::time::Span;

/// A bursty queue is busy for 20 packets at a time, about a tenth of the time...
const BURST_STARTS: f64 = 1.0 / 180.0;
const BURST_ENDS: f64 = 1.0 / 20.0;
/// ...and then ten times as slow as otherwise. These two keep the mean.
const IN_BURST: f64 = 10.0 / 1.9;
const OUT_OF_BURST: f64 = 1.0 / 1.9;

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Distribution {
    Exponential,
    #[default]
    Gamma,
    Lognormal,
    Pareto,
    Bursty,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct QueueModel {
    pub distribution: Distribution,
    pub mean: Span,
    /// Gamma's shape, lognormal's sigma or Pareto's index.
    pub shape: Option<f64>,
    /// Between one packet's queueing and the next's, from 0 to under 1.
    pub correlation: f64,
}

/// What one direction's queue remembers from one packet to the next.
#[derive(Clone, Copy, Default)]
pub(super) struct Memory {
    bursting: bool,
    /// A standard normal variable that the queueing follows.
    level: Option<f64>,
}

impl Default for QueueModel {
    fn default() -> Self {
        Self {
            distribution: Distribution::Gamma,
            mean: Span::from_micros(500),
            shape: None,
            correlation: 0.0,
        }
    }
}

impl QueueModel {
    fn shape(&self) -> f64 {
        self.shape.unwrap_or(if self.distribution == Distribution::Lognormal { 1.0 } else { 2.0 })
    }

    pub(super) fn check(&self) -> Result<(), String> {
        require(self.mean >= Span::ZERO, "the mean queueing may not be negative")?;
        require(
            (0.0..1.0).contains(&self.correlation),
            "correlation must be at least 0, and under 1",
        )?;
        let least = if self.distribution == Distribution::Pareto { 1.0 } else { 0.0 };
        require(
            self.shape() > least && self.shape().is_finite(),
            "shape must be above 0, and for pareto above 1",
        )
    }

    pub(super) fn draw(&self, random: &mut Pcg64, memory: &mut Memory) -> Span {
        let (shape, exponential): (f64, f64) = (self.shape(), Exp1.sample(random));
        // A Gaussian copula: the distribution stays as it is, and its order changes.
        let level = (self.correlation > 0.0).then(|| {
            let fresh: f64 = random.sample(StandardNormal);
            let next = |last: f64| {
                self.correlation * last + (1.0 - self.correlation.powi(2)).sqrt() * fresh
            };
            *memory.level.insert(memory.level.map_or(fresh, next))
        });
        let tail = |level: f64| statrs::function::erf::erfc(level / std::f64::consts::SQRT_2) / 2.0;
        let (exponential, bursting) =
            (level.map_or(exponential, |level| -tail(level).ln()), &mut memory.bursting);
        self.mean.scaled(match self.distribution {
            Distribution::Exponential => exponential,
            Distribution::Gamma => match level {
                // Wilson and Hilferty's approximation.
                Some(level) => {
                    (1.0 - 1.0 / (9.0 * shape) + level / (3.0 * shape.sqrt())).max(0.0).powi(3)
                }
                None => Gamma::new(shape, shape.recip()).map_or(1.0, |gamma| gamma.sample(random)),
            },
            Distribution::Lognormal => (shape
                * level.unwrap_or_else(|| random.sample(StandardNormal))
                - shape * shape / 2.0)
                .exp(),
            Distribution::Pareto => (exponential / shape).exp_m1() * (shape - 1.0),
            Distribution::Bursty => {
                *bursting ^= random.random_bool(if *bursting { BURST_ENDS } else { BURST_STARTS });
                exponential * if *bursting { IN_BURST } else { OUT_OF_BURST }
            }
        })
    }
}
