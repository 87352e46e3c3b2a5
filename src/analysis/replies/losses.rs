//! The spells in which far more requests were lost than usual, and on which way.
//!
//! It is Page's test. Each loss adds one to a lead, each answer takes off the share that is ordinary, and a
//! spell lasts from where the lead left zero to where it was greatest.

use std::collections::VecDeque;

use crate::analysis::spell::{Spell, Spells};
use crate::analysis::timeline::Way;
use crate::model::{LostByWay, Sighting};
use crate::time::Timestamp;
use crate::tuning::{FEWEST_LOST, MOST_RECENT, ORDINARY_LOSS, SHORTEST_CONGESTION, UNUSUAL_LOSS};

/// A link's usual share starts as if this many requests had all been answered.
const FRESH_START: u64 = 200;

#[derive(Clone, Copy, Default)]
pub struct Loss {
    pub lost: u64,
    pub requests: u64,
    pub way: Way,
}

#[derive(Clone)]
struct Run {
    /// As far as its lead was greatest.
    spell: Spell<Loss>,
    lost: u64,
    lead: f64,
    most: f64,
    ordinary: f64,
    /// How many requests had been answered at its first loss, and at its last.
    answers: [u64; 2],
    placed_before: [i64; 2],
}

#[derive(Clone, Default)]
pub struct Losses {
    run: Option<Run>,
    ended: Spells<Loss>,
    lost: u64,
    /// Of those in spells, which are no part of what is usual.
    unusual: Loss,
    /// How many are known to have been lost on each way, if the far end tells.
    pub placed: Option<[i64; 2]>,
    /// A reply tells that before the request times out, so the figures from before each change are kept.
    changes: VecDeque<(Timestamp, [i64; 2])>,
}

impl Losses {
    pub fn place(&mut self, time: Timestamp, LostByWay(news): LostByWay) {
        let placed = self.placed.get_or_insert_default();
        if news != [0; 2] {
            self.changes.drain(..self.changes.len().saturating_sub(MOST_RECENT));
            self.changes.push_back((time, *placed));
            *placed = [0, 1].map(|way| placed[way] + i64::from(news[way]));
        }
    }

    /// `answers` is how many of the requests before this one were answered.
    pub fn add(&mut self, seen: Sighting, answers: u64) {
        while self.changes.pop_front_if(|(time, _)| *time < seen.time).is_some() {}
        let placed =
            self.changes.front().map_or(self.placed.unwrap_or_default(), |&(_, before)| before);
        if let Some(run) = &mut self.run {
            run.lead -= run.ordinary * answers.saturating_sub(run.answers[1]) as f64;
        }
        let is_over = |run: &mut Run| run.lead <= (run.most - FEWEST_LOST).max(0.0);
        if let Some(spell) = self.run.take_if(is_over).and_then(|run| run.spell(placed)) {
            self.unusual.lost += spell.detail.lost;
            self.unusual.requests += spell.detail.requests;
            self.ended.push(spell);
        }
        let requests = (answers + self.lost).saturating_sub(self.unusual.requests) + FRESH_START;
        let usual = (self.lost - self.unusual.lost) as f64 / requests as f64;
        let run = self.run.get_or_insert(Run {
            spell: Spell::seen(seen).with(Loss::default()),
            lost: 0,
            lead: 0.0,
            most: 0.0,
            ordinary: ORDINARY_LOSS.max(usual * UNUSUAL_LOSS),
            answers: [answers; 2],
            placed_before: placed,
        });
        self.lost += 1;
        (run.lost, run.lead, run.answers[1]) =
            (run.lost + 1, run.lead + 1.0, answers.max(run.answers[1]));
        if run.lead > run.most {
            let requests = run.lost + run.answers[1] - run.answers[0];
            (run.most, run.spell.times.high, run.spell.frames[1]) =
                (run.lead, seen.time, seen.frame);
            run.spell.detail = Loss { lost: run.lost, requests, way: Way::Unknown };
        }
    }

    pub fn spells(&self) -> impl Iterator<Item = Spell<Loss>> {
        let open = self.run.as_ref().and_then(|run| run.spell(self.placed.unwrap_or_default()));
        self.ended.iter().copied().chain(open)
    }
}

impl Run {
    /// `None` if it is too small or too brief. `placed` are the figures after it.
    fn spell(&self, placed: [i64; 2]) -> Option<Spell<Loss>> {
        let (mut spell, Loss { lost, requests, .. }) = (self.spell, self.spell.detail);
        let ways = [0, 1].map(|way| (placed[way] - self.placed_before[way]).max(0));
        // Figures that do not fit the losses are of a reflector that counts something else.
        if (lost.div_ceil(2)..=self.lost * 2).contains(&(ways[0] + ways[1]).unsigned_abs()) {
            spell.detail.way = Way::of(ways);
        }
        (spell.loss, spell.direction) =
            (Some(lost as f64 / requests as f64), spell.detail.way.direction());
        (self.most >= FEWEST_LOST && spell.times.length() >= SHORTEST_CONGESTION).then_some(spell)
    }
}
