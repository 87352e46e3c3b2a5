//! What a master says of UTC.

use crate::analysis::findings::Facts;
use crate::analysis::hosts::domains::Port;
use crate::analysis::report::{Code, Finding, Severity};
use crate::model::{Host, Quality, Role};
use crate::time::{Span, Timestamp};

/// When the present UTC offset began: 2017-01-01.
const LAST_LEAP: Timestamp = Timestamp::from_secs(1_483_228_800);

pub fn utc_offset(facts: &Facts) -> Vec<Finding> {
    let finding = |(domain, host, port): (u8, Host, &Port)| {
        let term = port.terms.last()?;
        let quality = Some(term.latest.quality).filter(|quality| quality.is_tai)?;
        let (announced, right) = (quality.utc_offset, Quality::UTC_OFFSET);
        let view = facts.views.iter().find(|view| {
            view.link.key.remote == host && view.link.key.role == Role::Master(domain)
        });
        let is_utc = view.and_then(|view| view.report.rough_offset()).is_some_and(|offset| {
            announced > Span::ZERO && (offset + announced).abs() < Span::from_secs(1)
        });
        let seconds = |span: Span| span.secs().round();
        let rest = match () {
            () if is_utc => format!(
                "announces TAI, but its time is this host's with no {} s added. Either it keeps UTC, and followers end {0} s behind, or this capture's clock keeps TAI. Check phc2sys's -O or -w on the master.",
                seconds(announced)
            ),
            () if announced < right && facts.now >= LAST_LEAP => format!(
                "announces a UTC offset of {} s, where it has been {} s since 2017, so followers end {} s ahead. Set utc_offset, or update its leap file.",
                seconds(announced),
                seconds(right),
                seconds(right - announced)
            ),
            () if !quality.is_offset_valid => format!(
                "announces TAI with a UTC offset of {} s that it marks as not valid, so a follower may leave its system clock that far ahead. Set currentUtcOffsetValid, with pmc's GRANDMASTER_SETTINGS_NP.",
                seconds(announced)
            ),
            () => return None,
        };
        Some(facts.blame(
            Code::UtcOffset,
            Severity::Warning,
            host,
            &rest,
            term.seen,
            !port.is_silent(facts.now),
        ))
    };
    facts.masters().filter_map(finding).collect()
}

pub fn leap_announced(facts: &Facts) -> Vec<Finding> {
    let finding = |(_, host, port): (u8, Host, &Port)| {
        let rest =
            "announced a leap second over PTP. Check that its followers update their UTC offset.";
        Some(facts.blame(
            Code::LeapAnnounced,
            Severity::Info,
            host,
            rest,
            port.leaps.any()?,
            facts.is_recent(port, port.leaps),
        ))
    };
    facts.masters().filter_map(finding).collect()
}
