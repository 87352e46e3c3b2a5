//! The rules for PTP.

pub mod masters;
pub mod mismatch;
pub mod timescale;

use crate::analysis::findings::Evidence;
use crate::analysis::hosts::domains::{Port, Term};
use crate::analysis::report::Grandmaster;
use crate::analysis::tally::Tally;
use crate::model::Host;
use crate::time::Span;

/// From this class on, a clock has no reference behind it.
const FREE_RUNNING_CLASS: u8 = 248;

impl Evidence<'_> {
    fn masters(&self) -> impl Iterator<Item = (u8, Host, &Port)> + Clone {
        self.notices.domains.masters()
    }

    /// Each domain's terms, in the order in which they began.
    fn terms(&self) -> Vec<Vec<(u8, Host, &Term)>> {
        let mut terms: Vec<_> = self
            .masters()
            .flat_map(|(domain, host, port)| {
                port.terms.iter().map(move |term| (domain, host, term))
            })
            .collect();
        terms.sort_by_key(|(domain, _, term)| (*domain, term.seen.first));
        terms.chunk_by(|a, b| a.0 == b.0).map(<[_]>::to_vec).collect()
    }

    fn grandmaster(&self, term: &Term) -> Grandmaster {
        let name = self.names.name(Host::PtpIdentity(term.latest.grandmaster));
        Grandmaster { name, class: term.latest.quality.class }
    }

    /// Whether something that recurs has not yet missed eight of its turns.
    fn goes_on(&self, when: Tally) -> bool {
        self.now - when.last
            <= (when.last - when.first) / when.count.max(1) as i64 * 8 + Span::from_secs(10)
    }

    fn is_recent(&self, port: &Port, when: Tally) -> bool {
        !port.is_silent(self.now) && self.goes_on(when)
    }
}
