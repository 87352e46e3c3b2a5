//! What the unit tests share: packets made to order, and an analysis without threads.

pub mod ptp;

use std::net::SocketAddr;

use crate::decode::ntp::{Mode, Packet, Stamp};
use crate::decode::{Dissector, Frame, LinkType, Record, compose};
use crate::model::{Exchange, Names, Protocol, Refid};
use crate::pipeline::Session;
use crate::simulate::{Scenario, Traffic};
use crate::{Analyser, LinkReport, Report, Settings, Span, Timestamp};

/// 2027-01-15 08:00:00 UTC, where scenarios start too.
pub const START: Timestamp = Timestamp::from_secs(1_800_000_000);
pub const CLIENT: &str = "192.0.2.1:50123";

pub fn ms(millis: f64) -> Span {
    Span::from_secs_f64(millis / 1e3)
}

pub fn at(seconds: f64) -> Timestamp {
    START + Span::from_secs_f64(seconds)
}

pub fn address(text: &str) -> SocketAddr {
    text.parse().unwrap_or_else(|_| SocketAddr::new(text.parse().unwrap(), 123))
}

#[track_caller]
pub fn assert_near(found: impl Into<Option<Span>>, millis: f64, within: f64) {
    let found = found.into().expect("a value").secs() * 1e3;
    assert!((found - millis).abs() <= within, "{found} ms is not {millis} ± {within} ms");
}

pub fn analyse(exchanges: &[Exchange], settings: Settings) -> Analyser {
    let mut analyser = Analyser::new(settings);
    exchanges.iter().for_each(|&exchange| {
        analyser.add_exchange(&"here".into(), &"there".into(), Protocol::Ntp, exchange)
    });
    analyser
}

pub fn kinds(link: &LinkReport) -> Vec<&'static str> {
    link.events.iter().map(|event| event.change.kind()).collect()
}

/// Captures named "a" and "b", being analysed.
pub struct Wire {
    pub session: Session,
    pub names: Names,
    dissectors: [Dissector; 2],
    tokens: u64,
}

impl Wire {
    pub fn new() -> Self {
        Self::with(Settings::default())
    }

    pub fn with(settings: Settings) -> Self {
        let names = Names::default();
        let clocks = ["a", "b"].map(|name| names.host(&name.into()).unwrap());
        let dissectors = [(); 2].map(|()| Dissector::new(Default::default(), true));
        Self {
            session: Session::new(&clocks, settings, names.clone(), None),
            names,
            dissectors,
            tokens: 0,
        }
    }

    pub fn simulate(scenario: &str) -> Self {
        let mut wire = Self::new();
        Traffic::new(&Scenario::parse(scenario).unwrap())
            .for_each(|(time, frame)| wire.ethernet(time, &frame));
        wire
    }

    pub fn frame(&mut self, capture: usize, frame: &Frame) {
        self.session.add(capture, self.dissectors[capture].add(frame, &mut Vec::new()));
    }

    pub fn record(&mut self, record: Record) {
        self.session.add(0, &record);
    }

    pub fn ethernet(&mut self, time: Timestamp, data: &[u8]) {
        self.frame(0, &Frame::whole(time, LinkType::ETHERNET, data));
    }

    pub fn udp(&mut self, time: Timestamp, from: &str, to: &str, payload: &[u8]) {
        self.ethernet(time, &compose::udp(address(from), address(to), payload));
    }

    /// A request with a token that looks random.
    pub fn request(&mut self, time: Timestamp, server: &str) -> Packet {
        self.tokens += 1;
        let request = Packet::request(Stamp(self.tokens.wrapping_mul(0x9e37_79b9_7f4a_7c15)));
        self.udp(time, CLIENT, server, &request.to_bytes());
        request
    }

    /// One exchange with a healthy server 5 ms away, whose reply `edit` may change.
    pub fn poll(
        &mut self,
        time: Timestamp,
        server: &str,
        offset: Span,
        edit: impl FnOnce(&mut Packet),
    ) {
        let mut reply = reply(&self.request(time, server), time + ms(5.0) + offset);
        edit(&mut reply);
        self.udp(time + ms(10.0), server, CLIENT, &reply.to_bytes());
    }

    pub fn report(&mut self) -> Report {
        self.session.finish();
        self.session.report()
    }
}

pub fn reply(request: &Packet, stamped: Timestamp) -> Packet {
    let (receive, transmit) = (stamped.into(), stamped.into());
    Packet {
        mode: Mode::Server,
        stratum: 1,
        refid: Refid(*b"GPS\0"),
        origin: request.transmit,
        receive,
        transmit,
        ..*request
    }
}
