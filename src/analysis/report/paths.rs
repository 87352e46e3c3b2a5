//! Which links are paths that someone watches, and whether those are the story.

use super::{Fact, LinkReport, PathFact, Report, Severity};
use crate::model::{Protocol, Role};

impl LinkReport {
    fn is_path(&self) -> bool {
        let is_asked = self.key.role != Role::Sender && self.exchanges + self.path.lost > 0;
        let is_ping = !self.kind.has_clock() && self.protocol != Protocol::Ptp;
        is_asked && (self.path.is_watched || is_ping) || !self.hops.is_empty()
    }

    /// Whether it is there to measure its path, and not a clock.
    fn is_for_its_path(&self) -> bool {
        let is_test =
            self.protocol.is_icmp() || matches!(self.protocol, Protocol::Twamp | Protocol::Irtt);
        is_test && self.key.role != Role::Capture || !self.kind.has_clock() || !self.hops.is_empty()
    }
}

impl Report {
    /// With their places among the links.
    pub(crate) fn paths(&self) -> impl Iterator<Item = (usize, &LinkReport)> {
        self.listed_links().filter(|(_, link)| link.is_path())
    }

    /// Whether its reader is after the paths, and not the clocks. The worst finding decides, or else the traffic.
    pub(crate) fn is_about_paths(&self) -> bool {
        let mut others = self.listed_links().filter(|(_, link)| !link.is_for_its_path());
        let is_for_paths = others.all(|(_, link)| link.key.role == Role::Sender);
        let is_wanted = match self.findings.first().filter(|worst| worst.severity > Severity::Info)
        {
            Some(worst) => match worst.fact {
                Fact::Path(PathFact::FullLink { pull, .. }) => pull.is_none(),
                Fact::Path(_) => true,
                Fact::Clock(_) => false,
                _ => is_for_paths,
            },
            None => is_for_paths && self.clocks.iter().all(|clock| clock.events.is_empty()),
        };
        is_wanted && !self.is_fleet() && self.paths().next().is_some()
    }
}
