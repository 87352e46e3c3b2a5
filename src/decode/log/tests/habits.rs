//! What single programs do beyond their plain rows.

use super::{origin, read};
use crate::decode::log::{Rows, unusable};
use crate::testing::{Wire, assert_near, at};
use crate::{Code, Report, Severity, Skip};

pub(super) fn found(report: &Report) -> Vec<(Code, Severity)> {
    report.findings.iter().map(|finding| (finding.code, finding.severity)).collect()
}

pub(super) fn ptp4l(rows: std::ops::Range<i32>, ahead: i64, state: &str) -> String {
    let row = |t| {
        format!(
            "ptp4l[{t}.000]: master offset {} {state} freq +0 path delay 700\n",
            ahead + i64::from(t * t % 7)
        )
    };
    rows.map(row).collect()
}

#[test]
fn ptp4l_tells_of_steps_masters_and_ports() {
    let master =
        |t, id| format!("ptp4l[{t}.500]: selected best master clock 0200c0.fffe.0002{id}\n");
    let port = |t, change| format!("ptp4l[{t}.600]: port 1 (eth0): {change} on SOMETHING\n");
    let start =
        [master(1, 10), master(2, 11), port(3, "UNCALIBRATED to SLAVE"), ptp4l(4..90, 0, "s2")]
            .concat();
    let with = |more: &[String]| found(&read(&(start.clone() + &more.concat())).0);
    assert_eq!(
        with(&[master(90, 11), "ptp4l[91.000]: port 0: INITIALIZING to FAULTY on X\n".into()]),
        []
    );
    assert_eq!(
        with(&[master(90, 12), ptp4l(91..190, 0, "s2")]),
        [(Code::GrandmasterChange, Severity::Warning)]
    );
    assert_eq!(with(&[port(90, "SLAVE to LISTENING")]), [(Code::Unsynchronised, Severity::Error)]);
    assert_eq!(
        with(&[port(90, "SLAVE to FAULTY"), port(99, "UNCALIBRATED to SLAVE")]),
        [(Code::PortFault, Severity::Warning), (Code::Unsynchronised, Severity::Warning)]
    );
    let stepped = read(&[ptp4l(4..5, 3_000_000_000, "s1"), ptp4l(5..90, 0, "s2")].concat()).0;
    let step =
        stepped.findings.iter().find(|finding| finding.code == Code::LocalClockStep).unwrap();
    assert!(step.message.contains("back by 3 s at uptime 00:00:04"), "{}", step.message);
}

#[test]
fn each_clock_in_a_mixed_log_has_its_own_link_and_a_reboot_is_no_step() {
    let lines = |t: i32| {
        format!(
            "ptp4l[{t}.000]: master offset 5 s2 freq +0 path delay 700\nphc2sys[{t}.100]: CLOCK_REALTIME phc offset -40 s2 freq +1 delay 900\nkernel: [{t}.200000] eth0: link up\n"
        )
    };
    let report = read(&(100..130).chain(10..30).map(lines).collect::<String>()).0;
    let links: Vec<_> = report
        .links
        .iter()
        .map(|link| (link.local.as_str(), link.offset.unwrap().nanos(), link.exchanges))
        .collect();
    assert_eq!(links, [("a", -5, 50), ("a-CLOCK_REALTIME", 40, 50)]);
    assert_eq!(
        (found(&report), report.packets.skipped().collect()),
        (vec![], vec![(Skip::NotTiming, 50)])
    );
}

#[test]
fn one_gross_row_of_a_tracking_log_is_an_error_of_the_clock() {
    let log = |spike: f64| -> String {
        let row = |i: i32| {
            let fast = if i == 20 { spike } else { f64::from(i * i % 7 - 3) * 2e-5 };
            let fast = format!("{:+.3}e-03", fast * 1e3);
            format!(
                "2027-01-15 08:{i:02}:00 192.0.2.11 2 1.000 0.050 {fast} N 1 5.000e-05 0.000e+00\n"
            )
        };
        (0..40).map(row).collect()
    };
    assert_eq!(found(&read(&log(0.9)).0), [(Code::LocalOffset, Severity::Warning)]);
    assert_eq!(found(&read(&log(0.002)).0), []);
}

#[test]
fn rawstats_has_rows_for_sent_packets_broadcasts_and_losses() {
    let row = |addresses, stamps, mode, more| {
        format!("61420 28800.010 {addresses} {stamps} 0 4 {mode} 1 6 -23 0 0 GPS {more}\n")
    };
    let report = read(
        &[
            row(
                "192.0.2.1 192.0.2.11",
                "4008988736.1 4008988736.2 4008988800.0 0.000000000",
                3,
                "",
            ),
            row(
                "192.0.2.11 192.0.2.1",
                "4008988800.000 4008988800.005 4008988800.005 4008988800.010",
                4,
                "3 0 0",
            ),
            row(
                "192.0.2.12 192.0.2.1",
                "0.000000000 0.000000000 4008988800.008 4008988800.010",
                5,
                "",
            ),
        ]
        .concat(),
    )
    .0;
    let links: Vec<_> =
        report.links.iter().map(|link| (link.remote.as_str(), link.samples, link.loss)).collect();
    assert_eq!(links, [("192.0.2.11", 2, Some(0.75)), ("192.0.2.12", 1, None)]);
    assert_eq!(
        (report.packets.used(), report.packets.skipped().collect()),
        (2, vec![(Skip::SentByDaemon, 1)])
    );
}

#[test]
fn a_gap_in_pings_is_loss_unless_the_reply_only_came_late() {
    let reply = |(t, sequence): (i32, &u16)| {
        format!(
            "[{}.5] 64 bytes from fe80::1%eth0: icmp_seq={sequence} ttl=64 time=9.5 ms\n",
            1_800_000_000 + t
        )
    };
    let report =
        read(&(0..).zip(&[65_533, 65_535, 65_534, 2, 3, 4]).map(reply).collect::<String>()).0;
    assert_eq!((report.links[0].remote.as_str(), report.links[0].loss), ("fe80::1", Some(0.25)));
}

#[test]
fn w32tm_is_dated_only_if_its_date_reads_one_way_and_runs_past_midnight() {
    let chart = |date| {
        let rows = "23:59:58 +00.1000000s\n23:59:59, error: 0x800705B4\n00:00:02, +00.1000000s\n";
        read(&format!("Tracking a [192.0.2.11:123].\nThe current time is {date} 23:59:58.\n{rows}"))
            .0
            .links
            .remove(0)
    };
    for date in ["1/15/2027", "15/01/2027", "15.01.2027", "2027-01-15"] {
        assert_near(chart(date).end - at(16.0 * 3_600.0), 2_500.0, 0.0);
    }
    let undated = chart("02/01/2027");
    assert_eq!(
        (undated.end.to_string().as_str(), undated.loss),
        ("uptime 1d 00:00:02", Some(1.0 / 3.0))
    );
}

#[test]
fn a_table_that_reads_two_ways_is_refused() {
    for header in ["time,offset_ms,offset_us", "time,timestamp,rtt", "send,sent,receive"] {
        let refusal = Rows::recognise(header, &origin(&Wire::new())).err().unwrap();
        assert!(refusal.starts_with("two columns are named"), "{refusal}");
    }
    assert!(read("time,rtt\n1800000000,12.5\n").1[0].contains("rtt_ms"));
}

#[test]
fn what_cannot_be_used_is_named() {
    let lines = [
        ("     remote           refid      st t when poll reach   delay   offset  jitter", "ntpq"),
        ("MS Name/IP address         Stratum Poll Reach LastRx Last sample", "chronyc"),
        ("System time     : 0.000006523 seconds slow of NTP time", "chronyc"),
        ("server 192.0.2.11, stratum 1, offset +0.002, delay 0.028", "ntpdate"),
        ("mon.b 192.0.2.11:6789/0 clock skew 0.08s > max 0.05s", "Ceph"),
        ("System clock synchronized: yes", "timedatectl"),
        ("ntpd: reply from 192.0.2.11: offset:+0.001 delay:0.008", "BusyBox"),
        ("seq_no=0 fwd_delay=4 ms bck_delay=4 ms", "twping"),
        ("192.0.2.11 : [0], 64 bytes, 8.1 ms (8.1 avg, 0% loss)", "fping -D"),
        ("Jan 15 08:00:00 a ntpd[9]: INIT: precision = 0.090 usec (-23)", "rawstats"),
        ("Jan 15 08:00:00 a systemd-timesyncd[9]: Contacted time server", "timesyncd"),
    ];
    for (line, name) in lines {
        assert!(Rows::recognise(line, &origin(&Wire::new())).unwrap().is_none(), "{line}");
        assert!(unusable::advice(line).unwrap().contains(name), "{line}");
    }
}

#[test]
fn summaries_and_scatter_are_not_silent_when_they_are_gross() {
    let summaries = |most: i64| -> String {
        (90..99).map(|t| format!("ptp4l[{t}.000]: rms 9 max {most} freq +1 +/- 2\n")).collect()
    };
    let warning = |code| vec![(code, Severity::Warning)];
    assert_eq!(
        found(&read(&(ptp4l(4..90, 0, "s2") + &summaries(90_000_000))).0),
        warning(Code::LocalOffset)
    );
    assert_eq!(found(&read(&(ptp4l(4..90, 0, "s2") + &summaries(90_000))).0), []);
    let scattered = |unit: i64| -> String {
        (4..200).map(|t| ptp4l(t..t + 1, unit * i64::from(t * t * t % 11 - 5), "s2")).collect()
    };
    let report = read(&scattered(1_000_000)).0;
    assert!(
        found(&report).contains(&(Code::ClockWanders, Severity::Warning)),
        "{:?}",
        report.findings
    );
    assert_near(report.clocks[0].error_stats.unwrap().max, 5.0, 0.001);
    assert_eq!(found(&read(&scattered(10_000)).0), []);
}

#[test]
fn two_ptp4l_at_once_are_two_clocks_and_a_restart_is_one() {
    let row = |t: i32, id| {
        format!(
            "2027-01-15T08:00:{t:02}Z h ptp4l[{id}]: [{}.000] master offset {id} s2 freq +0 path delay 7\n",
            100 + t
        )
    };
    let clocks = |log: String| read(&log).0.links.len();
    assert_eq!(clocks((0..20).map(|t| row(t, 640) + &row(t, 900)).collect()), 2);
    assert_eq!(
        clocks((0..20).map(|t| row(t, 640)).chain((28..40).map(|t| row(t, 900))).collect()),
        1
    );
}

#[test]
fn peerstats_tells_of_sources_that_die_or_disagree() {
    let row = |poll: i32, peer, offset: f64, dispersion| {
        let noise = f64::from(poll * poll % 7) * 1e-5;
        format!(
            "61420 {}.0 192.0.2.{peer} 9614 {:.6} {:.6} {dispersion} 0.0001\n",
            100 + poll * 64,
            offset + noise,
            0.008 + noise
        )
    };
    let log = |apart: f64, later| -> String {
        (0..40)
            .map(|poll| {
                row(poll, 11, 0.0, "0.002")
                    + &row(poll, 12, apart, if poll < 25 { "0.002" } else { later })
            })
            .collect()
    };
    assert_eq!(found(&read(&log(0.001, "0.002")).0), []);
    assert_eq!(found(&read(&log(0.001, "15.9375")).0), [(Code::NoReply, Severity::Error)]);
    assert_eq!(found(&read(&log(3.0, "0.002")).0), [(Code::NoMajority, Severity::Warning)]);
}

#[test]
fn pings_closing_line_counts_the_requests_after_the_last_reply() {
    let log = "[1800000000.5] 64 bytes from 192.0.2.11: icmp_seq=1 ttl=64 time=9.5 ms\n4 packets transmitted, 1 received\n";
    assert_eq!(read(log).0.links[0].loss, Some(0.75));
}
