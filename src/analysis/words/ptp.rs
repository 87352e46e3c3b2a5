//! Findings about PTP.

use super::figures::{count, duration, size};
use super::{Text, Words};
use crate::analysis::report::{Fact, Finding};
use crate::model::Quality;

const SAME_MECHANISM: &str = "Set the same delay_mechanism on both.";

impl Words<'_> {
    pub(super) fn of_ptp(&self, finding: &Finding) -> Option<Text> {
        let (clock, times) = (self.name(&finding.clock), finding.count);
        let (first, last) = (self.time(finding.first), self.time(finding.last));
        let lasted = duration(finding.last.unwrap_or_default() - finding.first.unwrap_or_default());
        Some(match &finding.fact {
            Fact::NewGrandmaster { domain, old, new, replaced } => {
                let how = replaced
                    .as_ref()
                    .map_or(format!("{clock} passes its time on, as before."), |old| {
                        format!("{clock} took over as master from {old}.")
                    });
                Text::new(format!(
                    "Domain {domain} changed its grandmaster {}.",
                    self.when(finding)
                ))
                .more(format!(
                    "It is now {} of class {}, in place of {} of class {}.",
                    new.name, new.class, old.name, old.class
                ))
                .evidence(how)
                .advice("Check why the old grandmaster went.")
            }
            Fact::SeveralMasters { domain, other, apart } => Text::new(format!(
                "{clock} and {other} were both master of domain {domain} for {lasted}."
            ))
            .more(
                apart
                    .map(|apart| format!("Their times are about {} apart.", size(apart)))
                    .unwrap_or_default(),
            )
            .advice("Check that each hears the other's Announce, and that neither is masterOnly."),
            Fact::ClockClass { best, now, is_untraceable } => match now {
                Some(now) if now == best => {
                    Text::new(format!("{clock}'s time has not been traceable since {first}."))
                }
                Some(now) => Text::new(format!(
                    "{clock} fell from clock class {best} to {now}, beginning at {first}."
                ))
                .more(if *is_untraceable {
                    "Its time is no longer traceable."
                } else {
                    ""
                }),
                None => Text::new(format!(
                    "{clock} was below clock class {best} for {lasted}, from {first}."
                ))
                .more("It has recovered."),
            }
            .advice(
                "That means a lost reference, so check the grandmaster's antenna and receiver.",
            ),
            Fact::SilentMaster { domain } => {
                Text::new(format!("The master {clock} fell silent at {first}."))
                    .more(format!("Domain {domain} has had no master for {lasted}."))
                    .advice("Check the master's ptp4l, its link and the multicast path.")
            }
            Fact::DelayRequestsIgnored { follower } => Text::new(format!(
                "{clock} answered none of the last {times} delay requests from {}.",
                self.name(follower)
            ))
            .more("It does send Sync, but a follower needs both.")
            .advice("Check that port 319 reaches the master, and the delay mechanism of both."),
            Fact::PeerDelayIgnored { others_use_end_to_end } => {
                Text::new(format!("{clock} sent {times} Pdelay_Req, and none was answered."))
                    .more(match others_use_end_to_end {
                        true => "Its neighbour uses the end-to-end mechanism.",
                        false => {
                            "Its neighbour may use the end-to-end mechanism, or a plain switch may \
                             lie between."
                        }
                    })
                    .advice(SAME_MECHANISM)
            }
            Fact::WrongMechanism { master } => Text::new(format!(
                "{clock} sent {times} Delay_Req to {master}, which answered none."
            ))
            .more("That master uses peer delay.")
            .advice(SAME_MECHANISM),
            Fact::WrongDomain { domain, master, its_domain, is_master } => {
                Text::new(match is_master {
                    true => format!(
                        "{clock} runs free as master of domain {domain}, and nobody follows it."
                    ),
                    false => format!(
                        "{clock} sent {times} delay requests in domain {domain}, which has no \
                         master."
                    ),
                })
                .more(format!("{master} is master of domain {its_domain}."))
                .advice("If they belong together, set the same domainNumber on both.")
            }
            Fact::NoFollowUp { syncs } => Text::new(format!(
                "{clock} sent no Follow_Up for {times} of {}.",
                count(*syncs, "two-step Sync", "two-step Syncs")
            ))
            .more("Those carry no time.")
            .advice(
                "Check that port 320 is let through and captured, and the master's log for \
                 transmit timestamp timeouts.",
            ),
            Fact::SeveralResponders => {
                Text::new(format!("Two clocks answered {clock}'s Pdelay_Req, {times} times."))
                    .more(
                        "A switch that does not speak PTP lies between, so the port cannot be \
                         asCapable.",
                    )
                    .advice("Use a PTP switch, or end-to-end delay.")
            }
            &Fact::NegativeRoundTrip { least } => Text::new(format!(
                "The round trip to {clock} was as low as minus {}, which no path can give.",
                size(least)
            ))
            .more("Its offset and bounds may be wrong.")
            .advice(
                "Check whether either clock was being stepped or slewed, and where the capture \
                 was taken.",
            ),
            &Fact::UtcAsTai { announced } => Text::new(format!(
                "{clock} announces TAI, but its time is not {} ahead of the capture's.",
                size(announced)
            ))
            .more(
                "Either it keeps UTC and its followers end that far behind, or the capture's \
                 clock keeps TAI.",
            )
            .advice("Check phc2sys's -O or -w on the master."),
            &Fact::StaleUtcOffset { announced } => Text::new(format!(
                "{clock} announces a UTC offset of {} s, but it has been {} since 2017.",
                announced.secs(),
                size(Quality::UTC_OFFSET)
            ))
            .advice("Set utc_offset on the master, or update its leap file."),
            &Fact::InvalidUtcOffset { announced } => Text::new(format!(
                "{clock} marks its UTC offset of {} s as not valid.",
                announced.secs()
            ))
            .more("A follower may then leave its system clock on TAI.")
            .advice("Set currentUtcOffsetValid, with pmc's GRANDMASTER_SETTINGS_NP."),
            Fact::PtpLeap => Text::new(format!("{clock} announced a leap second, last at {last}."))
                .advice("Check that its followers update their UTC offset."),
            _ => return None,
        })
    }
}
