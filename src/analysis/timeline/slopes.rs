//! One slope across steps and route changes, where the data allow.

use super::fit::{Fit, Fitter, verdict};
use super::joints::Kind;
use super::ladder::{Rung, Sides, admits, span};
use crate::estimate::Corridor;
use crate::estimate::reliability::Verdict;
use crate::time::{Skew, Span};

/// No working oscillator is further off than this, so a slope known less well is not known.
const MEANINGFUL: Skew = Skew::from_ppm(500.0);
/// With fewer one-way samples their scatter is unknown, and so is the slope's worth.
const MIN_ONE_WAY: usize = 4;

pub(super) fn share(fitter: &Fitter, fits: &mut [Fit]) {
    let mut start = 0;
    while start < fits.len() {
        let end = start + group_len(fitter, &fits[start..]);
        settle(fitter, &mut fits[start..end]);
        start = end;
    }
}

fn rungs<'a>(fitter: &'a Fitter, fit: &Fit) -> &'a [Rung] {
    &fitter.ladder.rungs[fit.piece.rungs.clone()]
}

/// How many fits, from the first, agree with the slope of the longest among them.
fn group_len(fitter: &Fitter, fits: &[Fit]) -> usize {
    let mut longest = &fits[0];
    let joins = fits[1..].iter().take_while(|&next| {
        let joint = next.piece.joint;
        let mut shorter = next;
        if span(rungs(fitter, next)) > span(rungs(fitter, longest)) {
            shorter = std::mem::replace(&mut longest, next);
        }
        joint.kind != Kind::Smooth
            && joint.rate_change.is_none()
            && longest.skew.is_some_and(|skew| admits(rungs(fitter, shorter), skew))
    });
    1 + joins.count()
}

fn settle(fitter: &Fitter, group: &mut [Fit]) {
    let skew = Corridor::shared_skew(&group.iter().map(|fit| &fit.corridor).collect::<Vec<_>>());
    let observed = group.iter().fold(Span::ZERO, |sum, fit| sum + span(rungs(fitter, fit)));
    let first = rungs(fitter, &group[0]);
    let noise = group[0].piece.tolerance + fitter.ladder.readings[first[0].reading].blur();
    let doubt = Skew::of(noise * 2, observed.max(Span::from_nanos(1)));
    let enough = fitter.ladder.sides == Sides::Both || fitter.ladder.rungs.len() >= MIN_ONE_WAY;
    let skew = skew.filter(|skew| enough && (doubt <= MEANINGFUL || doubt < skew.abs()));
    for fit in group.iter_mut().filter(|fit| fit.skew != skew) {
        let edges = fit.corridor.edges(skew.unwrap_or_default());
        let test = fitter.test(&fit.piece.rungs, &edges);
        let spoiled = verdict(&test) == Verdict::Fail && fit.verdict() != Verdict::Fail;
        if skew.is_none_or(|skew| !spoiled && admits(rungs(fitter, fit), skew)) {
            (fit.skew, fit.edges, fit.test) = (skew, edges, test);
        }
    }
}
