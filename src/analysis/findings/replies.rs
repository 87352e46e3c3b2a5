//! Requests that got no answer, or no usable one.

use super::count;
use crate::analysis::View;
use crate::analysis::replies::RECENT;
use crate::analysis::report::{Code, Finding, Severity};
use crate::model::{Fate, Protocol};
use crate::time::Span;

/// The odd bad stamp is set aside and does no harm. More than this share is a broken source.
const HARMFUL_SHARE: f64 = 0.01;
/// Capture times in software can make a PTP round trip negative, but by far less than this.
const IMPOSSIBLE_ROUND_TRIP: Span = Span::from_millis(-1);

pub(super) fn no_reply(view: &View) -> Option<Finding> {
    let replies = &view.link.replies;
    let served = replies.askers.served();
    if let Some((ignored, (other, _))) = replies.ignored().zip(served) {
        let rest = format!(
            "answered none of the last {} requests from {}, while it answered {other}. Check its allow list, its rate limit and the firewalls for that client.",
            ignored.unanswered, ignored.address
        );
        return view.blame(Code::NoReply, Severity::Error, &rest);
    }
    let (never, silence) = (replies.answered == 0, replies.silence.requests);
    if replies.lost == 0 || !never && silence < RECENT as u64 {
        return None;
    }
    let cause = replies.silence.cause();
    let waiting = replies.askers.waiting().max_by_key(|asker| asker.unanswered);
    let what = match served.zip(waiting) {
        _ if matches!(cause, Some((Fate::Late | Fate::Stray, _))) => {
            let (which, lost) = if never { ("", replies.lost) } else { ("the last ", silence) };
            format!("gave no usable answer to {which}{}", count(lost, "request", "requests"))
        }
        _ if never => format!("never answered {}", count(replies.lost, "request", "requests")),
        Some(((other, time), asker)) => format!(
            "last answered {other} at {time}: the {silence} requests since, from other clients such as {}, got nothing",
            asker.address
        ),
        None => format!(
            "stopped answering after {}: the last {silence} requests got nothing",
            view.report.end
        ),
    };
    // One lost packet is ordinary loss.
    let severity = if replies.lost > 1 || matches!(cause, Some((Fate::PortUnreachable, _))) {
        Severity::Error
    } else {
        Severity::Warning
    };
    view.blame(Code::NoReply, severity, &format!("{what}{}", why(cause, view.report.protocol)))
}

fn why(cause: Option<(Fate, u64)>, protocol: Protocol) -> String {
    match cause {
        Some((Fate::PortUnreachable, times)) => format!(
            "; {times} came back port unreachable from its own address. Check that its time daemon runs and listens on this address, and that no firewall rejects the port."
        ),
        Some((Fate::Unreachable, times)) => format!(
            "; {times} came back unreachable or prohibited. Check the route and the firewalls on the way."
        ),
        Some((Fate::TimeExceeded, times)) => format!(
            "; {times} came back time exceeded. Check for a routing loop, and the TTL of the requests."
        ),
        Some((Fate::Late, times)) => format!(
            "; {} came too late for a client to use. Check the server's load, and for long queues on the way.",
            count(times, "reply", "replies")
        ),
        Some((_, times)) => format!(
            "; {} matched no request, and a client would reject them. Check that the server copies the origin timestamp, and for a NAT or proxy that rewrites packets.",
            count(times, "reply", "replies")
        ),
        // Only the ICMP errors that quote NTP are read.
        None if protocol == Protocol::Ntp => ", not even with an error. Check firewalls both ways, the server's allow list, and the key if requests are authenticated.".to_owned(),
        None => ". Check that the host is up and that firewalls let this protocol through.".to_owned(),
    }
}

pub(super) fn auth_failed(view: &View) -> Option<Finding> {
    let replies = &view.link.replies;
    (replies.auth_failed > 0).then_some(())?;
    let rest = format!(
        "refused or left out authentication in {} of {}. Check that both ends have the same key and algorithm, or that the NTS cookies are fresh.",
        replies.auth_failed,
        count(replies.answered, "reply", "replies")
    );
    view.blame(
        Code::AuthFailed,
        if replies.last_rejected { Severity::Error } else { Severity::Warning },
        &rest,
    )
}

pub(super) fn bad_timestamps(view: &View) -> Option<Finding> {
    let bad = view.link.replies.bad_timestamps + view.impossible;
    let of = view.report.exchanges.max(view.report.samples / 2).max(bad);
    (bad > 0).then_some(())?;
    let rest = format!(
        "gave times that cannot be right in {bad} of {}; they were set aside. Check its timestamping and any device that rewrites packets.",
        count(of, "exchange", "exchanges")
    );
    let severity =
        if bad as f64 > of as f64 * HARMFUL_SHARE { Severity::Warning } else { Severity::Info };
    view.blame(Code::BadTimestamps, severity, &rest)
}

/// PTP's two directions are timed apart, so a clock that moves between them bends the round trip.
pub(super) fn negative_round_trip(view: &View) -> Option<Finding> {
    let is_ptp = view.report.protocol == Protocol::Ptp;
    let least = view.report.rtt_min.filter(|&least| is_ptp && least < IMPOSSIBLE_ROUND_TRIP)?;
    let rest = format!(
        "has a least round trip of {least}, which no path can give, so its offset and bounds may be wrong. Check whether either clock was being stepped or slewed, and where the capture was taken."
    );
    view.blame(Code::BadTimestamps, Severity::Warning, &rest)
}
