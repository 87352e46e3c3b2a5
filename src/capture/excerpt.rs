//! Telling whether a file is still the one that was read.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;

/// Enough to hold the times of some packets or rows.
const BYTES: u64 = 2_048;

/// The first and the last bytes that a file had. A copy over it keeps its inode, and appending changes its
/// date, so neither of those can tell.
#[derive(Clone, PartialEq)]
pub struct Excerpt {
    length: u64,
    bytes: Vec<u8>,
}

impl Excerpt {
    /// Of the file's first `length` bytes.
    pub fn of(path: &Path, length: u64) -> io::Result<Self> {
        let (file, each) = (File::open(path)?, length.min(BYTES));
        let mut bytes = vec![0; 2 * each as usize];
        let (first, last) = bytes.split_at_mut(each as usize);
        file.read_exact_at(first, 0)?;
        file.read_exact_at(last, length - each)?;
        Ok(Self { length, bytes })
    }

    pub fn is_in(&self, path: &Path) -> bool {
        Self::of(path, self.length).is_ok_and(|now| now == *self)
    }
}
