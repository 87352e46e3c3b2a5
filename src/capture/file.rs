//! A file or a pipe of any kind, recognised by its content.

use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::ops::ControlFlow;
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};

use super::bytes::{Bytes, after_zeros, decompressed, decompressed_from, peek};
use super::excerpt::Excerpt;
use super::follow::Follow;
use super::lines::{Lines, utf8};
use super::order::Scan;
use super::packets::is_capture;
use super::pipe::{self, Piped};
use super::text::Sorting;
use super::{Bookmark, Error, Item, Packets, Progress, Sink, Source, text};
use crate::decode::log::Origin;
use crate::decode::{Frame, LinkType, Record};
use crate::time::Timestamp;

#[derive(Clone)]
pub struct FileSource {
    /// `-` is standard input.
    pub path: PathBuf,
    pub origin: Origin,
    /// Wait at the end for more, as `tail -F` does.
    pub follow: bool,
    pub progress: Progress,
    /// What it held when it was first to be read again.
    excerpt: Option<Excerpt>,
    start: Option<Bookmark>,
    sorting: Sorting,
}

impl FileSource {
    pub fn new(path: PathBuf, origin: Origin, follow: bool) -> Self {
        let (progress, sorting) = (Progress::default(), Sorting::Unknown);
        Self { path, origin, follow, progress, excerpt: None, start: None, sorting }
    }

    /// The length of a regular file. `None` for a pipe, which can be read only once.
    pub fn length(&self) -> Result<Option<u64>, Error> {
        if self.path == Path::new("-") {
            return Ok(None);
        }
        let metadata = std::fs::metadata(&self.path)?;
        if metadata.is_dir() {
            return Err(Error::Unrecognised("a directory".to_owned()));
        }
        Ok(metadata.is_file().then_some(metadata.len()))
    }

    /// Looks through a regular file, if it is a log. Returns whether its messages tell of the system clock.
    pub fn scan(&mut self) -> Result<bool, Error> {
        Ok(self.scan_file(File::open(&self.path)?)?)
    }

    fn scan_file(&mut self, file: File) -> io::Result<bool> {
        let scan = match decompressed(content(file)?, &Progress::default()).and_then(utf8) {
            Ok(text) => Scan::of(Lines::new(Box::new(text))),
            // The error comes again when it is read.
            Err(_) => Scan::default(),
        };
        self.origin.overview = scan.overview();
        // What is followed must be read from its start to its end.
        if !self.follow {
            self.sorting = scan.order().map_or(Sorting::InOrder, Sorting::By);
        }
        Ok(scan.tells_of_system_clock())
    }

    fn read_pipe(mut self, pipe: File, sink: &mut dyn Sink) -> Result<(), Error> {
        match pipe::gather(pipe)? {
            Piped::Stream(bytes) => self.read(bytes, sink),
            Piped::Whole(copy) => {
                self.scan_file(copy.try_clone()?)?;
                self.read(content(copy)?, sink)
            }
        }
    }

    /// The time of a regular file's first record, and its link type if that is a captured packet.
    pub fn first(&self) -> Result<Option<(Timestamp, Option<LinkType>)>, Error> {
        let mut first = First(None);
        match Box::new(Self { follow: false, progress: Progress::default(), ..self.clone() })
            .run(&mut first)
        {
            // Anything else is reported when the file is read, after what comes before it.
            Err(error @ (Error::Io(_) | Error::Unrecognised(_) | Error::Unusable(_))) => Err(error),
            _ => Ok(first.0),
        }
    }

    /// Reads one capture after another, as the file is rotated.
    fn follow(&self, sink: &mut dyn Sink) -> Result<(), Error> {
        loop {
            let outcome =
                self.read(Box::new(Follow::open(&self.path, self.progress.clone())?), sink);
            match outcome {
                _ if !self.progress.at_end() => return outcome,
                Err(cut @ Error::Cut(_)) => sink.warn(format!("when it was rotated, it was {cut}")),
                other => other?,
            }
            if sink.idle().is_break() {
                return Ok(());
            }
        }
    }

    pub(crate) fn read(&self, bytes: Bytes, sink: &mut dyn Sink) -> Result<(), Error> {
        let (magic, bytes) = peek(decompressed(bytes, &self.progress)?, 4)?;
        if !is_capture(&magic) {
            return text::read(bytes, &self.origin, &self.sorting, &self.progress, sink);
        }
        Self::give(Packets::new(bytes, self.progress.clone())?, sink)
    }

    fn give(mut packets: Packets, sink: &mut dyn Sink) -> Result<(), Error> {
        loop {
            if !packets.is_ready() {
                sink.reached(&packets);
                if sink.idle().is_break() {
                    break;
                }
            }
            match packets.read()? {
                Item::Frame(frame) if sink.frame(&frame).is_break() => break,
                Item::End => break,
                Item::Other => sink.dropped(packets.take_dropped()),
                Item::Frame(_) => {}
            }
        }
        sink.dropped(packets.take_dropped());
        Ok(())
    }
}

impl Source for FileSource {
    fn run(self: Box<Self>, sink: &mut dyn Sink) -> Result<(), Error> {
        if self.path == Path::new("-") {
            self.read_pipe(io::stdin().as_fd().try_clone_to_owned()?.into(), sink)
        } else if let Some(start) = self.start {
            let bytes = decompressed_from(File::open(&self.path)?, start.offset, &self.progress)?;
            Self::give(Packets::from_bookmark(bytes, self.progress, start), sink)
        } else if !self.path.is_file() {
            let pipe = File::open(&self.path)?;
            self.read_pipe(pipe, sink)
        } else if self.follow {
            self.follow(sink)
        } else {
            self.read(content(File::open(&self.path)?)?, sink)
        }
    }

    fn again(&self, progress: Progress) -> Option<Box<dyn Source>> {
        let length = self.length().ok()?.filter(|_| !self.follow)?;
        let excerpt = self.excerpt.clone().or_else(|| Excerpt::of(&self.path, length).ok());
        Some(Box::new(Self { progress, excerpt, ..self.clone() }))
    }

    fn is_replaced(&self) -> bool {
        self.excerpt.as_ref().is_some_and(|excerpt| !excerpt.is_in(&self.path))
    }

    fn skip_to(&mut self, start: Bookmark) {
        self.start = Some(start);
    }
}

/// A regular file, from where its content begins.
fn content(mut file: File) -> io::Result<Bytes> {
    file.seek(SeekFrom::Start(after_zeros(&file)?.unwrap_or(0)))?;
    Ok(Box::new(file))
}

/// A capture's packets, for a caller that wants them one at a time.
pub fn open_packets(path: &Path) -> Result<Packets, Error> {
    let progress = Progress::default();
    let (magic, bytes) = peek(decompressed(Box::new(File::open(path)?), &progress)?, 4)?;
    if is_capture(&magic) {
        Packets::new(bytes, progress)
    } else {
        Err(Error::Other("not a pcap or pcapng capture".to_owned()))
    }
}

struct First(Option<(Timestamp, Option<LinkType>)>);

impl Sink for First {
    fn frame(&mut self, frame: &Frame) -> ControlFlow<()> {
        self.0 = Some((frame.time.unwrap_or_default(), Some(frame.link_type)));
        ControlFlow::Break(())
    }

    fn record(&mut self, record: Record) -> ControlFlow<()> {
        self.0 = Some((record.time, None));
        // Lines above a log's first row have no time.
        if record.time == Timestamp::default() {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    }
}
