//! A report's sentences about itself.

use super::numbers::grouped;
use super::zone;
use crate::analysis::methods::Method;
use crate::analysis::report::{Limit, Report};
use crate::model::Skip;
use crate::time::Span;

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
        let zone = if end.is_uptime() { String::new() } else { format!(" {}", zone::name(end)) };
        lines.push(format!("{} to {}{zone} ({})", zone::time(start), zone::time(end), end - start));
    }
    if report.method != Method::Curve {
        let (method, all) = (report.method, report.links.len());
        lines.push(match report.links.iter().filter(|link| link.method == method).count() {
            fitted if fitted == all => format!("The links are fitted by the method {method}"),
            fitted => format!("The method {method} fits {fitted} of {all} links; the others lack the delays that it needs"),
        });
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

/// "proven within for 3.00 h, undecided for 12.0 s".
pub fn shares(limit: &Limit) -> String {
    let names = ["proven within", "proven beyond", "undecided", "unmeasured"];
    let times =
        names.into_iter().zip([limit.within, limit.beyond, limit.undecided, limit.unmeasured]);
    let parts: Vec<String> = times
        .filter(|(_, time)| *time > Span::ZERO)
        .map(|(name, time)| format!("{name} for {time}"))
        .collect();
    if parts.is_empty() { "never measured".to_owned() } else { parts.join(", ") }
}

/// How the local clock stands against `--max-error`.
pub fn limit(report: &Report) -> Option<String> {
    report.limit.map(|limit| {
        format!("Against the limit of {}, the error was {}.", limit.max_error, shares(&limit))
    })
}

/// The summary, or why there is nothing to sum up.
pub fn answer(report: &Report) -> String {
    match report.links.is_empty() && report.findings.is_empty() && report.clocks.is_empty() {
        true => nothing_found(report).to_owned(),
        false => zone::words(report).summary().to_string(),
    }
}

pub fn evicted(report: &Report) -> Option<String> {
    Some(list(report.evicted.counts().into_iter())).filter(|list| !list.is_empty())
}

/// Why there is no link: the commonest reason for skipping what may have been timing traffic.
pub fn nothing_found(report: &Report) -> &'static str {
    let explained =
        report.packets.skipped().filter_map(|(reason, count)| Some((count, explanation(reason)?)));
    match explained.max() {
        // Half of a two-step Sync, whose master is listed.
        _ if !report.masters.is_empty() => {
            "A PTP master was heard, but too little to measure a clock."
        }
        None if report.packets.used() > 0 => "It holds too little to measure a clock.",
        Some((_, sentence)) => sentence,
        None if report.packets.read() == 0 => "No timing traffic: there were no packets at all.",
        None if report.packets.skipped().any(|(reason, _)| reason == Skip::Filtered) => {
            "No timing traffic passed the filter. Check it, and for NTP on another port, use --ntp-port."
        }
        None => {
            "No timing traffic: no NTP, PTP, STAMP, ping or ICMP timestamps. For NTP on another port, use --ntp-port."
        }
    }
}

fn explanation(reason: Skip) -> Option<&'static str> {
    Some(match reason {
        Skip::NotTiming | Skip::Filtered | Skip::Duplicate | Skip::Fragment | Skip::TooDeep => {
            return None;
        }
        Skip::Unanswered => {
            "No timing traffic was answered: there were requests, but no reply before the end."
        }
        Skip::Unmatched => {
            "No usable timing traffic: there were replies without their requests. Capture both directions."
        }
        Skip::Truncated => {
            "No usable timing traffic: packets end before their timestamps. Check the snap length: NTP needs 90 bytes on Ethernet, 110 with IPv6, and tcpdump -s 0 keeps all."
        }
        Skip::UnsupportedVersion => {
            "No usable timing traffic: packets on the NTP or PTP ports have another version, such as NTPv5 or PTPv1. NTP 1 to 4 and PTPv2 are read."
        }
        Skip::NtpControl => {
            "No usable timing traffic: there were NTP control queries (modes 6 and 7, as from ntpq), which time nothing."
        }
        Skip::UnsupportedLink => "No usable timing traffic: the link type cannot be decoded.",
        Skip::Malformed => {
            "No usable timing traffic: there were packets whose headers make no sense."
        }
        Skip::NoCaptureTime => "No usable timing traffic: the file holds no capture times.",
        Skip::SentByDaemon => {
            "No usable timing traffic: the log holds only packets that the daemon sent."
        }
        Skip::Rejected => "No usable timing traffic: the daemon itself rejected the rows.",
        Skip::BadRow => "No usable timing traffic: the rows could not be read.",
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_commonest_telling_reason_is_given() {
        let described = |reasons: &[Skip]| {
            let mut report = Report::default();
            reasons.iter().for_each(|&reason| report.packets.count_skipped(reason));
            nothing_found(&report)
        };
        assert!(
            described(&[Skip::NotTiming, Skip::NotTiming, Skip::Truncated]).contains("snap length")
        );
        assert!(
            described(&[Skip::Truncated, Skip::NtpControl, Skip::NtpControl]).contains("modes 6")
        );
        assert!(described(&[Skip::UnsupportedVersion]).contains("NTPv5"));
        assert!(described(&[Skip::NotTiming]).contains("--ntp-port"));
    }
}
