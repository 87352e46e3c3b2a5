//! The packets of GAMLR's exchange: two independent trains of probes, then the two floors swapped.
//!
//! All are 48-byte NTP headers. A client's first request is an ordinary one whose reference field
//! asks for a cookie. A peer answers with one; any other server takes no notice. Only an address
//! that has shown its cookie is sent a train.

use serde::Serialize;

use crate::decode::ntp::{COOKIE_MARK, Mode, Packet, Stamp};
use crate::estimate::gamlr::Moments;
use crate::estimate::offset::Estimator;
use crate::model::Refid;
use crate::time::Span;

/// The paper's train.
pub(super) const PROBES: usize = 5;
pub(super) const SPACING: Span = Span::from_millis(30);
/// Stamps taken in user space are good to about this, which GAMLR's heuristics need to know.
pub(super) const RESOLUTION: Span = Span::from_micros(10);

const PROBE: Refid = Refid(*b"prob");
const FLOOR: Refid = Refid(*b"flor");

/// How each direction's floor is estimated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Method {
    /// The least delay, corrected for its bias
    #[default]
    Bootstrap,
    /// The floor of a fitted gamma distribution
    Gamlr,
    /// The least delay
    Minima,
}

impl Method {
    pub(super) fn floor(self, delays: Vec<Span>) -> Option<Floor> {
        let estimator = match self {
            Self::Bootstrap => Estimator::Bootstrap,
            Self::Gamlr => Estimator::Gamlr(Moments::AboveMinimum),
            Self::Minima => Estimator::Minima,
        };
        Some(Floor {
            least: *delays.iter().min()?,
            probes: delays.len() as u8,
            estimate: estimator.floor(delays, RESOLUTION)?,
        })
    }
}

/// What one end makes of the probes that reached it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Floor {
    pub estimate: Span,
    pub least: Span,
    pub probes: u8,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Car {
    Probe { number: usize, sent: Stamp },
    Floor(Method, Floor),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Message {
    pub cookie: u32,
    /// The client's random name for this exchange.
    pub token: Stamp,
    pub car: Car,
}

pub(super) fn marked(cookie: u32) -> Stamp {
    Stamp(u64::from(COOKIE_MARK) << 32 | u64::from(cookie))
}

pub(super) fn cookie(packet: &Packet) -> Option<u32> {
    ((packet.reference.0 >> 32) as u32 == COOKIE_MARK).then_some(packet.reference.0 as u32)
}

impl Message {
    pub fn to_packet(self, mode: Mode) -> Packet {
        let base = Packet {
            mode,
            reference: marked(self.cookie),
            origin: self.token,
            ..Packet::request(Stamp::UNKNOWN)
        };
        let field = |span: Span| Stamp(span.nanos().cast_unsigned());
        match self.car {
            Car::Probe { number, sent } => {
                Packet { refid: PROBE, poll: number as i8, transmit: sent, ..base }
            }
            Car::Floor(method, Floor { estimate, least, probes }) => Packet {
                refid: FLOOR,
                poll: probes as i8,
                precision: method as i8,
                receive: field(estimate),
                transmit: field(least),
                ..base
            },
        }
    }

    pub fn of(packet: &Packet) -> Option<Self> {
        let span = |field: Stamp| Span::from_nanos(field.0.cast_signed());
        let count = usize::try_from(packet.poll).ok().filter(|&count| count <= PROBES)?;
        let car = match packet.refid {
            PROBE if count < PROBES => Car::Probe { number: count, sent: packet.transmit },
            FLOOR => Car::Floor(
                [Method::Bootstrap, Method::Gamlr, Method::Minima]
                    .into_iter()
                    .find(|&method| method as i8 == packet.precision)?,
                Floor {
                    estimate: span(packet.receive),
                    least: span(packet.transmit),
                    probes: count as u8,
                },
            ),
            _ => return None,
        };
        Some(Self { cookie: cookie(packet)?, token: packet.origin, car })
    }
}
