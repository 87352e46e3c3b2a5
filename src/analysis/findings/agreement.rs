//! Sources that disagree with each other, or feed on each other.

use super::count;
use crate::analysis::View;
use crate::analysis::report::{Code, Finding, Severity, Source, SourceState};
use crate::analysis::selection::follows_its_client;
use crate::estimate::stats::median;
use crate::model::{ClockName, Map, Refid, Status};
use crate::time::Span;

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
