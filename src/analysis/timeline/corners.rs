//! Where the curve breaks or turns.

use super::fit::Fit;
use crate::estimate::curve::kalman::Kind;
use crate::model::Direction;
use crate::time::{Span, Timestamp};

/// It lies just before a measurement.
#[derive(Clone, Copy)]
pub struct Corner {
    pub index: usize,
    /// On the axis.
    pub time: Timestamp,
    pub before: Span,
    pub after: Span,
}

/// In order. Inside an unsteady stretch the curve only joins the samples.
pub fn of(fit: &Fit) -> Vec<Corner> {
    let mut corners = Vec::new();
    for shocks in fit.shocks.chunk_by(|a, b| a.row == b.row) {
        let index = shocks[0].row;
        let run = fit.unsteady.iter().find(|run| (run.start..=run.end).contains(&index));
        let stepped = shocks.iter().any(|shock| shock.kind == Kind::Step);
        let lead = shocks.iter().find_map(|shock| match shock.kind {
            Kind::Rate(lead) => Some(Span::from_secs_f64(lead)),
            _ => None,
        });
        let (time, after) = match (run, lead) {
            _ if index == 0 => continue,
            (Some(run), _) if run.start == index => (moment(fit, index), fit.curve[index].offset),
            (None, _) if stepped => {
                let time = moment(fit, index);
                (time, fit.offset_at(index, time))
            }
            (None, Some(lead)) => {
                let time = fit.measurements[index].time - lead;
                (time, fit.offset_at(index - 1, time))
            }
            _ => continue,
        };
        corners.push(Corner { index, time, before: fit.offset_at(index - 1, time), after });
    }
    corners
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
