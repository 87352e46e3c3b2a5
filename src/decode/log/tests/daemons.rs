//! What daemons log of their state, and the figures of their rows.

use rand::{RngExt, SeedableRng};

use super::habits::{found, ptp4l};
use super::{Columns, read, read_with};
use crate::Code::{self, *};
use crate::testing::{assert_near, at};
use crate::{Severity, Span};

const START: &str = "ptp4l[1.000]: port 1: INITIALIZING to LISTENING on INIT_COMPLETE\n";

pub(super) fn alarms(log: &str) -> Vec<Code> {
    let alarms = found(&read(log).0).into_iter().filter(|(_, severity)| *severity > Severity::Info);
    alarms.map(|(code, _)| code).collect()
}

fn each(seconds: std::ops::Range<i32>, program: &str, text: &str) -> String {
    seconds.map(|t| format!("{program}[{t}.000]: {text}\n")).collect()
}

#[test]
fn the_figures_of_every_format_of_offsets_are_those_of_its_rows() {
    let mut random = rand_pcg::Pcg64::seed_from_u64(1);
    // How far the clock is ahead, in microseconds. One row is far off.
    let rows: Vec<i64> = (0..101)
        .map(|row| if row == 40 { 9_400 } else { random.random_range(-300..300) })
        .collect();
    let mut sizes: Vec<i64> = rows.iter().map(|row| row.abs()).collect();
    sizes.sort_unstable();
    fn day(row: usize) -> String {
        format!("2027-01-15 08:{:02}:{:02}", row / 60, row % 60)
    }
    fn e(micros: i64) -> String {
        format!("{:.3}e-03", micros as f64 / 1e3)
    }
    let formats: [fn(usize, i64) -> String; 10] = [
        |t, us| format!("ptp4l[{t}.000]: master offset {us}000 s2 freq +9 path delay 700"),
        |t, us| {
            format!("phc2sys[{t}.000]: lab CLOCK_REALTIME phc offset {us}000 s2 freq +9 delay 700")
        },
        |t, us| format!("ts2phc[{t}.000]: eth0 offset {us}000"),
        |t, us| format!("{} 192.0.2.11 2 1.0 0.1 {} N 1 1.0e-06 {}", day(t), e(us + 250), e(250)),
        |t, us| {
            format!(
                "{} 192.0.2.11 1.0e-05 {} 1.0e-06 1.0e-09 1.0e-08 1.0e-03 9 0 5 0.0",
                day(t),
                e(us)
            )
        },
        |t, us| format!("{}.000001 PPS 0 N 1 {1} {1} 1.0e-07", day(t), e(-us)),
        |t, us| format!("61420 {t}.0 {:.9} 1.0 0.0001 0.01 6", -us as f64 / 1e6),
        |t, us| format!("{}.0, slv, 0200c0fffe00020b/1, 0.001, {}, 0, 0, 31.0, S", day(t), e(us)),
        |t, us| {
            format!(
                "C000020B,192.0.2.11,2,{}.5,{},0,0,1.0,0,0,0,0,1.0,Normal",
                1_800_000_000 + t,
                e(-us)
            )
        },
        |t, us| {
            format!("{}{},{}", if t == 0 { "time,offset_us\n" } else { "" }, 1_800_000_000 + t, -us)
        },
    ];
    for format in formats {
        let log: String =
            rows.iter().enumerate().map(|(t, &ahead)| format(t, ahead) + "\n").collect();
        let report = read(&log).0;
        let clock = report.clock(&report.links[0].local).unwrap();
        let (stats, last) = (clock.error_stats.unwrap(), clock.error.last().unwrap().error);
        let wanted = [sizes[50], sizes[99], sizes[100], rows[100]].map(Span::from_micros);
        assert_eq!([stats.p50, stats.p99, stats.max, last], wanted, "{}", format(0, 0));
    }
}

#[test]
fn a_start_a_restart_a_late_sample_and_a_grandmaster_are_healthy() {
    let start = |at: i32| {
        let rows = [
            ptp4l(at + 9..at + 12, 37_000_000_000, "s0"),
            ptp4l(at + 12..at + 13, 37_000_000_000, "s1"),
            ptp4l(at + 13..at + 90, 0, "s2"),
        ];
        START.replace("[1.", &format!("[{at}.")) + &rows.concat()
    };
    assert_eq!(alarms(&(start(1) + &start(100))), []);
    let late = [
        ptp4l(4..60, 0, "s2"),
        ptp4l(60..61, 12_000_000, "s2"),
        (0..20).map(|t| ptp4l(61 + t..62 + t, (-1.2e6 * 0.7_f64.powi(t)) as i64, "s2")).collect(),
        ptp4l(81..200, 0, "s2"),
    ];
    assert_eq!(alarms(&late.concat()), []);
    let leads = each(2..99, "ptp4l", "selected local clock 0200c0.fffe.000201 as best master")
        + &each(99..100, "ptp4l", "port 1: assuming the grand master role");
    assert_eq!(alarms(&(START.to_owned() + &leads)), []);
    // The same step is a fault once the servo has locked.
    let again = [start(1), ptp4l(91..92, 37_000_000_000, "s1"), ptp4l(92..99, 0, "s2")].concat();
    assert!(alarms(&again).contains(&LocalClockStep));
}

#[test]
fn lines_of_state_give_the_first_sentence_with_or_without_offsets() {
    let chronyd = |time, text| format!("2027-01-15T08:{time}:00Z node chronyd[9]: {text}\n");
    let pulses = each(1..20, "ts2phc", "/dev/ptp0 offset 3 s2 freq +1");
    let cases = [
        (START.to_owned() + &each(5..99, "ptp4l", "selected local clock 0200c0.fffe.000201 as best master"), Unsynchronised, "no master"),
        (ptp4l(4..99, 900, "s0"), Unsynchronised, "no lock"),
        (pulses.clone() + &each(20..30, "ts2phc", "source ts not valid"), Unsynchronised, "ts2phc"),
        (pulses + &each(20..30, "ts2phc", "/dev/ptp0 offset 3 s2 freq +1 holdover"), Unsynchronised, "ts2phc"),
        (each(1..9, "ts2phc", "eth0 ignoring invalid master time stamp"), Unsynchronised, "ts2phc"),
        (
            each(7..8, "ptp4l", "lab timed out while polling for tx timestamp")
                + &each(7..8, "ptp4l", "lab port 1: send sync failed")
                + &each(7..8, "ptp4l", "lab port 1: MASTER to FAULTY on FAULT_DETECTED"),
            PortFault,
            "transmit timestamp",
        ),
        (each(1..30, "phc2sys", "CLOCK_REALTIME phc offset 5 s2 freq -64000000 delay 9"), ServoFrequency, "speeds up its clock by 64000 ppm"),
        (each(1..30, "ptp4l", "rms 4000000 max 9000000 freq +3 +/- 1"), LocalOffset, "up to 9 ms"),
        (ptp4l(4..30, 1_790_000_000_000_000_000, "s0"), WrongEpoch, "years behind"),
        (chronyd("01", "Selected source 192.0.2.11") + &chronyd("09", "Can't synchronise: no majority"), NoMajority, "no majority"),
        (chronyd("01", "System clock wrong by 3.5 seconds"), LocalOffset, "3.5 s behind"),
        ("61420 100.0 0.000200000 1.0 0.0001 0.01 6\n61420 1100.0 0.000000000 1.0 0.000001 0.01 6\n".to_owned(), LocalClockStep, "was stepped"),
    ];
    for (log, code, words) in cases {
        let report = read(&log).0;
        assert!(
            report.findings[0].code == code && report.summary.contains(words),
            "{}",
            report.summary
        );
    }
    let boot = [
        ("00", "chronyd version 4.3 starting (+NTS)"),
        ("01", "Selected source 192.0.2.11"),
        ("01", "System clock wrong by 3.5 seconds"),
        ("01", "System clock was stepped by 3.5 seconds"),
    ];
    assert_eq!(alarms(&boot.map(|(time, text)| chronyd(time, text)).concat()), []);
}

#[test]
fn a_daemon_that_gives_up_dies_or_is_disturbed_is_named() {
    let journal = |program: &str, lines: &[(u32, &str)]| -> String {
        let line = |(hour, text): &(u32, &str)| {
            format!("2027-01-15T{hour:02}:00:00+0000 a {program}[9]: {text}\n")
        };
        lines.iter().map(line).collect()
    };
    let chronyd =
        |text| journal("chronyd", &[(1, "chronyd version 4.5 starting (+NTP)"), (2, text)]);
    let both = |t| {
        let ptp4l =
            each(t..t + i32::from(t < 100), "ptp4l", "master offset 5 s2 freq +9 path delay 700");
        ptp4l + &each(t..t + 1, "phc2sys", "CLOCK_REALTIME phc offset 5 s2 freq +9 delay 700")
    };
    let tracking = |id: &str, updated: fn(i64) -> i64| -> String {
        let answer = |turn: i64| {
            let (now, then) = (
                at(turn as f64 * 600.0).format("%Y-%m-%dT%H:%M:%SZ"),
                1_800_000_000 + updated(turn),
            );
            format!("{now}\n{id},192.0.2.11,2,{then}.0,0.0,0,0,1.0,0,0,0,0,64.0,Normal\n")
        };
        (0..30).map(answer).collect()
    };
    let cases = [
        (
            chronyd(
                "Adjustment of 3600.1 seconds exceeds the allowed maximum of 1000.0 seconds (exiting)",
            ),
            "has not been running",
        ),
        (
            journal(
                "ntpd",
                &[(2, "0.0.0.0 0617 07 panic_stop +3601 s; set clock manually within 1000 s.")],
            ),
            "has not been running",
        ),
        (
            chronyd("System clock interference detected (another NTP client?)"),
            "Something else changed",
        ),
        (chronyd("Detected falseticker 192.0.2.9 (pool.example)"), "192.0.2.9 disagreed"),
        (
            chronyd("Source 192.0.2.8 replaced with 192.0.2.9 (pool.example)"),
            "no source since 2027-01-15 01:00",
        ),
        (
            each(
                5..6,
                "ptp4l",
                "clockcheck: clock jumped forward or running faster than expected!",
            ),
            "saw its clock jump",
        ),
        (
            (1..400)
                .map(|t| {
                    both(t)
                        + &each(
                            t..t + i32::from(t == 100),
                            "ptp4l",
                            "port 1: SLAVE to UNCALIBRATED on RS_SLAVE",
                        )
                })
                .collect(),
            "has logged no offset for 5 minutes",
        ),
        ((1..400).map(both).collect(), "since uptime 00:01:39"),
        (tracking("C000020B", |_| 0), "no source since 08:00:00"),
        (tracking("7F7F0101", |turn| turn * 600), "no source since"),
        (
            tracking("C000020B", |turn| turn * 600) + "506 Cannot talk to daemon\n",
            "has not been running",
        ),
    ];
    for (log, words) in cases {
        let summary = read(&log).0.summary;
        assert!(summary.contains(words), "{words}: {summary}");
    }
    assert_eq!(alarms(&tracking("C000020B", |turn| turn * 600)), []);
    assert_eq!(alarms(&journal("ntpd", &[(1, "0.0.0.0 c61c 0c clock_step +0.512 s")])), []);
    let steps = [1, 2, 3].map(|hour| (hour, "0.0.0.0 c61c 0c clock_step +3.0 s"));
    assert_eq!(alarms(&journal("ntpd", &steps)), [LocalClockStep]);
    let restarted = [
        (2, "0.0.0.0 0617 07 panic_stop +3601 s; set clock manually"),
        (3, "ntpd 4.2.8 (1): Starting"),
    ];
    assert_eq!(alarms(&journal("ntpd", &restarted)), [Unsynchronised, LocalOffset]);
}

#[test]
fn a_noisy_serial_message_beside_its_pulse_is_healthy() {
    let rows = (0..300).map(|t| {
        let (day, noise) = (format!("2027-01-15 08:{:02}:{:02}", t / 60, t % 60), t * t % 17 - 8);
        format!("{day}.000001 PPS 0 N 1 {noise}e-07 {noise}e-07 1e-07\n{day}.2 NMEA 0 N 0 {0}e-03 {0}e-03 1e-03\n", noise - 140)
    });
    let log: String = rows.collect();
    assert_eq!(alarms(&log), []);
    assert_near(read(&log).0.clocks[0].error_stats.unwrap().max, 0.0, 0.001);
}

#[test]
fn named_columns_phase_files_and_a_bad_first_row() {
    let columns = Columns {
        time: Some("when".into()),
        error: Some("Master Offset".into()),
        unit: Some(Span::from_nanos(1)),
        ..Columns::default()
    };
    let link =
        read_with(columns, "time,When,Master Offset\n5,1800000000000000,2000\n").0.links.remove(0);
    assert_eq!((link.start, link.offset), (at(0.0), Some(Span::from_micros(-2))));
    let advice = super::super::unknown_columns(
        ["n,Stamp time,Master Offset", "0,1800000000,5"],
        &Columns::default(),
    );
    assert!(
        advice.unwrap().contains("--time-column \"Stamp time\" --offset-column \"Master Offset\"")
    );

    let columns = Columns { sample_interval: Some(Span::from_secs(10)), ..Columns::default() };
    let first = read_with(columns, &"1e-12\n1e-12\n4e-12\n".repeat(9)).0.links[0].stability[0];
    assert!(first.tau == Span::from_secs(10) && (first.mtie_secs - 3e-12).abs() < 1e-14);

    let table = "t1,t2,t3,t4\n1800000000,4008988800.1,4008988800.1,4008988800.2\n4008988800,4008988800.1,4008988800.1,4008988800.2\n";
    assert_eq!(read(table).0.links[0].start, at(0.0));
}

#[test]
fn other_versions_and_languages() {
    let pings = [
        "64 Bytes von h (192.0.2.11): icmp_seq=1 ttl=57 Zeit=9,5 ms",
        "64 octets de 192.0.2.11 : icmp_seq=1 ttl=57 temps=9.5 ms",
        "64 字节，来自 192.0.2.11: icmp_seq=1 ttl=57 时间=9.5 毫秒",
    ];
    for line in pings {
        let report = read(&format!("[1800000000.5] {line}\n4 Pakete übertragen, 1 empfangen\n")).0;
        assert!(
            report.summary.contains("at worst 9.5 ms. 75% of the requests were lost"),
            "{}",
            report.summary
        );
    }
    for stamp in ["2027-01-15T09:00:00+0100", "2027-01-15 09:00:00", "Fri Jan 15 09:00:00 2027"] {
        let row = format!(
            "[{stamp}] 192.0.2.11 : [0], 20 bytes, timestamps: Originate=28800000 Receive=28800104 Transmit=28800104 Localreceive=28800008\n"
        );
        let link = read(&row).0.links.remove(0);
        assert_eq!(
            (link.remote.as_str(), link.offset),
            ("192.0.2.11", Some(Span::from_millis(100)))
        );
        assert_near(link.start - at(0.0), 0.0, 1.0);
    }
    let dump =
        super::samples::sample("tcpdump").replace("Originator Timestamp:", "Origin Timestamp:");
    assert_eq!(read(&dump).0.links[0].exchanges, 6);
    let row = "61420 28800.01 192.0.2.11 192.0.2.1 4008988800.000 4008988800.005 4008988800.005 4008988800.010 0 4 4 1 6 -23 0 0 GPS 3\n";
    assert_eq!(read(row).0.links[0].loss, Some(0.75));
}

#[test]
fn a_servo_that_rings_after_its_first_step_is_healthy_unless_it_keeps_ringing() {
    let log = |decay: f64| {
        let mut random = rand_pcg::Pcg64::seed_from_u64(1);
        let mut row = |t: i32| {
            let since = f64::from(t - 20);
            let swing = 9e6 * (since / 12.0).sin() * (-since * decay).exp();
            let (offset, state) = match t {
                ..20 => (-36e6, "s0"),
                20 => (-36e6, "s1"),
                _ => (swing + random.random_range(-1e4..1e4), "s2"),
            };
            format!("ptp4l[{t}.000]: master offset {offset:.0} {state} freq +9 path delay 700\n")
        };
        START.to_owned() + &(2..1_800).map(&mut row).collect::<String>()
    };
    assert_eq!(alarms(&log(0.015)), []);
    assert!(alarms(&log(0.0)).contains(&ClockWanders));
}

#[test]
fn a_server_that_no_monitor_reaches_had_an_outage_and_one_monitors_loss_is_none() {
    let csv = |is_lost: fn(i32, i32) -> bool| {
        let row = |(turn, monitor): (i32, i32)| {
            let time = 1_800_000_000 + turn * 900 + monitor * 200;
            let (offset, trip) = if is_lost(turn, monitor) { ("", "") } else { ("0.001", "20") };
            format!("{time},{offset},19,m{monitor},{trip}\n")
        };
        let turns = (0..96).rev().flat_map(|turn| (0..3).map(move |monitor| (turn, monitor)));
        "ts_epoch,offset,score,monitor_name,rtt\n".to_owned() + &turns.map(row).collect::<String>()
    };
    let summary = read(&csv(|turn, _| turn % 24 / 4 == 2)).0.summary;
    assert!(summary.contains("none of 3 hosts") && summary.contains("4 outages"), "{summary}");
    assert_eq!(alarms(&csv(|turn, monitor| monitor == 0 && turn % 48 / 12 == 2)), []);
}

#[test]
fn a_monitor_that_the_others_outvote_is_named_and_the_server_is_not_blamed() {
    let blamed = |first_sees: f64| {
        let row = |turn: i32| {
            let offset = if turn % 4 == 0 { first_sees } else { 0.001 };
            format!("{},{offset},19,m{},40\n", 1_800_000_000 + turn * 200, turn % 4)
        };
        let rows: String = (0..200).rev().map(row).collect();
        let findings = read(&format!("ts_epoch,offset,score,monitor_name,rtt\n{rows}")).0.findings;
        findings.iter().map(|one| format!("{} {}", one.code, one.clock)).collect::<String>()
    };
    assert_eq!([0.4, 0.0015].map(blamed), ["falseticker m0", ""]);
}

#[test]
fn servers_that_differ_as_paths_do_outvote_a_quiet_one_that_is_wrong() {
    let mut random = rand_pcg::Pcg64::seed_from_u64(1);
    let mut row = |(turn, (server, ahead)): (i32, (usize, f64))| {
        let time = at(f64::from(turn) * 64.0 + server as f64).format("%Y-%m-%d %H:%M:%S");
        let ahead = ahead + random.random_range(-1e-4..1e-4) / (server + 1) as f64;
        format!(
            "{time} 192.0.2.1{server} 1.0e-04 {:.3}e-03 1.0e-05 1.0e-08 1.0e-07 1.0e-02 16 0 8 0.0\n",
            ahead * 1e3
        )
    };
    let turns = (0..200).flat_map(|turn| {
        [0.0, 0.004, -0.009, 0.5].into_iter().enumerate().map(move |one| (turn, one))
    });
    let report = read(&turns.map(&mut row).collect::<String>()).0;
    let blamed: Vec<_> = report.findings.iter().map(|one| (one.code, one.clock.as_str())).collect();
    assert_eq!(blamed, [(Falseticker, "192.0.2.13")]);
    assert_near(report.clock(&"a".into()).unwrap().error.last().unwrap().error, 0.0, 3.0);
}

#[test]
fn a_reference_clock_counts_for_more_than_distant_servers_that_agree() {
    let mut random = rand_pcg::Pcg64::seed_from_u64(1);
    let mut row = |turn: u32| {
        let (time, noise) = (turn * 8, random.random_range(-1e-5..1e-5));
        let near =
            format!("61420 {time}.0 127.127.20.0 971b {:.9} 0.0 0.0001 0.000002\n", noise / 4.0);
        let far = format!(
            "61420 {time}.5 192.0.2.1{} 9414 {:.9} 0.0496 0.001 0.0001\n",
            turn % 32,
            5.6e-4 + noise
        );
        near + if turn % 32 < 3 { &far } else { "" }
    };
    let report = read(&(0..10_000).map(&mut row).collect::<String>()).0;
    assert_near(report.clock(&"a".into()).unwrap().error.last().unwrap().error, 0.0, 0.02);
}
