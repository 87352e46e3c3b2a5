//! Sources that disagree with each other.

use super::Subject;
use crate::analysis::report::{Fact, Finding, LinkKind, LinkReport, Severity, Trust, epoch};
use crate::estimate::curve::band::Piece;
use crate::time::{Span, TimeSet};
use crate::tuning::{MISSED_POLLS, STEP_LIMIT, THREE_POLLS};

/// A few Announce timeouts, at the default rate.
const ELECTION: Span = Span::from_secs(12);

/// A source that is further from the right time than it admits, whatever its path.
pub fn falseticker(subject: &Subject) -> Option<Finding> {
    let (track, clock, view) = (subject.track, subject.clock, subject.asked?);
    (!matches!(clock.trust, Trust::Arbitrary | Trust::NoUsableSource)).then_some(())?;
    // A date from another epoch has its own finding.
    (epoch::wrong_clock(view.report) != Some(&clock.name)).then_some(())?;
    let mut beside = subject.report.links.iter().filter(|other| other.local == view.report.local);
    (view.report.kind != LinkKind::Offsets
        || !beside.any(|other| view.report.only_numbers_seconds(other)))
    .then_some(())?;
    let is_wrong = |piece: &&Piece| {
        let error = match track.is_proven {
            true => piece.middle().distance_from(Span::ZERO),
            // A daemon's estimates hold their paths' asymmetry, and lag behind a moving clock.
            false => piece
                .middle()
                .distance_from(Span::ZERO)
                .min(piece.middle().middle().abs() - STEP_LIMIT / 2),
        };
        piece.root_distance.is_some_and(|admitted| error > admitted)
    };
    let mut wrong: TimeSet =
        track.band.0.iter().filter(is_wrong).map(|piece| piece.times).collect();
    let poll = view.report.poll;
    if wrong.length() * 2 <= track.measured.length() {
        wrong.0.retain(|spell| spell.length() >= poll.scaled(THREE_POLLS));
    }
    let (times, last) = (wrong.extent()?, *wrong.0.last()?);
    let is_latest = subject.times()?.high - last.high <= poll.scaled(MISSED_POLLS);
    let holds = is_latest && !clock.is_trusted() && !clock.ends_in_gap() && !view.is_gone;
    let spell = if holds { last } else { *wrong.0.iter().max_by_key(|spell| spell.length())? };
    let instants = TimeSet(vec![spell]);
    let worst = instants
        .instants(64)
        .filter_map(|time| track.error.at(time))
        .max_by_key(|error| error.abs());
    let error = if holds { clock.error.last()?.error } else { worst? };
    let severity = if holds { Severity::Error } else { Severity::Warning };
    let finding =
        subject.blame(Fact::Falseticker { error, spell }, severity, times, wrong.0.len(), holds);
    Some(finding.seen_from(&view.report.local))
}

pub fn no_majority(subject: &Subject) -> Option<Finding> {
    // Every PTP port is master for a moment as it starts, until the domain has elected one.
    let domain = |link: &LinkReport| link.key.role.domain();
    let first = subject.sources().next().and_then(domain);
    let is_one_domain = first.is_some() && subject.sources().all(|link| domain(link) == first);
    (!is_one_domain || subject.track.ties.length() > ELECTION).then_some(())?;
    let ties = Some(&subject.track.ties).filter(|_| subject.sources().next().is_some())?;
    let time = ties.0.last()?.middle();
    let errors =
        subject.sources().filter_map(|link| subject.report.clock(&link.remote)?.error_at(time));
    let apart =
        crate::Bounds::spanning(errors).map(|all| all.width()).filter(|&apart| apart > Span::ZERO);
    let holds = subject.clock.trust == Trust::Disputed && !subject.clock.ends_in_gap();
    Some(subject.blame(
        Fact::NoMajority { apart },
        Severity::Warning,
        ties.extent()?,
        ties.0.len(),
        holds,
    ))
}
