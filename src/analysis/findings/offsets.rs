//! Offsets whose size gives their cause away.

use super::Evidence;
use crate::analysis::View;
use crate::analysis::clocks::ClockState;
use crate::analysis::findings::Diagnosis;
use crate::analysis::link::LinkState;
use crate::analysis::link::epoch;
use crate::analysis::report::{ClockFact, Fact, LinkKind, LogFact, Severity};
use crate::analysis::spell::Spell;
use crate::model::Role;
use crate::time::{Bounds, Span};
use crate::tuning::{COARSE_TICK, HARMFUL_TICK, LEAST_ASYMMETRY, STEP_LIMIT, TIMESCALE_TOLERANCE};

/// How far each timescale has been ahead of UTC since 2017.
const TIMESCALES: [(&str, Span); 2] =
    [("TAI", Span::from_secs(37)), ("GPS time", Span::from_secs(18))];

/// A PTP master's Announce has a say, so it has a rule of its own.
pub(super) fn wrong_epoch(view: &View) -> Option<Diagnosis> {
    epoch_of(view).filter(|_| view.link.key.role.domain().is_none())
}

pub(super) fn epoch_of(view: &View) -> Option<Diagnosis> {
    let (link, offset) = (view.state, view.state.rough_offset()?);
    let clock = epoch::wrong_clock(link)?.clone();
    let weeks_behind =
        epoch::is_rollover(offset).then(|| offset.abs().ratio(Span::DAY * 7).round() as u32);
    let fact: Fact = match link.kind == LinkKind::Offsets && link.end.is_uptime() {
        true => LogFact::DecadesBehind {
            by: offset.abs(),
            other: if clock == link.local { &link.remote } else { &link.local }.clone(),
        }
        .into(),
        false => {
            ClockFact::WrongEpoch { date: link.end.min(link.end + offset), weeks_behind }.into()
        }
    };
    let severity = if link.is_source() { Severity::Error } else { Severity::Warning };
    Some(Diagnosis { clock, ..view.blame(fact, severity) })
}

pub(super) fn client_offset(view: &View) -> Option<Diagnosis> {
    let is_proven =
        |&offset: &Span| !(Span::ZERO..=STEP_LIMIT).contains(&view.state.proven_by(offset));
    let offset = view.state.rough_offset().filter(|_| view.is_of_client()).filter(is_proven)?;
    Some(view.blame(ClockFact::ClientOffset { offset }, Severity::Warning))
}

pub(super) fn coarse_clock(view: &View) -> Option<Diagnosis> {
    let (link, tick) = (view.state, view.state.tick);
    (link.is_source() || link.key.role == Role::Responder).then_some(())?;
    (tick >= COARSE_TICK.max(link.rtt_min.unwrap_or_default() / 2)).then_some(())?;
    let clock = if link.is_local_tick { &link.local } else { &link.remote }.clone();
    let severity =
        if link.is_source() && tick >= HARMFUL_TICK { Severity::Warning } else { Severity::Info };
    Some(Diagnosis { clock, ..view.blame(ClockFact::CoarseClock { tick }, severity) })
}

pub(super) fn zones_and_timescales(all: &Evidence) -> Vec<Diagnosis> {
    let diagnosis = |view: &View| {
        let (link, local) = (view.state, all.clocks.get(&view.state.local));
        // If several clocks that agree are all that far away, it is the local clock that is wrong.
        let odd_one =
            local.filter(|own| own.standing.against.len() > 1 && own.standing.trusts(&link.remote));
        let (sign, other) =
            if odd_one.is_some() { (-1, None) } else { (1, Some(link.local.clone())) };
        let fact = match epoch::time_zone(link.rough_offset()?) {
            Some(zone) => ClockFact::TimeZone { zone: zone * sign, other },
            None => {
                let (name, offset) = (timescale(link)?, link.offset?);
                ClockFact::Timescale {
                    offset: odd_one.and_then(ClockState::last_error).unwrap_or(offset),
                    name,
                    other,
                }
            }
        };
        let diagnosis = view.blame(fact, Severity::Warning);
        Some(Diagnosis {
            clock: odd_one.map_or(&link.remote, |own| &own.name).clone(),
            ..diagnosis
        })
    };
    all.views.iter().filter_map(diagnosis).collect()
}

fn timescale(link: &LinkState) -> Option<&'static str> {
    let offset = link.offset?;
    let &(name, _) =
        TIMESCALES.iter().find(|(_, lead)| (offset.abs() - *lead).abs() <= TIMESCALE_TOLERANCE)?;
    // A clock that runs free passes through every offset on its way.
    let drifts = link.segments.iter().filter_map(|s| Some(s.skew?.over(s.end - s.start)));
    (drifts.sum::<Span>().abs() <= TIMESCALE_TOLERANCE * 2).then_some(name)
}

/// One direction can be longer by no more than the round trip. Beyond that, a reference is wrong.
pub(super) fn asymmetric_links(all: &Evidence) -> Vec<Diagnosis> {
    let diagnosis = |&(link, excess): &(&LinkState, Span)| {
        let (local, remote) = (link.local.clone(), link.remote.clone());
        let (from, to) = if excess > Span::ZERO { (local, remote) } else { (remote, local) };
        let fact = ClockFact::AsymmetricLink { from, to, excess: excess.abs() };
        let spell = Spell::new(Bounds { low: link.start, high: link.end }).sized(excess);
        (excess.abs() <= link.rtt_min?.abs() + link.tick * 2 + LEAST_ASYMMETRY)
            .then(|| Diagnosis::new(fact, &link.remote, Severity::Warning).during(spell, true))
    };
    all.mesh.asymmetric.iter().filter_map(diagnosis).collect()
}

/// The pool's monitors are taken to be right, but their vote can leave one out.
pub(super) fn wrong_monitors(all: &Evidence) -> Vec<Diagnosis> {
    let server = all.monitored.and_then(|name| all.clocks.get(name));
    let finding = |view: &View| {
        let link = view.state;
        let part = server?.trace.at(link.end).filter(|part| part.is_proven)?;
        let (agreed, own) = (part.piece.at(link.end), link.offset_bounds?);
        let fact = LogFact::WrongMonitor { apart: link.offset? - part.error_at(link.end) };
        (!own.overlaps(agreed))
            .then(|| Diagnosis { clock: link.local.clone(), ..view.blame(fact, Severity::Info) })
    };
    all.views.iter().filter_map(finding).collect()
}
