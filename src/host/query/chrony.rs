//! chronyd's command protocol, version 6. Any local user may send the requests that are used here.

use std::io;
use std::net::IpAddr;

use super::wire::{Wire, field, garbled};
use super::{Belief, MOST_SOURCES, Source, poll};
use crate::model::{Association, Selection, Tracking};
use crate::order::OrderBy;
use crate::time::{Bounds, Span};

pub const PORT: u16 = 323;
const VERSION: u8 = 6;
const REQUEST_HEADER: usize = 20;
const REPLY_HEADER: usize = 28;
/// An address is 16 bytes, its family, and padding.
const ADDRESS: usize = 20;
const UNSYNCHRONISED: u16 = 3;
/// The reference of the `local` directive, under which chronyd follows nothing.
const LOCAL: [u8; 4] = [127, 127, 1, 1];
const REFERENCE_CLOCK: u16 = 2;

/// The numbers of a request and of its reply, and the length of the reply's body.
struct Command(u16, u16, usize);

const COUNT: Command = Command(14, 2, 4);
const SOURCE: Command = Command(15, 3, 48);
const TRACKING: Command = Command(33, 5, 76);
const ACTIVITY: Command = Command(44, 12, 20);
const NAME: Command = Command(65, 19, 256);

struct Client<'a> {
    wire: &'a mut dyn Wire,
    sequence: u32,
}

impl Client<'_> {
    /// The reply's body. `None` if chronyd refuses, as for a source that has just gone.
    fn ask(&mut self, command: Command, argument: &[u8]) -> io::Result<Option<Vec<u8>>> {
        let Command(number, reply_number, length) = command;
        self.sequence += 1;
        // A request must be as long as its reply, so that it cannot amplify a flood.
        let mut request = vec![0; REPLY_HEADER + length];
        request[..2].copy_from_slice(&[VERSION, 1]);
        request[4..6].copy_from_slice(&number.to_be_bytes());
        request[8..12].copy_from_slice(&self.sequence.to_be_bytes());
        request[REQUEST_HEADER..][..argument.len()].copy_from_slice(argument);
        self.wire.send(&request)?;

        let reply = self.wire.receive()?;
        if field(&reply, 0)? != [VERSION, 2] || field(&reply, 16)? != self.sequence.to_be_bytes() {
            return Err(garbled());
        }
        match [short(&reply, 6)?, short(&reply, 8)?] {
            [kind, 0] if kind == reply_number && reply.len() >= request.len() => {
                Ok(Some(reply[REPLY_HEADER..].to_vec()))
            }
            [_, 0] => Err(garbled()),
            _ => Ok(None),
        }
    }

    fn demand(&mut self, command: Command) -> io::Result<Vec<u8>> {
        self.ask(command, &[])?.ok_or_else(|| io::Error::other("it refuses to be asked"))
    }

    /// chronyd measures from the clock that it would have, once it has slewed by `correction`.
    fn source(&mut self, index: u32, correction: Span) -> io::Result<Option<Source>> {
        let Some(body) = self.ask(SOURCE, &index.to_be_bytes())? else { return Ok(None) };
        let is_reference = short(&body, 26)? == REFERENCE_CLOCK;
        let address = match short(&body, 16)? {
            1 if !is_reference => Some(IpAddr::from(field::<4>(&body, 0)?)),
            2 => Some(IpAddr::from(field::<16>(&body, 0)?)),
            _ => None,
        };
        // Before version 4, it gives no names.
        let name = match is_reference {
            true => Some(text(&body[..4])),
            false => self.ask(NAME, &body[..ADDRESS])?.map(|name| text(&name)),
        };
        let reach = short(&body, 30)? as u8;
        let state = match short(&body, 24)? {
            _ if address.is_none() && !is_reference => Selection::Unresolved,
            _ if reach == 0 => Selection::Unreachable,
            0 => Selection::Selected,
            2 => Selection::Falseticker,
            4 => Selection::Combined,
            5 => Selection::Candidate,
            _ => Selection::Unusable,
        };
        let has_sample = field(&body, 32)? != [0xff; 4];
        let association = Association {
            state,
            reach: Some(reach),
            offset: has_sample.then_some(correction - seconds(&body, 40)?),
            poll: Some(poll(short(&body, 20)?.cast_signed())),
            key: None,
            is_reference,
        };
        let name = name.or(address.map(|address| address.to_string()));
        Ok(name.map(|name| Source { name, address, port: None, association }))
    }
}

pub fn ask(wire: &mut dyn Wire) -> io::Result<Belief> {
    let mut client = Client { wire, sequence: 0 };
    let tracking = client.demand(TRACKING)?;
    let is_synchronised = short(&tracking, 26)? != UNSYNCHRONISED && tracking[..4] != LOCAL;
    let correction = seconds(&tracking, 40)?;
    let distance = seconds(&tracking, 64)?.abs() / 2 + seconds(&tracking, 68)?.abs();
    let error = is_synchronised.then_some(-correction);

    let count = u32::from_be_bytes(field(&client.demand(COUNT)?, 0)?);
    let mut sources: Vec<Source> = Vec::new();
    for index in (0..count).take(MOST_SOURCES) {
        sources.extend(client.source(index, correction)?);
    }
    // A pool keeps spare places, which have its name and no address.
    sources.order_by(|source| source.address.is_none());
    let mut names = std::collections::BTreeSet::new();
    sources.retain(|source| names.insert(source.name.clone()) || source.address.is_some());

    // It says how many are offline, but not which. None of those is reachable.
    let offline = u32::from_be_bytes(field(&client.demand(ACTIVITY)?, 4)?) as u16;
    let states = sources.iter_mut().filter(|source| source.address.is_some());
    let states = states.map(|source| &mut source.association.state);
    let unreachable: Vec<_> = states.filter(|state| **state == Selection::Unreachable).collect();
    if unreachable.len() <= offline.into() {
        unreachable.into_iter().for_each(|state| *state = Selection::Offline);
    }
    let claim = error.map(|error| Bounds::between(error, error).widened(distance));
    let tracking = Tracking { is_synchronised, error, claim, offline, ..Tracking::default() };
    Ok(Belief { tracking, sources })
}

fn short(bytes: &[u8], at: usize) -> io::Result<u16> {
    field(bytes, at).map(u16::from_be_bytes)
}

/// Its own kind of float: a signed exponent of 7 bits, and then a signed fraction of 25.
fn seconds(bytes: &[u8], at: usize) -> io::Result<Span> {
    let bits = i32::from_be_bytes(field(bytes, at)?);
    let (exponent, fraction) = (bits >> 25, bits << 7 >> 7);
    Ok(Span::from_secs_f64(f64::from(fraction) * f64::from(exponent - 25).exp2()))
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes.split(|&byte| byte == 0).next().unwrap_or_default()).into_owned()
}
