//! Sources that disagree with each other, or feed on each other.

use super::claims::{is_near_leap, marked_smear};
use crate::analysis::View;
use crate::analysis::findings::Facts;
use crate::analysis::report::{Code, Finding, Severity, Source, SourceState};
use crate::model::{ClockName, Map, Refid, Status};
use crate::time::Span;

/// One second over 24 hours is 11.6 ppm, and over 10 hours 27.8.
const SMEAR_PPM: std::ops::Range<f64> = 10.0..30.0;

/// Around a leap second, a source that slides away from another at a smear's rate.
pub fn unmarked_smears(views: &[View], _: &[Source]) -> Vec<Finding> {
    let near = || {
        views.iter().filter(|view| view.report.is_source && is_near_leap(view.report.end)).take(64)
    };
    let announced = |view: &View| {
        view.link.replies.claims.as_ref().is_some_and(|claims| claims.leap.1.count > 0)
    };
    let smear = |view: &View| {
        let apart = |other: &View| {
            Some((
                other.report.skew? - view.report.skew?,
                view.report.offset? - other.report.offset?,
            ))
        };
        // A smear runs slow for an inserted second, and announces nothing.
        let is_it = |other: &&View| {
            apart(other).is_some_and(|(slower, gap)| {
                SMEAR_PPM.contains(&slower.ppm())
                    && (Span::from_millis(5)..Span::from_secs(1)).contains(&gap.abs())
            })
        };
        let other = near().filter(|_| !announced(view)).find(is_it)?;
        let (slower, gap) = apart(other)?;
        let rest = format!(
            "is smearing the leap second: it runs {slower} slower than {}, and is {} from it. Check that no client mixes it with sources that do not smear.",
            other.report.remote,
            gap.abs()
        );
        view.blame(Code::LeapSmear, Severity::Warning, &rest)
            .filter(|_| marked_smear(view).is_none())
    };
    near().filter_map(smear).collect()
}

/// A source that follows its client is harmless while the client has a better one.
pub fn loops_with_the_client(views: &[View], sources: &[Source]) -> Vec<Finding> {
    let has_other = sources.iter().any(|source| source.state <= SourceState::NoMajority);
    let find = |view: &View| {
        let status = view.link.replies.claims.as_ref()?.latest;
        (!has_other && view.report.follows_client).then_some(())?;
        let rest = format!(
            "(stratum {}) follows its own client {}, which has no other usable source, so no reference clock is behind either. Check their lists of servers.",
            status.stratum, status.client?
        );
        view.blame(Code::TimingLoop, Severity::Error, &rest)
    };
    views.iter().filter_map(find).collect()
}

/// Sources whose refids lead back to themselves.
pub fn loops_among_sources(&Facts { views, .. }: &Facts) -> Vec<Finding> {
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
        let chain =
            std::iter::successors(upstream.get(&status.refid), |(_, next)| upstream.get(next));
        let chain: Vec<&str> =
            chain.take(Status::MAX_STRATUM.into()).map(|(name, _)| name.as_str()).collect();
        let through = chain
            [..=chain.iter().position(|&name| name == view.report.remote.as_str())?]
            .join(", which follows ");
        let rest = format!(
            "(stratum {}) follows {through}, so no reference clock is behind it. Check its list of servers.",
            status.stratum
        );
        view.blame(Code::TimingLoop, Severity::Error, &rest)
    };
    views.iter().filter_map(find).collect()
}
