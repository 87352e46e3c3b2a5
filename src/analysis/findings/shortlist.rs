//! Making the list short: a cause hides its symptoms, and a crowd is one finding.

use std::cmp::Reverse;

use crate::analysis::report::{Code, Finding, Report, Severity};
use crate::analysis::tuning::LONGEST_POLL;

/// More clocks than this with the same finding are told together.
const CROWD: usize = 5;

#[derive(PartialEq)]
enum Scope {
    /// Findings about the same clock.
    Itself,
    /// Those too that its local clock has as a whole.
    AndItsClient,
    /// All that was seen from the same local clock.
    Everything,
    /// The same, but only what began while the cause lasted.
    Meanwhile,
}

/// Each cause, how far it reaches, and what it would otherwise be reported as too.
const SYMPTOMS: &[(Code, Scope, &[Code])] = {
    use Code::*;
    &[
        (
            CaptureTimestamps,
            Scope::Everything,
            &[
                NoReply,
                SelectiveLoss,
                PtpMismatch,
                UtcOffset,
                BadTimestamps,
                LocalOffset,
                LocalClockStep,
                ClockWanders,
                ClockRate,
                TaiOffset,
                WrongEpoch,
                ClientOffset,
                ClientClockHidden,
                PollTooFast,
                Falseticker,
                NoMajority,
                RootDistance,
                NoSources,
                WholeSeconds,
            ],
        ),
        (ClockRate, Scope::Everything, &[ClockWanders, BadTimestamps]),
        (Intercepted, Scope::Everything, &[LocalOffset]),
        (
            WrongEpoch,
            Scope::AndItsClient,
            &[LocalOffset, Falseticker, NoMajority, ClientOffset, BadTimestamps],
        ),
        (SeveralServers, Scope::AndItsClient, &[LocalOffset, ClockWanders, BadTimestamps]),
        (LeapSmear, Scope::AndItsClient, &[NoMajority, Falseticker]),
        (UtcOffset, Scope::AndItsClient, &[TaiOffset]),
        (
            SourcesStepped,
            Scope::Meanwhile,
            &[Falseticker, NoMajority, LocalOffset, LocalClockStep, WholeSeconds],
        ),
        (
            LeapMissed,
            Scope::Meanwhile,
            &[Falseticker, NoMajority, LocalOffset, LocalClockStep, BadTimestamps],
        ),
        (WholeSeconds, Scope::AndItsClient, &[LocalClockStep]),
        (CoarseClock, Scope::Itself, &[Falseticker, BadTimestamps]),
        (SelectiveLoss, Scope::Itself, &[NoReply]),
        (WrongReplyAddress, Scope::Itself, &[NoReply]),
        (SharedCongestion, Scope::Itself, &[ClockWanders]),
    ]
};

pub(super) fn shorten(mut findings: Vec<Finding>, report: &Report) -> Vec<Finding> {
    let host = report.host();
    for finding in findings.iter_mut().filter(|finding| finding.local.is_none()) {
        let own = report.links.binary_search_by(|link| link.local.cmp(&finding.clock)).is_ok();
        finding.local = if own { Some(finding.clock.clone()) } else { host.cloned() };
    }
    for (code, scope, symptoms) in SYMPTOMS {
        let causes = findings.iter().filter(|f| f.code == *code && f.severity > Severity::Info);
        let causes: Vec<Finding> = causes.take(8 * CROWD).cloned().collect();
        let explains = |cause: &Finding, other: &Finding| {
            if *scope == Scope::Meanwhile {
                let [first, last] = [cause.first, cause.last].map(Option::unwrap_or_default);
                let is_then = other.first.is_some_and(|time| {
                    first - LONGEST_POLL <= time && time <= last + LONGEST_POLL
                });
                let is_involved = cause.local.as_ref() == Some(&cause.clock)
                    || other.clock == cause.clock
                    || other.local.as_ref() == Some(&other.clock);
                return is_then && is_involved && other.local == cause.local;
            }
            // A remote clock's wrong rate says nothing about the other links.
            let is_wide = *scope == Scope::Everything
                && (cause.code != Code::ClockRate || cause.local.as_ref() == Some(&cause.clock));
            other.clock == cause.clock
                || is_wide && other.local == cause.local
                || *scope != Scope::Itself
                    && Some(&other.clock) == cause.local.as_ref()
                    && (other.code != Code::LocalOffset || is_sole_source(cause, report) || is_wide)
        };
        findings.retain(|other| {
            !symptoms.contains(&other.code) || !causes.iter().any(|cause| explains(cause, other))
        });
    }
    let is_taken =
        |f: &&Finding| f.code == Code::LeapAnnounced && f.local.as_ref() == Some(&f.clock);
    let taken: Vec<_> = findings.iter().filter(is_taken).map(|f| f.local.clone()).collect();
    findings.retain(|f| {
        f.code != Code::LeapAnnounced || f.active || is_taken(&f) || !taken.contains(&f.local)
    });
    blame_the_host_for_what_all_share(&mut findings, report);

    findings.sort_by(|a, b| {
        let order = |f: &Finding| {
            (
                !f.active || f.severity == Severity::Info,
                Reverse(f.severity),
                importance(f.code),
                f.code,
                // What a source does may be why its client does the same.
                f.local.as_ref() == Some(&f.clock),
            )
        };
        (order(a), &a.clock).cmp(&(order(b), &b.clock))
    });
    findings.dedup_by(|a, b| a.message == b.message);
    let alike =
        findings.chunk_by(|a, b| (a.code, a.severity, a.active) == (b.code, b.severity, b.active));
    alike
        .flat_map(|alike| if alike.len() > CROWD { vec![crowd(alike)] } else { alike.to_vec() })
        .collect()
}

/// Among equally severe findings, causes come before what they lead to.
fn importance(code: Code) -> u8 {
    match code {
        Code::LocalOffset | Code::ClockWanders => 2,
        Code::RootDistance | Code::BadTimestamps | Code::NoMajority => 1,
        _ => 0,
    }
}

fn is_sole_source(cause: &Finding, report: &Report) -> bool {
    let local = cause.local.as_ref().and_then(|local| report.clock(local));
    local.is_none_or(|local| local.error_against.contains(&cause.clock))
}

/// If several clocks that agree are all a time zone or a timescale away, it is the local clock that is.
fn blame_the_host_for_what_all_share(findings: &mut Vec<Finding>, report: &Report) {
    for code in [Code::TimezoneOffset, Code::TaiOffset] {
        let local = |finding: &Finding| {
            let clock = report.clock(finding.local.as_ref()?)?;
            (finding.code == code
                && clock.error_against.len() > 1
                && clock.error_against.contains(&finding.clock))
            .then_some(clock)
        };
        let mut told = Vec::new();
        findings.retain_mut(|finding| {
            let Some(clock) = local(finding) else { return true };
            finding.message = format!(
                "{} is the odd one out, as all its {} sources agree: {}",
                clock.name,
                clock.error_against.len(),
                finding.message
            );
            finding.clock = clock.name.clone();
            let is_first = !told.contains(&finding.clock);
            told.push(finding.clock.clone());
            is_first
        });
    }
}

/// It names the first of them.
fn crowd(alike: &[Finding]) -> Finding {
    let first = &alike[0];
    let message = match first.code {
        Code::ClientClockHidden => format!(
            "{} clients hide their clock, as most now do for privacy. To see one's clock, capture on that host.",
            alike.len()
        ),
        _ => format!(
            "{} clocks are alike, from {} to {}. {}",
            alike.len(),
            first.clock,
            alike[alike.len() - 1].clock,
            first.message
        ),
    };
    Finding {
        message,
        first: alike.iter().filter_map(|finding| finding.first).min(),
        last: alike.iter().filter_map(|finding| finding.last).max(),
        count: alike.iter().map(|finding| finding.count).sum(),
        ..first.clone()
    }
}
