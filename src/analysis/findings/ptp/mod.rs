//! The rules for PTP.

pub mod masters;
pub mod mismatch;
pub mod missing;
pub mod stamps;
pub mod timescale;
pub mod unicast;

use super::{Diagnosis, Evidence};
use crate::analysis::View;
use crate::analysis::clocks::Clocks;
use crate::analysis::hosts::domains::{Domains, Port, Term};
use crate::analysis::report::{Fact, Grandmaster, Severity};
use crate::analysis::spell::Spells;
use crate::analysis::tally::Tally;
use crate::model::{ClockName, Domain, Host, Names, Role};
use crate::order::OrderBy;
use crate::time::{Span, Timestamp};
/// What one capture shows of PTP. Another host's may be of another network, or another day.
pub struct Capture<'a> {
    local: ClockName,
    domains: &'a Domains,
    views: &'a [View<'a>],
    /// The time that it has reached.
    now: Timestamp,
    clocks: &'a Clocks,
    names: &'a Names,
}

impl<'a> Capture<'a> {
    pub fn all(evidence: &Evidence<'a>) -> impl Iterator<Item = Self> {
        let &Evidence { views, clocks, names, notices, .. } = evidence;
        notices.ptp_captures().map(move |(host, domains, now)| {
            let local = names.name(host);
            Self { views: View::of_local(views, &local), local, domains, now, clocks, names }
        })
    }

    fn blame(
        &self,
        fact: impl Into<Fact>,
        severity: Severity,
        host: Host,
        when: impl Into<Spells>,
        holds: bool,
    ) -> Diagnosis {
        Diagnosis::new(fact, &self.names.name(host), severity)
            .during(when, holds)
            .seen_from(&self.local)
    }

    fn masters(&self) -> impl Iterator<Item = (Domain, Host, &Port)> + Clone {
        self.domains.masters()
    }

    fn link_to(&self, domain: Domain, master: Host) -> Option<&View<'_>> {
        self.views.iter().find(|view| {
            (view.link.key.remote, view.link.key.role) == (master, Role::Master(domain))
        })
    }

    /// The master whose Syncs arrive.
    fn sync_sender(&self, domain: Domain) -> Option<(Host, &Port)> {
        let mut masters = self.masters();
        masters
            .find(|&(other, _, port)| other == domain && port.sends_sync(self.now))
            .map(|(_, host, port)| (host, port))
    }

    fn is_announced(&self, domain: Domain) -> bool {
        self.masters().any(|(other, _, port)| other == domain && port.announces(self.now))
    }

    /// Whether Syncs arrive in any domain.
    fn has_time(&self) -> bool {
        self.masters().any(|(.., port)| port.sends_sync(self.now))
    }

    /// The terms of each domain and VLAN, in the order in which they began.
    fn terms(&self) -> Vec<Vec<(Domain, Host, &Term)>> {
        let mut terms: Vec<_> = self
            .masters()
            .flat_map(|(domain, host, port)| {
                port.terms.iter().map(move |term| (domain, host, term))
            })
            .collect();
        // A NIC may take the tags off in one direction only, so an untagged master may be in any VLAN.
        let is_trunk = terms.iter().all(|(.., term)| term.latest.vlan.is_some());
        let network = |(domain, _, term): &(Domain, Host, &Term)| {
            (*domain, term.latest.vlan.filter(|_| is_trunk))
        };
        terms.order_by(|one| (network(one), one.2.seen.first));
        terms.chunk_by(|a, b| network(a) == network(b)).map(<[_]>::to_vec).collect()
    }

    fn grandmaster(&self, term: &Term) -> Grandmaster {
        let name = self.names.name(Host::PtpIdentity(term.latest.grandmaster));
        Grandmaster { name, class: term.latest.quality.class }
    }

    /// Whether something that recurs has not yet missed eight of its turns.
    fn goes_on(&self, when: Tally) -> bool {
        self.now - when.last
            <= (when.last - when.first).abs() / when.count.max(1) as i64 * 8 + Span::from_secs(10)
    }

    fn is_recent(&self, port: &Port, when: Tally) -> bool {
        !port.is_silent(self.now) && self.goes_on(when)
    }
}
