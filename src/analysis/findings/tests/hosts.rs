//! How clients behave, alone and on a busy server.

use super::*;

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
fn client_clock_hidden() {
    // Where the client is the only one to ask a distant server, the capture is its own.
    assert_eq!(blamed(&polled(Span::ZERO, |_| {}), Code::ClientClockHidden), [""; 0]);
    let mut wire = Wire::new();
    wire.udp(at(-10.0), "192.0.2.2", SERVER, &Packet::request(Stamp::from(at(-9e8))).to_bytes());
    (0..20).for_each(|poll| wire.poll(at(f64::from(poll) * 64.0), SERVER, Span::ZERO, |_| {}));
    assert_eq!(blamed(&wire.report(), Code::ClientClockHidden), ["192.0.2.1"]);
    let mut wire = Wire::new();
    // This client's clock is real, and steps once.
    for (poll, ahead) in (0..20).map(|poll| (f64::from(poll) * 64.0, f64::from(poll / 10) * 500.0))
    {
        wire.udp(at(poll), CLIENT, SERVER, &Packet::request(at(poll + ahead).into()).to_bytes());
    }
    assert_eq!(blamed(&wire.report(), Code::ClientClockHidden), [""; 0]);
}

#[test]
fn many_clients_are_evicted_and_counted_and_the_busy_link_survives() {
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
    assert!(report.links.len() <= 50 && report.findings.len() <= 10);
    assert!(report.evicted.links > 1_900 && report.evicted.requests > 0, "{:?}", report.evicted);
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
    assert!(matches!(messages(&report, Code::PollTooFast)[..], [(Severity::Warning, _)]));
    assert_eq!(report.evicted.findings, 0);
}

#[test]
fn a_client_is_wrong_once_no_path_explains_its_stamps() {
    let mut wire = Wire::new();
    // Each request takes 10 ms.
    let clients = [(100, 0.0), (101, 0.1), (102, 0.2), (103, -0.3), (104, -0.7)];
    for (poll, (client, ahead)) in (0..8).flat_map(|poll| clients.map(|client| (poll, client))) {
        let time = f64::from(poll * 64 + client - 100);
        let (client, request) =
            (format!("192.0.2.{client}:50000"), Packet::request(at(time - 0.01 + ahead).into()));
        wire.udp(at(time), &client, SERVER, &request.to_bytes());
        wire.udp(at(time + 2e-5), SERVER, &client, &reply(&request, at(time + 1e-5)).to_bytes());
    }
    let report = wire.report();
    assert_eq!(blamed(&report, Code::ClientOffset), ["192.0.2.102", "192.0.2.104"]);
    let worst: Vec<_> = report.hosts.iter().map(|host| host.worst).collect();
    assert_eq!(worst.len(), clients.len() + 1);
    assert_eq!(worst[..2], [Some(Code::ClientOffset); 2]);
}

#[test]
fn a_rate_kiss_names_the_port_that_asks_fastest() {
    let mut wire = Wire::new();
    for turn in 0..40_u32 {
        let client = if turn % 10 == 0 { "192.0.2.1:123" } else { "192.0.2.1:40000" };
        let (time, request) =
            (f64::from(turn * 6), Packet::request(Stamp(u64::from(turn + 1) << 50)));
        let mut answer = reply(&request, at(time + 0.005));
        if turn > 35 {
            kiss(b"RATE")(&mut answer);
        }
        wire.udp(at(time), client, SERVER, &request.to_bytes());
        wire.udp(at(time + 0.01), SERVER, client, &answer.to_bytes());
    }
    let report = wire.report();
    assert!(message(&report, Code::KissOfDeath).contains("Source port 40000 asks fastest"));
}
