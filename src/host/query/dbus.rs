//! As much of D-Bus as it takes to read a property. Programs on one host share its byte order.

use std::io;
use std::path::PathBuf;

use super::wire::{Wire, field, garbled};

const ORDER: u8 = if cfg!(target_endian = "little") { b'l' } else { b'B' };
const CALL: u8 = 1;
const RETURN: u8 = 2;
/// Without it, the bus would start a daemon that is not running.
const NO_AUTO_START: u8 = 2;
/// The fixed part of a header, with the length of its fields.
const HEADER: usize = 16;
// The codes of those fields.
const PATH: u8 = 1;
const INTERFACE: u8 = 2;
const MEMBER: u8 = 3;
const REPLY_SERIAL: u8 = 5;
const DESTINATION: u8 = 6;
const SIGNATURE: u8 = 8;
/// The answers that we ask for are under 300 bytes.
const LONGEST_MESSAGE: usize = 1 << 16;
const THE_BUS: Object = Object {
    owner: "org.freedesktop.DBus",
    path: "/org/freedesktop/DBus",
    interface: "org.freedesktop.DBus",
};

#[derive(Clone, Copy)]
pub struct Object {
    pub owner: &'static str,
    pub path: &'static str,
    pub interface: &'static str,
}

pub fn system_bus() -> PathBuf {
    let address = std::env::var("DBUS_SYSTEM_BUS_ADDRESS").unwrap_or_default();
    let path = address.strip_prefix("unix:path=").and_then(|rest| rest.split([',', ';']).next());
    path.unwrap_or("/var/run/dbus/system_bus_socket").into()
}

pub struct Bus<'a> {
    wire: &'a mut dyn Wire,
    unread: Vec<u8>,
    serial: u32,
}

impl<'a> Bus<'a> {
    pub fn join(wire: &'a mut dyn Wire) -> io::Result<Self> {
        // The kernel tells the bus who we are.
        wire.send(b"\0AUTH EXTERNAL\r\nDATA\r\nBEGIN\r\n")?;
        let mut bus = Self { wire, unread: Vec::new(), serial: 0 };
        for expected in [&b"DATA"[..], b"OK"] {
            while !bus.unread.contains(&b'\n') {
                bus.fill(bus.unread.len() + 1)?;
            }
            let end = bus.unread.iter().take_while(|&&byte| byte != b'\n').count();
            if !bus.unread.drain(..=end).as_slice().starts_with(expected) {
                return Err(io::Error::other("the system bus refuses us"));
            }
        }
        bus.call(THE_BUS, "Hello", &[])?;
        Ok(bus)
    }

    /// Its value, which must have this signature.
    pub fn property(&mut self, of: Object, name: &str, signature: &str) -> io::Result<Values> {
        let properties = Object { interface: "org.freedesktop.DBus.Properties", ..of };
        let mut value = self.call(properties, "Get", &[of.interface, name])?;
        if value.signature()? == signature.as_bytes() { Ok(value) } else { Err(garbled()) }
    }

    fn call(&mut self, to: Object, member: &str, strings: &[&str]) -> io::Result<Values> {
        self.serial += 1;
        let (mut fields, mut body) = (Vec::new(), Vec::new());
        strings.iter().for_each(|text| put_string(&mut body, text));
        for (code, kind, text) in [
            (PATH, b'o', to.path),
            (INTERFACE, b's', to.interface),
            (MEMBER, b's', member),
            (DESTINATION, b's', to.owner),
        ] {
            fields.extend([code, 1, kind, 0]);
            put_string(&mut fields, text);
            pad(&mut fields, 8);
        }
        fields.extend([SIGNATURE, 1, b'g', 0, strings.len() as u8]);
        fields.extend(strings.iter().map(|_| b's').chain([0]));
        let numbers = [body.len() as u32, self.serial, fields.len() as u32].map(u32::to_ne_bytes);
        pad(&mut fields, 8);
        let start = [ORDER, CALL, NO_AUTO_START, 1];
        self.wire.send(&[&start, numbers.as_flattened(), &fields, &body].concat())?;
        loop {
            match self.message()? {
                (RETURN, Some(serial), body) if serial == self.serial => return Ok(body),
                (_, Some(_), _) => return Err(io::Error::other("it is not on the system bus")),
                _ => {}
            }
        }
    }

    /// Its type, the call that it answers, and its body.
    fn message(&mut self) -> io::Result<(u8, Option<u32>, Values)> {
        self.fill(HEADER)?;
        let length = |at| field(&self.unread, at).map(|bytes| u32::from_ne_bytes(bytes) as usize);
        let (kind, body, fields) = (self.unread[1], length(4)?, length(12)?);
        if self.unread[0] != ORDER || body.max(fields) > LONGEST_MESSAGE {
            return Err(garbled());
        }
        let (fields_end, mut reply_to) = (HEADER + fields, None);
        let end = fields_end.next_multiple_of(8) + body;
        self.fill(end)?;
        let mut values = Values { bytes: self.unread.drain(..end).collect(), at: HEADER };
        while values.at < fields_end {
            values.start_struct();
            let [code] = values.fixed()?;
            match values.signature()? {
                b"u" => {
                    reply_to = Some(values.u32()?).filter(|_| code == REPLY_SERIAL).or(reply_to)
                }
                b"s" | b"o" => _ = values.string()?,
                b"g" => _ = values.signature()?,
                _ => return Err(garbled()),
            }
        }
        values.start_struct();
        Ok((kind, reply_to, values))
    }

    fn fill(&mut self, length: usize) -> io::Result<()> {
        while self.unread.len() < length {
            let more = self.wire.receive()?;
            if more.is_empty() || self.unread.len() > 2 * LONGEST_MESSAGE {
                return Err(garbled());
            }
            self.unread.extend(more);
        }
        Ok(())
    }
}

fn pad(bytes: &mut Vec<u8>, multiple: usize) {
    bytes.resize(bytes.len().next_multiple_of(multiple), 0);
}

fn put_string(bytes: &mut Vec<u8>, text: &str) {
    pad(bytes, 4);
    bytes.extend((text.len() as u32).to_ne_bytes());
    bytes.extend(text.bytes().chain([0]));
}

/// A message that is being read. Each value starts at a multiple of its own size.
pub struct Values {
    bytes: Vec<u8>,
    at: usize,
}

impl Values {
    pub fn start_struct(&mut self) {
        self.at = self.at.next_multiple_of(8);
    }

    fn fixed<const N: usize>(&mut self) -> io::Result<[u8; N]> {
        self.at = self.at.next_multiple_of(N) + N;
        field(&self.bytes, self.at - N)
    }

    pub fn u32(&mut self) -> io::Result<u32> {
        self.fixed().map(u32::from_ne_bytes)
    }

    pub fn u64(&mut self) -> io::Result<u64> {
        self.fixed().map(u64::from_ne_bytes)
    }

    /// `length` bytes, after which `end` more are passed over.
    fn take(&mut self, length: usize, end: usize) -> io::Result<&[u8]> {
        let bytes = self.bytes.get(self.at..).and_then(|rest| rest.get(..length));
        let bytes = bytes.ok_or_else(garbled)?;
        self.at += length + end;
        Ok(bytes)
    }

    pub fn byte_array(&mut self) -> io::Result<&[u8]> {
        let length = self.u32()?;
        self.take(length as usize, 0)
    }

    pub fn string(&mut self) -> io::Result<String> {
        let length = self.u32()?;
        Ok(String::from_utf8_lossy(self.take(length as usize, 1)?).into_owned())
    }

    fn signature(&mut self) -> io::Result<&[u8]> {
        let [length] = self.fixed()?;
        self.take(length.into(), 1)
    }
}
