//! What the local daemon believes.

use super::figures::{duration, list, off, off_from};
use super::{Text, Words, joined};
use crate::analysis::report::{DaemonFact, Difference, Finding, SteeredClock};
use crate::model::{ClockName, Selection, WhyNoServers};

impl Words<'_> {
    pub(super) fn of_daemon(&self, finding: &Finding, daemon: &str, fact: &DaemonFact) -> Text {
        let clock = self.name(&finding.clock);
        match fact {
            DaemonFact::Unsynchronised { young: Some(age) } => {
                Text::new(format!("{daemon} started {} ago, and is not synchronised yet.", duration(*age)))
                    .advice("Check again in a few minutes.")
            }
            DaemonFact::Unsynchronised { young: None } => {
                Text::new(format!("{daemon} is not synchronised."))
                    .advice("Check what it makes of each source, and its log.")
            }
            DaemonFact::Unreached { missed, servers, differences } => {
                unreached(daemon, missed, *servers, differences)
            }
            DaemonFact::TooFewSources { needed, reached } => {
                Text::new(format!("{daemon} has too few sources: it needs {needed} before it sets the clock, and has {reached}."))
                    .advice(match daemon {
                        "chronyd" => "Add servers, or lower its minsources.",
                        "ntpd" => "Add servers, or lower its tos minsane.",
                        _ => "Add servers, or lower its minimum-agreeing-sources.",
                    })
            }
            DaemonFact::RuledOut { believed, measured } => {
                Text::new(format!("{daemon} believes that {clock} is {}, but the servers show it {}.", off(*believed), off(*measured)))
                    .evidence("Their bounds rule out its figure.")
                    .advice("Check which source it follows, any offset in its configuration, and whether something else has set the clock.")
            }
        }
    }

    /// The daemon's own figure, if it has one.
    pub fn belief(&self) -> Option<String> {
        let daemon = self.report.daemon.as_ref()?;
        let (name, error) = (daemon.name, daemon.error?);
        let clock = match daemon.clock {
            SteeredClock::System => self.name(&self.report.survey.as_ref()?.host),
            SteeredClock::Nic => "the NIC's clock".to_owned(),
        };
        let followed = daemon.sources.iter().find(|source| source.state == Selection::Selected);
        let source = followed.map_or("its sources".to_owned(), |source| source.address.to_string());
        let figure = format!("By {name}'s last estimate, {clock} is {}.", off_from(error, &source));
        let is_unchecked = self.report.survey.as_ref()?.lack == Some(WhyNoServers::OtherSource);
        Some(joined([
            &figure,
            if is_unchecked { "That is unchecked, as there is no server to ask." } else { "" },
        ]))
    }
}

fn unreached(
    daemon: &str,
    missed: &[ClockName],
    servers: usize,
    differences: &[Difference],
) -> Text {
    let is_all = missed.len() == servers && servers > 1;
    let (whom, they_answer) = match missed {
        [only] => (only.to_string(), "it answers"),
        _ if is_all => (format!("its {servers} servers"), "they answer"),
        _ => (format!("{} of its {servers} servers", missed.len()), "they answer"),
    };
    let (what, advice) = match differences {
        [Difference::Offline] => (
            format!("has marked {whom} offline"),
            "Run chronyc online, and check the network's scripts, which should do that.",
        ),
        [Difference::Unresolved] => (
            format!("has found no address for {whom}"),
            "Check that it can use the DNS, or restart it.",
        ),
        _ if is_all => (format!("has reached none of {whom}"), remedy(differences.first())),
        _ => (format!("has not reached {whom}"), remedy(differences.first())),
    };
    let ways = differences.iter().filter_map(|difference| match difference {
        Difference::Offline | Difference::Unresolved => None,
        Difference::SomeOffline(count) => {
            Some(format!("has marked {count} of its sources offline"))
        }
        Difference::Key(key) => Some(format!("asks with key {key}")),
        Difference::SourcePort(port) => Some(format!("asks from source port {port}")),
    });
    let ways = list(ways.collect(), "and");
    Text::new(format!("{daemon} {what}, though {they_answer} us."))
        .more(if ways.is_empty() { ways } else { format!("Unlike us, it {ways}.") })
        .advice(advice)
}

fn remedy(difference: Option<&Difference>) -> &'static str {
    match difference {
        Some(Difference::Key(_)) => "Check that both ends have that key.",
        Some(Difference::SourcePort(_)) => {
            "Check that the firewalls let replies back to that port."
        }
        Some(_) => "Run chronyc online.",
        None => "Check its log, and any firewall rule for its user or its interface.",
    }
}
