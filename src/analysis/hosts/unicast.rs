//! One unicast service between a PTP master and a follower.

use crate::analysis::tally::Tally;
use crate::model::{Negotiation, NegotiationStep, Sighting};
use crate::time::{Span, Timestamp};

/// A follower rides out a pause of this length.
const GRACE: Span = Span::from_secs(2);

#[derive(Clone, Default)]
pub struct Contract {
    pub log_interval: i8,
    /// Requests since the last answer.
    pub unanswered: Tally,
    /// Since the last grant.
    pub denials: Tally,
    pub grant: Option<Grant>,
    pub grants: Tally,
    /// The grants that came only after the one before had run out.
    pub lapses: Tally,
}

#[derive(Clone, Copy)]
pub struct Grant {
    /// The packet that gave it or cancelled it.
    pub seen: Sighting,
    pub until: Timestamp,
    pub was_cancelled: bool,
}

impl Contract {
    pub fn add(&mut self, tlv: Negotiation, seen: Sighting) {
        match tlv.step {
            NegotiationStep::Request => {
                self.log_interval = tlv.log_interval;
                self.unanswered.add(seen);
            }
            NegotiationStep::Grant { seconds } => {
                let until = seen.time + Span::from_secs(seconds.into());
                let grant = Some(Grant { seen, until, was_cancelled: false });
                if self.grant.is_some_and(|old| !old.was_cancelled && seen.time - old.until > GRACE)
                {
                    self.lapses.add(seen);
                }
                self.grants.add(seen);
                let (grants, lapses) = (self.grants, self.lapses);
                *self = Self {
                    log_interval: tlv.log_interval,
                    grant,
                    grants,
                    lapses,
                    ..Self::default()
                };
            }
            NegotiationStep::Denial => {
                self.unanswered = Tally::default();
                self.denials.add(seen);
            }
            NegotiationStep::Cancel => {
                self.grant = Some(Grant { seen, until: seen.time, was_cancelled: true })
            }
        }
    }
}
