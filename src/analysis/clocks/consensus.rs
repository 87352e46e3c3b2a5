//! The estimate of a clock's error, from the fitted curves of the sources that give its bounds.

use std::cmp::Reverse;

use super::candidate::Candidate;
use crate::analysis::curve::{Curve, Knot, Side};
use crate::estimate::stats::{median, quantiles};
use crate::order::OrderBy;
use crate::time::{Span, TimeSet, Timestamp};
use crate::tuning::{APART, COMPARED_INSTANTS, NTP_WANDER};

/// At each instant, the weighted mean of the estimates that are near their median. Each one's constant
/// difference from the rest is taken out first, or the mean would move whenever one came or went.
pub fn of(estimates: &[Candidate]) -> Curve {
    let biases = biases(estimates);
    let own_times = |one: &Candidate| -> Vec<Timestamp> {
        let knots =
            one.curve.0.iter().map(|knot| knot.time).filter(|&time| one.followed.contains(time));
        knots.chain(one.followed.0.iter().flat_map(|spell| [spell.low, spell.high])).collect()
    };
    let all = estimates.iter().zip(biases);
    let mut waiting: Vec<_> =
        all.filter_map(|(one, bias)| Some((one.followed.extent()?, one, bias))).collect();
    waiting.order_by(|(times, ..)| Reverse(times.low));
    let (mut begun, mut here) = (Vec::new(), Vec::new());
    Curve::through(estimates.iter().flat_map(own_times).collect(), |time, side| {
        begun.extend(std::iter::from_fn(|| waiting.pop_if(|(times, ..)| times.low <= time)));
        begun.retain(|(times, ..)| times.high >= time);
        let beside = time + Span::from_nanos(if side == Side::Before { -1 } else { 1 });
        let counted = begun.iter().filter(|(_, one, _)| one.followed.contains(beside));
        here.clear();
        here.extend(counted.filter_map(|&(_, one, bias)| {
            let knot = one.curve.nearest(time, side)?;
            Some((Knot { value: knot.value - bias, ..knot }, one.noise))
        }));
        robust_mean(&mut here)
    })
}

/// Which estimates swing against most of the others, by more than their noise and root distances.
/// Their intervals may still overlap, since a path could hide that much, but a steady one does not.
/// Each is compared during its own `times`.
pub fn unsteady<'a>(
    estimates: &[Candidate],
    times: impl Iterator<Item = &'a TimeSet> + Clone,
) -> Vec<bool> {
    let all: TimeSet = times.clone().flat_map(|own| own.0.iter().copied()).collect();
    let sampled = |(one, own): (&Candidate, &TimeSet)| -> Vec<Option<Span>> {
        all.instants(COMPARED_INSTANTS)
            .map(|time| one.curve.at(time).filter(|_| own.contains(time)))
            .collect()
    };
    let values: Vec<_> = estimates.iter().zip(times).map(sampled).collect();
    let margins: Vec<Span> = estimates.iter().map(Candidate::margin).collect();
    let lead = |a: usize, b: usize| {
        let differences = values[a].iter().zip(&values[b]).filter_map(|(a, b)| Some((*a)? - (*b)?));
        let [low, high] = quantiles(differences.clone(), [0.05, 0.95]);
        let is_known = a != b && differences.count() > COMPARED_INSTANTS / 8;
        i32::from(is_known) * if (high - low) / 2 > margins[a] + margins[b] { 1 } else { -1 }
    };
    let is_known = |&place: &usize| values[place].iter().flatten().count() > COMPARED_INSTANTS / 8;
    let known: Vec<usize> = (0..values.len()).filter(is_known).collect();
    (0..values.len())
        .map(|a| is_known(&a) && known.iter().map(|&b| lead(a, b)).sum::<i32>() > 0)
        .collect()
}

/// How far each estimate usually lies from the middle of them all. Those that were never followed at the
/// same time are compared through those that came between.
fn biases(estimates: &[Candidate]) -> Vec<Span> {
    let mut biases = vec![Span::ZERO; estimates.len()];
    let mut rest: Vec<usize> = (0..estimates.len()).collect();
    rest.order_by(|&place| estimates[place].followed.length());
    while let Some(longest) = rest.pop() {
        let (mut joined, mut done) = (vec![longest], 0);
        while let Some(&known) = joined.get(done) {
            for place in (0..rest.len()).rev() {
                if let Some(lead) = usual_lead(&estimates[rest[place]], &estimates[known]) {
                    biases[rest[place]] = biases[known] + lead;
                    joined.push(rest.remove(place));
                }
            }
            done += 1;
        }
        let centre = centre(joined.iter().map(|&place| (&estimates[place], biases[place])));
        joined.iter().for_each(|&place| biases[place] += -centre);
    }
    biases
}

/// `None` if the two were never followed together, or differ by more than their paths explain.
fn usual_lead(one: &Candidate, other: &Candidate) -> Option<Span> {
    let both = one.followed.within(other.followed.extent()?.shared_with(one.followed.extent()?)?);
    let value = |of: &Candidate, time| Some(of.curve.nearest(time, Side::After)?.value);
    let times = both.instants(COMPARED_INSTANTS).filter(|&time| other.followed.contains(time));
    let leads = times.filter_map(|time| Some(value(one, time)? - value(other, time)?));
    let room = one.bound + one.margin() + other.bound + other.margin() + NTP_WANDER;
    median(&mut leads.collect::<Vec<_>>()).filter(|lead| lead.abs() <= room)
}

/// The middle of some estimates' biases.
fn centre<'a>(all: impl Iterator<Item = (&'a Candidate, Span)> + Clone) -> Span {
    let [low, high] = quantiles(all.clone().map(|(_, bias)| bias), [0.49, 0.5]);
    let centre = low + (high - low) / 2;
    // A reference clock, or a server next door, leaves less room than the others' median may need.
    let rooms = all.map(|(one, bias)| (one.bound + one.noise, bias));
    // One that is beyond what any path explains was followed only for a moment, and is wrong.
    let widest = rooms.clone().map(|(room, _)| room).max().unwrap_or_default().max(NTP_WANDER);
    let rooms = rooms.filter(|&(room, bias)| (bias - centre).abs() <= room + widest);
    rooms.min().map_or(centre, |(room, bias)| centre.clamp(bias - room, bias + room))
}

/// Each knot comes with the noise of its link.
fn robust_mean(knots: &mut [(Knot, Span)]) -> Option<Knot> {
    knots.sort_unstable_by_key(|(knot, _)| knot.value);
    let (half, value) = (knots.len() / 2, |index: usize| knots[index].0.value);
    // Of two middles, the one that is nearer to its other neighbour.
    let is_upper = half > 1 && value(half - 1) - value(half - 2) > value(half + 1) - value(half);
    let &(middle, middle_noise) =
        knots.get(if is_upper { half } else { knots.len().checked_sub(1)? / 2 })?;
    let (mut sum, mut weights) = (0.0, 0.0);
    for &(knot, noise) in &*knots {
        let away = (knot.value - middle.value).secs();
        let variance = knot.sigma.secs().powi(2) + (noise / APART).secs().powi(2) + 1e-18;
        let far = ((noise + middle_noise) * APART).secs().max(1e-9);
        let weight = variance.recip() / (1.0 + (away / far).powi(4));
        (sum, weights) = (sum + weight * away, weights + weight);
    }
    let [moved, sigma] = [sum / weights, weights.sqrt().recip()].map(Span::from_secs_f64);
    Some(Knot { value: middle.value + moved, sigma, ..middle })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_near, at, ms};

    fn estimate(until: u32, value: impl Fn(f64) -> f64) -> Candidate {
        let knot = |t: f64| Knot { time: at(t * 100.0), value: ms(value(t)), sigma: ms(0.1) };
        let curve = Curve((0..=until).map(f64::from).map(knot).collect());
        Candidate {
            followed: curve.times().into_iter().collect(),
            band: Default::default(),
            is_suspect: false,
            record: Default::default(),
            poll: ms(1e5),
            curve,
            bound: ms(10.0),
            noise: ms(0.2),
        }
    }

    #[test]
    fn neither_a_source_that_ends_nor_one_that_strays_moves_the_consensus() {
        let strays = estimate(100, |t| if (70.0..75.0).contains(&t) { 500.0 } else { 0.0 });
        let steady = |until, by| estimate(until, move |_| by);
        let curve =
            of(&[steady(50, 4.0), steady(100, 0.0), strays, steady(100, 0.0), steady(100, -1.0)]);
        curve.0.iter().for_each(|knot| assert_near(knot.value, 0.0, 0.1));
    }
}
