//! What is known of one link, as the clocks and the findings read it.

use super::{LinkKind, Relation};
use crate::analysis::curve::{Curve, Knot};
use crate::analysis::detection::Detection;
use crate::analysis::methods::Method;
use crate::analysis::report::{PerDirection, Queueing, Recent, Segment};
use crate::analysis::shared_list::SharedList;
use crate::analysis::spell::Spells;
use crate::analysis::timeline::{LocalLeap, Queue, Way};
use crate::estimate::curve::band::{Band, Piece};
use crate::estimate::reliability::Outcome;
use crate::model::{ClockName, LinkKey, Protocol, Role};
use crate::time::{Bounds, Skew, Span, Timestamp};
use crate::tuning::{OWN_STACK, STEADIER, WATCHED_POLL};

/// The fields that [`LinkReport`](crate::LinkReport) has too are described there.
#[derive(Clone)]
pub struct LinkState {
    pub key: LinkKey,
    pub local: ClockName,
    pub remote: ClockName,
    pub protocol: Protocol,
    pub kind: LinkKind,
    pub relation: Relation,
    pub method: Method,
    /// Whether its samples are the lines of a log.
    pub is_from_log: bool,
    pub samples: u64,
    pub exchanges: u64,
    pub start: Timestamp,
    pub end: Timestamp,

    // At its end.
    pub offset: Option<Span>,
    pub offset_bounds: Option<Bounds<Span>>,
    pub skew: Option<Skew>,
    pub skew_bounds: Option<Bounds<Skew>>,
    pub skew_sigma: Skew,
    /// The slope that most of the latest samples keep, whatever steps come between.
    pub usual_skew: Option<Skew>,
    pub test: PerDirection<Outcome>,
    pub recent: Recent,
    /// The usual time between its latest measurements.
    pub poll: Span,
    /// The longest that the daemon may now wait before it asks again.
    pub longest_poll: Span,
    /// The standard error of a typical measurement.
    pub noise: Span,
    /// That of the coarser clock, if it was not declared.
    pub tick: Span,
    pub is_local_tick: bool,

    // Over its whole run.
    pub rtt_min: Option<Span>,
    pub rtt_typical: Option<Span>,
    pub rtt_max: Option<Span>,
    pub queues: Spells<Queue>,
    pub stalls: Spells<Way>,
    pub queueing: PerDirection<Queueing>,
    pub set_aside: u64,
    /// Set aside because no path could have produced them.
    pub impossible: u64,
    pub segments: SharedList<Segment>,

    // Through time. That runs on where the local clock leapt, and is `lead` ahead of it by the end.
    pub lead: Span,
    pub leaps: Vec<LocalLeap>,
    pub events: SharedList<Detection>,
    /// The latest samples that were set aside, as the steps that they would have been.
    pub outliers: Vec<Detection>,
    /// The fitted offset, or a log's rows.
    pub(super) curve: SharedList<Knot>,
    /// The last time that its timeline has reached.
    pub reached: Option<Timestamp>,
    pub(super) band: SharedList<Piece>,
}

impl LinkState {
    /// Whether the remote clock is one that the local clock could take its time from.
    pub fn is_source(&self) -> bool {
        self.relation.is_source
    }

    /// Whether it only compares the capture's clock with this host's own requests.
    pub fn is_with_itself(&self) -> bool {
        self.relation.took_capture && self.key.role == Role::Sender
    }

    /// Whether it is sampled so often that someone must care about its path. PTP always is.
    pub fn is_watched(&self) -> bool {
        self.poll <= WATCHED_POLL
            && self.protocol != Protocol::Ptp
            && self.kind.has_path()
            && !self.kind.is_rows()
    }

    /// Whether the capture was taken on the remote's host.
    pub fn is_beside_capture(&self) -> bool {
        self.rtt_min.is_some_and(|trip| trip <= OWN_STACK)
    }

    /// Whether it is a receiver's serial message beside a far steadier pulse.
    pub fn only_numbers_seconds(&self, pulse: &Self) -> bool {
        let is_reference_clock = |link: &Self| {
            link.kind == LinkKind::Offsets
                && link.remote.address().is_none_or(|address| address.is_loopback())
        };

        is_reference_clock(self) && is_reference_clock(pulse) && self.noise > pulse.noise * STEADIER
    }

    /// The offset at the end. With one direction only, it is off by the path's delay.
    pub fn rough_offset(&self) -> Option<Span> {
        let last = self.segments.last().filter(|_| self.samples > 0)?;
        Some(self.offset.unwrap_or_else(|| last.edges.guide().at(last.end)))
    }

    /// How far off a sender must be whose packets give this offset. No packet arrives before it left, but a
    /// path can make a clock seem to be behind.
    pub fn proven_by(&self, offset: Span) -> Span {
        let explained = Bounds { low: -Detection::LONGEST_DELAY - self.tick, high: Span::ZERO };
        offset - offset.clamp(explained.low, explained.high)
    }

    /// Whether the remote clock has ever said that it has a time to give.
    pub fn was_synchronised(&self) -> bool {
        self.band.iter().rev().any(|piece| piece.root_distance.is_some())
    }

    /// The offset from `start` on, on a time axis that is `shift` ahead of its own.
    pub fn curve_from(&self, start: Timestamp, shift: Span) -> Curve {
        let knots = match self.curve.count_after(|knot| knot.time + shift < start) {
            0 => 0,
            later => later + 1,
        };
        Curve(
            self.curve
                .latest(knots)
                .map(|&knot| Knot { time: knot.time + shift, ..knot })
                .collect(),
        )
    }

    /// The same of its bounds. Without `offset_bounds` they prove nothing.
    pub fn band_from(&self, start: Timestamp, shift: Span) -> Band {
        let later =
            self.band.latest(self.band.count_after(|piece| piece.times.high + shift <= start));
        let moved = |piece: &Piece| {
            let piece = Piece { times: piece.times.moved(shift), ..*piece };
            let piece = piece.map(|bounds| self.relation.widened(bounds, self.rtt_min));
            if piece.times.low < start {
                piece.during(Bounds { low: start, ..piece.times })
            } else {
                piece
            }
        };
        Band(later.map(moved).collect())
    }

    /// The same of its events. Congestion that began earlier may last until then.
    pub fn events_from(&self, start: Timestamp, shift: Span) -> Vec<Detection> {
        let later = self.events.count_after(|event| event.curve_time() + shift < start);
        let mut earlier = self.events.iter().rev().skip(later).take(Self::EVENTS_IN_CONGESTION);
        let lasting = earlier.find(|event| {
            event.change.is_network() && event.times().end + event.curve_shift + shift >= start
        });
        lasting
            .into_iter()
            .chain(self.events.latest(later))
            .map(|event| event.moved(shift))
            .collect()
    }

    /// Few changes of a clock can be made out while its link is congested.
    const EVENTS_IN_CONGESTION: usize = 16;
}
