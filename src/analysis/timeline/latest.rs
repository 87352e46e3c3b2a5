//! The offset after the last reading, and what causality allows it to be.
//!
//! No packet arrives before it left, so the offset lies under every forward delay and over every
//! negated reverse delay. Recent delays are carried to the end along the curve, with room for the
//! error of its slope.

use super::fit::Fit;
use super::paths::PathState;
use crate::estimate::curve::kalman::DisturbanceKind;
use crate::estimate::{Corridor, Point};
use crate::model::Direction;
use crate::time::{Bounds, Skew, Span};
use crate::tuning::{CONFIRMED, CURVE_ERRORS, LASTING, ON_COURSE};

pub fn offset(fit: &Fit, route: &PathState) -> (Span, Option<Bounds<Span>>) {
    let (last, end) = (fit.curve.len() - 1, fit.end());
    let mut offset = fit.offset_at(last, end);
    let changed =
        fit.disturbances.iter().rfind(|disturbance| disturbance.kind != DisturbanceKind::BadStamp);
    let changed =
        changed.map(|disturbance| disturbance.row).max(fit.unsteady.last().map(|run| run.end - 1));
    let recent = changed.unwrap_or(0).max((last + 1).saturating_sub(LASTING))..last + 1;

    // Both are counted from the curve.
    let (mut corridor, mut against) = (Corridor::default(), Bounds::ZERO);
    let round_trip = route.floors.iter().flatten().fold(Span::ZERO, |sum, &floor| sum + floor);
    let undecided = fit.curve.iter().rev().take_while(|estimate| estimate.set_aside).count();
    for index in recent.clone() {
        let is_undecided = index + undecided > last;
        if fit.curve[index].set_aside && !is_undecided {
            continue;
        }
        let room =
            if index == last { Span::ZERO } else { fit.sigma(last).scaled(CURVE_ERRORS / 2.0) };
        let mut all = fit.readings_of(index..index + 1);
        if index == recent.start && index > 0 {
            all.start = fit.measurements[index].reading;
        }
        for (reading, direction) in all.flat_map(|r| Direction::BOTH.map(|d| (r, d))) {
            let Some(point) = fit.readings[reading].padded_point(direction) else { continue };
            let time = point.time + fit.axis.shifts[reading];
            let delay = point.delay - direction.signed(fit.offset_at(index, time));
            // A delay that the curve makes negative may be the start of a change. It widens the bounds.
            if is_undecided || delay < Span::ZERO && index + CONFIRMED > last {
                let ends = [delay, delay.min(Span::ZERO) - round_trip].map(|d| direction.signed(d));
                against = against.including(ends[0]).including(ends[1]);
            } else if delay >= Span::ZERO {
                corridor.push(direction, Point { time, delay: delay + room });
            }
        }
    }
    let slope = Skew::from_ppm(fit.skew_sigma(last).ppm() * CURVE_ERRORS);
    let floor = |d: Direction| route.floors[d as usize].map(|floor| d.signed(floor.abs()));
    let high = corridor.edges(slope).upper.map(|line| line.at(end)).or(floor(Direction::Forward));
    let low = corridor.edges(-slope).lower.map(|line| line.at(end)).or(floor(Direction::Reverse));
    // Stamps taken at different layers of one host make the floors cross, by as much as they are wrong.
    let crossed =
        -route.floors.iter().flatten().fold(Span::ZERO, |sum, &floor| sum + floor.min(Span::ZERO));
    let bounds = low.zip(high).map(|(low, high)| {
        let causal = Bounds { low, high }.widened(fit.tick.size + crossed);
        causal.including(against.low).including(against.high).moved(offset)
    });
    let is_possible = fit.measurements[last].round_trip().is_some_and(|trip| trip >= Span::ZERO);
    if is_possible && (undecided > 1 || undecided == 1 && recent.len() < ON_COURSE) {
        offset += fit.residual(last);
    }
    (offset, bounds.map(|bounds| bounds.including(offset)))
}
