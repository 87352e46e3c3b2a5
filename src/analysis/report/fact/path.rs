//! What the path to a host did.

use crate::analysis::timeline::Way;
use crate::model::Address;
use crate::time::{Bounds, Span, Timestamp};

/// The last router that did not show a fault and the first that did, each with its TTL. `None` is that end of the link.
pub(crate) type Between = [Option<(u8, Address)>; 2];

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum PathFact {
    Loss {
        spell: Bounds<Timestamp>,
        lost: u64,
        requests: u64,
        way: Way,
        place: Option<Between>,
    },
    Queue {
        spell: Bounds<Timestamp>,
        typical: Span,
        worst: Span,
        way: Way,
        place: Option<Between>,
    },
    Stalls {
        worst: Span,
        way: Way,
        /// The typical round trip.
        otherwise: Option<Span>,
    },
    /// The paths to several hosts queued at once.
    FullLink {
        spell: Bounds<Timestamp>,
        queue: Span,
        way: Way,
        place: Option<Between>,
        hosts: usize,
        /// How far that moved the local clock, if it clearly did.
        pull: Option<Span>,
    },
}
