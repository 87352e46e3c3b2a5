use rand::RngExt;

use super::{cloud, seeded};
use crate::estimate::marching::Marching;
use crate::estimate::resets::{OnlineResets, divide_and_conquer, r_resets};
use crate::estimate::slews::find_turns;
use crate::estimate::{Error, Objective};
use crate::testing::{at, ms};
use crate::time::Span;

fn stairs(cuts: &[usize], size: f64) -> impl Fn(f64) -> f64 {
    move |t| 0.04 * t + size * cuts.iter().filter(|&&cut| t >= cut as f64).count() as f64
}

#[test]
fn divide_and_conquer_agrees_with_r_resets_and_both_with_the_truth() {
    for (seed, mut random) in seeded(24).enumerate() {
        let cuts = &[random.random_range(25..45), random.random_range(160..175)][..=seed % 2];
        let points = cloud(&mut random, 200, stairs(cuts, if seed % 4 < 2 { 15.0 } else { -15.0 }));
        let exhaustive = r_resets(&points, cuts.len(), Objective::Distance).unwrap();
        assert_eq!(exhaustive.cuts, cuts);
        assert_eq!(divide_and_conquer(&points, 20, ms(4.0)).unwrap(), exhaustive);
    }
}

#[test]
fn r_resets_refuses_what_would_not_end() {
    let points = cloud(&mut seeded(1).next().unwrap(), 2_000, |_| 0.0);
    assert_eq!(r_resets(&points, 3, Objective::Area), Err(Error::TooLarge));
    assert_eq!(r_resets(&points[..5], 2, Objective::Area), Err(Error::TooFew));
}

#[test]
fn the_online_procedure_finds_each_reset_once() {
    let cuts = [70, 150, 290];
    let points = cloud(&mut seeded(1).next().unwrap(), 320, stairs(&cuts, -12.0));
    let mut online = OnlineResets::new(Span::from_secs(40), ms(2.0));
    points.iter().for_each(|&point| online.push(point).unwrap());
    assert_eq!(online.resets(), cuts.map(|cut| points[cut].time));
}

#[test]
fn a_turn_is_found_by_marching_and_by_divide_and_conquer() {
    for mut random in seeded(10) {
        let offset = |t: f64| 0.3 * (t - 450.0).max(0.0);
        let (forward, reverse) = (
            cloud(&mut random, 900, |t| 5.0 + offset(t)),
            cloud(&mut random, 900, |t| 5.0 - offset(t)),
        );
        let turns = find_turns(&forward, 100, ms(1.0)).unwrap();
        assert!(turns.len() == 1 && (turns[0] - at(450.0)).abs() < Span::from_secs(3), "{turns:?}");
        let marched = Marching::default().turns(&forward, &reverse);
        assert!(marched.iter().any(|turn| (450..456).contains(turn)), "{marched:?}");
    }
}
