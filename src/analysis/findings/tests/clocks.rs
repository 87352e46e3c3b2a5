//! Offsets, steps and sources that disagree.

use super::*;

#[test]
fn falseticker_and_no_majority() {
    let report = servers(&[0.0, 1.0, -1.0, 251.0]);
    assert!(
        message(&report, Code::Falseticker)
            .starts_with("192.0.2.14 is 250 ms ahead of the other sources")
    );
    assert_eq!(report.sources[3].state, SourceState::Falseticker);
    assert!(
        servers(&[0.0, 1.0, -1.0, 8.0])
            .findings
            .iter()
            .all(|finding| finding.severity == Severity::Info)
    );
    let split = servers(&[0.0, 251.0]);
    assert_eq!(
        (blamed(&split, Code::Falseticker), blamed(&split, Code::NoMajority)),
        (vec![], vec!["a"])
    );
}

#[test]
fn timing_loop() {
    check(Code::TimingLoop, upstream([192, 0, 2, 1]), upstream([192, 0, 2, 2]));
    let mut wire = Wire::new();
    for (host, follows) in [(11, 12), (12, 11), (13, 11)] {
        wire.poll(
            at(f64::from(host)),
            &format!("192.0.2.{host}"),
            Span::ZERO,
            upstream([192, 0, 2, follows]),
        );
    }
    assert_eq!(blamed(&wire.report(), Code::TimingLoop), ["192.0.2.11", "192.0.2.12"]);
}

#[test]
fn timezone_and_tai_offsets() {
    let found = |seconds: f64, code| !blamed(&polled(ms(seconds * 1e3), |_| {}), code).is_empty();
    assert_eq!(
        [3_600.2, -19_800.0, 3_630.0, 86_400.0].map(|seconds| found(seconds, Code::TimezoneOffset)),
        [true, true, false, false]
    );
    assert_eq!(
        [37.01, -37.0, 18.0, 35.5].map(|seconds| found(seconds, Code::TaiOffset)),
        [true, true, true, false]
    );
    let drifted = "duration = 370000\n[[server]]\npoll = 1000\nclock.skew_ppm = 100";
    let report = Wire::simulate(drifted).report();
    assert!((report.links[0].offset.unwrap().secs() - 37.0).abs() < 0.5);
    assert!(blamed(&report, Code::TaiOffset).is_empty());
}

#[test]
fn a_step_on_every_link_is_reported_once_against_the_local_clock() {
    let step = "steps = [{ at = 200.2, size = \"80ms\" }]";
    let scenario = |local: &str, stepping: usize| {
        let server = |i: usize| {
            format!(
                "[[server]]\naddress = \"192.0.2.1{i}\"\npoll = {}\n[server.clock]\n{}\n",
                i + 1,
                if i < stepping { step } else { "" }
            )
        };
        Wire::simulate(&format!(
            "duration = 400\n[local]\n{local}\n{}",
            (0..3).map(server).collect::<String>()
        ))
        .report()
    };
    let local = scenario(step, 0);
    assert!(
        message(&local, Code::LocalClockStep).starts_with("a stepped forward by 80 ms"),
        "{:?}",
        local.findings
    );
    assert_eq!((blamed(&local, Code::LocalClockStep).len(), local.all_events().len()), (1, 1));
    let remote = scenario("", 1);
    assert_eq!((blamed(&remote, Code::LocalClockStep).len(), remote.all_events().len()), (0, 1));
}

#[test]
fn a_link_that_fell_silent_before_a_local_step_leaves_the_mesh() {
    let mut wire = Wire::new();
    for poll in 0..40 {
        for host in if poll < 10 { 11..14 } else { 11..13 } {
            wire.poll(
                at(f64::from(poll * 64 + host)),
                &format!("192.0.2.{host}"),
                ms(f64::from(poll / 20) * 900.0),
                |_| {},
            );
        }
    }
    let report = wire.report();
    assert_eq!(
        report.clocks.iter().map(|clock| clock.offset.is_some()).collect::<Vec<_>>(),
        [true, true, true, false]
    );
    assert_eq!(
        (report.sources[2].state, blamed(&report, Code::Falseticker)),
        (SourceState::Gone, vec![])
    );
}

#[test]
fn asymmetric_link() {
    let mesh = |detour: f64| {
        let mut analyser = Analyser::default();
        for (local, remote) in
            [("p", "q"), ("p", "r"), ("p", "s"), ("q", "r"), ("q", "s"), ("r", "s")]
        {
            let there = at(0.005 + if (local, remote) == ("q", "r") { detour } else { 0.0 });
            analyser.add_exchange(
                &local.into(),
                &remote.into(),
                Protocol::Ntp,
                Exchange::new(at(0.0), there, there, there + ms(5.0)),
            );
        }
        analyser.report()
    };
    assert!(
        message(&mesh(0.006), Code::AsymmetricLink)
            .starts_with("The path from q to r is about 6 ms longer")
    );
    assert_eq!(blamed(&mesh(0.0005), Code::AsymmetricLink), [""; 0]);
}

#[test]
fn local_offset() {
    assert!(
        message(&servers(&[150.0, 151.0, 149.0]), Code::LocalOffset)
            .starts_with("a is 150 ms behind 3 servers")
    );
    assert!(
        message(&servers(&[-30.0]), Code::LocalOffset).contains("Nothing here checks that server")
    );
    for near_miss in [&[-4.0, -5.0, -4.0][..], &[4.0], &[900.0, -300.0], &[0.0, 1.0, 900.0]] {
        assert_eq!(blamed(&servers(near_miss), Code::LocalOffset), [""; 0]);
    }
}
