//! Moving a capture's times onto the first capture's clock, along a chain of links.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Result, bail};

use crate::analysis::report::{LinkReport, Report, Segment};
use crate::model::{ClockName, Role};
use crate::time::{Bounds, Skew, Span, Timestamp};

/// Packets in one capture can be this far out of order without its clock having stepped.
const DISORDER: Span = Span::from_millis(10);

/// One link, crossed from one end to the other.
#[derive(Clone)]
pub struct Hop {
    pub link: Arc<LinkReport>,
    /// From the remote clock to the local one.
    pub inwards: bool,
    segment: usize,
    last: Option<Timestamp>,
}

impl Hop {
    pub fn towards(&self) -> &ClockName {
        if self.inwards { &self.link.local } else { &self.link.remote }
    }

    /// A local time, on the clock that is being left.
    fn departing(&self, segment: &Segment, local: Timestamp) -> Timestamp {
        local + segment.offset_at(local).filter(|_| self.inwards).unwrap_or_default()
    }

    /// Times must come in the capture's own order: after a step back, one time has two meanings.
    fn cross(&mut self, time: Timestamp) -> Timestamp {
        let previous = self.last.replace(time).unwrap_or(time);
        while let [this, next, ..] = &self.link.segments[self.segment..] {
            let (end, start) = (self.departing(this, this.end), self.departing(next, next.start));
            // The step lies somewhere between the two shared packets around it.
            let margin = self
                .link
                .events
                .iter()
                .find(|event| event.time == this.end)
                .map_or(Span::ZERO, |event| event.detection.gap);
            let ran_back = start < end
                && previous - time > ((end - start) / 2).min(DISORDER)
                && previous >= end - margin * 2;
            let beyond =
                if start < end - margin * 2 { end + margin } else { end.max(end.midpoint(start)) };
            if !(ran_back || time > beyond) {
                break;
            }
            self.segment += 1;
            if ran_back {
                break;
            }
        }
        let segment = &self.link.segments[self.segment];
        let offset = |local| segment.offset_at(local).unwrap_or_default();
        if !self.inwards {
            return time + offset(time);
        }
        let rate = 1.0 + segment.skew.unwrap_or_default().ppm() * 1e-6;
        let elapsed = time - (segment.start + offset(segment.start));
        time - offset(segment.start + elapsed.scaled(rate.recip()))
    }
}

/// The hops from one clock to the first. None for the first itself.
#[derive(Clone, Default)]
pub struct Correction(pub Vec<Hop>);

impl Correction {
    pub fn apply(&mut self, time: Timestamp) -> Timestamp {
        self.0.iter_mut().fold(time, |time, hop| hop.cross(time))
    }

    /// This clock minus the first at the end, how far the truth can be from that, and its skew.
    pub fn summary(&self) -> (Span, Bounds<Span>, Option<Skew>) {
        let (mut offset, mut margin, mut skew) = (Span::ZERO, Span::ZERO, Some(Skew::ZERO));
        for Hop { link, inwards, .. } in &self.0 {
            let own = link.offset.unwrap_or_default();
            offset += if *inwards { own } else { -own };
            margin += link.offset_bounds.map_or(Span::ZERO, |bounds| bounds.furthest_from(own));
            skew =
                skew.zip(link.skew).map(|(sum, own)| if *inwards { sum + own } else { sum - own });
        }
        (offset, Bounds { low: offset, high: offset }.widened(margin), skew)
    }
}

/// The chain with the tightest bounds from each clock to the first. Links of a few packets, which
/// give no skew, are a last resort.
pub fn corrections(report: &Report, clocks: &[ClockName]) -> Result<Vec<Correction>> {
    let shared: Vec<_> =
        report.links.iter().filter(|link| link.key.role == Role::Capture).collect();
    let cost = |correction: &Correction| {
        (correction.summary().2.is_none(), correction.summary().1.width())
    };
    let mut reached = BTreeMap::from([(&clocks[0], Correction::default())]);
    loop {
        let ways = shared
            .iter()
            .filter(|link| link.offset.is_some())
            .flat_map(|&link| [(link, true), (link, false)]);
        let extended = ways.filter_map(|(link, inwards)| {
            let (from, to) =
                if inwards { (&link.remote, &link.local) } else { (&link.local, &link.remote) };
            let onwards = reached.get(to).filter(|_| !reached.contains_key(from))?;
            let hop = Hop { link: link.clone(), inwards, segment: 0, last: None };
            Some((from, Correction([&[hop], &onwards.0[..]].concat())))
        });
        let Some((clock, correction)) = extended.min_by_key(|(_, correction)| cost(correction))
        else {
            break;
        };
        reached.insert(clock, correction);
    }
    let correction = |clock: &ClockName| match reached.get(clock) {
        Some(correction) => Ok(correction.clone()),
        None if shared.iter().any(|link| {
            link.offset.is_none() && (link.local == *clock || link.remote == *clock)
        }) =>
        {
            bail!(
                "{clock} shares packets in one direction only, so its offset cannot be told from the path's delay"
            )
        }
        None => bail!(
            "{clock} shares no packets with {}, directly or through the others. Address translation and repeated packets both hide them",
            clocks[0]
        ),
    };
    clocks.iter().map(correction).collect()
}
