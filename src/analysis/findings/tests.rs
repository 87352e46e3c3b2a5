//! Each finding, and a near miss.

use crate::decode::compose;
use crate::decode::ntp::{Packet, Stamp};
use crate::model::{Leap, Refid};
use crate::testing::{CLIENT, Wire, address, at, ms, reply};
use crate::{Analyser, Code, Exchange, Protocol, Report, Settings, Severity, SourceState, Span};

const SERVER: &str = "192.0.2.11";

fn blamed(report: &Report, code: Code) -> Vec<&str> {
    report
        .findings
        .iter()
        .filter(|finding| finding.code == code)
        .map(|finding| finding.clock.as_str())
        .collect()
}

fn message(report: &Report, code: Code) -> &str {
    &report.findings.iter().find(|finding| finding.code == code).unwrap().message
}

fn polled(offset: Span, edit: impl Fn(&mut Packet)) -> Report {
    let mut wire = Wire::new();
    (0..20).for_each(|poll| wire.poll(at(f64::from(poll) * 64.0), SERVER, offset, &edit));
    wire.report()
}

#[track_caller]
fn check(code: Code, raises: impl Fn(&mut Packet), near_miss: impl Fn(&mut Packet)) {
    assert_eq!(blamed(&polled(Span::ZERO, raises), code), [SERVER]);
    assert_eq!(blamed(&polled(Span::ZERO, near_miss), code), [""; 0]);
}

fn kiss(code: &[u8; 4]) -> impl Fn(&mut Packet) {
    |reply| (reply.leap, reply.stratum, reply.refid) = (Leap::Unsynchronised, 0, Refid(*code))
}

fn upstream(refid: [u8; 4]) -> impl Fn(&mut Packet) {
    move |reply| (reply.stratum, reply.refid) = (3, Refid(refid))
}

fn servers(offsets: &[f64]) -> Report {
    let mut wire = Wire::new();
    for poll in 0..10 {
        for (index, &offset) in offsets.iter().enumerate() {
            wire.poll(
                at(f64::from(poll) * 64.0 + index as f64),
                &format!("192.0.2.{}", 11 + index),
                ms(offset),
                |_| {},
            );
        }
    }
    wire.report()
}

#[test]
fn a_healthy_capture_raises_no_warning() {
    let server = |host| {
        format!(
            "[[server]]\naddress = \"192.0.2.{host}\"\nloss = 0.02\nclock = {{ offset = \"1ms\", skew_ppm = 12 }}\n"
        )
    };
    let report =
        Wire::simulate(&format!("duration = 900\n{}", [11, 12, 13].map(server).concat())).report();
    assert!(
        report.findings.iter().all(|finding| finding.severity == Severity::Info),
        "{:?}",
        report.findings
    );
    assert_eq!(
        report.sources.iter().filter(|source| source.state == SourceState::Selected).count(),
        1
    );
}

#[test]
fn no_reply_tells_silence_from_a_closed_port_and_from_stray_replies() {
    let asked = |answer: &dyn Fn(&mut Wire, f64, Packet)| {
        asked(SERVER, 16.0, |wire, time, request| answer(wire, time + 0.01, request))
    };
    let answer = |wire: &mut Wire, time, reply: Packet| {
        wire.udp(at(time), SERVER, CLIENT, &reply.to_bytes())
    };
    assert!(
        message(&asked(&|_, _, _| {}), Code::NoReply)
            .contains("never answered 11 requests, not even")
    );
    let closed = asked(&|wire, time, _| {
        wire.ethernet(at(time), &compose::unreachable(address(CLIENT), address(SERVER), true))
    });
    assert!(message(&closed, Code::NoReply).contains("12 came back port unreachable"));
    let rewritten = asked(&|wire, time, request| {
        answer(wire, time, Packet { origin: Stamp(1), ..reply(&request, at(time)) })
    });
    assert!(message(&rewritten, Code::NoReply).contains("12 replies matched no request"));
    let until = |last: f64| {
        asked(&move |wire, time, request| {
            if time < last {
                answer(wire, time, reply(&request, at(time)));
            }
        })
    };
    assert!(message(&until(40.0), Code::NoReply).contains("stopped answering"));
    assert_eq!(blamed(&until(120.0), Code::NoReply), [""; 0]);
}

#[test]
fn unsynchronised() {
    check(
        Code::Unsynchronised,
        |reply| reply.leap = Leap::Unsynchronised,
        |reply| reply.stratum = 15,
    );
    check(Code::Unsynchronised, kiss(b"INIT"), kiss(b"RATE"));
}

#[test]
fn kiss_of_death() {
    check(Code::KissOfDeath, kiss(b"RATE"), |reply| reply.refid = Refid(*b"RATE"));
    assert_eq!(polled(Span::ZERO, kiss(b"DENY")).links[0].offset, None);
}

#[test]
fn root_distance() {
    check(
        Code::RootDistance,
        |reply| reply.root_dispersion = Packet::short(ms(1_010.0)),
        |reply| reply.root_delay = Packet::short(ms(1_900.0)),
    );
}

#[test]
fn falseticker_and_no_majority() {
    let report = servers(&[0.0, 1.0, -1.0, 251.0]);
    assert!(
        message(&report, Code::Falseticker)
            .starts_with("192.0.2.14 is 251 ms from 3 servers that agree")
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
fn leap_announced_and_leap_smear() {
    check(
        Code::LeapAnnounced,
        |reply| reply.leap = Leap::Insert,
        |reply| reply.leap = Leap::Unsynchronised,
    );
    check(Code::LeapSmear, upstream([254, 0x20, 0, 0]), upstream([253, 0x20, 0, 0]));
    check(Code::LeapSmear, upstream([127, 127, 1, 255]), upstream([127, 127, 1, 1]));
    assert!(
        message(&polled(Span::ZERO, upstream([254, 0xe0, 0, 0])), Code::LeapSmear)
            .contains("-500 ms")
    );
    // The first start is at 11:40 on New Year's Eve.
    let smear = |start| {
        Wire::simulate(&format!("start = {start}\nduration = \"1h\"\n[[server]]\nclock.slews = [{{ at = \"20m\", ppm = -11.574 }}]")).report()
    };
    assert_eq!(
        (
            blamed(&smear(1_798_717_200), Code::LeapSmear),
            blamed(&smear(1_798_617_200), Code::LeapSmear)
        ),
        (vec![SERVER], vec![])
    );
}

#[test]
fn auth_failed() {
    let answered_with = |trailer: &[u8]| {
        let (mut wire, request) = (Wire::new(), Packet::request(Stamp(7)));
        wire.udp(at(0.0), CLIENT, SERVER, &[&request.to_bytes()[..], &[1; 20]].concat());
        wire.udp(
            at(0.01),
            SERVER,
            CLIENT,
            &[&reply(&request, at(0.005)).to_bytes(), trailer].concat(),
        );
        blamed(&wire.report(), Code::AuthFailed).len()
    };
    assert_eq!([answered_with(&[0; 4]), answered_with(&[]), answered_with(&[1; 20])], [1, 1, 0]);
    check(Code::AuthFailed, kiss(b"NTSN"), kiss(b"RATE"));
}

#[test]
fn poll_too_fast() {
    let severity = |server: &str, interval: f64, polls: i32| {
        let mut wire = Wire::new();
        (0..polls)
            .for_each(|poll| wire.poll(at(f64::from(poll) * interval), server, Span::ZERO, |_| {}));
        wire.report()
            .findings
            .iter()
            .find(|finding| finding.code == Code::PollTooFast)
            .map(|finding| finding.severity)
    };
    // Nothing is sent to this address. It only has to be outside the private and example ranges.
    let public = "198.18.0.1";
    assert_eq!(
        [severity(public, 2.0, 40), severity(SERVER, 0.02, 40)],
        [Some(Severity::Warning); 2]
    );
    assert_eq!(
        [severity(public, 2.0, 8), severity(public, 8.0, 40), severity(SERVER, 1.0, 40)],
        [None; 3]
    );
}

#[test]
fn bad_timestamps() {
    check(
        Code::BadTimestamps,
        |reply| reply.receive = Stamp::UNKNOWN,
        |reply| reply.reference = Stamp::UNKNOWN,
    );
    check(
        Code::BadTimestamps,
        |reply| reply.transmit.0 -= 1 << 24,
        |reply| reply.transmit.0 -= 1 << 8,
    );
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
fn a_step_on_every_link_is_told_once_against_the_local_clock() {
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
        message(&local, Code::LocalClockStep).starts_with("a stepped forward by 80."),
        "{:?}",
        local.findings
    );
    assert_eq!((blamed(&local, Code::LocalClockStep).len(), local.story().len()), (1, 1));
    let remote = scenario("", 2);
    assert_eq!((blamed(&remote, Code::LocalClockStep).len(), remote.story().len()), (0, 2));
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
        report.clocks.iter().map(|clock| clock.name.as_str()).collect::<Vec<_>>(),
        ["a", "192.0.2.11", "192.0.2.12"]
    );
    assert_eq!(
        (report.sources[2].state, blamed(&report, Code::Falseticker)),
        (SourceState::Stale, vec![])
    );
}

#[test]
fn client_clock_hidden() {
    assert_eq!(blamed(&polled(Span::ZERO, |_| {}), Code::ClientClockHidden), ["192.0.2.1"]);
    let mut wire = Wire::new();
    // This client's clock is real, and steps once.
    for (poll, ahead) in (0..20).map(|poll| (f64::from(poll) * 64.0, f64::from(poll / 10) * 500.0))
    {
        wire.udp(at(poll), CLIENT, SERVER, &Packet::request(at(poll + ahead).into()).to_bytes());
    }
    assert_eq!(blamed(&wire.report(), Code::ClientClockHidden), [""; 0]);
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
            .starts_with("The path from q to r is about 6.00 ms longer")
    );
    assert_eq!(blamed(&mesh(0.0005), Code::AsymmetricLink), [""; 0]);
}

#[test]
fn a_crowd_is_evicted_and_counted_and_the_busy_link_survives() {
    let mut settings = Settings::default();
    (
        settings.limits.links,
        settings.limits.requests,
        settings.limits.findings,
        settings.limits.history,
    ) = (50, 40, 10, 1_000);
    let mut wire = Wire::with(settings);
    for turn in 0..2_000_u32 {
        let time = f64::from(turn) / 10.0;
        wire.poll(at(time), SERVER, ms(f64::from(turn / 1_000) * 40.0), |_| {});
        wire.poll(
            at(time + 0.02),
            &std::net::Ipv4Addr::from_bits(0x0a00_0000 + turn).to_string(),
            Span::ZERO,
            kiss(b"RATE"),
        );
        wire.request(
            at(time + 0.04),
            &std::net::Ipv4Addr::from_bits(0x0a01_0000 + turn).to_string(),
        );
    }
    let report = wire.report();
    let busy = report.links.iter().find(|link| link.remote.as_str() == SERVER).unwrap();
    assert_eq!((busy.exchanges, crate::testing::kinds(busy)), (2_000, vec!["step"]));
    assert!(report.links.len() <= 50 && report.findings.len() == 10);
    assert!(
        report.evicted.links > 1_900 && report.evicted.requests > 0 && report.evicted.findings > 0,
        "{:?}",
        report.evicted
    );
}

fn told(report: &Report, code: Code) -> Vec<(Severity, &str)> {
    let found = report.findings.iter().filter(|finding| finding.code == code);
    found.map(|finding| (finding.severity, finding.message.as_str())).collect()
}

/// Twelve requests to `server`, each handed to `answer` with its time.
fn asked(server: &str, interval: f64, answer: impl Fn(&mut Wire, f64, Packet)) -> Report {
    let mut wire = Wire::new();
    for time in (0..12).map(|poll| f64::from(poll) * interval) {
        let request = wire.request(at(time), server);
        answer(&mut wire, time, request);
    }
    wire.report()
}

fn answer(wire: &mut Wire, time: f64, request: Packet) {
    wire.udp(at(time + 0.01), SERVER, CLIENT, &reply(&request, at(time + 0.005)).to_bytes());
}

#[test]
fn each_kiss_code_is_counted_alone_and_a_refusal_can_end() {
    let kissed = |last: Option<&[u8; 4]>| {
        let mut wire = Wire::new();
        (0..3).for_each(|poll| wire.poll(at(poll.into()), SERVER, Span::ZERO, kiss(b"DENY")));
        wire.poll(at(9.0), SERVER, Span::ZERO, |reply| last.map_or((), |code| kiss(code)(reply)));
        wire.report()
    };
    assert!(matches!(
        told(&kissed(Some(b"RATE")), Code::KissOfDeath)[..],
        [(Severity::Error, deny), (Severity::Warning, rate)]
            if deny.contains("DENY in 3 of 4") && rate.contains("RATE in 1 of 4")
    ));
    assert!(matches!(told(&kissed(None), Code::KissOfDeath)[..], [(Severity::Warning, _)]));
}

#[test]
fn no_reply_reads_who_sent_an_icmp_error_and_why() {
    // The last byte of the sender's address, and the ICMP type and code.
    for (edit, cause) in [([99, 3, 3], "firewalls on the way"), ([99, 11, 0], "time exceeded")] {
        let mut error = compose::unreachable(address(CLIENT), address(SERVER), true);
        [error[29], error[34], error[35]] = edit;
        let report = asked(SERVER, 16.0, |wire, time, _| wire.ethernet(at(time + 0.01), &error));
        assert!(message(&report, Code::NoReply).contains(cause));
    }
}

#[test]
fn no_reply_tells_slow_replies_from_wrong_ones_and_from_a_one_sided_capture() {
    let after =
        |delay| asked(SERVER, 16.0, |wire, time, request| answer(wire, time + delay, request));
    assert!(message(&after(6.0), Code::NoReply).contains("12 replies came too late"));
    assert_eq!(blamed(&after(4.0), Code::NoReply), [""; 0]);
    let wrong = asked(SERVER, 0.06, |wire, time, _| answer(wire, time, Packet::request(Stamp(1))));
    assert!(message(&wrong, Code::NoReply).contains("12 replies matched no request"));
    assert_eq!(wrong.sources[0].state, SourceState::Rejected);
    let mut wire = Wire::new();
    answer(&mut wire, 0.0, Packet::request(Stamp(1)));
    let one_sided = wire.report();
    assert_eq!(
        (one_sided.sources[0].state, one_sided.findings.len()),
        (SourceState::RepliesOnly, 0)
    );
}

#[test]
fn a_request_to_a_group_is_paired_with_a_unicast_reply() {
    let report = asked("224.0.1.1", 16.0, answer);
    assert_eq!((report.links.len(), report.links[0].exchanges, report.packets.used()), (1, 12, 24));
    assert_eq!(blamed(&report, Code::NoReply), [""; 0]);
}

#[test]
fn no_reply_names_a_client_that_is_ignored_while_another_is_answered() {
    let crowd = |answered_until: f64| {
        asked(SERVER, 16.0, |wire, time, request| {
            if time < answered_until {
                answer(wire, time, request);
            }
            for turn in 1..11 {
                let other = Packet::request(Stamp(request.transmit.0 ^ turn));
                wire.udp(at(time + turn as f64), "192.0.2.2:999", SERVER, &other.to_bytes());
            }
        })
    };
    let ignored = crowd(999.0);
    assert!(
        message(&ignored, Code::NoReply).contains("from 192.0.2.2, while it answered 192.0.2.1")
    );
    assert_eq!(ignored.sources[0].state, SourceState::Selected);
    assert!(message(&crowd(40.0), Code::NoReply).contains("stopped answering"));
    // One client gave up during an outage, and another came after it.
    let mut wire = Wire::new();
    for poll in 0..10 {
        let request = Packet::request(Stamp(poll + 1)).to_bytes();
        wire.udp(at(poll as f64 * 16.0), "192.0.2.2:999", SERVER, &request);
    }
    wire.poll(at(500.0), SERVER, Span::ZERO, |_| {});
    assert_eq!(blamed(&wire.report(), Code::NoReply), [""; 0]);
}

#[test]
fn local_offset() {
    assert!(
        message(&servers(&[150.0, 151.0, 149.0]), Code::LocalOffset)
            .starts_with("a is 150 ms behind 3 servers that agree")
    );
    for near_miss in [&[-130.0, -131.0, -130.0][..], &[900.0], &[900.0, 300.0], &[0.0, 1.0, 900.0]]
    {
        assert_eq!(blamed(&servers(near_miss), Code::LocalOffset), [""; 0]);
    }
}

#[test]
fn ordinary_polls_take_no_room_among_the_findings_and_hide_no_later_flood() {
    let mut settings = Settings::default();
    settings.limits.findings = 2;
    let mut wire = Wire::with(settings);
    for (poll, host) in (0..40).flat_map(|poll| (11..20).map(move |host| (poll, host))) {
        wire.poll(
            at(f64::from(poll * 50 + host) / 50.0),
            &format!("192.0.2.{host}"),
            Span::ZERO,
            |_| {},
        );
    }
    (0..40)
        .for_each(|poll| wire.poll(at(41.0 + f64::from(poll) / 50.0), SERVER, Span::ZERO, |_| {}));
    let report = wire.report();
    assert!(matches!(told(&report, Code::PollTooFast)[..], [(Severity::Warning, _)]));
    assert_eq!(report.evicted.findings, 0);
}
