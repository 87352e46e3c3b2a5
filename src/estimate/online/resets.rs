//! The hull paper's online procedure for resets, with one slope across them.

use std::collections::VecDeque;

use super::hulls::Hulls;
use super::{Delays, Floors, Judge};
use crate::estimate::floor::best_slope;
use crate::estimate::reliability::Outcome;
use crate::estimate::resets::{OnlineResets, Searched};
use crate::time::{Skew, Span};

/// This many of the latest sections share the slope. An older one keeps the slope that it last had.
const SHARING: usize = 64;
/// If the lead falls silent, no more than this many of the other direction's delays wait for it.
const MOST_WAITING: usize = 8_192;

#[derive(Clone)]
pub struct Periods {
    search: OnlineResets,
    /// Those that the search is not done with.
    waiting: VecDeque<Delays>,
    section: Hulls,
    closed: VecDeque<(Hulls, [Option<Outcome>; 2])>,
}

impl Periods {
    /// At most one reset in `period` samples is found.
    pub fn new(period: usize, tolerance: Span) -> Self {
        let (waiting, section, closed) = Default::default();
        Self { search: OnlineResets::by_samples(period, tolerance), waiting, section, closed }
    }

    pub(super) fn push(&mut self, delays: Delays, judge: Judge, settle: &mut impl FnMut(Floors)) {
        if delays[0].is_some() || self.waiting.len() < MOST_WAITING {
            self.waiting.push_back(delays);
        }
        // The period is short enough for any search.
        let Some(Ok(searched)) = delays[0].map(|lead| self.search.search(lead)) else { return };
        self.take(searched, judge);
        if self.closed.len() > SHARING {
            self.floors(judge).take(1).for_each(settle);
            self.closed.pop_front();
        }
    }

    fn take(&mut self, Searched { mut points, is_reset }: Searched, judge: Judge) {
        while points > 0
            && let Some(delays) = self.waiting.pop_front()
        {
            points -= usize::from(delays[0].is_some());
            self.section.push(delays);
        }
        if is_reset {
            let tests = self.section.close(self.slope(), judge);
            self.closed
                .push_back((std::mem::replace(&mut self.section, Hulls::after_reset()), tests));
        }
    }

    fn slope(&self) -> Option<Skew> {
        let sections = self.closed.iter().map(|(hulls, _)| hulls).chain([&self.section]);
        best_slope(sections.filter_map(Hulls::pull))
    }

    fn floors(&self, judge: Judge) -> impl Iterator<Item = Floors> {
        let slope = self.slope();
        let closed = self.closed.iter().filter_map(move |(hulls, tests)| {
            Some(Floors { tests: tests.clone(), ..hulls.floors(slope, judge)? })
        });
        closed.chain(self.section.floors(slope, judge))
    }

    pub(super) fn open(&self, judge: Judge) -> Vec<Floors> {
        let mut ended = self.clone();
        if let Some(points) = self.search.open_reset() {
            ended.take(Searched { points, is_reset: true }, judge);
        }
        ended.take(Searched { points: usize::MAX, is_reset: false }, judge);
        ended.floors(judge).collect()
    }
}
