//! What stands between a client and its server.

use std::net::IpAddr;

use crate::analysis::View;
use crate::analysis::findings::Diagnosis;
use crate::analysis::findings::Evidence;
use crate::analysis::hosts::polls::is_private;
use crate::analysis::replies::RequestCounts;
use crate::analysis::report::{Feature, NtpFact, Severity};
use crate::analysis::tally::Tally;
use crate::model::Address;
use crate::order::OrderBy;
use crate::time::Span;
use crate::tuning::{NEARBY, SELECTIVE_CHANCE};

pub fn selective_loss(view: &View) -> Option<Diagnosis> {
    let shapes = &view.link.replies.shapes;
    (shapes.len() > 1).then_some(())?;
    Feature::ALL.into_iter().find_map(|by| {
        let same = |one: &RequestCounts| {
            shapes
                .iter()
                .filter(|other| by.of(&other.shape) == by.of(&one.shape))
                .map(|other| other.answered)
                .sum::<u64>()
        };
        let (dropped, passed): (Vec<&RequestCounts>, Vec<&RequestCounts>) =
            shapes.iter().partition(|one| same(one) == 0);
        let lost: u64 = dropped.iter().map(|one| one.lost.count).sum();
        let (answered, also_lost) =
            passed.iter().fold((0, 0), |sum, one| (sum.0 + one.answered, sum.1 + one.lost.count));
        // The chance that, with the losses dealt out at random, every one of these requests gets one.
        let chance: f64 = (0..lost.min(64))
            .map(|i| (lost + also_lost - i) as f64 / (lost + also_lost + answered - i) as f64)
            .product();
        (chance < SELECTIVE_CHANCE * if also_lost == 0 { 10.0 } else { 1.0 }
            && also_lost * 2 < answered)
            .then_some(())?;
        let when = dropped.iter().map(|one| one.lost).reduce(Tally::plus)?;
        let [dropped, passed] =
            [dropped, passed].map(|all| all.iter().map(|one| one.shape).collect());
        let protocol = view.state.protocol;
        let fact = NtpFact::SelectiveLoss { protocol, by, dropped, passed, answered };
        let severity = if protocol.is_icmp() { Severity::Info } else { Severity::Warning };
        Some(view.blame_for(fact, severity, when, view.is_recent(when.last)))
    })
}

pub fn several_servers(view: &View) -> Option<Diagnosis> {
    let backends = Some(&view.link.replies.backends).filter(|all| all.are_several())?;
    let severity = if backends.apart > Span::ZERO { Severity::Warning } else { Severity::Info };
    Some(view.blame_for(
        NtpFact::SeveralServers { apart: backends.apart, switch: **backends.latest.as_ref()? },
        severity,
        // The first switch showed only once the address came back.
        Tally { first: view.link.seen.0, ..backends.switches },
        true,
    ))
}

pub fn wrong_reply_address(all: &Evidence) -> Vec<Diagnosis> {
    let finding = |(&(asked, protocol, other), &(when, _)): (&(_, _, Address), &(Tally, _))| {
        let is_asked = |view: &&View| {
            (view.link.key.remote, view.link.key.protocol) == (asked, protocol)
                && view.link.replies.loss().is_some()
        };
        let view = all.views.iter().find(is_asked)?;
        let severity = match () {
            // ping takes such a reply, as it must from a broadcast.
            () if protocol.is_icmp() => Severity::Info,
            () if when.count > view.state.exchanges => Severity::Error,
            () => Severity::Warning,
        };
        Some(view.blame_for(
            NtpFact::WrongReplyAddress { protocol, other },
            severity,
            when,
            view.is_recent(when.last),
        ))
    };
    all.notices.answers_from.iter().filter_map(finding).collect()
}

/// Servers on different networks that all answer at once, and are alike in every way, are one device.
pub fn intercepted(views: &[View]) -> Vec<Diagnosis> {
    let describe = |view: &View| {
        let (status, address) =
            (view.link.replies.claims.as_ref()?.latest, view.state.remote.address()?);
        let network = match address {
            IpAddr::V4(address) => address.to_bits() >> 16,
            IpAddr::V6(address) => (address.to_bits() >> 96) as u32,
        };
        // Hosts start from one of these, and each router takes one off.
        let hops =
            [64, 128, 255].into_iter().find_map(|first: u8| first.checked_sub(status.ttl?))?;
        (view.state.is_source()
            && !is_private(address)
            && hops <= 1
            && view.state.rtt_min? < NEARBY)
            .then_some(((status.stratum, status.refid.0, status.ttl), network))
    };
    let mut near: Vec<_> = views.iter().filter_map(|view| Some((describe(view)?, view))).collect();
    near.order_by(|(traits, _)| *traits);
    let finding = |alike: &[((_, u32), &View)]| {
        let (first, last) = (alike[0], alike[alike.len() - 1]);
        let round_trip = alike.iter().filter_map(|(_, view)| view.state.rtt_min).max()?;
        let fact = NtpFact::Intercepted { servers: alike.len(), round_trip };
        (first.0.1 != last.0.1).then(|| first.1.blame(fact, Severity::Warning))
    };
    near.chunk_by(|a, b| a.0.0 == b.0.0).filter_map(finding).collect()
}
