//! A few lines of a log, as people paste them into a bug report.

use super::habits::ptp4l;
use super::read;
use crate::Code;

/// Each line has the minute of its time.
pub(super) fn journal(program: &str, lines: &[(u32, &str)]) -> String {
    let line = |(minute, text): &(u32, &str)| {
        format!("2027-01-15T08:{minute:02}:00+0000 a {program}[9]: {text}\n")
    };
    lines.iter().map(line).collect()
}

#[test]
fn the_fault_in_a_few_lines_is_named() {
    let lost = "Can't synchronise: no selectable sources";
    let faulty = "ptp4l[7.000]: port 1: rogue peer delay response\nptp4l[7.000]: port 1: LISTENING to FAULTY on FAULT_DETECTED\n";
    let cases = [
        (
            journal("chronyd", &[(1, lost), (41, "Selected source 192.0.2.11")]),
            "recovered after 40 minutes",
        ),
        (
            journal(
                "ntpd",
                &[(1, "no servers reachable"), (9, "synchronized to 192.0.2.11, stratum 2")],
            ),
            "recovered after 8 minutes",
        ),
        (
            journal("ntpd", &[(1, "CLOCK: frequency error 640 PPM exceeds tolerance 500 PPM")]),
            "runs 640 ppm slow",
        ),
        (
            journal("ntpd", &[10, 20, 30].map(|minute| (minute, "time reset -0.480000 s"))),
            "runs 800 ppm fast",
        ),
        (journal("chronyd", &[(1, "Could not step system clock")]), "could not set its clock"),
        (journal("chronyd", &[(1, "System clock wrong by 19800.4 seconds")]), "keeps local time"),
        (
            "phc2sys[7.000]: failed to step clock: Invalid argument\n".to_owned(),
            "could not set its clock",
        ),
        (
            "ptp4l[7.000]: timed out while polling for tx timestamp\n".to_owned(),
            "transmit timestamp",
        ),
        (
            (1..4)
                .map(|t| {
                    format!(
                        "ptp4l[{t}0.000]: port 1: SLAVE to UNCALIBRATED on SYNCHRONIZATION_FAULT\n"
                    )
                })
                .collect(),
            "lost its lock 3 times",
        ),
        (
            [
                (1, "UNCALIBRATED to SLAVE"),
                (5, "SLAVE to UNCALIBRATED"),
                (45, "UNCALIBRATED to LISTENING"),
                (47, "UNCALIBRATED to SLAVE"),
            ]
            .map(|(t, change)| format!("ptp4l[{t}.000]: port 1: {change} on EVENT\n"))
            .concat(),
            "recovered after 42 seconds",
        ),
        (faulty.to_owned(), "Pdelay_Resp that it did not expect"),
        (
            (1..3).map(|t| format!("ts2phc[{t}.000]: source ts not valid\n")).collect(),
            "no valid time source",
        ),
        (ptp4l(4..6, 90, "s2") + &ptp4l(6..8, 5_000_000_000_000, "s2"), "83 minutes ahead"),
    ];
    for (log, words) in cases {
        let report = read(&log).0;
        let first = report.findings.first().map_or("", |finding| &finding.message);
        assert!(first.contains(words), "{words}: {first}");
    }
    let jumped = [(1, "Forward time jump detected!"), (1, lost), (3, "Selected source 192.0.2.11")];
    assert!(
        matches!(&read(&journal("chronyd", &jumped)).0.findings[..], [one] if one.code == Code::LocalClockStep)
    );
    let resumes = [(5, "time reset +2.2 s"), (10, "time reset +1.5 s"), (50, "time reset +70.0 s")];
    assert!(!read(&journal("ntpd", &resumes)).0.findings[0].message.contains("runs"));
    let both_ways =
        [(10, "time reset -0.48 s"), (20, "time reset +0.48 s"), (30, "time reset -0.48 s")];
    assert!(!read(&journal("ntpd", &both_ways)).0.findings[0].message.contains("ppm"));
}

#[test]
fn a_clock_that_runs_away_makes_no_step_and_its_servo_is_not_the_cause() {
    let row = |t: i64| {
        // The stamp's last digit turns over, which bends the line by half a millisecond.
        let (millis, offset) = (i64::from(t > 12), t * -500_000_000);
        format!("phc2sys[{t}.00{millis}]: eth0 sys offset {offset} s2 freq -900000000 delay 500\n")
    };
    let report = read(&(5..20).map(row).collect::<String>()).0;
    let codes: Vec<_> = report.findings.iter().map(|finding| finding.code).collect();
    assert_eq!(codes, [Code::LocalOffset, Code::ServoFrequency]);
}

#[test]
fn a_free_running_ptp4l_without_a_path_delay_has_measured_nothing() {
    let row = |t| format!("ptp4l[{t}.000]: master offset 0 s0 freq +150 path delay 0\n");
    assert!(read(&(1..9).map(row).collect::<String>()).0.links.is_empty());
}

#[test]
fn greps_file_name_and_the_language_of_the_month_change_nothing() {
    let time = |prefix: &str| {
        let line =
            format!("{prefix} 28 07:33:07 a chronyd[8]: System clock wrong by 3.5 seconds\n");
        read(&line).0.findings[0].first.unwrap().format("%m-%d %T")
    };
    for prefix in [
        "Oct",
        "syslog.2.gz:Oct",
        "syslog:12:Oct",
        "> /var/log/messages:Oct",
        "Okt",
        "oct.",
        "окт",
        "10月",
        "10월",
    ] {
        assert_eq!(time(prefix), "10-28 07:33:07");
    }
    assert_eq!([time("juin"), time("juil.")], ["06-28 07:33:07", "07-28 07:33:07"]);
}
