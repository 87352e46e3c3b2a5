//! chronyd's own messages. They tell of its state, and of its error only when that is large.

use super::fields::{seconds, without_port, word_after};
use super::messages::Message;
use super::wrapping::Wrapping;
use crate::model::{Disturbance, Exit, Lacking, Logged, NtsFailure, Rejection, Remark};

pub(super) fn message(line: &str, wrapping: &Wrapping) -> Option<Message> {
    // With -d it writes only a date before each message.
    let is_ours = wrapping.program.as_ref().is_none_or(|name| name.contains("chrony"));
    if !is_ours || wrapping.time.is_none() {
        return None;
    }
    let text = line.trim();
    if let Some((source, why)) = rejection(text) {
        return Some(Message::Rejects(without_port(source).to_owned(), why));
    }
    let size = |key| Some(seconds(word_after(text, key)?, "").ok()?.0);
    let disturbed = |how| Logged::Remark(Remark::Disturbed(how));
    let logged = match () {
        () if text.starts_with("chronyd version") && text.contains(" starting") => Logged::Starts,
        () if text == "chronyd exiting" => Logged::Ends(Exit::Asked),
        () if text.starts_with("Selected source ") => Logged::HasSource,
        () if text.starts_with("Can't synchronise: no majority") => {
            Logged::Lacks(Lacking::Majority)
        }
        () if text.starts_with("Can't synchronise: ") => Logged::LosesSource,
        () if text.starts_with("Source ") && text.contains(" replaced with ") => {
            Logged::ReplacedSource
        }
        () if let Some(size) = size("System clock was stepped by") => {
            Logged::Stepped { size: Some(size), may_be_first: false }
        }
        () if text.ends_with("ward time jump detected!") => {
            Logged::Stepped { size: None, may_be_first: false }
        }
        () if text.starts_with("System clock interference detected") => {
            disturbed(Disturbance::Frequency)
        }
        () if text.starts_with("Could not step system clock")
            || text.contains("adjtimex(") && text.contains(" failed") =>
        {
            disturbed(Disturbance::Refused)
        }
        () if text.starts_with("Fatal error") && wrapping.program.is_some() => {
            Logged::Ends(Exit::Failure)
        }
        () => Logged::WrongBy(-size("System clock wrong by").or_else(|| size("Adjustment of"))?),
    };
    Some(match logged {
        Logged::WrongBy(_) if text.ends_with("(exiting)") => Message::Last(logged, Exit::MaxChange),
        Logged::Remark(_) if text.starts_with("Fatal error") => {
            Message::Last(logged, Exit::Failure)
        }
        _ => Message::Of(logged),
    })
}

/// A source that it cannot use, and why.
fn rejection(text: &str) -> Option<(&str, Rejection)> {
    let after =
        |opening| text.strip_prefix(opening).and_then(|rest: &str| rest.split_whitespace().next());
    let key_exchange = |source, failure| Some((source, Rejection::KeyExchange(failure)));
    if let Some(source) = after("Detected falseticker") {
        return Some((source, Rejection::Falseticker));
    }
    if let Some(source) = after("Root distance of") {
        let limit = seconds(word_after(text, "exceeds maxdistance of")?, "").ok()?.0;
        return Some((source, Rejection::TooDistant(limit)));
    }
    if let Some(source) = after("TLS handshake with") {
        let says = |words| text.contains(words);
        let failure = match () {
            () if says("expired") || says("not yet valid") => NtsFailure::CertificateDates,
            () if says("certificate") => NtsFailure::Certificate,
            () => NtsFailure::Protocol,
        };
        return key_exchange(source, failure);
    }
    let unconnected = after("Could not connect to").filter(|source| source.contains(":4460"));
    if let Some(source) = unconnected.or_else(|| after("NTS-KE session with")) {
        return key_exchange(source, NtsFailure::NoConnection);
    }
    let unfit = ["NTS-KE not supported by", "Received invalid NTS-KE response from"];
    key_exchange(unfit.into_iter().find_map(after)?, NtsFailure::Protocol)
}
