//! What stands between a client and its server.

use std::net::IpAddr;

use crate::analysis::View;
use crate::analysis::findings::{Facts, count};
use crate::analysis::hosts::polls::is_private;
use crate::analysis::replies::Fates;
use crate::analysis::report::{Code, Finding, Severity, Source};
use crate::analysis::tally::Tally;
use crate::model::{Address, Shape};
use crate::time::Span;

/// Loss is selective if chance would pick those requests, and no others, less often than this.
const CHANCE: f64 = 1e-3;
/// No server on another network answers as quickly as this.
const NEARBY: Span = Span::from_millis(3);

type Trait = (fn(Shape) -> String, &'static str);

/// In this order, as a signature also changes the size.
const TRAITS: [Trait; 4] = [
    (
        |shape| if shape.is_signed { "with a signature" } else { "without a signature" }.into(),
        "Check the server's keys, or for MS-SNTP its signing socket",
    ),
    (
        |shape| {
            if shape.is_symmetric { "in symmetric active mode" } else { "in client mode" }.into()
        },
        "Make that host ask as a client: for w32time, add the flag 0x8 to the peer",
    ),
    (
        |shape| {
            if shape.is_from_123 { "from source port 123" } else { "from other source ports" }
                .into()
        },
        "Some providers filter port 123: let the client use another source port",
    ),
    (
        |shape| format!("of {} bytes", shape.length),
        "A filter on the way drops NTP by size, which breaks NTS: ask the provider, or use another port",
    ),
];

pub fn selective_loss(view: &View) -> Option<Finding> {
    let shapes = &view.link.replies.shapes;
    (shapes.len() > 1).then_some(())?;
    TRAITS.iter().find_map(|(describe, advice)| {
        let same = |one: &Fates| {
            shapes
                .iter()
                .filter(|other| describe(other.shape) == describe(one.shape))
                .map(|other| other.answered)
                .sum::<u64>()
        };
        let (dropped, passed): (Vec<&Fates>, Vec<&Fates>) =
            shapes.iter().partition(|one| same(one) == 0);
        let lost: u64 = dropped.iter().map(|one| one.lost.count).sum();
        let (answered, also_lost) =
            passed.iter().fold((0, 0), |sum, one| (sum.0 + one.answered, sum.1 + one.lost.count));
        // The chance that, with the losses dealt out at random, every one of these requests gets one.
        let chance: f64 = (0..lost.min(64))
            .map(|i| (lost + also_lost - i) as f64 / (lost + also_lost + answered - i) as f64)
            .product();
        (chance < CHANCE * if also_lost == 0 { 10.0 } else { 1.0 } && also_lost * 2 < answered)
            .then_some(())?;
        let list = |shapes: &[&Fates]| {
            let mut kinds: Vec<String> = shapes.iter().map(|one| describe(one.shape)).collect();
            kinds.sort();
            kinds.dedup();
            kinds.join(" or ")
        };
        let rest = format!(
            "answered none of {} {}, but {answered} {}. {advice}.",
            count(lost, "request", "requests"),
            list(&dropped),
            list(&passed)
        );
        let (first, last) = (
            dropped.iter().map(|one| one.lost.first).min()?,
            dropped.iter().map(|one| one.lost.last).max()?,
        );
        view.blame_for(
            Code::SelectiveLoss,
            Severity::Warning,
            &rest,
            Tally { count: lost, first, last },
            view.is_recent(last),
        )
    })
}

pub fn several_servers(view: &View) -> Option<Finding> {
    let backends = Some(&view.link.replies.claims.as_ref()?.backends)
        .filter(|backends| backends.are_several())?;
    let (severity, effect) = match backends.apart > Span::ZERO {
        true => (
            Severity::Warning,
            format!(
                "They are up to {} apart, so a client sees each switch as a step; give it the servers' own addresses",
                backends.apart
            ),
        ),
        false => (Severity::Info, "They agree, so that does no harm".to_owned()),
    };
    let rest = format!(
        "has more than one server behind it, as with a balancer or anycast: its stratum, refid or TTL switched {} times. {effect}.",
        backends.switches.count
    );
    view.blame_for(Code::SeveralServers, severity, &rest, backends.switches, true)
}

pub fn wrong_reply_address(facts: &Facts) -> Vec<Finding> {
    let finding = |(&(asked, other), &(when, _)): (&(_, Address), &(Tally, _))| {
        let view = facts.views.iter().find(|view| view.link.key.remote == asked)?;
        let rest = format!(
            "answered {} from another address, {other}, and clients drop such replies. Ask that address, or make the server bind to this one; a NAT can also do this.",
            count(when.count, "request", "requests")
        );
        let severity =
            if when.count > view.report.exchanges { Severity::Error } else { Severity::Warning };
        view.blame_for(Code::WrongReplyAddress, severity, &rest, when, view.is_recent(when.last))
    };
    facts.remarks.answers_from.iter().filter_map(finding).collect()
}

/// Servers on different networks that all answer at once, and are alike in every way, are one device.
pub fn intercepted(views: &[View], _: &[Source]) -> Vec<Finding> {
    let describe = |view: &View| {
        let (status, address) =
            (view.link.replies.claims.as_ref()?.latest, view.report.remote.address()?);
        let network = match address {
            IpAddr::V4(address) => address.to_bits() >> 16,
            IpAddr::V6(address) => (address.to_bits() >> 96) as u32,
        };
        // Hosts start from one of these, and each router takes one off.
        let hops =
            [64, 128, 255].into_iter().find_map(|first: u8| first.checked_sub(status.ttl?))?;
        (view.report.is_source
            && !is_private(address)
            && hops <= 1
            && view.report.rtt_min? < NEARBY)
            .then_some(((status.stratum, status.refid.0, status.ttl), network))
    };
    let mut near: Vec<_> = views.iter().filter_map(|view| Some((describe(view)?, view))).collect();
    near.sort_by_key(|(traits, _)| *traits);
    let finding = |alike: &[((_, u32), &View)]| {
        let (first, last) = (alike[0], alike[alike.len() - 1]);
        let rest = format!(
            "and {} on other networks all answer within {}, with one stratum, refid and TTL, so one nearby device answers for them all. Their agreement proves nothing. Check the router for an NTP redirect, or use NTS.",
            count(alike.len() as u64 - 1, "server", "servers"),
            alike.iter().filter_map(|(_, view)| view.report.rtt_min).max()?
        );
        first.1.blame(Code::Intercepted, Severity::Warning, &rest).filter(|_| first.0.1 != last.0.1)
    };
    near.chunk_by(|a, b| a.0.0 == b.0.0).filter_map(finding).collect()
}
