//! What a rule finds: a clock, its condition, and the spells in which that held.

use crate::analysis::report::{Code, Fact, Severity};
use crate::analysis::spell::{Spell, Spells};
use crate::model::ClockName;
use crate::time::Timestamp;
use crate::tuning::STEP_LIMIT;

#[derive(Clone, Debug)]
pub struct Diagnosis {
    pub clock: ClockName,
    /// Where it has the figures of one spell, that is the present or the worst.
    pub fact: Fact,
    pub severity: Severity,
    /// There are none for what the state of the host shows.
    pub spells: Spells,
    /// Whether it still holds at the end.
    pub holds: bool,
    /// The local clock that it was seen from.
    pub local: Option<ClockName>,
    /// The others that saw the same.
    pub also_from: Vec<ClockName>,
    pub explained_by: Option<Code>,
}

impl Diagnosis {
    pub fn new(fact: impl Into<Fact>, clock: &ClockName, severity: Severity) -> Self {
        let (clock, spells) = (clock.clone(), Spells::default());
        Self {
            clock,
            fact: fact.into(),
            severity,
            spells,
            holds: true,
            local: None,
            also_from: Vec::new(),
            explained_by: None,
        }
    }

    pub fn during(self, spells: impl Into<Spells>, holds: bool) -> Self {
        Self { spells: spells.into(), holds, ..self }
    }

    pub fn seen_from(self, local: &ClockName) -> Self {
        Self { local: Some(local.clone()), ..self }
    }

    /// Whether it is about the local clock itself.
    pub fn is_own(&self) -> bool {
        self.local.as_ref() == Some(&self.clock)
    }

    pub fn first(&self) -> Option<Timestamp> {
        Some(self.spells.first()?.times.low)
    }

    pub fn last(&self) -> Option<Timestamp> {
        Some(self.spells.last()?.times.high)
    }

    /// Whether it was ever more than a daemon slews.
    pub fn is_gross(&self) -> bool {
        self.spells.iter().filter_map(|spell| spell.size).any(|size| size.abs() > STEP_LIMIT)
    }

    pub fn worst(&self) -> Option<&Spell> {
        self.spells.iter().max_by_key(|spell| spell.badness())
    }
}
