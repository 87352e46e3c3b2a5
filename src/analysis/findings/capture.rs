//! Faults of the capture itself.

use super::{Facts, count};
use crate::analysis::report::{Code, Finding, Severity};
use crate::time::Span;

/// A network duplicates a packet now and then, but a merged file holds nearly every one twice.
const FEWEST_COPIES: u64 = 3;

pub(super) fn split_stamps(facts: &Facts) -> Vec<Finding> {
    let finding = |(&host, &(when, flight)): (_, &(_, Span))| {
        let rest = match flight.abs() > Span::DAY {
            true => format!(
                "has stamps from another epoch: requests and their replies lie {} apart. The capture host's driver gives some packets no stamp, or an unset NIC clock's. Capture again with -j host; what was stamped so is left out.",
                flight.abs()
            ),
            false => format!(
                "stamps inbound and outbound packets with two clocks: replies come {} {} their requests, every time. A NIC clock on TAI does this. Capture again with -j host, and trust no offset from this file.",
                flight.abs(),
                if flight > Span::ZERO { "after" } else { "before" }
            ),
        };
        facts.blame(Code::CaptureTimestamps, Severity::Warning, host, &rest, when, true)
    };
    facts.remarks.split_stamps.iter().map(finding).collect()
}

pub(super) fn merged_captures(facts: &Facts) -> Vec<Finding> {
    let finding = |(&host, &(when, apart)): (_, &(crate::analysis::tally::Tally, Span))| {
        let own = facts.views.iter().filter(|view| view.link.key.local == host);
        let replies: u64 = own.map(|view| view.report.exchanges).sum();
        let rest = format!(
            "holds {} twice, about {apart} apart, as when two hosts' captures are merged into one file. Their clocks are then mixed, so trust no offset from it. Open the two files side by side instead, or join them with skewscope align.",
            count(when.count, "reply", "replies")
        );
        (when.count >= FEWEST_COPIES.max(replies / 4)).then(|| {
            facts.blame(Code::CaptureTimestamps, Severity::Warning, host, &rest, when, true)
        })
    };
    facts.remarks.second_copies.iter().filter_map(finding).collect()
}
