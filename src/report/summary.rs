//! A report's sentences about itself.

use super::numbers::grouped;
use crate::analysis::report::Report;
use crate::model::Skip;

fn list(counts: impl Iterator<Item = (impl ToString, u64)>) -> String {
    let parts = counts
        .filter(|(_, count)| *count > 0)
        .map(|(name, count)| format!("{} {}", grouped(count), name.to_string().replace('_', " ")));
    parts.collect::<Vec<_>>().join(", ")
}

/// What was read, when, and what was forgotten.
pub fn lines(report: &Report) -> Vec<String> {
    let packets = report.packets;
    let mut read = format!(
        "{} packets or rows read, {} used",
        grouped(packets.read()),
        grouped(packets.used())
    );
    if packets.read() > packets.used() {
        read += &format!("; skipped: {}", list(packets.skipped()));
    }
    let mut lines = vec![read];
    if let Some((start, end)) = report
        .links
        .iter()
        .map(|link| link.start)
        .min()
        .zip(report.links.iter().map(|link| link.end).max())
    {
        lines.push(format!("{start} to {end} UTC ({})", end - start));
    }
    if packets.dropped() > 0 {
        lines.push(format!(
            "{} packets were dropped before they could be read",
            grouped(packets.dropped())
        ));
    }
    lines.extend(
        evicted(report)
            .map(|evicted| format!("Thinned or forgotten to stay within the limits: {evicted}")),
    );
    lines
}

pub fn evicted(report: &Report) -> Option<String> {
    Some(list(report.evicted.counts().into_iter())).filter(|list| !list.is_empty())
}

/// Why there is no link.
pub fn nothing_found(report: &Report) -> &'static str {
    let skipped = |wanted| report.packets.skipped().any(|(reason, _)| reason == wanted);
    match () {
        () if report.packets.read() == 0 => "No timing traffic: there were no packets at all.",
        () if skipped(Skip::Unanswered) => {
            "No timing traffic was answered: there were requests, but no reply before the end."
        }
        () if skipped(Skip::Unmatched) => {
            "No usable timing traffic: there were replies without their requests. Capture both directions."
        }
        () => {
            "No timing traffic: no NTP, PTP, ping or ICMP timestamps. For NTP on another port, use --ntp-port."
        }
    }
}
