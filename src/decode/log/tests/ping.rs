//! Ping, as people save it.

use super::{Columns, read, read_with};
use crate::testing::{assert_near, at, ms};
use crate::{Code, Timestamp};

/// Ten requests, of which the fourth and the last are lost. `line` gets each number from 0, and if it was answered.
fn run(title: &str, line: impl Fn(u32, bool) -> String, closing: &str) -> String {
    let lines: String = (0..10).map(|turn| line(turn, turn != 3 && turn != 9) + "\n").collect();
    format!("{title}\n{lines}{closing}\n")
}

fn iputils(host: &str, prefix: impl Fn(u32) -> String) -> String {
    let line = |turn, is_answered| match is_answered {
        true => format!(
            "{}64 bytes from {host}: icmp_seq={} ttl=57 time=12.0 ms",
            prefix(turn),
            turn + 1
        ),
        false => String::new(),
    };
    let closing = "10 packets transmitted, 8 received, 20% packet loss, time 9012ms";
    run(&format!("PING example ({host}) 56(84) bytes of data."), line, closing)
}

#[test]
fn every_systems_ping_gives_the_same_round_trips_and_loss() {
    let or = |is_answered, reply: String, lost: String| if is_answered { reply } else { lost };
    let closing = "10 packets transmitted, 8 packets received, 20.0% packet loss";
    let logs = [
        iputils("192.0.2.9", |_| String::new()),
        run(
            "PING 192.0.2.9 (192.0.2.9): 56 data bytes",
            |turn, is_answered| {
                or(
                    is_answered,
                    format!("64 bytes from 192.0.2.9: icmp_seq={turn} ttl=57 time=12.000 ms"),
                    format!("Request timeout for icmp_seq {turn}"),
                )
            },
            closing,
        ),
        run(
            "PING 192.0.2.9 (192.0.2.9): 56 data bytes",
            |turn, is_answered| {
                or(
                    is_answered,
                    format!("64 bytes from 192.0.2.9: seq={turn} ttl=57 time=12.000 ms"),
                    String::new(),
                )
            },
            closing,
        ),
        run(
            "Pinging example [192.0.2.9] with 32 bytes of data:",
            |_, is_answered| {
                or(
                    is_answered,
                    "Reply from 192.0.2.9: bytes=32 time=12ms TTL=57".into(),
                    "Request timed out.".into(),
                )
            },
            "Ping statistics for 192.0.2.9:\n    Packets: Sent = 10, Received = 8, Lost = 2 (20% loss),\n    Minimum = 12ms, Maximum = 12ms",
        ),
        run(
            "Ping wird ausgeführt für 192.0.2.9 mit 32 Bytes Daten:",
            |_, is_answered| {
                or(
                    is_answered,
                    "Antwort von 192.0.2.9: Bytes=32 Zeit=12ms TTL=57".into(),
                    "Antwort von 192.0.2.1: Zielhost nicht erreichbar.".into(),
                )
            },
            "",
        ),
    ];
    for log in logs {
        let (report, problems) = read(&log);
        let link = &report.links[0];
        assert_eq!(
            (link.remote.as_str(), link.exchanges, link.loss, problems),
            ("192.0.2.9", 8, Some(0.2), vec![]),
            "{log}"
        );
        assert_eq!((link.start.nanos() / 100_000_000, link.rtt_min), (0, Some(ms(12.0))), "{log}");
    }
}

#[test]
fn a_date_may_stand_before_each_line_or_each_run() {
    let dated = |format: &'static str| {
        iputils("192.0.2.9", move |turn| at(turn.into()).format(format).to_string())
    };
    let logs = [
        dated("[%s.000000] "),
        dated("%Y-%m-%d %H:%M:%S "),
        dated("[%Y-%m-%dT%H:%M:%SZ] "),
        dated("%a %b %e %H:%M:%S UTC %Y: "),
        format!("Fri Jan 15 08:00:00 UTC 2027\n{}", iputils("192.0.2.9", |_| String::new())),
    ];
    for log in logs {
        let link = read(&log).0.links.remove(0);
        assert_eq!((link.exchanges, link.loss), (8, Some(0.2)), "{log}");
        assert_near(link.start - at(0.0), 0.0, 20.0);
        assert_near(link.end - at(8.0), 0.0, 20.0);
    }
}

#[test]
fn runs_without_dates_follow_one_another_at_the_interval_given() {
    let plain = |host| iputils(host, |_| String::new());
    let log = [plain("192.0.2.9"), plain("2001:db8::9"), plain("192.0.2.9")].concat();
    let report =
        read_with(Columns { sample_interval: Some(ms(200.0)), ..Columns::default() }, &log).0;
    let figures: Vec<_> = report.links.iter().map(|link| (link.exchanges, link.loss)).collect();
    assert_eq!(figures, [(16, Some(0.2)), (8, Some(0.2))]);
    assert_near(report.links[0].end - Timestamp::default(), 28.0 * 200.0 + 12.0, 0.1);
}

#[test]
fn two_pings_may_write_to_one_file_at_once_and_numbers_may_wrap() {
    let line = |host, turn: u32| {
        let (time, number) = (1_800_000_000 + turn, (65_530 + turn) % 65_536);
        format!(
            "[{time}.0] 64 bytes from 192.0.2.{host}: icmp_seq={number} ttl=57 time=1{host}.0 ms\n"
        )
    };
    let log: String = (0..20)
        .map(|turn| line(8, turn) + &if turn == 6 { String::new() } else { line(9, turn) })
        .collect();
    let losses: Vec<_> = read(&log).0.links.iter().map(|link| link.loss).collect();
    assert_eq!(losses, [Some(0.0), Some(0.05)]);
}

#[test]
fn pings_warning_that_the_clock_went_back_is_a_step_and_no_round_trip() {
    let warning = "ping: Warning: time of day goes back (-3237614us), taking countermeasures\n";
    let log =
        iputils("192.0.2.9", |turn| if turn == 5 { warning.to_owned() } else { String::new() });
    let report =
        read(&log.replace("icmp_seq=6 ttl=57 time=12.0", "icmp_seq=6 ttl=57 time=0.000")).0;
    assert_eq!((report.links[0].exchanges, report.links[0].rtt_min), (8, Some(ms(12.0))));
    assert_eq!(report.findings[0].code, Code::LocalClockStep);
    assert_near(report.findings[0].spells[0].size, -3_237.614, 0.001);
}
