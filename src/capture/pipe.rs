//! A log that is piped in whole, so that it can be sorted as a file is.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek, Write};
use std::os::fd::AsFd;
use std::time::{Duration, Instant};

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

use super::bytes::Bytes;
use super::lines::Lines;
use super::order::Scan;

const CHUNK: usize = 64 << 10;
/// A program that copies a log gives a chunk in less than this. One that writes it as things happen does not.
const PATIENCE: Duration = Duration::from_millis(500);
/// Beyond this, it is read as it comes.
const MOST_BYTES: u64 = 1 << 30;

pub(super) enum Piped {
    Whole(File),
    /// All of it, from its first byte.
    Stream(Bytes),
}

pub(super) fn gather(mut pipe: File) -> io::Result<Piped> {
    let mut chunk = vec![0; CHUNK];
    let mut length = pipe.read(&mut chunk)?;
    let start = || Box::new(Cursor::new(chunk[..length].to_vec()));
    let is_log = Scan::of(Lines::new(start())).is_dated();
    let Some(mut copy) = is_log.then(tempfile::tempfile).and_then(Result::ok) else {
        return Ok(Piped::Stream(Box::new(start().chain(pipe))));
    };
    let (mut total, mut chunk_began) = (0, Instant::now());
    while length > 0 {
        copy.write_all(&chunk[..length])?;
        if (total + length as u64) / CHUNK as u64 > total / CHUNK as u64 {
            chunk_began = Instant::now();
        }
        total += length as u64;
        let left = PATIENCE.checked_sub(chunk_began.elapsed()).filter(|_| total < MOST_BYTES);
        if !left.is_some_and(|left| is_ready(&pipe, left)) {
            copy.rewind()?;
            return Ok(Piped::Stream(Box::new(copy.chain(pipe))));
        }
        length = pipe.read(&mut chunk)?;
    }
    copy.rewind()?;
    Ok(Piped::Whole(copy))
}

fn is_ready(pipe: &File, within: Duration) -> bool {
    let timeout = PollTimeout::try_from(within).unwrap_or(PollTimeout::ZERO);
    poll(&mut [PollFd::new(pipe.as_fd(), PollFlags::POLLIN)], timeout).is_ok_and(|ready| ready > 0)
}
