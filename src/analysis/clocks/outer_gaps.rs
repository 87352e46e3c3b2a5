//! A clock that misses several polls at either end of the recording has a gap there.

use super::network::Network;
use super::state::ClockState;
use crate::analysis::View;
use crate::time::{Bounds, Span, Timestamp};
use crate::tuning::MISSED_POLLS;

/// `clocks` go with the network's names.
pub fn add(clocks: &mut [ClockState], network: &Network, views: &[&View]) {
    for host in (0..clocks.len()).filter(|&clock| network.graph.hops(clock) == 0) {
        let own: Vec<_> =
            views.iter().filter(|view| view.state.local == *network.names[host]).collect();
        let Some(now) = own.first().map(|view| view.now) else { continue };
        let sources = || own.iter().filter(|view| view.state.is_source());
        let last_asked = sources().map(|view| view.link.seen.1).max();
        let mut polls = vec![Span::ZERO; clocks.len()];
        for view in own.iter().filter(|view| view.state.samples > 0) {
            // A source that was dropped long ago says nothing of how often the host asks now.
            let host = Some(host).filter(|_| !view.is_dropped(last_asked));
            for clock in host.into_iter().chain(network.index(&view.state.remote)) {
                polls[clock] = polls[clock].max(view.expected_poll());
            }
        }
        let first = network.edges_from(host).iter().min_by_key(|edge| edge.link.start);
        let asked = sources().map(|view| view.link.seen.0).min();
        let unanswered = first.zip(asked).map(|(edge, asked)| edge.link.start - asked);
        for (place, &poll) in polls.iter().enumerate().filter(|(_, poll)| **poll > Span::ZERO) {
            let Some(times) = clocks[place].times else { continue };
            let gap = |low: Timestamp, high| {
                Some(Bounds { low, high }).filter(|gap| gap.length() > poll.scaled(MISSED_POLLS))
            };
            let before = unanswered
                .filter(|_| place == host)
                .and_then(|long| gap(times.low - long, times.low));
            clocks[place].outer_gaps = [before, gap(times.high, now)];
        }
    }
}
