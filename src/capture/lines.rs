//! Text as lines, in whatever encoding and line ending it was saved with.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Read};

use encoding_rs_io::DecodeReaderBytesBuilder;

use super::Error;
use super::bytes::{Bytes, peek};

/// A real row has a few hundred bytes.
pub(super) const MAX_LINE: usize = 64 << 10;
/// Other programs log longer lines, but what goes on for this long is no log.
const MAX_SKIPPED: usize = 16 << 20;

/// UTF-8 without a byte-order mark. Other bytes pass through, to be replaced line by line.
pub(super) fn utf8(bytes: Bytes) -> io::Result<impl Read + Send> {
    let (start, bytes) = peek(bytes, 2)?;
    let unmarked = match start[..] {
        [1..=127, 0] => Some(encoding_rs::UTF_16LE),
        [0, 1..=127] => Some(encoding_rs::UTF_16BE),
        _ => None,
    };
    Ok(DecodeReaderBytesBuilder::new()
        .encoding(unmarked)
        .utf8_passthru(true)
        .strip_bom(true)
        .build(bytes))
}

pub(super) struct Lines {
    text: BufReader<Bytes>,
    /// The current line, or its start if it `is_too_long`.
    pub line: Vec<u8>,
    pub is_too_long: bool,
    /// How many have been read.
    pub count: u64,
    /// Its number in the file, and those of the lines to come.
    pub number: u64,
    numbers: Box<dyn Iterator<Item = u64>>,
    after_return: bool,
}

impl Lines {
    pub fn new(text: Bytes) -> Self {
        Self::numbered(text, Box::new(1..))
    }

    pub fn numbered(text: Bytes, numbers: Box<dyn Iterator<Item = u64>>) -> Self {
        let text = BufReader::new(text);
        Self {
            text,
            line: Vec::new(),
            is_too_long: false,
            count: 0,
            number: 0,
            numbers,
            after_return: false,
        }
    }

    /// The current line. Text saved from a terminal has colour codes, and text pasted from a web page
    /// has no-break spaces for plain ones. A crash leaves zeros before the next line of a log.
    pub fn text(&self) -> Cow<'_, str> {
        let zeros = self.line.iter().take_while(|&&byte| byte == 0).count();
        let mut text = String::from_utf8_lossy(&self.line[zeros..]);
        if text.contains("\x1b[") {
            text = anstream::adapter::strip_str(&text).to_string().into();
        }
        if text.contains('\u{a0}') { text.replace('\u{a0}', " ").into() } else { text }
    }

    /// Whether a whole line can be had without waiting.
    pub fn is_ready(&self) -> bool {
        self.text.buffer().iter().skip(1).any(|byte| matches!(byte, b'\n' | b'\r'))
    }

    pub fn too_long(&self) -> Error {
        let cause = format!("longer than the limit of {MAX_LINE} bytes");
        Error::Damaged { place: format!("line {}", self.number), cause }
    }

    /// Reads a line, and says whether it had an ending. `None` at the end of the input.
    pub fn advance(&mut self) -> Result<Option<bool>, Error> {
        self.line.clear();
        self.number = self.numbers.next().unwrap_or_default();
        let mut length = 0;
        let has_ending = loop {
            let place = || format!("line {}", self.number);
            let buffer = match self.text.fill_buf() {
                Ok([]) if self.line.is_empty() => return Ok(None),
                Ok([]) => break false,
                Ok(buffer) => buffer,
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                    return Err(Error::Cut(place()));
                }
                Err(error) => {
                    return Err(Error::Damaged { place: place(), cause: error.to_string() });
                }
            };
            let start = usize::from(std::mem::take(&mut self.after_return) && buffer[0] == b'\n');
            let end = buffer[start..]
                .iter()
                .position(|byte| matches!(byte, b'\n' | b'\r'))
                .map(|end| start + end);
            let part = &buffer[start..end.unwrap_or(buffer.len())];
            self.line.extend_from_slice(&part[..part.len().min(MAX_LINE - self.line.len())]);
            length += part.len();
            self.after_return = end.is_some_and(|end| buffer[end] == b'\r');
            let taken = end.map_or(buffer.len(), |end| end + 1);
            self.text.consume(taken);
            if length > MAX_LINE && self.count == 0 && self.line.contains(&0) {
                return Err(Error::of_binary(&self.line));
            }
            if length > MAX_SKIPPED {
                return Err(self.too_long());
            }
            if end.is_some() {
                break true;
            }
        };
        (self.count, self.is_too_long) = (self.count + 1, length > MAX_LINE);
        Ok(Some(has_ending))
    }
}
