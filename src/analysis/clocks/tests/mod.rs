//! Networks whose clocks' errors are known.

mod history;
mod random;

use rand::{RngExt, SeedableRng};
use rand_distr::Exp1;

use crate::analysis::publish::Detail;
use crate::testing::{Wire, assert_near, at, ms};
use crate::{Analyser, Change, Clock, Code, Exchange, Protocol, Report, Settings, Severity, Span};

/// Polls each link, given as two numbers, every 16 s. `error` gives a clock's error in ms.
fn analyser(
    links: &[(usize, usize)],
    references: &[&str],
    error: impl Fn(usize, f64) -> f64,
) -> Analyser {
    let mut settings = Settings::default();
    settings.mesh.references = references.iter().map(|&name| name.into()).collect();
    let (mut analyser, mut random) = (Analyser::new(settings), rand_pcg::Pcg64::seed_from_u64(1));
    for poll in 0..400 {
        for (place, &(local, remote)) in links.iter().enumerate() {
            let sent = f64::from(poll) * 16.0 + place as f64 * 16.0 / links.len() as f64;
            let mut delay = || 0.005 + 0.000_3 * random.sample::<f64, _>(Exp1);
            let (there, back) = (delay(), delay());
            let read = |clock, time| at(time) + ms(error(clock, time));
            let stamp = read(remote, sent + there);
            let exchange =
                Exchange::new(read(local, sent), stamp, stamp, read(local, sent + there + back));
            let [local, remote] = [local, remote].map(|clock| format!("c{clock}").as_str().into());
            analyser.add_exchange(&local, &remote, Protocol::Ntp, exchange);
        }
    }
    analyser
}

fn network(
    links: &[(usize, usize)],
    references: &[&str],
    error: impl Fn(usize, f64) -> f64,
) -> Report {
    analyser(links, references, error).report()
}

fn clock(report: &Report, number: usize) -> &Clock {
    report.clock(&format!("c{number}").as_str().into()).unwrap()
}

#[track_caller]
fn assert_follows(clock: &Clock, error: impl Fn(f64) -> f64, within: f64) {
    assert!(clock.error.len() >= 2);
    for pair in
        clock.error.windows(2).filter(|pair| pair[1].time - pair[0].time > Span::from_secs(40))
    {
        let time = pair[0].time.midpoint(pair[1].time);
        assert_near((pair[0].error + pair[1].error) / 2, error((time - at(0.0)).secs()), within);
    }
}

fn codes(report: &Report) -> Vec<(Code, &str)> {
    let alarms = report.findings.iter().filter(|finding| finding.severity > Severity::Info);
    alarms.map(|finding| (finding.code, finding.clock.as_str())).collect()
}

#[test]
fn a_step_on_one_link_is_that_servers_and_a_step_on_all_is_the_hosts() {
    let error = |clock, time: f64| match clock {
        0 if time > 2_000.0 => 4.0,
        3 if time > 4_000.0 => -40.0,
        _ => 0.0,
    };
    let report = network(&[(0, 1), (0, 2), (0, 3), (0, 4)], &[], error);
    for (number, steps) in [(0, &[4.0][..]), (1, &[]), (2, &[]), (3, &[-40.0]), (4, &[])] {
        let clock = clock(&report, number);
        assert_follows(clock, |time| error(number, time), 0.15);
        assert_eq!(clock.events.len(), steps.len());
        clock
            .events
            .iter()
            .zip(steps)
            .for_each(|(event, &size)| assert_near(event.detection.jump(), size, 0.2));
    }
    assert_eq!(clock(&report, 0).error_against.len(), 3);
}

#[test]
fn every_peer_of_a_mesh_gets_its_own_curve_and_events() {
    let links = [(0, 1), (0, 2), (1, 2), (1, 3), (2, 3), (2, 4), (3, 4), (4, 5)];
    let error = |clock: usize, time: f64| {
        let step = if clock == 3 && time > 3_000.0 { 25.0 } else { 0.0 };
        clock as f64 * (100.0 + (time / (300.0 + 90.0 * clock as f64)).sin()) + step
    };
    let report = network(&links, &["c0"], error);
    for number in 0..6 {
        assert_follows(clock(&report, number), |time| error(number, time), 0.4);
        assert_eq!(clock(&report, number).events.len(), usize::from(number == 3));
    }
}

#[test]
fn loops_share_out_a_links_asymmetry_as_ctp_does_at_one_instant() {
    let mut settings = Settings::default();
    settings.mesh.references = vec!["a".into()];
    let mut analyser = Analyser::new(settings);
    for time in (0..50).map(f64::from) {
        for (local, remote, out) in [("a", "b", 0.005), ("a", "c", 0.005), ("b", "c", 0.008)] {
            let exchange = Exchange::new(at(time), at(time + out), at(time + out), at(time + 0.01));
            analyser.add_exchange(&local.into(), &remote.into(), Protocol::Ntp, exchange);
        }
    }
    let report = analyser.report();
    for (clock, expected) in report.clocks.iter().zip([0.0, -1.0, 1.0]) {
        assert_near(clock.offset, expected, 0.01);
        clock.error.iter().for_each(|knot| assert_near(knot.error, expected, 0.01));
    }
}

#[test]
fn a_server_and_its_clients_are_all_measured_from_its_own_sources() {
    let links: Vec<_> =
        [(3, 0), (3, 1), (3, 2)].into_iter().chain((4..40).map(|client| (client, 3))).collect();
    let error =
        |clock: usize, time: f64| if clock < 3 { 0.0 } else { (clock as f64 + time / 900.0).sin() };
    let report = network(&links, &[], error);
    (3..40)
        .for_each(|number| assert_follows(clock(&report, number), |time| error(number, time), 0.3));
}

#[test]
fn one_source_is_taken_on_trust_and_its_step_is_not_blamed_on_the_host_for_sure() {
    let report =
        network(&[(0, 1)], &[], |clock, time| if clock == 1 && time > 6_300.0 { 3.0 } else { 0.0 });
    assert!(report.summary.contains("Nothing here checks that server"), "{}", report.summary);
    assert!(clock(&report, 0).events[0].evidence.contains("no other link can tell"));
    assert_eq!(codes(&report), []);
}

#[test]
fn a_series_of_pushes_is_one_finding_though_each_is_gone_after_one_poll() {
    let pushed = |clock, time: f64| if clock == 0 && time % 960.0 >= 944.0 { 90.0 } else { 0.0 };
    let report = network(&[(0, 1), (0, 2), (0, 3)], &[], pushed);
    assert_eq!((codes(&report), report.findings[0].count), (vec![(Code::LocalClockStep, "c0")], 6));
    assert_near(clock(&report, 0).error_stats.unwrap().max, 90.0, 1.0);
}

#[test]
fn a_trivial_step_is_only_information() {
    let report =
        network(
            &[(0, 1), (0, 2)],
            &[],
            |clock, time| if clock == 0 && time > 900.0 { 2.0 } else { 0.0 },
        );
    assert_eq!(
        (report.findings[0].code, report.findings[0].severity),
        (Code::LocalClockStep, Severity::Info)
    );
}

#[test]
fn wander_is_a_finding_with_its_period_only_when_it_is_large() {
    let swinging = |size: f64| {
        let error = |clock, time: f64| {
            if clock == 0 { size * (time * std::f64::consts::TAU / 1_200.0).sin() } else { 0.0 }
        };
        network(&[(0, 1), (0, 2), (0, 3)], &[], error)
    };
    let report = swinging(4.0);
    assert_eq!(codes(&report), [(Code::ClockWanders, "c0")]);
    assert!(report.summary.contains("every 20 minutes"), "{}", report.summary);
    assert_eq!(codes(&swinging(0.5)), []);
}

#[test]
fn congestion_is_the_hosts_only_when_most_links_share_it() {
    let found = |congested: usize| {
        let server = |i: usize| {
            let queue = if i < congested {
                "congestion = [{ at = 200, lasting = 100, reverse = 0.02 }]"
            } else {
                ""
            };
            format!("[[server]]\naddress = \"192.0.2.1{i}\"\n{queue}\n")
        };
        let report =
            Wire::simulate(&format!("duration = 500\n{}", (0..3).map(server).collect::<String>()))
                .report();
        report
            .findings
            .iter()
            .any(|f| f.code == Code::SharedCongestion && f.message.contains("downlink"))
    };
    assert_eq!([3, 1].map(found), [true, false]);
}

#[test]
fn a_simulated_daemon_is_followed_without_a_step() {
    let local =
        "[local]\nskew_ppm = 5\nrandom_walk_ppm = 2\nsteered = { poll = 64, noise = 0.0005 }";
    let server = |i| format!("[[server]]\naddress = \"192.0.2.1{i}\"\npoll = 64\n");
    let text = format!("duration = \"10h\"\n{local}\n{}", (0..4).map(server).collect::<String>());
    let truth = crate::simulate::Scenario::parse(&text).unwrap().exchanges().1;
    let report = Wire::simulate(&text).report();
    assert_follows(&report.clocks[0], |time| -truth.at(at(time)).unwrap().0.secs() * 1e3, 0.5);
    let mut events = report.links.iter().flat_map(|link| &link.events);
    assert!(!events.any(|event| matches!(event.change, Change::Step { .. })));
}

#[test]
fn a_brief_report_has_fewer_bounds_that_still_hold_and_keeps_the_latest() {
    let error = |clock, time: f64| if clock == 0 { (time / 300.0).sin() * 9.0 } else { 0.0 };
    let mut analyser = analyser(&[(0, 1), (0, 2)], &[], error);
    let whole = analyser.report();
    analyser.detail = Detail::Brief;
    let [whole, brief] = [whole, analyser.report()].map(|report| clock(&report, 0).clone());
    assert!(brief.bounds.len() * 2 < whole.bounds.len());
    assert_eq!(brief.bounds.last(), whole.bounds.last());
    for time in (20..6_300).map(f64::from) {
        assert!(brief.bounds_at(at(time)).unwrap().contains(ms(error(0, time))), "{time}");
    }
}

#[test]
fn a_ramp_is_within_a_limit_then_undecided_then_beyond_and_a_gap_is_none_of_them() {
    let mut analyser = Analyser::new(Settings { max_error: Some(ms(50.0)), ..Settings::default() });
    // The clock gains 0.1 ms a second, and each exchange bounds it to 10 ms either way.
    for time in (0..=1_000).filter(|time| !(701..800).contains(time)).map(f64::from) {
        let (own, stamp) = (|time: f64| at(time) + ms(time / 10.0), at(time + 0.01));
        let exchange = Exchange::new(own(time), stamp, stamp, own(time + 0.02));
        analyser.add_exchange(&"a".into(), &"b".into(), Protocol::Ntp, exchange);
    }
    let limit = analyser.report().limit.unwrap();
    let seconds = [limit.within, limit.undecided, limit.beyond, limit.unmeasured];
    seconds
        .into_iter()
        .zip([400e3, 200e3, 300e3, 100e3])
        .for_each(|(time, ms)| assert_near(time, ms, 10e3));
}

/// One exchange with a server that is `ahead` by some ms, over a path with these delays in ms.
fn ask(analyser: &mut Analyser, server: &str, time: f64, ahead: f64, [there, back]: [f64; 2]) {
    let stamp = at(time) + ms(there + ahead);
    let exchange = Exchange::new(at(time), stamp, stamp, at(time) + ms(there + back));
    analyser.add_exchange(&"c0".into(), &server.into(), Protocol::Ntp, exchange);
}

#[test]
fn slow_exchanges_do_not_unprove_a_steady_error_even_at_the_end() {
    let mut analyser = Analyser::default();
    for poll in 0..=60 {
        let back = if poll % 3 == 0 { 80.0 } else { 5.0 };
        ask(&mut analyser, "c1", f64::from(poll) * 16.0, -13.0, [5.0, back]);
        ask(&mut analyser, "c2", f64::from(poll) * 16.0 + 1.0, -13.0, [back, 50.0]);
    }
    let report = analyser.report();
    let (first, later) = clock(&report, 0).bounds.split_at(2);
    assert!(first.iter().chain(later).all(|knot| knot.edges().contains(ms(13.0))));
    assert!(
        later.iter().rev().take(3).all(|knot| knot.low > ms(6.0) && knot.high < ms(20.0)),
        "{later:?}"
    );
}

#[test]
fn distant_servers_confirm_a_near_one_only_as_far_as_they_can() {
    let mut analyser = Analyser::default();
    for time in (0..60).map(|poll| f64::from(poll) * 16.0) {
        // The host follows the near server, and both are 8 ms ahead.
        ask(&mut analyser, "near", time, 0.0, [0.2, 0.2]);
        ["c1", "c2", "c3"]
            .iter()
            .for_each(|far| ask(&mut analyser, far, time + 1.0, -8.0, [12.0, 12.0]));
    }
    let report = analyser.report();
    let host = clock(&report, 0);
    assert!(host.error_within < Some(ms(0.5)));
    assert_near(host.confirmed_within, 20.0, 0.5);
    assert!(report.summary.contains("confirm that only to 2"), "{}", report.summary);
}

#[test]
fn a_reboot_is_a_gap_that_gives_no_clock_a_rate_and_no_server_an_error() {
    let mut analyser = Analyser::default();
    let bursts = (0..6).map(|turn| 14_000.0 + f64::from(turn) * 2.0);
    let polls = |from: u32| (from..from + 100).map(|poll| f64::from(poll) * 16.0);
    for time in polls(0).chain(bursts).chain(polls(877)) {
        let error = if (14_000.0..14_005.0).contains(&time) { -26.0 } else { 0.0 };
        for (turn, server) in [0.0, 0.3, 0.6].into_iter().zip(["c1", "c2", "c3"]) {
            ask(&mut analyser, server, time + turn + error, -error * 1e3, [5.0, 5.0]);
        }
    }
    let report = analyser.report();
    assert!(
        report.findings.iter().all(|one| one.code != Code::ClockRate && one.clock.as_str() == "c0")
    );
    assert_eq!(clock(&report, 0).gaps.len(), 1);
    (1..=3)
        .for_each(|server| assert_near(clock(&report, server).error_stats.unwrap().max, 0.0, 1.0));
}
