//! Where on the path a fault was, by what each router's probes met during it.
//!
//! A fault shows at every later router, so it lies beyond the last one that clearly did not show it. A router
//! before that, which seems to show it, only limits or delays its own answers.

use crate::analysis::link::hops::{HopState, Hops};
use crate::analysis::replies::losses::Loss;
use crate::analysis::report::Between;
use crate::analysis::spell::Spell;
use crate::analysis::timeline::Queue;
use crate::estimate::stats::median;
use crate::time::{Bounds, Span, Timestamp};
use crate::tuning::{CONFIRMED, ORDINARY_LOSS};

/// A router's losses decide once one account of them is this many times as likely as the other.
const ODDS: f64 = 1_000.0;
/// A healthy router may always lose this share.
const LEAST_LOSS: f64 = 0.01;

/// `shows` says whether a router showed the fault, or `None` if it cannot tell.
fn between(hops: &Hops, shows: impl Fn(&HopState) -> Option<bool>) -> Option<Between> {
    let told = hops.iter().filter_map(|(ttl, hop)| Some(((ttl, hop.address?), shows(hop)?)));
    told.fold(None, |known: Option<Between>, (router, shows)| match (known, shows) {
        (_, false) => Some([Some(router), None]),
        (Some([_, Some(_)]), true) => known,
        (_, true) => Some([known.and_then(|[before, _]| before), Some(router)]),
    })
}

/// The round trips of a router's probes in these times, and of its others.
fn split(hop: &HopState, times: Bounds<Timestamp>) -> [Vec<Option<Span>>; 2] {
    [true, false].map(|is_inside| {
        let own = hop.latest.iter().filter(|(sent, _)| times.contains(*sent) == is_inside);
        own.map(|&(_, trip)| trip).collect()
    })
}

pub fn of_queue(hops: &Hops, queue: &Spell<Queue>) -> Option<Between> {
    between(hops, |hop| {
        let [during, otherwise] = split(hop, queue.times).map(|trips| {
            let mut trips: Vec<Span> = trips.into_iter().flatten().collect();
            median(&mut trips).filter(|_| trips.len() >= CONFIRMED)
        });
        match (during? - otherwise.or(Some(hop.trips.range?.low))?).ratio(queue.detail.typical) {
            ..0.25 => Some(false),
            0.5..2.0 => Some(true),
            _ => None,
        }
    })
}

pub fn of_loss(hops: &Hops, loss: &Spell<Loss>) -> Option<Between> {
    between(hops, |hop| {
        let [(lost, sent), (lost_otherwise, sent_otherwise)] =
            split(hop, loss.times).map(|trips| {
                (trips.iter().filter(|trip| trip.is_none()).count() as f64, trips.len() as f64)
            });
        let usual = (lost_otherwise / sent_otherwise.max(1.0)).max(LEAST_LOSS);
        // A router that is at its limit answers as often as ever, however many probes reach it.
        if usual > ORDINARY_LOSS * 2.0 {
            return None;
        }
        let faulty = (usual + loss.loss? * (1.0 - usual)).min(1.0 - LEAST_LOSS);
        let evidence =
            lost * (faulty / usual).ln() + (sent - lost) * ((1.0 - faulty) / (1.0 - usual)).ln();
        (evidence.abs() > ODDS.ln()).then_some(evidence > 0.0)
    })
}
