//! Sources that disagree with each other or with the local clock, or feed on each other.

use super::count;
use crate::analysis::View;
use crate::analysis::report::{Code, Finding, Severity, Source, SourceState};
use crate::analysis::selection::follows_its_client;
use crate::estimate::stats::median;
use crate::model::{ClockName, Map, Refid, Status};
use crate::time::Span;

/// RFC 5905's STEPT: a daemon steps a clock that is further off than this.
const STEP_LIMIT: Span = Span::from_millis(128);
/// One server alone may be the clock that is wrong.
const MIN_WITNESSES: usize = 2;

pub(super) fn falsetickers(sources: &[Source]) -> Vec<Finding> {
    let in_state =
        |wanted: fn(SourceState) -> bool| sources.iter().filter(move |source| wanted(source.state));
    let mut agreeing: Vec<Span> =
        in_state(|state| state <= SourceState::Outlier).filter_map(|s| s.offset).collect();
    let others = count(agreeing.len() as u64, "server", "servers");
    let consensus = median(&mut agreeing).unwrap_or_default();
    let falseticker = |source: &Source| {
        let message = format!(
            "{} is {} from {others} that agree, and claims to be right within {}; a client would reject it. Check its own sources.",
            source.remote,
            (source.offset? - consensus).abs(),
            source.root_distance?
        );
        Some(Finding::new(Code::Falseticker, &source.remote, Severity::Error, message))
    };
    let mut findings: Vec<Finding> =
        in_state(|state| state == SourceState::Falseticker).filter_map(falseticker).collect();

    let undecided = || in_state(|state| state == SourceState::NoMajority);
    if let Some((low, high)) =
        undecided().min_by_key(|s| s.offset).zip(undecided().max_by_key(|s| s.offset))
    {
        let message = format!(
            "No majority of the {} sources of {} agrees: {} and {} are {} apart. A client would use none of them; add a source you trust.",
            undecided().count(),
            low.local,
            low.remote,
            high.remote,
            high.offset.unwrap_or_default() - low.offset.unwrap_or_default()
        );
        findings.push(Finding::new(Code::NoMajority, &low.local, Severity::Warning, message));
    }
    findings
}

/// The local clock is far from all the sources that agree with each other.
pub(super) fn local_offset(sources: &[Source]) -> Option<Finding> {
    let mut agreeing: Vec<&Source> =
        sources.iter().filter(|source| source.state <= SourceState::Outlier).collect();
    agreeing.dedup_by(|a, b| a.remote == b.remote);
    let mut offsets: Vec<Span> = agreeing.iter().filter_map(|source| source.offset).collect();
    let consensus = median(&mut offsets)?;
    let is_far = |source: &&Source| {
        source.offset.zip(source.root_distance).is_some_and(|(offset, distance)| {
            let away = if consensus > Span::ZERO { offset } else { -offset };
            away - distance.max(source.within) > STEP_LIMIT
        })
    };
    (agreeing.len() >= MIN_WITNESSES && agreeing.iter().all(is_far)).then_some(())?;
    let local = &agreeing.first()?.local;
    let message = format!(
        "{local} is {} {} {} servers that agree, over NTP's step limit of {STEP_LIMIT}. Check that its time daemon runs and may step the clock.",
        consensus.abs(),
        if consensus > Span::ZERO { "behind" } else { "ahead of" },
        agreeing.len()
    );
    Some(Finding::new(Code::LocalOffset, local, Severity::Warning, message))
}

/// Sources whose refids lead back to themselves, or to the client that is asking.
pub(super) fn timing_loops(views: &[View]) -> Vec<Finding> {
    let claims = |view: &View| {
        Some(view.link.replies.claims.as_ref()?.latest).filter(|status| status.stratum > 1)
    };
    let upstream: Map<Refid, (&ClockName, Refid)> = views
        .iter()
        .filter_map(|view| {
            Some((
                Refid::of(view.report.remote.address()?),
                (&view.report.remote, claims(view)?.refid),
            ))
        })
        .collect();
    let find = |view: &View| {
        let status = claims(view)?;
        let through = if follows_its_client(view, &status) {
            format!("its own client {}", status.client?)
        } else {
            let chain =
                std::iter::successors(upstream.get(&status.refid), |(_, next)| upstream.get(next));
            let chain: Vec<&str> =
                chain.take(Status::MAX_STRATUM.into()).map(|(name, _)| name.as_str()).collect();
            chain[..=chain.iter().position(|&name| name == view.report.remote.as_str())?]
                .join(", which follows ")
        };
        let rest = format!(
            "(stratum {}) follows {through}, so no reference clock is behind it. Check its list of servers.",
            status.stratum
        );
        view.blame(Code::TimingLoop, Severity::Error, &rest)
    };
    views.iter().filter_map(find).collect()
}
