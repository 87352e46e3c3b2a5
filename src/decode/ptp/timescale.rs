//! Bringing a master's times to UTC.

use crate::decode::Context;
use crate::model::{Domain, Observation, Observer, Quality, Timing};
use crate::time::Span;

/// Samples held while waiting for an Announce: four seconds at the fastest profile's rate...
const MAX_HELD: usize = 1_024;
/// ...and the longest wait, which is the slowest profile's interval.
const ANNOUNCED_WITHIN: Span = Span::from_secs(16);

/// Observations wait here until their master's timescale is known.
#[derive(Clone, Default)]
pub(super) struct Timescale {
    announced: Option<Quality>,
    /// How far its times are ahead of UTC. It is settled anew when the Announce changes.
    lead: Option<Span>,
    held: Vec<Observation>,
}

impl Timescale {
    pub fn add(&mut self, observation: Observation, context: &mut Context<impl Observer>) {
        self.held.push(observation);
        let has_waited = self.held.len() >= MAX_HELD
            || (context.now - self.held[0].time).abs() > ANNOUNCED_WITHIN;
        if self.announced.is_some() || self.lead.is_some() || has_waited {
            self.release(context);
        }
    }

    pub fn announced(&mut self, quality: Quality, context: &mut Context<impl Observer>) {
        if self.announced.replace(quality).is_none_or(|old| old.lead() != quality.lead()) {
            self.lead = None;
        }
        self.release(context);
    }

    pub fn release(&mut self, context: &mut Context<impl Observer>) {
        for observation in self.held.drain(..) {
            let ahead = match observation.timing {
                Some(Timing::OneWay(direction, sample)) => Some(direction.signed(sample.delay())),
                _ => None,
            };
            self.lead = self.lead.or(ahead.map(|ahead| {
                // A master that is as far ahead as TAI keeps TAI, though it may not say so, or says it wrongly.
                let is_tai = (ahead - Quality::UTC_OFFSET).abs() < Span::from_millis(500);
                match self.announced {
                    Some(said) if !is_tai || !said.has_wrong_offset(observation.time) => {
                        said.lead()
                    }
                    _ if is_tai => Quality::UTC_OFFSET,
                    _ => Span::ZERO,
                }
            }));
            let lead = self.lead.unwrap_or_default();
            let timing = observation.timing.map(|timing| timing.with_remote_moved(-lead));
            // Only the automotive profile of gPTP does without Announce, and it has no need of TAI.
            let is_gptp = observation.link.role.domain().is_some_and(Domain::is_gptp);
            let is_arbitrary = self.announced.map_or(is_gptp, |said| !said.is_tai);
            context.observer.observe(&Observation { timing, is_arbitrary, ..observation });
        }
    }
}
