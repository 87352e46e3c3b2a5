//! ntpd-rs's observation socket, which writes one JSON document to whoever connects, and then closes.

use std::io;
use std::net::{IpAddr, SocketAddr};

use serde::Deserialize;

use super::wire::{Wire, garbled};
use super::{Belief, MOST_SOURCES, Source, poll};
use crate::model::{Association, Selection, Tracking};
use crate::probe::Server;
use crate::time::{Bounds, Span};

/// Its own limit.
const LONGEST_ANSWER: usize = 1 << 20;
/// Later versions put the document's length before it.
const LENGTH: usize = 8;
const UNSYNCHRONISED: u8 = 16;
/// The length of NTP's reach register.
const REMEMBERED_POLLS: u32 = 8;
/// In seconds. A source without a measurement has an uncertainty of 68 years.
const UNMEASURED: f64 = 1e9;

#[derive(Deserialize)]
struct State {
    system: System,
    sources: Vec<Observed>,
}

#[derive(Deserialize)]
struct System {
    stratum: u8,
    reference_id: u32,
}

/// Its times are in seconds.
#[derive(Deserialize)]
struct Observed {
    name: String,
    /// A path, for a reference clock.
    address: String,
    offset: f64,
    uncertainty: f64,
    delay: f64,
    remote_delay: f64,
    remote_uncertainty: f64,
    unanswered_polls: u32,
    poll_interval: i8,
}

impl Observed {
    fn offset(&self) -> Option<Span> {
        (self.uncertainty < UNMEASURED).then(|| Span::from_secs_f64(self.offset))
    }

    fn distance(&self) -> Span {
        let delays = self.delay.abs() + self.remote_delay.abs();
        Span::from_secs_f64(delays / 2.0 + self.uncertainty.abs() + self.remote_uncertainty.abs())
    }

    /// It does not say which sources it combines, and names the first only by its IPv4 address.
    fn source(&self, reference: Option<IpAddr>) -> Source {
        let address = self.address.parse::<SocketAddr>().ok();
        let state = match () {
            () if self.unanswered_polls >= REMEMBERED_POLLS => Selection::Unreachable,
            () if self.offset().is_none() => Selection::Unusable,
            () if address.is_some_and(|own| Some(own.ip()) == reference) => Selection::Selected,
            () => Selection::Candidate,
        };
        let association = Association {
            state,
            offset: self.offset(),
            poll: Some(poll(self.poll_interval.into())),
            is_reference: address.is_none(),
            ..Association::default()
        };
        let name = if address.is_some() { Server::split(&self.name).0 } else { &self.address };
        let (address, port) = address.map(|address| (address.ip(), address.port())).unzip();
        Source { name: name.to_owned(), address, port, association }
    }
}

pub fn ask(wire: &mut dyn Wire) -> io::Result<Belief> {
    let mut answer = Vec::new();
    while answer.len() <= LONGEST_ANSWER {
        match wire.receive()? {
            more if more.is_empty() => break,
            more => answer.extend(more),
        }
    }
    let json = answer.get(if answer.starts_with(b"{") { 0 } else { LENGTH }..).unwrap_or_default();
    let State { system, mut sources } = serde_json::from_slice(json).map_err(|_| garbled())?;
    sources.truncate(MOST_SOURCES);

    let usable = sources.iter().filter(|source| source.unanswered_polls < REMEMBERED_POLLS);
    let usable = usable.filter(|_| system.stratum < UNSYNCHRONISED);
    let usable: Vec<_> = usable.filter_map(|one| Some((one.offset()?, one.distance()))).collect();
    // It gives no figure for the clock, and steers it to where its sources agree.
    let mut offsets: Vec<Span> = usable.iter().map(|&(offset, _)| offset).collect();
    let error = crate::estimate::stats::median(&mut offsets).map(|offset| -offset);
    let distance = usable.iter().map(|&(_, distance)| distance).max().unwrap_or_default();
    let claim = error.map(|error| Bounds::between(error, Span::ZERO).widened(distance));
    let reference = error.map(|_| IpAddr::from(system.reference_id.to_be_bytes()));
    Ok(Belief {
        tracking: Tracking {
            is_synchronised: error.is_some(),
            error,
            claim,
            ..Tracking::default()
        },
        sources: sources.iter().map(|one| one.source(reference)).collect(),
    })
}
