//! Making one short list of what the rules found, with the most important first.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::Diagnosis;
use super::table::{Effect, Reach};
use crate::analysis::clocks::Clocks;
use crate::analysis::report::{ClockFact, Code, Fact, PathFact, Severity};
use crate::analysis::spell::{Spell, Spells};
use crate::model::{ClockName, Map};
use crate::order::OrderBy;
use crate::time::{Bounds, Span, Timestamp};
use crate::tuning::{LONGEST_POLL, RECENT_TIME};

pub(super) fn of(mut all: Vec<Diagnosis>, clocks: &Clocks) -> Vec<Diagnosis> {
    remove_repeats(&mut all, clocks);
    mark_effects(&mut all, clocks);
    let mut list = merged(all);
    list.order_by(|one| {
        let (entry, is_info) = (one.fact.entry(), one.severity == Severity::Info);
        // What a source does may be why its client does the same.
        (
            is_info,
            is_info || !one.holds,
            Reverse(one.severity),
            one.explained_by.is_some(),
            entry.rank,
            entry.code,
            one.is_own(),
            one.clock.clone(),
        )
    });
    list
}

/// Each cause, and the places of the findings that it may account for.
fn pairs(all: &[Diagnosis], clocks: &Clocks, is_kept: bool) -> Vec<(usize, Reach, usize)> {
    let mut places: BTreeMap<(&ClockName, Code), Vec<usize>> = BTreeMap::new();
    for (place, one) in all.iter().enumerate() {
        let local = one.local.iter().filter(|_| !one.is_own());
        local
            .chain([&one.clock])
            .for_each(|name| places.entry((name, one.fact.code())).or_default().push(place));
    }
    let mut pairs = Vec::new();
    for (place, cause) in all.iter().enumerate() {
        for effect in cause.fact.entry().effects.iter().filter(|effect| effect.is_kept == is_kept) {
            let local =
                cause.local.iter().filter(|_| effect.reach != Reach::Itself && !cause.is_own());
            let keys = local
                .chain([&cause.clock])
                .flat_map(|name| effect.codes.iter().map(move |&code| (name, code)));
            let others = keys.filter_map(|key| places.get(&key)).flatten();
            let reached = others
                .filter(|&&other| other != place && reaches(cause, effect, &all[other], clocks));
            pairs.extend(reached.map(|&other| (place, effect.reach, other)));
        }
    }
    pairs
}

fn reaches(cause: &Diagnosis, effect: &Effect, other: &Diagnosis, clocks: &Clocks) -> bool {
    let is_relied_on =
        || clocks.get(&other.clock).is_none_or(|client| client.standing.trusts(&cause.clock));
    let is_near = match effect.reach {
        Reach::Itself => false,
        Reach::AndItsClient => {
            cause.local.as_ref() == Some(&other.clock)
                && (other.fact.code() == Code::NoMajority || is_relied_on())
        }
        Reach::Everything | Reach::Always => other.local == cause.local,
    };
    (other.clock == cause.clock || is_near) && (effect.only_if)(cause, other)
}

/// Whether a spell of `other` began while the cause lasted. Links may take one of the longest polls to show
/// either, but one that is watched shows its path at once.
fn began_during((spell, other): (&Spell, &Diagnosis), cause: &Diagnosis, reach: Reach) -> bool {
    let is_watched = match (&cause.fact, &other.fact) {
        (_, Fact::Path(_)) => other.severity > Severity::Info,
        (fact, _) => matches!(fact, Fact::Path(PathFact::Loss { .. })),
    };
    let (latest, slack) = (cause.last(), if is_watched { RECENT_TIME } else { LONGEST_POLL });
    let lasted = |own: &Spell| match cause.fact {
        Fact::Clock(ClockFact::Stepped { aftermath, .. }) if spell.size.is_some() => aftermath,
        _ if cause.holds && Some(own.times.high) == latest => {
            Bounds { low: own.times.low - slack, ..Bounds::ALWAYS }
        }
        _ => Bounds::between(own.times.low, own.times.high).widened(slack),
    };
    reach == Reach::Always || cause.spells.iter().any(|own| lasted(own).contains(spell.times.low))
}

fn remove_repeats(all: &mut Vec<Diagnosis>, clocks: &Clocks) {
    let mut left: Map<usize, Spells> = Map::default();
    for (cause, reach, other) in pairs(all, clocks, false) {
        let spells = left.entry(other).or_insert_with(|| all[other].spells.clone());
        spells.retain(|spell| !began_during((spell, &all[other]), &all[cause], reach));
    }
    let mut places = 0..;
    all.retain_mut(|one| match places.next().and_then(|place| left.remove(&place)) {
        Some(spells) => {
            one.holds &= spells.last() == one.spells.last();
            one.spells = spells;
            !one.spells.is_empty()
        }
        None => true,
    });
}

/// A cause and its effect are told as one thing, which goes on for as long as either does.
fn mark_effects(all: &mut [Diagnosis], clocks: &Clocks) {
    let mut pairs = pairs(all, clocks, true);
    pairs.retain(|&(cause, reach, other)| {
        all[other].spells.iter().all(|spell| began_during((spell, &all[other]), &all[cause], reach))
    });
    for (cause, _, other) in pairs {
        all[other].explained_by = Some(all[cause].fact.code());
        all[cause].holds |= all[other].holds;
    }
}

/// One finding for each clock and condition.
fn merged(all: Vec<Diagnosis>) -> Vec<Diagnosis> {
    let mut groups: Vec<Vec<Diagnosis>> = Vec::new();
    let mut places: BTreeMap<(ClockName, Code), Vec<usize>> = BTreeMap::new();
    for one in all {
        let known = places.entry((one.clock.clone(), one.fact.code())).or_default();
        let is_same =
            |other: &Diagnosis| other.fact == one.fact || other.fact.recurs() && one.fact.recurs();
        match known.iter().find(|&&place| is_same(&groups[place][0])) {
            Some(&place) => groups[place].push(one),
            None => {
                known.push(groups.len());
                groups.push(vec![one]);
            }
        }
    }
    groups.into_iter().filter_map(merge).collect()
}

fn merge(mut alike: Vec<Diagnosis>) -> Option<Diagnosis> {
    let severity = alike.iter().map(|one| one.severity).max()?;
    alike.retain(|one| one.severity > Severity::Info || severity == Severity::Info);
    alike.order_by(Diagnosis::first);
    let holds = alike.iter().any(|one| one.holds);
    let mut also_from: Vec<ClockName> =
        alike.iter().filter(|one| one.holds == holds).filter_map(|one| one.local.clone()).collect();
    also_from.sort();
    also_from.dedup();
    let explained_by = alike.iter().map(|one| one.explained_by).reduce(|a, b| a.and(b))?;
    let spells = joined(alike.iter().flat_map(|one| one.spells.iter().copied()).collect());
    // The sentence is of what holds now, but a step is over at once. Else it is of the first spell that
    // is as bad as any, so that a step comes before the step back.
    let is_now = |one: &Diagnosis| one.holds && one.fact.code() != Code::LocalClockStep;
    let is_any_now = alike.iter().any(is_now);
    alike.retain(|one| is_now(one) == is_any_now);
    let badness = |one: &Diagnosis| {
        one.worst().map_or(Span::ZERO, |spell| spell.size.unwrap_or(spell.times.length()).abs())
    };
    let worst = alike.iter().map(badness).max()?;
    let told = alike.into_iter().find(|one| badness(one) >= worst - worst / 20)?;
    Some(Diagnosis { severity, spells, holds, also_from, explained_by, ..told })
}

/// Spells that overlap are one, seen by two witnesses.
fn joined(mut spells: Vec<Spell>) -> Spells {
    spells.order_by(|spell| spell.times.low);
    let overlap =
        |a: Bounds<Timestamp>, b: Bounds<Timestamp>| a == b || a.low < b.high && b.low < a.high;
    spells.dedup_by(|later, spell| {
        let is_same = overlap(spell.times, later.times)
            && spell.direction.zip(later.direction).is_none_or(|(one, other)| one == other);
        if is_same {
            (spell.direction, spell.loss) =
                (spell.direction.or(later.direction), spell.loss.or(later.loss));
            (spell.times, spell.count) =
                (spell.times.hull(later.times), spell.count.max(later.count));
            spell.frames = [0, 1].map(|end| spell.frames[end].or(later.frames[end]));
            later.size.into_iter().for_each(|size| spell.worsen(size));
        }
        is_same
    });
    spells.into_iter().collect()
}
