//! What the local daemon has answered `check`.

use std::collections::VecDeque;

use crate::model::{Association, Host, Tracking};
use crate::time::{Bounds, Span, Timestamp};

/// With an answer every few seconds, these reach back past the longest wait between our own requests.
const KEPT_CLAIMS: usize = 512;

#[derive(Clone)]
pub struct Belief {
    pub tracking: Tracking,
    pub sources: Vec<(Host, Association)>,
}

#[derive(Clone, Default)]
pub struct Beliefs {
    /// `None` if it did not answer the last time.
    pub latest: Option<Belief>,
    before: Option<Belief>,
    /// The sources of an answer that is not yet whole.
    coming: Vec<(Host, Association)>,
    claims: VecDeque<(Timestamp, Option<Bounds<Span>>)>,
}

impl Beliefs {
    pub fn add_source(&mut self, source: Host, association: Association) {
        self.coming.push((source, association));
    }

    pub fn complete(&mut self, time: Timestamp, tracking: Option<Tracking>) {
        let sources = std::mem::take(&mut self.coming);
        let belief = tracking.map(|tracking| Belief { tracking, sources });
        self.before = std::mem::replace(&mut self.latest, belief);
        self.claims.truncate(KEPT_CLAIMS - 1);
        self.claims.push_front((time, tracking.and_then(|tracking| tracking.claim)));
    }

    /// Whether the answer before had it so too. A source that was just added has had no reply yet.
    pub fn was_unreached(&self, source: Host) -> bool {
        self.before.as_ref().is_none_or(|before| {
            before.sources.iter().any(|(own, was)| *own == source && was.state.is_unreached())
        })
    }

    pub fn last_asked(&self) -> Option<Timestamp> {
        self.claims.front().map(|&(time, _)| time)
    }

    /// The errors that it thought possible at about this time, by its answers on each side.
    pub fn claim_at(&self, time: Timestamp) -> Option<Bounds<Span>> {
        let (_, before) = self.claims.iter().find(|(asked, _)| *asked <= time)?;
        let (_, after) = self.claims.iter().rfind(|(asked, _)| *asked >= time)?;
        Some((*before)?.hull((*after)?))
    }
}
