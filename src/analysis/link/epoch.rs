//! Clocks that count from the wrong epoch, or keep local time.

use super::{LinkKind, LinkState};
use crate::model::ClockName;
use crate::time::{Span, Timestamp};
use crate::tuning::ZONE_TOLERANCE;

/// GPS counts weeks in ten bits.
const GPS_ERA: Span = Span::from_secs(1_024 * 7 * 86_400);
/// A clock that reads less than this counts from its boot or from 1970: no device has been up longer.
const TEN_YEARS: Span = Span::from_secs(3_653 * 86_400);
/// No time zone is further from UTC.
const FURTHEST_ZONE: Span = Span::from_secs(14 * 3_600);

/// The clock whose date is 1,024 weeks behind, or near 1970 when the other's is not. Or a master
/// with an arbitrary timescale that is days behind, as one is that starts from a saved or built-in date.
pub fn wrong_clock(link: &LinkState) -> Option<&ClockName> {
    let offset = link.rough_offset()?;
    // A log that counts from the boot hides the local date, but one of the two clocks has none.
    let is_dated = link.end.max(link.end + offset).since_epoch() > TEN_YEARS * 2
        || link.kind == LinkKind::Offsets && link.end.is_uptime() && offset.abs() > TEN_YEARS * 4;
    let behind: Timestamp = link.end.min(link.end + offset);
    let is_wrong = is_dated && (is_rollover(offset) || behind.since_epoch() < TEN_YEARS);
    let has_own_epoch = link.relation.is_arbitrary && offset < -Span::DAY;
    (is_wrong || has_own_epoch).then_some(if offset < Span::ZERO {
        &link.remote
    } else {
        &link.local
    })
}

pub fn is_rollover(offset: Span) -> bool {
    (1..=2).any(|eras| (offset.abs() - GPS_ERA * eras).abs() < Span::DAY)
}

/// The time zone that would give this offset.
pub fn time_zone(offset: Span) -> Option<Span> {
    let zone = offset - offset.wrapped(Span::ZONE_STEP);
    (zone != Span::ZERO && zone.abs() <= FURTHEST_ZONE && (offset - zone).abs() <= ZONE_TOLERANCE)
        .then_some(zone)
}
