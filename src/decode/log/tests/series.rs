//! Long series of offsets, whose figures stay those of their rows.

use super::daemons::alarms;
use super::read;
use crate::testing::at;
use crate::{Code, Span};

/// One row a second, of how far the clock is behind.
fn table(rows: i64, nanos: impl Fn(i64) -> i64) -> String {
    let row = |t| format!("{},{}\n", 1_800_000_000 + t, nanos(t) + t * t % 17);
    "time,offset_ns\n".to_owned() + &(0..rows).map(row).collect::<String>()
}

#[test]
fn the_worst_row_is_in_the_finding_after_the_old_rows_were_thinned() {
    let report = read(&table(20_000, |t| if t < 2 { 37_000_000_000 } else { 0 })).0;
    assert!(report.evicted.samples > 0);
    assert!(report.summary.contains("up to 37 s behind"), "{}", report.summary);
}

#[test]
fn a_slew_whose_stamps_skip_a_second_is_one_step_and_no_more() {
    let row = |t: i64| {
        let behind = if t < 50 { 0 } else { (370 - (t - 50)).max(0) * 100_000_000 };
        format!("{},{}\n", 1_800_000_000 + t * 41 / 40, behind + t * t % 17)
    };
    let report = read(&("time,offset_ns\n".to_owned() + &(0..600).map(row).collect::<String>())).0;
    let steps = report.findings.iter().find(|one| one.code == Code::LocalClockStep);
    assert_eq!(steps.unwrap().count, 1);
}

#[test]
fn a_table_may_have_times_of_day_and_a_unit_in_each_cell() {
    let (report, problems) =
        read("time,offset\n23:59:58,+3741us\n23:59:59,3.741 ms\n00:00:01,3741000ns\n");
    let link = &report.links[0];
    assert_eq!((problems.len(), link.end - link.start), (0, Span::from_secs(3)));
    assert_eq!(
        report.clock(&link.local).unwrap().error_stats.unwrap().max,
        Span::from_micros(3_741)
    );
}

#[test]
fn times_of_day_run_forward_and_take_their_date_from_its_column() {
    let length =
        |table: &str| Some(read(table).0.links.remove(0)).map(|link| link.end - link.start);
    assert_eq!(length("time,offset\n17:00:00,0\n09:00:00,0\n"), Some(Span::from_secs(16 * 3_600)));
    assert_eq!(
        length("Date,Time,offset\n2027-01-15,09:00:00,0\n2027-01-18,09:00:00,0\n"),
        Some(Span::DAY * 3)
    );
}

/// linuxptp's PI servo with hardware stamps. At second 100 the clock jumps, or two samples are late.
fn steered(jump: f64, late: f64) -> String {
    let (mut ahead, mut drift) = (0.0, 0.0);
    let row = |t: i32| {
        ahead += if t == 100 { jump } else { 0.0 };
        let offset =
            ahead + f64::from(t * t % 17 - 8) + if (100..102).contains(&t) { late } else { 0.0 };
        drift += 0.3 * offset;
        let frequency = 0.7 * offset + drift;
        ahead -= frequency;
        format!(
            "ptp4l[{t}.000]: master offset {offset:.0} s2 freq {frequency:+.0} path delay 700\n"
        )
    };
    (4..400).map(row).collect()
}

#[test]
fn a_jump_that_the_servo_steers_away_at_once_is_told_from_late_samples() {
    assert_eq!(
        [alarms(&steered(5e7, 0.0)), alarms(&steered(0.0, 5e7))],
        [vec![Code::LocalClockStep], vec![]]
    );
}

#[test]
fn summaries_of_start_ups_do_not_add_up_and_a_gross_end_is_named() {
    let run = |from: i32, rms: fn(i32) -> i64| {
        let row = |t| format!("ptp4l[{}.000]: rms {1} max {1} freq +3 +/- 1\n", from + t, rms(t));
        format!("ptp4l[{from}.000]: port 1: INITIALIZING to LISTENING on INIT_COMPLETE\n")
            + &(5..50).map(row).collect::<String>()
    };
    let restarts = (1..6).map(|turn| run(turn * 100, |t| if t == 5 { 300_000_000 } else { 20 }));
    assert_eq!(alarms(&restarts.collect::<String>()), []);
    assert_eq!(alarms(&run(1, |t| if t < 48 { 20 } else { 90_000_000 })), [Code::LocalOffset]);
}

#[test]
fn the_error_that_opens_a_log_of_exchanges_is_ordinary_unless_it_lasts() {
    let log = |step_at: i32| {
        let row = |turn: i32| {
            let second = if turn < 12 { turn } else { (turn - 11) * 20 };
            let time = at(second.into()).format("%Y-%m-%d %H:%M:%S");
            let offset = if second < step_at { -2.5 } else { f64::from(turn * turn % 7) * 1e-5 };
            format!(
                "{time} 192.0.2.1{} N 1 111 111 1111 6 6 0.00 {offset:.3e} 8.000e-03 1e-06 0 1e-04\n",
                turn % 3
            )
        };
        alarms(&(0..300).map(row).collect::<String>())
    };
    assert_eq!(log(9), []);
    // This log does not show whether chronyd stepped that error away, or slewed it.
    assert_eq!(log(900), [Code::LocalOffset]);
}
