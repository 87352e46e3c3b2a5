//! PRCSEA halves a whole trace, and has no online form. So a long link is given to it in blocks.

use super::hulls::Hulls;
use super::{Delays, Floors, Judge};
use crate::estimate::Point;
use crate::estimate::prcsea::Prcsea;

#[derive(Clone)]
pub struct Blocks {
    settings: Prcsea,
    /// Once twice this many samples are open, the older half is taken as a trace of its own.
    length: usize,
    open: Vec<Delays>,
}

impl Blocks {
    pub fn new(settings: Prcsea, length: usize) -> Self {
        Self { settings, length, open: Vec::new() }
    }

    pub(super) fn push(&mut self, delays: Delays, judge: Judge, settle: &mut impl FnMut(Floors)) {
        if self.open.len() / 2 >= self.length {
            self.floors(&self.open[..self.length], judge).into_iter().for_each(settle);
            self.open.drain(..self.length);
        }
        self.open.push(delays);
    }

    pub(super) fn open(&self, judge: Judge) -> Vec<Floors> {
        self.floors(&self.open, judge)
    }

    fn floors(&self, trace: &[Delays], judge: Judge) -> Vec<Floors> {
        let leads =
            trace.iter().enumerate().filter_map(|(place, delays)| Some((place, delays[0]?)));
        let (places, points): (Vec<usize>, Vec<Point>) = leads.unzip();
        let Ok(intervals) = self.settings.intervals(&points, judge.resolution) else {
            return Hulls::of(trace).floors(None, judge).into_iter().collect();
        };
        let place_of = |point: usize| match point {
            0 => 0,
            _ => places.get(point).copied().unwrap_or(trace.len()),
        };
        let floors = intervals.iter().enumerate().filter_map(|(place, interval)| {
            let part = &trace[place_of(interval.points.start)..place_of(interval.points.end)];
            let reset = Prcsea::change_in(&intervals, place).map(|point| points[point].time);
            Some(Floors { reset, ..Hulls::of(part).floors(Some(interval.floor.slope), judge)? })
        });
        floors.collect()
    }
}
