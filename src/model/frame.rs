//! Where in the input a packet or a row is.

use std::num::NonZeroU64;

use crate::time::Timestamp;

/// An input, and a frame's number in it as Wireshark counts, or a line's. It takes eight bytes, as
/// every sample keeps one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct FrameId(NonZeroU64);

/// An input's place in [`Names`](super::Names).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct InputId(pub u32);

impl FrameId {
    const NUMBER_BITS: u32 = 42;
    const IS_LINE: u64 = 1 << Self::NUMBER_BITS;

    /// Both count from one.
    #[inline]
    pub fn packet(number: u64) -> Option<Self> {
        NonZeroU64::new(number).filter(|_| number < Self::IS_LINE).map(Self)
    }

    pub fn line(number: u64) -> Option<Self> {
        Self::packet(number).map(|id| Self(id.0 | Self::IS_LINE))
    }

    #[inline]
    pub fn of_input(self, input: InputId) -> Self {
        Self(self.0 | u64::from(input.0) << (Self::NUMBER_BITS + 1))
    }

    #[inline]
    pub fn input(self) -> InputId {
        InputId((self.0.get() >> (Self::NUMBER_BITS + 1)) as u32)
    }

    pub fn number(self) -> u64 {
        self.0.get() & (Self::IS_LINE - 1)
    }

    pub fn is_line(self) -> bool {
        self.0.get() & Self::IS_LINE != 0
    }
}

/// When something was seen, and in which packet or row.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Sighting {
    pub time: Timestamp,
    pub frame: Option<FrameId>,
}

/// The packets behind one observation.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Frames {
    pub request: Option<FrameId>,
    /// The remote clock's packet, or a log's row.
    pub reply: Option<FrameId>,
    /// A later one that dates it, as PTP's Follow_Up does.
    pub follow_up: Option<FrameId>,
}

impl Frames {
    pub fn unanswered(request: Option<FrameId>) -> Self {
        Self { request, ..Self::default() }
    }

    pub fn one_way(reply: Option<FrameId>) -> Self {
        Self { reply, ..Self::default() }
    }

    /// The one that stands for them all.
    #[inline]
    pub fn chief(&self) -> Option<FrameId> {
        self.reply.or(self.request)
    }

    pub fn iter(&self) -> impl Iterator<Item = FrameId> + use<> {
        [self.request, self.reply, self.follow_up].into_iter().flatten()
    }
}
