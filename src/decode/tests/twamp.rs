use crate::decode::ntp::Stamp;
use crate::testing::{Wire, assert_near, at};
use crate::{LinkReport, Protocol, Timestamp};

const REFLECTOR: &str = "192.0.2.11:862";

/// Ten test packets, of which the fourth is lost, to a reflector that is 40 ms ahead.
fn session(
    sender: &str,
    flags: u8,
    write: impl Fn(Timestamp) -> u64,
) -> std::sync::Arc<LinkReport> {
    let mut wire = Wire::new();
    for sequence in 0..10_u32 {
        let sent = f64::from(sequence) * 2.0;
        let mut request = [0xa5; 44];
        request[..4].copy_from_slice(&sequence.to_be_bytes());
        request[4..12].copy_from_slice(&Stamp::from(at(sent)).0.to_be_bytes());
        request[16..24].copy_from_slice(&0x1234_5678_9abc_def0_u64.to_be_bytes());
        wire.udp(at(sent), sender, REFLECTOR, &request);
        let mut reply = [0; 41];
        reply[4..12].copy_from_slice(&write(at(sent + 0.046)).to_be_bytes());
        reply[12..14].copy_from_slice(&[flags, 1]);
        reply[16..24].copy_from_slice(&write(at(sent + 0.045)).to_be_bytes());
        reply[24..38].copy_from_slice(&request[..14]);
        if sequence != 3 {
            wire.udp(at(sent + 0.011), REFLECTOR, sender, &reply);
        }
    }
    let mut links = wire.report().links;
    assert_eq!(links.len(), 1);
    links.remove(0)
}

#[test]
fn both_time_formats_give_the_offset_whatever_the_senders_port() {
    let ptp = |lead: i64| {
        move |time: Timestamp| {
            ((time.nanos() / 1_000_000_000 + lead) << 32 | (time.nanos() % 1_000_000_000)) as u64
        }
    };
    for link in [
        session("192.0.2.1:50000", 0x80, |time| Stamp::from(time).0),
        session("192.0.2.1:862", 0x80, |time| Stamp::from(time).0),
        session("192.0.2.1:50000", 0xc0, ptp(0)),
        session("192.0.2.1:50000", 0xc0, ptp(37)),
    ] {
        assert_eq!((link.protocol, link.exchanges, link.loss), (Protocol::Twamp, 9, Some(0.1)));
        assert_near(link.offset, 40.0, 0.001);
        assert_near(link.rtt_min, 10.0, 0.001);
    }
}
