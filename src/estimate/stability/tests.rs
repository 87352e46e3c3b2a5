use rand::{RngExt, SeedableRng};

use super::*;
use crate::testing::at;

fn phase(time: f64, offset: f64) -> Phase {
    let whole = Span::from_secs_f64(offset);
    Phase { time: at(time), offset: whole, rest: offset - whole.secs() }
}

fn figures(samples: &[Phase], room: usize) -> Vec<Figures> {
    let mut series = PhaseSeries::new(samples, room).unwrap();
    samples.chunks(1_000).for_each(|chunk| series.add(chunk));
    series.figures()
}

#[test]
fn the_nist_set_gives_the_published_deviations() {
    // SP 1065's 1,000 frequencies, summed into phase.
    let (mut n, mut sum) = (1_234_567_890_u64, 0.0);
    let next = |_| {
        let now = Block::of(sum);
        (sum, n) = (sum + n as f64 / 2_147_483_647.0, n * 16_807 % 2_147_483_647);
        now
    };
    let blocks: Vec<_> = (0..=1_000).map(next).collect();
    for (m, adev, tdev) in [
        (1, 0.292_231_9, 0.168_720_2),
        (10, 0.091_599_53, 0.356_362_3),
        (100, 0.032_413_43, 1.253_382),
    ] {
        let mut sums = Sums::default();
        sums.add(&blocks, m);
        let found = sums.figures(Span::from_secs(m as i64)).unwrap();
        assert!(
            (found.adev / adev - 1.0).abs() < 1e-6 && (found.tdev / tdev - 1.0).abs() < 1e-6,
            "{m}"
        );
    }
}

#[test]
fn a_series_of_picoseconds_that_outgrows_its_room_agrees_with_the_definitions() {
    let (mut random, mut walk) = (rand_pcg::Pcg64::seed_from_u64(1), 0.0);
    let mut noise = || random.random_range(-1e-11..1e-11);
    let x: Vec<f64> = (0..150_000)
        .map(|_| {
            walk += noise() / 20.0;
            walk + noise()
        })
        .collect();
    let samples: Vec<_> = (0..).zip(&x).map(|(second, &x)| phase(f64::from(second), x)).collect();
    let found = figures(&samples, 32_768);
    assert_eq!(found.len(), 16);
    for octave in [0, 3, 7, 10, 14] {
        let (m, found) = (1 << octave, &found[octave]);
        let second: Vec<f64> =
            (0..x.len() - 2 * m).map(|i| x[i + 2 * m] - 2.0 * x[i + m] + x[i]).collect();
        let rms = |values: &[f64]| {
            (values.iter().map(|value| value * value).sum::<f64>() / values.len() as f64).sqrt()
        };
        let sparse = m.div_ceil(97);
        let means: Vec<f64> = second
            .windows(m)
            .step_by(sparse)
            .map(|terms| terms.iter().sum::<f64>() / m as f64)
            .collect();
        let range = |values: &[f64]| {
            values.iter().copied().fold(-1.0, f64::max) - values.iter().copied().fold(1.0, f64::min)
        };
        let mtie = x.windows(m + 1).step_by(sparse).map(range).fold(0.0, f64::max);
        let wanted = [rms(&second) / 2_f64.sqrt() / m as f64, rms(&means) / 6_f64.sqrt(), mtie];
        for (found, wanted) in [found.adev, found.tdev, found.mtie].into_iter().zip(wanted) {
            assert!((found / wanted - 1.0).abs() < 0.03, "at {m}: {found} for {wanted}");
        }
    }
}

#[test]
fn uneven_polls_losses_and_a_long_gap_add_nothing_to_a_steady_clock() {
    let time = |poll: i32| {
        f64::from(poll) * 64.0 + f64::from(poll * poll % 7) + if poll > 200 { 1e5 } else { 0.0 }
    };
    // Whatever happened to the clock in the gap is not seen.
    let offset = |t: f64| t * 50e-6 + if t > 1e5 { 3.0 } else { 0.0 };
    let samples: Vec<_> =
        (0..400).filter(|poll| poll % 11 != 5).map(time).map(|t| phase(t, offset(t))).collect();
    let found = figures(&samples, 0);
    assert!(found[4].adev < 1e-11, "{}", found[4].adev);
    assert!((found[4].mtie / found[4].tau.secs() - 50e-6).abs() < 1e-9);
    assert_eq!(found.len(), 7);
}
