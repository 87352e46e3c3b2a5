use crate::testing::ptp::*;
use crate::testing::{Wire, assert_near, at, kinds, ms};
use crate::{Code, Report, Span, Timestamp};

const MASTER: u8 = 1;
const BYSTANDER: u8 = 3;

/// The master keeps TAI and is 0.5 ms ahead. The path takes 1 ms, and a switch holds each packet.
#[test]
fn end_to_end_in_one_or_two_steps() {
    for (over_udp, two_step, name) in
        [(true, true, "192.0.2.1"), (false, false, "010101.0101.010101")]
    {
        let mut wire = Wire::new();
        for sequence in 0..50 {
            let (now, held) = (at(sequence.into()), ms(f64::from(sequence % 7)));
            let master = |after: Span| now + after + ms(37_000.5);
            let mut send =
                |after: Span, message| send(&mut wire, over_udp, now + after, sequence, message);
            if two_step {
                // The Follow_Up overtakes its Sync.
                send(ms(0.9), message(8, MASTER, master(Span::ZERO)));
                send(
                    ms(1.0) + held,
                    Message {
                        flags: TWO_STEP,
                        correction: held,
                        ..message(0, MASTER, Timestamp::default())
                    },
                );
            } else {
                send(
                    ms(1.0) + held,
                    Message { correction: held, ..message(0, MASTER, master(Span::ZERO)) },
                );
            }
            send(ms(100.0), message(1, FOLLOWER, now));
            send(
                ms(120.0),
                Message { correction: held, ..message(9, MASTER, master(ms(101.0) + held)) },
            );
            send(ms(200.0), message(1, BYSTANDER, now));
            send(
                ms(220.0),
                Message { tail: [BYSTANDER; 20], ..message(9, MASTER, master(ms(200.0))) },
            );
            if sequence % 4 == 3 {
                send(
                    ms(500.0),
                    Message {
                        flags: TAI_AND_VALID,
                        tail: std::array::from_fn(|i| if i == 1 { 37 } else { 0 }),
                        ..message(11, MASTER, now)
                    },
                );
            }
        }
        let report = wire.report();
        let link = &report.links[0];
        assert_eq!(
            (link.remote.as_str(), link.samples, kinds(link), report.packets.skipped().count()),
            (name, 100, vec![], 0)
        );
        assert_near(link.offset, 0.5, 0.001);
        assert_near(link.rtt_min, 2.0, 0.001);
    }
}

#[test]
fn peer_delay_gives_only_a_round_trip_in_two_steps_or_one() {
    let mut wire = Wire::new();
    send(&mut wire, false, at(0.0), 1, message(2, FOLLOWER, at(0.0)));
    send(
        &mut wire,
        false,
        at(0.005),
        1,
        Message { flags: TWO_STEP, ..message(3, MASTER, at(0.101)) },
    );
    send(&mut wire, false, at(0.006), 1, message(10, MASTER, at(0.104)));
    send(&mut wire, false, at(1.0), 2, message(2, FOLLOWER, at(0.0)));
    send(
        &mut wire,
        false,
        at(1.005),
        2,
        Message { correction: ms(3.0), ..message(3, BYSTANDER, Timestamp::default()) },
    );
    let report = wire.report();
    let found: Vec<_> = report.links.iter().map(|link| (link.offset, link.rtt_min)).collect();
    assert_eq!(
        (found, report.packets.used()),
        (vec![(None, Some(ms(2.0))), (None, Some(ms(2.0)))], 5)
    );
}

#[test]
fn an_answer_stamped_late_is_impossible_only_away_from_its_sender() {
    for (request_takes, is_impossible) in [(ms(0.0), false), (ms(0.2), true)] {
        let mut wire = Wire::new();
        send(&mut wire, false, at(0.0), 1, message(2, FOLLOWER, at(0.0)));
        let response = Message { flags: TWO_STEP, ..message(3, MASTER, at(0.0) + request_takes) };
        send(&mut wire, false, at(0.001), 1, response);
        send(&mut wire, false, at(0.006), 1, message(10, MASTER, at(0.005)));
        let findings = wire.report().findings;
        let is_blamed = findings.iter().any(|one| one.code == crate::Code::BadTimestamps);
        assert_eq!(is_blamed, is_impossible, "{findings:?}");
    }
}

/// A TAI master in domain 5, whose UTC offset becomes valid half way. Syncs take 1 ms.
fn validated(request_takes: Span) -> Report {
    let mut wire = Wire::new();
    for sequence in 0..50 {
        let (now, tai) = (at(sequence.into()), Span::from_secs(37));
        let mut send = |after: f64, message| {
            send(&mut wire, true, now + ms(after), sequence, Message { domain: 5, ..message })
        };
        let flags = if sequence < 25 { TAI } else { TAI_AND_VALID };
        send(
            0.0,
            Message {
                flags,
                tail: std::array::from_fn(|i| if i == 1 { 37 } else { 0 }),
                ..message(11, MASTER, now)
            },
        );
        send(1.0, message(0, MASTER, now + tai));
        send(100.0, message(1, FOLLOWER, now));
        send(120.0, message(9, MASTER, now + tai + ms(100.0) + request_takes));
    }
    wire.report()
}

#[test]
fn a_utc_offset_that_becomes_valid_is_no_step_and_the_domain_is_shown() {
    let link = validated(ms(1.0)).links.remove(0);
    assert_eq!((kinds(&link), link.domain), (vec![], Some(5)));
    assert_near(link.offset, 0.0, 0.001);
    assert_eq!(crate::report::cells::remote(&link), "192.0.2.1 domain 5");
    let metrics = crate::report::metrics(&validated(ms(1.0)), 100).unwrap();
    assert!(metrics.contains("domain=\"5\""), "{metrics}");
}

#[test]
fn a_round_trip_far_below_zero_is_a_finding() {
    let found = |takes| validated(ms(takes)).findings.iter().any(|f| f.code == Code::BadTimestamps);
    assert_eq!([found(-50.0), found(-1.1)], [true, false]);
}
