//! Findings that a daemon logged about itself.

use super::figures::{off, size, step};
use super::{Text, Words};
use crate::analysis::report::{Fact, Finding};
use crate::model::{Lacking, PortFailure};

impl Words<'_> {
    pub(super) fn of_log(&self, finding: &Finding) -> Option<Text> {
        let (clock, when) = (self.name(&finding.clock), self.when(finding));
        Some(match &finding.fact {
            &Fact::LoggedStep { size: by, at_start } => {
                let at_start = if at_start { ", as it started" } else { "" };
                match (by, finding.count) {
                    (None, _) => Text::new(format!("{clock} was stepped {when}.")).more("The log does not say by how much."),
                    (Some(by), ..=1) => Text::new(format!("{clock}'s daemon stepped its clock {} {when}{at_start}.", step(by))),
                    (Some(by), _) => Text::new(format!("{clock}'s daemon stepped its clock {when}{at_start}."))
                        .more(format!("The largest step was {}.", step(by))),
                }
                .advice(match at_start {
                    "" => "Check what else sets this clock, and whether its source jumped.",
                    _ => "One step is ordinary at start-up.",
                })
            }
            &Fact::LoggedLostSource(lacking) => {
                let (daemon, what, advice) = lack(lacking, &clock);
                match finding.active {
                    true => Text::new(format!("{daemon} has had no {what} since {}.", self.time(finding.first)))
                        .more("It has not steered the clock since."),
                    false => Text::new(format!("{daemon} lost its {what} {when}.")).more("It has recovered."),
                }
                .advice(advice)
            }
            &Fact::LoggedError { error } => match finding.count {
                ..=1 => Text::new(format!("chronyd found {clock} {} {when}.", off(error))),
                _ => Text::new(format!("chronyd found {clock} far off {when}.")).more(format!("At worst it was {}.", off(error))),
            }
            .advice("Check whether its sources agree, and what else sets this clock."),
            &Fact::ServoFrequency { correction } => Text::new(format!(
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
            Fact::DecadesBehind { by, other } => Text::new(format!("{clock} is {} behind {}.", size(*by), self.name(other)))
                .more("It counts from 1970 or from its boot.")
                .advice("Set that clock."),
            Fact::LoggedNewMaster { old, new } => {
                Text::new(format!("{clock} changed its grandmaster {when}."))
                    .more(format!("It went from {old} to {new}."))
                    .advice("Check why the old grandmaster went.")
            }
            &Fact::LoggedPeaks { size: peak } => Text::new(format!(
                "{clock} was up to {} off, by its daemon's summaries.",
                size(peak)
            ))
            .evidence(format!(
                "{} of them are over 1 ms, from {} to {}.",
                finding.count,
                self.time(finding.first),
                self.time(finding.last)
            ))
            .advice("Check its master, its timestamping, and what else sets this clock."),
            Fact::PortFault(cause) => {
                let (why, advice) = match cause {
                    Some(PortFailure::TransmitTimestamp) => (
                        ": it timed out waiting for a transmit timestamp",
                        "Raise tx_timestamp_timeout, or check the NIC's driver.",
                    ),
                    Some(PortFailure::LinkDown) => (": its link went down", "Check the cable and the switch."),
                    Some(PortFailure::Send) => (": it could not send", "Check whether the link went down, and the NIC's driver."),
                    None => ("", "Read the lines before FAULTY, and the kernel's log."),
                };
                Text::new(format!("The PTP port of {clock} failed {when}{why}.")).advice(advice)
            }
            _ => return None,
        })
    }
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
            "It stays in state s0. Check free_running, and whether the master's time jumps.",
        ),
    }
}
