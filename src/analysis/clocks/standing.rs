//! Who vouches for a clock, and what that is worth.

use std::sync::Arc;

use super::network::Edge;
use crate::analysis::detection::Detection;
use crate::analysis::link::LinkState;
use crate::analysis::report::Trust;
use crate::estimate::stats::median;
use crate::model::{ClockName, LinkKey, Protocol};
use crate::time::{Bounds, Span};
use crate::tuning::{NTP_WANDER, PTP_WANDER, STEP_LIMIT};

/// One direction may not show a coarse tick. No usual one is longer than this.
const UNSEEN_TICK: Span = Span::from_millis(20);

#[derive(Clone, Default)]
pub struct Standing {
    /// The clocks that are taken to be right, and why.
    pub against: Arc<[ClockName]>,
    pub trust: Trust,
    /// Whether other clocks are measured from it.
    pub is_root: bool,
    /// Whether its band comes from exchanges. If not, the band only shows who agrees, and the gaps.
    pub is_proven: bool,
    /// Whether PTP alone measures it, or the host that it is measured from.
    pub is_precise: bool,
    /// Whether its error is a daemon's own estimates, row by row. They have been filtered already.
    pub is_rows: bool,
    /// Whether it is chronyd's corrected clock, and not the system's.
    pub is_corrected: bool,
    /// Whether only one direction was seen, so that its error holds the path's whole delay.
    pub includes_delay: bool,
    /// The standard error of one sample.
    pub noise: Span,
    /// How far asymmetry can put the estimate from the truth.
    pub bound: Span,
    /// How sharply the clocks bend between samples that it is measured through.
    pub upstream_bend: Span,
    /// `None` with one source.
    pub confirmation: Option<Confirmation>,
    /// `None` unless it has sources of its own.
    pub tolerance: Option<Tolerance>,
    /// The busiest link on which it is asked for the time.
    pub asked_on: Option<LinkKey>,
}

/// How far the other sources confirm the one with the narrowest interval.
#[derive(Clone, Debug)]
pub struct Confirmation {
    pub narrowest: ClockName,
    /// What each edge of the last bounds must add, to hold even if any one source is wrong.
    pub margin: Bounds<Span>,
}

/// What a clock with sources is held to.
#[derive(Clone, Copy)]
pub struct Tolerance {
    /// The errors that are no fault.
    pub errors: Bounds<Span>,
    /// The shortest poll of the sources that it is measured against.
    pub poll: Span,
}

impl Standing {
    /// How far a healthy clock of its kind moves.
    pub fn ordinary(&self) -> Span {
        if self.is_precise { PTP_WANDER } else { NTP_WANDER }
    }

    /// Whether errors are measured against this clock, its own included.
    pub fn trusts(&self, clock: &ClockName) -> bool {
        self.against.contains(clock)
    }

    /// Whether the right time comes from a clock that serves it, or that the user named.
    pub fn has_right_time(&self) -> bool {
        !matches!(self.trust, Trust::Arbitrary | Trust::NoUsableSource)
    }

    /// Whether this link of its own goes to a clock that vouches for it.
    pub fn relies_on(&self, link: &LinkState) -> bool {
        (link.is_source() || self.trust == Trust::Agreed) && self.trusts(&link.remote)
    }

    /// Fills in what its `own` links decide.
    pub(super) fn consider(&mut self, own: &[Edge]) {
        let links = || own.iter().filter(|edge| edge.is_open()).map(|edge| edge.link);
        if links().any(LinkState::is_source) {
            self.is_precise =
                links().all(|link| link.protocol == Protocol::Ptp || !link.is_source());
        }
        self.is_corrected = links().any(|link| link.relation.is_corrected);
        let trusted: Vec<_> = links().filter(|link| self.relies_on(link)).collect();
        self.is_rows = !trusted.is_empty() && trusted.iter().all(|link| link.kind.is_rows());
        self.tolerance = self.tolerance_of(&trusted);
    }

    fn tolerance_of(&self, trusted: &[&LinkState]) -> Option<Tolerance> {
        // Without bounds, the error must be more than the path could hide. Over one direction, that is any delay.
        // Offsets that scatter by more than a daemon would step are a fault themselves.
        let hidden = |link: &&LinkState| {
            let trip = link.rtt_min.or(link.offset.map(|_| Span::ZERO));
            trip.map_or(Detection::LONGEST_DELAY, |trip| {
                trip.abs() / 2 + (link.noise * 3).min(STEP_LIMIT)
            }) + link.tick
        };
        let hidden = median(&mut trusted.iter().map(hidden).collect::<Vec<_>>())?;
        let high = (self.ordinary() * 2).max(if self.is_proven { Span::ZERO } else { hidden });
        // A packet from a source cannot arrive before it left, so one direction does prove a clock behind.
        let tick = trusted.iter().map(|link| link.tick + link.noise * 3).max()?;
        let only_hears =
            trusted.iter().all(|link| link.offset.is_none() && link.queueing.forward.is_none());
        let low = if only_hears { -high.min(UNSEEN_TICK + tick) } else { -high };
        Some(Tolerance {
            errors: Bounds { low, high },
            poll: trusted.iter().map(|link| link.poll).min()?,
        })
    }
}
