//! The `-w` file, or the series of them.

use std::fs::{File, OpenOptions, TryLockError};
use std::io::{self, Read};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use super::rotation::Rotation;
use super::{Error, FileId, Format, Item, Writer, folder_of, open_packets};
use crate::decode::{Frame, LinkType};
use crate::time::Timestamp;

/// The bytes by which a capture is recognised.
const MAGIC: usize = 4;

pub struct Recorder {
    rotation: Rotation,
    /// No name may overwrite these.
    inputs: Vec<FileId>,
    /// The file being written, or the last that was tried.
    path: PathBuf,
    number: u32,
    writer: Option<Writer>,
    /// When the current period of `-G` began, and how many there have been.
    period: Timestamp,
    periods: u32,
    earlier: Earlier,
}

/// What becomes of the files that are there already.
#[derive(Clone, Copy, PartialEq)]
enum Earlier {
    Overwritten,
    /// They would be kept, but none holds a packet.
    Absent,
    /// Until the first packet, `path` and `number` are those of the newest.
    Kept,
}

impl Recorder {
    pub fn new(rotation: Rotation, inputs: Vec<FileId>) -> Self {
        Self {
            path: rotation.path.clone(),
            rotation,
            inputs,
            number: 0,
            writer: None,
            period: Timestamp::now(),
            periods: 0,
            earlier: Earlier::Overwritten,
        }
    }

    /// What messages call it.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Goes on after the files of earlier runs, and returns those that hold packets, oldest first.
    pub fn resume(&mut self) -> Result<Vec<PathBuf>, Error> {
        self.earlier = Earlier::Absent;
        let (first, mut earlier) = (self.rotation.name(self.period, 0)?, Vec::new());
        self.path = folder_of(&first);
        for entry in std::fs::read_dir(&self.path)? {
            let name = entry?.file_name();
            let Some(number) = self.rotation.number_of(&name) else { continue };
            self.path = first.with_file_name(name);
            if File::open(&self.path)
                .is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
            {
                return Err(Error::Other("another run is writing it".to_owned()));
            }
            earlier.extend(first_packet(&self.path)?.map(|time| (time, number, self.path.clone())));
        }
        earlier.sort();
        if let Some(newest) = earlier.last().cloned() {
            (_, self.number, self.path) = newest;
            self.earlier = Earlier::Kept;
        }
        Ok(earlier.into_iter().map(|(.., path)| path).collect())
    }

    /// Whether a later run can tell this one's files by their names.
    pub fn can_be_resumed(&self) -> bool {
        self.rotation.name(self.period, 0).is_ok_and(|name| self.rotation.includes(&name))
    }

    /// Refuses a name that cannot be written, before anything is captured.
    pub fn start(&mut self) -> io::Result<()> {
        // The first packet decides these files' names.
        if self.earlier == Earlier::Kept || self.rotation.every.is_some() {
            let folder = folder_of(&self.rotation.name(self.period, 0)?);
            return tempfile::tempfile_in(&folder).map(drop).inspect_err(|_| self.path = folder);
        }
        self.create()
    }

    /// `Break` when `-G` and `-W` have had all their files. The frame is then not written.
    pub fn write(
        &mut self,
        input: usize,
        name: &str,
        frame: &Frame,
    ) -> io::Result<ControlFlow<()>> {
        let time = frame.time.unwrap_or(self.period);
        let is_old = self.rotation.every.is_some_and(|every| (time - self.period).abs() >= every);
        match &self.writer {
            None => self.open_first(time, frame.link_type)?,
            Some(_) if is_old && self.rotation.periods() == Some(self.periods) => {
                return Ok(ControlFlow::Break(()));
            }
            Some(_) if is_old => self.next_period(time)?,
            Some(writer) if self.rotation.is_full(writer.length()) => {
                self.number = self.rotation.after(self.number);
                self.create()?;
            }
            Some(_) => {}
        }
        self.writer.as_mut().map_or(Ok(()), |writer| writer.write(input, name, frame))?;
        Ok(ControlFlow::Continue(()))
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.writer.as_mut().map_or(Ok(()), Writer::flush)
    }

    pub fn finish(&mut self) -> io::Result<()> {
        self.writer.take().map_or(Ok(()), Writer::finish)
    }

    fn open_first(&mut self, time: Timestamp, link_type: LinkType) -> io::Result<()> {
        (self.period, self.periods) = (time, 1);
        if self.earlier == Earlier::Overwritten {
            return self.create();
        }
        if self.rotation.ring().is_none() || self.earlier == Earlier::Absent {
            let is_same_period = self.rotation.name(time, self.number)? == self.path;
            return self.create_unused(if is_same_period { self.number } else { 0 });
        }
        let next = self.rotation.after(self.number);
        // In a full ring a new file would cost the oldest, and a few restarts all of them.
        if holds_packets(&self.rotation.name(time, next)?) && ends_whole(&self.path) {
            FileId::protect(&self.inputs, &self.path)?;
            let file = OpenOptions::new().read(true).append(true).open(&self.path)?;
            self.writer =
                Writer::appending(locked(file), Format::of(&self.rotation.path), link_type)?
                    .filter(|writer| !self.rotation.is_full(writer.length()));
        }
        if self.writer.is_none() {
            self.number = next;
            self.create()?;
        }
        Ok(())
    }

    /// A name such as `%H.pcap` comes round again on purpose. One that repeats at once, or because the
    /// clock stepped back, must not cost what was just written.
    fn next_period(&mut self, time: Timestamp) -> io::Result<()> {
        let is_same = self.rotation.name(time, self.number)? == self.path;
        let went_back = time < self.period;
        (self.period, self.periods) = (time, self.periods.saturating_add(1));
        self.number = if is_same { self.rotation.after(self.number) } else { 0 };
        self.finish()?;
        if went_back { self.create_unused(self.number) } else { self.create() }
    }

    fn create_unused(&mut self, from: u32) -> io::Result<()> {
        self.number = from;
        while self.number < u32::MAX
            && holds_packets(&self.rotation.name(self.period, self.number)?)
        {
            self.number += 1;
        }
        self.create()
    }

    fn create(&mut self) -> io::Result<()> {
        self.finish()?;
        self.path = self.rotation.name(self.period, self.number)?;
        FileId::protect(&self.inputs, &self.path)?;
        self.writer =
            Some(Writer::new(locked(File::create(&self.path)?), Format::of(&self.rotation.path))?);
        Ok(())
    }
}

/// The lock tells a second run to keep away. Not every file system has locks.
fn locked(file: File) -> File {
    let _ = file.try_lock();
    file
}

/// `None` if there is no such file, or it ends before its first packet does. What is no capture is an error.
fn first_packet(path: &Path) -> Result<Option<Timestamp>, Error> {
    if !std::fs::metadata(path).is_ok_and(|file| file.is_file() && file.len() >= MAGIC as u64) {
        return Ok(None);
    }
    let read = || {
        let mut magic = [0; MAGIC];
        File::open(path)?.read_exact(&mut magic)?;
        // A power cut can leave a file full of zeros.
        if magic == [0; MAGIC] {
            return Ok(Some(Timestamp::default()));
        }
        let mut packets = open_packets(path)?;
        loop {
            match packets.read()? {
                Item::Frame(frame) => return Ok(Some(frame.time.unwrap_or_default())),
                Item::End => return Ok(None),
                Item::Other => {}
            }
        }
    };
    match read() {
        Err(Error::Cut(_)) => Ok(None),
        // A crash can leave this, and must not keep the service from starting. Reading it will warn.
        Err(Error::Damaged { .. }) => Ok(Some(Timestamp::default())),
        outcome => outcome,
    }
}

fn holds_packets(path: &Path) -> bool {
    !matches!(first_packet(path), Ok(None))
}

/// Nothing after a cut or damaged packet could be read again.
fn ends_whole(path: &Path) -> bool {
    let Ok(mut packets) = open_packets(path) else { return false };
    loop {
        match packets.read() {
            Ok(Item::End) => return true,
            Ok(_) => {}
            Err(_) => return false,
        }
    }
}
