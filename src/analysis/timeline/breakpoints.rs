//! Where the curve breaks or turns.

use std::ops::Range;

use super::fit::Fit;
use crate::estimate::curve::kalman::{Disturbance, DisturbanceKind};
use crate::model::Direction;
use crate::time::{Skew, Span, Timestamp};

/// It lies just before a measurement.
pub struct Breakpoint {
    pub index: usize,
    /// On the axis.
    pub time: Timestamp,
    pub jump: Span,
    pub turn: Option<Skew>,
    /// The unsteady stretch that it begins.
    pub unsteady: Option<Range<usize>>,
}

/// In order. Inside an unsteady stretch the curve only joins the samples.
pub fn of(fit: &Fit) -> Vec<Breakpoint> {
    let breakpoint = |disturbances: &[Disturbance]| {
        let index = Some(disturbances[0].row).filter(|&index| index > 0)?;
        let unsteady = fit.unsteady.iter().find(|run| (run.start..=run.end).contains(&index));
        let turn = disturbances.iter().find_map(|disturbance| match disturbance.kind {
            DisturbanceKind::Rate(lead) => {
                Some((Span::from_secs_f64(lead), Skew::from_ppm(disturbance.size * 1e6)))
            }
            _ => None,
        });
        let (time, after) = match unsteady {
            Some(run) if run.start == index => (moment(fit, index), fit.curve[index].offset),
            Some(_) => return None,
            None if disturbances
                .iter()
                .any(|disturbance| disturbance.kind == DisturbanceKind::Step) =>
            {
                let time = moment(fit, index);
                (time, fit.offset_at(index, time))
            }
            None => {
                let time = fit.time(index) - turn?.0;
                (time, fit.offset_at(index - 1, time))
            }
        };
        let (jump, turn) = (after - fit.offset_at(index - 1, time), turn.map(|(_, size)| size));
        Some(Breakpoint { index, time, jump, turn, unsteady: unsteady.cloned() })
    };
    fit.disturbances.chunk_by(|a, b| a.row == b.row).filter_map(breakpoint).collect()
}

/// Halfway between the last reading that suits the old offset and the first that suits the new.
fn moment(fit: &Fit, index: usize) -> Timestamp {
    let (last, first) = (fit.measurements[index - 1].reading, fit.measurements[index].reading);
    let misfit = |reading: usize, side: usize| {
        let offset = fit.offset_at(side, fit.axis.times[reading]);
        let part = |d: Direction| {
            let delay = fit.readings[reading].delay(d)? - d.signed(offset);
            Some((delay - fit.corrected(side, d)?).abs())
        };
        Direction::BOTH.into_iter().filter_map(part).fold(Span::ZERO, |sum, part| sum + part)
    };
    let costs = (last..first).scan(Span::ZERO, |cost, reading| {
        *cost += misfit(reading, index - 1) - misfit(reading, index);
        Some((*cost, reading))
    });
    let split = costs.min().map_or(last, |(_, reading)| reading);
    fit.axis.times[split].midpoint(fit.axis.times[split + 1])
}
