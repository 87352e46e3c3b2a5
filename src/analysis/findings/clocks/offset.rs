//! A clock that stays away from the others.

use super::{PATIENCE, STEP_LIMIT, Subject};
use crate::analysis::clocks::instants;
use crate::analysis::report::{Code, Event, Finding, LinkReport, Severity, Trust};
use crate::analysis::sentences;
use crate::estimate::stats::median;
use crate::model::Role;
use crate::time::{Span, Timestamp};

/// A daemon takes this long to start.
const START_UP: Span = Span::from_secs(120);

/// A log of offsets has no root distances for NTP's own selection, but its curves can still disagree.
pub fn logged_dispute(subject: &Subject) -> Option<Finding> {
    let offsets = || {
        subject
            .links
            .iter()
            .filter(|link| link.key.role == Role::Offsets)
            .filter_map(|link| link.offset)
    };
    let apart = offsets().max()? - offsets().min()?;
    (subject.track.trust == Trust::Disputed && apart > subject.ordinary() * 2).then_some(())?;
    let rest = format!(
        "has sources that are {apart} apart, and no majority of them agrees. Add a source you trust."
    );
    let end = subject.track.error.times()?.high;
    Some(subject.blame(Code::NoMajority, Severity::Warning, &rest).seen(end, end, 1, true))
}

/// The local clock stays further from its sources than any asymmetry of their paths explains.
pub fn local_offset(subject: &Subject) -> Option<Finding> {
    let (track, clock) = (subject.track, subject.clock);
    matches!(track.trust, Trust::Given | Trust::Agreed | Trust::OnlySource).then_some(())?;
    // Over one direction, the error includes a delay that may be anything short of this.
    let bound = |link: &&LinkReport| {
        let trip = link.rtt_min.or(link.offset.map(|_| Span::ZERO));
        trip.map_or(Event::LONGEST_DELAY, |trip| trip.abs() / 2 + link.noise * 3) + link.tick
    };
    let limit =
        median(&mut subject.sources().map(bound).collect::<Vec<_>>())?.max(subject.ordinary() * 2);
    (clock.error_stats?.max > limit).then_some(())?;
    let (times, polls) =
        (track.error.times()?, subject.sources().map(|link| link.samples as i64 / 2).max()?.max(1));
    // A daemon's own word counts, even in one row.
    let is_logged = subject.sources().all(|link| link.lacks_delays());
    let gross = track.error.0.iter().filter(|knot| is_logged && knot.value.abs() > STEP_LIMIT);
    let mut sampled: Vec<(Timestamp, Span)> = instants(times, polls.min(1_000))
        .chain([times.high])
        .filter_map(|t| Some((t, track.error.at(t)?)))
        .chain(gross.map(|knot| (knot.time, knot.value)))
        .collect();
    sampled.sort_by_key(|(time, _)| *time);
    let side = |error: Span| (error.abs() > limit).then_some(error > Span::ZERO);
    let patience = ((times.high - times.low) / polls * PATIENCE).max(START_UP);
    let lasts = |run: &&[(Timestamp, Span)]| {
        let (first, last) = (run[0].0, run[run.len() - 1].0);
        side(run[0].1).is_some()
            && (last - first >= patience
                || is_logged && run.iter().any(|(_, error)| error.abs() > STEP_LIMIT)
                || run.len() * 2 > sampled.len()
                || last == times.high && run[0].1.abs() > STEP_LIMIT)
    };
    let runs: Vec<_> = sampled.chunk_by(|a, b| side(a.1) == side(b.1)).filter(lasts).collect();
    let (first, last) = (runs.first()?[0].0, *runs.last()?.last()?);
    let active = last.0 == times.high;
    let worst =
        runs.iter().copied().flatten().map(|(_, error)| *error).max_by_key(|error| error.abs())?;
    let state = match active {
        true => format!(
            "is {} {}, and has been outside the bounds of ±{limit} since {}",
            sentences::off(last.1),
            sentences::against(clock, track.trust),
            runs.last()?[0].0
        ),
        false => format!(
            "was up to {} {} from {first} to {}, outside the bounds of ±{limit}",
            sentences::off(worst),
            sentences::against(clock, track.trust),
            last.0
        ),
    };
    let rest = format!(
        "{state}. Check that its time daemon runs, may step the clock, and can correct its rate."
    );
    Some(subject.blame(Code::LocalOffset, Severity::Warning, &rest).seen(
        first,
        last.0,
        runs.len() as u64,
        active,
    ))
}

/// A source that was grossly wrong for a while, whatever it is now.
pub fn source_strayed(subject: &Subject) -> Option<Finding> {
    let (track, clock) = (subject.track, subject.clock);
    let limit = (track.bound * 4).max(STEP_LIMIT / 2);
    (track.trust == Trust::Agreed
        && track.is_asked
        && subject.links.is_empty()
        && clock.error_stats?.max > limit)
        .then_some(())?;
    let wrong: Vec<_> = track.error.0.iter().filter(|knot| knot.value.abs() > limit).collect();
    let (first, last, worst) = (
        wrong.first()?.time,
        wrong.last()?.time,
        wrong.iter().max_by_key(|knot| knot.value.abs())?.value,
    );
    // A source's curve is rough where the local clock moved fast, but then it has no steps of its own.
    let is_its_own =
        clock.events.iter().any(|event| event.jump().is_some()) || clock.error_stats?.p50 > limit;
    let rest = format!(
        "was up to {} {} from {first} to {last}. Check its own sources, and its log for that time.",
        sentences::off(worst),
        sentences::against(clock, track.trust)
    );
    let finding = subject.blame(Code::Falseticker, Severity::Warning, &rest);
    is_its_own.then(|| {
        finding.seen(
            first,
            last,
            1,
            track.is_current && last == track.error.times().map_or(last, |times| times.high),
        )
    })
}
