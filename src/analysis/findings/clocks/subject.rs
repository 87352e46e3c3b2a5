//! One clock, as the rules about its spells see it.

use crate::analysis::View;
use crate::analysis::clocks::{ClockState, Clocks};
use crate::analysis::findings::{Diagnosis, Evidence};

use crate::analysis::link::LinkState;
use crate::analysis::report::{Fact, Severity};
use crate::analysis::spell::Spell;
use crate::model::Map;
use crate::time::{Bounds, Span, Timestamp};

pub struct Subject<'a> {
    pub clock: &'a ClockState,
    /// From the first time that it was measured to the last.
    pub times: Bounds<Timestamp>,
    /// The links on which it is the local clock.
    pub views: &'a [View<'a>],
    /// The busiest link on which it is asked for the time.
    pub asked: Option<&'a View<'a>>,

    pub clocks: &'a Clocks,
}

impl<'a> Subject<'a> {
    /// Each clock that has an offset or a skew on some link.
    pub fn all(evidence: &Evidence<'a>) -> impl Iterator<Item = Self> {
        let &Evidence { views: all_views, clocks, mesh, .. } = evidence;
        let by_key: Map<_, _> = all_views.iter().map(|view| (view.link.key, view)).collect();
        clocks.iter().filter(|clock| mesh.places.contains_key(&clock.name)).filter_map(
            move |clock| {
                let views = View::of_local(all_views, &clock.name);

                let asked = clock.standing.asked_on.and_then(|key| by_key.get(&key).copied());
                Some(Self { clock, times: clock.times?, views, asked, clocks })
            },
        )
    }

    pub(super) fn blame<T>(
        &self,
        fact: impl Into<Fact>,
        severity: Severity,
        spell: &Spell<T>,
        holds: bool,
    ) -> Diagnosis {
        Diagnosis::new(fact, &self.clock.name, severity).during(spell.with(()), holds)
    }

    pub(super) fn links(&self) -> impl Iterator<Item = &LinkState> + Clone {
        self.views.iter().map(|view| view.state)
    }

    /// The links to clocks that it could take its time from.
    pub(super) fn sources(&self) -> impl Iterator<Item = &LinkState> + Clone {
        self.links().filter(|link| link.is_source() && link.samples > 0)
    }

    /// The links to the clocks that its error is measured against.
    pub(super) fn trusted(&self) -> impl Iterator<Item = &LinkState> {
        self.links().filter(|link| self.clock.standing.relies_on(link))
    }

    /// The shortest poll among those.
    pub(super) fn poll(&self) -> Option<Span> {
        Some(self.clock.standing.tolerance?.poll)
    }
}
