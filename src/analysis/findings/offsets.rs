//! Offsets whose size gives their cause away.

use crate::analysis::View;
use crate::analysis::report::{Code, Finding, Severity, epoch};
use crate::model::Role;
use crate::time::Span;

/// No time zone is further from UTC.
const FURTHEST_ZONE: Span = Span::from_secs(14 * 3_600);
/// A clock in the wrong zone is this close to a whole zone off. By chance, so is one wrong clock in a hundred.
const ZONE_TOLERANCE: Span = Span::from_secs(5);
/// How far each timescale has been ahead of UTC since 2017.
const TIMESCALES: [(&str, Span); 2] =
    [("TAI", Span::from_secs(37)), ("GPS time", Span::from_secs(18))];
/// Under a second, so that the neighbouring whole seconds are not blamed.
const TIMESCALE_TOLERANCE: Span = Span::from_millis(900);
/// No path delays a request for this long, and Kerberos, TLS and logs begin to suffer.
const GROSS: Span = Span::from_secs(2);
/// A coarser tick shows in a client's offset, and one of NTP's step limit makes it step.
const COARSE: Span = Span::from_millis(5);
const HARMFUL: Span = Span::from_millis(100);

pub(super) fn wrong_epoch(view: &View) -> Option<Finding> {
    let (link, offset) = (view.report, view.report.rough_offset()?);
    let clock = epoch::wrong_clock(link)?;
    let date = link.end.min(link.end + offset).format("%Y-%m-%d");
    let rest = match epoch::is_rollover(offset) {
        true => format!(
            "says that it is {date}, which is {:.0} weeks behind: a GPS receiver's week number has rolled over. Update or replace the receiver.",
            offset.abs().secs() / (7.0 * Span::DAY.secs())
        ),
        false => format!(
            "says that it is {date}, so it counts from 1970 or from its boot, and would set its followers to that. Set its clock before it serves time."
        ),
    };
    let severity = if link.is_source { Severity::Error } else { Severity::Warning };
    let finding = view.blame(Code::WrongEpoch, severity, "")?;
    Some(Finding { clock: clock.clone(), message: format!("{clock} {rest}"), ..finding })
}

pub(super) fn client_offset(view: &View) -> Option<Finding> {
    let link = view.report;
    let offset = link.rough_offset().filter(|offset| {
        link.key.role == Role::Sender && !link.is_source && offset.abs() > GROSS
    })?;
    let rest = format!(
        "is {} {} by the stamps in its own requests, which no delay explains. Check that its time daemon may step the clock, and accepts the replies.",
        crate::analysis::sentences::off(offset),
        link.local
    );
    view.blame(Code::ClientOffset, Severity::Warning, &rest)
}

pub(super) fn coarse_clock(view: &View) -> Option<Finding> {
    let link = view.report;
    (link.is_source && link.tick >= COARSE.max(link.rtt_min.unwrap_or_default() / 2))
        .then_some(())?;
    let clock = if link.is_local_tick { &link.local } else { &link.remote };
    let message = format!(
        "{clock} reads its clock only in ticks of {}, so each of its times is up to that much behind. No offset from it is better; use a finer clock if that matters.",
        link.tick
    );
    let finding = view.blame(
        Code::CoarseClock,
        if link.tick >= HARMFUL { Severity::Warning } else { Severity::Info },
        "",
    )?;
    Some(Finding { clock: clock.clone(), message, ..finding })
}

pub(super) fn timezone(view: &View) -> Option<Finding> {
    let offset = view.report.rough_offset()?;
    let steps = (offset.secs() / Span::ZONE_STEP.secs()).round() as i64;
    let zone = Span::ZONE_STEP * steps;
    (steps != 0 && zone.abs() <= FURTHEST_ZONE && (offset - zone).abs() <= ZONE_TOLERANCE)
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
        TIMESCALES.iter().find(|(_, lead)| (offset.abs() - *lead).abs() <= TIMESCALE_TOLERANCE)?;
    // A clock that runs free passes through every offset on its way.
    let drifts = view.report.segments.iter().filter_map(|s| Some(s.skew?.over(s.end - s.start)));
    (drifts.fold(Span::ZERO, |sum, drift| sum + drift).abs() <= TIMESCALE_TOLERANCE * 2)
        .then_some(())?;
    let ahead = if offset > Span::ZERO { &view.report.remote } else { &view.report.local };
    let rest = format!(
        "is {offset:+} from {}, and {name} is {lead} ahead of UTC. Check whether {ahead} keeps {name}, and the UTC offset in ptp4l or phc2sys.",
        view.report.local
    );
    view.blame(Code::TaiOffset, Severity::Warning, &rest)
}
