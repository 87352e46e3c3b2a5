//! Loss, queues and stalls that were put on a path, against what is said of it.

use std::ops::Range;

use rand::{RngExt, SeedableRng};

use super::*;
use crate::model::{
    Direction, LinkKey, LostByWay, Observation, Observer, RequestResult, Role, Sample, Timing,
};
use crate::testing::assert_near;

/// What a packet that enters a direction at some time meets: a wait in seconds, or `None` if it is lost.
type Trouble<'a> = &'a dyn Fn(Direction, f64, f64) -> Option<f64>;

/// Requests to these hosts over a path of 10 ms each way, with the jitter of Wi-Fi. With `has_clock`, the far end
/// tells its time and counts what it got.
fn watch(
    hosts: &[&str],
    has_clock: bool,
    (requests, interval): (u32, f64),
    seed: u64,
    trouble: Trouble,
) -> Report {
    let (mut wire, mut random) = (Wire::new(), rand_pcg::Pcg64::seed_from_u64(seed));
    let (protocol, mut all) =
        (if has_clock { Protocol::Irtt } else { Protocol::IcmpEcho }, Vec::new());
    for (turn, host) in (0..requests).flat_map(|turn| hosts.iter().map(move |&host| (turn, host))) {
        let [local, remote] = ["a", host].map(|name| wire.names.host(&name.into()).unwrap());
        let (link, sent) = (
            LinkKey { local, remote, protocol, role: Role::answering(protocol) },
            f64::from(turn) * interval,
        );
        let mut cross = |way, time: f64| {
            let wait = trouble(way, time, random.random()).ok_or(way)?;
            Ok(time + 0.01 + wait - 0.002 * random.random::<f64>().ln())
        };
        let times = cross(Direction::Forward, sent)
            .and_then(|there| Ok([there, cross(Direction::Reverse, there)?]));
        all.push(match times {
            Ok([there, back]) => {
                let timing = match has_clock {
                    true => Timing::Exchange(Exchange::new(
                        at(sent),
                        at(there + 0.3),
                        at(there + 0.3),
                        at(back),
                    )),
                    false => Timing::RoundTrip(Sample { sent: at(sent), received: at(back) }),
                };
                (
                    at(back),
                    Observation::new(link, at(back))
                        .timed(timing, Span::ZERO)
                        .with_result(RequestResult::Answered),
                )
            }
            Err(way) => {
                let lost = Observation::new(link, at(sent)).with_result(RequestResult::Lost);
                (
                    at(sent + 5.0),
                    Observation { lost_by_way: has_clock.then(|| LostByWay::one(way)), ..lost },
                )
            }
        });
    }
    all.sort_by_key(|&(known, _)| known);
    all.iter().for_each(|(_, observation)| wire.session.observers.observe(observation));
    wire.report()
}

fn only(report: &Report, code: Code) -> &crate::Finding {
    let codes: Vec<_> = report.findings.iter().map(|finding| finding.code).collect();
    assert_eq!(codes, [code], "{}", report.summary);
    &report.findings[0]
}

fn assert_during(finding: &crate::Finding, times: Range<f64>, slack: f64) {
    assert_near(finding.first.unwrap() - at(times.start), 0.0, slack * 1e3);
    assert_near(finding.last.unwrap() - at(times.end), 0.0, slack * 1e3);
}

/// Each seed has its own direction, and every other pair of them only round trips.
fn trials() -> impl Iterator<Item = (u64, Direction, Option<Direction>)> {
    (0..8).map(|seed| {
        let way = Direction::BOTH[seed as usize % 2];
        (seed, way, Some(way).filter(|_| seed % 4 < 2))
    })
}

#[test]
fn a_spell_of_loss_has_its_times_its_share_and_where_it_can_be_known_its_direction() {
    for (seed, way, told) in trials() {
        let trouble = |own, time, luck| {
            (own != way || !(300.0..500.0).contains(&time) || luck > 0.4).then_some(0.0)
        };
        let report = watch(&[SERVER], told.is_some(), (1_000, 1.0), seed, &trouble);
        let finding = only(&report, Code::PacketLoss);
        assert_during(finding, 300.0..500.0, 15.0);
        assert!((finding.spells[0].loss.unwrap() - 0.4).abs() < 0.12, "{:?}", finding.spells);
        assert_eq!((finding.spells[0].direction, finding.active), (told, false));
        assert_eq!(
            report.links[0].forward_loss.map(|share| share > 0.0),
            told.map(|way| way == Direction::Forward)
        );
    }
}

#[test]
fn a_transfer_that_fills_a_queue_is_no_route_change() {
    for (seed, way, told) in trials() {
        let saw = |time: f64| 0.14 + 0.06 * (time / 7.0).fract();
        let trouble = |own, time, _| {
            Some(if own == way && (300.0..500.0).contains(&time) { saw(time) } else { 0.0 })
        };
        let report = watch(&[SERVER], told.is_some(), (1_000, 1.0), seed, &trouble);
        let finding = only(&report, Code::Queueing);
        assert_during(finding, 300.0..500.0, 4.0);
        assert_near(finding.spells[0].size, 195.0, 15.0);
        assert_eq!(finding.spells[0].direction, told);
        assert_eq!(crate::testing::kinds(&report.links[0]), ["congestion"]);
    }
}

#[test]
fn stalls_have_their_period_and_one_alone_is_no_finding() {
    for (seed, way, told) in trials() {
        let stalls = |end: f64| {
            let wait = |time: f64| (2.8 - time % 30.0).max(0.0);
            let trouble = |own, time, _| {
                Some(if own == way && (300.0..end).contains(&time) { wait(time) } else { 0.0 })
            };
            watch(&[SERVER], told.is_some(), (5_000, 0.2), seed, &trouble)
        };
        let report = stalls(600.0);
        let finding = only(&report, Code::Stalls);
        assert_during(finding, 300.0..573.0, 1.0);
        assert_near(finding.period, 30_000.0, 300.0);
        assert_eq!((finding.count, finding.spells[0].direction), (10, told));
        assert!(stalls(310.0).findings.is_empty());
    }
}

#[test]
fn jitter_and_the_odd_lost_packet_raise_nothing_and_the_summary_gives_the_figures() {
    for (seed, _, told) in trials() {
        let report = watch(&[SERVER], told.is_some(), (5_000, 1.0), seed, &|_, _, luck| {
            (luck > 0.005).then_some(0.0)
        });
        assert!(report.findings.is_empty(), "{}", report.summary);
        assert!(
            report.summary.starts_with("The round trip to 192.0.2.11 is typically 2"),
            "{}",
            report.summary
        );
        assert!(report.summary.contains("% of the requests were lost"), "{}", report.summary);
    }
}

#[test]
fn a_queue_that_all_hosts_share_is_told_once_and_on_slow_polls_is_only_info() {
    let hosts = [SERVER, "192.0.2.12", "192.0.2.13"];
    for (interval, severity) in [(1.0, Severity::Warning), (64.0, Severity::Info)] {
        let trouble = |_, time: f64, luck| {
            Some(if (100.0..160.0).contains(&(time / interval)) { 0.1 + luck / 10.0 } else { 0.0 })
        };
        let report = watch(&hosts, false, (300, interval), 1, &trouble);
        let finding = only(&report, Code::SharedCongestion);
        assert_eq!((finding.clock.as_str(), finding.severity), ("a", severity));
    }
}

#[test]
fn a_queue_shows_within_five_seconds_and_clears_within_fifteen() {
    for (seed, way, told) in trials() {
        let is_active = |seconds| {
            let trouble = |own, time, luck| {
                Some(if own == way && (20.0..50.0).contains(&time) {
                    0.2 + luck / 20.0
                } else {
                    0.0
                })
            };
            let report = watch(&[SERVER], told.is_some(), (seconds, 1.0), seed, &trouble);
            report.findings.iter().any(|finding| finding.code == Code::Queueing && finding.active)
        };
        assert_eq!([20, 25, 35, 50, 65].map(is_active), [false, true, true, true, false], "{seed}");
    }
}

#[test]
fn an_hour_is_told_the_same_after_a_day() {
    let trouble = |_, time: f64, luck| match time {
        300.0..400.0 => (luck > 0.3).then_some(0.0),
        900.0..1_000.0 => Some(0.1 + luck / 10.0),
        1_500.0..1_700.0 => Some((2.5 - time % 20.0).max(0.0)),
        _ => Some(0.0),
    };
    let [hour, day] = [3_600, 86_400].map(|requests| {
        let report = watch(&[SERVER], false, (requests, 1.0), 1, &trouble);
        report
            .findings
            .into_iter()
            .map(|finding| (finding.code, finding.spells))
            .collect::<Vec<_>>()
    });
    assert_eq!((hour.len(), &hour), (3, &day));
}
