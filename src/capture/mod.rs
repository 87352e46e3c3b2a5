//! Reading files, pipes and interfaces, and writing captures.

mod buffer;
mod bytes;
mod excerpt;
mod file;
mod file_id;
mod folders;
mod follow;
#[cfg_attr(not(live_capture), path = "no_libpcap.rs")]
mod libpcap;
mod lines;
mod live;
mod naming;
mod order;
mod packets;
mod pcapng;
mod pipe;
pub mod privileges;
mod recorder;
mod rotation;
mod stock;
mod text;
mod whole;
mod writer;

use std::io;
use std::ops::ControlFlow;

pub use bytes::Progress;
pub use file::{FileSource, open_packets};
pub use file_id::{FileId, folder_of};
pub use folders::{HostFolder, hosts_in};
pub use libpcap::{Filter, Interface, interfaces, stamp_types};
pub use live::LiveOptions;
pub use naming::{NamedPath, Naming, name_files};
pub use packets::{Bookmark, Packets};
pub use recorder::Recorder;
pub use rotation::Rotation;
pub use stock::LogName;
pub use text::{MAX_TOML, read_text};
pub use whole::create_whole;
pub use writer::{Format, Writer};

use crate::decode::{Frame, Record};

/// Why reading stopped. The caller adds the input's name.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Io(#[from] io::Error),
    /// With what it seems to be.
    #[error("this seems to be {0}; skewscope --help lists the formats that can be read")]
    Unrecognised(String),
    /// A known program's output that holds no times, with what to get instead.
    #[error("{0}")]
    Unusable(String),
    /// All before it was read, so this is only a warning.
    #[error("cut short at {0}; everything before that was read")]
    Cut(String),
    #[error("{place}: {cause}")]
    Damaged { place: String, cause: String },
    #[error("{0}")]
    Other(String),
}

impl Error {
    /// `start` is the file's first bytes.
    fn of_binary(start: &[u8]) -> Self {
        Self::Unrecognised(infer::get(start).map_or("binary data".to_owned(), |kind| {
            format!("a file of the type {}", kind.mime_type())
        }))
    }
}

/// One record of a capture file.
pub enum Item<'a> {
    Frame(Frame<'a>),
    /// A block that holds no packet.
    Other,
    End,
}

/// Where a source's results go. `Break` asks it to stop.
pub trait Sink {
    fn frame(&mut self, frame: &Frame) -> ControlFlow<()>;
    fn record(&mut self, record: Record) -> ControlFlow<()>;
    /// A log's line, before the records that it gives.
    fn line(&mut self, _number: u64, _text: &str) {}
    /// The source is about to wait, so nothing may be left in a buffer.
    fn idle(&mut self) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
    /// Now and then between two packets of a capture, with all before them given.
    fn reached(&mut self, _: &Packets) {}
    fn warn(&mut self, _warning: String) {}
    fn dropped(&mut self, _packets: u64) {}
    /// An interface has vanished, or returned.
    #[cfg_attr(not(live_capture), allow(dead_code))]
    fn set_present(&mut self, _: bool) {}
}

/// Anything that gives frames or rows until it ends or is told to stop.
pub trait Source: Send {
    fn run(self: Box<Self>, sink: &mut dyn Sink) -> Result<(), Error>;

    /// The same from its start, if it can be read again. `progress` will follow that reading.
    fn again(&self, _progress: Progress) -> Option<Box<dyn Source>> {
        None
    }

    /// Whether what [`again`](Self::again) gave now holds something else. A file may still grow.
    fn is_replaced(&self) -> bool {
        false
    }

    /// Lets it start at a place that an earlier reading has [reached](Sink::reached).
    fn skip_to(&mut self, _: Bookmark) {}
}
