//! The methods that can explain a link: skewscope's own curve, and the published ones.
//!
//! Each gives a [`Course`]. A link is told by that of the chosen method, and an [`Answer`] is as much of one
//! as it takes to set methods side by side.

pub mod compare;
mod course;
mod run;
#[cfg(test)]
mod tests;

use std::fmt;

use serde::{Deserialize, Serialize};

pub use self::course::{Answer, Course};
pub use self::run::{Run, lead_of};
use super::settings::TimelineSettings;
use crate::estimate::marching::Marching;
use crate::estimate::online::{Blocks, Online, Periods};
use crate::time::Span;

/// PRCSEA sees a link of up to twice this many samples whole. That is as many as a link keeps by default.
const PRCSEA_BLOCK: usize = 4_096;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[cfg_attr(feature = "program", derive(clap::ValueEnum))]
#[serde(rename_all = "snake_case")]
pub enum Method {
    /// skewscope's own: a curve with steps, which tells clocks from routes and queues
    #[default]
    Curve,
    /// One straight floor on the convex hull
    Hull,
    /// Parallel floors, with resets between them
    Resets,
    /// A new floor wherever the two directions' slopes stop being opposite
    Marching,
    /// Fit, test, and halve on failure
    Prcsea,
}

impl Method {
    pub const ALL: [Self; 5] =
        [Self::Curve, Self::Hull, Self::Resets, Self::Marching, Self::Prcsea];

    pub fn name(self) -> &'static str {
        ["curve", "hull", "resets", "marching", "prcsea"][self as usize]
    }

    pub fn next(self) -> Self {
        Self::ALL[(self as usize + 1) % Self::ALL.len()]
    }

    /// `None` for the curve, which is the timeline's work.
    fn online(self, parameters: Parameters, settings: TimelineSettings) -> Option<Online> {
        let Parameters { tolerance, history, period, .. } = parameters;
        Some(match self {
            Self::Curve => return None,
            Self::Hull => Online::hull(),
            Self::Resets => Online::Resets(Periods::new(period, tolerance)),
            Self::Marching => {
                Online::marching(Marching { tolerance, history, ..Marching::default() })
            }
            Self::Prcsea => Online::Prcsea(Blocks::new(settings.prcsea(), PRCSEA_BLOCK)),
        })
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// The parameters that the papers leave to the user. config/skewscope.toml explains them.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Parameters {
    pub width: usize,
    pub tolerance: Span,
    pub band: Span,
    pub resets: usize,
    pub period: usize,
    pub history: usize,
    pub probes: usize,
}

impl Default for Parameters {
    fn default() -> Self {
        let Marching { tolerance, history, .. } = Marching::default();
        Self {
            width: 100,
            tolerance,
            band: Span::from_micros(100),
            resets: 1,
            period: 50,
            history,
            probes: 5,
        }
    }
}
