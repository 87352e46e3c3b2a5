//! A fitted window, and what it tells.

use std::cell::OnceCell;

use super::breakpoints::Breakpoint;
use super::fit::Fit;
use super::paths::Stretch;
use super::verdict;
use crate::analysis::detection::Detection;
use crate::analysis::report::PerDirection;
use crate::estimate::reliability::Outcome;

pub struct FitWindow<'a> {
    pub fit: Fit<'a>,
    pub breakpoints: Vec<Breakpoint>,
    /// Each with the measurement that it comes before, in that order.
    pub events: Vec<(usize, Detection)>,
    stretches: Vec<Stretch>,
    test: OnceCell<PerDirection<Outcome>>,
}

impl<'a> FitWindow<'a> {
    pub fn new(
        fit: Fit<'a>,
        breakpoints: Vec<Breakpoint>,
        events: Vec<(usize, Detection)>,
        stretches: Vec<Stretch>,
    ) -> Self {
        Self { fit, breakpoints, events, stretches, test: OnceCell::new() }
    }

    #[inline]
    pub fn stretch(&self, index: usize) -> &Stretch {
        &self.stretches[self.stretches.partition_point(|stretch| stretch.range.end <= index)]
    }

    /// Only a window in which a segment ends needs it.
    pub fn test(&self) -> &PerDirection<Outcome> {
        self.test.get_or_init(|| {
            if self.fit.kind.has_delays() {
                verdict::test(&self.fit)
            } else {
                PerDirection::default()
            }
        })
    }
}
