//! What the local daemon believes, held against what `check` measured.

use super::{Diagnosis, Evidence};
use crate::analysis::hosts::beliefs::Belief;
use crate::analysis::report::{DaemonFact, Difference, Severity};
use crate::model::{Association, Host, Selection};
use crate::time::Span;
use crate::tuning::{FIRST_REQUESTS, MISSED_POLLS, NTP_WANDER, STARTING_POLLS, USUAL_POLL};

pub(super) fn all(all: &Evidence) -> Vec<Diagnosis> {
    let Some((survey, belief)) = all.survey.zip(all.notices.beliefs.latest.as_ref()) else {
        return Vec::new();
    };
    let found = [unreached(all, belief), too_few(belief), ruled_out(all), unsynchronised(belief)];
    let diagnosis = |(fact, severity): (DaemonFact, Severity)| {
        Diagnosis::new((belief.tracking.daemon, fact), &survey.host, severity)
    };
    found.into_iter().flatten().map(diagnosis).collect()
}

impl Belief {
    /// The sources that it may follow.
    fn selectable(&self) -> impl Iterator<Item = &(Host, Association)> + Clone {
        self.sources.iter().filter(|(_, source)| source.state != Selection::Noselect)
    }

    fn is_younger_than(&self, age: Span) -> bool {
        self.tracking.age.is_some_and(|own| own < age)
    }

    /// Whether it may simply not have had enough replies yet.
    fn is_starting(&self) -> bool {
        let polls = self.selectable().filter_map(|(_, source)| source.poll);
        let poll = polls.max().unwrap_or(USUAL_POLL).min(USUAL_POLL);
        self.is_younger_than(FIRST_REQUESTS + poll * STARTING_POLLS)
    }

    /// Whether so few is no passing state. That none of its sources is there is not down to one lost packet.
    fn is_settled(&self, is_about_all: bool) -> bool {
        if is_about_all { !self.is_younger_than(FIRST_REQUESTS) } else { !self.is_starting() }
    }
}

fn unsynchronised(belief: &Belief) -> Option<(DaemonFact, Severity)> {
    if belief.tracking.is_synchronised {
        return None;
    }
    let young = belief.tracking.age.filter(|_| belief.is_starting());
    let severity = if young.is_some() { Severity::Info } else { Severity::Warning };
    Some((DaemonFact::Unsynchronised { young }, severity))
}

fn unreached(all: &Evidence, belief: &Belief) -> Option<(DaemonFact, Severity)> {
    let gives_time = |address: Host| {
        let mut links = all.views.iter().filter(|view| view.link.key.remote == address);
        links.any(|view| {
            view.state.was_synchronised()
                && view.link.replies.silence.requests.count < MISSED_POLLS as u64
        })
    };
    // A source that the daemon has not resolved is known by its name.
    let answers_us = |source: Host| {
        let mut asked = all.notices.asked.iter();
        asked.any(|(&address, &(name, _))| [address, name].contains(&source) && gives_time(address))
    };
    let servers = belief.selectable().filter(|(_, source)| !source.is_reference);
    let is_missed = |&&(host, source): &&(Host, Association)| {
        source.state.is_unreached() && all.notices.beliefs.was_unreached(host) && answers_us(host)
    };
    let missed: Vec<_> = servers.clone().filter(is_missed).collect();
    let has_none = belief.selectable().all(|(_, source)| source.state.is_unreached());
    if missed.is_empty() || !belief.is_settled(has_none) {
        return None;
    }

    let tracking = belief.tracking;
    let are_all = |state| missed.iter().all(|(_, source)| source.state == state);
    let differences = match () {
        () if are_all(Selection::Offline) => vec![Difference::Offline],
        () if are_all(Selection::Unresolved) => vec![Difference::Unresolved],
        () => [
            (tracking.offline > 0).then_some(Difference::SomeOffline(tracking.offline)),
            missed.iter().find_map(|(_, source)| source.key).map(Difference::Key),
            tracking.source_port.map(Difference::SourcePort),
        ]
        .into_iter()
        .flatten()
        .collect(),
    };
    let missed = missed.iter().map(|&&(host, _)| all.names.name(host)).collect();
    let fact = DaemonFact::Unreached { missed, servers: servers.count(), differences };
    Some((fact, if has_none { Severity::Error } else { Severity::Warning }))
}

fn too_few(belief: &Belief) -> Option<(DaemonFact, Severity)> {
    let needed = belief.tracking.fewest_sources?.into();
    let states = || belief.selectable().map(|(_, source)| source.state);
    let reached = states().filter(|state| !state.is_unreached()).count();
    let is_short = !belief.tracking.is_synchronised && (1..needed).contains(&reached);
    (is_short && belief.is_settled(reached == states().count()))
        .then_some((DaemonFact::TooFewSources { needed, reached }, Severity::Error))
}

fn ruled_out(all: &Evidence) -> Option<(DaemonFact, Severity)> {
    let (beliefs, clock) = (&all.notices.beliefs, all.clocks.get(&all.survey?.host)?);
    if !clock.standing.is_proven || !clock.standing.has_right_time() || clock.is_trusted() {
        return None;
    }
    let last = clock.trace.last()?;
    let time = last.times().high.min(beliefs.last_asked()?);
    let part = clock.trace.at(time).unwrap_or(&last);
    let (claim, believed) = (beliefs.claim_at(time)?, beliefs.latest.as_ref()?.tracking.error?);
    // A daemon's own figure for its accuracy rests on how steady it takes its crystal to be.
    (!claim.widened(NTP_WANDER).overlaps(part.piece.at(time))).then(|| {
        (DaemonFact::RuledOut { believed, measured: part.error_at(time) }, Severity::Warning)
    })
}
