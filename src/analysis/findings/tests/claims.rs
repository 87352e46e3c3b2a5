//! What sources say about themselves.

use super::*;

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
fn leap_announced_and_leap_smear() {
    check(
        Code::LeapAnnounced,
        |reply| reply.leap = Leap::Insert,
        |reply| reply.leap = Leap::Unsynchronised,
    );
    check(Code::LeapSmear, upstream([127, 127, 1, 255]), upstream([127, 127, 1, 1]));
    let marked = |start, refid| {
        let mut wire = Wire::new();
        wire.poll(crate::Timestamp::from_secs(start), SERVER, Span::ZERO, upstream(refid));
        wire.report()
    };
    assert!(
        message(&marked(1_798_717_200, [254, 0xe0, 0, 0]), Code::LeapSmear)
            .contains("500 ms behind UTC")
    );
    // Far from a leap second, the same refid is the hash of an IPv6 address.
    for (start, first) in [(1_798_717_200, 253), (1_790_000_000, 254)] {
        assert_eq!(blamed(&marked(start, [first, 0xe0, 0, 0]), Code::LeapSmear), [""; 0]);
    }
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
fn each_kiss_code_is_counted_alone_and_a_refusal_can_end() {
    let kissed = |last: Option<&[u8; 4]>| {
        let mut wire = Wire::new();
        (0..3).for_each(|poll| wire.poll(at(poll.into()), SERVER, Span::ZERO, kiss(b"DENY")));
        wire.poll(at(9.0), SERVER, Span::ZERO, |reply| last.map_or((), |code| kiss(code)(reply)));
        wire.report()
    };
    assert!(matches!(
        messages(&kissed(Some(b"RATE")), Code::KissOfDeath)[..],
        [(Severity::Error, deny), (Severity::Warning, rate)]
            if deny.contains("DENY in 3 replies") && rate.contains("RATE in 1 reply")
    ));
    assert!(matches!(messages(&kissed(None), Code::KissOfDeath)[..], [(Severity::Warning, _)]));
}
