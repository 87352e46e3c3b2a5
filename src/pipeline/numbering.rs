//! The frame numbers of one input.

use crate::decode::Frame;
use crate::model::{FrameId, InputId, Names};

#[derive(Clone)]
pub(super) struct Numbering {
    label: String,
    pub input: InputId,
    last: u64,
    rotations: u64,
}

impl Numbering {
    pub fn new(label: &str, names: &Names) -> Self {
        Self { label: label.to_owned(), input: names.input(label), last: 0, rotations: 0 }
    }

    /// A live packet gets the number that it has in a `-w` file.
    #[inline]
    pub fn frame(&mut self, frame: &Frame, names: &Names) -> Option<FrameId> {
        let number = frame.number.unwrap_or(self.last + 1);
        frame.id(self.input_of(number, names), number)
    }

    /// A followed capture counts from one again when it is rotated, and is then another input.
    #[inline]
    fn input_of(&mut self, number: u64, names: &Names) -> InputId {
        if number <= std::mem::replace(&mut self.last, number) {
            self.rotations += 1;
            self.input = names.input(&format!("{}, after rotation {}", self.label, self.rotations));
        }
        self.input
    }
}
