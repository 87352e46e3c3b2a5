//! A file's bytes, decompressed if need be, with a count of how many have been taken.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read, Seek, SeekFrom};
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};

use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

pub(super) type Bytes = Box<dyn Read + Send>;

/// `xz -9` needs 65 MiB, and zstd's own tool refuses windows over this much too.
const DECODER_MEMORY_KIB: u32 = 128 * 1_024;
/// Captures of bulk transfers full of zeros reach about half of this.
const MAX_EXPANSION: u64 = 5_000;
/// Every real record has its own timestamp, which costs more than half a bit.
const MAX_RECORDS_PER_BYTE: u64 = 16;
/// Ratios mean nothing until this much has come out.
const GRACE_BYTES: u64 = 64 << 20;
const GRACE_RECORDS: u64 = 1 << 20;
const BOMB: &str = "it expands far more than any recording does (a compression bomb?); decompress it first if it is genuine";

/// How far a file has been read.
#[derive(Clone, Default)]
pub struct Progress(Arc<Counters>);

#[derive(Default)]
struct Counters {
    taken: AtomicU64,
    at_end: AtomicBool,
    has_caught_up: AtomicBool,
}

impl Progress {
    /// Bytes taken, before decompression.
    pub fn taken(&self) -> u64 {
        self.0.taken.load(Relaxed)
    }

    /// Whether all that a followed file held at first has been handed on.
    pub fn has_caught_up(&self) -> bool {
        self.0.has_caught_up.load(Acquire)
    }

    pub(super) fn catch_up(&self) {
        self.0.has_caught_up.store(true, Release);
    }

    pub(super) fn at_end(&self) -> bool {
        self.0.at_end.load(Relaxed)
    }

    #[inline]
    pub(super) fn check_records(&self, records: u64) -> io::Result<()> {
        let implausible = records > GRACE_RECORDS && records / MAX_RECORDS_PER_BYTE > self.taken();
        if implausible { Err(io::Error::other(BOMB)) } else { Ok(()) }
    }
}

struct Counted(Bytes, Progress);

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.0.read(buffer)?;
        self.1.0.taken.fetch_add(read as u64, Relaxed);
        self.1.0.at_end.store(read == 0 && !buffer.is_empty(), Relaxed);
        Ok(read)
    }
}

struct Expanded {
    decoder: Bytes,
    progress: Progress,
    given: u64,
}

impl Read for Expanded {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.decoder.read(buffer).map_err(|error| match self.progress.at_end() {
            true => io::ErrorKind::UnexpectedEof.into(),
            false => io::Error::other(format!("cannot decompress: {error}")),
        })?;
        self.given += read as u64;
        if self.given > GRACE_BYTES && self.given / MAX_EXPANSION > self.progress.taken() {
            return Err(io::Error::other(BOMB));
        }
        Ok(read)
    }
}

/// The first bytes, and a reader that still starts with them. A pipe may give them one at a time.
pub(super) fn peek(mut bytes: Bytes, count: u64) -> io::Result<(Vec<u8>, Bytes)> {
    let mut start = Vec::new();
    bytes.by_ref().take(count).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(bytes))))
}

/// Where a file's content begins. `copytruncate` empties a log under a daemon that writes on at its old
/// place, which leaves zeros up to there. `None` if it holds nothing else.
pub(super) fn after_zeros(file: &File) -> io::Result<Option<u64>> {
    let (mut block, mut position) = ([0; 8_192], 0);
    loop {
        let read = file.read_at(&mut block, position)?;
        match block[..read].iter().position(|&byte| byte != 0) {
            // UTF-16 may begin with one.
            Some(1) if position == 0 => return Ok(Some(0)),
            Some(zeros) => return Ok(Some(position + zeros as u64)),
            None if read == 0 => return Ok(None),
            None => position += read as u64,
        }
    }
}

enum Compression {
    Gzip,
    Xz,
    Zstd,
}

impl Compression {
    fn of(magic: &[u8]) -> Option<Self> {
        match magic {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            [0xfd, b'7', b'z', b'X'] => Some(Self::Xz),
            [0x28, 0xb5, 0x2f, 0xfd] | [0x50..=0x5f, 0x2a, 0x4d, 0x18] => Some(Self::Zstd),
            _ => None,
        }
    }
}

pub(super) fn decompressed(raw: Bytes, progress: &Progress) -> io::Result<Bytes> {
    let (magic, bytes) = peek(Box::new(Counted(raw, progress.clone())), 4)?;
    let decoder: Bytes = match Compression::of(&magic) {
        Some(Compression::Gzip) => Box::new(flate2::read::MultiGzDecoder::new(bytes)),
        Some(Compression::Xz) => Box::new(lzma_rust2::XzReader::new_mem_limit(
            BufReader::new(bytes),
            true,
            DECODER_MEMORY_KIB,
        )),
        Some(Compression::Zstd) => Box::new(Zstd {
            source: BufReader::new(bytes),
            frame: FrameDecoder::new(),
            failure: None,
        }),
        None => return Ok(bytes),
    };
    Ok(Box::new(Expanded { decoder, progress: progress.clone(), given: 0 }))
}

/// The same without its first `offset` bytes. In a compressed file, those still have to be decompressed.
pub(super) fn decompressed_from(
    mut file: File,
    offset: u64,
    progress: &Progress,
) -> io::Result<Bytes> {
    let mut magic = [0; 4];
    file.read_exact_at(&mut magic, 0)?;
    if Compression::of(&magic).is_none() {
        progress.0.taken.store(file.seek(SeekFrom::Start(offset))?, Relaxed);
        return Ok(Box::new(Counted(Box::new(file), progress.clone())));
    }
    let mut bytes = decompressed(Box::new(file), progress)?;
    io::copy(&mut bytes.by_ref().take(offset), &mut io::sink())?;
    Ok(bytes)
}

/// ruzstd's own reader stops after one frame, and keeps back a window of output when the input is cut.
struct Zstd {
    source: BufReader<Bytes>,
    frame: FrameDecoder,
    failure: Option<io::Error>,
}

impl Zstd {
    /// An empty block that is marked as the last, and room for a checksum.
    const CLOSING_BLOCK: [u8; 7] = [1, 0, 0, 0, 0, 0, 0];

    fn advance(&mut self) -> Result<(), FrameDecoderError> {
        if !self.frame.is_finished() {
            return self
                .frame
                .decode_blocks(&mut self.source, BlockDecodingStrategy::UptoBlocks(1))
                .map(drop);
        }
        match self.frame.reset(&mut self.source) {
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                length,
                ..
            })) => {
                let skipped =
                    io::copy(&mut self.source.by_ref().take(length.into()), &mut io::sink());
                skipped.map(drop).map_err(|_| FrameDecoderError::FailedToSkipFrame)
            }
            other => other,
        }
    }
}

impl Read for Zstd {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.frame.can_collect() == 0 {
            if let Some(failure) = self.failure.take() {
                return Err(failure);
            }
            if self.frame.is_finished() && self.source.fill_buf()?.is_empty() {
                return Ok(0);
            }
            if let Err(error) = self.advance() {
                self.failure = Some(io::Error::other(error.to_string()));
                if !self.frame.is_finished() {
                    // If this fails too, the first failure is still the one to report.
                    let _ = self
                        .frame
                        .decode_blocks(&Self::CLOSING_BLOCK[..], BlockDecodingStrategy::All);
                }
            }
        }
        self.frame.read(buffer)
    }
}
