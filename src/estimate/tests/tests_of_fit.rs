use super::{cloud, seeded};
use crate::estimate::prcsea::Prcsea;
use crate::estimate::reliability::{Reliability, Test, Verdict};
use crate::testing::ms;
use crate::time::Span;

fn judge(
    test: Test,
    count: usize,
    is_on_floor: impl Fn(usize) -> bool,
) -> crate::estimate::reliability::Outcome {
    let residuals: Vec<Span> =
        (0..count).map(|i| if is_on_floor(i) { Span::ZERO } else { ms(1.0) }).collect();
    Reliability { test, ..Reliability::default() }.judge(&residuals, Span::ZERO)
}

#[test]
fn sst_says_when_it_could_not_have_failed() {
    assert_eq!(judge(Test::Sst, 123, |i| i < 2).verdict, Verdict::TooFew);
    let outcome = judge(Test::Sst, 125, |i| i < 2);
    let by_hand = 0.95_f64.powi(125)
        + 125.0 * 0.05 * 0.95_f64.powi(124)
        + 7_750.0 * 0.0025 * 0.95_f64.powi(123);
    assert_eq!(outcome.verdict, Verdict::Fail);
    assert!((outcome.scales[0].p_value - by_hand).abs() < 1e-9);
}

#[test]
fn a_floor_that_is_touched_in_one_place_passes_sst_and_fails_mst() {
    let bunched = |i| (40_000..50_000).contains(&i);
    assert_eq!(judge(Test::Sst, 100_000, bunched).verdict, Verdict::Pass);
    assert_eq!(judge(Test::Mst, 100_000, bunched).verdict, Verdict::Fail);
    assert_eq!(judge(Test::Mst, 100_000, |i| i % 10 == 0).verdict, Verdict::Pass);
}

#[test]
fn prcsea_keeps_a_clean_trace_whole_and_closes_in_on_a_step() {
    for mut random in seeded(20) {
        let clean = Prcsea::default()
            .intervals(&cloud(&mut random, 2_000, |t| 0.03 * t), Span::ZERO)
            .unwrap();
        assert_eq!((clean.len(), clean[0].verdict), (1, Verdict::Pass));
        let points = cloud(&mut random, 2_000, |t| 0.03 * t + if t > 700.0 { 5.0 } else { 0.0 });
        let intervals = Prcsea::default().intervals(&points, Span::ZERO).unwrap();
        assert!(
            intervals.iter().find(|interval| interval.points.contains(&700)).unwrap().points.len()
                <= 250
        );
        assert!((intervals.last().unwrap().floor.slope.ppm() - 30.0).abs() < 0.1);
    }
}
