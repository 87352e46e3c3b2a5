//! When a clock's error swung back and forth.

use crate::analysis::clocks::stretch::Stretch;
use crate::analysis::report::Trust;
use crate::analysis::spell::{Spell, Spells};
use crate::estimate::stats::{median, steady_interval};
use crate::time::{Bounds, Span, TimeSet, Timestamp};
use crate::tuning::{SWING, THREE_POLLS};

/// Two excursions make four swings, and are no wander.
const FEWEST_SWINGS: usize = 5;
/// A clock that rests this many times as long as it moves has stopped swinging.
const LONGEST_REST: i64 = 16;
/// The size and the period of a long spell are those of its latest turns.
const KEPT_TURNS: usize = 128;

/// A point of the error, once its steps and all that happened in its gaps are taken out.
#[derive(Clone, Copy, Default)]
struct Point {
    time: Timestamp,
    level: Span,
    /// The squared rate, summed over the time so far.
    motion: f64,
}

impl Point {
    fn swing_to(&self, next: &Self) -> Span {
        (next.level - self.level).abs()
    }

    /// How long the swing would take at the pace that it mostly had. A rest adds nothing to that.
    fn move_to(&self, next: &Self) -> Span {
        Span::from_secs_f64(self.swing_to(next).secs().powi(2) / (next.motion - self.motion))
            .min(next.time - self.time)
    }
}

/// Of a spell of swings.
#[derive(Clone, Copy)]
pub struct Rhythm {
    /// The usual time from one turn to the next of its kind, and whether most keep to that.
    pub cycle: Span,
    pub is_steady: bool,
}

#[derive(Clone, Default)]
pub struct Swings {
    ended: Spells<Rhythm>,
    now: Point,
    /// The turning points of the latest spell. The last may still move on.
    turns: Vec<Point>,
    /// When that spell began, and how many of its turns are forgotten.
    forgotten: Option<(Timestamp, usize)>,
}

impl Swings {
    /// The estimate is read before it is kept inside the bounds, which move when the sources change.
    pub(super) fn extend(&mut self, stretch: &Stretch) {
        let (track, standing) = (stretch.track, &stretch.track.standing);
        if standing.trust == Trust::Disputed || standing.includes_delay {
            return;
        }
        let least = (standing.noise * SWING)
            .max(standing.upstream_bend * SWING / 2)
            .max(standing.ordinary());
        let steady = track
            .measured
            .within(stretch.times)
            .without(&track.unsettled)
            .without(&stretch.start_ups);
        for &times in &steady.0 {
            if stretch.start_ups.contains(times.low) {
                self.end_spell();
                self.turns.clear();
            }
            if self.turns.is_empty() {
                self.turns.push(Point { time: times.low, ..self.now });
            }
            let error = track.error.during(times).simplified(least / SWING, usize::MAX);
            for pair in error.0.windows(2).filter(|pair| pair[0].time < pair[1].time) {
                let (rise, run) = (pair[1].value - pair[0].value, pair[1].time - pair[0].time);
                let motion = self.now.motion + rise.secs().powi(2) / run.secs();
                self.now = Point { time: pair[1].time, level: self.now.level + rise, motion };
                self.follow(least, stretch.poll());
            }
        }
    }

    fn follow(&mut self, least: Span, poll: Span) {
        match &mut self.turns[..] {
            [.., before, last] if (self.now.level > last.level) == (last.level > before.level) => {
                *last = self.now
            }
            [.., last] if last.swing_to(&self.now) >= least => {
                self.end_at_a_break(poll);
                self.turns.push(self.now);
            }
            _ => {}
        }
    }

    /// A swing is now complete. If the clock rested in it, it ends one spell and starts the next. So does
    /// one that a single late sample could have made.
    fn end_at_a_break(&mut self, poll: Span) {
        let [.., from, to] = self.turns[..] else { return };
        let elapsed = to.time - from.time;
        if elapsed > from.move_to(&to) * LONGEST_REST || elapsed < poll.scaled(THREE_POLLS) {
            self.end_spell();
            self.turns = vec![from, to];
        } else if self.turns.len() > KEPT_TURNS {
            let first = self.turns.remove(0);
            self.forgotten
                .get_or_insert((self.turns[0].time - first.move_to(&self.turns[0]), 0))
                .1 += 1;
        }
    }

    fn end_spell(&mut self) {
        self.latest().into_iter().for_each(|spell| self.ended.push(spell));
        self.forgotten = None;
    }

    fn latest(&self) -> Option<Spell<Rhythm>> {
        let turns = &self.turns[if self.forgotten.is_none() { ringing(&self.turns) } else { 0 }..];
        if turns.len() <= FEWEST_SWINGS {
            return None;
        }
        let (inner, last) = (&turns[1..turns.len() - 1], &turns[turns.len() - 2..]);
        let mut cycles: Vec<Span> =
            inner.windows(3).map(|three| three[2].time - three[0].time).collect();
        let rhythm =
            Rhythm { cycle: median(&mut cycles)?, is_steady: steady_interval(cycles).is_some() };
        let (start, forgotten) =
            self.forgotten.unwrap_or((turns[1].time - turns[0].move_to(&turns[1]), 0));
        let times = Bounds { low: start, high: last[0].time + last[0].move_to(&last[1]) };
        let spell = Spell::new(times).sized(median(&mut swings(turns))? / 2);
        Some(Spell { count: (forgotten + turns.len() - 1) as u64, ..spell }.with(rhythm))
    }

    pub fn all(&self) -> impl Iterator<Item = Spell<Rhythm>> {
        self.ended.iter().copied().chain(self.latest())
    }

    /// Adds those of a second record, unless they lie within `known`.
    pub(super) fn include(&mut self, other: &Self, known: &TimeSet) {
        self.ended.extend(other.all().filter(|spell| !known.contains(spell.times.middle())));
    }

    pub(super) fn move_by(&mut self, by: Span) {
        self.ended.move_by(by);
        self.forgotten = self.forgotten.map(|(start, count)| (start + by, count));
        self.turns.iter_mut().for_each(|turn| turn.time = turn.time + by);
    }
}

fn swings(turns: &[Point]) -> Vec<Span> {
    turns.windows(2).map(|pair| pair[0].swing_to(&pair[1])).collect()
}

/// How many of the first turns only die away. A servo rings so after a start, a sleep or a jump.
/// One that is unstable keeps its size.
fn ringing(turns: &[Point]) -> usize {
    // The first swing starts from zero, and is only half of one.
    let later = swings(turns.get(1..).unwrap_or_default());
    match later.windows(2).take_while(|pair| pair[1] * 4 < pair[0] * 3).count() {
        0 => 0,
        smaller => smaller + 2,
    }
}
