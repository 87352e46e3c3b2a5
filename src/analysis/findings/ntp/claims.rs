//! What an NTP source admits about itself.

use crate::analysis::View;
use crate::analysis::detection::Detection;
use crate::analysis::findings::Diagnosis;
use crate::analysis::replies::RECENT;
use crate::analysis::replies::kisses::Kiss;
use crate::analysis::report::{Change, NtpFact, Severity, Smear};
use crate::analysis::spell::{Spell, Spells};
use crate::analysis::tally::Tally;
use crate::model::{Refid, Status};
use crate::time::{Bounds, Skew, Span};
use crate::tuning::{DAY_SMEAR_TOLERANCE, MAX_DISTANCE};

/// One second over 24 hours, as the large public smears do.
const DAY_SMEAR: Skew = Skew::from_ppm(1e6 / 86_400.0);

fn if_synchronised(view: &View) -> Option<Status> {
    Some(view.link.replies.claims.as_ref()?.latest).filter(Status::is_synchronised)
}

pub fn unsynchronised(view: &View) -> Option<Diagnosis> {
    let claims = view.link.replies.claims.as_ref()?;
    let (status, holds) = (claims.latest, !claims.latest.is_synchronised());
    let severity = if holds { Severity::Error } else { Severity::Warning };
    Some(view.blame_for(
        NtpFact::Unsynchronised { status, before: claims.before_unsynchronised },
        severity,
        claims.unsynchronised.any()?,
        holds,
    ))
}

pub fn kisses_of_death(views: &[View]) -> Vec<Diagnosis> {
    let of_link = |view: &View| -> Vec<Diagnosis> {
        let kisses = view.link.replies.claims.iter().flat_map(|claims| claims.kisses.iter());
        kisses.map(|kiss| kiss_of_death(view, kiss)).collect()
    };
    views.iter().flat_map(of_link).collect()
}

fn kiss_of_death(view: &View, kiss: &Kiss) -> Diagnosis {
    let is_rate = kiss.code == Refid(*b"RATE");
    let severity = if is_rate || kiss.recovered { Severity::Warning } else { Severity::Error };
    let holds = !kiss.recovered
        || is_rate && kiss.seen.last().is_some_and(|last| view.is_recent(last.times.high));
    view.blame_for(
        NtpFact::Kiss {
            code: kiss.code,
            has_recovered: kiss.recovered,
            fastest: view.link.replies.ports.fastest().filter(|_| is_rate),
        },
        severity,
        &kiss.seen,
        holds,
    )
}

pub fn root_distance(view: &View) -> Option<Diagnosis> {
    let earlier = view.link.replies.claims.as_ref()?.too_distant.as_deref();
    let is_too_distant = |status: &Status| view.root_distance(status) > Some(MAX_DISTANCE);
    let now = if_synchronised(view).filter(is_too_distant);
    // A server that has just started admits a large error for a few polls.
    let lasted = |spell: &&Spell| {
        spell.count > RECENT as u64 || now.is_some() && spell.times.high == view.link.seen.1
    };
    let mut spells: Spells =
        earlier.iter().flat_map(|(spells, _)| spells.iter()).filter(lasted).copied().collect();
    if spells.is_empty() && now.is_some() {
        spells.push(Tally::new(1, view.link.seen.0, view.link.seen.1).into());
    }
    let status = now.or(earlier.map(|(_, last)| *last))?;
    let fact = NtpFact::RootDistance { distance: view.root_distance(&status)?, status };
    Some(view.blame_for(fact, Severity::Warning, spells.any()?, now.is_some()))
}

pub fn leap_announced(view: &View) -> Option<Diagnosis> {
    let claims = view.link.replies.claims.as_ref()?;
    let (leap, last) = (claims.leap.0, claims.leap.1.extent()?.high);
    let is_due = matches!(last.format("%m").as_str(), "06" | "12") || last.is_near_leap();
    let severity = if is_due { Severity::Info } else { Severity::Warning };
    Some(view.blame_for(
        NtpFact::LeapAnnounced { leap },
        severity,
        &claims.leap.1,
        claims.latest.leap == leap,
    ))
}

pub fn marked_smear(view: &View) -> Option<Diagnosis> {
    let claims = view.link.replies.claims.as_ref()?;
    if let Some((spells, last)) = claims.smearing.as_deref() {
        let smear = last.smear_offset().map_or(Smear::Smoothing, Smear::Marked);
        return Some(view.blame_for(
            NtpFact::LeapSmear(smear),
            Severity::Warning,
            spells,
            claims.latest == *last,
        ));
    }
    let is_smear = |event: &&Detection| {
        matches!(event.change, Change::RateChange { size } if (size.abs() - DAY_SMEAR).abs() <= DAY_SMEAR_TOLERANCE)
            && matches!(
                event.time.format("%m-%d %H").as_str(),
                "06-30 11" | "06-30 12" | "12-31 11" | "12-31 12"
            )
    };
    let noon = view.state.events.iter().find(is_smear)?.time;
    let spell = Spell::new(Bounds { low: noon, high: view.state.end.min(noon + Span::DAY) });
    Some(view.blame_for(
        NtpFact::LeapSmear(Smear::AtNoon(noon)),
        Severity::Warning,
        spell,
        view.state.end < noon + Span::DAY,
    ))
}

pub fn local_reference(view: &View) -> Option<Diagnosis> {
    let status = if_synchronised(view)?;
    let is_local = matches!(status.refid, Refid([127, 127, 1, unit]) if unit != Refid::SMOOTHING.0[3])
        || matches!(status.refid.text(), Some("LOCL" | "LCL" | "LOOP"))
        // ntpd in orphan mode. A server that follows another on its own host has a root delay.
        || status.refid == Refid([127, 0, 0, 1]) && status.root_delay == Span::ZERO;
    is_local.then(|| view.blame(NtpFact::LocalReference { status }, Severity::Info))
}

pub fn impossible_reference(view: &View) -> Option<Diagnosis> {
    let (spells, age) = &view.link.replies.claims.as_ref()?.impossible_reference;
    let holds = view.is_recent(spells.extent()?.high);
    let is_usual = spells.count() * 2 > view.state.exchanges
        || spells.iter().any(|spell| view.is_dense(spell, 0.5));
    let severity = if is_usual { Severity::Warning } else { Severity::Info };
    Some(view.blame_for(NtpFact::ImpossibleReference { age: *age }, severity, spells, holds))
}
