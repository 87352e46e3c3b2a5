//! What a master says of UTC.

use crate::analysis::findings::Evidence;
use crate::analysis::hosts::domains::Port;
use crate::analysis::report::{Fact, Finding, Severity};
use crate::model::{Host, Quality, Role};
use crate::time::{Span, Timestamp};

/// When the present UTC offset began: 2017-01-01.
const LAST_LEAP: Timestamp = Timestamp::from_secs(1_483_228_800);

pub fn utc_offset(evidence: &Evidence) -> Vec<Finding> {
    let finding = |(domain, host, port): (u8, Host, &Port)| {
        let term = port.terms.last()?;
        let quality = Some(term.latest.quality).filter(|quality| quality.is_tai)?;
        let (announced, right) = (quality.utc_offset, Quality::UTC_OFFSET);
        let view = evidence.views.iter().find(|view| {
            view.link.key.remote == host && view.link.key.role == Role::Master(domain)
        });
        let is_utc = view.and_then(|view| view.report.rough_offset()).is_some_and(|offset| {
            announced > Span::ZERO && (offset + announced).abs() < Span::from_secs(1)
        });
        let fact = match () {
            () if is_utc => Fact::UtcAsTai { announced },
            () if announced < right && evidence.now >= LAST_LEAP => {
                Fact::StaleUtcOffset { announced }
            }
            () if !quality.is_offset_valid => Fact::InvalidUtcOffset { announced },
            () => return None,
        };
        Some(evidence.blame(
            fact,
            Severity::Warning,
            host,
            term.seen,
            !port.is_silent(evidence.now),
        ))
    };
    evidence.masters().filter_map(finding).collect()
}

pub fn leap_announced(evidence: &Evidence) -> Vec<Finding> {
    let finding = |(_, host, port): (u8, Host, &Port)| {
        let holds = evidence.is_recent(port, port.leaps);
        Some(evidence.blame(Fact::PtpLeap, Severity::Info, host, port.leaps.any()?, holds))
    };
    evidence.masters().filter_map(finding).collect()
}
