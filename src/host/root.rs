//! The host's files. Any of them may hang, as a FIFO or a dead mount does.

use std::io;
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};
use std::time::Instant;

use crate::capture::{MAX_TOML, read_text};

#[derive(Clone, Copy)]
pub struct Root<'a> {
    /// `/`, or the root of a container. Tests have a folder.
    pub top: &'a Path,
    /// Nothing is waited for after this.
    pub deadline: Instant,
}

impl Root<'_> {
    pub(super) fn path(self, path: impl AsRef<Path>) -> PathBuf {
        let path = path.as_ref();
        path.strip_prefix("/").map_or(path.to_owned(), |inside| self.top.join(inside))
    }

    /// Does the work on a thread, which is left behind if it takes too long.
    pub(super) fn in_time<T: Send + 'static>(
        self,
        work: impl FnOnce() -> io::Result<T> + Send + 'static,
    ) -> io::Result<T> {
        let late = || io::Error::new(io::ErrorKind::TimedOut, "it takes too long");
        if Instant::now() >= self.deadline {
            return Err(late());
        }
        let (sender, result) = crossbeam_channel::bounded(1);
        std::thread::Builder::new().spawn(move || _ = sender.send(work()))?;
        result.recv_deadline(self.deadline).map_err(|_| late())?
    }

    /// A file of a daemon's. What a pipe holds is meant for that daemon, so it is left alone.
    pub(super) fn text(self, path: &Path) -> io::Result<String> {
        let path = self.path(path);
        self.in_time(move || match std::fs::metadata(&path)?.file_type().is_fifo() {
            true => Err(io::Error::other("it is a pipe")),
            false => read_text(&path, MAX_TOML),
        })
    }

    /// A file or a pipe that the user named.
    pub(super) fn named_text(self, path: &Path) -> io::Result<String> {
        let path = self.path(path);
        self.in_time(move || read_text(&path, MAX_TOML))
    }

    /// As the C library matches a pattern, for which `**` is only `*`.
    pub(super) fn matches(self, pattern: &str) -> io::Result<Vec<PathBuf>> {
        let mut letters: Vec<char> = self.path(pattern).to_string_lossy().chars().collect();
        letters.dedup_by(|one, other| [*one, *other] == ['*'; 2]);
        let found: Vec<PathBuf> = self.in_time(move || {
            let all = glob::glob(&String::from_iter(letters)).map_err(io::Error::other)?;
            Ok(all.flatten().take(super::config::MOST_FILES + 1).collect())
        })?;
        let outside = |path: PathBuf| {
            path.strip_prefix(self.top).map_or(path.clone(), |inside| Path::new("/").join(inside))
        };
        Ok(found.into_iter().map(outside).collect())
    }
}
