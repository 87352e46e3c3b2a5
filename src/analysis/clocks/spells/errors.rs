//! When a clock was further from the right time than it may be.

use super::runs::{Moment, Run, Runs};
use crate::analysis::clocks::stretch::Stretch;
use crate::analysis::clocks::trace::Part;
use crate::analysis::report::Trust;
use crate::analysis::spell::Spell;
use crate::order::OrderBy;
use crate::time::{Bounds, Span, TimeSet, Timestamp};
use crate::tuning::{FAR_BEYOND, PATIENCE, SETTLING, STEP_LIMIT, THREE_POLLS};

/// Each time in which a part is `wrong` on one side, in order.
fn moments<'a>(
    stretch: &'a Stretch,
    mut measured: Span,
    wrong: impl Fn(&Part, i64) -> Option<Bounds<Timestamp>> + 'a,
) -> impl Iterator<Item = Moment> + 'a {
    stretch.parts.iter().flat_map(move |part| {
        let before = measured;
        measured += part.times().length();
        let mut sides = [1, -1].map(|sign| wrong(part, sign));
        sides.order_by(|times| times.map(|times| times.low));
        sides.into_iter().flatten().map(move |times| Moment {
            times,
            size: part.worst(times),
            measured: before + (times.low - part.times().low),
            is_sure: false,
        })
    })
}

/// The estimate is beyond the tolerance, and the bounds prove that the clock is wrong, where there are any.
pub fn add_offsets(runs: &mut Runs, stretch: &Stretch, measured: Span) {
    let (track, standing) = (stretch.track, &stretch.track.standing);
    let Some(tolerance) = standing.tolerance else { return };
    if !standing.is_proven && standing.trust == Trust::Disputed {
        return;
    }
    // The bounds span both sides of a jump, but the jump itself proves the error that it leaves.
    let jumps = track
        .events
        .iter()
        .filter(|event| event.jump().is_some_and(|size| size.abs() > STEP_LIMIT));
    let after_jumps: TimeSet =
        jumps.map(|jump| Bounds { low: jump.curve_time(), ..jump.surroundings() }).collect();
    let wrong = |part: &Part, sign: i64| {
        let limit = if sign > 0 { tolerance.errors.high } else { -tolerance.errors.low };
        let beyond = part
            .estimate_beyond(sign, limit)
            .filter(|times| !stretch.start_ups.contains(times.middle()))?;
        let is_gross = || part.worst(beyond).abs() > STEP_LIMIT;
        match !part.is_proven || after_jumps.contains(beyond.middle()) && is_gross() {
            true => Some(beyond),
            false => beyond.shared_with(part.bounds_beyond(sign, Span::ZERO)?),
        }
    };
    let poll = tolerance.poll;
    let lasts = |spell: &Spell<Run>| {
        let (held, worst) = (spell.detail.held, spell.size.unwrap_or_default().abs());
        let is_settled = || {
            let lately = Bounds { low: spell.times.low - SETTLING, high: spell.times.low };
            stretch.start_ups.during(lately).is_empty()
                && spell.detail.measured_before() >= SETTLING
        };
        held >= (poll * PATIENCE).max(SETTLING)
            // A servo that has settled needs less time to show an error that is far over the limit.
            || held >= poll * PATIENCE && worst > tolerance.errors.high * FAR_BEYOND && is_settled()
            || worst > STEP_LIMIT && (spell.detail.is_sure || held >= poll.scaled(THREE_POLLS))
    };
    for moment in moments(stretch, measured, wrong) {
        // One or two exchanges may be bad stamps, unless none came before or after them to say so.
        // One offset that a daemon logged is enough.
        let around = track.measured.during(moment.times);
        let is_at_an_end =
            around.iter().any(|all| all.low == moment.times.low || all.high == moment.times.high);
        let is_sure =
            standing.is_rows || is_at_an_end || after_jumps.contains(moment.times.middle());
        runs.add(Moment { is_sure, ..moment }, poll, lasts);
    }
}

/// A source's bounds are further from the right time than it admits, whatever its path.
pub fn add_false_times(runs: &mut Runs, stretch: &Stretch, measured: Span) {
    let Some(link) = stretch.asked.filter(|_| stretch.track.standing.has_right_time()) else {
        return;
    };
    let wrong = |part: &Part, sign: i64| {
        let admitted = part.piece.root_distance?;
        let beyond = part.bounds_beyond(sign, admitted)?;
        match part.is_proven {
            true => Some(beyond),
            // A daemon's estimates hold their paths' asymmetry, and lag behind a moving clock.
            false => {
                let middles = [part.piece.start, part.piece.end].map(|end| end.middle() * sign);
                beyond.shared_with(
                    part.times().above_zero(middles.map(|far| far - admitted - STEP_LIMIT / 2))?,
                )
            }
        }
    };
    for moment in moments(stretch, measured, wrong) {
        runs.add(moment, link.poll, |spell| spell.detail.held >= link.poll.scaled(THREE_POLLS));
    }
}
