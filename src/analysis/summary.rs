//! The answer, in one to three sentences.

use super::clocks::Track;
use super::report::{Clock, Code, Finding, Report, Severity, Trust};
use super::sentences;
use crate::time::Span;

/// `tracks` go with the report's clocks.
pub(super) fn of(report: &Report, tracks: &[Track]) -> String {
    let mut problems = report.findings.iter().filter(|finding| finding.severity > Severity::Info);
    let worst = problems.next().map(|finding| sentences::first(&finding.message).to_owned());
    let rest = match (problems.count(), &worst) {
        (_, None) if report.links.is_empty() => None,
        (_, None) => Some("There is no warning.".to_owned()),
        (0, _) => None,
        (1, _) => Some("There is one more finding.".to_owned()),
        (more, _) => Some(format!("There are {more} more findings.")),
    };
    // The first sentence would say the same, or would be wrong.
    let is_alone = |finding: &Finding| {
        let is_own_rate = finding.code == Code::ClockRate && Some(&finding.clock) == report.host();
        is_own_rate
            || matches!(
                finding.code,
                Code::LocalOffset | Code::CaptureTimestamps | Code::WrongEpoch
            ) && finding.active
    };
    let state =
        Some(state(report, tracks)).filter(|_| !report.findings.first().is_some_and(is_alone));
    let silence = report
        .silent_for
        .map(|age| format!("No clock has been heard for {age}, and what follows is from then."));
    let all = [silence, state, worst, rest];
    all.into_iter().flatten().take(3).collect::<Vec<_>>().join(" ")
}

fn state(report: &Report, tracks: &[Track]) -> String {
    let measured =
        || {
            report.clocks.iter().zip(tracks).filter(|(clock, _)| {
                clock.error_stats.is_some() && !report.took_capture(&clock.name)
            })
        };
    let is_right = |clock: &Clock| clock.is_trusted();
    let name = report.host();
    let host = measured().find(|(clock, _)| Some(&clock.name) == name && !is_right(clock));
    let furthest = || {
        measured()
            .filter(|(clock, _)| !is_right(clock))
            .max_by_key(|(clock, _)| clock.error_stats.map(|stats| stats.max))
    };
    let Some((clock, track)) = host.or_else(furthest) else {
        return match report.links.is_empty() {
            true => "There is no timing traffic.".to_owned(),
            false => "No packet shows how one clock stands against another.".to_owned(),
        };
    };
    let now = clock.error.last().map_or(Span::ZERO, |knot| knot.error);
    let within = match clock.error_within {
        Some(bound) => format!("within ±{bound}"),
        None if !clock.error_includes_delay => "the log gives no bounds".to_owned(),
        None => "but for the path's delay, which one direction cannot show".to_owned(),
    };
    let worst =
        clock.error_stats.map(|stats| stats.max).filter(|&worst| worst > now.abs() + track.noise);
    let worst = worst.map(|worst| format!(", and was at worst {worst} off")).unwrap_or_default();
    let others = measured().filter(|(clock, _)| !is_right(clock)).count();
    let which = match host.is_none() && others > 1 {
        true => format!("Of {others} clocks, {} strayed furthest: it", clock.name),
        false => clock.name.to_string(),
    };
    let caveat = if track.trust == Trust::Disputed {
        "The sources disagree, so the right time is not known; "
    } else {
        ""
    };
    format!(
        "{caveat}{which} is {} {} ({within}){worst}.",
        sentences::off(now),
        sentences::against(clock, track.trust)
    )
}
