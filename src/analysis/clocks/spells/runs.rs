//! Joining the moments at which something held into spells.

use crate::analysis::spell::{Spell, Spells};
use crate::time::{Bounds, Span, TimeSet, Timestamp};
use crate::tuning::MISSED_POLLS;

/// A time in which it held without a break.
pub struct Moment {
    pub times: Bounds<Timestamp>,
    /// The worst in it, whose sign says on which side.
    pub size: Span,
    /// For how long the clock had been measured when it began. A gap neither ends a run nor lengthens it.
    pub measured: Span,
    /// Whether it needs no more polls to be believed.
    pub is_sure: bool,
}

/// What is known of a spell beside its times and its size.
#[derive(Clone, Copy)]
pub struct Run {
    /// For how long it held, and the sum of its moments' sizes.
    pub held: Span,
    pub total: Span,
    pub is_sure: bool,
    /// For how long the clock had been measured at its start and at its end.
    measured: Bounds<Span>,
    /// The longest pause that does not end it.
    patience: Span,
    has_lasted: bool,
}

impl Run {
    /// For how long the clock had been measured when it began.
    pub fn measured_before(&self) -> Span {
        self.measured.low
    }
}

#[derive(Clone, Default)]
pub struct Runs {
    /// Those of a second record of the clock, each with whether it reaches the end of that.
    others: Vec<(Spell<Run>, bool)>,
    ended: Spells<Run>,
    latest: Option<Spell<Run>>,
    /// The longest of those that did not last.
    longest_brief: Option<Spell<Run>>,
}

impl Runs {
    /// Slow exchanges prove no less than lost ones, so a few polls in which it did not hold end no run.
    /// `lasts` says whether a run is long enough to count.
    pub fn add(&mut self, moment: Moment, poll: Span, lasts: impl Fn(&Spell<Run>) -> bool) {
        let is_over = |last: &mut Spell<Run>| {
            moment.measured - last.detail.measured.high > last.detail.patience
                || (last.size > Some(Span::ZERO)) != (moment.size > Span::ZERO)
        };
        match self.latest.take_if(is_over) {
            Some(run) if run.detail.has_lasted => self.ended.push(run),
            Some(run)
                if self.longest_brief.is_none_or(|other| other.detail.held < run.detail.held) =>
            {
                self.longest_brief = Some(run);
            }
            _ => {}
        }
        let spell = self.latest.get_or_insert(Spell::new(moment.times).with(Run {
            held: Span::ZERO,
            total: Span::ZERO,
            is_sure: false,
            measured: Bounds::ZERO.moved(moment.measured),
            patience: Span::ZERO,
            has_lasted: false,
        }));
        spell.times.high = moment.times.high;
        spell.worsen(moment.size);
        let run = &mut spell.detail;
        run.held += moment.times.length();
        run.total += moment.size;
        run.is_sure |= moment.is_sure;
        (run.measured.high, run.patience) =
            (moment.measured + moment.times.length(), poll.scaled(MISSED_POLLS));
        // Noise that crosses the limit now and then is no run.
        let is_steady = run.held * 2 >= run.measured.width();
        spell.detail.has_lasted |= is_steady && lasts(spell);
    }

    /// Those that count, each with whether it reaches the end. One that is too brief counts if it fills most
    /// of a short recording. `measured` is for how long the clock has been measured in all.
    pub fn all(&self, measured: Span) -> Vec<(Spell<Run>, bool)> {
        let counts =
            |spell: &&Spell<Run>| spell.detail.has_lasted || spell.detail.held * 2 > measured;
        let past = self.ended.iter().chain(self.longest_brief.iter().filter(counts));
        let latest = self.latest.iter().filter(counts);
        let reaches_end = |run: &Run| measured - run.measured.high <= run.patience;
        past.map(|&spell| (spell, false))
            .chain(latest.map(|&spell| (spell, reaches_end(&spell.detail))))
            .chain(self.others.iter().copied())
            .collect()
    }

    /// Adds those of a second record, which was `measured` for so long, unless they lie within `known`.
    pub fn include(&mut self, other: &Self, measured: Span, known: &TimeSet) {
        self.others = other.all(measured);
        self.others.retain(|(spell, _)| !known.contains(spell.times.middle()));
    }

    pub fn move_by(&mut self, by: Span) {
        self.ended.move_by(by);
        for spell in self.latest.iter_mut().chain(&mut self.longest_brief) {
            spell.times = spell.times.moved(by);
        }
    }
}
