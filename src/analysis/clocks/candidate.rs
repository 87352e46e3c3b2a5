//! What one link says of a clock.

use super::memory::Record;
use super::network::Edge;
use crate::analysis::curve::{Curve, Knot};
use crate::analysis::report::LinkKind;
use crate::estimate::curve::band::{Band, Piece};
use crate::model::Protocol;
use crate::time::{Bounds, Span, TimeSet};
use crate::tuning::{LOGGED_SCATTER, LONGEST_PIECE, NTP_WANDER, SWING, USUAL_ROUND_TRIP};

/// The clock's error, were the other end of the link right.
pub struct Candidate {
    pub band: Band,
    /// From the link's fit.
    pub curve: Curve,
    /// When it gave the clock's bounds, and so counts towards the estimate.
    pub followed: TimeSet,
    /// Whether it was wrong at some time, with no jump to show since when.
    pub is_suspect: bool,
    /// What the vote knew of it before.
    pub record: Record,
    pub poll: Span,
    /// How wrong the path's asymmetry could make the curve.
    pub bound: Span,
    /// The standard error of one sample.
    pub noise: Span,
}

impl Candidate {
    pub fn new(edge: &Edge, clock: usize) -> Self {
        let (link, sign) = (edge.link, edge.sign(clock));
        let signed = |bounds: Bounds<Span>| if sign > 0 { bounds } else { bounds.negated() };
        // A daemon's estimates prove nothing, but must still show who agrees.
        let has_path = (link.protocol, link.kind) == (Protocol::Ntp, LinkKind::Offsets)
            && link.remote.address().is_some_and(|address| !address.is_loopback());
        let asymmetry = link.rtt_min.unwrap_or(USUAL_ROUND_TRIP * i64::from(has_path)).abs() / 2;
        let room = link.noise * LOGGED_SCATTER + NTP_WANDER.max(asymmetry);
        let room = link.offset_bounds.map_or(room, |_| Span::ZERO);
        let band = Band(
            edge.band.0.iter().map(|piece| piece.map(|at| signed(at).widened(room))).collect(),
        );
        let curve = edge.curve.0.iter().map(|&knot| Knot { value: knot.value * sign, ..knot });
        Self {
            band: if room > Span::ZERO { band.straightened(LONGEST_PIECE) } else { band },
            curve: Curve(curve.collect()),
            followed: TimeSet::default(),
            is_suspect: false,
            record: Record::default(),
            poll: link.poll,
            bound: asymmetry + link.tick,
            noise: link.noise,
        }
    }

    /// How far its curve may move against another's, by its noise and the error that it admits.
    pub fn margin(&self) -> Span {
        self.band.typical(|piece| piece.root_distance.unwrap_or_default()) + self.noise * SWING / 2
    }

    /// A source is taken to be within the error that it admits, and is silent while unsynchronised.
    pub fn of_source(edge: &Edge) -> Self {
        let mut source = Self::new(edge, edge.from);
        let admitted = |piece: &Piece| piece.root_distance.map(|by| piece.map(|at| at.widened(by)));
        source.band.0 = source.band.0.iter().filter_map(admitted).collect();
        source
    }
}
