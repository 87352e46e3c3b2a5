//! When the clocks settle, and how far.
//!
//! That depends on a group's own samples alone. So reports change nothing, and nor does another host.

use super::network::{Edge, Network};
use super::past::{Cut, Past};
use super::{Setup, groups, is_worked_out};
use crate::analysis::link::table::Links;
use crate::analysis::link::{Link, LinkState};
use crate::analysis::settings::Settings;
use crate::model::{ClockName, Host, LinkKey, Map, Role};
use crate::order::OrderBy;
use crate::time::{Bounds, Span, Timestamp};
use crate::tuning::{MISSED_POLLS, OPEN_POLLS, PATIENCE, USUAL_POLL, WINDOW};

/// A link whose open readings span this many times as long as the busiest link's would hold its group back.
const SLOWER: i64 = 4;

#[derive(Clone, Default)]
pub struct History {
    /// Each under one of its group's local clocks.
    pasts: Map<Host, Past>,
    /// For each local clock, the observations that are to come before its group is looked at again.
    waits: Map<Host, u64>,
}

impl History {
    /// Counts an observation, and returns whether it is time to look for a [`due_group`](Self::due_group).
    #[inline]
    pub fn is_due(&mut self, local: Host) -> bool {
        let wait = self.waits.entry(local).or_insert(WINDOW as u64);
        *wait = wait.saturating_sub(1);
        *wait == 0
    }

    /// That of the group which has these links.
    pub(super) fn past_of<'a>(&self, mut links: impl Iterator<Item = &'a Link>) -> Option<&Past> {
        links.find_map(|link| self.pasts.get(&link.key.local))
    }

    /// The links of this local clock's group, if they have had a window of readings each since it last
    /// settled. They are sorted by their local clock.
    pub fn due_group(
        &mut self,
        local: Host,
        links: &Links,
        references: &[ClockName],
    ) -> Option<Vec<LinkKey>> {
        // Links between captures are matched anew for each report.
        let all: Vec<&Link> = links
            .iter()
            .filter(|link| link.key.role != Role::Capture && is_worked_out(link, references))
            .collect();
        let mut groups = groups::of(&all, !references.is_empty()).into_iter();
        let group = groups.find(|group| group.iter().any(|&place| all[place].key.local == local));
        let mut group: Vec<&Link> = group.into_iter().flatten().map(|place| all[place]).collect();
        let mut locals: Vec<Host> =
            group.iter().map(|link| link.key.local).chain([local]).collect();
        locals.sort_unstable();
        locals.dedup();
        // Looking at a group takes a moment for each of its links.
        let least_wait = group.len().max(WINDOW / 4) as u64;
        group.retain(|link| link.samples > 0);

        let blank = Past::default();
        let past = self.past_of(group.iter().copied()).unwrap_or(&blank);
        let news: u64 = group.iter().map(|link| past.news_of(link)).sum();
        let needed = (WINDOW * in_use(&group).max(1)) as u64;
        let wait = if news < needed { needed - news } else { needed } / locals.len() as u64;
        self.waits.extend(locals.iter().map(|&local| (local, wait.max(least_wait))));
        if news < needed {
            return None;
        }
        group.order_by(|link| (&link.local, &link.remote, link.key));
        Some(group.iter().map(|link| link.key).collect())
    }

    /// Returns how many events there was no room for.
    pub fn settle(
        &mut self,
        group: &[LinkKey],
        links: &mut Links,
        settings: &Settings,
        setup: &Setup,
    ) -> usize {
        let pasts: Vec<Past> =
            group.iter().filter_map(|key| self.pasts.remove(&key.local)).collect();
        let mut past = pasts.into_iter().next().unwrap_or_default();
        let evicted = settle_group(&mut past, group, links, settings, setup);
        self.pasts.insert(group[0].local, past);
        evicted
    }

    /// Forgets the groups whose links have all been evicted.
    pub fn forget_all_but(&mut self, links: &Links) {
        let locals: foldhash::HashSet<Host> = links.iter().map(|link| link.key.local).collect();
        self.pasts.retain(|local, _| locals.contains(local));
        self.waits.retain(|local, _| locals.contains(local));
    }
}

/// How many of these links are still being polled.
fn in_use(links: &[&Link]) -> usize {
    let now = links.iter().map(|link| link.seen.1).max().unwrap_or_default();
    let is_polled = |link: &&&Link| {
        let poll = (link.seen.1 - link.seen.0).abs() / link.history.count.max(1) as i64;
        now - link.seen.1 <= poll.max(USUAL_POLL).scaled(MISSED_POLLS)
    };
    links.iter().filter(is_polled).count()
}

fn settle_group(
    past: &mut Past,
    keys: &[LinkKey],
    links: &mut Links,
    settings: &Settings,
    setup: &Setup,
) -> usize {
    links.in_parallel(keys, |link| {
        link.history.advance(settings.limits.link_cap(), &settings.timeline)
    });
    let group = || keys.iter().filter_map(|key| links.get(key));
    let busiest = group()
        .max_by_key(|link| past.news_of(link))
        .map_or(Span::ZERO, |link| link.history.open_for());
    // The others are fitted as they stand, as they would be for a report.
    let keeps_up =
        |link: &Link| past.news_of(link) > 0 && link.history.open_for() <= busiest * SLOWER;
    let settled: Map<LinkKey, LinkState> = group()
        .filter(|link| keeps_up(link))
        .filter_map(|link| Some((link.key, link.settled_state()?)))
        .collect();
    let unfitted: Vec<LinkKey> = group()
        .filter(|link| link.fitted.is_none() && !settled.contains_key(&link.key))
        .map(|link| link.key)
        .collect();
    links.in_parallel(&unfitted, |link| link.fit(settings));

    let group: Map<LinkKey, &Link> =
        keys.iter().filter_map(|key| Some((*key, links.get(key)?))).collect();
    let mut network =
        Network::new(keys.iter().filter_map(|key| settled.get(key).or(group[key].state())));
    past.catch_up(&network, &group);
    let now = network.edges.iter().map(Edge::end).max().unwrap_or_default();
    let firm_until = |edge: &Edge| {
        let (link, poll) = (edge.link, edge.link.longest_poll);
        let is_live =
            past.news_of(group[&link.key]) > 0 || now - edge.end() <= poll.scaled(MISSED_POLLS);
        let time = match settled.contains_key(&link.key) {
            true => link.reached? + edge.shift,
            false => edge.end() - poll * OPEN_POLLS,
        };
        is_live.then_some((time, poll))
    };
    let firm =
        network.edges.iter().filter_map(firm_until).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
    let cut = firm.and_then(|(time, poll)| next_cut(&network, past.cut(), time, poll));
    // A mesh that cannot be solved stays open, and the next report says why.
    let evicted =
        cut.and_then(|cut| past.settle(&mut network, setup, cut).ok()).unwrap_or_default();
    past.mark(&network, &group);

    let window = past.cut().map_or(Bounds::ALWAYS.low, |cut| cut.window);
    let open_from: Vec<_> = network
        .edges
        .iter()
        .map(|edge| (edge.link.key, window - edge.shift, edge.link.noise))
        .collect();
    drop(settled);
    for (key, time, noise) in open_from {
        links
            .get_mut(&key)
            .into_iter()
            .for_each(|link| link.thin_before(time, setup.room.most_parts(false), noise));
    }
    keys.iter().for_each(|key| {
        links.get_mut(key).into_iter().for_each(|link| link.history.news_from = None)
    });
    evicted
}

/// Some polls before the links are `firm`, so that the window sees what followed. Links see a step at
/// different times, so the cut keeps away from those if it can.
fn next_cut(network: &Network, last: Option<Cut>, firm: Timestamp, poll: Span) -> Option<Cut> {
    let margin = poll * PATIENCE;
    let events =
        network.edges.iter().flat_map(|edge| edge.link.events_from(firm - margin * 3, edge.shift));
    let moves: Vec<_> = events
        .filter(|event| !event.change.is_network())
        .map(|event| event.surroundings())
        .collect();
    let mut times = (4..8).map(|quarters| firm - margin * quarters / 4);
    let time = times
        .find(|&time| !moves.iter().any(|times| times.contains(time)))
        .unwrap_or(firm - margin);
    match last {
        Some(last) => {
            (time > last.time).then_some(Cut { time, window: last.window.max(time - margin) })
        }
        None => Some(Cut { time, window: time - margin }),
    }
}
