//! Offsets whose size gives their cause away.

use crate::analysis::View;
use crate::analysis::report::{Fact, Finding, Severity, epoch};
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
    let clock = epoch::wrong_clock(link)?.clone();
    let weeks_behind =
        epoch::is_rollover(offset).then(|| offset.abs().ratio(Span::DAY * 7).round() as u32);
    let fact = Fact::WrongEpoch { date: link.end.min(link.end + offset), weeks_behind };
    let severity = if link.is_source { Severity::Error } else { Severity::Warning };
    Some(Finding { clock, ..view.blame(fact, severity) })
}

pub(super) fn client_offset(view: &View) -> Option<Finding> {
    let is_client = view.report.key.role == Role::Sender && !view.report.is_source;
    let offset = view.report.rough_offset().filter(|offset| is_client && offset.abs() > GROSS)?;
    Some(view.blame(Fact::ClientOffset { offset }, Severity::Warning))
}

pub(super) fn coarse_clock(view: &View) -> Option<Finding> {
    let (link, tick) = (view.report, view.report.tick);
    (link.is_source && tick >= COARSE.max(link.rtt_min.unwrap_or_default() / 2)).then_some(())?;
    let clock = if link.is_local_tick { &link.local } else { &link.remote }.clone();
    let severity = if tick >= HARMFUL { Severity::Warning } else { Severity::Info };
    Some(Finding { clock, ..view.blame(Fact::CoarseClock { tick }, severity) })
}

pub(super) fn timezone(view: &View) -> Option<Finding> {
    let offset = view.report.rough_offset()?;
    let (zone, other) = (offset - offset.wrapped(Span::ZONE_STEP), Some(view.report.local.clone()));
    (zone != Span::ZERO && zone.abs() <= FURTHEST_ZONE && (offset - zone).abs() <= ZONE_TOLERANCE)
        .then(|| view.blame(Fact::TimeZone { zone, other }, Severity::Warning))
}

pub(super) fn timescale(view: &View) -> Option<Finding> {
    let offset = view.report.offset?;
    let &(name, _) =
        TIMESCALES.iter().find(|(_, lead)| (offset.abs() - *lead).abs() <= TIMESCALE_TOLERANCE)?;
    // A clock that runs free passes through every offset on its way.
    let drifts = view.report.segments.iter().filter_map(|s| Some(s.skew?.over(s.end - s.start)));
    let fact = Fact::Timescale { offset, name, other: Some(view.report.local.clone()) };
    (drifts.sum::<Span>().abs() <= TIMESCALE_TOLERANCE * 2)
        .then(|| view.blame(fact, Severity::Warning))
}
