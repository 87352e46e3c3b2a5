//! The latest packets or rows of an input that cannot be read again.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};

use crate::decode::{Frame, Record};
use crate::model::FrameId;

/// For all inputs together. It holds about 20,000 NTP packets.
pub(super) const BYTES: usize = 8 << 20;

/// A packet or a line, as it was in the input.
#[derive(Clone, Debug)]
pub enum Content {
    /// Its bytes, and the rest of it.
    Packet(Box<[u8]>, Frame<'static>),
    Line(Box<str>),
}

impl Content {
    pub fn of(frame: &Frame) -> Self {
        Self::Packet(frame.data.into(), Frame { data: &[], ..*frame })
    }

    pub fn frame(&self) -> Option<Frame<'_>> {
        if let Self::Packet(data, rest) = self { Some(Frame { data, ..*rest }) } else { None }
    }
}

pub(super) enum Kept {
    Record(Record),
    Content(FrameId, Content),
}

#[derive(Clone)]
pub struct Backlog {
    queue: Arc<Mutex<Queue>>,
    cap: usize,
}

#[derive(Default)]
struct Queue {
    entries: VecDeque<Arc<Kept>>,
    bytes: usize,
    has_forgotten: bool,
}

impl Kept {
    fn size(&self) -> usize {
        size_of::<Self>()
            + match self {
                // A row's observation is on the heap, and about as large again.
                Self::Record(record) => {
                    size_of::<Self>() * usize::from(record.frame.is_none_or(FrameId::is_line))
                }
                Self::Content(_, Content::Packet(data, _)) => data.len(),
                Self::Content(_, Content::Line(text)) => text.len(),
            }
    }
}

impl Backlog {
    pub fn new(cap: usize) -> Self {
        Self { queue: Arc::default(), cap }
    }

    pub(super) fn keep(&self, kept: Kept) {
        let queue = &mut *self.queue.lock().unwrap_or_else(PoisonError::into_inner);
        queue.bytes += kept.size();
        queue.entries.push_back(kept.into());
        while let Some(oldest) = queue.entries.pop_front_if(|_| queue.bytes > self.cap) {
            (queue.bytes, queue.has_forgotten) = (queue.bytes - oldest.size(), true);
        }
    }

    /// All that it holds now, and whether older ones are gone.
    pub(super) fn copy(&self) -> (VecDeque<Arc<Kept>>, bool) {
        let queue = self.queue.lock().unwrap_or_else(PoisonError::into_inner);
        (queue.entries.clone(), queue.has_forgotten)
    }
}
