//! When a clock's error swung back and forth.

use crate::analysis::clocks::stretch::Stretch;
use crate::analysis::report::Trust;
use crate::analysis::spell::{Spell, Spells};
use crate::estimate::stats::{median, steady_interval};
use crate::time::{Bounds, Span, Timestamp};
use crate::tuning::SWING;

/// Two excursions make four swings, and are no wander.
const FEWEST_SWINGS: usize = 5;
/// A clock that rests this many times as long as its moves take has stopped swinging.
const LONGEST_REST: i64 = 16;
/// The size and the period of a long spell are those of its latest turns.
const KEPT_TURNS: usize = 128;

/// A turning point of the error.
#[derive(Clone, Copy)]
struct Turn {
    time: Timestamp,
    level: Span,
    /// While the error was near that level.
    rest: Bounds<Timestamp>,
    /// The level at the start of the rest.
    reached: Span,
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
    /// The error, with its steps and all that happened in its gaps taken out.
    level: Span,
    /// Those of the latest spell. The last may still move on.
    turns: Vec<Turn>,
    /// When that spell began, and how many of its turns are forgotten.
    forgotten: Option<(Timestamp, usize)>,
    /// Whether it began as a daemon started.
    follows_start: bool,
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
                self.end_spell(self.turns.len());
                (self.turns, self.follows_start) = (Vec::new(), true);
            }
            self.follow(times.low, least);
            for pair in
                track.error.during(times).0.windows(2).filter(|pair| pair[0].time < pair[1].time)
            {
                self.level += pair[1].value - pair[0].value;
                self.follow(pair[1].time, least);
            }
        }
    }

    fn follow(&mut self, time: Timestamp, least: Span) {
        let level = self.level;
        let turn = Turn { time, level, rest: Bounds { low: time, high: time }, reached: level };
        let before = self.turns.iter().nth_back(1).map(|before| before.level);
        let Some(last) = self.turns.last_mut() else { return self.turns.push(turn) };
        let goes_on = before.is_some_and(|before| (level > last.level) == (last.level > before));
        let away = (level - last.level).abs();
        if goes_on && (level - last.reached).abs() > least / 4 {
            *last = turn;
        } else if goes_on {
            (last.time, last.level, last.rest.high) = (time, level, time);
        } else if away <= least / 4 {
            last.rest.high = time;
        } else if away >= least {
            self.turns.push(turn);
            self.split_at_rest();
        }
    }

    /// Looks at the latest turn whose moves on both sides are complete.
    fn split_at_rest(&mut self) {
        if let [.., before, turn, after, _] = self.turns[..] {
            let moves = (turn.rest.low - before.rest.high).max(after.rest.low - turn.rest.high);
            if turn.rest.length() > moves * LONGEST_REST {
                let place = self.turns.len() - 3;
                self.end_spell(place + 1);
                self.turns.drain(..place);
            }
        }
        if self.turns.len() > KEPT_TURNS {
            let first = self.turns.remove(0);
            self.forgotten.get_or_insert((first.rest.high, 0)).1 += 1;
        }
    }

    fn end_spell(&mut self, turns: usize) {
        self.spell(&self.turns[..turns]).into_iter().for_each(|spell| self.ended.push(spell));
        (self.forgotten, self.follows_start) = (None, false);
    }

    fn spell(&self, turns: &[Turn]) -> Option<Spell<Rhythm>> {
        let turns = &turns
            [if self.follows_start && self.forgotten.is_none() { ringing(turns) } else { 0 }..];
        let [first, inner @ .., last] = turns else { return None };
        if turns.len() <= FEWEST_SWINGS {
            return None;
        }
        let swing = median(&mut swings(turns))?;
        let mut cycles: Vec<Span> =
            inner.windows(3).map(|three| three[2].time - three[0].time).collect();
        let cycle = median(&mut cycles)?;
        let is_steady = steady_interval(cycles).is_some();
        let (start, forgotten) = self.forgotten.unwrap_or((first.rest.high, 0));
        let spell = Spell::new(Bounds { low: start, high: last.rest.low }).sized(swing / 2);
        Some(
            Spell { count: (forgotten + turns.len() - 1) as u64, ..spell }
                .with(Rhythm { cycle, is_steady }),
        )
    }

    pub fn all(&self) -> impl Iterator<Item = Spell<Rhythm>> {
        self.ended.iter().copied().chain(self.spell(&self.turns))
    }

    pub(super) fn move_by(&mut self, by: Span) {
        self.ended.move_by(by);
        self.forgotten = self.forgotten.map(|(start, count)| (start + by, count));
        for turn in &mut self.turns {
            (turn.time, turn.rest) = (turn.time + by, turn.rest.moved(by));
        }
    }
}

fn swings(turns: &[Turn]) -> Vec<Span> {
    turns.windows(2).map(|pair| (pair[1].level - pair[0].level).abs()).collect()
}

/// How many of the first turns only die away. A servo rings so after its first step, as it learns the
/// frequency. One that is unstable keeps its size.
fn ringing(turns: &[Turn]) -> usize {
    // The first swing starts from zero, and is only half of one.
    let later = swings(turns.get(1..).unwrap_or_default());
    match later.windows(2).take_while(|pair| pair[1] * 4 < pair[0] * 3).count() {
        0 => 0,
        smaller => smaller + 2,
    }
}
