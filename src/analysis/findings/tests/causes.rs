//! Gross errors, and causes that lie in the capture, the path or the server.

use super::*;

fn codes(report: &Report) -> Vec<Code> {
    report.findings.iter().map(|finding| finding.code).collect()
}

const WEEK: i64 = 7 * 86_400;

#[test]
fn a_wrong_epoch_is_named_and_is_no_source() {
    let behind = |seconds: i64| polled(Span::from_secs(-seconds), |_| {});
    for seconds in [1_024 * WEEK, 1_800_000_000 - 5_000] {
        let report = behind(seconds);
        assert_eq!(
            (codes(&report), report.sources[0].state),
            (vec![Code::WrongEpoch], SourceState::WrongEpoch)
        );
    }
    assert_eq!(codes(&behind(1_020 * WEEK)), [Code::LocalOffset]);
}

#[test]
fn an_absurd_rate_is_the_hosts_even_when_it_is_stepped_back_every_few_polls() {
    let report = |ppm: f64, reset: f64| {
        let mut wire = Wire::new();
        for poll in 0..120 {
            let time = f64::from(poll) * 5.3;
            let error = ppm * 1e-6 * (time % reset);
            wire.poll(
                at(time + error),
                &format!("192.0.2.{}", 11 + poll % 3),
                ms(-error * 1e3),
                |_| {},
            );
        }
        wire.report()
    };
    for reset in [1e6, 45.0] {
        let report = report(80_000.0, reset);
        assert!(
            message(&report, Code::ClockRate).starts_with("a runs 8% fast"),
            "{:?}",
            report.findings
        );
        assert!(report.findings.iter().all(|finding| finding.clock.as_str() == "a"));
    }
    assert_eq!(blamed(&report(400.0, 1e6), Code::ClockRate), [""; 0]);
}

#[test]
fn a_client_that_is_minutes_off_is_named_on_its_server() {
    let report = |ahead: f64| {
        let mut wire = Wire::new();
        for time in (0..10).map(|poll| f64::from(poll) * 64.0) {
            wire.udp(
                at(time),
                CLIENT,
                SERVER,
                &Packet::request(at(time + ahead).into()).to_bytes(),
            );
        }
        wire.report()
    };
    assert_eq!(blamed(&report(620.0), Code::ClientOffset), ["192.0.2.1"]);
    assert_eq!(blamed(&report(-0.3), Code::ClientOffset), [""; 0]);
}

#[test]
fn replies_stamped_in_tai_are_the_captures_fault_and_slow_ones_the_servers() {
    let late = |by: f64| {
        codes(&asked(SERVER, 64.0, |wire, time, request| {
            wire.udp(at(time + by), SERVER, CLIENT, &reply(&request, at(time + 0.005)).to_bytes())
        }))
    };
    assert_eq!([37.01, -36.99].map(late), [[Code::CaptureTimestamps]; 2]);
    assert_eq!(late(9.0), [Code::NoReply, Code::NoSources]);
}

#[test]
fn two_captures_merged_into_one_are_named() {
    let copied = |every: f64| {
        asked(SERVER, 64.0, |wire, time, request| {
            let reply =
                Packet { transmit: at(time + 0.005_1).into(), ..reply(&request, at(time + 0.005)) };
            wire.udp(at(time + 0.01), SERVER, CLIENT, &reply.to_bytes());
            if time % every == 0.0 {
                wire.udp(at(time + 0.08), CLIENT, SERVER, &request.to_bytes());
                wire.udp(at(time + 0.081), SERVER, CLIENT, &reply.to_bytes());
            }
        })
    };
    assert_eq!(codes(&copied(64.0)), [Code::CaptureTimestamps]);
    assert_eq!(codes(&copied(640.0)), []);
}

#[test]
fn loss_that_picks_a_source_port_or_a_size_is_selective_and_random_loss_is_not() {
    let report = |is_answered: fn(u64) -> bool, by_port: bool| {
        let mut wire = Wire::new();
        for poll in 0..40 {
            let (time, request) = (at(poll as f64 * 64.0), Packet::request(Stamp(poll + 1)));
            let from = if by_port && poll % 2 == 1 { "192.0.2.1:123" } else { CLIENT };
            let padding = vec![0; if by_port { 0 } else { poll as usize % 2 * 100 }];
            wire.udp(time, from, SERVER, &[&request.to_bytes()[..], &padding].concat());
            if is_answered(poll) {
                wire.udp(
                    time + ms(10.0),
                    SERVER,
                    from,
                    &reply(&request, time + ms(5.0)).to_bytes(),
                );
            }
        }
        wire.report()
    };
    let even = |poll| poll % 2 == 0;
    assert!(message(&report(even, true), Code::SelectiveLoss).contains("from source port 123"));
    assert!(message(&report(even, false), Code::SelectiveLoss).contains("of 148 bytes"));
    assert_eq!(blamed(&report(|poll| poll % 3 == 0, true), Code::SelectiveLoss), [""; 0]);
}

#[test]
fn a_reply_from_another_address_is_the_cause_of_the_silence() {
    let report = asked(SERVER, 64.0, |wire, time, request| {
        wire.udp(at(time + 0.01), "192.0.2.12", CLIENT, &reply(&request, at(time)).to_bytes())
    });
    assert_eq!((codes(&report), report.links.len()), (vec![Code::WrongReplyAddress], 1));
}

#[test]
fn one_nearby_device_answering_for_other_networks_is_named() {
    let report = |servers: [&str; 2], round_trip: f64| {
        let mut wire = Wire::new();
        for (poll, server) in (0..20).map(f64::from).zip(servers.iter().cycle()) {
            let request = wire.request(at(poll * 32.0), server);
            wire.udp(
                at(poll * 32.0 + round_trip),
                server,
                CLIENT,
                &reply(&request, at(poll * 32.0 + round_trip / 2.0)).to_bytes(),
            );
        }
        codes(&wire.report())
    };
    assert_eq!(report(["198.51.100.1", "203.0.113.1"], 0.000_4), [Code::Intercepted]);
    assert_eq!(report(["198.51.100.1", "203.0.113.1"], 0.02), []);
    assert_eq!(report(["198.51.100.1", "198.51.100.2"], 0.000_4), []);
}

#[test]
fn a_change_of_backend_is_no_step_and_a_step_to_a_new_source_is() {
    let report = |is_second: fn(u32) -> bool| {
        let mut wire = Wire::new();
        for poll in 0..120 {
            let second = is_second(poll);
            wire.poll(
                at(f64::from(poll) * 64.0),
                SERVER,
                ms(f64::from(second) * 80.0),
                upstream([203, 0, 113, second.into()]),
            );
        }
        wire.report()
    };
    let balanced = report(|poll| poll / 20 % 2 == 1);
    assert_eq!((codes(&balanced), balanced.links[0].events.len()), (vec![Code::SeveralServers], 0));
    let stepped = report(|poll| poll > 60);
    assert_eq!(
        (blamed(&stepped, Code::SeveralServers).len(), stepped.links[0].events.len()),
        (0, 1)
    );
}

#[test]
fn a_servers_own_faults_are_named() {
    let whole_seconds = |reply: &mut Packet| {
        [reply.receive, reply.transmit] = [Stamp(reply.receive.0 >> 32 << 32); 2]
    };
    let mut wire = Wire::new();
    (0..40).for_each(|poll| {
        wire.poll(
            at(f64::from(poll) * 64.37 + f64::from(poll * poll % 7) * 1e-4),
            SERVER,
            Span::ZERO,
            whole_seconds,
        )
    });
    assert_eq!(codes(&wire.report()), [Code::CoarseClock]);

    let set = |ago: i64| {
        move |reply: &mut Packet| {
            reply.reference = Stamp(reply.transmit.0.wrapping_add_signed(-ago << 32))
        }
    };
    check(Code::BadTimestamps, set(-3_600), set(0));
    check(Code::BadTimestamps, set(1_799_999_000), set(40 * 86_400));
    check(Code::LocalReference, |reply| reply.refid = Refid(*b"LOCL"), |_| {});
    check(Code::LocalReference, upstream([127, 127, 1, 1]), upstream([127, 127, 1, 255]));
}

#[test]
fn a_smear_is_known_from_its_rate_only_around_a_leap_second() {
    let report = |start: f64| {
        let mut wire = Wire::new();
        for time in (0..60).map(|poll| f64::from(poll) * 64.0) {
            wire.poll(at(start + time), SERVER, Span::ZERO, |reply| reply.leap = Leap::Insert);
            wire.poll(at(start + time + 1.0), "192.0.2.12", ms(-400.0 - time / 86.4), |_| {});
        }
        wire.report()
    };
    // 2026-12-31 21:00.
    let smeared = report(-1_249_200.0);
    assert_eq!(
        (blamed(&smeared, Code::LeapSmear), blamed(&smeared, Code::NoMajority)),
        (vec!["192.0.2.12"], vec![])
    );
    assert_eq!(blamed(&report(0.0), Code::LeapSmear), [""; 0]);
}

#[test]
fn a_source_that_follows_the_host_is_no_loop_while_the_host_has_another() {
    let mut wire = Wire::new();
    for time in (0..10).map(|poll| f64::from(poll) * 64.0) {
        wire.poll(at(time), SERVER, Span::ZERO, upstream([192, 0, 2, 1]));
        wire.poll(at(time + 1.0), "192.0.2.12", Span::ZERO, |_| {});
    }
    assert_eq!(codes(&wire.report()), []);
}

#[test]
fn a_finding_ends_when_nobody_asks_that_source_any_more() {
    let report = |polls: u32| {
        let mut wire = Wire::new();
        for poll in 0..polls {
            wire.poll(at(f64::from(poll) * 64.0), SERVER, Span::ZERO, |_| {});
            if poll < 20 {
                wire.request(at(f64::from(poll) * 64.0 + 1.0), "192.0.2.12");
            }
        }
        wire.report()
    };
    for (polls, state) in [(22, SourceState::Unreachable), (30, SourceState::Gone)] {
        let (report, last) = (report(polls), at(19.0 * 64.0 + 1.0));
        let finding = &report.findings[0];
        assert_eq!(
            (finding.code, finding.count, finding.first, finding.last),
            (Code::NoReply, 20, Some(at(1.0)), Some(last))
        );
        assert_eq!((finding.active, report.sources[1].state), (polls == 22, state));
    }
}

#[test]
fn many_hidden_clients_are_one_finding_and_the_servers_own_address_is_this_host() {
    let mut wire = Wire::new();
    for turn in 0..150_u64 {
        let (client, time) = (format!("198.51.100.{}:5000", turn % 30), at(turn as f64));
        let request = Packet::request(Stamp((turn + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15)));
        wire.udp(time, &client, SERVER, &request.to_bytes());
        wire.udp(time + Span::from_micros(9), SERVER, &client, &reply(&request, time).to_bytes());
    }
    let report = wire.report();
    assert!(matches!(&report.findings[..], [only] if only.message.starts_with("30 clients hide")));
    assert!(report.links[0].took_capture);
    assert!(!polled(Span::ZERO, |_| {}).links[0].took_capture);
}
