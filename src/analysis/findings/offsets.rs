//! Offsets whose size gives their cause away.

use crate::analysis::View;
use crate::analysis::report::{Code, Finding, Severity};
use crate::time::Span;

/// Every time zone is a multiple of this from UTC, and no further than `FURTHEST_ZONE`.
const ZONE_STEP: Span = Span::from_secs(15 * 60);
const FURTHEST_ZONE: Span = Span::from_secs(14 * 3_600);
/// A clock set by hand or long ago is this near. One wrong clock in a hundred is, by chance.
const ZONE_SLACK: Span = Span::from_secs(5);
/// How far each timescale has been ahead of UTC since 2017.
const TIMESCALES: [(&str, Span); 2] =
    [("TAI", Span::from_secs(37)), ("GPS time", Span::from_secs(18))];
/// Under a second, so that the neighbouring whole seconds are not blamed.
const TIMESCALE_SLACK: Span = Span::from_millis(900);

pub(super) fn timezone(view: &View) -> Option<Finding> {
    let offset = view.report.offset?;
    let steps = (offset.secs() / ZONE_STEP.secs()).round() as i64;
    let zone = ZONE_STEP * steps;
    (steps != 0 && zone.abs() <= FURTHEST_ZONE && (offset - zone).abs() <= ZONE_SLACK)
        .then_some(())?;
    let rest = format!(
        "is {}:{:02} h {} {} to within {}, which is a time zone. Check which of the two keeps local time where UTC belongs.",
        steps.abs() / 4,
        steps.abs() % 4 * 15,
        if steps > 0 { "ahead of" } else { "behind" },
        view.report.local,
        (offset - zone).abs()
    );
    view.blame(Code::TimezoneOffset, Severity::Warning, &rest)
}

pub(super) fn timescale(view: &View) -> Option<Finding> {
    let offset = view.report.offset?;
    let (name, lead) =
        TIMESCALES.iter().find(|(_, lead)| (offset.abs() - *lead).abs() <= TIMESCALE_SLACK)?;
    // A clock that runs free passes through every offset on its way.
    let drifts = view.report.segments.iter().filter_map(|s| Some(s.skew?.over(s.end - s.start)));
    (drifts.fold(Span::ZERO, |sum, drift| sum + drift).abs() <= TIMESCALE_SLACK * 2)
        .then_some(())?;
    let ahead = if offset > Span::ZERO { &view.report.remote } else { &view.report.local };
    let rest = format!(
        "is {offset:+} from {}, and {name} is {lead} ahead of UTC. Check whether {ahead} keeps {name}, and the UTC offset in ptp4l or phc2sys.",
        view.report.local
    );
    view.blame(Code::TaiOffset, Severity::Warning, &rest)
}
