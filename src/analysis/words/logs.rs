//! Findings that a daemon logged about itself.

use super::clocks::CHECK_CLOCKSOURCE;
use super::figures::{duration, off, runs, size, so_often, step};
use super::{Text, Words, joined};
use crate::analysis::link::epoch;
use crate::analysis::report::{Code, Finding, LogFact};
use crate::model::{Disturbance, Exit, Lacking, NtsFailure, PortFailure, Rejection};
use crate::time::Span;

const CHECK_ZONE: &str =
    "That is a time zone's offset, so check whether the hardware clock keeps local time.";

impl Words<'_> {
    pub(super) fn of_log(&self, finding: &Finding, fact: &LogFact) -> Text {
        let (clock, when) = (self.name(&finding.clock), self.when(finding));
        match fact {
            &LogFact::LoggedStep { size: by, at_start, rate: drift } => {
                let at_start = if at_start { ", as it started" } else { "" };
                match (by, finding.count) {
                    (None, _) => Text::new(format!("{clock} was stepped {when}.")).more("The log does not say by how much."),
                    (Some(by), ..=1) => Text::new(format!("{clock}'s daemon stepped its clock {} {when}{at_start}.", step(by))),
                    (Some(by), _) => Text::new(format!("{clock}'s daemon stepped its clock {when}{at_start}."))
                        .more(format!("The largest step was {}.", step(by))),
                }
                .evidence(drift.map(|drift| format!("All went the same way, as for a clock that {}.", runs(drift))).unwrap_or_default())
                .advice(match at_start {
                    _ if drift.is_some() => CHECK_CLOCKSOURCE,
                    _ if by.is_some_and(is_zone) => CHECK_ZONE,
                    "" => "Check what else sets this clock, and whether its source jumped.",
                    _ => "One step is ordinary at start-up.",
                })
            }
            &LogFact::LoggedExit(exit) => self.exit(finding, exit),
LogFact::LoggedDisturbance(Disturbance::JumpOrRate) => {
                Text::new(format!("{clock}'s daemon saw its clock jump, or run far too fast or slow, {when}."))
                    .advice("Check what else sets this clock, and the NIC's timestamps.")
            }
            LogFact::LoggedDisturbance(Disturbance::Frequency) => {
                Text::new(format!("Something else changed the frequency of {clock}'s clock {when}, by its daemon's log."))
                    .advice("Look for a second time daemon, or a hypervisor's tool that sets the time.")
            }
            &LogFact::WrongMonitor { apart } => Text::new(format!("The monitor {clock} disagrees with the others by {}.", size(apart)))
                .more("No path explains that, so it was left out.")
                .advice("Its own clock may be wrong, or it may reach another server at that address."),
            &LogFact::Rejected(why) => self.rejection(finding, why),
            &LogFact::LogPauses { spell, .. } if finding.active => {
                Text::new(format!("{clock}'s daemon has logged no offset for {}, since {}.", duration(spell.length()), self.time(spell.low)))
                    .more("The log goes on without it.")
                    .advice("Check that it still runs, and has a source. If that is a pulse, check the receiver's fix and its cable.")
            }
            &LogFact::LogPauses { spell, error_after } => Text::new(format!("The log has no offset of {clock} {}.", self.spell(spell)))
                .more(error_after.map(|error| format!("After that, it was {}.", off(error))).unwrap_or_default())
                .advice("Check whether the host slept, and whether its daemon ran and had a source."),
            &LogFact::LoggedOutage(lacking) if finding.active => {
                let (daemon, what, advice) = lack(lacking, &clock);
                let since = finding.spells.last().map(|spell| spell.start);
                Text::new(format!("{daemon} has had no {what} since {}.", self.time(since)))
                    .more("It has not steered the clock since.")
                    .advice(advice)
            }
            &LogFact::LoggedOutage(lacking) => {
                let (daemon, what, advice) = lack(lacking, &clock);
                let within = if finding.count > 1 { "within" } else { "after" };
                // A step in between can make the log's times run backwards.
                let longest = finding.spells.iter().map(|spell| spell.end - spell.start).max();
                let more = match longest.filter(|&longest| longest > Span::ZERO) {
                    Some(longest) => format!("It recovered {within} {}.", duration(longest)),
                    None => "It has recovered.".to_owned(),
                };
                Text::new(format!("{daemon} lost its {what} {}.", self.began(finding))).more(more).advice(advice)
            }
            &LogFact::LoggedError { error } => match finding.count {
                ..=1 => Text::new(format!("{clock}'s daemon found it {} {when}.", off(error))),
                _ => Text::new(format!("{clock}'s daemon found it far off {when}.")).more(format!("At worst it was {}.", off(error))),
            }
            .advice(if is_zone(error) { CHECK_ZONE } else { "Check whether its sources agree, and what else sets this clock." }),
            &LogFact::LoggedRate { rate } => Text::new(format!("{clock}'s daemon found that its clock {}, {when}.", runs(rate)))
                .more("It can correct only 500 ppm.")
                .advice(CHECK_CLOCKSOURCE),
            LogFact::LoggedDisturbance(Disturbance::LostLock) => Text::new(format!("{clock}'s servo lost its lock {when}."))
                .advice("Check whether its master's time jumps, what else sets this clock, and step_threshold."),
            LogFact::LoggedDisturbance(Disturbance::Refused) => {
                Text::new(format!("{clock}'s daemon could not set its clock {when}."))
                    .advice("Check that it has CAP_SYS_TIME, which a container lacks, and the error in that line.")
            }
            &LogFact::ServoFrequency { correction } => Text::new(format!(
                "{clock}'s daemon {} its clock by {:.0} ppm, which no crystal needs.",
                match (correction.ppm() > 0.0, finding.active) {
                    (true, true) => "speeds up",
                    (true, false) => "sped up",
                    (false, true) => "slows",
                    (false, false) => "slowed",
                },
                correction.ppm().abs()
            ))
            .evidence(format!("{} rows are at 500 ppm or more, from {}.", finding.count, self.time(finding.first)))
            .advice("Check whether a second daemon steers the same clock, or this one is slewing at its limit."),
            LogFact::DecadesBehind { by, other } => Text::new(format!("{clock} is {} behind {}.", size(*by), self.name(other)))
                .more("It counts from 1970 or from its boot.")
                .advice("Set that clock."),
            LogFact::LoggedNewMaster { old, new } => {
                Text::new(format!("{clock} changed its grandmaster {when}."))
                    .more(format!("It went from {old} to {new}."))
                    .advice("Check why the old grandmaster went.")
            }
            &LogFact::LoggedPeaks { size: peak } => Text::new(format!(
                "{clock} was up to {} off, by its daemon's summaries.",
                size(peak)
            ))
            .evidence(format!(
                "{} of them had an rms over 0.5 ms or a maximum over 1 ms, from {} to {}.",
                finding.count,
                self.time(finding.first),
                self.time(finding.last)
            ))
            .advice("Check its master, its timestamping, and what else sets this clock."),
            LogFact::PortFault(cause) => {
                let (why, advice) = match cause {
                    Some(PortFailure::TransmitTimestamp) => (
                        ": it timed out waiting for a transmit timestamp",
                        "Raise tx_timestamp_timeout, or check the NIC's driver.",
                    ),
                    Some(PortFailure::LinkDown) => (": its link went down", "Check the cable and the switch."),
                    Some(PortFailure::Send) => (": it could not send", "Check whether the link went down, and the NIC's driver."),
                    Some(PortFailure::PeerResponse) => (
                        ": it got a Pdelay_Resp that it did not expect",
                        "Check for a switch that does not speak PTP, or a second daemon on the neighbour's port.",
                    ),
                    None => ("", "Read the lines before FAULTY, and the kernel's log."),
                };
                Text::new(format!("The PTP port of {clock} failed {when}{why}.")).advice(advice)
            }
        }
    }

    /// As [`when`](Self::when), but by the start of its last spell.
    fn began(&self, finding: &Finding) -> String {
        let time = self.time(finding.spells.last().map(|spell| spell.start));
        match finding.count {
            ..=1 => format!("at {time}"),
            count => format!("{}, last at {time}", so_often(count)),
        }
    }

    fn exit(&self, finding: &Finding, exit: Exit) -> Text {
        let (ended, advice) = match exit {
            Exit::Asked => ("was stopped", ""),
            Exit::Panic => (
                "gave up in a panic",
                "Set the clock, or start ntpd with -g. It does not correct an error of over 1,000 s by itself.",
            ),
            Exit::MaxChange => (
                "gave up",
                "The error was beyond maxchange. Check its sources, and then set the clock.",
            ),
            Exit::Failure => ("failed", "Read its last messages."),
        };
        let error =
            self.effect(finding, Code::LocalOffset).and_then(|offset| offset.spells.last()?.size);
        let error = error
            .map(|error| format!("It had found the clock {}.", off(error)))
            .unwrap_or_default();
        let since =
            if finding.active { "It has not been running since." } else { "It runs again." };
        Text::new(format!(
            "{}'s daemon {ended} {}.",
            self.name(&finding.clock),
            self.began(finding)
        ))
        .more(joined([&error, since]))
        .advice(advice)
    }

    fn rejection(&self, finding: &Finding, why: Rejection) -> Text {
        let (source, when) = (self.name(&finding.clock), self.when(finding));
        let failure = match why {
            Rejection::Falseticker => {
                return Text::new(format!(
                    "chronyd found that {source} disagreed with its other sources {when}."
                ))
                .advice("Check that server's own sources, or stop using it.");
            }
            Rejection::TooDistant(limit) => {
                return Text::new(format!("chronyd rejected {source} as a source {when}, because its root distance was over {}.", size(limit)))
                    .advice("Check that server's own sources. If it is a Windows server that runs free, raise maxdistance.");
            }
            Rejection::KeyExchange(failure) => failure,
        };
        let (cause, advice) = match failure {
            NtsFailure::NoConnection => {
                ("It got no answer.", "Check that TCP port 4460 is open on the way.")
            }
            NtsFailure::CertificateDates => (
                "By the host's clock, the certificate had expired or was not valid yet.",
                "Check that clock first. A host without a battery needs nocerttimecheck.",
            ),
            NtsFailure::Certificate => (
                "It did not trust the certificate.",
                "Check the server's name, and ntstrustedcerts.",
            ),
            NtsFailure::Protocol => (
                "The server did not complete it.",
                "Check that the server offers NTS on that port.",
            ),
        };
        Text::new(format!("chronyd's NTS key exchange with {source} failed {when}."))
            .more(cause)
            .advice(advice)
    }
}

fn is_zone(error: Span) -> bool {
    epoch::time_zone(error).is_some()
}

/// The daemon, what it lacks, and what to do.
fn lack(lacking: Lacking, clock: &str) -> (String, &'static str, &'static str) {
    let daemon = format!("{clock}'s daemon");
    match lacking {
        Lacking::Server => (daemon, "source", "Check its servers, and the path to them."),
        Lacking::Majority => (
            daemon,
            "majority among its sources",
            "Run skewscope check on that host, to see which of them are wrong.",
        ),
        Lacking::Master => (
            daemon,
            "master",
            "Check the master, the domain and the transport, with a capture of PTP.",
        ),
        Lacking::Pulse => (
            format!("ts2phc on {clock}"),
            "valid time source",
            "Check the receiver's fix, its serial line and the leap second file.",
        ),
        Lacking::Lock => (
            format!("{clock}'s servo"),
            "lock",
            "If it stays in state s0, check free_running, and whether the master's time jumps.",
        ),
    }
}
