//! What an NTP source admits about itself.

use std::net::Ipv4Addr;

use crate::analysis::findings::count;
use crate::analysis::replies::kisses::Kiss;
use crate::analysis::report::{Change, Code, Finding, Severity, Source};
use crate::analysis::selection::MAX_DISTANCE;
use crate::analysis::{View, selection};
use crate::model::{Leap, Refid};
use crate::time::{Skew, Span, Timestamp};

/// chrony's refid while it smooths time.
const SMOOTHING: Refid = Refid([127, 127, 1, 255]);
/// ntpd's refid while it smears starts with this, and ends with the offset in 22 fraction bits.
const SMEARING: u8 = 254;
/// One second over 24 hours, as the large public smears do.
const DAY_SMEAR: Skew = Skew::from_ppm(1e6 / 86_400.0);
const DAY_SMEAR_TOLERANCE: Skew = Skew::from_ppm(1.0);

pub fn unsynchronised(view: &View) -> Option<Finding> {
    let claims =
        view.link.replies.claims.as_ref().filter(|claims| claims.unsynchronised.count > 0)?;
    let (status, replies) = (claims.latest, count(claims.unsynchronised.count, "reply", "replies"));
    if status.is_synchronised() {
        let rest = format!(
            "said it was unsynchronised in {replies}, and has since recovered. Check whether it restarted or lost its sources."
        );
        return view.blame_for(
            Code::Unsynchronised,
            Severity::Warning,
            &rest,
            claims.unsynchronised,
            false,
        );
    }
    let rest = format!(
        "says it is unsynchronised (leap {}, stratum {}, refid {}) in {replies}; a client ignores it. Check that it can reach its own sources.",
        status.leap as u8,
        status.stratum,
        status.refid_text()
    );
    view.blame_for(Code::Unsynchronised, Severity::Error, &rest, claims.unsynchronised, true)
}

pub fn kisses_of_death(views: &[View], _: &[Source]) -> Vec<Finding> {
    let of_link = |view: &View| -> Vec<Finding> {
        let kisses = view.link.replies.claims.iter().flat_map(|claims| claims.kisses.iter());
        kisses.filter_map(|kiss| kiss_of_death(view, kiss)).collect()
    };
    views.iter().flat_map(of_link).collect()
}

fn kiss_of_death(view: &View, kiss: &Kiss) -> Option<Finding> {
    let code = kiss.code.text()?;
    let (severity, advice) = match code {
        "RATE" => (
            Severity::Warning,
            "it wants fewer requests. Raise the client's minpoll, or count the clients behind this address",
        ),
        _ if kiss.recovered => {
            (Severity::Warning, "it has answered normally since. Check the server's log for why")
        }
        "DENY" | "RSTR" => (
            Severity::Error,
            "it refuses this client. Check the server's access rules, or use another server",
        ),
        _ => (Severity::Error, "it gives no time. Check the server's log"),
    };
    let replies = count(view.link.replies.answered.max(kiss.seen.count), "reply", "replies");
    let rest = format!("sent kiss code {code} in {} of {replies}: {advice}.", kiss.seen.count);
    view.blame_for(
        Code::KissOfDeath,
        severity,
        &rest,
        kiss.seen,
        !kiss.recovered || code == "RATE" && view.is_recent(kiss.seen.last),
    )
}

pub fn root_distance(view: &View) -> Option<Finding> {
    let status = Some(view.link.replies.claims.as_ref()?.latest)
        .filter(|status| status.is_synchronised())?;
    let distance =
        selection::root_distance(view, &status).filter(|&distance| distance > MAX_DISTANCE)?;
    let rest = format!(
        "has a root distance of {distance} (root delay {}, root dispersion {}), over NTP's limit of {MAX_DISTANCE}; \
         a client may reject it. Check when it last heard from its own source.",
        status.root_delay, status.root_dispersion
    );
    view.blame(Code::RootDistance, Severity::Warning, &rest)
}

pub fn leap_announced(view: &View) -> Option<Finding> {
    let claims = view.link.replies.claims.as_ref()?;
    let (leap, time) = (claims.leap.0, claims.leap.1.any()?.last);
    let what = if leap == Leap::Insert { "an inserted" } else { "a deleted" };
    let (severity, advice) = match time.format("%m").as_str() {
        "06" | "12" => {
            (Severity::Info, "Check that all sources treat it alike: all step, or all smear")
        }
        _ => (
            Severity::Warning,
            "Leap seconds end June or December, so check its leap file and its own sources",
        ),
    };
    let rest = format!("announced {what} leap second, last at {time}. {advice}.");
    view.blame_for(Code::LeapAnnounced, severity, &rest, claims.leap.1, claims.latest.leap == leap)
}

pub fn marked_smear(view: &View) -> Option<Finding> {
    let status = view.link.replies.claims.as_ref()?.latest;
    let evidence = match status.refid {
        SMOOTHING => "its refid is 127.127.1.255, which chrony sends while it smooths".to_owned(),
        // The hash of an IPv6 source starts so for one server in 256.
        Refid([SMEARING, a, b, c]) if status.stratum > 1 && is_near_leap(view.report.end) => {
            let smear = Span::from_secs_f64(
                f64::from(i32::from_be_bytes([a, b, c, 0]) >> 8) / f64::from(1 << 22),
            );
            format!(
                "its refid {} says that it is {smear:+} from UTC",
                Ipv4Addr::from(status.refid.0)
            )
        }
        _ => view.report.events.iter().find_map(|event| {
            let Change::RateChange { size } = event.change else { return None };
            let at_noon = matches!(
                event.time.format("%m-%d %H").as_str(),
                "06-30 11" | "06-30 12" | "12-31 11" | "12-31 12"
            );
            (at_noon && (size.abs() - DAY_SMEAR).abs() <= DAY_SMEAR_TOLERANCE).then(|| {
                format!("its rate changed by {size:+} at {}, which is one second a day", event.time)
            })
        })?,
    };
    let rest = format!(
        "is smearing its time: {evidence}. Check that no client mixes it with sources that do not smear."
    );
    view.blame(Code::LeapSmear, Severity::Warning, &rest)
}

/// Whether it is within a day of the end of June or December.
pub fn is_near_leap(time: Timestamp) -> bool {
    matches!(time.format("%m-%d").as_str(), "06-30" | "07-01" | "12-31" | "01-01")
}

pub fn local_reference(view: &View) -> Option<Finding> {
    let status = Some(view.link.replies.claims.as_ref()?.latest)
        .filter(|status| status.is_synchronised())?;
    let is_local = matches!(status.refid, Refid([127, 127, 1, unit]) if unit != SMOOTHING.0[3])
        || matches!(status.refid.text(), Some("LOCL" | "LCL"));
    let rest = format!(
        "serves its own free clock (refid {}, stratum {}), so its clients agree with it but drift from UTC. If that is not meant, give it a source.",
        status.refid_text(),
        status.stratum
    );
    view.blame(Code::LocalReference, Severity::Info, &rest).filter(|_| is_local)
}

pub fn impossible_reference(view: &View) -> Option<Finding> {
    let (when, age) = view.link.replies.claims.as_ref()?.impossible_reference;
    let what = match age < Span::ZERO {
        true => format!("{} after it sent the reply", -age),
        false => format!("{} before it sent the reply", age),
    };
    let rest = format!(
        "says in {} that its clock was last set {what}, and clients drop such replies. Check how it fills in the reference timestamp.",
        count(when.any()?.count, "reply", "replies")
    );
    let is_usual = when.count * 2 > view.report.exchanges;
    view.blame_for(
        Code::BadTimestamps,
        if is_usual { Severity::Warning } else { Severity::Info },
        &rest,
        when,
        view.is_recent(when.last),
    )
}
