//! Sources that slide away from each other, or feed on each other.

use super::claims::marked_smear;
use crate::analysis::View;
use crate::analysis::findings::Diagnosis;
use crate::analysis::findings::Evidence;
use crate::analysis::report::{NtpFact, Severity, Smear};
use crate::model::{ClockName, Map, Refid, Status};
use crate::time::Span;
use crate::tuning::SETTLING;

/// One second over 24 hours is 11.6 ppm, and over 10 hours 27.8.
const SMEAR_PPM: std::ops::Range<f64> = 10.0..30.0;

/// Around a leap second, a source that slides away from another at a smear's rate.
pub fn unmarked_smears(views: &[View]) -> Vec<Diagnosis> {
    let near = || {
        // A few seconds of exchanges can show any rate.
        let has_rate = |view: &&View| view.state.end - view.state.start >= SETTLING;
        let sources = views.iter().filter(|view| view.state.is_source()).filter(has_rate);
        sources.filter(|view| view.state.end.is_near_leap()).take(64)
    };
    let announced = |view: &View| {
        view.link.replies.claims.as_ref().is_some_and(|claims| !claims.leap.1.is_empty())
    };
    let smear = |view: &View| {
        let apart = |other: &View| {
            Some((other.state.skew? - view.state.skew?, view.state.offset? - other.state.offset?))
        };
        // A smear runs slow for an inserted second, and announces nothing.
        let is_it = |other: &&View| {
            apart(other).is_some_and(|(slower, gap)| {
                SMEAR_PPM.contains(&slower.ppm())
                    && (Span::from_millis(5)..Span::from_secs(1)).contains(&gap.abs())
            })
        };
        let other = near().filter(|_| !announced(view)).find(is_it)?;
        let fact = NtpFact::LeapSmear(Smear::Slower(apart(other)?.0, other.state.remote.clone()));
        marked_smear(view).is_none().then(|| view.blame(fact, Severity::Warning))
    };
    near().filter_map(smear).collect()
}

/// A source that follows its client is harmless while the client has a better one.
pub fn loops_with_the_client(views: &[View]) -> Vec<Diagnosis> {
    let has_other = views.iter().any(|View { link, state, is_gone, .. }| {
        let has_time =
            link.replies.claims.as_ref().is_some_and(|claims| claims.latest.is_synchronised());
        state.is_source()
            && !state.relation.follows_client
            && has_time
            && link.replies.reach != 0
            && !is_gone
    });
    let find = |view: &View| {
        let client = view.link.replies.claims.as_ref()?.latest.client?;
        (!has_other && view.state.relation.follows_client)
            .then(|| view.blame(NtpFact::FollowsClient { client }, Severity::Error))
    };
    views.iter().filter_map(find).collect()
}

/// Sources whose refids lead back to themselves.
pub fn loops_among_sources(&Evidence { views, .. }: &Evidence) -> Vec<Diagnosis> {
    let claims = |view: &View| {
        Some(view.link.replies.claims.as_ref()?.latest).filter(|status| status.stratum > 1)
    };
    let upstream: Map<Refid, (&ClockName, Refid)> = views
        .iter()
        .filter_map(|view| {
            Some((
                Refid::of(view.state.remote.address()?),
                (&view.state.remote, claims(view)?.refid),
            ))
        })
        .collect();
    let find = |view: &View| {
        let status = claims(view)?;
        let chain =
            std::iter::successors(upstream.get(&status.refid), |(_, next)| upstream.get(next));
        let mut through: Vec<ClockName> =
            chain.take(Status::MAX_STRATUM.into()).map(|&(name, _)| name.clone()).collect();
        through.truncate(through.iter().position(|name| *name == view.state.remote)?.max(1));
        Some(view.blame(NtpFact::TimingLoop { through }, Severity::Error))
    };
    views.iter().filter_map(find).collect()
}
