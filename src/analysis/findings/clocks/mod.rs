//! What a clock's own curve and events show.

pub mod agreement;
pub mod congestion;
pub mod gaps;
pub mod offset;
pub mod rate;
pub mod seconds;
pub mod steps;
pub mod wander;

use crate::analysis::View;
use crate::analysis::clocks::Track;
use crate::analysis::report::{Clock, Code, Finding, LinkReport, Report, Severity, Trust};
use crate::analysis::tuning::{NTP_WANDER, STEP_LIMIT, SWING};
use crate::time::{Bounds, Span, Timestamp};

/// PTP with software stamps moves by up to this much.
const PTP_WANDER: Span = Span::from_micros(250);
/// A daemon corrects a clock within this many polls.
const PATIENCE: i64 = 16;

/// One clock, with the links on which it is the local clock.
pub struct Subject<'a> {
    pub clock: &'a Clock,
    pub track: &'a Track,
    pub views: &'a [View<'a>],
    pub links: Vec<&'a LinkReport>,
    /// The busiest link on which it is asked for the time.
    pub asked: Option<&'a View<'a>>,
    pub report: &'a Report,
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

    /// The links to clocks that it could take its time from, trusted or not.
    fn servers(&self) -> impl Iterator<Item = &&LinkReport> + Clone {
        self.links.iter().filter(|link| link.is_source && !link.took_capture && link.samples > 0)
    }

    /// The shortest poll among its sources.
    fn poll(&self) -> Option<Span> {
        self.sources().map(|link| link.poll).min()
    }

    fn times(&self) -> Option<Bounds<Timestamp>> {
        self.track.measured.extent()
    }
}
