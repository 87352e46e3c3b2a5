//! Loss, queues and stalls, each against what is usual on its own link.

mod place;
mod shared;

pub(super) use shared::shared_congestion;

use super::Diagnosis;
use crate::analysis::View;
use crate::analysis::replies::losses::Loss;
use crate::analysis::report::{PathFact, Severity};
use crate::analysis::spell::{Spell, Spells};
use crate::analysis::timeline::{Queue, Way};
use crate::model::Protocol;
use crate::time::{Span, Timestamp};
use crate::tuning::{FEWEST_STALLS, MISSED_TURNS, RECENT_TIME, STANDING_DELAY};

/// What a client writes into its requests shows its clock more than its path.
fn paths<'a, 'b>(views: &'a [View<'b>]) -> impl Iterator<Item = &'a View<'b>> {
    views.iter().filter(|view| !view.is_of_client() && !view.state.is_with_itself())
}

impl View<'_> {
    fn blame_path(&self, fact: PathFact, when: impl Into<Spells>, holds: bool) -> Diagnosis {
        let severity = if self.state.is_watched() { Severity::Warning } else { Severity::Info };
        self.blame_for(fact, severity, when, holds)
    }

    /// Whether something that comes at this `interval`, and last came then, may still go on.
    fn goes_on(&self, last: Timestamp, interval: Span) -> bool {
        let (patience, asked) = (RECENT_TIME.max(interval * MISSED_TURNS), self.link.seen.1);
        // The latest requests have not timed out yet, so the recording runs ahead of the link.
        asked - last <= patience && self.now - asked <= patience * 2
    }
}

pub(super) fn packet_loss(views: &[View]) -> Vec<Diagnosis> {
    let diagnosis = |view: &View, spell: Spell<Loss>| {
        let Loss { lost, requests, way } = spell.detail;
        let place = place::of_loss(&view.link.hops, &spell);
        let holds = view.goes_on(spell.times.high, spell.times.length() / lost as i64);
        let fact = PathFact::Loss { spell: spell.times, lost, requests, way, place };
        // PTP has rules of its own for a master that does not answer at all.
        (lost < requests || view.state.protocol != Protocol::Ptp)
            .then(|| view.blame_path(fact, spell.with(()), holds))
    };
    let lossy = paths(views).filter_map(|view| Some((view, view.link.replies.losses.as_ref()?)));
    lossy
        .flat_map(|(view, losses)| losses.spells().filter_map(move |spell| diagnosis(view, spell)))
        .collect()
}

pub(super) fn queueing(views: &[View]) -> Vec<Diagnosis> {
    let diagnosis = |view: &View, spell: &Spell<Queue>| {
        let (Queue { typical, way, .. }, worst) = (spell.detail, spell.size?);
        let place = place::of_queue(&view.link.hops, spell);
        let fact = PathFact::Queue { spell: spell.times, typical, worst, way, place };
        let holds = view.goes_on(spell.times.high, view.state.poll);
        (typical > STANDING_DELAY).then(|| view.blame_path(fact, spell.with(()), holds))
    };
    let all =
        paths(views).flat_map(|view| view.state.queues.iter().map(move |spell| (view, spell)));
    all.filter_map(|(view, spell)| diagnosis(view, spell)).collect()
}

pub(super) fn stalls(views: &[View]) -> Vec<Diagnosis> {
    let diagnosis = |view: &View| {
        let all = &view.state.stalls;
        let (worst, last) = (all.iter().filter_map(|stall| stall.size).max()?, all.last()?);
        let is_alike = all.iter().all(|stall| stall.detail == last.detail);
        let way = if is_alike { last.detail } else { Way::Both };
        // They have stopped once about two more were due.
        let lately = last.times.low - all[all.len().saturating_sub(FEWEST_STALLS)].times.low;
        let holds = view.now - last.times.high <= lately.max(RECENT_TIME);
        let spells: Spells = all.iter().map(|stall| stall.with(())).collect();
        Some(view.blame_path(
            PathFact::Stalls { worst, way, otherwise: view.state.rtt_typical },
            spells,
            holds,
        ))
    };
    paths(views).filter_map(diagnosis).collect()
}
