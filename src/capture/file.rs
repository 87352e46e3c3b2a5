//! A file or a pipe of any kind, recognised by its content.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::ops::ControlFlow;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::bytes::{Bytes, decompressed, peek};
use super::packets::is_capture;
use super::{Error, Gauge, Item, Packets, Sink, Source, text};
use crate::decode::log::Origin;
use crate::decode::{Frame, Record};
use crate::time::Timestamp;

/// How often a followed file is looked at.
const FOLLOW_POLL: Duration = Duration::from_millis(200);

#[derive(Clone)]
pub struct FileSource {
    /// `-` is standard input.
    pub path: PathBuf,
    pub origin: Origin,
    /// Wait at the end for more, as `tail -F` does.
    pub follow: bool,
    pub gauge: Gauge,
}

impl FileSource {
    /// The length of a regular file. `None` for a pipe, which can be read only once.
    pub fn length(&self) -> Result<Option<u64>, Error> {
        if self.path == Path::new("-") {
            return Ok(None);
        }
        let metadata = std::fs::metadata(&self.path)?;
        if metadata.is_dir() {
            return Err(Error::Unrecognised("a directory"));
        }
        Ok(metadata.is_file().then_some(metadata.len()))
    }

    /// The time of a regular file's first record, and whether that is a captured packet.
    pub fn first(&self) -> Result<Option<(Timestamp, bool)>, Error> {
        let mut first = First(None);
        match Box::new(Self { follow: false, gauge: Gauge::default(), ..self.clone() })
            .run(&mut first)
        {
            // Anything else is told when the file is read, after what comes before it.
            Err(error @ (Error::Io(_) | Error::Unrecognised(_))) => Err(error),
            _ => Ok(first.0),
        }
    }

    fn open(&self) -> io::Result<Bytes> {
        if self.path == Path::new("-") {
            return Ok(Box::new(io::stdin()));
        }
        let file = File::open(&self.path)?;
        Ok(if self.follow && file.metadata()?.is_file() {
            Box::new(Follow { path: self.path.clone(), file })
        } else {
            Box::new(file)
        })
    }

    pub(crate) fn read(&self, bytes: Bytes, sink: &mut dyn Sink) -> Result<(), Error> {
        let (magic, bytes) = peek(decompressed(bytes, &self.gauge)?, 4)?;
        if !is_capture(&magic) {
            return text::read(bytes, &self.origin, &self.gauge, sink);
        }
        let mut packets = Packets::new(bytes, self.gauge.clone())?;
        while packets.is_ready() || sink.idle().is_continue() {
            match packets.read()? {
                Item::Frame(frame) if sink.frame(&frame).is_break() => break,
                Item::End => break,
                _ => {}
            }
        }
        Ok(())
    }
}

impl Source for FileSource {
    fn run(self: Box<Self>, sink: &mut dyn Sink) -> Result<(), Error> {
        self.read(self.open()?, sink)
    }
}

/// A capture's packets, for a caller that wants them one at a time.
pub fn open_packets(path: &Path) -> Result<Packets, Error> {
    let gauge = Gauge::default();
    let (magic, bytes) = peek(decompressed(Box::new(File::open(path)?), &gauge)?, 4)?;
    if is_capture(&magic) {
        Packets::new(bytes, gauge)
    } else {
        Err(Error::Other("not a pcap or pcapng capture".to_owned()))
    }
}

struct First(Option<(Timestamp, bool)>);

impl Sink for First {
    fn frame(&mut self, frame: &Frame) -> ControlFlow<()> {
        self.0 = Some((frame.time.unwrap_or_default(), true));
        ControlFlow::Break(())
    }

    fn record(&mut self, record: Record) -> ControlFlow<()> {
        self.0.get_or_insert((record.time, false));
        ControlFlow::Break(())
    }

    fn idle(&mut self) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }

    fn warn(&mut self, _: String) {}

    fn dropped(&mut self, _: u64) {}
}

/// A file that never ends. It is read again from its start when it is replaced or emptied.
struct Follow {
    path: PathBuf,
    file: File,
}

impl Read for Follow {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            // Looked at first, so that the old file's last lines are read before it is left.
            let named = std::fs::metadata(&self.path).ok();
            let read = self.file.read(buffer)?;
            if read > 0 || buffer.is_empty() {
                return Ok(read);
            }
            let open = self.file.metadata()?;
            if named.is_some_and(|named| named.ino() != open.ino()) {
                self.file = File::open(&self.path)?;
            } else if open.len() < self.file.stream_position()? {
                self.file.rewind()?;
            } else {
                std::thread::sleep(FOLLOW_POLL);
            }
        }
    }
}
