//! Outages, leap seconds, and sources that move together.

use super::*;

/// Each server is asked every 16 s for an hour. `offset` is its lead over this host, if it answers.
fn hour(start: i64, servers: u8, offset: impl Fn(u8, f64) -> Option<f64>) -> Report {
    let mut wire = Wire::new();
    for (poll, server) in (0..225).flat_map(|poll| (0..servers).map(move |server| (poll, server))) {
        let (time, name) =
            (f64::from(poll) * 16.0 + f64::from(server), format!("192.0.2.{}", 11 + server));
        let sent = crate::Timestamp::from_secs(start) + Span::from_secs_f64(time);
        match offset(server, time) {
            Some(offset) => wire.poll(sent, &name, Span::from_secs_f64(offset), |_| {}),
            None => drop(wire.request(sent, &name)),
        }
    }
    wire.report()
}

fn alarms(report: &Report) -> Vec<(Code, &str)> {
    let alarms = report.findings.iter().filter(|finding| finding.severity > Severity::Info);
    alarms.map(|finding| (finding.code, finding.clock.as_str())).collect()
}

const ANY_DAY: i64 = 1_800_000_000;
/// Half an hour before the end of 2026.
const NEW_YEAR: i64 = 1_798_759_800;

#[test]
fn an_outage_is_a_gap_and_one_finding_and_the_drift_in_it_is_no_step() {
    let report = hour(ANY_DAY, 3, |_, time| match time {
        ..1_000.0 => Some(0.0),
        ..2_500.0 => None,
        _ => Some(-0.004),
    });
    assert_eq!(alarms(&report), [(Code::NoSources, "a")]);
    let host = report.clock(&"a".into()).unwrap();
    let [gap] = &host.gaps[..] else { panic!("{:?}", host.gaps) };
    assert!(((gap.end - gap.start).secs() - 1_500.0).abs() < 32.0, "{gap:?}");
    assert!(host.bounds_at(at(1_700.0)).is_none() && report.all_events().is_empty());
}

#[test]
fn servers_that_step_one_after_another_blame_their_upstream() {
    let report = hour(ANY_DAY, 4, |server, time| {
        Some(if server < 3 && time > 1_000.0 + 200.0 * f64::from(server) { 0.4 } else { 0.0 })
    });
    assert_eq!(alarms(&report)[0], (Code::SourcesStepped, "a"));
    assert_eq!(blamed(&report, Code::LocalClockStep), [""; 0]);
}

#[test]
fn opposite_steps_of_two_servers_are_not_the_hosts() {
    let report = hour(ANY_DAY, 5, |server, time| {
        Some(if time > 1_000.0 { [0.3, -0.3, 0.0, 0.0, 0.0][usize::from(server)] } else { 0.0 })
    });
    assert_eq!(alarms(&report), ["192.0.2.11", "192.0.2.12"].map(|name| (Code::Falseticker, name)));
}

#[test]
fn one_second_at_the_end_of_the_year_is_a_missed_leap_and_else_a_wrong_pulse() {
    let late = |start, wrong: fn(u8) -> f64| {
        hour(start, 4, |server, time| Some(if time > 1_800.0 { wrong(server) } else { 0.0 }))
    };
    assert_eq!(alarms(&late(NEW_YEAR, |_| -1.0)), [(Code::LeapMissed, "a")]);
    let one = late(ANY_DAY, |server| if server == 0 { 1.0 } else { 0.0 });
    assert_eq!(blamed(&one, Code::WholeSeconds), [SERVER]);
    assert_eq!(blamed(&one, Code::LeapMissed), [""; 0]);
    let near_miss = late(ANY_DAY, |server| if server == 0 { 1.2 } else { 0.0 });
    assert_eq!(alarms(&near_miss), [(Code::Falseticker, SERVER)]);
}
