//! irtt's JSON output, read one round trip at a time.

use std::fmt;
use std::io::Read;
use std::net::SocketAddr;

use serde::Deserialize;
use serde::de::{DeserializeSeed, Deserializer, Error, IgnoredAny, MapAccess, SeqAccess, Visitor};

use super::Origin;
use crate::decode::Record;
use crate::model::{
    Direction, Exchange, LinkKey, LostByWay, Observation, Protocol, RequestResult, Role, Sample,
    Skip, Timing,
};
use crate::time::{Span, Timestamp};

#[derive(Default, Deserialize)]
#[serde(default)]
struct IrttConfig {
    local_address: String,
    remote_address: String,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct RoundTrip {
    /// `true_up` or `true_down`, where the server told which way.
    lost: serde_json::Value,
    timestamps: Ends,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Ends {
    client: End,
    server: End,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct End {
    send: IrttClocks,
    receive: IrttClocks,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct IrttClocks {
    wall: Option<i64>,
}

/// Gives each round trip to `emit` as it is read, until that returns false.
pub fn read(
    json: impl Read,
    origin: &Origin,
    emit: impl FnMut(Record) -> bool,
) -> serde_json::Result<()> {
    let mut file = File { origin, config: IrttConfig::default(), emit, stopped: false };
    let outcome = serde_json::Deserializer::from_reader(json).deserialize_map(&mut file);
    if file.stopped { Ok(()) } else { outcome }
}

struct File<'a, F> {
    origin: &'a Origin,
    config: IrttConfig,
    emit: F,
    stopped: bool,
}

impl<F> File<'_, F> {
    fn link(&self) -> Result<LinkKey, String> {
        let address = |text: &str| {
            Some(text.parse::<SocketAddr>().ok()?.ip())
                .filter(|a| !a.is_unspecified())
                .map(|a| a.to_string())
        };
        let local = self.origin.local(address(&self.config.local_address).as_deref())?;
        let remote = address(&self.config.remote_address)
            .map_or_else(|| self.origin.unnamed_remote(), |a| self.origin.host(&a))?;
        Ok(LinkKey { local, remote, protocol: Protocol::Irtt, role: Role::Responder })
    }
}

impl<'de, F: FnMut(Record) -> bool> Visitor<'de> for &mut File<'_, F> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("irtt's JSON output")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        let mut found = false;
        while let Some(key) = map.next_key::<String>()? {
            found |= key == "round_trips";
            match key.as_str() {
                "config" => self.config = map.next_value()?,
                "round_trips" => map.next_value_seed(&mut *self)?,
                _ => drop(map.next_value::<IgnoredAny>()?),
            }
        }
        if found { Ok(()) } else { Err(A::Error::missing_field("round_trips")) }
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut trips: A) -> Result<(), A::Error> {
        let link = self.link().map_err(A::Error::custom)?;
        while let Some(trip) = trips.next_element::<RoundTrip>()? {
            if !(self.emit)(record(link, &trip)) {
                self.stopped = true;
                break;
            }
        }
        Ok(())
    }
}

impl<'de, F: FnMut(Record) -> bool> DeserializeSeed<'de> for &mut File<'_, F> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_seq(self)
    }
}

/// A lost probe is one without a reply time, whatever its `lost` field is spelled like.
fn record(
    link: LinkKey,
    RoundTrip { lost, timestamps: Ends { client, server } }: &RoundTrip,
) -> Record {
    let wall =
        |clocks: &IrttClocks| clocks.wall.filter(|&nanos| nanos != 0).map(Timestamp::from_nanos);
    let Some(t1) = wall(&client.send) else {
        return Record::skipped(Timestamp::default(), Skip::NoCaptureTime);
    };
    let Some(t4) = wall(&client.receive) else {
        let lost_by_way = match lost.as_str() {
            Some("true_up") => Some(LostByWay::one(Direction::Forward)),
            Some("true_down") => Some(LostByWay::one(Direction::Reverse)),
            _ => None,
        };
        let lost = Observation::new(link, t1).with_result(RequestResult::Lost);
        return Record::row(Observation { lost_by_way, ..lost }, 1);
    };
    // Any one instant between the request's arrival and the reply's departure bounds both.
    let (t2, t3) = (wall(&server.receive), wall(&server.send));
    let (role, timing) = match t2.or(t3).zip(t3.or(t2)) {
        Some((t2, t3)) => (Role::Responder, Timing::Exchange(Exchange::new(t1, t2, t3, t4))),
        None => (Role::Echo, Timing::RoundTrip(Sample { sent: t1, received: t4 })),
    };
    Record::row(
        Observation::new(LinkKey { role, ..link }, t4)
            .timed(timing, Span::ZERO)
            .with_result(RequestResult::Answered),
        1,
    )
}
