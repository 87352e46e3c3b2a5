//! A file's bytes as it grows and is rotated.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::Progress;
use super::bytes::after_zeros;
use super::packets::is_capture;

/// How often a followed file is looked at.
const POLL: Duration = Duration::from_millis(200);
/// Enough to reach past a header to the first time, which tells one recording from the next.
const REMEMBERED: usize = 512;

/// When the file is replaced, emptied or rewritten, a log goes on with the new text. A capture ends
/// there, because the next one has a header of its own. A longer copy goes on where the old one ended.
pub(super) struct Follow {
    path: PathBuf,
    file: File,
    position: u64,
    /// The first bytes that were read, with their place, and the latest.
    start: (u64, Vec<u8>),
    latest: Vec<u8>,
    progress: Progress,
}

/// What the file now holds.
enum Content {
    Same,
    /// Only the start of the same, as while a copy is being made.
    Less,
    Other,
}

impl Follow {
    pub fn open(path: &Path, progress: Progress) -> io::Result<Self> {
        let (path, file) = (path.to_owned(), File::open(path)?);
        Ok(Self { path, file, position: 0, start: (0, Vec::new()), latest: Vec::new(), progress })
    }

    /// Its length alone would miss a file that was emptied and refilled between two looks.
    fn content(&self) -> io::Result<Content> {
        let mut is_whole = true;
        let latest = (self.position - self.latest.len() as u64, &self.latest);
        for (place, known) in [(self.start.0, &self.start.1), latest] {
            let now = &mut [0; REMEMBERED][..known.len()];
            let read = self.file.read_at(now, place)?;
            if now[..read] != known[..read] {
                return Ok(Content::Other);
            }
            is_whole &= read == known.len();
        }
        // What follows a hole is not where a new file's content is.
        let is_new =
            !is_whole && after_zeros(&self.file)?.is_some_and(|place| place != self.start.0);
        Ok(match () {
            () if is_whole => Content::Same,
            () if is_new => Content::Other,
            () => Content::Less,
        })
    }

    fn read_on(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.start.1.is_empty() {
            let Some(place) = after_zeros(&self.file)? else { return Ok(0) };
            (self.position, self.start.0) = (place, place);
        }
        let read = self.file.read_at(buffer, self.position)?;
        self.position += read as u64;
        self.start.1.extend(buffer[..read].iter().take(REMEMBERED - self.start.1.len()));
        self.latest.extend(&buffer[read.saturating_sub(REMEMBERED)..read]);
        self.latest.drain(..self.latest.len().saturating_sub(REMEMBERED));
        Ok(read)
    }
}

impl Read for Follow {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !buffer.is_empty() {
            // Looked at first, so that the old file's last lines are read before it is left.
            let named = std::fs::metadata(&self.path).ok();
            match self.content()? {
                Content::Other if self.start.1.get(..4).is_some_and(is_capture) => break,
                Content::Other => {
                    (self.position, self.start, self.latest) = Default::default();
                    continue;
                }
                Content::Same => match self.read_on(buffer)? {
                    0 => {}
                    read => return Ok(read),
                },
                Content::Less => {}
            }
            // A daemon writes on into the renamed file until it opens the new one.
            let open = self.file.metadata()?;
            if named.is_some_and(|named| named.ino() != open.ino() && named.len() > 0) {
                self.file = File::open(&self.path)?;
            } else {
                self.progress.catch_up();
                std::thread::sleep(POLL);
            }
        }
        Ok(0)
    }
}
