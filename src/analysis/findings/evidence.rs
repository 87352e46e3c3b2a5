//! All that the rules can look at, and how they make a finding of it.

use super::Diagnosis;
use crate::analysis::View;
use crate::analysis::clocks::logged::LoggedClock;
use crate::analysis::clocks::{Clocks, mesh};
use crate::analysis::hosts::notices::Notices;
use crate::analysis::report::{Fact, Severity};
use crate::analysis::spell::{Spell, Spells};
use crate::analysis::tally::Tally;
use crate::model::{ClockName, FrameId, Host, Names, Survey};

use crate::tuning::PATIENCE;

pub struct Evidence<'a> {
    pub views: &'a [View<'a>],
    pub clocks: &'a Clocks,
    pub mesh: &'a mesh::Solved<'a>,
    pub notices: &'a Notices,
    pub names: &'a Names,
    /// The local clock with the most links.
    pub host: Option<&'a ClockName>,
    /// The one host that is reported on, if that is one of several, and its inputs.
    pub focus: Option<&'a ClockName>,
    pub inputs: &'a [(ClockName, String)],
    /// The server that a log of monitors is about.
    pub monitored: Option<&'a ClockName>,
    /// What `check` found on this host.
    pub survey: Option<&'a Survey>,
}

impl Evidence<'_> {
    pub fn is_in_focus(&self, clock: Host) -> bool {
        self.focus.is_none_or(|host| self.names.name(self.notices.logs.host_of(clock)) == *host)
    }

    /// Whether a packet is from one of that host's inputs.
    pub(super) fn is_of_focus(&self, frame: Option<FrameId>) -> bool {
        self.focus.zip(frame).is_none_or(|(host, frame)| {
            let label = self.names.input_label(frame.input());
            self.inputs.iter().all(|(clock, own)| clock == host || **own != *label)
        })
    }

    pub fn logs(&self) -> impl Iterator<Item = (Host, &LoggedClock)> {
        let all = self.notices.logs.clocks.iter().map(|(&clock, log)| (clock, log));
        all.filter(|&(clock, _)| self.is_in_focus(clock))
    }

    pub(super) fn blame(
        &self,
        fact: impl Into<Fact>,
        severity: Severity,
        host: Host,
        when: impl Into<Spells>,
        holds: bool,
    ) -> Diagnosis {
        Diagnosis::new(fact, &self.names.name(host), severity).during(when, holds)
    }
}

impl View<'_> {
    /// Whether a spell lasted, and showed in this share of its own exchanges. Calm time then changes nothing.
    pub(super) fn is_dense(&self, spell: &Spell, share: f64) -> bool {
        spell.count >= PATIENCE as u64
            && spell.count as f64 > spell.times.length().ratio(self.state.poll) * share
    }

    /// A finding against the link's remote clock that has held for the whole link. It ends when nobody
    /// asks that clock any more.
    pub(super) fn blame(&self, fact: impl Into<Fact>, severity: Severity) -> Diagnosis {
        let (first, last) = self.link.seen;
        self.blame_for(fact, severity, Tally::new(1, first, last), true)
    }

    pub(super) fn blame_for(
        &self,
        fact: impl Into<Fact>,
        severity: Severity,
        when: impl Into<Spells>,
        holds: bool,
    ) -> Diagnosis {
        let finding = Diagnosis::new(fact, &self.state.remote, severity);
        finding.during(when, holds && !self.is_gone).seen_from(&self.state.local)
    }
}
