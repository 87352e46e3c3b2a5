//! When no source of a clock was heard.

use crate::analysis::clocks::network::Edge;
use crate::analysis::clocks::stretch::Stretch;
use crate::analysis::detection::Detection;
use crate::analysis::spell::{Spell, Spells};

use crate::time::{Bounds, Span, TimeSet, Timestamp};
use crate::tuning::MISSED_POLLS;

#[derive(Clone, Copy, Default)]
pub struct Silence {
    /// Whether requests went unanswered in it.
    pub was_asked: bool,
    /// Whether it is only a pause in a daemon's estimates, which do not show every poll.
    pub is_pause: bool,
    pub error_after: Option<Span>,
}

#[derive(Clone, Default)]
pub struct Silences {
    pub ended: Spells<Silence>,
    /// From the first answer to the last.
    pub heard: Option<Bounds<Timestamp>>,
}

impl Silences {
    /// A gap in which only outvoted or unsynchronised sources answered is no silence.
    pub(super) fn extend(&mut self, stretch: &Stretch) {
        // A daemon logs its estimates only when it has news, so they count only where there is nothing else.
        let is_polled = |edge: &Edge| edge.link.is_source() && !edge.link.key.role.is_estimate();
        let has_polls = stretch.own.iter().any(is_polled);
        let sources = || {
            stretch.own.iter().filter(|edge| edge.link.is_source() && is_polled(edge) == has_polls)
        };
        let polls = sources().filter(|edge| edge.is_open()).map(|edge| edge.link.poll);
        let (poll, heard): (_, TimeSet) = match polls.min() {
            Some(poll) => (poll, sources().flat_map(|edge| edge.band.measured().0).collect()),
            None if stretch.track.standing.is_rows => {
                (stretch.poll(), stretch.track.measured.clone())
            }
            None => return,
        };
        let pieces = sources().flat_map(|edge| &edge.band.0);
        let after_losses: TimeSet =
            pieces.filter(|piece| piece.follows_loss).map(|piece| piece.times).collect();
        for &times in &heard.within(stretch.times).0 {
            let before = self.heard.replace(self.heard.map_or(times, |all| all.hull(times)));
            let silence = before.map(|before| Bounds { low: before.high, high: times.low });
            let is_gap = |gap: &Bounds<Timestamp>| {
                gap.low < gap.high && stretch.error_at(gap.middle()).is_none()
            };
            let Some(silence) = silence.filter(is_gap) else { continue };
            let was_asked =
                after_losses.during(silence).iter().any(|resumed| resumed.low > silence.low);
            if was_asked || !is_stepped_over(silence, stretch, poll) {
                let next = stretch
                    .parts
                    .get(stretch.parts.partition_point(|part| part.times().high <= silence.high));
                // What a host boots with is no result of the silence.
                let error_after = next
                    .map(|part| part.error[0])
                    .filter(|_| has_polls || !stretch.start_ups.contains(silence.high));
                self.ended.push(Spell::new(silence).with(Silence {
                    was_asked,
                    is_pause: !has_polls,
                    error_after,
                }));
            }
        }
    }

    /// Adds those of a daemon's rows. Nobody was silent where one of the records `heard` a source.
    pub(super) fn include(&mut self, logged: &Self, heard: &[&TimeSet]) {
        let own = self.heard;
        let is_beyond =
            |spell: &&Spell<Silence>| own.is_none_or(|own| !own.contains(spell.times.middle()));
        self.ended.extend(logged.ended.iter().filter(is_beyond).copied());
        self.ended.retain(|spell| {
            spell.detail.was_asked
                || !heard.iter().any(|times| times.contains(spell.times.middle()))
        });
        self.heard = own.into_iter().chain(logged.heard).reduce(Bounds::hull);
    }

    pub(super) fn move_by(&mut self, by: Span) {
        self.ended.move_by(by);
        self.heard = self.heard.map(|times| times.moved(by));
    }
}

/// A step forward leaves a hole in the local times, though no poll was missed by the source's.
fn is_stepped_over(silence: Bounds<Timestamp>, stretch: &Stretch, poll: Span) -> bool {
    let steps = stretch.track.events.iter().filter(|event| silence.contains(event.curve_time()));
    let mut unexplained = steps.filter_map(Detection::jump).map(|size| silence.length() - size);
    unexplained.any(|rest| rest.abs() <= poll.scaled(MISSED_POLLS))
}
