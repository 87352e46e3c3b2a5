//! The fit of a link of logged offsets may say no more than its rows do.

use super::history::History;
use crate::analysis::detection::Detection;
use crate::analysis::link::LinkState;
use crate::analysis::report::Change;
use crate::analysis::samples::reading::Reading;
use crate::estimate::stats::{self, quantile};
use crate::model::{Direction, Protocol};
use crate::time::{Bounds, Skew, Span};
use crate::tuning::STEP_LIMIT;

/// The rows on each side of a step that show how much the offsets move anyway.
const NEAR: usize = 256;
/// A servo acts on a late sample within this many rows.
const REACTS_WITHIN: usize = 3;
/// Many logs cut their times to this.
const STAMP_RESOLUTION: Span = Span::from_secs(1);
/// The rows that it takes to show a course.
const COURSE: usize = 8;

pub fn hold_to_rows(link: &mut LinkState, history: &History) {
    let is_ptp = link.protocol == Protocol::Ptp;
    link.events.edit().retain_mut(|event| {
        let rows = Around::new(event, history);
        let times = event.times();
        match &mut event.change {
            Change::Step { size } | Change::Shift { size } => {
                !(rows.were_moving_by(*size) || is_ptp && rows.show_a_reaction_of(*size))
            }
            Change::Unsteady { range, .. } => {
                let all = history.archive.iter().chain(&history.readings);
                let during = all.filter(|row| times.contains(&row.time)).filter_map(offset);
                *range = Bounds::spanning(during).map_or(*range, |all| all.width().min(*range));
                *range > Span::ZERO
            }
            // Only rows that share one time stamp make a clock run backwards.
            Change::RateChange { size } => size.ppm().abs() <= 1e6,
            _ => true,
        }
    });
    // A fit takes a few rows to believe a jump, but the daemon has acted on its last one already.
    let last = history.readings.last().and_then(offset);
    if is_ptp && last.zip(link.offset).is_some_and(|(a, b)| (a - b).abs() > STEP_LIMIT) {
        link.offset = last;
    }
    // The slope of the last two or three rows is their noise.
    let start = link.segments.last().map(|last| last.start).filter(|_| link.segments.len() > 1);
    let rows = history.readings.iter().rev().take_while(|row| Some(row.time) >= start);
    if start.is_some() && rows.take(COURSE).count() < COURSE / 2 {
        link.skew =
            median_slope(&history.readings[history.readings.len().saturating_sub(2 * COURSE)..]);
    }
}

fn offset(row: &Reading) -> Option<Span> {
    row.delay(Direction::Forward)
}

/// Of the slopes from each row of the first half to its like in the second.
fn median_slope(rows: &[Reading]) -> Option<Skew> {
    let pairs = rows.iter().zip(&rows[rows.len() / 2..]).filter(|(a, b)| a.time < b.time);
    let slopes =
        pairs.filter_map(|(a, b)| Some(Skew::of(offset(b)? - offset(a)?, b.time - a.time)));
    stats::median_slope(&mut slopes.collect::<Vec<_>>())
}

fn moves(rows: &[Reading]) -> Vec<Span> {
    rows.windows(2).filter_map(|pair| Some((offset(&pair[1])? - offset(&pair[0])?).abs())).collect()
}

/// The rows before and after an event.
struct Around<'a> {
    rows: &'a [Reading],
    place: usize,
}

impl<'a> Around<'a> {
    fn new(event: &Detection, history: &'a History) -> Self {
        let is_whole = history.readings.first().is_some_and(|first| first.time <= event.time);
        let rows = if is_whole { &history.readings } else { &history.archive };
        Self { rows, place: rows.partition_point(|row| row.time < event.time) }
    }

    fn near(&self, before: usize, after: usize) -> &'a [Reading] {
        &self.rows[self.place.saturating_sub(before)..self.rows.len().min(self.place + after)]
    }

    /// While a daemon slews fast, a time stamp that is cut to the second looks like a step of a second's move.
    fn were_moving_by(&self, size: Span) -> bool {
        let leading = self.near(COURSE, 0);
        let [first, .., last] = leading else { return false };
        let interval = (last.time - first.time) / (leading.len() as i64 - 1);
        let slope = quantile(&mut moves(leading), 0.5)
            .map(|usual| Skew::of(usual, interval.max(STAMP_RESOLUTION)));
        slope.is_some_and(|slope| {
            slope > Skew::NTP_LIMIT && size.abs() < slope.over(STAMP_RESOLUTION).scaled(1.5)
        })
    }

    /// A PTP servo steers by every offset, so a late sample or ordinary noise moves the clock within one
    /// interval. That looks like a step, but none was made.
    fn show_a_reaction_of(&self, size: Span) -> bool {
        let close: Vec<_> =
            self.near(REACTS_WITHIN, REACTS_WITHIN).iter().filter_map(offset).collect();
        // A late Sync makes the clock seem ahead for one row, and the servo sets it back by less than that.
        let is_spike =
            |three: &[Span]| (three[0] - three[1]).min(three[2] - three[1]) * 2 >= size.abs();
        let mut around = moves(self.near(NEAR, NEAR));
        close.windows(3).any(is_spike)
            || quantile(&mut around, 0.9)
                .is_some_and(|usual| around.len() > NEAR / 8 && size.abs() < usual * 4)
    }
}
