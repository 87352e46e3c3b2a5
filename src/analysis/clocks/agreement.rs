//! Which of several estimates of a clock agree, and what they say together.

use super::curve::{Curve, Knot, Side, instants};
use crate::estimate::stats::{median, quantile, quantiles};
use crate::time::{Bounds, Span, Timestamp};

/// Two curves are compared at this many instants...
const INSTANTS: i64 = 128;
/// ...and may differ at a tenth of them, as they sample a sudden move at different times.
const MOSTLY: f64 = 0.9;
/// A curve that is this many times further from the others than is usual has left them.
const APART: i64 = 4;
/// Sources that were each asked once never overlap, but were asked within this.
pub const MOMENTS: Span = Span::from_secs(64);

/// What one link says about a clock.
pub struct Estimate {
    pub curve: Curve,
    /// How wrong the path's asymmetry could make it.
    pub bound: Span,
    /// The standard error of one sample.
    pub noise: Span,
}

/// The differences between two curves, where both exist.
fn differences(one: &Curve, other: &Curve) -> Vec<Span> {
    let Some((a, b)) = one.times().zip(other.times()) else { return Vec::new() };
    let both = Bounds { low: a.low.max(b.low), high: a.high.min(b.high) };
    let difference = |time| {
        Some(one.nearest(time, Side::After)?.value - other.nearest(time, Side::After)?.value)
    };
    let is_brief = (a.high - a.low).min(b.high - b.low) <= MOMENTS;
    match both.low - both.high > if is_brief { MOMENTS } else { Span::ZERO } {
        true => Vec::new(),
        false => instants(both, if one.0.len() + other.0.len() > 4 { INSTANTS } else { 16 })
            .filter_map(difference)
            .collect(),
    }
}

/// The median difference, and how far the curves stray from it.
fn bias_and_swing(one: &Curve, other: &Curve) -> Option<(Span, Span)> {
    let mut differences = differences(one, other);
    let bias = median(&mut differences)?;
    differences.iter_mut().for_each(|difference| *difference = (*difference - bias).abs());
    Some((bias, quantile(&mut differences, MOSTLY)?))
}

/// The largest group that could all be right, less any that swing against the rest; and whether the
/// group is a majority. Among equals, the one nearest to zero wins.
pub fn majority(estimates: &[Estimate]) -> (Vec<usize>, bool) {
    let all = 0..estimates.len();
    let compared = |a: usize| -> Vec<_> {
        all.clone().map(|b| bias_and_swing(&estimates[a].curve, &estimates[b].curve)).collect()
    };
    let table: Vec<Vec<Option<(Span, Span)>>> = all.clone().map(compared).collect();
    let agree = |a: usize, b: usize| {
        let (one, other) = (&estimates[a], &estimates[b]);
        table[a][b].map(|(bias, swing)| {
            bias.abs() + swing <= one.bound + other.bound + (one.noise + other.noise) * APART
        })
    };
    let lead = |a: usize| {
        all.clone().filter_map(|b| agree(a, b)).map(|yes| if yes { 1 } else { -1 }).sum::<i32>()
    };
    let size = |a: usize| estimates[a].curve.stats().map(|stats| stats.p99);
    let Some(best) = all.clone().max_by_key(|&a| (lead(a), std::cmp::Reverse(size(a)))) else {
        return (Vec::new(), false);
    };
    let mut group: Vec<usize> = all.clone().filter(|&b| agree(best, b) != Some(false)).collect();

    let swing = |a: usize| {
        let mut swings: Vec<Span> =
            group.iter().filter(|&&b| b != a).filter_map(|&b| Some(table[a][b]?.1)).collect();
        quantile(&mut swings, 0.49).unwrap_or_default()
    };
    let swings: Vec<Span> = all.clone().map(swing).collect();
    let usual = quantile(&mut group.iter().map(|&a| swings[a]).collect::<Vec<_>>(), 0.49)
        .unwrap_or_default();
    group.retain(|&a| swings[a] <= usual.max(estimates[a].noise) * APART);
    (group, lead(best) > 0)
}

/// At each instant, the weighted mean of the estimates that are near their median. Each one's constant
/// difference from the rest is taken out first, or the mean would move whenever one of them ended.
pub fn consensus(mut estimates: Vec<Estimate>) -> Curve {
    if estimates.len() <= 1 {
        return estimates.pop().map(|only| only.curve).unwrap_or_default();
    }
    let length = |estimate: &&Estimate| estimate.curve.times().map(|times| times.high - times.low);
    let longest = estimates.iter().max_by_key(length).unwrap_or(&estimates[0]);
    let biases: Vec<Option<Span>> =
        estimates.iter().map(|one| Some(bias_and_swing(&one.curve, &longest.curve)?.0)).collect();
    let [low, high] = quantiles(biases.iter().flatten().copied(), [0.49, 0.5]);
    // A reference clock, or a server next door, leaves less room than the others' median may need.
    let nearest = estimates
        .iter()
        .zip(&biases)
        .filter_map(|(one, bias)| Some((one.bound + one.noise, (*bias)?)))
        .min();
    let centre = low + (high - low) / 2;
    let centre = nearest.map_or(centre, |(room, bias)| centre.clamp(bias - room, bias + room));

    let times: Vec<Timestamp> =
        estimates.iter().flat_map(|one| &one.curve.0).map(|knot| knot.time).collect();
    let mut here: Vec<(Knot, Span)> = Vec::new();
    Curve::through(times, |time, side| {
        here.clear();
        here.extend(estimates.iter().zip(&biases).filter_map(|(one, bias)| {
            let knot = one.curve.knot_at(time, side)?;
            Some((
                Knot { value: knot.value - bias.map_or(Span::ZERO, |bias| bias - centre), ..knot },
                one.noise,
            ))
        }));
        here.sort_unstable_by_key(|(knot, _)| knot.value);
        // Of two middles, the one that is nearer to its other neighbour.
        let middle = match here[..] {
            [] => return None,
            _ if here.len() < 4 || here.len() % 2 == 1 => here[(here.len() - 1) / 2],
            _ => {
                let [a, b, c, d] = [0, 1, 2, 3].map(|i| here[here.len() / 2 - 2 + i]);
                if b.0.value - a.0.value <= d.0.value - c.0.value { b } else { c }
            }
        };
        let (mut sum, mut weights) = (0.0, 0.0);
        for (knot, noise) in &here {
            let away = (knot.value - middle.0.value).secs();
            let weight = (knot.sigma.secs().powi(2) + (noise.secs() / 4.0).powi(2) + 1e-18).recip();
            let weight =
                weight / (1.0 + (away / ((*noise + middle.1) * APART).secs().max(1e-9)).powi(4));
            (sum, weights) = (sum + weight * away, weights + weight);
        }
        let [moved, sigma] = [sum / weights, weights.sqrt().recip()].map(Span::from_secs_f64);
        Some(Knot { time, value: middle.0.value + moved, sigma })
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_near, at, ms};

    fn estimate(until: u32, value: impl Fn(f64) -> f64) -> Estimate {
        let knot = |t: f64| Knot { time: at(t * 100.0), value: ms(value(t)), sigma: ms(0.1) };
        Estimate {
            curve: Curve((0..=until).map(f64::from).map(knot).collect()),
            bound: ms(10.0),
            noise: ms(0.2),
        }
    }

    #[test]
    fn a_source_that_is_far_off_or_swings_leaves_the_majority() {
        let steady = |by: f64| estimate(100, move |t| t + by);
        let swinging = estimate(100, |t| t + 6.0 * t.sin());
        assert_eq!(
            majority(&[steady(0.0), steady(90.0), swinging, steady(3.0), steady(-2.0)]),
            (vec![0, 3, 4], true)
        );
        assert_eq!(majority(&[steady(90.0), steady(0.0)]), (vec![1], false));
    }

    #[test]
    fn neither_a_source_that_ends_nor_one_that_strays_moves_the_consensus() {
        let strays = estimate(100, |t| if (70.0..75.0).contains(&t) { 500.0 } else { 0.0 });
        let curve = consensus(vec![
            estimate(50, |_| 4.0),
            estimate(100, |_| 0.0),
            strays,
            estimate(100, |_| 0.0),
            estimate(100, |_| -1.0),
        ]);
        curve.0.iter().for_each(|knot| assert_near(knot.value, 0.0, 0.1));
    }
}
