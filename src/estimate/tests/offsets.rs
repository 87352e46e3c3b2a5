use rand::RngExt;
use statrs::distribution::{ContinuousCDF, Gamma};

use super::{cloud, seeded};
use crate::estimate::Point;
use crate::estimate::gamlr::{self, Moments};
use crate::estimate::offset::{Estimator, causal_bounds};
use crate::testing::{assert_near, ms};
use crate::time::{Span, Timestamp};

#[test]
fn table_1_of_the_ctp_paper() {
    let log = [
        [8, 11, 12, 16],
        [18, 24, 25, 26],
        [28, 31, 32, 33],
        [38, 40, 41, 42],
        [48, 51, 52, 54],
        [58, 61, 62, 65],
        [68, 75, 76, 76],
        [78, 81, 82, 87],
    ];
    let point = |time: i64, delay: i64| Point {
        time: Timestamp::from_secs(time),
        delay: Span::from_secs(delay),
    };
    let (forward, reverse): (Vec<_>, Vec<_>) =
        log.iter().map(|&[t1, t2, t3, t4]| (point(t1, t2 - t1), point(t4, t4 - t3))).unzip();
    assert_eq!(Estimator::NtpFilter.offset(&forward, &reverse, Span::ZERO), Some(ms(500.0)));
    assert_eq!(causal_bounds(&forward[3..4], &reverse[3..4]).unwrap().width(), Span::from_secs(3));
    assert_eq!(Estimator::Minima.offset(&forward, &reverse, Span::ZERO), Some(Span::from_secs(1)));
    assert_eq!(causal_bounds(&forward, &reverse).unwrap().width(), Span::from_secs(2));
}

#[test]
fn moving_a_clock_moves_each_estimate_by_as_much_except_gamlr_as_printed() {
    let mut printed_strays = false;
    for mut random in seeded(50) {
        let (forward, reverse, shift) = (
            cloud(&mut random, 5, |_| 0.1),
            cloud(&mut random, 5, |_| 0.1),
            ms(random.random_range(5.0..50.0)),
        );
        let moved = |points: &[Point], by: Span| {
            points.iter().map(|&p| Point { delay: p.delay + by, ..p }).collect::<Vec<_>>()
        };
        let error = |estimator: Estimator| {
            let offset = |by| {
                estimator.offset(&moved(&forward, by), &moved(&reverse, -by), ms(0.01)).unwrap()
            };
            (offset(shift) - offset(Span::ZERO) - shift).abs()
        };
        for estimator in [
            Estimator::NtpFilter,
            Estimator::Minima,
            Estimator::Bootstrap,
            Estimator::Adhikari,
            Estimator::Gamlr(Moments::AboveMinimum),
        ] {
            assert!(error(estimator) <= Span::from_nanos(1), "{estimator:?}");
        }
        printed_strays |= error(Estimator::Gamlr(Moments::AsPrinted)) > ms(0.05);
    }
    assert!(printed_strays);
}

#[test]
fn gamlr_recovers_the_floor_under_exact_exponential_quantiles() {
    let exponential = Gamma::new(1.0, 1.0).unwrap();
    let delays = [0.5, 0.1, 0.9, 0.3, 0.7].map(|share| ms(20.0 + exponential.inverse_cdf(share)));
    assert_near(gamlr::floor(&delays, ms(0.001), Moments::AboveMinimum), 20.0, 0.02);
}

#[test]
fn with_small_variance_gamlr_takes_the_minimum_only_if_the_spacing_was_kept() {
    let floor =
        |delays: [f64; 5]| gamlr::floor(&delays.map(ms), ms(1.0), Moments::AboveMinimum).unwrap();
    assert_eq!(floor([20.2, 20.0, 20.9, 20.4, 20.3]), ms(20.0));
    assert!(floor([20.0, 20.3, 20.6, 20.9, 21.2]) < ms(19.0));
}

#[test]
fn the_bootstrap_matches_the_mean_over_every_resample() {
    let delays = [3.0, 1.0, 7.0, 2.0_f64];
    let minima = (0..256)
        .map(|pick| (0..4).map(|draw| delays[pick >> (2 * draw) & 3]).fold(f64::MAX, f64::min));
    assert_near(
        Estimator::Bootstrap.floor(delays.map(ms).to_vec(), Span::ZERO),
        2.0 - minima.sum::<f64>() / 256.0,
        1e-5,
    );
}
