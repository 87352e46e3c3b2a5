//! Packets from a pcap or pcapng stream.

use pcap_file::Endianness;
use pcap_file::pcap::{PcapParser, PcapTsResolution};

use super::buffer::{Buffer, word};
use super::bytes::Bytes;
use super::pcapng::{BLOCK_START, SECTION, SectionBlock};
use super::{Error, Item, Progress};
use crate::decode::{Frame, LinkType};
use crate::time::{Span, Timestamp};

const FILE_HEADER: usize = 24;
const RECORD_HEADER: usize = 16;
/// The modified pcap of old Red Hat and of FRITZ!Box routers, in both byte orders, and the usual
/// magic that it stands for. Each record's header has an interface, a protocol and a packet type too.
const MODIFIED: [([u8; 4], [u8; 4]); 2] = [
    ([0xa1, 0xb2, 0xcd, 0x34], [0xa1, 0xb2, 0xc3, 0xd4]),
    ([0x34, 0xcd, 0xb2, 0xa1], [0xd4, 0xc3, 0xb2, 0xa1]),
];
const MODIFIED_RECORD_HEADER: usize = 24;

pub(super) fn is_capture(magic: &[u8]) -> bool {
    matches!(
        magic,
        [0xa1, 0xb2, 0xc3, 0xd4]
            | [0xd4, 0xc3, 0xb2, 0xa1]
            | [0xa1, 0xb2, 0x3c, 0x4d]
            | [0x4d, 0x3c, 0xb2, 0xa1]
    ) || magic == SECTION
        || MODIFIED.iter().any(|(modified, _)| magic == modified)
}

pub struct Packets {
    buffer: Buffer,
    parser: Parser,
    records: u64,
}

/// A place between two records of a capture, with what the records before it have said.
#[derive(Clone)]
pub struct Bookmark {
    pub(super) offset: u64,
    parser: Parser,
    records: u64,
}

#[derive(Clone)]
enum Parser {
    Classic(Classic),
    Next(SectionBlock),
}

/// What a pcap file's header says of its records.
#[derive(Clone)]
struct Classic {
    order: Endianness,
    resolution: Span,
    link_type: LinkType,
    /// The length of a record's header.
    data_at: usize,
}

impl Packets {
    pub(super) fn new(bytes: Bytes, progress: Progress) -> Result<Self, Error> {
        let mut buffer = Buffer::new(bytes, progress);
        let parser = if buffer.need(SECTION.len())?.starts_with(&SECTION) {
            Parser::Next(SectionBlock::default())
        } else {
            let mut header = buffer.take(FILE_HEADER)?.1.to_vec();
            let modified = MODIFIED.iter().find(|(magic, _)| header.starts_with(magic));
            modified.iter().for_each(|(_, usual)| header[..4].copy_from_slice(usual));
            let (_, parser) = PcapParser::new(&header).map_err(|error| Error::Damaged {
                place: "byte 0".to_owned(),
                cause: error.to_string(),
            })?;
            let header = parser.header();
            let is_fine = header.ts_resolution == PcapTsResolution::NanoSecond;
            Parser::Classic(Classic {
                order: header.endianness,
                resolution: Span::from_nanos(if is_fine { 1 } else { 1_000 }),
                // The upper bits say whether frames end with a checksum.
                link_type: LinkType(u32::from(header.datalink) as u16),
                data_at: modified.map_or(RECORD_HEADER, |_| MODIFIED_RECORD_HEADER),
            })
        };
        Ok(Self { buffer, parser, records: 0 })
    }

    /// `bytes` start at the bookmark.
    pub(super) fn from_bookmark(bytes: Bytes, progress: Progress, start: Bookmark) -> Self {
        let mut buffer = Buffer::new(bytes, progress);
        buffer.offset = start.offset;
        Self { buffer, parser: start.parser, records: start.records }
    }

    pub fn bookmark(&self) -> Bookmark {
        Bookmark { offset: self.buffer.offset, parser: self.parser.clone(), records: self.records }
    }

    /// Packets that the file says its capture dropped, since the last call.
    pub(super) fn take_dropped(&mut self) -> u64 {
        match &mut self.parser {
            Parser::Classic(..) => 0,
            Parser::Next(section) => std::mem::take(&mut section.dropped),
        }
    }

    /// Whether the next item can be had without waiting for the input.
    pub(super) fn is_ready(&self) -> bool {
        let unread = self.buffer.unread();
        unread.len() >= RECORD_HEADER && unread.len() >= self.parser.length(unread)
    }

    #[inline(always)]
    pub fn read(&mut self) -> Result<Item<'_>, Error> {
        if self.buffer.is_at_end()? {
            return Ok(Item::End);
        }
        self.records += 1;
        self.buffer.progress.check_records(self.records)?;
        let start =
            if matches!(self.parser, Parser::Classic(..)) { RECORD_HEADER } else { BLOCK_START };
        let length = self.parser.length(self.buffer.need(start)?);
        let (offset, record) = self.buffer.take(length)?;
        match &mut self.parser {
            Parser::Classic(classic) => classic.record(record, self.records),
            Parser::Next(section) => section.block(record),
        }
        .map_err(|cause| Error::Damaged { place: format!("byte {offset}"), cause })
    }
}

impl Parser {
    /// The whole length of the record that starts here.
    #[inline]
    fn length(&self, start: &[u8]) -> usize {
        match self {
            Self::Classic(file) => file.data_at + word(start, 8, file.order).unwrap_or(0) as usize,
            Self::Next(section) => section.block_length(start),
        }
    }
}

impl Classic {
    #[inline(always)]
    fn record<'a>(&self, record: &'a [u8], number: u64) -> Result<Item<'a>, String> {
        let (header, data) = (&record[..RECORD_HEADER], &record[self.data_at..]);
        // Packets longer than the declared snap length are accepted, as in tcpdump.
        let field = |at| word(header, at, self.order).unwrap_or(0);
        let (seconds, fraction, length) = (field(0), field(4), field(12));
        if length == 0 && data.is_empty() && seconds == 0 {
            return Err("zeros where a packet should be, as a crash leaves them".to_owned());
        }
        let Self { resolution, link_type, .. } = *self;
        let time = Some(Timestamp::from_secs(seconds.into()) + resolution * fraction.into());
        Ok(Item::Frame(Frame { time, resolution, link_type, data, length, number: Some(number) }))
    }
}
