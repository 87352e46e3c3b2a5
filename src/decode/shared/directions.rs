//! Which way each shared packet went, from one capture to the other.
//!
//! The second capture's time minus the first's is the offset plus the delay for packets going one
//! way, and the offset minus the delay for those coming back. So the larger is forward.

use super::Match;
use crate::model::{Direction, Map};
use crate::time::Span;

/// The tail of a one-way flow's delays shows which side is its floor after this many packets.
const TAIL_EVIDENCE: usize = 32;

#[derive(Default)]
struct Conversation {
    /// The latest gap of packets from the lower address, and from the higher.
    latest: [Option<Span>; 2],
    /// Each kind of evidence that packets from the lower address go forward, strongest first.
    by_gaps: i64,
    by_ttl: i64,
    by_tail: f64,
    /// The two gaps before this one, in a flow with one direction.
    before: [Option<Span>; 2],
    packets: usize,
}

/// For each pair of hosts, the way that packets from the lower address went, where that can be told.
pub(super) fn of_ascending(matches: &[Match]) -> Map<u32, Direction> {
    let mut conversations: Map<u32, Conversation> = Map::default();
    for found in matches {
        let (fingerprint, gap) = (&found.local.fingerprint, found.remote.time - found.local.time);
        let conversation = conversations.entry(fingerprint.hosts).or_default();
        let sign = if fingerprint.ascending { 1 } else { -1 };
        conversation.latest[usize::from(!fingerprint.ascending)] = Some(gap);
        if let [Some(ascending), Some(descending)] = conversation.latest {
            conversation.by_gaps += (ascending - descending).nanos().signum();
        }
        conversation.by_ttl +=
            sign * (i64::from(fingerprint.ttl) - i64::from(found.remote.fingerprint.ttl)).signum();
        if let [Some(first), Some(middle)] = conversation.before {
            // Queueing only ever adds delay, so the spikes point away from the floor.
            conversation.by_tail += (middle * 2 - first - gap).secs().powi(3) * sign as f64;
        }
        conversation.before = [conversation.before[1], Some(gap)];
        conversation.packets += 1;
    }
    let decide = |evidence: &dyn Fn(&Conversation) -> f64| -> Map<u32, Direction> {
        let weighed =
            conversations.iter().map(|(&hosts, conversation)| (hosts, evidence(conversation)));
        let decided = weighed.filter(|&(_, weight)| weight != 0.0);
        decided
            .map(|(hosts, weight)| {
                (hosts, if weight > 0.0 { Direction::Forward } else { Direction::Reverse })
            })
            .collect()
    };
    let sure = decide(&|c| if c.by_gaps != 0 { c.by_gaps } else { c.by_ttl } as f64);
    // Equal gaps both ways mean that the captures were taken at one point, and either answer serves.
    let tied = decide(&|c| if c.latest.iter().all(Option::is_some) { 1.0 } else { 0.0 });
    // A broadcast from a third host went from neither capture to the other, so tails are a last resort.
    [sure, tied]
        .into_iter()
        .find(|decided| !decided.is_empty())
        .unwrap_or_else(|| decide(&|c| if c.packets >= TAIL_EVIDENCE { c.by_tail } else { 0.0 }))
}
