//! What a clock's own curve and events show.

pub mod congestion;
pub mod offset;
pub mod rate;
pub mod steps;
pub mod wander;

use crate::analysis::clocks::{Track, curve_time};
use crate::analysis::report::{Clock, Code, Finding, LinkReport, Severity, Trust};
use crate::time::{Span, Timestamp};

/// RFC 5905's STEPT: a daemon steps a clock that is further off than this, and slews it otherwise.
pub const STEP_LIMIT: Span = Span::from_millis(128);
/// A healthy NTP client moves by up to this much in a day, and PTP with software stamps by this much.
const NTP_WANDER: Span = Span::from_micros(2_500);
const PTP_WANDER: Span = Span::from_micros(250);
/// A swing is this many times the noise of one sample.
const SWING: i64 = 12;
/// A daemon corrects a clock within this many polls.
const PATIENCE: i64 = 16;

/// One clock, with the links on which it is the local clock.
pub struct Subject<'a> {
    pub clock: &'a Clock,
    pub track: &'a Track,
    pub links: Vec<&'a LinkReport>,
    /// Whether PTP alone measures it.
    pub is_precise: bool,
}

impl Subject<'_> {
    fn blame(&self, code: Code, severity: Severity, rest: &str) -> Finding {
        Finding::about(code, &self.clock.name, severity, rest)
    }

    /// How far a healthy clock of its kind moves.
    fn ordinary(&self) -> Span {
        if self.is_precise { PTP_WANDER } else { NTP_WANDER }
    }

    fn sources(&self) -> impl Iterator<Item = &&LinkReport> {
        self.links.iter().filter(|link| {
            (link.is_source || self.track.trust == Trust::Agreed)
                && self.clock.error_against.contains(&link.remote)
        })
    }

    fn error_at(&self, time: Timestamp) -> Option<Span> {
        self.track.error.at(curve_time(self.links.first()?, time))
    }
}
