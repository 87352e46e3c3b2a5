//! One exchange counts once, however many of a host's files hold it.

use std::collections::VecDeque;

use crate::model::{
    FrameId, Host, InputId, LinkKey, Logged, Map, Observation, Protocol, Role, Sighting, Timing,
};
use crate::time::{Span, Timestamp};
use crate::tuning::{MISSED_POLLS, USUAL_POLL};

/// Two files date one thing no further apart than this, as a log may cut its times to the second.
const SAME_TIME: Span = Span::from_secs(2);
/// A pool replaces its servers, but no daemon has this many at once.
const MOST_SERVERS: usize = 1_024;

/// The records of NTP exchanges, from the worst to the best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Record {
    /// `statistics.log` or `peerstats`.
    Estimates,
    /// `measurements.log` or `rawstats`.
    Log,
    Capture,
}

/// Of a host that has several inputs.
#[derive(Clone, Default)]
pub(super) struct Records {
    /// When each record last had a server, and how long that was after the time before.
    latest: Map<(Host, Record), (Timestamp, Span)>,
    /// Rows that wait to see whether a better record has them too.
    held: VecDeque<Observation>,
    /// The latest lines. A system log is often kept in two files.
    lines: VecDeque<(InputId, Timestamp, Line)>,
    /// The rows that were left out.
    pub repeats: u64,
}

#[derive(Clone, Copy, PartialEq)]
enum Line {
    Offset(LinkKey, Span),
    Logged(Host, Logged),
}

fn record_of(observation: &Observation) -> Option<Record> {
    match (observation.link.protocol, observation.link.role) {
        (Protocol::Ntp, Role::Responder) => Some(Record::Capture),
        (Protocol::Ntp, Role::Logged) => Some(Record::Log),
        (Protocol::Ntp, Role::Offsets) => Some(Record::Estimates),
        _ => None,
    }
}

impl Records {
    /// Gives what is now known to be no repeat, in order.
    pub fn add(&mut self, observation: &Observation, give: &mut impl FnMut(&Observation)) {
        let (remote, time) = (observation.link.remote, observation.time);
        if let Some(Timing::Offset(offset)) = observation.timing
            && self.is_copy(Line::Offset(observation.link, offset.value), observation.sighting())
        {
            return self.repeats += 1;
        }
        self.release(Some(time), give);
        let Some(record) = record_of(observation) else { return give(observation) };
        if self.latest.len() == MOST_SERVERS {
            self.latest.clear();
        }
        let (latest, interval) = self.latest.entry((remote, record)).or_insert((time, Span::ZERO));
        (*latest, *interval) = (time, (time - *latest).abs());
        match record {
            Record::Capture => give(observation),
            _ if self.is_repeat(observation) => self.repeats += 1,
            _ => self.held.push_back(*observation),
        }
    }

    /// Whether another file has just given the same.
    pub fn is_copied(&mut self, clock: Host, logged: Logged, seen: Sighting) -> bool {
        self.is_copy(Line::Logged(clock, logged), seen)
    }

    fn is_copy(&mut self, line: Line, seen: Sighting) -> bool {
        let Some(input) = seen.frame.map(FrameId::input) else { return false };
        while self
            .lines
            .pop_front_if(|(_, time, _)| (seen.time - *time).abs() > SAME_TIME)
            .is_some()
        {}
        let place = self.lines.iter().position(|&(from, _, known)| from != input && known == line);
        if place.is_none() {
            self.lines.push_back((input, seen.time, line));
        }
        place.is_some()
    }

    /// Whether a better record has its server at that time. A row without an offset adds nothing to one at any time.
    fn is_repeat(&self, row: &Observation) -> bool {
        let better = [Record::Log, Record::Capture]
            .into_iter()
            .filter(|&other| Some(other) > record_of(row));
        let mut known = better.filter_map(|record| self.latest.get(&(row.link.remote, record)));
        known.any(|&(latest, interval)| {
            row.timing.is_none()
                || (row.time - latest).abs() <= interval.max(USUAL_POLL).scaled(MISSED_POLLS)
        })
    }

    /// Gives the rows that have waited long enough by `now`, or all of them.
    pub fn release(&mut self, now: Option<Timestamp>, give: &mut impl FnMut(&Observation)) {
        let is_due =
            |row: &mut Observation| now.is_none_or(|now| (now - row.time).abs() > SAME_TIME);
        while let Some(row) = self.held.pop_front_if(is_due) {
            match self.is_repeat(&row) {
                true => self.repeats += 1,
                false => give(&row),
            }
        }
    }
}
