//! The last stage: findings, events and clocks in sentences. Nothing reads a sentence afterwards.
//!
//! The worst thing comes first, one sentence holds one fact, and a figure has two significant digits.

mod belief;
mod check;
mod clocks;
mod events;
mod figures;
mod groups;
mod logs;
mod ntp;
mod paths;
mod ptp;
mod sources;
mod summary;
#[cfg(test)]
mod tests;

use std::fmt;

use jiff::tz::TimeZone;

pub(crate) use self::summary::Summary;
use super::findings::Diagnosis;
use super::publish;
use super::report::{Fact, Finding, HostFact, LinkReport, Report, Severity};
use crate::model::{ClockName, Obstacle};
use crate::time::{Bounds, Span, Timestamp};

/// Puts one report into words, with its times in one zone.
pub(crate) struct Words<'a> {
    report: &'a Report,
    zone: TimeZone,
    /// Within one day, the time of day is enough.
    needs_dates: bool,
    is_fleet: bool,
}

/// A finding in words.
#[derive(Default)]
pub(crate) struct Text {
    /// What is wrong.
    pub headline: String,
    /// What else a summary should say of it.
    pub more: String,
    /// How it is known, or what follows from it.
    pub evidence: String,
    /// What to do.
    pub advice: &'static str,
}

impl Text {
    fn new(headline: impl Into<String>) -> Self {
        Self { headline: capitalised(&headline.into()), ..Self::default() }
    }

    fn more(self, more: impl Into<String>) -> Self {
        Self { more: capitalised(&more.into()), ..self }
    }

    fn evidence(self, evidence: impl Into<String>) -> Self {
        Self { evidence: capitalised(&evidence.into()), ..self }
    }

    fn advice(self, advice: &'static str) -> Self {
        Self { advice, ..self }
    }
}

impl fmt::Display for Text {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&joined([&self.headline, &self.more, &self.evidence, self.advice]))
    }
}

const THIS_HOST: &str = "this host";

/// A clock's own name keeps its case.
fn capitalised(sentence: &str) -> String {
    sentence.strip_prefix(THIS_HOST).map_or(sentence.to_owned(), |rest| format!("This host{rest}"))
}

fn joined<const N: usize>(sentences: [&str; N]) -> String {
    sentences.into_iter().filter(|sentence| !sentence.is_empty()).collect::<Vec<_>>().join(" ")
}

/// For a command that has no report.
pub(crate) fn hindered(server: &ClockName, obstacle: Obstacle) -> Text {
    let fact =
        Fact::Host(HostFact::Hindered { obstacle, server: server.clone(), is_our_clock: false });
    let finding = publish::unseen(Diagnosis::new(fact, server, Severity::Error));
    let text = Words::new(&Report::default(), TimeZone::UTC).finding(&finding);
    Text { evidence: String::new(), ..text }
}

/// Fills in a link's `evidence`. It is done once, when the link's report is made.
pub(super) fn fill_link(link: &mut LinkReport) {
    let report = Report::default();
    let words = Words::new(&report, TimeZone::UTC);
    link.events.iter_mut().for_each(|event| event.evidence = words.event(event));
}

/// Fills in each `message`, the clocks' `evidence` and the `summary`.
pub(super) fn fill(report: &mut Report) {
    let words = Words::new(report, TimeZone::UTC);
    let messages: Vec<_> =
        report.findings.iter().map(|one| words.finding(one).to_string()).collect();
    let events = report.clocks.iter().flat_map(|clock| &clock.events);
    let evidence: Vec<_> = events.map(|event| words.event(event)).collect();
    report.summary = words.summary().to_string();
    report.findings.iter_mut().zip(messages).for_each(|(one, message)| one.message = message);
    let events = report.clocks.iter_mut().flat_map(|clock| &mut clock.events);
    events.zip(evidence).for_each(|(event, evidence)| event.evidence = evidence);
}

impl<'a> Words<'a> {
    pub fn new(report: &'a Report, zone: TimeZone) -> Self {
        let silences = report.clocks.iter().filter_map(|clock| Some(clock.gaps.last()?.end));
        let links = report.links.iter().flat_map(|link| [link.start, link.end]);
        let times = Bounds::spanning(links.chain(silences));
        let needs_dates =
            times.is_none_or(|times| times.length() >= Span::DAY - Span::from_secs(3_600));
        Self { report, zone, needs_dates, is_fleet: report.is_fleet() }
    }

    pub fn finding(&self, finding: &Finding) -> Text {
        let text = self.without_witness(finding);
        let is_of_another = |local: &&ClockName| {
            self.is_fleet
                && finding.severity > Severity::Info
                && **local != finding.clock
                && !text.headline.contains(local.as_str())
        };
        match finding.local.as_ref().filter(is_of_another) {
            Some(local) => {
                Text { more: joined([&text.more, &format!("{local} saw that.")]), ..text }
            }
            None => text,
        }
    }

    fn without_witness(&self, finding: &Finding) -> Text {
        match &finding.fact {
            Fact::Clock(fact) => self.of_clock(finding, fact),
            Fact::Ntp(fact) => self.of_ntp(finding, fact),
            Fact::Ptp(fact) => self.of_ptp(finding, fact),
            Fact::Path(fact) => self.of_path(finding, fact),
            Fact::Log(fact) => self.of_log(finding, fact),
            Fact::Host(fact) => self.of_check(finding, fact),
            Fact::Daemon(daemon, fact) => self.of_daemon(finding, daemon, fact),
        }
    }

    fn name(&self, clock: &ClockName) -> String {
        if self.report.this_host.as_ref() == Some(clock) {
            THIS_HOST.to_owned()
        } else {
            clock.to_string()
        }
    }

    fn time(&self, time: impl Into<Option<Timestamp>>) -> String {
        let time = time.into().unwrap_or_default();
        let format = if self.needs_dates { "%Y-%m-%d %H:%M:%S" } else { "%H:%M:%S" };
        match time.is_uptime() {
            true => time.to_string(),
            false => {
                time.to_jiff().to_zoned_datetime(self.zone.clone()).strftime(format).to_string()
            }
        }
    }

    /// "for 2 minutes, from 10:15:00".
    fn spell(&self, times: Bounds<Timestamp>) -> String {
        match times.length() < Span::from_secs(1) {
            true => format!("at {}", self.time(times.low)),
            false => {
                format!("for {}, from {}", figures::duration(times.length()), self.time(times.low))
            }
        }
    }

    /// "at 10:15:00", or "3 times, last at 10:15:00".
    fn when(&self, finding: &Finding) -> String {
        match finding.count {
            ..=1 => format!("at {}", self.time(finding.last)),
            count => format!("{}, last at {}", figures::so_often(count), self.time(finding.last)),
        }
    }
}
