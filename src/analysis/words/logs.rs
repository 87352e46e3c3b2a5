//! Findings that a daemon logged about itself.

use super::clocks::CHECK_CLOCKSOURCE;
use super::figures::{duration, off, runs, size, step};
use super::{Text, Words};
use crate::analysis::link::epoch;
use crate::analysis::report::{Finding, LogFact};
use crate::model::{Disturbance, Lacking, PortFailure};
use crate::time::Span;

const WHY_ENDED: &str =
    "Read its last messages. chronyd and ntpd give up on an error that is beyond their limit.";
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
            LogFact::LoggedLostSource(Lacking::Daemon) => {
                Text::new(format!("{clock}'s daemon has not been running since {}.", self.time(finding.first))).advice(WHY_ENDED)
            }
            LogFact::LoggedOutage { lacking: Lacking::Daemon, .. } => {
                Text::new(format!("{clock}'s daemon stopped running {when}.")).more("It runs again.").advice(WHY_ENDED)
            }
            LogFact::LoggedLostSource(Lacking::Rows) => {
                Text::new(format!("{clock}'s daemon has logged nothing since {}.", self.time(finding.first)))
                    .more("The other daemons in the log go on.")
                    .advice("Check that it still runs. If not, nothing steers that clock.")
            }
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
            LogFact::LoggedFalseticker => Text::new(format!("chronyd found that {clock} disagreed with its other sources {when}."))
                .advice("Check that server's own sources, or stop using it."),
            &LogFact::LogPauses { spell } if finding.active => {
                Text::new(format!("The source of {clock} has given no time for {}, since {}.", duration(spell.length()), self.time(spell.low)))
                    .more("The log goes on without it.")
                    .advice("If it is a pulse, check the receiver's fix and its cable.")
            }
            &LogFact::LogPauses { spell } => Text::new(format!("The log has no offset of {clock} {}.", self.spell(spell)))
                .advice("Nothing is known of that time. Check whether the daemon ran, and had a source."),
            &LogFact::LoggedLostSource(lacking) => {
                let (daemon, what, advice) = lack(lacking, &clock);
                Text::new(format!("{daemon} has had no {what} since {}.", self.time(finding.first)))
                    .more("It has not steered the clock since.")
                    .advice(advice)
            }
            &LogFact::LoggedOutage { lacking, longest } => {
                let (daemon, what, advice) = lack(lacking, &clock);
                let within = if finding.count > 1 { "within" } else { "after" };
                // A step in between can make the log's times run backwards.
                let more = match longest > Span::ZERO {
                    true => format!("It recovered {within} {}.", duration(longest)),
                    false => "It has recovered.".to_owned(),
                };
                Text::new(format!("{daemon} lost its {what} {when}.")).more(more).advice(advice)
            }
            &LogFact::LoggedError { error } => match finding.count {
                ..=1 => Text::new(format!("{clock}'s daemon found it {} {when}.", off(error))),
                _ => Text::new(format!("{clock}'s daemon found it far off {when}.")).more(format!("At worst it was {}.", off(error))),
            }
            .advice(if is_zone(error) { CHECK_ZONE } else { "Check whether its sources agree, and what else sets this clock." }),
            &LogFact::LoggedJump { size: by } => Text::new(format!(
                "Either {clock} or its master stepped by {}{} {when}.",
                if finding.count > 1 { "up to " } else { "" },
                size(by)
            ))
            .more(self.after_jump(finding))
            .evidence("The offset stayed until the servo had steered it away.")
            .advice("Check what else sets this clock, and the master's log."),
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
}

fn is_zone(error: Span) -> bool {
    epoch::time_zone(error).is_some()
}

/// The daemon, what it lacks, and what to do.
fn lack(lacking: Lacking, clock: &str) -> (String, &'static str, &'static str) {
    let daemon = format!("{clock}'s daemon");
    match lacking {
        Lacking::Server | Lacking::Daemon | Lacking::Rows => {
            (daemon, "source", "Check its servers, and the path to them.")
        }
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
            "It stays in state s0. Check free_running, and whether the master's time jumps.",
        ),
    }
}
