//! Ports that do not work together.

use super::{FREE_RUNNING, SEVERAL};
use crate::analysis::View;
use crate::analysis::findings::{Facts, count};
use crate::analysis::hosts::domains::Port;
use crate::analysis::report::{Code, Finding, Severity};
use crate::model::{Host, Mechanism, Protocol};
use crate::time::Span;

/// Capture times in software can make a PTP round trip negative, but by far less than this.
const IMPOSSIBLE_ROUND_TRIP: Span = Span::from_millis(-1);

/// A follower cannot synchronise until it has measured its path, so this says why it cannot.
pub fn unanswered_requests(facts: &Facts) -> Vec<Finding> {
    let active = || facts.masters().filter(|(.., port)| !port.is_silent(facts.now));
    let finding = |(&(domain, host), port): (&(u8, Host), &Port), mechanism: Mechanism| {
        let when =
            Some(port.unanswered[mechanism as usize]).filter(|when| when.count >= SEVERAL)?;
        let own = active().find(|&(other, master, _)| other == domain && master != host);
        let (asked, holds) = (when.count, facts.goes_on(when));
        let mismatch = |rest: String| {
            Some(facts.blame(Code::PtpMismatch, Severity::Error, host, &rest, when, holds))
        };
        let was_answered = port.answered[mechanism as usize].count > 0;
        match (mechanism, own) {
            (Mechanism::PeerToPeer, _) if !was_answered => mismatch(format!(
                "sent {asked} Pdelay_Req, and none was answered: its neighbour {} the end-to-end mechanism, or a plain switch lies between. Set the same delay_mechanism on both.",
                if facts.remarks.domains.ports.values().any(|other| other.uses(Mechanism::EndToEnd))
                {
                    "uses"
                } else {
                    "may use"
                }
            )),
            // The master's own unanswered Pdelay_Req say the same.
            (Mechanism::EndToEnd, Some((_, _, master)))
                if master.unanswered[Mechanism::PeerToPeer as usize].count >= SEVERAL =>
            {
                None
            }
            (Mechanism::EndToEnd, Some((_, master, theirs)))
                if theirs.uses(Mechanism::PeerToPeer) && !was_answered =>
            {
                mismatch(format!(
                    "sent {asked} Delay_Req to {}, which uses peer delay and answers none. Set the same delay_mechanism on both.",
                    facts.names.name(master)
                ))
            }
            (_, Some((_, master, _))) => {
                let rest = format!(
                    "sends Sync, but answered none of the last {asked} delay requests from {}, which cannot synchronise without that. Check that port 319 reaches it, and the delay mechanism of both.",
                    facts.names.name(host)
                );
                Some(facts.blame(Code::NoReply, Severity::Error, master, &rest, when, holds))
            }
            (_, None) => {
                let (other, master, _) =
                    active().find(|&(other, ..)| other != domain && !was_answered)?;
                mismatch(format!(
                    "sent {asked} delay requests in domain {domain}, which has no master, while {} is master of domain {other}. Set the same domainNumber on both.",
                    facts.names.name(master)
                ))
            }
        }
    };
    let ports = facts.remarks.domains.ports.iter();
    ports
        .flat_map(|port| {
            [Mechanism::EndToEnd, Mechanism::PeerToPeer].map(|mechanism| finding(port, mechanism))
        })
        .flatten()
        .collect()
}

/// A port that hears no master in its own domain becomes one, and then asks for nothing.
pub fn lonely_domains(facts: &Facts) -> Vec<Finding> {
    let is_followed = facts
        .remarks
        .domains
        .ports
        .values()
        .any(|port| port.uses(Mechanism::EndToEnd) || port.uses(Mechanism::PeerToPeer));
    let settled = || {
        let active =
            facts.masters().filter(|(.., port)| !is_followed && !port.is_silent(facts.now));
        active
            .filter_map(|(domain, host, port)| Some((domain, host, port.terms.last()?)))
            .filter(|(.., term)| term.seen.count >= 2 * SEVERAL)
    };
    let finding = || {
        let (domain, host, term) =
            settled().filter(|(.., term)| term.latest.quality.class >= FREE_RUNNING).last()?;
        let (other, master, _) = settled().find(|other| other.0 != domain && other.1 != host)?;
        let rest = format!(
            "runs free as master of domain {domain}, while {} is master of domain {other}, and nobody is seen to follow either. If they should be one, set the same domainNumber on both.",
            facts.names.name(master)
        );
        Some(facts.blame(Code::PtpMismatch, Severity::Warning, host, &rest, term.seen, true))
    };
    finding().into_iter().collect()
}

pub fn missing_follow_up(facts: &Facts) -> Vec<Finding> {
    let finding = |(_, host, port): (u8, Host, &Port)| {
        let when = Some(port.no_follow_up)
            .filter(|when| when.count >= SEVERAL.max(port.syncs.count / 4))?;
        let rest = format!(
            "sent no Follow_Up for {} of {}, which then carry no time. Check that port 320 is let through and captured, and its log for transmit timestamp timeouts.",
            when.count,
            count(port.syncs.count, "two-step Sync", "two-step Syncs")
        );
        let severity =
            if when.count * 2 > port.syncs.count { Severity::Error } else { Severity::Warning };
        Some(facts.blame(
            Code::PtpMismatch,
            severity,
            host,
            &rest,
            when,
            facts.is_recent(port, when),
        ))
    };
    facts.masters().filter_map(finding).collect()
}

pub fn several_responders(facts: &Facts) -> Vec<Finding> {
    let finding = |(&(_, host), port): (&(u8, Host), &Port)| {
        let when = Some(port.several_responders).filter(|when| when.count >= 3)?;
        let rest = format!(
            "got {} answers to its Pdelay_Req from a second clock, so a switch that does not speak PTP lies between, and the port cannot be asCapable. Use a PTP switch, or end-to-end delay.",
            when.count
        );
        Some(facts.blame(
            Code::PtpMismatch,
            Severity::Error,
            host,
            &rest,
            when,
            facts.goes_on(when),
        ))
    };
    facts.remarks.domains.ports.iter().filter_map(finding).collect()
}

/// PTP's two directions are timed apart, so a clock that moves between them bends the round trip.
pub fn negative_round_trip(view: &View) -> Option<Finding> {
    let is_ptp = view.report.protocol == Protocol::Ptp;
    let least = view.report.rtt_min.filter(|&least| is_ptp && least < IMPOSSIBLE_ROUND_TRIP)?;
    let rest = format!(
        "has a least round trip of {least}, which no path can give, so its offset and bounds may be wrong. Check whether either clock was being stepped or slewed, and where the capture was taken."
    );
    view.blame(Code::BadTimestamps, Severity::Warning, &rest)
}
