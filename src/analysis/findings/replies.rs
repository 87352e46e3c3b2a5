//! Requests that got no answer, or no usable one.

use super::count;
use crate::analysis::View;
use crate::analysis::replies::RECENT;
use crate::analysis::report::{Code, Finding, Severity};
use crate::model::Protocol;

/// The odd bad stamp is set aside and does no harm. More than this share is a broken source.
const HARMFUL_SHARE: f64 = 0.01;

pub(super) fn no_reply(view: &View) -> Option<Finding> {
    let replies = &view.link.replies;
    let never = replies.answered == 0;
    if replies.lost == 0 || !never && replies.silence < RECENT as u64 {
        return None;
    }
    let what = match never {
        true => format!("never answered {}", count(replies.lost, "request", "requests")),
        false => format!(
            "stopped answering after {}: the last {} requests got nothing",
            view.report.end, replies.silence
        ),
    };
    let why = if replies.port_unreachable > 0 {
        format!(
            "; {} came back port unreachable. The host is up, so check that its time daemon runs and listens on this address.",
            replies.port_unreachable
        )
    } else if replies.unreachable > 0 {
        format!(
            "; {} came back unreachable or prohibited. Check the route and the firewalls on the way.",
            replies.unreachable
        )
    } else if replies.strays > 0 {
        format!(
            "; {} matched no request, and a client would reject them. Check for a NAT or proxy that rewrites packets.",
            count(replies.strays, "reply", "replies")
        )
    } else if view.report.protocol == Protocol::Ntp {
        ", not even with an error. Check firewalls both ways, the server's allow list, and the key if requests are authenticated.".to_owned()
    } else {
        ", not even with an error. Check that the host is up and that firewalls let this protocol through.".to_owned()
    };
    // One lost packet is ordinary loss.
    let severity = if replies.lost > 1 || replies.port_unreachable > 0 {
        Severity::Error
    } else {
        Severity::Warning
    };
    view.blame(Code::NoReply, severity, &format!("{what}{why}"))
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
    let bad = view.link.replies.bad_timestamps + view.report.impossible;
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
