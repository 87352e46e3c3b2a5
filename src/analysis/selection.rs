//! NTP's sanity tests, root distance and source selection (RFC 5905, sections 10 and 11.2), for
//! the Sources screen. They show what a client would do, and decide nothing else.

use super::View;
use super::report::epoch;
use super::report::{Source, SourceState};
use crate::estimate::marzullo::majority;
use crate::estimate::stats::floor_and_spread;
use crate::model::{Protocol, RequestResult, Role, Status};
use crate::time::{Bounds, Skew, Span, Timestamp};

/// RFC 5905's MAXDIST.
pub(super) const MAX_DISTANCE: Span = Span::from_secs(1);
/// Its MINDISP: no round trip counts as shorter.
const MIN_DELAY: Span = Span::from_millis(5);
/// Its PHI: how fast an old measurement loses its worth.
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
    let views: Vec<&View> = views.iter().filter(|view| is_source(view)).collect();
    let now = views.iter().map(|view| view.report.end).max().unwrap_or_default();
    // Offsets from before a step cannot be compared with those after, if the step was local.
    let last_step = views
        .iter()
        .flat_map(|view| view.report.events.iter().rfind(|e| e.jump().is_some()))
        .map(|e| e.time)
        .max();
    let mut sources: Vec<Source> =
        views.iter().map(|view| describe(view, now, views.len() > 1)).collect();
    let mut candidates = Vec::new();
    for (index, (view, source)) in views.iter().zip(&mut sources).enumerate() {
        let fresh = source.state == SourceState::NoMajority;
        match source.offset.zip(source.root_distance) {
            Some((offset, distance))
                if fresh && Some(view.report.end) >= last_step && distance <= MAX_DISTANCE =>
            {
                let stratum = source.stratum.unwrap_or_default();
                candidates.push(Survivor {
                    source: index,
                    offset,
                    distance,
                    jitter: jitter(view),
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

fn is_source(view: &View) -> bool {
    let (key, replies) = (view.link.key, &view.link.replies);
    let tells_status = replies.claims.is_some() || replies.answered == 0;
    key.protocol == Protocol::Ntp
        && matches!(key.role, Role::Responder | Role::Logged | Role::Peer)
        && tells_status
}

/// The typical scatter of single measurements.
fn jitter(view: &View) -> Span {
    // Round trips hold no clock, so a local clock that no fit can follow does not count against a source.
    let mut trips: Vec<Span> =
        view.link.replies.recent().filter_map(|exchange| exchange.round_trip).collect();
    floor_and_spread(&mut trips, 0.5).map(|(_, spread)| spread / 2).unwrap_or_default()
}

pub(super) fn root_distance(view: &View, status: &Status) -> Option<Span> {
    let recent = view.link.replies.recent().filter_map(|exchange| exchange.round_trip).min();
    let delay = status.root_delay + recent.or(view.report.rtt_min)?;
    // A damaged log can hold a negative dispersion, which would turn the interval inside out.
    Some(delay.max(MIN_DELAY) / 2 + status.root_dispersion.max(Span::ZERO) + jitter(view))
}

/// A source that passes every test on its own is left as `NoMajority`, for selection to improve.
fn describe(view: &View, now: Timestamp, has_others: bool) -> Source {
    let (report, replies) = (view.report, &view.link.replies);
    let status = replies.claims.as_ref().map(|claims| claims.latest);
    let distance = status.and_then(|status| root_distance(view, &status));
    let state = match status {
        _ if view.is_gone => SourceState::Gone,
        _ if report.took_capture && has_others => SourceState::ThisHost,
        Some(status) if replies.reach != 0 || replies.ignored().is_some() => match () {
            () if !status.is_synchronised() && !status.refuses() => SourceState::Unsynchronised,
            () if epoch::wrong_clock(report) == Some(&report.remote) => SourceState::WrongEpoch,
            () if replies.last_rejected || status.has_impossible_reference() => {
                SourceState::Rejected
            }
            () if report.follows_client => SourceState::Loop,
            () if distance > Some(MAX_DISTANCE) => SourceState::TooDistant,
            () => SourceState::NoMajority,
        },
        _ => match replies.silence.cause() {
            Some((RequestResult::Stray, _)) if replies.lost == 0 => SourceState::RepliesOnly,
            Some((RequestResult::Stray | RequestResult::Late, _)) => SourceState::Rejected,
            _ => SourceState::Unreachable,
        },
    };
    let age = now - report.end;
    // Without a skew, nothing but NTP's limit on oscillators says where the offset has gone.
    let sigma = if report.skew.is_some() { AGEING } else { Skew::NTP_LIMIT };
    Source {
        local: report.local.clone(),
        remote: report.remote.clone(),
        stratum: status.map(|status| status.stratum),
        refid: status.map(|status| status.refid_text()),
        leap: status.map(|status| status.leap),
        poll: status.map(|status| Span::from_secs_f64(f64::from(status.poll).exp2())),
        reach: replies.reach,
        root_distance: distance.map(|distance| distance + sigma.over(age)),
        offset: report.offset.map(|offset| offset + report.skew.unwrap_or_default().over(age)),
        state,
        within: report
            .offset_bounds
            .zip(report.offset)
            .map_or(Span::ZERO, |(bounds, offset)| bounds.furthest_from(offset)),
        recent: replies.recent().copied().collect(),
        key: report.key,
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
    candidates.sort_by_key(|candidate| (candidate.stratum, candidate.distance));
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
