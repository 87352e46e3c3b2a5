//! What keeps this host from the right time, besides what its servers say.

use super::Evidence;
use crate::analysis::View;
use crate::analysis::findings::Diagnosis;
use crate::analysis::report::{HostFact, Severity};
use crate::analysis::tally::Tally;
use crate::model::{Host, KernelClock, KeyFailure, Obstacle, Protocol, Visibility, WhyNoServers};
use crate::time::{Span, Timestamp};
use crate::tuning::LATELY;
use crate::tuning::STRAY_REQUESTS;

pub(super) fn daemons(all: &Evidence) -> Vec<Diagnosis> {
    let Some(survey) = all.survey else { return Vec::new() };
    let steering: Vec<_> = survey.steering().cloned().collect();
    let (fact, severity) = match steering.len() {
        0 => {
            let idle = survey.daemons.first().cloned();
            let answered = all.notices.beliefs.latest.as_ref().map(|belief| belief.tracking.daemon);
            let answered =
                answered.filter(|&name| survey.daemons.iter().all(|one| one.name != name));
            if answered.is_some() || survey.kernel.is_some_and(KernelClock::is_steered) {
                (HostFact::UnseenDaemon { answered, idle }, Severity::Info)
            } else {
                let severity = match survey.sight {
                    Visibility::All | Visibility::Container => Severity::Warning,
                    Visibility::Hidden | Visibility::OtherSystem => Severity::Info,
                };
                (HostFact::NoDaemon { idle, sight: survey.sight }, severity)
            }
        }
        1 => return Vec::new(),
        _ => (HostFact::SeveralDaemons(steering), Severity::Warning),
    };
    vec![Diagnosis::new(fact, &survey.host, severity)]
}

pub(super) fn no_servers(all: &Evidence) -> Vec<Diagnosis> {
    let finding = || {
        let survey = all.survey?;
        let lack = survey.lack.clone()?;
        let severity =
            if lack == WhyNoServers::OtherSource { Severity::Info } else { Severity::Error };
        Some(Diagnosis::new(
            HostFact::NoServers { lack, file: survey.files.first().cloned() },
            &survey.host,
            severity,
        ))
    };
    finding().into_iter().collect()
}

pub(super) fn obstacles(all: &Evidence) -> Vec<Diagnosis> {
    let host = all.host.and_then(|host| all.clocks.get(host));
    let error = host.filter(|host| !host.is_trusted()).and_then(|host| host.last_error());
    let finding = |(&server, &(when, obstacle)): (&Host, &(Tally, Obstacle))| {
        let right_time = error.map(|error| when.last - error);
        let is_our_clock = |is_valid: &dyn Fn(Timestamp) -> bool| right_time.is_some_and(is_valid);
        let is_our_clock = match obstacle {
            Obstacle::KeyExchange(KeyFailure::Expired(end)) => is_our_clock(&|now| now <= end),
            Obstacle::KeyExchange(KeyFailure::NotYetValid(start)) => {
                is_our_clock(&|now| now >= start)
            }
            _ => false,
        };
        let is_over = all.views.iter().any(|view| {
            view.link.key.remote == server
                && view.state.recent.last_reply > Some(when.last + LATELY)
        });
        let fact = HostFact::Hindered { obstacle, server: all.names.name(server), is_our_clock };
        // The daemon may well have what only we lack.
        let severity = match obstacle {
            Obstacle::KeyExchange(KeyFailure::UnreadableTrust | KeyFailure::NoAltName) => {
                Severity::Warning
            }
            _ => Severity::Error,
        };
        let finding = all.blame(fact, severity, server, when, !is_over);
        match host.filter(|_| is_our_clock) {
            Some(host) => Diagnosis { clock: host.name.clone(), ..finding },
            None => finding,
        }
    };
    all.notices.obstacles.iter().map(finding).collect()
}

/// Servers are asked, and none has ever answered. There is then no curve to have a gap in.
pub(super) fn all_silent(views: &[View]) -> Vec<Diagnosis> {
    let sources = || views.iter().filter(|view| view.state.is_source() && !view.is_gone);
    let finding = || {
        let is_silent = |view: &View| {
            let replies = &view.link.replies;
            view.state.protocol == Protocol::Ntp
                && replies.answered == 0
                && replies.lost > 0
                && view.state.samples == 0
        };
        (sources().all(is_silent)
            && views.iter().all(|view| !view.state.is_source() || view.state.exchanges == 0))
        .then_some(())?;
        let when = sources().map(|view| view.link.replies.silence.requests).reduce(Tally::plus)?;
        let servers = sources().count();
        // Silence from every one of several servers has one cause, near this host.
        let is_common =
            servers > 1 && sources().all(|view| view.link.replies.silence.cause().is_none());
        (is_common || when.count > STRAY_REQUESTS && when.last - when.first > Span::ZERO)
            .then_some(())?;
        let severity = if is_common { Severity::Error } else { Severity::Warning };
        Some(
            Diagnosis::new(
                HostFact::AllSilent { servers, is_common },
                &views[0].state.local,
                severity,
            )
            .during(when, true),
        )
    };
    finding().into_iter().collect()
}
