//! pcap and pcapng, from any stream of bytes.

use std::io::{self, Read};
use std::ops::Range;

use pcap_file::Endianness;
use pcap_file::pcap::{PcapParser, PcapTsResolution};
use pcap_file::pcapng::PcapNgParser;
use pcap_file::pcapng::blocks::{ENHANCED_PACKET_BLOCK, PACKET_BLOCK, SIMPLE_PACKET_BLOCK};

use super::bytes::Bytes;
use super::{Error, Gauge};
use crate::decode::{Frame, LinkType};
use crate::time::{Span, Timestamp};

/// Wireshark's limit on a block, and 64 times libpcap's on a packet.
const MAX_RECORD: usize = 16 << 20;
/// Each is kept for the whole section. A busy switch has hundreds.
const MAX_INTERFACES: usize = 4_096;
/// Small enough to stay in the processor's cache.
const CHUNK: usize = 256 << 10;
const SECTION: [u8; 4] = [0x0a, 0x0d, 0x0d, 0x0a];
const FILE_HEADER: usize = 24;
const RECORD_HEADER: usize = 16;
/// A block's type, its length, and in a section header the byte-order mark.
const BLOCK_START: usize = 12;

pub(super) fn is_capture(magic: &[u8]) -> bool {
    matches!(magic, [0xa1, 0xb2, 0xc3, 0xd4] | [0xd4, 0xc3, 0xb2, 0xa1] | [0xa1, 0xb2, 0x3c, 0x4d] | [0x4d, 0x3c, 0xb2, 0xa1]) || magic == SECTION
}

pub enum Item<'a> {
    Frame(Frame<'a>),
    /// A block that holds no packet.
    Other,
    End,
}

pub struct Packets {
    buffer: Buffer,
    parser: Parser,
    records: u64,
}

enum Parser {
    Classic(PcapParser),
    Next(PcapNgParser),
}

struct Buffer {
    bytes: Bytes,
    gauge: Gauge,
    data: Vec<u8>,
    unread: Range<usize>,
    /// Of the first unread byte, after decompression.
    offset: u64,
}

impl Packets {
    pub(super) fn new(bytes: Bytes, gauge: Gauge) -> Result<Self, Error> {
        let mut buffer = Buffer { bytes, gauge, data: vec![0; CHUNK], unread: 0..0, offset: 0 };
        let parser = if buffer.need(BLOCK_START)?.starts_with(&SECTION) {
            let length = block_length(buffer.need(BLOCK_START)?, Endianness::Big);
            PcapNgParser::new(buffer.take(length)?.1).map(|(_, parser)| Parser::Next(parser)).map_err(|e| damaged(0, &e))?
        } else {
            PcapParser::new(buffer.take(FILE_HEADER)?.1).map(|(_, parser)| Parser::Classic(parser)).map_err(|e| damaged(0, &e))?
        };
        Ok(Self { buffer, parser, records: 0 })
    }

    /// Whether the next item can be had without waiting for the input.
    pub(super) fn is_ready(&self) -> bool {
        let unread = &self.buffer.data[self.buffer.unread.clone()];
        unread.len() >= RECORD_HEADER && unread.len() >= self.parser.length(unread)
    }

    #[inline]
    pub fn read(&mut self) -> Result<Item<'_>, Error> {
        if self.buffer.unread.is_empty() && !self.buffer.fill(1)? {
            return Ok(Item::End);
        }
        self.records += 1;
        self.buffer.gauge.check_records(self.records)?;
        let start = if matches!(self.parser, Parser::Classic(_)) { RECORD_HEADER } else { BLOCK_START };
        let length = self.parser.length(self.buffer.need(start)?);
        let (offset, record) = self.buffer.take(length)?;
        match &mut self.parser {
            Parser::Classic(parser) => classic(parser, record),
            Parser::Next(parser) => block(parser, record),
        }
        .map_err(|cause| Error::Damaged { place: format!("byte {offset}"), cause })
    }
}

impl Parser {
    /// The whole length of the record that starts here.
    #[inline]
    fn length(&self, start: &[u8]) -> usize {
        match self {
            Self::Classic(parser) => RECORD_HEADER + word(start, 8, parser.header().endianness).unwrap_or(0) as usize,
            Self::Next(parser) => block_length(start, parser.section().endianness),
        }
    }
}

fn block_length(start: &[u8], section: Endianness) -> usize {
    let order = match start.get(8) {
        Some(0x1a) if start.starts_with(&SECTION) => Endianness::Big,
        _ if start.starts_with(&SECTION) => Endianness::Little,
        _ => section,
    };
    (word(start, 4, order).unwrap_or(0) as usize).max(BLOCK_START)
}

#[inline]
fn word(data: &[u8], at: usize, order: Endianness) -> Option<u32> {
    let bytes = *data.get(at..)?.first_chunk()?;
    Some(if order == Endianness::Big { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) })
}

#[inline]
fn classic<'a>(parser: &PcapParser, record: &'a [u8]) -> Result<Item<'a>, String> {
    let header = parser.header();
    // The raw form accepts packets longer than the declared snap length, as tcpdump does.
    let (_, packet) = parser.next_raw_packet(record).map_err(|error| causes(&error))?;
    if packet.orig_len == 0 && packet.incl_len == 0 && packet.ts_sec == 0 {
        return Err("zeros where a packet should be, as a crash leaves them".to_owned());
    }
    let resolution = Span::from_nanos(if header.ts_resolution == PcapTsResolution::NanoSecond { 1 } else { 1_000 });
    Ok(Item::Frame(Frame {
        time: Some(Timestamp::from_secs(packet.ts_sec.into()) + resolution * packet.ts_frac.into()),
        resolution,
        // The upper bits say whether frames end with a checksum.
        link_type: LinkType(u32::from(header.datalink) as u16),
        data: &record[RECORD_HEADER..],
        length: packet.orig_len,
    }))
}

/// Packet blocks are read without their options, so that a bad comment loses no packet.
fn block<'a>(parser: &mut PcapNgParser, record: &'a [u8]) -> Result<Item<'a>, String> {
    let kind = parser.next_raw_block(record).map_err(|error| causes(&error))?.1.type_;
    if parser.interfaces().len() > MAX_INTERFACES {
        return Err(format!("more than {MAX_INTERFACES} interfaces"));
    }
    let (state, body) = (parser.state(), &record[8..record.len() - 4]);
    let field = |index: usize| word(body, 4 * index, state.endianness()).ok_or("a packet block is too short");
    let interface = match kind {
        ENHANCED_PACKET_BLOCK => field(0)?,
        PACKET_BLOCK if state.endianness() == Endianness::Big => field(0)? >> 16,
        PACKET_BLOCK => field(0)? & 0xffff,
        SIMPLE_PACKET_BLOCK => 0,
        _ => return Ok(Item::Other),
    };
    let description = state.interfaces().get(interface as usize).ok_or("a packet names an interface that was not described")?;
    let link_type = LinkType(u32::from(description.linktype) as u16);
    let resolution = Span::from_duration(description.ts_resolution().decode_timestamp(1));
    if kind == SIMPLE_PACKET_BLOCK {
        let length = field(0)?;
        let data = &body[4..body.len().min(4 + length as usize)];
        return Ok(Item::Frame(Frame { time: None, resolution, link_type, data, length }));
    }
    let time = state.decode_timestamp(interface, field(1)?, field(2)?).ok();
    Ok(Item::Frame(Frame {
        time: time.and_then(|time| i64::try_from(time.as_nanos()).ok()).map(Timestamp::from_nanos),
        resolution,
        link_type,
        data: body.get(20..20 + field(3)? as usize).ok_or("a packet is longer than its block")?,
        length: field(4)?,
    }))
}

fn causes(error: &dyn std::error::Error) -> String {
    std::iter::successors(Some(error), |error| error.source()).map(ToString::to_string).collect::<Vec<_>>().join(": ")
}

fn damaged(offset: u64, error: &dyn std::error::Error) -> Error {
    Error::Damaged { place: format!("byte {offset}"), cause: causes(error) }
}

impl Buffer {
    /// Reads until `count` bytes are unread. False at the end of the input.
    fn fill(&mut self, count: usize) -> Result<bool, Error> {
        self.data.copy_within(self.unread.clone(), 0);
        self.unread = 0..self.unread.len();
        self.data.resize(self.data.len().max(count), 0);
        while self.unread.end < count {
            match self.bytes.read(&mut self.data[self.unread.end..]) {
                Ok(0) => return Ok(false),
                Ok(read) => self.unread.end += read,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => return Err(self.cut()),
                Err(error) => return Err(damaged(self.offset, &error)),
            }
        }
        Ok(true)
    }

    fn cut(&self) -> Error {
        Error::Cut(format!("byte {}", self.offset))
    }

    #[inline]
    fn need(&mut self, count: usize) -> Result<&[u8], Error> {
        if count > MAX_RECORD {
            let cause = format!("a record claims {count} bytes, and the limit is {MAX_RECORD}");
            return Err(Error::Damaged { place: format!("byte {}", self.offset), cause });
        }
        if self.unread.len() < count && !self.fill(count)? {
            return Err(self.cut());
        }
        Ok(&self.data[self.unread.start..][..count])
    }

    /// The next `count` bytes, and where they start.
    #[inline]
    fn take(&mut self, count: usize) -> Result<(u64, &[u8]), Error> {
        self.need(count)?;
        let (offset, start) = (self.offset, self.unread.start);
        self.offset += count as u64;
        self.unread.start += count;
        Ok((offset, &self.data[start..start + count]))
    }
}
