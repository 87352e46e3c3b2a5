//! What a clock's vote carries from its settled past into its open tail.

use super::candidate::Candidate;
use crate::estimate::stats::median;
use crate::model::{LinkKey, Map};
use crate::time::{Bounds, Span, Timestamp};

#[derive(Clone, Default)]
pub struct Memory {
    pub sources: Map<LinkKey, Record>,
    /// The most sources that there have lately been at once.
    pub most_heard: usize,
}

/// Of one source.
#[derive(Clone, Copy, Default)]
pub struct Record {
    pub last_jump: Option<Timestamp>,
    /// Since when it has been outvoted, and whether it left by a jump.
    pub out: Option<(Timestamp, bool)>,
    pub is_suspect: bool,
    /// How far it has moved against the other sources in all, and whether that is more than it may.
    pub drift: Span,
    pub has_drifted: bool,
}

impl Record {
    /// Whether it still has a vote, but is not known to be good. A drifting source is caught late.
    pub fn is_in_doubt(&self) -> bool {
        self.has_drifted && !self.is_suspect && self.out.is_none()
    }
}

impl Memory {
    pub fn has_doubts(&self) -> bool {
        self.sources.values().any(Record::is_in_doubt)
    }

    pub fn move_by(&mut self, by: Span) {
        for record in self.sources.values_mut() {
            record.last_jump = record.last_jump.map(|time| time + by);
            record.out = record.out.map(|(since, by_jump)| (since + by, by_jump));
        }
    }
}

/// Adds how far each candidate has moved against the others, up to `end`.
pub fn add_drifts(records: &mut [Record], candidates: &[Candidate], end: Timestamp) {
    let margins: Vec<Span> = candidates.iter().map(Candidate::margin).collect();
    let usual = median(&mut margins.clone()).unwrap_or_default();
    let times = |one: &Candidate| one.band.times()?.shared_with(one.curve.times()?);
    for (place, (one, record)) in candidates.iter().zip(records).enumerate() {
        let against = |other: &Candidate| {
            let both = times(one)?
                .shared_with(times(other)?)?
                .shared_with(Bounds { high: end, ..Bounds::ALWAYS })?;
            let apart = |time| Some(one.curve.at(time)? - other.curve.at(time)?);
            Some(apart(both.high)? - apart(both.low)?)
        };
        let others = candidates[..place].iter().chain(&candidates[place + 1..]);
        record.drift +=
            median(&mut others.filter_map(against).collect::<Vec<_>>()).unwrap_or_default();
        record.has_drifted = record.drift.abs() > margins[place] + usual;
    }
}
