//! The events of a window.

use std::ops::Range;

use super::breakpoints::Breakpoint;
use super::fit::Fit;
use super::paths::Stretch;
use super::{confirmation, congestion};
use crate::analysis::detection::{Detection, Owner};
use crate::analysis::methods::Method;
use crate::analysis::report::{Change, LinkKind};
use crate::order::OrderBy;
use crate::time::{Bounds, Skew, Span, Timestamp};
use crate::tuning::SHARP;

pub fn of_clocks(fit: &Fit, breakpoints: &[Breakpoint]) -> Vec<(usize, Detection)> {
    let mut events = Vec::new();
    for breakpoint in breakpoints {
        let samples = breakpoint.unsteady.clone().unwrap_or(breakpoint.index..breakpoint.index + 1);
        let as_event =
            |change| (breakpoint.index, event(fit, samples.clone(), breakpoint.time, change));
        events.extend(
            confirmation::changes(fit, breakpoints, breakpoint).into_iter().flatten().map(as_event),
        );
    }
    events
}

pub fn add_those_of_paths(fit: &Fit, stretches: &[Stretch], events: &mut Vec<(usize, Detection)>) {
    for stretch in stretches {
        let start = stretch.range.start;
        if let Some(mut change) = stretch.change {
            let stepped =
                events.iter().any(|(index, event)| *index == start && event.jump().is_some());
            let is_split = !stepped && fit.kind != LinkKind::RoundTrips;
            if let (Change::PathChange { forward, reverse, .. }, false) = (&mut change, is_split) {
                (*forward, *reverse) = (None, None);
            }
            events.push((start, event(fit, start..start + 1, fit.time_before(start), change)));
        }
        let as_event =
            |(index, change)| (index, event(fit, index..index + 1, fit.time(index), change));
        events.extend(congestion::of(fit, stretch).into_iter().map(as_event));
    }
    events.order_by(|(index, _)| *index);
}

/// Nobody saw what happened in a gap. A change across one is a step only if no crystal could have
/// drifted so far, and it has the whole gap as its time.
pub fn confine_to_measured(fit: &Fit, events: &mut Vec<(usize, Detection)>) {
    events.retain_mut(|(index, event)| {
        if !fit.intervals.is_gap(*index) || event.change.until().is_some() {
            return true;
        }
        let times = Bounds { low: fit.local_time(*index - 1), high: fit.local_time(*index) };
        (event.time, event.curve_shift) = (times.high, fit.time(*index) - times.high);
        event.unseen_since = Some(times.low);
        event.widest_gap = fit.gap((*index + 1).min(fit.curve.len() - 1)).min(event.gap);
        event.change.is_network()
            || event.jump().is_some_and(|size| size.abs() > Skew::NTP_LIMIT.over(event.gap))
    });
}

/// Samples that were set aside, as the steps that they would be if other links showed them too.
pub fn outliers(fit: &Fit, range: Range<usize>) -> impl Iterator<Item = Detection> {
    // Samples at the very start, or after a gap, show the clock before its step, and any others after it.
    let is_first = |index: usize| index == 0 || fit.intervals.is_gap(index);
    let leads =
        move |end: usize| (0..end).rev().take_while(|&i| fit.curve[i].set_aside).any(is_first);
    let changes = move |&i: &usize| i > 0 && fit.curve[i].set_aside != fit.curve[i - 1].set_aside;
    range.filter(changes).filter(|&index| !fit.intervals.is_gap(index)).filter_map(move |index| {
        let (outlier, sign) = if leads(index) { (index - 1, -1) } else { (index, 1) };
        if !fit.curve[outlier].set_aside {
            return None;
        }
        let (size, time) = (fit.residual(outlier) * sign, fit.time_before(index));
        (size.abs()
            > (fit.error_bound(outlier) * 2 + fit.bend(outlier) * SHARP)
                .max(fit.longest_slew(index)))
        .then(|| event(fit, index..index + 1, time, Change::Step { size }))
    })
}

/// `samples` are those that the clock took to find its new course.
fn event(fit: &Fit, samples: Range<usize>, time: Timestamp, change: Change) -> Detection {
    let (index, before) = (samples.start, samples.start.saturating_sub(1));
    let local = fit.local(if change.until().is_some() { index } else { before }, time);
    Detection {
        time: local,
        change,

        gap: fit.gap(index),
        widest_gap: fit.gap(index),
        unsteady_for: fit.time(samples.end - 1) - fit.time(index),
        owner: Owner::Link,
        method: Method::Curve,
        only: fit.measurements[index].lone(),
        skew_before: fit.curve[before].skew,
        queueing: Span::ZERO,
        goes_on: false,
        curve_shift: time - local,
        unseen_since: None,
        local_time_leapt: fit.leapt_before(index),
    }
}
