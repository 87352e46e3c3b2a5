//! A local clock that stays away from the right time.

use super::{PATIENCE, STEP_LIMIT, Subject};
use crate::analysis::report::{Code, Event, Finding, LinkReport, Severity, Trust};
use crate::analysis::sentences;
use crate::analysis::tuning::THREE_POLLS;
use crate::estimate::stats::median;
use crate::time::{Span, Spells, Timestamp};

/// A daemon takes this long to start.
const START_UP: Span = Span::from_secs(120);

pub fn local_offset(subject: &Subject) -> Option<Finding> {
    let (track, clock, poll) = (subject.track, subject.clock, subject.poll()?);
    // Without bounds, the error must be more than the path could hide. Over one direction, that is any delay.
    let hidden = |link: &&LinkReport| {
        let trip = link.rtt_min.or(link.offset.map(|_| Span::ZERO));
        trip.map_or(Event::LONGEST_DELAY, |trip| trip.abs() / 2 + link.noise * 3) + link.tick
    };
    let hidden =
        median(&mut subject.sources().map(hidden).collect::<Vec<_>>()).filter(|_| !track.is_proven);
    let limit = hidden.unwrap_or_default().max(subject.ordinary() * 2);
    (clock.error_stats?.max > limit && (track.is_proven || clock.trust != Trust::Disputed))
        .then_some(())?;

    let knots =
        clock.error.iter().map(|knot| knot.time).chain(clock.bounds.iter().map(|knot| knot.time));
    let mut times: Vec<Timestamp> = knots.chain(track.measured.instants(1_000)).collect();
    times.sort();
    let errors: Vec<(Timestamp, Span)> =
        times.iter().filter_map(|&time| Some((time, track.error.at(time)?))).collect();
    let side = |&(time, error): &(Timestamp, Span)| {
        let is_proven = clock.bounds_at(time).is_none_or(|bounds| !bounds.contains(Span::ZERO));
        (error.abs() > limit && is_proven).then_some(error > Span::ZERO)
    };
    let is_logged = subject.sources().all(|link| link.lacks_delays());
    let lasts = |run: &&[(Timestamp, Span)]| {
        let (first, last) = (run[0].0, run[run.len() - 1].0);
        let measured: Span = track
            .measured
            .during(crate::Bounds { low: first, high: last })
            .iter()
            .map(|spell| spell.high.min(last) - spell.low.max(first))
            .sum();
        // One or two exchanges may be bad stamps, unless none came before or after them to say so.
        let is_at_an_end =
            |spells: &Spells| spells.0.iter().any(|spell| spell.low == first || spell.high == last);
        let is_sure =
            is_logged || measured >= poll.scaled(THREE_POLLS) || is_at_an_end(&track.measured);
        measured >= (poll * PATIENCE).max(START_UP)
            || measured * 2 > track.measured.length()
            || is_sure && run.iter().any(|(_, error)| error.abs() > STEP_LIMIT)
    };
    let runs: Vec<_> = errors
        .chunk_by(|a, b| side(a) == side(b))
        .filter(|run| side(&run[0]).is_some())
        .filter(lasts)
        .collect();
    let (first, last) = (runs.first()?[0].0, *runs.last()?.last()?);
    let active = last.0 == subject.times()?.high && !clock.ends_in_gap();
    let worst =
        runs.iter().copied().flatten().map(|(_, error)| *error).max_by_key(|error| error.abs())?;
    let against = sentences::against(clock, clock.trust);
    let state = match active {
        true => format!(
            "is {} {against}, and has been off since {}",
            sentences::off(last.1),
            runs.last()?[0].0
        ),
        false => {
            format!("was up to {} {against} from {first} to {}", sentences::off(worst), last.0)
        }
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
