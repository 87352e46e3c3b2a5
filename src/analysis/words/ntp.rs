//! Findings about requests and replies, and about what an NTP server says of itself.

use super::figures::{count, duration, list, off_from, rate, size};
use super::{Text, Words};
use crate::analysis::replies::backends::Identity;
use crate::analysis::report::{Feature, Finding, NtpFact, Severity, Smear};
use crate::model::{Leap, Protocol, RequestResult, Shape, Status};
use crate::time::Span;

impl Words<'_> {
    pub(super) fn of_ntp(&self, finding: &Finding, fact: &NtpFact) -> Text {
        let (clock, times) = (self.name(&finding.clock), finding.count);
        let (replies, requests) =
            (count(times, "reply", "replies"), count(times, "request", "requests"));
        match fact {
            &NtpFact::NoReply { protocol, requests, since, cause } => {
                let (requests, is_unusable) = (
                    match protocol {
                        Protocol::Ptp => {
                            count(requests, "unicast PTP message", "unicast PTP messages")
                        }
                        _ => count(requests, "request", "requests"),
                    },
                    matches!(cause, Some((RequestResult::Late | RequestResult::Stray, _))),
                );
                let text = Text::new(match since {
                    _ if is_unusable => {
                        format!("{clock} gave no usable answer to {requests} in a row.")
                    }
                    None => format!("{clock} never answered {requests}."),
                    Some(since) => format!(
                        "{clock} stopped answering after {}, and has missed {requests} since.",
                        self.time(since)
                    ),
                });
                let (more, advice) = silence(cause, protocol);
                text.more(more).advice(advice)
            }
            &NtpFact::WasSilent { spell, requests, askers } => {
                let whom = match askers {
                    1 => "gave no answer".to_owned(),
                    _ => format!("answered none of {askers} hosts"),
                };
                Text::new(format!("{clock} {whom} {}.", self.spell(spell)))
                    .more(match times {
                        1 => "It then came back.".to_owned(),
                        _ => format!("That was the longest of {times} outages."),
                    })
                    .evidence(format!("At least {requests} requests in a row were lost in it."))
                    .advice(match askers {
                        1 => "Check its log, and the path to it, at that time.",
                        _ => "Check its log, its load and its own link at that time.",
                    })
            }
            NtpFact::ClientIgnored { client, served } => {
                Text::new(format!("{clock} answered none of the last {requests} from {client}."))
                    .more(format!("It did answer {served} meanwhile."))
                    .advice(
                        "Check the server's allow list and rate limit, and the firewalls for that \
                         client.",
                    )
            }
            NtpFact::AuthFailed { replies: all } => Text::new(format!(
                "Authentication with {clock} failed in {times} of {}.",
                count(*all, "reply", "replies")
            ))
            .advice(
                "Check that both ends have the same key and algorithm, or that the NTS cookies \
                 are fresh.",
            ),
            NtpFact::BadTimestamps { exchanges } => Text::new(format!(
                "{clock} gave impossible times in {times} of {}.",
                count(*exchanges, "exchange", "exchanges")
            ))
            .evidence("Those were set aside.")
            .advice("Check its timestamping, and any device that rewrites packets."),
            NtpFact::SelectiveLoss { protocol, by, dropped, passed, answered } => {
                Text::new(format!("{clock} answered none of {requests} {}.", kinds(*by, dropped)))
                    .more(format!("It did answer {answered} {}.", kinds(*by, passed)))
                    .advice(match by {
                        Feature::Signature if *protocol != Protocol::Ntp => {
                            "Check that both ends have the same mode and key."
                        }
                        Feature::Size if *protocol != Protocol::Ntp => {
                            "Check the path's MTU, and for a filter that drops packets by size."
                        }
                        Feature::Signature => {
                            "Check the server's keys, or for MS-SNTP its signing socket."
                        }
                        Feature::Mode => {
                            "Make that host ask as a client. For w32time, add the flag 0x8 to the \
                             peer."
                        }
                        Feature::SourcePort => {
                            "Some providers filter port 123, so let the client use another source \
                             port."
                        }
                        Feature::Size => {
                            "A filter on the way drops NTP by size, which breaks NTS. Ask the \
                             provider, or use another port."
                        }
                    })
            }
            NtpFact::WrongReplyAddress { protocol, other } => {
                Text::new(format!("{clock} answered {requests} from another address, {other}."))
                    .more(match protocol.is_icmp() {
                        true => "Those replies were not used.",
                        false => "Clients drop such replies.",
                    })
                    .advice(
                        "Ask that address instead, make the server bind to this one, or check for \
                         a NAT.",
                    )
            }
            NtpFact::PollTooFast { server, interval } => {
                Text::new(format!("{clock} polls {server} every {}.", size(*interval)))
                    .evidence("A server that limits rates wants 8 s or more.")
                    .advice(
                        "Check the client's minpoll, and whether many clients share its address.",
                    )
            }
            NtpFact::Unsynchronised { status, before }
                if finding.active || finding.severity == Severity::Error =>
            {
                Text::new(format!("{clock} says that it is unsynchronised."))
                    .more(
                        before
                            .map(|before| {
                                format!(
                                    "Until {} it had {}.",
                                    self.time(finding.first),
                                    source(&before)
                                )
                            })
                            .unwrap_or_default(),
                    )
                    .evidence(format!(
                        "Clients ignore its replies, which have leap {}, stratum {} and refid {}.",
                        status.leap as u8,
                        status.stratum,
                        status.refid_text()
                    ))
                    .advice("Check that the server can reach its own sources.")
            }
            NtpFact::Unsynchronised { .. } => Text::new(format!(
                "{clock} said that it was unsynchronised in {replies}, last at {}.",
                self.time(finding.last)
            ))
            .evidence("It has since recovered.")
            .advice("Check whether the server restarted or lost its sources."),
            &NtpFact::ReflectorUnsynchronised { replies: all } => Text::new(match times < all {
                true => {
                    format!("{clock} said that it was unsynchronised in {times} of {all} replies.")
                }
                false => format!("{clock} does not say that it is synchronised."),
            })
            .evidence("That is the S bit of its error estimate, which some reflectors never set.")
            .advice("Check its time daemon before you trust its one-way delays."),
            NtpFact::Kiss { code, has_recovered, fastest } => {
                let fastest = fastest.map(|(port, interval)| {
                    format!("Source port {port} asks fastest, every {}.", size(interval))
                });
                let code = code.text().unwrap_or_default();
                let (meaning, advice) = match code {
                    "RATE" => (
                        "It wants fewer requests.",
                        "Raise the client's minpoll, or count the clients behind its address.",
                    ),
                    _ if *has_recovered => {
                        ("It has answered normally since.", "Check the server's log.")
                    }
                    "NTSN" => (
                        "It rejects the client's NTS cookies.",
                        "Check that its NTS key exchange and its NTP service share their keys.",
                    ),
                    "DENY" | "RSTR" => (
                        "It refuses this client.",
                        "Check the server's access rules, or use another server.",
                    ),
                    _ => ("It gives no time.", "Check the server's log."),
                };
                Text::new(format!("{clock} sent the kiss code {code} in {replies}."))
                    .more(super::joined([meaning, &fastest.unwrap_or_default()]))
                    .advice(advice)
            }
            NtpFact::RootDistance { distance, status } => {
                let admits = if finding.active {
                    "admits that its time may"
                } else {
                    "admitted for a while that its time might"
                };
                Text::new(format!("{clock} {admits} be {} wrong.", size(*distance)))
                    .more("A client may reject a root distance over 1 s.")
                    .evidence(format!(
                        "Its root delay is {} and its root dispersion {}.",
                        size(status.root_delay),
                        size(status.root_dispersion)
                    ))
                    .advice("Check when the server last heard from its own source.")
            }
            NtpFact::LeapAnnounced { leap } => {
                let what = if *leap == Leap::Insert { "inserted" } else { "deleted" };
                Text::new(format!("{clock} announced that a leap second will be {what}.")).advice(
                    match finding.severity {
                        Severity::Info => {
                            "Check that all sources treat it alike: all step, or all smear."
                        }
                        _ => {
                            "Leap seconds end June or December, so check the server's leap file \
                             and its own sources."
                        }
                    },
                )
            }
            NtpFact::LeapSmear(smear) => Text::new(format!(
                "{clock} {} a leap second.",
                if finding.active { "is smearing" } else { "smeared" }
            ))
            .evidence(match smear {
                Smear::Smoothing => "Its refid is 127.127.1.255, which chrony sends while it \
                                         smooths its time."
                    .to_owned(),
                Smear::Marked(by) => {
                    format!("Its refid says that it is {}.", off_from(*by, "UTC"))
                }
                Smear::AtNoon(time) => {
                    format!("Its rate changed by one second a day at {}.", self.time(*time))
                }
                Smear::Slower(by, other) => {
                    format!("It runs {} slower than {other}.", rate(*by))
                }
            })
            .advice("Check that no client mixes sources that smear with sources that do not."),
            NtpFact::LocalReference { status } => {
                Text::new(format!("{clock} serves its own free-running clock."))
                    .evidence(format!(
                        "Its refid is {}, so its clients agree with it but drift from UTC.",
                        status.refid_text()
                    ))
                    .advice("If that is not meant, give the server a source.")
            }
            &NtpFact::ImpossibleReference { age } => Text::new(format!(
                "{clock} says that its clock was last set {} {} it replied.",
                duration(age),
                if age < Span::ZERO { "after" } else { "before" }
            ))
            .more("Clients drop such replies.")
            .advice("Check how the server fills in the reference timestamp."),
            NtpFact::FollowsClient { client } => {
                Text::new(format!("{clock} takes its time from its own client, {client}."))
                    .more(
                        "That client has no other usable source, so no reference clock is behind \
                         either.",
                    )
                    .advice("Check both lists of servers.")
            }
            NtpFact::TimingLoop { through } => Text::new(format!(
                "{clock} takes its time from itself, through {}.",
                list(through.iter().map(|name| self.name(name)).collect(), "and")
            ))
            .more("No reference clock is behind it.")
            .advice("Check their lists of servers."),
            &NtpFact::SeveralServers { apart, switch: [old, new] } => {
                let name = |server: Identity| {
                    let status = |(stratum, refid)| Status { stratum, refid, ..Status::default() };
                    let ttl =
                        server.ttl.filter(|_| old.ttl != new.ttl).map(|ttl| format!("TTL {ttl}"));
                    let parts =
                        server.source.map(|claims| source(&status(claims))).into_iter().chain(ttl);
                    parts.collect::<Vec<_>>().join(" with ")
                };
                let text = Text::new(format!("More than one server answers at {clock}.")).evidence(
                    format!(
                        "Its replies switched {times} times, as behind a balancer or anycast. The \
                         last switch was from {} to {}.",
                        name(old),
                        name(new)
                    ),
                );
                match apart > Span::ZERO {
                    true => text
                        .more(format!("Their clocks are up to {} apart.", size(apart)))
                        .advice("Give clients the servers' own addresses."),
                    false => text.more("They agree, so that does no harm."),
                }
            }
            NtpFact::Intercepted { servers, round_trip } => Text::new(format!(
                "One nearby device answers for {clock} and {}.",
                count(*servers as u64 - 1, "other server", "other servers")
            ))
            .more("Their agreement proves nothing.")
            .evidence(format!(
                "They are on different networks, yet all answer within {} with one stratum, refid \
                 and TTL.",
                size(*round_trip)
            ))
            .advice("Check the router for an NTP redirect, or use NTS."),
        }
    }
}

fn source(status: &Status) -> String {
    format!("stratum {} and refid {}", status.stratum, status.refid_text())
}

/// What came instead of an answer, and what to do about it.
pub(super) fn silence(
    cause: Option<(RequestResult, u64)>,
    protocol: Protocol,
) -> (String, &'static str) {
    let replies = |times| count(times, "reply", "replies");
    match cause {
        Some((RequestResult::PortUnreachable, times)) => (
            format!("{times} came back port unreachable."),
            "Check that the server's time daemon runs and listens on this address, and that no \
             firewall rejects the port.",
        ),
        Some((RequestResult::Unreachable, times)) => (
            format!("{times} came back unreachable or prohibited."),
            "Check that the host is up, and the route and the firewalls on the way.",
        ),
        Some((RequestResult::TimeExceeded, times)) => (
            format!("{times} came back time exceeded."),
            "Check for a routing loop, and the TTL of the requests.",
        ),
        Some((RequestResult::Late, times)) => (
            format!("{} came too late for a client to use.", replies(times)),
            "Check the server's load, and for long queues on the way.",
        ),
        Some((_, times)) => (
            format!("{} matched no request.", replies(times)),
            "Check that the server copies the request's timestamp, and for a NAT or proxy that \
             rewrites packets.",
        ),
        None if protocol == Protocol::Ntp => (
            "No ICMP error was seen either.".to_owned(),
            "Check the firewalls both ways, the server's allow list, and the key if requests are \
             authenticated.",
        ),
        None => (
            String::new(),
            "Check that the host is up, and that the firewalls let this protocol through.",
        ),
    }
}

fn kinds(by: Feature, shapes: &[Shape]) -> String {
    let mut values: Vec<u16> = shapes.iter().map(|shape| by.of(shape)).collect();
    values.sort_unstable();
    values.dedup();
    let either = |no: &str, yes: &str| if values.contains(&0) { no } else { yes }.to_owned();
    match by {
        Feature::Signature => either("without a signature", "with a signature"),
        Feature::Mode => either("in client mode", "in symmetric active mode"),
        Feature::SourcePort => either("from other source ports", "from source port 123"),
        Feature::Size => {
            format!("of {} bytes", list(values.iter().map(u16::to_string).collect(), "or"))
        }
    }
}
