//! Simulated links whose truth is known.

use std::sync::Arc;

use crate::estimate::reliability::Verdict;
use crate::simulate::Scenario;
use crate::testing::{analyse, assert_near, at, kinds, ms};
use crate::{
    Analyser, Change, Direction, Exchange, LinkReport, Protocol, Settings, Span, Timestamp,
};

const SEEDS: u64 = 8;

/// `top` holds the scenario's own keys, and `server` its one server's.
fn exchanges(seed: u64, top: &str, server: &str) -> Vec<Exchange> {
    Scenario::parse(&format!("seed = {seed}\n{top}\n[[server]]\nclock.skew_ppm = 30\n{server}"))
        .unwrap()
        .exchanges()
        .0
}

fn link(exchanges: &[Exchange]) -> Arc<LinkReport> {
    analyse(exchanges, Settings::default()).report().links.remove(0)
}

fn links(top: &str, server: &str) -> impl Iterator<Item = Arc<LinkReport>> {
    (0..SEEDS).map(move |seed| link(&exchanges(seed, top, server)))
}

fn one_way(exchanges: &[Exchange], direction: Direction) -> Arc<LinkReport> {
    let mut analyser = Analyser::default();
    for exchange in exchanges {
        let sample =
            if direction == Direction::Forward { exchange.forward } else { exchange.reverse };
        analyser.add_sample(&"here".into(), &"there".into(), Protocol::Csv, direction, sample);
    }
    analyser.report().links.remove(0)
}

#[track_caller]
fn assert_skew(link: &LinkReport, ppm: f64, within: f64) {
    assert!(
        (link.skew.unwrap().ppm() - ppm).abs() <= within,
        "{:?} is not {ppm} ± {within}",
        link.skew
    );
}

#[test]
fn one_exchange_gives_an_offset_and_no_skew() {
    let link = link(&[Exchange::new(at(0.0), at(0.107), at(0.108), at(0.011))]);
    assert_eq!((link.offset, link.skew, link.verdict), (Some(ms(102.0)), None, Verdict::TooFew));
    assert_near(link.offset_bounds.unwrap().width(), 10.0, 0.05);
}

#[test]
fn the_truth_is_in_bounds_however_asymmetric_the_path() {
    for link in links("duration = 600", "delay = \"40ms\"\nreverse_delay = \"50us\"") {
        assert!(link.offset_bounds.unwrap().contains(ms(0.03 * (link.end - at(0.0)).secs())));
        assert!(link.skew_bounds.unwrap().contains(crate::Skew::from_ppm(30.0)));
        assert_eq!((kinds(&link), link.verdict), (vec![], Verdict::Pass));
    }
}

#[test]
fn each_kind_of_event_is_told_apart() {
    let server = "clock.steps = [{ at = 300.5, size = \"-2ms\" }]\nclock.slews = [{ at = 800, ppm = 25 }]\n\
                  routes = [{ at = 1300.5, reverse = \"3ms\" }]\ncongestion = [{ at = 1600, lasting = 200, forward = \"8ms\" }]";
    for link in links("duration = 2000", server) {
        assert_eq!(kinds(&link), ["step", "rate_change", "path_change", "congestion"]);
        let Change::PathChange { forward, reverse, .. } = link.events[2].change else {
            unreachable!()
        };
        assert_near(link.events[0].detection.jump(), -2.0, 0.2);
        assert_near(forward, 0.0, 0.2);
        assert_near(reverse, 3.0, 0.2);
        for (event, time) in link.events.iter().zip([300.5, 800.0, 1300.5, 1600.0]) {
            assert_near(event.time - at(time), 0.0, 15_000.0);
        }
        // The offset does not jump with the route.
        assert_near(link.offset, 60.0 - 2.0 + 30.0, 0.3);
    }
}

#[test]
fn a_hiccup_is_two_steps_with_one_slope() {
    for link in links(
        "duration = 600",
        "clock.steps = [{ at = 300.5, size = \"-58ms\" }, { at = 325.5, size = \"58ms\" }]",
    ) {
        assert_eq!(kinds(&link), ["step", "step"]);
        assert_eq!(link.segments.len(), 3);
        assert!(link.segments.iter().all(|s| (s.skew.unwrap().ppm() - 30.0).abs() < 0.5));
    }
}

#[test]
fn a_lone_bad_timestamp_is_counted_and_bends_nothing() {
    for seed in 0..SEEDS {
        let mut exchanges = exchanges(seed, "duration = 600", "");
        for (index, t2, t3) in [
            (0, 70.0, 70.0),
            (100, -30.0, -30.0),
            (200, -900.0, 0.0),
            (300, 3.6e6, 3.6e6),
            (400, 0.0, 6.0),
            (500, 6.0, 6.0),
        ] {
            let Exchange { forward, reverse } = &mut exchanges[index];
            (forward.received, reverse.sent) = (forward.received + ms(t2), reverse.sent + ms(t3));
        }
        let link = link(&exchanges);
        assert_eq!((kinds(&link), link.segments.len()), (vec![], 1));
        // A small error can hide in the queueing of its own exchange.
        assert!((5..=6).contains(&link.set_aside), "{}", link.set_aside);
        assert_skew(&link, 30.0, 0.2);
    }
}

#[test]
fn small_or_close_bad_timestamps_bend_nothing() {
    for seed in 0..SEEDS {
        let mut exchanges = exchanges(seed, "duration = 600", "");
        for (index, t2, t3) in [(100, -3.0, 0.0), (300, 400.0, 400.0), (303, -2e3, -2e3)] {
            let Exchange { forward, reverse } = &mut exchanges[index];
            (forward.received, reverse.sent) = (forward.received + ms(t2), reverse.sent + ms(t3));
        }
        let link = link(&exchanges);
        assert_eq!((kinds(&link), link.segments.len()), (vec![], 1));
        assert_skew(&link, 30.0, 0.3);
    }
}

#[test]
fn a_route_change_has_its_true_size_and_is_no_clock_event_even_amid_congestion() {
    let congestion = "congestion = [{ at = 440, lasting = 120, forward = \"8ms\" }]";
    for size in [-4.0, 4.0] {
        let server = format!("routes = [{{ at = 500.5, reverse = \"{size}ms\" }}]\n");
        for link in links("duration = 1000", &server) {
            let [Change::PathChange { reverse, .. }] =
                link.events.iter().map(|e| e.change).collect::<Vec<_>>()[..]
            else {
                panic!("{:?}", kinds(&link))
            };
            assert_near(reverse, size, 0.4);
        }
        for link in links("duration = 1000", &(server + congestion)) {
            assert!(link.events.iter().all(|event| event.change.is_network()));
            assert!(kinds(&link).contains(&"path_change"), "{size}: {:?}", link.events);
        }
    }
}

#[test]
fn a_change_across_a_gap_is_a_step_only_if_no_crystal_could_drift_so_far() {
    for (seed, size, found) in (0..SEEDS).flat_map(|seed| [(seed, 50, false), (seed, 5_000, true)])
    {
        let step = format!("clock.steps = [{{ at = 2000, size = \"{size}ms\" }}]");
        let mut exchanges = exchanges(seed, "duration = 4000", &step);
        exchanges.drain(500..3400);
        let link = link(&exchanges);
        assert_eq!(kinds(&link), ["step"][..usize::from(found)]);
        for event in &link.events {
            assert_near(event.detection.jump(), 5_000.0, 2.0);
            assert!(event.detection.unseen_since < Some(at(501.0)) && event.time > at(3_399.0));
        }
    }
}

#[test]
fn no_poll_interval_needs_tuning() {
    for poll in [0.002, 0.1, 16.0, 1024.0] {
        let server =
            format!("poll = {poll}\nclock.steps = [{{ at = {}, size = \"3ms\" }}]", poll * 300.5);
        for link in links(&format!("duration = {}", poll * 600.0), &server) {
            assert_eq!(kinds(&link), ["step"], "at {poll} s");
            assert_near(link.events[0].detection.jump(), 3.0, 0.3);
        }
    }
}

#[test]
fn a_long_gap_is_no_event() {
    for seed in 0..SEEDS {
        let mut exchanges =
            exchanges(seed, "duration = 20000", "clock.wander = { ppm = 0.3, period = \"10h\" }");
        exchanges.drain(300..19_700);
        assert_eq!(kinds(&link(&exchanges)), [""; 0]);
    }
}

#[test]
fn the_local_clock_may_step_back_or_leap_decades() {
    for size in [-0.4, -200.0, 1.5e9] {
        for link in
            links(&format!("duration = 600\nlocal.steps = [{{ at = 300.5, size = {size} }}]"), "")
        {
            assert_eq!(kinds(&link), ["step"]);
            assert_near(link.events[0].detection.jump(), -size * 1e3, 0.3);
            assert_near(link.offset, 18.0 - size * 1e3, 0.2);
            assert_skew(&link, 30.0, 0.3);
        }
    }
}

#[test]
fn the_steepest_slew_is_two_rate_changes() {
    for link in
        links("duration = 600", "clock.slews = [{ at = 300.3, lasting = 20, ppm = 100000 }]")
    {
        assert_eq!(kinds(&link), ["rate_change", "rate_change"]);
        assert!((link.segments[1].skew.unwrap().ppm() - 100_030.0).abs() < 200.0);
        assert_near(link.offset, 2_018.0, 0.2);
    }
}

#[test]
fn drift_and_coarse_ticks_make_no_steps() {
    for link in links("duration = 3600", "clock.wander = { ppm = 4, period = \"50m\" }") {
        assert!(link.segments.len() > 3 && !kinds(&link).contains(&"step"), "{:?}", link.events);
    }
    for link in links("duration = 3600", "clock.resolution = \"1ms\"\nqueueing.mean = \"20us\"") {
        assert_eq!((kinds(&link), link.verdict), (vec![], Verdict::Pass));
    }
}

#[test]
fn one_direction_gives_a_shift_with_the_same_signs() {
    let server = "clock.steps = [{ at = 300.5, size = \"5ms\" }, { at = 900.5, size = \"-5ms\" }]\n\
                  congestion = [{ at = 500, lasting = 150, forward = \"8ms\", reverse = \"8ms\" }]";
    for (seed, direction) in (0..SEEDS).zip(Direction::BOTH.into_iter().cycle()) {
        let mut exchanges = exchanges(seed, "duration = 1200", server);
        exchanges[100].forward.received = exchanges[100].forward.received - ms(40.0);
        exchanges[100].reverse.sent = exchanges[100].reverse.sent + ms(40.0);
        let link = one_way(&exchanges, direction);
        assert_eq!(
            (kinds(&link), link.offset, link.set_aside > 0),
            (vec!["shift", "congestion", "shift"], None, true)
        );
        assert_near(link.events[0].detection.jump(), 5.0, 0.3);
        assert_near(link.events[0].time - at(300.5), 0.0, 2_000.0);
        assert_skew(&link, 30.0, 0.5);
    }
}

#[test]
fn directions_that_are_not_paired_give_the_same_events() {
    let server = "clock.steps = [{ at = 600.5, size = \"20ms\" }]\nroutes = [{ at = 1400.5, forward = \"5ms\" }]";
    for seed in 0..SEEDS {
        let mut analyser = Analyser::default();
        for (index, exchange) in exchanges(seed, "duration = 2000", server).into_iter().enumerate()
        {
            let (direction, sample) = if index % 5 == 2 {
                (Direction::Forward, exchange.forward)
            } else {
                (Direction::Reverse, exchange.reverse)
            };
            analyser.add_sample(&"here".into(), &"there".into(), Protocol::Ptp, direction, sample);
        }
        let link = analyser.report().links.remove(0);
        assert_eq!(kinds(&link), ["step", "path_change"]);
        assert_near(link.offset, 80.0, 0.3);
    }
}

#[test]
fn live_a_large_step_shows_within_five_exchanges_and_earlier_events_stay() {
    let server = "clock.steps = [{ at = 100.5, size = \"50ms\" }, { at = 400.5, size = \"-1s\" }]\nroutes = [{ at = 200.5, forward = \"4ms\" }]";
    for seed in 0..3 {
        let (mut analyser, mut before) = (Analyser::default(), Vec::new());
        for (index, exchange) in exchanges(seed, "duration = 500", server).into_iter().enumerate() {
            analyser.add_exchange(&"here".into(), &"there".into(), Protocol::Ntp, exchange);
            let now: Vec<_> = analyser.report().links[0]
                .events
                .iter()
                .map(|e| (e.change.kind(), (e.time - at(0.0)).secs().round()))
                .collect();
            assert!(now.starts_with(&before), "{before:?} became {now:?} at {index}");
            assert!(now.len() >= [105, 260, 405].iter().filter(|&&due| index >= due).count());
            before = now;
        }
        assert_eq!(before.len(), 3);
    }
}

#[test]
fn a_small_history_keeps_the_whole_timeline() {
    let server = "clock.steps = [{ at = 700.5, every = 2500, size = \"10ms\" }]\nclock.slews = [{ at = 9000, ppm = -40 }]\n\
                  routes = [{ at = 4500.5, forward = \"4ms\" }]\ncongestion = [{ at = 6200, lasting = 1500, reverse = \"6ms\" }]";
    for seed in 0..SEEDS {
        let exchanges = exchanges(seed, "duration = 12000", server);
        let [small, whole] = [512, 20_000].map(|link_history| {
            let mut settings = Settings::default();
            settings.limits.link_history = link_history;
            analyse(&exchanges, settings).report()
        });
        assert!(small.evicted.samples > 20_000 && whole.evicted.samples == 0);
        assert_eq!(kinds(&small.links[0]), kinds(&whole.links[0]));
        assert_near(small.links[0].offset.unwrap() - whole.links[0].offset.unwrap(), 0.0, 0.1);
        assert!(small.links[0].segments.windows(2).all(|pair| pair[0].end == pair[1].start));
    }
}

#[test]
fn extreme_timestamps_overflow_nothing() {
    use rand::{SeedableRng, seq::IndexedRandom};
    let extremes = [i64::MIN, i64::MIN + 1, -1, 0, 1, 1 << 62, i64::MAX - 1, i64::MAX]
        .map(Timestamp::from_nanos);
    for seed in 0..200 {
        let mut random = rand_pcg::Pcg64::seed_from_u64(seed);
        let mut pick = || *extremes.choose(&mut random).unwrap();
        let exchanges: Vec<_> =
            (0..=seed).map(|_| Exchange::new(pick(), pick(), pick(), pick())).collect();
        let mut settings = Settings::default();
        settings.limits.link_history = 0;
        let link = analyse(&exchanges, settings).report().links.remove(0);
        assert!(
            link.segments
                .iter()
                .filter_map(|segment| segment.skew)
                .all(|skew| skew.ppm().is_finite())
        );
        assert!(link.offset_bounds.is_none_or(|bounds| bounds.width() >= Span::ZERO));
    }
}

#[test]
fn a_step_of_twice_the_queueing_is_found() {
    for (queueing, size) in [(0.5, 1.0), (1.0, 2.0)] {
        let server = format!(
            "queueing.mean = \"{queueing}ms\"\nclock.steps = [{{ at = 600.5, size = \"{size}ms\" }}]"
        );
        for link in links("duration = 1000", &server) {
            assert_eq!(kinds(&link), ["step"]);
            assert_near(link.events[0].detection.jump(), size, size / 5.0);
        }
    }
}

#[test]
fn a_slow_queue_is_neither_a_clock_nor_a_route_in_both_directions_or_in_one() {
    let filling = "congestion = [{ at = 300, lasting = 360, forward = \"20ms\", standing = true }]";
    for (seed, server) in
        (0..SEEDS).flat_map(|seed| [(seed, "queueing.correlation = 0.99"), (seed, filling)])
    {
        let exchanges = exchanges(seed, "duration = 1000", server);
        for link in [link(&exchanges), one_way(&exchanges, Direction::Forward)] {
            assert!(kinds(&link).iter().all(|&kind| kind == "congestion"), "{:?}", link.events);
        }
    }
}

#[test]
fn a_hidden_tick_is_no_event_and_leaves_the_truth_in_bounds() {
    for tick in ["1ms", "3.333ms", "15.625ms", "1s"] {
        let server =
            format!("delay = \"100us\"\nqueueing.mean = \"20us\"\nclock.hidden_tick = \"{tick}\"");
        for link in links("duration = 2000", &server) {
            assert_eq!(kinds(&link), [""; 0], "{tick}");
            assert!(
                link.offset_bounds.unwrap().contains(ms(0.03 * (link.end - at(0.0)).secs()))
                    || tick == "1s"
            );
        }
    }
}

#[test]
fn a_route_that_is_longer_and_busier_is_a_route() {
    for link in links("duration = 1000", "routes = [{ at = 400.5, forward = \"8ms\", busier = 4 }]")
    {
        assert_eq!(kinds(&link), ["path_change"]);
    }
}

#[test]
fn the_test_speaks_after_forty_polls() {
    assert!(links("duration = 41000", "poll = 1024").all(|link| link.verdict == Verdict::Pass));
    assert!(links("duration = 5000", "poll = 1024").all(|link| link.verdict == Verdict::TooFew));
}

#[test]
fn reports_on_the_way_change_nothing_and_settled_events_stay() {
    let server =
        "clock.steps = [{ at = 100.5, every = 370, size = \"3ms\" }]\nclock.random_walk_ppm = 1";
    let exchanges = exchanges(1, "duration = 3000", server);
    let (mut analyser, mut settled) = (Analyser::default(), Vec::new());
    for (index, &exchange) in exchanges.iter().enumerate() {
        analyser.add_exchange(&"here".into(), &"there".into(), Protocol::Ntp, exchange);
        if index % 37 == 0 {
            let mut events = analyser.report().links[0].events.clone();
            assert!(events.starts_with(&settled));
            events.retain(|event| event.time < at(index as f64 - 600.0));
            settled = events;
        }
    }
    assert!(settled.len() > 5);
    let json = |analyser: &mut Analyser| serde_json::to_string(&analyser.report()).unwrap();
    assert_eq!(json(&mut analyser), json(&mut analyse(&exchanges, Settings::default())));
}

#[test]
fn in_one_direction_a_busier_route_is_one_shift_and_no_congestion() {
    for seed in 0..SEEDS {
        let route = "routes = [{ at = 400, forward = \"20ms\", busier = 10.0 }]";
        let exchanges = exchanges(seed, "duration = 1000", route);
        assert_eq!(kinds(&one_way(&exchanges, Direction::Forward)), ["shift"]);
    }
}

#[test]
fn a_burst_on_a_draining_queue_is_no_route() {
    let server = "queueing = { distribution = \"bursty\", mean = 0.0005 }\n\
                  congestion = [{ at = 260, lasting = 360, forward = \"5ms\", standing = true }]";
    assert!(
        kinds(&link(&exchanges(2, "duration = 1000", server)))
            .iter()
            .all(|&kind| kind == "congestion")
    );
}

#[test]
fn on_a_dense_link_a_step_is_placed_between_its_two_samples() {
    let server = "poll = \"10ms\"\nclock.steps = [{ at = 30.005, size = \"50ms\" }]";
    for link in links("duration = 60", server) {
        assert_near(link.events[0].time - at(30.005), 0.0, 10.0);
    }
}

#[test]
fn whole_seconds_show_in_a_few_even_polls() {
    let poll = |index: u32| {
        let (time, queue) = (f64::from(index) * 64.0 + 0.3, f64::from(index * index % 5) * 1e-4);
        Exchange::new(at(time), at(time.floor()), at(time.floor()), at(time + 0.01 + queue))
    };
    let link = link(&(0..6).map(poll).collect::<Vec<_>>());
    assert!(link.offset_bounds.unwrap().contains(Span::ZERO), "{:?}", link.offset_bounds);
}

/// Found by fuzzing: the only measurements of a full window lie in its last few readings.
#[test]
fn a_window_of_very_slow_exchanges_still_moves_on() {
    let mut settings = Settings::default();
    settings.limits.link_history = 0;
    let (mut now, mut offset, mut exchanges) = (at(0.0), Span::ZERO, Vec::new());
    for (count, run) in [(47, [-74 << 22, 22 << 22, 93 << 39]), (63, [8 << 51, 116, 8 << 51])] {
        let [poll, jump, path] = run.map(Span::from_nanos);
        for _ in 0..count {
            offset += jump;
            let there = now + path + offset;
            exchanges.push(Exchange::new(now, there, there, now + path * 2));
            now = now + poll;
        }
    }
    assert_eq!(analyse(&exchanges, settings).report().links[0].exchanges, 110);
}
