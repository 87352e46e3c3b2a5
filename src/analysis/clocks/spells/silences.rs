//! When no source of a clock was heard.

use crate::analysis::clocks::network::Edge;
use crate::analysis::clocks::stretch::Stretch;
use crate::analysis::detection::Detection;
use crate::analysis::spell::{Spell, Spells};
use crate::model::Role;
use crate::time::{Bounds, Span, TimeSet, Timestamp};
use crate::tuning::MISSED_POLLS;

#[derive(Clone, Copy, Default)]
pub struct Silence {
    /// Whether requests went unanswered in it.
    pub was_asked: bool,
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
        let is_polled = |edge: &Edge| edge.link.is_source() && edge.link.key.role != Role::Offsets;
        let has_polls = stretch.own.iter().any(is_polled);
        let sources = || {
            stretch.own.iter().filter(|edge| edge.link.is_source() && is_polled(edge) == has_polls)
        };
        let Some(poll) = sources().filter(|edge| edge.is_open()).map(|edge| edge.link.poll).min()
        else {
            return;
        };
        let heard: TimeSet = sources().flat_map(|edge| edge.band.measured().0).collect();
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
                let error_after = next.map(|part| part.error[0]);
                self.ended.push(Spell::new(silence).with(Silence { was_asked, error_after }));
            }
        }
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
