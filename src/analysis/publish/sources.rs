//! NTP's sanity tests, root distance and source selection (RFC 5905, sections 10 and 11.2), for
//! the links' details. They show what a client would do, and decide nothing else.

use crate::analysis::View;
use crate::analysis::link::epoch;
use crate::analysis::report::{Source, SourceState};
use crate::estimate::marzullo::majority;
use crate::model::{Protocol, RequestResult, Role};
use crate::order::OrderBy;
use crate::time::{Bounds, Skew, Span, Timestamp};
use crate::tuning::MAX_DISTANCE;

/// RFC 5905's PHI: how fast an old measurement loses its worth.
const AGEING: Skew = Skew::from_ppm(15.0);
/// Its NMIN: clustering keeps this many.
const MIN_SURVIVORS: usize = 3;
/// ntpd's `maxclock`. Clustering is cubic, so only the best go into it.
const MAX_SURVIVORS: usize = 10;

struct Survivor {
    source: usize,
    offset: Span,
    distance: Span,
    jitter: Span,
    stratum: u8,
}

/// Judges the NTP links of one local clock.
pub(super) fn sources(views: &[View]) -> Vec<Source> {
    let views: Vec<&View> = views.iter().filter(|view| is_listed(view)).collect();
    let now = views.iter().map(|view| view.state.end).max().unwrap_or_default();
    // Offsets from before a step cannot be compared with those after, if the step was local.
    let last_step = views
        .iter()
        .flat_map(|view| view.state.events.iter().rfind(|e| e.jump().is_some()))
        .map(|e| e.time)
        .max();
    let mut sources: Vec<Source> =
        views.iter().map(|view| describe(view, now, views.len() > 1)).collect();
    let mut candidates = Vec::new();
    for (index, (view, source)) in views.iter().zip(&mut sources).enumerate() {
        let fresh = source.state == SourceState::NoMajority;
        match source.offset.zip(source.root_distance) {
            Some((offset, distance))
                if fresh && Some(view.state.end) >= last_step && distance <= MAX_DISTANCE =>
            {
                let stratum = source.stratum.unwrap_or_default();
                candidates.push(Survivor {
                    source: index,
                    offset,
                    distance,
                    jitter: view.jitter(),
                    stratum,
                });
            }
            _ if fresh => source.state = SourceState::Stale,
            _ => {}
        }
    }
    select(candidates, &mut sources);
    sources
}

/// Whether the link is to an NTP server or peer that tells its status.
fn is_listed(view: &View) -> bool {
    let (key, replies) = (view.link.key, &view.link.replies);
    let tells_status = replies.claims.is_some() || replies.answered == 0;
    key.protocol == Protocol::Ntp
        && matches!(key.role, Role::Responder | Role::Logged | Role::Peer)
        && tells_status
}

/// A source that passes every test on its own is left as `NoMajority`, for selection to improve.
fn describe(view: &View, now: Timestamp, has_others: bool) -> Source {
    let (link, replies) = (view.state, &view.link.replies);
    let status = replies.claims.as_ref().map(|claims| claims.latest);
    let distance = status.and_then(|status| view.root_distance(&status));
    let state = match status {
        _ if view.is_gone => SourceState::Gone,
        _ if link.relation.took_capture && has_others => SourceState::ThisHost,
        Some(status) if replies.reach != 0 || replies.ignored().is_some() => match () {
            () if !status.is_synchronised() && !status.refuses() => SourceState::Unsynchronised,
            () if epoch::wrong_clock(link) == Some(&link.remote) => SourceState::WrongEpoch,
            () if replies.last_rejected || status.has_impossible_reference() => {
                SourceState::Rejected
            }
            () if link.relation.follows_client => SourceState::Loop,
            () if distance > Some(MAX_DISTANCE) => SourceState::TooDistant,
            () => SourceState::NoMajority,
        },
        _ => match replies.silence.cause() {
            Some((RequestResult::Stray, _)) if replies.lost == 0 => SourceState::RepliesOnly,
            Some((RequestResult::Stray | RequestResult::Late, _)) => SourceState::Rejected,
            _ => SourceState::Unreachable,
        },
    };
    let age = now - link.end;
    // Without a skew, nothing but NTP's limit on oscillators says where the offset has gone.
    let sigma = if link.skew.is_some() { AGEING } else { Skew::NTP_LIMIT };
    Source {
        local: link.local.clone(),
        remote: link.remote.clone(),
        stratum: status.map(|status| status.stratum),
        refid: status.map(|status| status.refid_text()),
        leap: status.map(|status| status.leap),
        poll: status.map(|status| Span::from_secs_f64(f64::from(status.poll).exp2())),
        reach: replies.reach,
        root_distance: distance.map(|distance| distance + sigma.over(age)),
        offset: link.offset.map(|offset| offset + link.skew.unwrap_or_default().over(age)),
        state,
        within: link
            .offset_bounds
            .zip(link.offset)
            .map_or(Span::ZERO, |(bounds, offset)| bounds.furthest_from(offset)),
        recent: replies.recent().copied().collect(),
        key: link.key,
    }
}

fn select(mut candidates: Vec<Survivor>, sources: &mut [Source]) {
    let interval = |one: &Survivor| Bounds::ZERO.moved(one.offset).widened(one.distance);
    let Some(shared) = majority(candidates.iter().map(interval)) else { return };
    candidates.retain(|candidate| {
        let agrees = interval(candidate).overlaps(shared);
        sources[candidate.source].state =
            if agrees { SourceState::Outlier } else { SourceState::Falseticker };
        agrees
    });
    candidates.order_by(|candidate| (candidate.stratum, candidate.distance));
    candidates.truncate(MAX_SURVIVORS);
    while candidates.len() > MIN_SURVIVORS {
        let scatter = |one: &Survivor| {
            let squares: f64 =
                candidates.iter().map(|other| (other.offset - one.offset).secs().powi(2)).sum();
            Span::from_secs_f64((squares / (candidates.len() - 1) as f64).sqrt())
        };
        let worst = (0..candidates.len()).map(|index| (scatter(&candidates[index]), index)).max();
        match worst
            .filter(|&(scatter, _)| candidates.iter().any(|candidate| scatter > candidate.jitter))
        {
            Some((_, index)) => candidates.remove(index),
            None => break,
        };
    }
    for (rank, candidate) in candidates.iter().enumerate() {
        sources[candidate.source].state =
            if rank == 0 { SourceState::Selected } else { SourceState::Combined };
    }
}
