//! A method that follows a link, against the same method on the whole trace, and against the truth.

use std::sync::Arc;

use super::{Method, Parameters};
use crate::estimate::marching::Marching;
use crate::estimate::prcsea::Prcsea;
use crate::estimate::reliability::Verdict;
use crate::estimate::resets::OnlineResets;
use crate::estimate::{Objective, Point, fit_floor, fit_shared_slope};
use crate::simulate::Scenario;
use crate::testing::{assert_near, at, ms};
use crate::{
    Analyser, Change, Direction, Exchange, LinkReport, Protocol, Settings, Span, Timestamp,
};

const STEPS: &str =
    "clock.steps = [{ at = 400.5, size = \"6ms\" }, { at = 900.5, size = \"-9ms\" }]";

fn exchanges(seed: u64, server: &str) -> Vec<Exchange> {
    let text = format!("seed = {seed}\nduration = 1400\n[[server]]\nclock.skew_ppm = 30\n{server}");
    Scenario::parse(&text).unwrap().exchanges().0
}

/// With reports on the way, and so little history that the older samples are gone by the end.
fn followed(method: Method, exchanges: &[Exchange]) -> Arc<LinkReport> {
    let mut settings = Settings { method, ..Settings::default() };
    settings.limits.link_history = 600;
    let mut analyser = Analyser::new(settings);
    for (turn, &exchange) in exchanges.iter().enumerate() {
        analyser.add_exchange(&"here".into(), &"there".into(), Protocol::Ntp, exchange);
        if turn % 333 == 0 {
            analyser.report();
        }
    }
    let mut report = analyser.report();
    assert!(report.evicted.samples > 0);
    report.links.remove(0)
}

fn points(exchanges: &[Exchange]) -> [Vec<Point>; 2] {
    let out = |one: &Exchange| Point { time: one.forward.sent, delay: one.forward.delay() };
    let back = |one: &Exchange| Point { time: one.reverse.received, delay: one.reverse.delay() };
    [exchanges.iter().map(out).collect(), exchanges.iter().map(back).collect()]
}

fn resets(link: &LinkReport) -> Vec<Timestamp> {
    link.events.iter().filter(|event| !event.change.is_network()).map(|event| event.time).collect()
}

#[test]
fn each_method_online_gives_what_it_gives_on_the_whole_trace() {
    for seed in 0..3 {
        let exchanges = exchanges(seed, STEPS);
        let [forward, reverse] = points(&exchanges);
        let is_like = |method, skew: crate::Skew| {
            let link = followed(method, &exchanges);
            assert_eq!(link.method, method);
            assert!((link.skew.unwrap() - skew).ppm().abs() < 1e-6, "{method} {seed}");
            link
        };
        is_like(Method::Hull, fit_floor(&forward, Objective::Area).unwrap().slope);

        let mut online = OnlineResets::new(ms(50_100.0), Parameters::default().tolerance);
        forward.iter().for_each(|&point| online.push(point).unwrap());
        let cuts = online.resets();
        let sections: Vec<_> = forward.chunk_by(|_, next| !cuts.contains(&next.time)).collect();
        let shared = fit_shared_slope(&sections, Objective::Distance).unwrap()[0].slope;
        assert_eq!(resets(&is_like(Method::Resets, shared)), cuts);

        let turns = Marching::default().turns(&forward, &reverse);
        let last = fit_floor(&forward[turns[turns.len() - 1]..], Objective::Area).unwrap().slope;
        let turns: Vec<_> = turns.iter().map(|&turn| forward[turn].time).collect();
        assert_eq!(resets(&is_like(Method::Marching, last)), turns);

        let intervals = Prcsea::default().intervals(&forward, Span::ZERO).unwrap();
        let trusted = intervals.iter().rfind(|one| one.verdict == Verdict::Pass).unwrap();
        let link = is_like(Method::Prcsea, trusted.floor.slope);
        let verdicts = link.segments.iter().map(|segment| segment.verdict);
        assert!(verdicts.eq(intervals.iter().map(|interval| interval.verdict)));
    }
}

#[test]
fn the_methods_that_look_for_resets_find_their_sizes_and_the_bounds_stay_those_of_the_exchanges() {
    let exchanges = exchanges(1, STEPS);
    let own = followed(Method::Curve, &exchanges);
    for method in [Method::Resets, Method::Marching] {
        let link = followed(method, &exchanges);
        for (time, true_size) in [(400.5, 6.0), (900.5, -9.0)] {
            let near = link.events.iter().filter(|event| (event.time - at(time)).abs() < ms(2e3));
            let [Change::Step { size }] = near.map(|event| event.change).collect::<Vec<_>>()[..]
            else {
                panic!("{method}: {:?}", link.events)
            };
            assert_near(size, true_size, 0.3);
        }
        assert_near(link.offset, 1_399.0 * 0.03 + 6.0 - 9.0, 0.3);
        assert_eq!(link.offset_bounds, own.offset_bounds);
    }
    assert_eq!(followed(Method::Hull, &exchanges).verdict, Verdict::Fail);
}

#[test]
fn nothing_is_fitted_across_a_step_back_of_the_local_clock() {
    let mut exchanges = exchanges(1, "");
    for Exchange { forward, reverse } in &mut exchanges[700..] {
        (forward.sent, reverse.received) = (forward.sent - ms(1e5), reverse.received - ms(1e5));
    }
    let link = followed(Method::Hull, &exchanges);
    assert_eq!((link.segments.len(), resets(&link).len()), (2, 1));
    assert!(link.segments.iter().all(|segment| (segment.skew.unwrap().ppm() - 30.0).abs() < 0.2));
}

#[test]
fn one_direction_is_enough_for_all_but_marching_which_leaves_the_link_to_the_curve() {
    let exchanges = exchanges(1, "");
    for method in Method::ALL {
        let mut analyser = Analyser::new(Settings { method, ..Settings::default() });
        for one in &exchanges {
            let (here, there) = ("here".into(), "there".into());
            analyser.add_sample(&here, &there, Protocol::Csv, Direction::Reverse, one.reverse);
        }
        let link = analyser.report().links.remove(0);
        assert_eq!(link.method, if method == Method::Marching { Method::Curve } else { method });
        assert!(link.offset.is_none() && (link.skew.unwrap().ppm() - 30.0).abs() < 0.5, "{method}");
    }
}
