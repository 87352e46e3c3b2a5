//! Sources that slide away from each other, or feed on each other.

use super::claims::{is_near_leap, marked_smear};
use crate::analysis::View;
use crate::analysis::findings::Evidence;
use crate::analysis::report::{Fact, Finding, Severity, Smear, Source, SourceState};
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
        let fact = Fact::LeapSmear(Smear::Slower(apart(other)?.0, other.report.remote.clone()));
        marked_smear(view).is_none().then(|| view.blame(fact, Severity::Warning))
    };
    near().filter_map(smear).collect()
}

/// A source that follows its client is harmless while the client has a better one.
pub fn loops_with_the_client(views: &[View], sources: &[Source]) -> Vec<Finding> {
    let has_other = sources.iter().any(|source| source.state <= SourceState::NoMajority);
    let find = |view: &View| {
        let client = view.link.replies.claims.as_ref()?.latest.client?;
        (!has_other && view.report.follows_client)
            .then(|| view.blame(Fact::FollowsClient { client }, Severity::Error))
    };
    views.iter().filter_map(find).collect()
}

/// Sources whose refids lead back to themselves.
pub fn loops_among_sources(&Evidence { views, .. }: &Evidence) -> Vec<Finding> {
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
        let mut through: Vec<ClockName> =
            chain.take(Status::MAX_STRATUM.into()).map(|&(name, _)| name.clone()).collect();
        through.truncate(through.iter().position(|name| *name == view.report.remote)?.max(1));
        Some(view.blame(Fact::TimingLoop { through }, Severity::Error))
    };
    views.iter().filter_map(find).collect()
}
