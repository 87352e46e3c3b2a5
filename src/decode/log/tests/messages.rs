//! Messages that carry figures, or name a source.

use super::daemons::alarms;
use super::excerpts::journal;
use super::read;
use crate::Code::*;
use crate::testing::assert_near;

#[test]
fn chronyd_names_the_source_that_it_cannot_use() {
    let cases = [
        (
            "Root distance of 192.0.2.9 (ntp.example) exceeds maxdistance of 3.000 seconds",
            RootDistance,
        ),
        (
            "TLS handshake with 192.0.2.9:4460 (ntp.example) failed : Error in the certificate verification.",
            NtsKeyExchange,
        ),
        ("NTS-KE session with 192.0.2.9:4460 (ntp.example) timed out", NtsKeyExchange),
    ];
    for (text, code) in cases {
        let report = read(&journal("chronyd", &[(0, "chronyd version 4.5 starting"), (1, text)])).0;
        let first = &report.findings[0];
        assert_eq!((first.code, first.clock.as_str()), (code, "192.0.2.9"), "{text}");
    }
}

#[test]
fn two_gross_rows_of_peerstats_are_the_clocks_worst() {
    let row = |poll: i32| {
        let offset =
            if (30..32).contains(&poll) { -2.05 } else { f64::from(poll * poll % 7) * 2e-4 };
        let delay = 0.008 + f64::from(poll % 5) * 1e-5;
        format!("61420 {}.0 192.0.2.11 9614 {offset:.6} {delay:.6} 0.002 0.0001\n", poll * 64)
    };
    let log: String = (0..60).map(row).collect();
    let report = read(&log).0;
    let clock = report.clock(&report.links[0].local).unwrap();
    assert_near(clock.error_stats.unwrap().max, 2_050.0, 1.0);
    assert!(!alarms(&log).is_empty());
}
