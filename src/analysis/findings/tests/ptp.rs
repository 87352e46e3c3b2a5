//! Masters and followers.

use super::*;
use crate::decode::{Frame, LinkType};
use crate::testing::assert_near;
use crate::testing::ptp::{
    FOLLOWER, Message, TAI, TAI_AND_VALID, TWO_STEP, announce, frame, message as ptp, send,
};
use crate::{MasterState, Timestamp};

/// A minute of traffic. `each` sends what goes in one second.
fn network(each: impl Fn(&mut dyn FnMut(Message), u16)) -> Report {
    let mut wire = Wire::new();
    for second in 0..60 {
        let mut time = at(second.into());
        each(
            &mut |message| {
                time = time + Span::from_micros(50);
                send(&mut wire, true, time, second, message)
            },
            second,
        );
    }
    wire.report()
}

/// An Announce and a one-step Sync, in TAI.
fn master(send: &mut dyn FnMut(Message), second: u16, from: u8, edit: impl Fn(Message) -> Message) {
    send(edit(announce(from, from, 6)));
    send(edit(ptp(0, from, at(f64::from(second) + 37.0))));
}

fn ask(send: &mut dyn FnMut(Message), second: u16, answered_by: Option<u8>) {
    send(ptp(1, FOLLOWER, at(0.0)));
    answered_by.into_iter().for_each(|from| send(ptp(9, from, at(f64::from(second) + 37.000_2))));
}

fn alarms(report: &Report) -> Vec<(Code, &str)> {
    let alarms = report.findings.iter().filter(|finding| finding.severity > Severity::Info);
    alarms.map(|finding| (finding.code, finding.clock.as_str())).collect()
}

#[test]
fn a_healthy_master_is_listed_and_raises_nothing_with_or_without_announce() {
    let report = network(|send, second| {
        master(send, second, 1, |same| same);
        ask(send, second, Some(1));
    });
    let listed = &report.masters[0];
    assert_eq!(
        (alarms(&report), listed.state, listed.class, listed.utc_offset),
        (vec![], MasterState::Active, Some(6), Some(Span::from_secs(37)))
    );
    let bare = network(|send, second| {
        send(ptp(0, 1, at(f64::from(second) + 37.0)));
        ask(send, second, Some(1));
    });
    assert_eq!((alarms(&bare), bare.masters[0].class), (vec![], None));
}

#[test]
fn a_failover_two_masters_and_a_start_up_contest_are_told_apart() {
    let two = |first_until: u16, second_from: u16| {
        network(|send, second| {
            let speaking = [(1, second < first_until), (3, second >= second_from)];
            speaking
                .into_iter()
                .filter(|(_, speaks)| *speaks)
                .for_each(|(from, _)| master(send, second, from, |same| same));
        })
    };
    let failover = two(25, 30);
    assert_eq!(
        (alarms(&failover), failover.masters[0].state),
        (vec![(Code::GrandmasterChange, "192.0.2.3")], MasterState::Replaced)
    );
    assert_eq!(alarms(&two(60, 10)), [(Code::SeveralMasters, "192.0.2.1")]);
    assert_eq!(alarms(&two(4, 1)), []);
}

#[test]
fn masters_in_different_vlans_of_a_trunk_are_no_rivals() {
    let rivals = |vlans: [u8; 2]| {
        let mut wire = Wire::new();
        for second in 0..60 {
            for (from, vlan) in [1, 3].into_iter().zip(vlans) {
                let mut tagged = frame(true, second, announce(from, from, 6));
                tagged.splice(12..12, [0x81, 0x00, 0xe0, vlan]);
                wire.ethernet(at(second.into()), &tagged);
            }
        }
        blamed(&wire.report(), Code::SeveralMasters).len()
    };
    assert_eq!([[10, 20], [10, 10], [0, 0], [0, 10]].map(rivals), [0, 1, 1, 1]);
}

#[test]
fn a_new_grandmaster_behind_a_boundary_clock_and_a_falling_class_are_named() {
    let later = |grandmaster: u8, class: u8| {
        let report = network(|send, second| {
            send(if second < 30 { announce(1, 1, 7) } else { announce(1, grandmaster, class) });
            send(ptp(0, 1, at(f64::from(second) + 37.0)));
        });
        report.findings.iter().map(|finding| finding.code).collect::<Vec<_>>()
    };
    assert_eq!(
        [later(9, 7), later(1, 248), later(1, 6)],
        [vec![Code::GrandmasterChange], vec![Code::ClockClass], vec![]]
    );
}

#[test]
fn a_silent_master_hides_the_requests_that_it_no_longer_answers() {
    let silent_from = |end: u16| {
        network(|send, second| {
            if second < end {
                master(send, second, 1, |same| same);
            }
            ask(send, second, Some(1).filter(|_| second < end));
        })
    };
    assert!(
        matches!(&silent_from(30).findings[..], [master, host] if master.message.contains("fell silent") && host.code == Code::NoSources)
    );
    assert_eq!(alarms(&silent_from(57)), []);
}

#[test]
fn unanswered_requests_are_put_down_to_the_master_the_domain_or_the_mechanism() {
    let asking = |kind: u8, domain: u8| {
        network(|send, second| {
            master(send, second, 1, |same| same);
            send(Message { domain, ..ptp(kind, FOLLOWER, at(0.0)) });
        })
    };
    assert_eq!(alarms(&asking(1, 0)), [(Code::NoReply, "192.0.2.1")]);
    assert!(message(&asking(1, 44), Code::PtpMismatch).contains("domainNumber"));
    assert!(message(&asking(2, 0), Code::PtpMismatch).contains("delay_mechanism"));
}

#[test]
fn missing_and_doubled_messages_are_mismatches() {
    let lost = |every: u16| {
        network(|send, second| {
            send(Message { flags: TWO_STEP, ..ptp(0, 1, at(0.0)) });
            if second % every != 0 {
                send(ptp(8, 1, at(second.into())));
            }
        })
    };
    assert_eq!(
        (blamed(&lost(1), Code::PtpMismatch), blamed(&lost(10), Code::PtpMismatch)),
        (vec!["192.0.2.1"], vec![])
    );
    let answered = |responders: u8| {
        network(|send, _| {
            send(ptp(2, FOLLOWER, at(0.0)));
            (0..responders).for_each(|responder| send(ptp(3, 5 + responder, at(0.0))));
        })
    };
    assert_eq!(
        (alarms(&answered(2)), alarms(&answered(1))),
        (vec![(Code::PtpMismatch, "192.0.2.2")], vec![])
    );
}

#[test]
fn a_utc_offset_that_is_invalid_old_or_not_applied_is_named() {
    let announcing = |flags: u16, offset: u8, ahead: f64| {
        let report = network(|send, second| {
            let mut announce = Message { flags, ..announce(1, 1, 6) };
            announce.tail[1] = offset;
            send(announce);
            send(ptp(0, 1, at(f64::from(second) + ahead)));
        });
        blamed(&report, Code::UtcOffset).len()
    };
    let cases = [
        (TAI, 37, 37.0),
        (TAI_AND_VALID, 35, 37.0),
        (TAI_AND_VALID, 37, 0.0),
        (TAI_AND_VALID, 37, 37.0),
        (0, 37, 0.0),
        (TAI_AND_VALID, 200, 37.0),
    ];
    assert_eq!(
        cases.map(|(flags, offset, ahead)| announcing(flags, offset, ahead)),
        [1, 1, 1, 0, 0, 1]
    );
}

#[test]
fn an_overheard_request_leaves_the_truth_in_bounds() {
    // The request reaches the master a little before it passes the capture.
    let report = network(|send, second| {
        send(ptp(0, 1, at(second.into())));
        send(ptp(1, FOLLOWER, at(0.0)));
        send(ptp(9, 1, at(f64::from(second) + 0.000_095)));
    });
    assert!(report.links[0].offset_bounds.unwrap().contains(Span::ZERO));
}

#[test]
fn the_delay_requests_of_another_follower_are_not_taken_for_ours() {
    const OTHER: u8 = 3;
    let mut wire = Wire::new();
    // The master is 100 µs away. The other's multicast request reaches us and the master at once.
    for second in 0..60 {
        let mut put = |after: f64, message| {
            send(&mut wire, true, at(f64::from(second) + after), second, message)
        };
        let tai = |after: f64| at(f64::from(second) + 37.0 + after);
        put(0.0, announce(1, 1, 6));
        put(0.100_1, ptp(0, 1, tai(0.1)));
        for (follower, sent, flight) in [(OTHER, 0.3, 0.0), (FOLLOWER, 0.6, 0.000_1)] {
            put(sent, ptp(1, follower, at(0.0)));
            put(sent + 0.001, Message { tail: [follower; 20], ..ptp(9, 1, tai(sent + flight)) });
        }
    }
    let report = wire.report();
    assert_near(report.links[0].rtt_min, 0.2, 0.003);
    assert_near(report.clocks[0].error.last().unwrap().error, 0.0, 0.003);
}

#[test]
fn the_masters_in_two_hosts_captures_are_not_compared() {
    let mut wire = Wire::new();
    for (capture, start) in [(0, 0), (1, 1_000)] {
        for second in start..start + 60 {
            let mut time = at(second.into());
            let mut put = |message| {
                time = time + Span::from_micros(50);
                let data = frame(true, second, message);
                wire.frame(capture, &Frame::whole(time, LinkType::ETHERNET, &data));
            };
            master(&mut put, second, 10 + capture as u8, |same| same);
            ask(&mut put, second, Some(10 + capture as u8));
        }
    }
    assert_eq!(alarms(&wire.report()), []);
}

#[test]
fn a_minute_without_follow_up_is_still_named_after_an_hour() {
    let mut wire = Wire::new();
    for second in 0..3_600 {
        let time = at(second.into());
        send(
            &mut wire,
            true,
            time,
            second,
            Message { flags: TWO_STEP, ..ptp(0, 1, Timestamp::default()) },
        );
        if !(100..160).contains(&second) {
            send(&mut wire, true, time + ms(1.0), second, ptp(8, 1, time + ms(37_000.0)));
        }
    }
    assert!(message(&wire.report(), Code::PtpMismatch).contains("no Follow_Up for 60 of 60"));
}
