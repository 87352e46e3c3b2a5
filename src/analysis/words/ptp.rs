//! Findings about PTP.

use super::figures::{count, duration, off_from, size};
use super::ntp::silence;
use super::{Text, Words};
use crate::analysis::report::{Finding, PtpFact, Refusal};
use crate::model::{Contradiction, Mechanism, Protocol, Quality, Skip};

const AS_CAPABLE: &str = "A port sends neither unless it is asCapable, so check its neighborPropDelayThresh, and that one end may be master.";
const SAME_MECHANISM: &str = "Set the same delay_mechanism on both.";

impl Words<'_> {
    pub(super) fn of_ptp(&self, finding: &Finding, fact: &PtpFact) -> Text {
        let (clock, times) = (self.name(&finding.clock), finding.count);
        let (first, last) = (self.time(finding.first), self.time(finding.last));
        let lasted = duration(finding.last.unwrap_or_default() - finding.first.unwrap_or_default());
        match fact {
            PtpFact::NewGrandmaster { domain, old, new, replaced } => {
                let how = replaced
                    .as_ref()
                    .map_or(format!("{clock} passes its time on, as before."), |old| {
                        format!("{clock} took over as master from {old}.")
                    });
                Text::new(format!(
                    "Domain {} changed its grandmaster {}.",
                    domain.number,
                    self.when(finding)
                ))
                .more(match old.class == new.class {
                    true => format!("It went from {} to {}, both of class {}.", old.name, new.name, new.class),
                    false => format!(
                    "It went from {} of class {} to {} of class {}.",
                    old.name, old.class, new.name, new.class
                )})
                .evidence(how)
                .advice("Check why the old grandmaster went.")
            }
            PtpFact::SeveralMasters { domain, other, apart } => Text::new(format!(
                "{clock} and {other} were both master of domain {} for {lasted}.", domain.number
            ))
            .more(
                apart
                    .map(|apart| format!("Their times are about {} apart.", size(apart)))
                    .unwrap_or_default(),
            )
            .advice("Check that each hears the other's Announce, and that neither is masterOnly."),
            PtpFact::ClockClass { best, now, is_untraceable } => match now {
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
            PtpFact::SilentMaster { answers_peer_delay: true, .. } => {
                Text::new(format!("The master {clock} has sent no Sync or Announce since {first}."))
                    .more("It still answers Pdelay_Req, so its link is up.")
                    .advice(AS_CAPABLE)
            }
            PtpFact::OnlyPeerDelay => Text::new(format!("{clock} measured its peer delay for {lasted}, but no Sync or Announce was seen."))
                .advice(AS_CAPABLE),
            &PtpFact::EarlySyncTime { behind } => {
                Text::new(format!("{clock} sent a Sync with too early a time {}.", self.when(finding)))
                    .more(format!("The last was {} behind those before and after it.", size(behind)))
                    .advice("Check the master's transmit timestamping, and how it carries nanoseconds into seconds.")
            }
            PtpFact::SilentMaster { domain, .. } => {
                Text::new(format!("The master {clock} fell silent at {first}."))
                    .more(format!("Domain {} has had no master for {lasted}.", domain.number))
                    .advice("Check the master's ptp4l, its link and the multicast path.")
            }
            PtpFact::DelayRequestsIgnored { follower, mechanism, was_never_asked } => {
                let (follower, request) = (self.name(follower), request(*mechanism));
                let text = Text::new(format!("{clock} answered none of the last {times} {request} from {follower}."));
                match mechanism {
                    Mechanism::EndToEnd if *was_never_asked => text
                        .more("No request for unicast Delay_Resp was seen, though other messages were negotiated.")
                        .advice("Check the follower's delay mechanism and its unicast settings."),
                    Mechanism::EndToEnd => text
                        .more("It does send Sync, but a follower needs both.")
                        .advice("Check that port 319 reaches the master, and the delay mechanism of both."),
                    Mechanism::PeerToPeer => text.advice("Check that PTP runs on that port, and its link."),
                }
            }
            &PtpFact::NoNeighbour { mechanism } => {
                Text::new(format!("{clock} sent {times} {}, and none was answered.", request(mechanism))).advice(match mechanism {
                    Mechanism::EndToEnd => "No master was heard, so check that one runs, and the capture's filter.",
                    Mechanism::PeerToPeer => {
                        "Peer delay crosses one cable only, so check that the switch or host at its other end runs the same profile."
                    }
                })
            }
            PtpFact::UnicastRefused { follower, service, log_interval, how } => {
                let (follower, what) = (self.name(follower), format!("unicast {service} at {}", rate(*log_interval)));
                let requests = count(times, "request", "requests");
                match how {
                    Refusal::Ignored(cause @ Some(_)) => {
                        let (more, advice) = silence(*cause, Protocol::Ptp);
                        Text::new(format!("{clock} answered none of {requests} from {follower} for {what}.")).more(more).advice(advice)
                    }
                    Refusal::Ignored(None) => Text::new(format!("{clock} ignored {requests} from {follower} for {what}."))
                        .advice("Check that the master runs in this domain with unicast_listen 1, and that port 320 reaches it."),
                    Refusal::Denied => Text::new(format!("{clock} denied {requests} from {follower} for {what}."))
                        .advice("Ask for a lower rate, or check the master's limits on rates and followers."),
                    Refusal::Expired => Text::new(format!("{clock}'s grant of {what} expired at {first}."))
                        .more(format!("{follower} did not renew it."))
                        .advice("Check the follower's daemon and its unicast_req_duration."),
                    Refusal::Lapses => Text::new(format!("{clock}'s grant of {what} ran out {times} times before {follower} renewed it."))
                        .advice("Check the follower's daemon, and whether the master grants less time than was asked."),
                    Refusal::NotSent => Text::new(format!("{clock} granted {follower} {what}, but none came."))
                        .advice("Check the master's log, and that ports 319 and 320 are let through and captured."),
                    Refusal::Cancelled => Text::new(format!("{clock}'s grant of {what} was cancelled at {first}."))
                        .more(format!("{follower} has had none since."))
                        .advice("Check the logs of both ends at that time."),
                }
            }
            &PtpFact::NoSync { last_sync, was_never_asked } => {
                let text = Text::new(match last_sync {
                    Some(_) => format!("{clock} still announces, but no Sync has come since {first}."),
                    None => format!("{clock} sent {times} Announce, but no Sync."),
                });
                let cut = self.report.packets.skipped().find(|(reason, _)| *reason == Skip::Truncated);
                match was_never_asked {
                    _ if let Some((_, cut)) = cut.filter(|&(_, cut)| cut >= times) => text
                        .more(format!("{cut} packets were too short to read, and may be those."))
                        .advice("Check the capture's snap length, and whether a driver cuts them."),
                    true => text.more("No request for unicast Sync was seen.").advice(
                        "A follower asks only the master that it selects, so check its profile and its clockClassThreshold.",
                    ),
                    false => text.more("Without Sync, a follower gets no time.").advice("Check that port 319 is let through and captured."),
                }
            }
            &PtpFact::MasterRestarts { pause, lacks_follow_up } => Text::new(format!(
                "{clock} stopped sending Sync {times} times, each time for about {}.",
                duration(pause)
            ))
            .more(match lacks_follow_up {
                true => "Its last Sync had no Follow_Up, so it goes FAULTY for want of a transmit timestamp.",
                false => "A port that keeps going FAULTY does that.",
            })
            .advice("Read the master's log, and raise tx_timestamp_timeout or check the NIC's driver."),
            &PtpFact::MasterOffset { offset } => Text::new(format!(
                "The master {clock} serves a time that is {}.",
                off_from(offset, "its own system clock")
            ))
            .more("Its followers take that time from its NIC's clock, which phc2sys does not seem to keep in step.")
            .evidence("The capture was taken on that master.")
            .advice("If the system clock is the right one, run phc2sys -a -rr there."),
            &PtpFact::ArbitraryEpoch { date, offset } => {
                Text::new(format!("{clock} serves an arbitrary timescale, on which the date is {}.", date.format("%Y-%m-%d")))
                    .more("PTP allows that, but a system clock that follows it gets that date.")
                    .evidence(format!("It is {}.", off_from(offset, "the capture's clock")))
                    .advice("If the followers need UTC, set the master's clock. If that date is right, set the capture's.")
            }
            &PtpFact::BadCorrection { correction } => {
                let sign = if correction.secs() < 0.0 { "minus " } else { "" };
                Text::new(format!("{clock} sent an impossible correctionField {}.", self.when(finding)))
                    .more(format!("It was {sign}{}, and a follower would be misled by as much.", size(correction)))
                    .evidence("Those messages were set aside.")
                    .advice("Check the firmware of the bridges and transparent clocks on the path.")
            }
            &PtpFact::ResponseFromOtherClock(Contradiction { apart, correction: Some(correction) }) => {
                Text::new(format!("The correctionField from {clock} is longer than the whole round trip."))
                    .more(format!("It is {}, which makes the round trip minus {}.", size(correction), size(apart)))
                    .evidence(format!("That holds for {times} Delay_Resp, and misleads followers."))
                    .advice("Check the firmware of the transparent clocks on the path.")
            }
            &PtpFact::ResponseFromOtherClock(Contradiction { apart, correction: None }) => {
                Text::new(format!("{clock}'s Delay_Resp and its Sync are stamped by different clocks."))
                    .more(format!("The last Delay_Resp was {}.", off_from(apart, "its Sync")))
                    .evidence(format!("That holds for {times} of them, and gives followers a wrong path delay."))
                    .advice("Check the master's receive timestamping, and its NIC's driver.")
            }
            PtpFact::ResponseFromOtherPort { master } => {
                Text::new(format!("{clock} sent {times} Delay_Resp from another PTP port than the Sync of {master}."))
                    .more("A follower drops those, and never learns its path delay.")
                    .advice("Check which device answers Delay_Req.")
            }
            PtpFact::NoAnnounce => Text::new(format!("{clock} has sent no Announce since {first}, though its Syncs went on."))
                .more("A follower drops such a master.")
                .advice("Check inhibit_announce, and that port 320 is let through and captured."),
            PtpFact::NoDelayRequests { master } => Text::new(format!("No Delay_Req has gone to {master} for {lasted}, since {first}."))
                .more("Its Syncs still come, so its follower may have stopped.")
                .advice("Check that the follower's PTP daemon still runs."),
            PtpFact::NoPeerFollowUp => Text::new(format!("{clock} sent {times} two-step Pdelay_Resp without a follow-up."))
                .more("Those measure nothing.")
                .advice("Check its log for transmit timestamp timeouts."),
            PtpFact::PeerDelayIgnored { others_use_end_to_end } => {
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
            PtpFact::WrongMechanism { master } => Text::new(format!(
                "{clock} sent {times} Delay_Req to {master}, which answered none."
            ))
            .more("That master uses peer delay.")
            .advice(SAME_MECHANISM),
            PtpFact::WrongDomain { domain, other, its_domain, .. }
                if domain.transport_specific != its_domain.transport_specific =>
            {
                Text::new(format!(
                    "{clock} uses transportSpecific {} and {other} uses {}, so each ignores the other.",
                    domain.transport_specific, its_domain.transport_specific
                ))
                .evidence("gPTP uses 1, and most other profiles use 0.")
                .advice("If they belong together, give both the same profile.")
            }
            PtpFact::WrongDomain { domain, other, its_domain, is_master } => {
                let domain = domain.number;
                Text::new(match is_master {
                    true => format!("{clock} runs free as master of domain {domain}, and nobody follows it."),
                    false => format!("{clock} sent {times} delay requests in domain {domain}, where nobody answers."),
                })
                .more(format!("{other} is in domain {}.", its_domain.number))
                .advice("If they belong together, set the same domainNumber on both.")
            }
            PtpFact::NoFollowUp { syncs } => Text::new(format!(
                "{clock} sent no Follow_Up for {times} of {}, from {first}.",
                count(*syncs, "two-step Sync", "two-step Syncs")
            ))
            .more("Those carry no time.")
            .advice(
                "Check that port 320 is let through and captured, and the master's log for \
                 transmit timestamp timeouts.",
            ),
            PtpFact::SeveralResponders => {
                Text::new(format!("Two clocks answered {clock}'s Pdelay_Req, {times} times."))
                    .more(
                        "A switch that does not speak PTP lies between, so the port cannot be \
                         asCapable.",
                    )
                    .advice("Use a PTP switch, or end-to-end delay.")
            }
            &PtpFact::NegativeRoundTrip { least } => Text::new(format!(
                "The round trip to {clock} was as low as minus {}, which no path can give.",
                size(least)
            ))
            .more("Its offset and bounds may be wrong.")
            .advice(
                "Check whether either clock was being stepped or slewed, and where the capture \
                 was taken.",
            ),
            &PtpFact::UtcAsTai { announced } => Text::new(format!(
                "{clock} announces TAI, but its time is not {} ahead of the capture's.",
                size(announced)
            ))
            .more(
                "Either it keeps UTC and its followers end that far behind, or the capture's \
                 clock keeps TAI.",
            )
            .advice("Check phc2sys's -O or -w on the master."),
            &PtpFact::WrongUtcOffset { announced } => Text::new(format!(
                "{clock} announces a UTC offset of {} s, but it has been {} since 2017.",
                announced.secs(),
                size(Quality::UTC_OFFSET)
            ))
            .more("Its followers take their UTC from that figure.")
            .evidence(format!("If its TAI is right, that makes them wrong by {}.", size(Quality::UTC_OFFSET - announced)))
            .advice("Set utc_offset on the master, or update its leap file."),
            &PtpFact::InvalidUtcOffset { announced } => Text::new(format!(
                "{clock} marks its UTC offset of {} s as not valid.",
                announced.secs()
            ))
            .more("ptp4l does so by default, and phc2sys uses the offset all the same.")
            .evidence("Other followers may leave their system clocks on TAI.")
            .advice("Set currentUtcOffsetValid, with pmc's GRANDMASTER_SETTINGS_NP."),
            PtpFact::PtpLeap => Text::new(format!("{clock} announced a leap second, last at {last}."))
                .advice("Check that its followers update their UTC offset."),
}
    }
}

fn request(mechanism: Mechanism) -> &'static str {
    match mechanism {
        Mechanism::EndToEnd => "Delay_Req",
        Mechanism::PeerToPeer => "Pdelay_Req",
    }
}

fn rate(log_interval: i8) -> String {
    let factor = f64::from(log_interval).abs().exp2();
    if log_interval <= 0 {
        format!("{factor} a second")
    } else {
        format!("one in {factor} seconds")
    }
}
