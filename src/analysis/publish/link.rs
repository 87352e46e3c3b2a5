//! One link's report.

use std::sync::Arc;

use super::Detail;
use crate::analysis::detection::Detection;
use crate::analysis::link::hops::HopState;
use crate::analysis::link::{Link, LinkState};
use crate::analysis::report::{Event, Hop, LinkReport, PathNotes};
use crate::analysis::shared_list::SharedList;
use crate::analysis::words;
use crate::estimate::reliability::Verdict;
use crate::time::Span;
use crate::tuning::{MISSED_POLLS, STREAMED_EVENTS, STREAMED_PIECES};

pub fn of(link: &Link, state: &LinkState, detail: Detail) -> Arc<LinkReport> {
    let shared = if detail == Detail::Whole { whole(link) } else { None };
    shared.unwrap_or_else(|| Arc::new(new(link, state, detail)))
}

/// It is made once for all the reports until the link has news. `None` until the link has been fitted.
pub fn whole(link: &Link) -> Option<Arc<LinkReport>> {
    let fitted = link.fitted.as_ref()?;
    Some(fitted.published.get_or_init(|| Arc::new(new(link, &fitted.state, Detail::Whole))).clone())
}

/// Their evidence is yet to be put into words. `shift` takes them to the time of the published curves.
pub fn events(all: &SharedList<Detection>, shift: Span, detail: Detail) -> Vec<Event> {
    let count = if detail == Detail::Brief { STREAMED_EVENTS } else { usize::MAX };
    // The metrics tell when the last step was, however much has happened since.
    let is_step = |event: &&Detection| event.jump().is_some();
    let last_step = all
        .iter()
        .rev()
        .skip(count)
        .find(is_step)
        .filter(|_| !all.latest(count).any(|one| is_step(&one)));
    let event = |one: &Detection| Event {
        time: one.time,
        change: one.change,
        evidence: String::new(),
        detection: one.moved(shift),
    };
    last_step.into_iter().chain(all.latest(count)).map(event).collect()
}

fn new(link: &Link, state: &LinkState, detail: Detail) -> LinkReport {
    let segments = if detail == Detail::Brief { STREAMED_PIECES } else { usize::MAX };
    let (forward_loss, reverse_loss) =
        link.replies.loss_by_way().map(|[out, back]| (out, back)).unzip();
    let mut report = LinkReport {
        local: state.local.clone(),
        remote: state.remote.clone(),
        protocol: state.protocol,
        domain: state.key.role.domain().map(|domain| domain.number),
        took_capture: state.relation.took_capture,
        samples: state.samples,
        exchanges: state.exchanges,
        set_aside: state.set_aside,
        start: state.start,
        end: state.end,
        offset: state.offset,
        offset_bounds: state.offset_bounds,
        skew: state.skew,
        skew_bounds: state.skew_bounds,
        rtt_min: state.rtt_min,
        loss: link.replies.loss().filter(|&loss| loss > 0.0 || link.shows_loss()),
        forward_loss,
        reverse_loss,
        hops: link.hops.iter().map(hop).collect(),
        verdict: state.segments.last().map_or(Verdict::TooFew, |last| last.verdict),
        test: state.test.clone(),
        queueing: state.queueing.clone(),
        recent: state.recent,
        method: state.method,
        segments: state.segments.latest(segments).copied().collect(),
        events: events(&state.events, -state.lead, detail),
        stability: link.stability.clone(),
        key: state.key,
        kind: state.kind,
        relation: state.relation,
        skew_sigma: state.skew_sigma,
        path: PathNotes {
            is_watched: state.is_watched(),
            rtt_typical: state.rtt_typical,
            rtt_max: state.rtt_max,
            lost: link.replies.lost,
        },
        set_aside_frames: if detail == Detail::Brief {
            Vec::new()
        } else {
            link.set_aside_frames()
        },
        overdue_after: state
            .recent
            .last_reply
            .map(|last| last + state.longest_poll.scaled(MISSED_POLLS)),
    };
    words::fill_link(&mut report);
    report
}

fn hop((ttl, hop): (u8, &HopState)) -> Hop {
    Hop {
        ttl,
        address: hop.address.map(|address| address.ip()),
        rtt_min: hop.trips.range.map(|range| range.low),
        rtt_p50: hop.trips.typical(),
        rtt_last: hop.latest.iter().rev().find_map(|&(_, trip)| trip),
        loss: (hop.sent > 0).then(|| hop.lost as f64 / hop.sent as f64),
    }
}
