//! What a clock's error is measured from, and what that is worth.

use super::Words;
use crate::analysis::report::{Clock, Code, Trust};
use crate::model::{Protocol, Quality};
use crate::time::Span;

impl Words<'_> {
    /// What limits the worth of a clock's error.
    pub(super) fn caveat(&self, clock: &Clock) -> &'static str {
        match (clock.notes.trust, self.kind_of_sources(clock)) {
            _ if clock.notes.is_corrected => {
                "This log leaves out the correction that chronyd has still to make, so the system \
                 clock may be further off."
            }
            (Trust::OnlySource, "master")
                if self.report.links.iter().any(|link| {
                    link.relation.is_on_master && clock.error_against.contains(&link.remote)
                }) =>
            {
                "The capture was taken on that master, so this compares its system clock with the time that it serves."
            }
            (Trust::OnlySource, "master")
                if self.report.masters.iter().any(|master| {
                    clock.error_against.contains(&master.name)
                        && master.class >= Some(Quality::FREE_RUNNING_CLASS)
                }) =>
            {
                "Nothing here checks the master itself, whose class says that it runs free."
            }
            (Trust::OnlySource, "master")
                if clock.error.last().is_some_and(|last| last.error.abs() > Span::DAY)
                    && self.report.links.iter().any(|link| {
                        link.relation.is_arbitrary && clock.error_against.contains(&link.remote)
                    }) =>
            {
                "That master's timescale is arbitrary, so its date need not be right."
            }
            (Trust::OnlySource, "master") => "Nothing here checks the master itself.",
            (Trust::OnlySource, "server")
                if self.report.findings.iter().any(|one| {
                    one.code == Code::LocalReference && clock.error_against.contains(&one.clock)
                }) =>
            {
                "That server runs free, so its time need not be UTC."
            }
            (Trust::OnlySource, "server") => "Nothing here checks that server itself.",
            _ => "",
        }
    }

    pub(super) fn kind_of_sources(&self, clock: &Clock) -> &'static str {
        let links = self.report.links.iter();
        let links = links
            .filter(|link| link.relation.is_source && clock.error_against.contains(&link.remote));
        let kinds = links.map(|link| match link.protocol {
            Protocol::Ptp => "master",
            _ if link.key.role.is_estimate() && link.remote.address().is_none() => "source",
            _ => "server",
        });
        kinds.reduce(|a, b| if a == b { a } else { "source" }).unwrap_or("other clock")
    }

    /// What a clock's error is measured from.
    pub(super) fn against(&self, clock: &Clock) -> String {
        let is_own = self.report.links.binary_search_by(|link| link.local.cmp(&clock.name)).is_ok();
        match (&clock.error_against[..], clock.notes.trust, self.kind_of_sources(clock)) {
            (_, Trust::Disputed, _) => "the nearest of its sources".to_owned(),
            ([only], Trust::Given, _) => format!("the reference {}", self.name(only)),
            ([_], Trust::OnlySource, kind @ ("master" | "source")) if is_own => {
                format!("its {kind}")
            }
            ([only], ..) => self.name(only),
            (several, Trust::Given, _) => format!("{} references", several.len()),
            (several, _, kind) => format!("{} {kind}s", several.len()),
        }
    }
}
