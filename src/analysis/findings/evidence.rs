//! All that the rules can look at, and how they make a finding of it.

use crate::analysis::View;
use crate::analysis::clocks::Track;
use crate::analysis::hosts::notices::Notices;
use crate::analysis::report::{Fact, Finding, Report, Severity};
use crate::analysis::tally::Tally;
use crate::model::{Host, Names};
use crate::time::Timestamp;

pub struct Evidence<'a> {
    pub views: &'a [View<'a>],
    pub report: &'a Report,
    /// They go with the report's clocks.
    pub tracks: &'a [Track],
    pub notices: &'a Notices,
    pub names: &'a Names,
    /// The end of the PTP traffic's recording.
    pub now: Timestamp,
}

impl Evidence<'_> {
    pub(super) fn blame(
        &self,
        fact: Fact,
        severity: Severity,
        host: Host,
        when: Tally,
        holds: bool,
    ) -> Finding {
        Finding::new(fact, &self.names.name(host), severity).during(when, holds)
    }
}

impl View<'_> {
    /// A finding against the link's remote clock that has held for the whole link. It ends when nobody
    /// asks that clock any more.
    pub(super) fn blame(&self, fact: Fact, severity: Severity) -> Finding {
        let (first, last) = self.link.seen;
        self.blame_for(fact, severity, Tally::new(1, first, last), true)
    }

    pub(super) fn blame_for(
        &self,
        fact: Fact,
        severity: Severity,
        when: Tally,
        holds: bool,
    ) -> Finding {
        let finding = Finding::new(fact, &self.report.remote, severity);
        finding.during(when, holds && !self.is_gone).seen_from(&self.report.local)
    }
}
