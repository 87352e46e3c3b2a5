//! Each finding, and a near miss.

mod causes;
mod claims;
mod clocks;
mod hosts;
mod paths;
mod profiles;
mod protocols;
mod ptp;
mod replies;
mod sources;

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
            "[[server]]\naddress = \"192.0.2.{host}\"\nloss = 0.02\nclock = {{ offset = \"1ms\", skew_ppm = 2 }}\n"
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

fn messages(report: &Report, code: Code) -> Vec<(Severity, &str)> {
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
