//! Whole records from a stream of bytes, without copying them.

use std::io::{self, Read};
use std::ops::Range;

use pcap_file::Endianness;

use super::bytes::Bytes;
use super::{Error, Progress};

/// Wireshark's limit on a block, and 64 times libpcap's on a packet.
const MAX_RECORD: usize = 16 << 20;
/// Small enough to stay in the processor's cache.
const CHUNK: usize = 256 << 10;

pub(super) struct Buffer {
    bytes: Bytes,
    pub progress: Progress,
    data: Vec<u8>,
    unread: Range<usize>,
    /// Of the first unread byte, after decompression.
    pub offset: u64,
}

impl Buffer {
    pub fn new(bytes: Bytes, progress: Progress) -> Self {
        Self { bytes, progress, data: vec![0; CHUNK], unread: 0..0, offset: 0 }
    }

    /// What can be had without waiting.
    #[inline]
    pub fn unread(&self) -> &[u8] {
        &self.data[self.unread.clone()]
    }

    #[inline]
    pub fn is_at_end(&mut self) -> Result<bool, Error> {
        Ok(self.unread.is_empty() && !self.fill(1)?)
    }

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
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                    return Err(self.cut());
                }
                Err(error) => return Err(self.damaged(error.to_string())),
            }
        }
        Ok(true)
    }

    fn damaged(&self, cause: String) -> Error {
        Error::Damaged { place: format!("byte {}", self.offset), cause }
    }

    fn cut(&self) -> Error {
        Error::Cut(format!("byte {}", self.offset))
    }

    #[inline(always)]
    pub fn need(&mut self, count: usize) -> Result<&[u8], Error> {
        if self.unread.end - self.unread.start < count {
            self.wait_for(count)?;
        }
        Ok(&self.data[self.unread.start..][..count])
    }

    #[cold]
    fn wait_for(&mut self, count: usize) -> Result<(), Error> {
        if count > MAX_RECORD {
            return Err(self
                .damaged(format!("a record claims {count} bytes, and the limit is {MAX_RECORD}")));
        }
        if self.fill(count)? { Ok(()) } else { Err(self.cut()) }
    }

    /// The next `count` bytes, and where they start.
    #[inline(always)]
    pub fn take(&mut self, count: usize) -> Result<(u64, &[u8]), Error> {
        self.need(count)?;
        let (offset, start) = (self.offset, self.unread.start);
        self.offset += count as u64;
        self.unread.start += count;
        Ok((offset, &self.data[start..start + count]))
    }
}

#[inline]
pub(super) fn word(data: &[u8], at: usize, order: Endianness) -> Option<u32> {
    let bytes = *data.get(at..)?.first_chunk()?;
    Some(if order == Endianness::Big {
        u32::from_be_bytes(bytes)
    } else {
        u32::from_le_bytes(bytes)
    })
}
