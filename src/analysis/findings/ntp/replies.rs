//! Requests that got no answer, or no usable one.

use crate::analysis::View;
use crate::analysis::findings::count;
use crate::analysis::replies::RECENT;
use crate::analysis::report::{Code, Finding, Severity};
use crate::analysis::tally::Tally;
use crate::model::{Fate, Protocol};

/// The odd bad stamp is set aside and does no harm. More than this share is a broken source.
const HARMFUL_SHARE: f64 = 0.01;
/// A host may send a request or two to an address that never served time.
const FEW: u64 = 3;

pub fn no_reply(view: &View) -> Option<Finding> {
    let replies = &view.link.replies;
    // PTP has rules of its own.
    (view.report.protocol != Protocol::Ptp).then_some(())?;
    let served = replies.clients.served();
    if let Some((ignored, (other, _))) = replies.ignored().zip(served) {
        let rest = format!(
            "answered none of the last {} requests from {}, while it answered {other}. Check its allow list, its rate limit and the firewalls for that client.",
            ignored.unanswered, ignored.address
        );
        // The server works, so that is no error of its own.
        let when = Tally { count: ignored.unanswered, first: ignored.since, last: ignored.latest };
        return view.blame_for(
            Code::NoReply,
            Severity::Warning,
            &rest,
            when,
            view.is_recent(ignored.latest),
        );
    }
    let (never, silence) = (replies.answered == 0, replies.silence.requests);
    if replies.lost == 0 || !never && silence < RECENT as u64 {
        return None;
    }
    let cause = replies.silence.cause();
    let waiting = replies.clients.waiting().max_by_key(|client| client.unanswered);
    let what = match served.zip(waiting) {
        _ if matches!(cause, Some((Fate::Late | Fate::Stray, _))) => {
            let (which, lost) = if never { ("", replies.lost) } else { ("the last ", silence) };
            format!("gave no usable answer to {which}{}", count(lost, "request", "requests"))
        }
        _ if never => format!("never answered {}", count(replies.lost, "request", "requests")),
        Some(((other, time), client)) => format!(
            "last answered {other} at {time}: the {silence} requests since, from other clients such as {}, got nothing",
            client.address
        ),
        None => format!(
            "stopped answering after {}: the last {silence} requests got nothing",
            view.report.end
        ),
    };
    let severity = match view.report.protocol {
        // Many hosts ignore ICMP, and no client takes its time from it.
        Protocol::IcmpEcho | Protocol::IcmpTimestamp => Severity::Info,
        _ if replies.lost > FEW || matches!(cause, Some((Fate::PortUnreachable, 2..))) => {
            Severity::Error
        }
        _ => Severity::Warning,
    };
    let when =
        Tally { count: silence.max(1), first: replies.silence.since, last: view.link.seen.1 };
    view.blame_for(
        Code::NoReply,
        severity,
        &format!("{what}{}", why(cause, view.report.protocol)),
        when,
        true,
    )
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

pub fn auth_failed(view: &View) -> Option<Finding> {
    let replies = &view.link.replies;
    let when = replies.auth_failed.any()?;
    let rest = format!(
        "refused or left out authentication in {} of {}. Check that both ends have the same key and algorithm, or that the NTS cookies are fresh.",
        when.count,
        count(replies.answered, "reply", "replies")
    );
    let severity = if replies.last_rejected { Severity::Error } else { Severity::Warning };
    view.blame_for(Code::AuthFailed, severity, &rest, when, replies.last_rejected)
}

pub fn bad_timestamps(view: &View) -> Option<Finding> {
    let bad = view.link.replies.bad_timestamps.count + view.impossible;
    let of = view.report.exchanges.max(view.report.samples / 2).max(bad);
    (bad > 0).then_some(())?;
    let rest = format!(
        "gave times that cannot be right in {bad} of {}; they were set aside. Check its timestamping and any device that rewrites packets.",
        count(of, "exchange", "exchanges")
    );
    let severity =
        if bad as f64 > of as f64 * HARMFUL_SHARE { Severity::Warning } else { Severity::Info };
    let refused =
        view.link.replies.bad_timestamps.any().into_iter().flat_map(|when| [when.first, when.last]);
    let times: Vec<_> =
        view.report.outliers.iter().map(|stray| stray.time).chain(refused).collect();
    let (first, last) =
        times.iter().min().zip(times.iter().max()).map_or(view.link.seen, |(&a, &b)| (a, b));
    view.blame_for(
        Code::BadTimestamps,
        severity,
        &rest,
        Tally { count: bad, first, last },
        view.is_recent(last),
    )
}
