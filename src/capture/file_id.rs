//! What all the names of one file share, and where a name lies.

use std::fs::{File, Metadata};
use std::io;
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

/// A bare name lies in `.`.
pub fn folder_of(path: &Path) -> PathBuf {
    path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new(".")).to_owned()
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct FileId {
    device: u64,
    inode: u64,
}

impl FileId {
    pub fn of(path: &Path) -> Option<Self> {
        std::fs::metadata(path).ok().map(Self::from)
    }

    /// `-` is standard input.
    pub fn of_input(path: &Path) -> Option<Self> {
        if path != Path::new("-") {
            return Self::of(path);
        }
        let input = File::from(io::stdin().as_fd().try_clone_to_owned().ok()?);
        input.metadata().ok().map(Self::from)
    }

    /// Refuses an output that is one of the inputs, under any name.
    pub fn protect(inputs: &[Self], output: &Path) -> io::Result<()> {
        match Self::of(output).is_some_and(|id| output.is_file() && inputs.contains(&id)) {
            true => Err(io::Error::other("that is also an input, and would be overwritten")),
            false => Ok(()),
        }
    }
}

impl From<Metadata> for FileId {
    fn from(metadata: Metadata) -> Self {
        Self { device: metadata.dev(), inode: metadata.ino() }
    }
}
