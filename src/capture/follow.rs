//! A file's bytes as it grows and is rotated.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::packets::is_capture;

/// How often a followed file is looked at.
const POLL: Duration = Duration::from_millis(200);
/// Enough to reach past a header to the first time, which tells one recording from the next.
const REMEMBERED: usize = 512;

/// When the file is replaced, emptied or rewritten, a log goes on with the new text. A capture ends
/// there, because the next one has a header of its own.
pub(super) struct Follow {
    path: PathBuf,
    file: File,
    position: u64,
    /// The first bytes that were read.
    start: Vec<u8>,
    has_ended: bool,
}

impl Follow {
    pub fn open(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        Ok(Self { path: path.to_owned(), file, position: 0, start: Vec::new(), has_ended: false })
    }

    /// Its length alone would miss a file that was emptied and refilled between two looks.
    fn is_rewritten(&self) -> io::Result<bool> {
        let mut start = [0; REMEMBERED];
        let read = self.file.read_at(&mut start, 0)?;
        Ok(!start[..read].starts_with(&self.start) || self.file.metadata()?.len() < self.position)
    }

    fn rotate(&mut self) -> io::Result<()> {
        if self.start.get(..4).is_some_and(is_capture) {
            self.has_ended = true;
        } else {
            *self = Self::open(&self.path)?;
        }
        Ok(())
    }
}

impl Read for Follow {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !self.has_ended && !buffer.is_empty() {
            if self.is_rewritten()? {
                self.rotate()?;
                continue;
            }
            // Looked at first, so that the old file's last lines are read before it is left.
            let named = std::fs::metadata(&self.path).ok();
            let read = self.file.read_at(buffer, self.position)?;
            if read > 0 {
                self.position += read as u64;
                self.start.extend(buffer[..read].iter().take(REMEMBERED - self.start.len()));
                return Ok(read);
            }
            let open = self.file.metadata()?;
            // A daemon writes on into the renamed file until it opens the new one.
            if named.is_some_and(|named| named.ino() != open.ino() && named.len() > 0) {
                self.rotate()?;
            } else {
                std::thread::sleep(POLL);
            }
        }
        Ok(0)
    }
}
