//! The answer: the worst finding, and then how the local clock stands.

use std::fmt;

use super::figures::{bound, duration, off_from, runs, size};
use super::{Text, Words, capitalised, joined};
use crate::analysis::report::{
    Clock, ClockFact, Code, Fact, Finding, LinkKind, LogFact, PtpFact, Severity, Trust,
};
use crate::model::{Lacking, Protocol, Skip};
use crate::time::{Skew, Span};

/// A skew within this many standard errors of zero may be noise, and is not told.
const CLEAR_SKEW: f64 = 3.0;

pub(crate) struct Summary {
    pub worst: Option<(Severity, Text)>,
    /// How the local clock stands, or else the clock that is furthest from it.
    pub state: String,
    /// How many other warnings there are.
    pub rest: String,
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (headline, more) =
            self.worst.as_ref().map_or(("", ""), |(_, text)| (&text.headline, &text.more));
        f.write_str(&joined([headline, more, &self.state, &self.rest]))
    }
}

/// Whether it has given the local clock's error already, or says that none means anything.
fn leaves_no_figure(worst: &Finding) -> bool {
    matches!(worst.code, Code::WrongEpoch | Code::MasterOffset)
        || worst.active
            && matches!(
                worst.fact,
                Fact::Ptp(PtpFact::ResponseFromOtherClock(_)) | Fact::Clock(ClockFact::StandsStill)
            )
}

impl Words<'_> {
    pub fn summary(&self) -> Summary {
        let problems: Vec<&[Finding]> = self
            .report
            .grouped_findings()
            .filter(|alike| alike[0].severity > Severity::Info)
            .collect();
        let worst =
            problems.iter().find(|alike| alike.iter().any(|one| self.is_of_worst_host(one)));
        let worst = worst.or(problems.first()).copied();
        let rest = match (problems.len().saturating_sub(1), worst) {
            (0, None) if !self.report.links.is_empty() || !self.report.clocks.is_empty() => {
                "There is no warning.".to_owned()
            }
            (0, _) => String::new(),
            (1, _) => "There is one more warning.".to_owned(),
            (more, _) => format!("There are {more} more warnings."),
        };
        let rest = self.fleet().unwrap_or(rest);
        let state = self.state(worst.map(|alike| &alike[0]));
        let is_told = worst.is_some_and(|alike| matches!(alike[0].fact, Fact::Daemon(..)));
        let state = joined([&state, &self.belief().filter(|_| !is_told).unwrap_or_default()]);
        // A healthy fleet's answer is about all its hosts, and the one that is furthest off comes after.
        let (state, rest) =
            if self.is_fleet && worst.is_none() { (rest, state) } else { (state, rest) };
        Summary { worst: worst.map(|alike| (alike[0].severity, self.group(alike))), state, rest }
    }

    /// In a fleet, a host that is wrong comes before a server that nobody follows.
    fn is_of_worst_host(&self, one: &Finding) -> bool {
        let place = self.report.recorders().next().and_then(|host| host.notes.finding);
        place.map(|place| &self.report.findings[place]).is_some_and(|worst| {
            self.is_fleet
                && one.clock == worst.clock
                && one.code == worst.explained_by.unwrap_or(worst.code)
        })
    }

    /// How many of several hosts are in trouble.
    fn fleet(&self) -> Option<String> {
        let report = self.report;
        let (hosts, all) = (report.recorders(), report.recorders().count());
        let troubles =
            hosts.clone().filter_map(|host| Some(report.findings[host.notes.finding?].active));
        let [now, past] = [true, false]
            .map(|is_active| troubles.clone().filter(|&active| active == is_active).count());
        let has = if now == 1 { "has" } else { "have" };
        let worst = &hosts.clone().next().filter(|_| all > 1)?.name;
        let counted = match (now, past) {
            (0, 0) if report.findings.iter().any(|one| one.severity > Severity::Info) => {
                return None;
            }
            (0, 0) => return Some(format!("None of the {all} hosts has a warning.")),
            (0, _) => format!("Of {all} hosts, {past} had a warning, and none has one now."),
            (_, 0) => format!("Of {all} hosts, {now} {has} a warning now."),
            _ => format!("Of {all} hosts, {now} {has} a warning now, and {past} had one earlier."),
        };
        Some(if now + past > 1 { format!("{counted} The worst is {worst}.") } else { counted })
    }

    /// How this host stands, with its bounds.
    pub fn host_error(&self) -> Option<String> {
        let host = self.report.clock(self.report.host()?)?;
        (!host.error.is_empty() && !host.is_trusted()).then_some(())?;
        let sentence = self.error_now(host, false);
        Some(joined([&capitalised(&sentence), self.caveat(host)]))
    }

    fn state(&self, worst: Option<&Finding>) -> String {
        let report = self.report;
        let host =
            report.host().and_then(|host| report.clock(host)).filter(|host| !host.error.is_empty());
        let has = |code: Code| report.findings.iter().any(|one| one.code == code && one.active);
        let is_first = |code: Code| {
            worst.is_some_and(|one| {
                one.code == code && one.active && Some(&one.clock) == report.host()
            })
        };
        let is_told_with_its_cause = report.findings.iter().any(|one| {
            one.code == Code::LocalOffset && one.active && one.explained_by.is_some_and(is_first)
        });
        let measured = || {
            report
                .clocks
                .iter()
                .filter(|clock| !clock.is_trusted() && !report.took_capture(&clock.name))
        };
        let furthest = || {
            measured()
                .filter(|clock| !clock.error.is_empty())
                .max_by_key(|clock| clock.error_stats.map(|stats| stats.max))
        };
        match host.filter(|host| !host.is_trusted()).or_else(furthest) {
            _ if has(Code::CaptureTimestamps) || worst.is_some_and(leaves_no_figure) => {
                String::new()
            }
            _ if is_first(Code::LocalOffset)
                || is_first(Code::ClockRate)
                || is_told_with_its_cause =>
            {
                String::new()
            }
            None if let Some(sentence) = self.summarised().filter(|_| worst.is_none()) => sentence,
            // Pdelay has a link for each direction, and the finding may be about the other.
            None if worst.is_some()
                && report.links.iter().all(|link| link.protocol == Protocol::Ptp) =>
            {
                String::new()
            }
            None if let Some(sentence) = self.paths(worst).filter(|_| !has(Code::NoSync)) => {
                sentence
            }
            None if worst.is_some() || self.belief().is_some() => String::new(),
            // What is only info may be all that there is to say.
            None if let Some(sentence) = self.first_finding() => sentence,
            None if report.links.is_empty() => self.why_empty().to_owned(),
            None => "No packet shows how one clock stands against another.".to_owned(),
            Some(_) if host.is_some_and(|host| host.notes.trust == Trust::NoUsableSource) => {
                let host = self.name(report.host().unwrap_or(&report.clocks[0].name));
                match self.first_finding().filter(|_| worst.is_none() && has(Code::WrongEpoch)) {
                    Some(epoch) => format!("{epoch} The error of {host} is not known."),
                    None => {
                        format!("No source has time to give, so the error of {host} is not known.")
                    }
                }
            }
            Some(clock)
                if worst.is_some_and(|one| {
                    one.code == Code::ClientOffset && one.active && one.clock == clock.name
                }) =>
            {
                String::new()
            }
            Some(clock) => {
                let others = measured().count();
                let among = if Some(&clock.name) != report.host() && others > 1 {
                    format!("Of {others} clocks, {} strayed furthest.", clock.name)
                } else {
                    String::new()
                };
                let error_now = capitalised(&self.error_now(clock, worst.is_some()));
                let caveat = if worst.is_some() && !clock.notes.is_corrected {
                    ""
                } else {
                    self.caveat(clock)
                };
                let paths =
                    self.paths(worst).filter(|_| worst.is_none() && report.is_about_paths());
                joined([
                    &paths.unwrap_or_default(),
                    &among,
                    &error_now,
                    &self.peak(clock).filter(|_| worst.is_none()).unwrap_or_default(),
                    caveat,
                ])
            }
        }
    }

    fn why_empty(&self) -> &'static str {
        let packets = &self.report.packets;
        match () {
            () if packets.has_timing() => "It holds too little to measure a clock.",
            () if packets.skipped().any(|(reason, _)| reason == Skip::UnsupportedVersion) => {
                "Its NTP or PTP packets have a version that is not read, such as PTPv1."
            }
            () => "There is no timing traffic.",
        }
    }

    fn first_finding(&self) -> Option<String> {
        let Text { headline, more, .. } = self.group(self.report.grouped_findings().next()?);
        Some(joined([&headline, &more]))
    }

    /// The worst of the clocks that only a daemon's summaries tell of.
    fn summarised(&self) -> Option<String> {
        let all = self.report.clocks.iter().filter(|clock| clock.is_summarised());
        let (name, stats) = all
            .filter_map(|clock| Some((&clock.name, clock.error_stats?)))
            .max_by_key(|(_, stats)| stats.max)?;
        Some(capitalised(&format!(
            "{} was typically {} off, and at worst {}, by its daemon's summaries. Those do not say in which direction.",
            self.name(name),
            size(stats.p50),
            size(stats.max)
        )))
    }

    fn error_now(&self, clock: &Clock, follows: bool) -> String {
        let name = if clock.notes.is_corrected {
            "chronyd's corrected clock".to_owned()
        } else {
            self.name(&clock.name)
        };
        let (against, last) = (self.against(clock), clock.error[clock.error.len() - 1]);
        let silence = self.report.silent_for.or(clock
            .gaps
            .last()
            .filter(|_| clock.ends_in_gap())
            .map(|gap| gap.end - gap.start));
        let (is, name) = match silence {
            Some(long) => ("was", format!("When last measured, {} ago, {name}", duration(long))),
            None if self.has_stopped(clock) => ("was", format!("When last measured, {name}")),
            None => (if follows { "is now" } else { "is" }, name),
        };
        let off = off_from(last.error, &against);
        match clock.bounds.last().map(|knot| knot.edges()) {
            Some(bounds) if clock.notes.trust == Trust::Disputed => format!(
                "{name} {is} up to {} off, depending on which of its sources is right.",
                bound(bounds.furthest_from(Span::ZERO))
            ),
            Some(bounds) if !bounds.contains(Span::ZERO) => format!(
                "{name} {is} {off}, give or take {}.",
                bound(bounds.furthest_from(last.error))
            ),
            Some(bounds) => {
                self.within(clock, &format!("{name} {is}"), bounds.furthest_from(Span::ZERO))
            }
            None if clock.notes.trust == Trust::Disputed => String::new(),
            None if clock.error_includes_delay => {
                let is_known =
                    |skew: &Skew| skew.ppm().abs() > clock.notes.skew_sigma.ppm() * CLEAR_SKEW;
                let rate = clock.skew.filter(is_known).map(|skew| format!("It {}.", runs(skew)));
                let error = format!(
                    "{name} {is} {off}. That includes the path's delay, as only one direction was seen."
                );
                joined([&error, &rate.unwrap_or_default()])
            }
            None if self
                .report
                .links
                .iter()
                .any(|link| matches!(link.kind, LinkKind::Offsets | LinkKind::Estimates)) =>
            {
                format!("{name} {is} {off}, by the log's own figures.")
            }
            None => format!("{name} {is} about {off}, but the packets give no bounds."),
        }
    }

    /// Nothing claims more witnesses than it has. `subject` ends with its verb.
    fn within(&self, clock: &Clock, subject: &str, reach: Span) -> String {
        /// Sources at like distances confirm each other to within this many times the narrowest's bounds.
        const ALIKE: i64 = 3;
        let (against, others) =
            (self.against(clock), clock.error_against.len().saturating_sub(1) as u64);
        let confirmed = clock.notes.confirmed.as_ref().filter(|_| others > 0);
        match confirmed.map(|(narrowest, bounds)| (narrowest, bounds.furthest_from(Span::ZERO))) {
            Some((narrowest, confirmed)) if confirmed > reach * ALIKE => {
                let kind = self.kind_of_sources(clock);
                let rest = match others {
                    1 => format!("The other {kind} confirms"),
                    _ => format!("The other {others} {kind}s confirm"),
                };
                format!(
                    "{subject} within {} of {narrowest}. {rest} that only to {}.",
                    bound(reach),
                    bound(confirmed)
                )
            }
            Some(_) => format!("{subject} within {} of {against} that agree.", bound(reach)),
            None => format!("{subject} within {} of {against}.", bound(reach)),
        }
    }

    /// Whether its daemon has logged that it no longer measures it.
    fn has_stopped(&self, clock: &Clock) -> bool {
        let mut own =
            self.report.findings.iter().filter(|one| one.active && one.clock == clock.name);
        own.any(|one| match one.fact {
            Fact::Log(LogFact::LoggedOutage(lacking)) => lacking != Lacking::Lock,
            Fact::Log(LogFact::LoggedExit(_)) => true,
            _ => false,
        })
    }

    /// Its worst, if that is known to be more than its error now.
    pub(super) fn peak(&self, clock: &Clock) -> Option<String> {
        let (worst, now) = (clock.error_stats?.max, clock.error.last()?.error.abs());
        let was_at_start = self.report.findings.iter().filter(|one| one.clock == clock.name).any(|one| {
            matches!(one.fact, Fact::Log(LogFact::LoggedStep { at_start: true, size: Some(step), .. }) if (step.abs() - worst).abs() * 8 < worst)
        });
        let was_off = clock.bounds.is_empty()
            || clock.bounds.iter().any(|knot| !knot.edges().contains(Span::ZERO));
        (was_off && worst > now * 2 + clock.error_within.unwrap_or_default()).then(|| {
            format!(
                "At worst it was {} off{}.",
                size(worst),
                if was_at_start { ", as it started" } else { "" }
            )
        })
    }
}
