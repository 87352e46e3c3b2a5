//! A fitted window, and what it tells.

use std::cell::OnceCell;

use super::breakpoints::{self, Breakpoint};
use super::fit::Fit;
use super::paths::{self, PathState, Stretch};
use super::{events, verdict};
use crate::analysis::report::{Event, PerDirection};
use crate::estimate::reliability::Outcome;

pub struct FitWindow<'a> {
    pub fit: Fit<'a>,
    pub breakpoints: Vec<Breakpoint>,
    /// Each with the measurement that it comes before, in that order.
    pub events: Vec<(usize, Event)>,
    stretches: Vec<Stretch>,
    test: OnceCell<PerDirection<Outcome>>,
}

impl<'a> FitWindow<'a> {
    /// `route` is the one that it starts on.
    pub fn new(fit: Fit<'a>, route: PathState) -> Self {
        let breakpoints = breakpoints::of(&fit);
        let mut events = events::of_clocks(&fit, &breakpoints);
        let stretches = paths::routes(&fit, route, &events);
        if fit.kind.has_path() {
            events::add_those_of_paths(&fit, &stretches, &mut events);
        }
        events::confine_to_measured(&fit, &mut events);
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
