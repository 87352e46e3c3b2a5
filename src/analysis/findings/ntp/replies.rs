//! Requests that got no answer, or no usable one.

use crate::analysis::View;
use crate::analysis::clocks::Clocks;
use crate::analysis::detection::Detection;
use crate::analysis::findings::Diagnosis;
use crate::analysis::findings::Evidence;
use crate::analysis::replies::RECENT;
use crate::analysis::report::{NtpFact, Severity};
use crate::analysis::spell::Spell;
use crate::analysis::tally::Tally;
use crate::model::{Protocol, RequestResult};
use crate::time::Bounds;
use crate::tuning::{HARMFUL_SHARE, STRAY_REQUESTS};

pub fn no_reply(view: &View) -> Option<Diagnosis> {
    let (replies, protocol) = (&view.link.replies, view.state.protocol);
    // PTP has rules of its own.
    (protocol != Protocol::Ptp).then_some(())?;
    let served = replies.clients.served();
    if let Some((ignored, (served, _))) = replies.ignored().zip(served) {
        let when = Tally {
            count: ignored.unanswered,
            first: ignored.since,
            ..Tally::once(ignored.latest)
        };
        let fact = NtpFact::ClientIgnored { client: ignored.address, served };
        // The server works, so that is no error of its own.
        return Some(view.blame_for(fact, Severity::Warning, when, view.is_recent(when.last)));
    }
    let (never, silence) = (replies.answered == 0, replies.silence.requests.count);
    if replies.lost == 0 || !never && silence < RECENT as u64 {
        return None;
    }
    let cause = replies.silence.cause();
    let severity = match () {
        // Many hosts ignore ICMP, and no client takes its time from it.
        _ if protocol.is_icmp() => Severity::Info,
        // Pool servers come and go, and the daemon has dropped this one.
        _ if !never && view.is_gone && view.state.is_source() => Severity::Info,
        _ if replies.lost > STRAY_REQUESTS
            || matches!(cause, Some((RequestResult::PortUnreachable, 2..))) =>
        {
            Severity::Error
        }
        _ => Severity::Warning,
    };
    let since = (!never).then(|| served.map_or(view.state.end, |(_, time)| time));
    let fact = NtpFact::NoReply {
        protocol,
        requests: if never { replies.lost } else { silence },
        since,
        cause,
    };
    let when = Tally {
        count: silence.max(1),
        first: replies.silence.since,
        last: view.link.seen.1,
        ..replies.silence.requests
    };
    Some(view.blame_for(fact, severity, when, true))
}

pub fn auth_failed(view: &View) -> Option<Diagnosis> {
    let replies = &view.link.replies;
    let severity = if replies.last_rejected { Severity::Error } else { Severity::Warning };
    let fact = NtpFact::AuthFailed { replies: replies.answered };
    Some(view.blame_for(fact, severity, replies.auth_failed.any()?, replies.last_rejected))
}

pub fn bad_timestamps(all: &Evidence) -> Vec<Diagnosis> {
    let diagnosis = |view: &View| {
        let mut spells = view.link.replies.bad_timestamps.clone();
        impossible(view, all.clocks).into_iter().for_each(|spell| spells.push(spell));
        let (count, last) = (spells.count(), spells.iter().map(|spell| spell.times.high).max()?);
        let exchanges = view.state.exchanges.max(view.state.samples / 2).max(count);
        // One among many is rare, however short the recording.
        let is_harmful = count as f64 > exchanges as f64 * HARMFUL_SHARE
            && (count > 1 || exchanges < RECENT as u64)
            || spells.iter().any(|spell| view.is_dense(spell, HARMFUL_SHARE));
        let severity = if is_harmful { Severity::Warning } else { Severity::Info };
        Some(view.blame_for(
            NtpFact::BadTimestamps { exchanges },
            severity,
            spells,
            view.is_recent(last),
        ))
    };
    all.views.iter().filter_map(diagnosis).collect()
}

/// The samples that no path could have produced, and no clock's move explains.
fn impossible(View { state, link, .. }: &View, clocks: &Clocks) -> Option<Spell> {
    // On a master, a busy kernel may stamp a Sync long after the capture saw it. chronyd's corrected clock
    // jumps at every update.
    if state.impossible == 0 || state.relation.is_on_master || state.relation.is_corrected {
        return None;
    }
    let is_explained = |outlier: &&Detection| {
        [(&state.local, false), (&state.remote, true)].into_iter().any(|(name, is_remote)| {
            let events = clocks.get(name).into_iter().flat_map(|clock| clock.events.halves());
            events
                .flat_map(|events| Detection::near(events, outlier))
                .any(|own| own.explains(outlier, is_remote))
        })
    };
    // An outlier is the first of one or two in a row.
    let explained = 2 * state.outliers.iter().filter(is_explained).count() as u64;
    let count = state.impossible.checked_sub(explained).filter(|&count| count > 0)?;
    let times = Bounds::spanning(state.outliers.iter().map(|outlier| outlier.time));
    Some(Spell {
        count,
        ..Spell::new(times.unwrap_or(Bounds { low: link.seen.0, high: link.seen.1 }))
    })
}
