//! NTS key exchanges that lead to no request.

use super::Evidence;
use crate::analysis::View;
use crate::analysis::findings::Diagnosis;
use crate::analysis::hosts::notices::KeyExchanges;
use crate::analysis::report::{HostFact, Severity};
use crate::analysis::tally::Tally;
use crate::model::{Connection, Host, Protocol};
use crate::time::Span;

/// A client that has its keys sends its first request within this.
const ASKS_WITHIN: Span = Span::from_secs(10);
/// The longest request with a MAC, which is one of Windows. One with an NTS cookie is longer.
const LONGEST_SIGNED: u16 = 120;

pub(super) fn key_exchanges(all: &Evidence) -> Vec<Diagnosis> {
    let table = &all.notices.key_exchanges;
    let links = || {
        all.views
            .iter()
            .filter(|view| view.state.protocol == Protocol::Ntp && view.state.is_source())
    };
    let finding = |(&server, &(when, KeyExchanges { latest, outcome, was_resent })): (
        &Host,
        &(Tally, KeyExchanges),
    )| {
        let since = latest.into_iter().flatten().min()?;
        let follows = |view: &View| {
            let (remote, (first, last)) = (view.link.key.remote, view.link.seen);
            // The exchange may name another server, which is then asked for the first time, or with NTS.
            let is_named = || {
                !table.contains_key(&remote)
                    && (Span::ZERO..=ASKS_WITHIN).contains(&(first - when.last))
            };
            let has_cookie =
                view.link.replies.shapes.iter().any(|one| one.shape.length > LONGEST_SIGNED);
            (remote == server
                || has_cookie && outcome == Connection::Accepted && !table.contains_key(&remote))
                && last >= since
                || is_named()
        };
        // One exchange gives keys for days. A client that comes back again and again got none.
        let is_repeated = latest.iter().all(Option::is_some)
            || (when.count > 1 || was_resent) && links().next().is_none();
        (!links().any(follows) && (is_repeated || links().next().is_none())).then_some(())?;
        let severity = if is_repeated { Severity::Error } else { Severity::Info };
        Some(all.blame(HostFact::KeyExchangesOnly { outcome }, severity, server, when, true))
    };
    table.iter().filter_map(finding).collect()
}
