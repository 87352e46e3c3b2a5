//! Findings that a daemon logged about itself.

use super::figures::{size, step};
use super::{Text, Words};
use crate::analysis::report::{Fact, Finding};

impl Words<'_> {
    pub(super) fn of_log(&self, finding: &Finding) -> Option<Text> {
        let (clock, when) = (self.name(&finding.clock), self.when(finding));
        Some(match &finding.fact {
            &Fact::LoggedStep { size: by } => match finding.count {
                ..=1 => {
                    Text::new(format!("{clock}'s daemon stepped its clock {} {when}.", step(by)))
                }
                _ => Text::new(format!("{clock}'s daemon stepped its clock {when}."))
                    .more(format!("The largest step was {}.", step(by))),
            }
            .advice("One step is ordinary at start-up. For more, check what else sets this clock."),
            Fact::LoggedLostSource => match finding.active {
                true => Text::new(format!(
                    "{clock}'s daemon has had no source since {}.",
                    self.time(finding.first)
                )),
                false => Text::new(format!("{clock}'s daemon lost its source {when}."))
                    .more("It has one again."),
            }
            .advice("Check its servers or its master, and the path to them."),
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
            Fact::PortFault => Text::new(format!("ptp4l's port on {clock} failed {when}.")).advice(
                "The lines before FAULTY say why. Often the link went down, or a transmit \
                 timestamp timed out.",
            ),
            _ => return None,
        })
    }
}
