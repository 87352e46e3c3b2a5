//! Sources that disagree with each other.

use super::{STEP_LIMIT, Subject};
use crate::analysis::report::{Code, Finding, Severity, Trust};
use crate::analysis::sentences;
use crate::analysis::tuning::{MISSED_POLLS, THREE_POLLS};
use crate::estimate::curve::band::Piece;
use crate::time::{Span, Spells};

/// A source that is further from the right time than it admits, whatever its path.
pub fn falseticker(subject: &Subject) -> Option<Finding> {
    let (track, clock, view) = (subject.track, subject.clock, subject.asked?);
    (!matches!(clock.trust, Trust::Arbitrary | Trust::NoUsableSource)).then_some(())?;
    // Estimates lag behind a moving clock, each in its own way.
    let allowed = if track.is_proven { Span::ZERO } else { STEP_LIMIT / 2 };
    let is_wrong = |piece: &&Piece| {
        piece
            .root_distance
            .is_some_and(|admitted| piece.middle().distance_from(Span::ZERO) > admitted + allowed)
    };
    let mut wrong: Spells = track.band.0.iter().filter(is_wrong).map(|piece| piece.times).collect();
    if wrong.length() * 2 <= track.measured.length() {
        wrong.0.retain(|spell| spell.length() >= view.report.poll.scaled(THREE_POLLS));
    }
    let times = wrong.extent()?;
    let is_lately = |time| {
        view.now - time
            <= view.report.poll.scaled(MISSED_POLLS).max(crate::analysis::tuning::USUAL_POLL)
    };
    let active = !clock.is_trusted() && is_lately(times.high);
    let worst = wrong
        .instants(64)
        .filter_map(|time| track.error.at(time))
        .max_by_key(|error| error.abs())?;
    let against = sentences::against(clock, clock.trust);
    let rest = match active {
        true => format!(
            "is {} {against}, since {}. Check its own sources.",
            sentences::off(clock.error.last()?.error),
            wrong.0.last()?.low
        ),
        false => format!(
            "was up to {} the other sources from {} to {}. Check its own sources, and its log for that time.",
            sentences::off(worst),
            times.low,
            times.high
        ),
    };
    let finding = subject.blame(
        Code::Falseticker,
        if active { Severity::Error } else { Severity::Warning },
        &rest,
    );
    Some(
        finding
            .seen(times.low, times.high, wrong.0.len() as u64, active)
            .seen_from(&view.report.local),
    )
}

pub fn no_majority(subject: &Subject) -> Option<Finding> {
    let ties = Some(&subject.track.ties).filter(|_| subject.servers().next().is_some())?;
    let (times, active) = (ties.extent()?, subject.clock.trust == Trust::Disputed);
    let open = subject
        .clock
        .bounds_at(ties.0.last()?.middle())
        .map(|bounds| format!(", over {}", bounds.width()));
    let rest = format!(
        "{} sources that disagree{}, with no majority, from {} to {}. Add a source that you trust.",
        if active { "has" } else { "had" },
        open.unwrap_or_default(),
        times.low,
        times.high
    );
    Some(subject.blame(Code::NoMajority, Severity::Warning, &rest).seen(
        times.low,
        times.high,
        ties.0.len() as u64,
        active,
    ))
}
