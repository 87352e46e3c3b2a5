//! The settled past of one group's clocks, and how its open tail is added to it.

use super::memory::Memory;
use super::network::Network;
use super::state::ClockState;
use super::stretch::Stretch;
use super::track::{Ballot, Track};
use super::{Setup, window};
use crate::analysis::link::Link;
use crate::estimate::Error;
use crate::model::{ClockName, LinkKey, Map};
use crate::time::{Bounds, Span, Timestamp};

/// Where the past ends.
#[derive(Clone, Copy)]
pub struct Cut {
    pub time: Timestamp,
    /// The window of the tail starts a little earlier, so that it sees what led up to it.
    pub window: Timestamp,
}

#[derive(Clone, Default)]
struct Settled {
    cut: Option<Cut>,
    clocks: Map<ClockName, ClockState>,
}

#[derive(Clone, Default)]
pub struct Past {
    settled: Settled,
    /// The same as it was when every source was last known to be good, if that is longer ago.
    last_good: Option<Settled>,
    marks: Map<LinkKey, Mark>,
}

/// A link, as it was when its group last settled.
#[derive(Clone, Copy)]
struct Mark {
    readings: u64,
    lead: Span,
    /// `None` if it showed no clock.
    shift: Option<Span>,
}

impl Settled {
    fn move_by(&mut self, by: Span) {
        self.cut = self.cut.map(|cut| Cut { time: cut.time + by, window: cut.window + by });
        self.clocks.values_mut().for_each(|clock| clock.move_by(by));
    }

    fn solve(
        &self,
        network: &mut Network,
        setup: &Setup,
        next: Option<Cut>,
    ) -> Result<Vec<Track>, Error> {
        network.open(self.cut.map_or(Bounds::ALWAYS.low, |cut| cut.window));
        let blank = Memory::default();
        window::solve(network, setup.references, |clock| Ballot {
            memory: self.clocks.get(network.names[clock]).map_or(&blank, |known| &known.memory),
            next: next.map(|cut| cut.window),
        })
    }

    /// The state of each of the network's clocks, with what its track shows up to `end`.
    fn extended(
        mut self,
        network: &Network,
        tracks: Vec<Track>,
        setup: &Setup,
        end: Timestamp,
    ) -> Vec<ClockState> {
        let times = Bounds { low: self.cut.map_or(Bounds::ALWAYS.low, |cut| cut.time), high: end };
        let extend = |(place, track): (usize, Track)| {
            let name = network.names[place];
            let mut clock = self.clocks.remove(name).unwrap_or_else(|| ClockState::new(name));
            let log = network
                .edges_from(place)
                .first()
                .and_then(|edge| setup.logs.clocks.get(&edge.link.key.local));
            let stretch = Stretch::new(network, (place, &track), times, log);
            clock.extend(
                stretch,
                setup.room.max_error,
                setup.room.most_parts(track.standing.is_root),
            );
            clock.memory = track.memory;
            clock
        };
        tracks.into_iter().enumerate().map(extend).collect()
    }
}

impl Past {
    pub fn cut(&self) -> Option<Cut> {
        self.settled.cut
    }

    /// How many readings a link has gained since its group last settled.
    pub fn news_of(&self, link: &Link) -> u64 {
        link.history.count
            - self.marks.get(&link.key).map_or(0, |mark| mark.readings.min(link.history.count))
    }

    /// Brings the past onto the host's clock as that is set now. It is forgotten if a link has since
    /// gained a sample from within it, as when inputs come one after another.
    pub fn catch_up(&mut self, network: &Network, links: &Map<LinkKey, &Link>) {
        let own = network.edges.iter().filter(|edge| network.graph.hops(edge.from) == 0);
        let moves = own.filter_map(|edge| {
            let before = self.marks.get(&edge.link.key)?.shift?;
            Some((self.news_of(links[&edge.link.key]), edge.shift - before))
        });
        if let Some((_, by)) = moves.max().filter(|&(_, by)| by != Span::ZERO) {
            self.last_good.iter_mut().chain([&mut self.settled]).for_each(|past| past.move_by(by));
        }
        let news = network.edges.iter().filter_map(|edge| match self.marks.get(&edge.link.key) {
            Some(mark) => Some(links[&edge.link.key].history.news_from? + mark.lead + edge.shift),
            None => Some(edge.link.start + edge.shift),
        });
        if news.min().zip(self.cut()).is_some_and(|(news, cut)| news < cut.time) {
            (self.settled, self.last_good) = Default::default();
        }
    }

    /// The tracks from the cut on. A source that is newly caught was wrong before, so they then start
    /// where it was last known to be good.
    fn solve(
        &mut self,
        network: &mut Network,
        setup: &Setup,
        next: Option<Cut>,
    ) -> Result<Vec<Track>, Error> {
        let tracks = self.settled.solve(network, setup, next)?;
        match self.last_good.take_if(|_| tracks.iter().any(|track| track.revises_past)) {
            Some(earlier) => {
                self.settled = earlier;
                self.settled.solve(network, setup, next)
            }
            None => Ok(tracks),
        }
    }

    /// Each clock's state, with the open tail.
    pub fn with_tail(
        mut self,
        network: &mut Network,
        setup: &Setup,
    ) -> Result<Vec<ClockState>, Error> {
        let tracks = self.solve(network, setup, None)?;
        Ok(self.settled.extended(network, tracks, setup, Bounds::ALWAYS.high))
    }

    /// Moves the cut on. Returns how many events there was no room for.
    pub fn settle(
        &mut self,
        network: &mut Network,
        setup: &Setup,
        cut: Cut,
    ) -> Result<usize, Error> {
        let tracks = self.solve(network, setup, Some(cut))?;
        match tracks.iter().any(|track| track.memory.has_doubts()) {
            true => _ = self.last_good.get_or_insert_with(|| self.settled.clone()),
            false => self.last_good = None,
        }
        let mut clocks =
            std::mem::take(&mut self.settled).extended(network, tracks, setup, cut.time);
        let settle = |clock: &mut ClockState| {
            clock.settle(setup.room.most_parts(clock.standing.is_root), setup.room.most_events)
        };
        let evicted = clocks.iter_mut().map(settle).sum();
        let clocks = clocks.into_iter().map(|clock| (clock.name.clone(), clock)).collect();
        self.settled = Settled { cut: Some(cut), clocks };
        Ok(evicted)
    }

    /// Notes where the group's links have got to.
    pub fn mark(&mut self, network: &Network, links: &Map<LinkKey, &Link>) {
        let mark =
            |link: &Link| Mark { readings: link.history.count, lead: Span::ZERO, shift: None };
        self.marks = links.iter().map(|(&key, link)| (key, mark(link))).collect();
        for edge in &network.edges {
            self.marks
                .entry(edge.link.key)
                .and_modify(|mark| (mark.lead, mark.shift) = (edge.link.lead, Some(edge.shift)));
        }
    }
}
