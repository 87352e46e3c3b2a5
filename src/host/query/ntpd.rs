//! NTP's control messages (mode 6, RFC 9327), which ntpd and NTPsec answer on the loopback.

use std::collections::BTreeMap;
use std::io;
use std::net::IpAddr;

use super::wire::{Wire, field, garbled};
use super::{Belief, MOST_SOURCES, Source, poll};
use crate::decode::ntp::PORT;
use crate::model::{Association, Selection, Tracking};
use crate::probe::Server;
use crate::time::{Bounds, Span};

const HEADER: usize = 12;
/// Version 2 and mode 6, as ntpq sends.
const CONTROL: u8 = 0x16;
const READ_STATUS: u8 = 1;
const READ_VARIABLES: u8 = 2;
// Flags beside the opcode.
const RESPONSE: u8 = 0x80;
const ERROR: u8 = 0x40;
const MORE: u8 = 0x20;
// Flags in a peer's status. The entry for a pool has the second.
const CONFIGURED: u8 = 0x80;
const BROADCAST: u8 = 0x08;
/// Only these are asked for, as NTPsec 1.2.2 puts stray bytes into some others.
const OF_THE_SYSTEM: &str = "leap,offset,rootdelay,rootdisp";
const OF_A_PEER: &str = "srcadr,srcport,srchost,reach,offset,hpoll,keyid";
const UNSYNCHRONISED: [&str; 2] = ["3", "11"];

struct Client<'a> {
    wire: &'a mut dyn Wire,
    sequence: u16,
}

impl Client<'_> {
    /// The data of all the reply's fragments. `None` for an error, as about a peer that has just gone.
    fn ask(&mut self, opcode: u8, peer: u16, data: &str) -> io::Result<Option<Vec<u8>>> {
        self.sequence += 1;
        let header = [self.sequence, 0, peer, 0, data.len() as u16].map(u16::to_be_bytes);
        let mut request = [&[CONTROL, opcode], header.as_flattened(), data.as_bytes()].concat();
        request.resize(request.len().next_multiple_of(4), 0);
        self.wire.send(&request)?;

        // The loopback keeps the fragments in order.
        let mut whole = Vec::new();
        loop {
            let reply = self.wire.receive()?;
            let short = |at| field(&reply, at).map(u16::from_be_bytes);
            let [_, flags] = field(&reply, 0)?;
            if flags & !(ERROR | MORE) != RESPONSE | opcode || short(2)? != self.sequence {
                return Err(garbled());
            }
            if flags & ERROR != 0 {
                return Ok(None);
            }
            let (offset, end) = (usize::from(short(8)?), HEADER + usize::from(short(10)?));
            whole.extend(
                reply.get(HEADER..end).filter(|_| offset == whole.len()).ok_or_else(garbled)?,
            );
            if flags & MORE == 0 {
                return Ok(Some(whole));
            }
        }
    }

    fn variables(&mut self, peer: u16, names: &str) -> io::Result<Option<Variables>> {
        Ok(self.ask(READ_VARIABLES, peer, names)?.map(|data| {
            let text = String::from_utf8_lossy(&data);
            let pairs = text.split(',').filter_map(|pair| pair.trim().split_once('='));
            Variables(pairs.map(|(name, value)| (name.into(), value.replace('"', ""))).collect())
        }))
    }
}

struct Variables(BTreeMap<String, String>);

impl Variables {
    fn text(&self, name: &str) -> &str {
        self.0.get(name).map_or("", String::as_str)
    }

    fn span(&self, name: &str) -> io::Result<Span> {
        let milliseconds = self.text(name).parse::<f64>().ok().filter(|value| value.is_finite());
        milliseconds.map(|value| Span::from_secs_f64(value / 1e3)).ok_or_else(garbled)
    }
}

/// With `disable ntp` it still chooses a source, but never says that it is synchronised.
pub fn ask(wire: &mut dyn Wire, is_disabled: bool) -> io::Result<Belief> {
    let refused = || io::Error::other("it refuses to be asked");
    let mut client = Client { wire, sequence: 0 };
    let system = client.variables(0, OF_THE_SYSTEM)?.ok_or_else(refused)?;
    let list = client.ask(READ_STATUS, 0, "")?.ok_or_else(refused)?;
    let (peers, _) = list.as_chunks::<4>();
    let has_pool_servers = peers.iter().any(|&[_, _, status, _]| status & CONFIGURED == 0);
    let mut sources = Vec::new();
    for &[high, low, status, _] in peers.iter().rev().take(MOST_SOURCES) {
        if status & BROADCAST != 0 && has_pool_servers {
            continue;
        }
        if let Some(peer) = client.variables(u16::from_be_bytes([high, low]), OF_A_PEER)? {
            sources.extend(source(&peer, status)?);
        }
    }

    let selected = sources.iter().find(|source| source.association.state == Selection::Selected);
    let offset = match selected {
        Some(source) if is_disabled => source.association.offset,
        Some(_) if !UNSYNCHRONISED.contains(&system.text("leap")) => Some(system.span("offset")?),
        _ => None,
    };
    let distance = system.span("rootdelay")?.abs() / 2 + system.span("rootdisp")?.abs();
    let tracking = Tracking {
        is_synchronised: offset.is_some(),
        error: offset.map(|offset| -offset),
        // It has been slewing that offset away since.
        claim: offset.map(|offset| Bounds::between(-offset, Span::ZERO).widened(distance)),
        source_port: Some(PORT),
        ..Tracking::default()
    };
    Ok(Belief { tracking, sources })
}

/// `None` for the host's own clock, which is no source.
fn source(peer: &Variables, status: u8) -> io::Result<Option<Source>> {
    let written = peer.text("srcadr");
    if written.starts_with("127.127.1.") {
        return Ok(None);
    }
    let is_reference = written.starts_with("127.127.");
    let address: IpAddr =
        written.split('%').next().and_then(|bare| bare.parse().ok()).ok_or_else(garbled)?;
    let reach = u8::from_str_radix(peer.text("reach").trim_start_matches("0x"), 16);
    let reach = reach.map_err(|_| garbled())?;
    let state = match status & 7 {
        _ if address.is_unspecified() => Selection::Unresolved,
        _ if reach == 0 => Selection::Unreachable,
        0 => Selection::Unusable,
        1 => Selection::Falseticker,
        4 => Selection::Combined,
        6 | 7 => Selection::Selected,
        _ => Selection::Candidate,
    };
    let association = Association {
        state,
        reach: Some(reach),
        offset: Some(peer.span("offset")?).filter(|_| reach != 0),
        poll: peer.text("hpoll").parse().ok().map(poll),
        key: peer.text("keyid").parse().ok().filter(|&key| key != 0),
        is_reference,
    };
    let (name, _) = Server::split(peer.text("srchost"));
    Ok(Some(Source {
        name: if name.is_empty() { written } else { name }.to_owned(),
        address: Some(address).filter(|_| !is_reference && !address.is_unspecified()),
        port: peer.text("srcport").parse().ok().filter(|&port| port != 0),
        association,
    }))
}
