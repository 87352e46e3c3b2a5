//! What an NTP source admits about itself.

use crate::analysis::replies::kisses::Kiss;
use crate::analysis::report::{Change, Fact, Finding, Severity, Smear, Source};
use crate::analysis::selection::MAX_DISTANCE;
use crate::analysis::{View, selection};
use crate::model::{Refid, Status};
use crate::time::{Skew, Span, Timestamp};
use crate::tuning::DAY_SMEAR_TOLERANCE;

/// chrony's refid while it smooths time.
const SMOOTHING: Refid = Refid([127, 127, 1, 255]);
/// ntpd's refid while it smears starts with this, and ends with the offset in 22 fraction bits.
const SMEARING: u8 = 254;
/// One second over 24 hours, as the large public smears do.
const DAY_SMEAR: Skew = Skew::from_ppm(1e6 / 86_400.0);

fn if_synchronised(view: &View) -> Option<Status> {
    Some(view.link.replies.claims.as_ref()?.latest).filter(Status::is_synchronised)
}

pub fn unsynchronised(view: &View) -> Option<Finding> {
    let claims = view.link.replies.claims.as_ref()?;
    let (status, holds) = (claims.latest, !claims.latest.is_synchronised());
    let severity = if holds { Severity::Error } else { Severity::Warning };
    Some(view.blame_for(
        Fact::Unsynchronised { status, before: claims.before_unsynchronised },
        severity,
        claims.unsynchronised.any()?,
        holds,
    ))
}

pub fn kisses_of_death(views: &[View], _: &[Source]) -> Vec<Finding> {
    let of_link = |view: &View| -> Vec<Finding> {
        let kisses = view.link.replies.claims.iter().flat_map(|claims| claims.kisses.iter());
        kisses.map(|kiss| kiss_of_death(view, kiss)).collect()
    };
    views.iter().flat_map(of_link).collect()
}

fn kiss_of_death(view: &View, kiss: &Kiss) -> Finding {
    let is_rate = kiss.code == Refid(*b"RATE");
    let severity = if is_rate || kiss.recovered { Severity::Warning } else { Severity::Error };
    let holds = !kiss.recovered || is_rate && view.is_recent(kiss.seen.last);
    view.blame_for(
        Fact::Kiss { code: kiss.code, has_recovered: kiss.recovered },
        severity,
        kiss.seen,
        holds,
    )
}

pub fn root_distance(view: &View) -> Option<Finding> {
    let status = if_synchronised(view)?;
    let distance = selection::root_distance(view, &status)?;
    (distance > MAX_DISTANCE)
        .then(|| view.blame(Fact::RootDistance { distance, status }, Severity::Warning))
}

pub fn leap_announced(view: &View) -> Option<Finding> {
    let claims = view.link.replies.claims.as_ref()?;
    let (leap, when) = (claims.leap.0, claims.leap.1.any()?);
    let is_due = matches!(when.last.format("%m").as_str(), "06" | "12") || is_near_leap(when.last);
    let severity = if is_due { Severity::Info } else { Severity::Warning };
    Some(view.blame_for(Fact::LeapAnnounced { leap }, severity, when, claims.latest.leap == leap))
}

pub fn marked_smear(view: &View) -> Option<Finding> {
    let status = view.link.replies.claims.as_ref()?.latest;
    let smear = match status.refid {
        SMOOTHING => Smear::Smoothing,
        // The hash of an IPv6 source starts so for one server in 256.
        Refid([SMEARING, a, b, c]) if status.stratum > 1 && is_near_leap(view.report.end) => {
            let fixed = i32::from_be_bytes([a, b, c, 0]) >> 8;
            Smear::Marked(Span::from_secs_f64(f64::from(fixed) / f64::from(1 << 22)))
        }
        _ => view.report.events.iter().find_map(|event| {
            let Change::RateChange { size } = event.change else { return None };
            let at_noon = matches!(
                event.time.format("%m-%d %H").as_str(),
                "06-30 11" | "06-30 12" | "12-31 11" | "12-31 12"
            );
            (at_noon && (size.abs() - DAY_SMEAR).abs() <= DAY_SMEAR_TOLERANCE)
                .then_some(Smear::AtNoon(event.time))
        })?,
    };
    Some(view.blame(Fact::LeapSmear(smear), Severity::Warning))
}

/// Whether it is within a day of the end of June or December.
pub fn is_near_leap(time: Timestamp) -> bool {
    matches!(time.format("%m-%d").as_str(), "06-30" | "07-01" | "12-31" | "01-01")
}

pub fn local_reference(view: &View) -> Option<Finding> {
    let status = if_synchronised(view)?;
    let is_local = matches!(status.refid, Refid([127, 127, 1, unit]) if unit != SMOOTHING.0[3])
        || matches!(status.refid.text(), Some("LOCL" | "LCL" | "LOOP"))
        // ntpd in orphan mode. A server that follows another on its own host has a root delay.
        || status.refid == Refid([127, 0, 0, 1]) && status.root_delay == Span::ZERO;
    is_local.then(|| view.blame(Fact::LocalReference { status }, Severity::Info))
}

pub fn impossible_reference(view: &View) -> Option<Finding> {
    let (when, age) = view.link.replies.claims.as_ref()?.impossible_reference;
    let is_usual = when.any()?.count * 2 > view.report.exchanges;
    let severity = if is_usual { Severity::Warning } else { Severity::Info };
    Some(view.blame_for(
        Fact::ImpossibleReference { age },
        severity,
        when,
        view.is_recent(when.last),
    ))
}
