//! Logs and tables, in whatever encoding and line ending they were saved with.

use std::borrow::Cow;
use std::cell::Cell;
use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use encoding_rs_io::DecodeReaderBytesBuilder;

use super::bytes::{Bytes, peek};
use super::{Error, Progress, Sink};
use crate::decode::log::{Origin, Preamble, Rows, irtt, is_json_log, unknown_columns, unusable};
use crate::model::Skip;
use crate::{decode::Record, time::Timestamp};

/// A real row has a few hundred bytes.
const MAX_LINE: usize = 64 << 10;
/// Any number of other lines may come before the first row, but only this many next to it can be bad rows.
const MAX_LIKE_ROWS: usize = 100;
/// Bad rows named one by one. The rest are only counted.
const MAX_NAMED: u64 = 10;
/// irtt's header is a few kilobytes, and each round trip under one.
const MAX_JSON_ITEM: usize = 1 << 20;
/// Enough of a JSON file to hold its first keys.
const JSON_START: u64 = 4_096;
/// Enough for a scenario of 10,000 servers. The parser can need 500 bytes of memory for each byte.
pub const MAX_TOML: u64 = 1 << 20;

/// UTF-8 without a byte-order mark. Other bytes pass through, to be replaced line by line.
fn utf8(bytes: Bytes) -> io::Result<impl Read> {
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

/// A whole file of at most `limit` bytes, such as a configuration.
pub fn read_text(path: &Path, limit: u64) -> io::Result<String> {
    let mut text = Vec::new();
    utf8(Box::new(std::fs::File::open(path)?))?.take(limit + 1).read_to_end(&mut text)?;
    if text.len() as u64 > limit {
        return Err(io::Error::other(format!("longer than the limit of {limit} bytes")));
    }
    Ok(String::from_utf8_lossy(&text).replace("\r\n", "\n").replace('\r', "\n"))
}

pub(super) fn read(
    bytes: Bytes,
    origin: &Origin,
    progress: &Progress,
    sink: &mut dyn Sink,
) -> Result<(), Error> {
    let (mut text, mut start) = (BufReader::new(utf8(bytes)?), Vec::new());
    if text.fill_buf()?.trim_ascii_start().starts_with(b"{") {
        // An error here comes again when the rest is read.
        _ = text.by_ref().take(JSON_START).read_to_end(&mut start);
        let opening = String::from_utf8_lossy(&start);
        if let Some(advice) = unusable::json_advice(&opening) {
            return Err(Error::Unusable(advice.to_owned()));
        }
        if !is_json_log(&opening) {
            return json(start.chain(text), origin, sink);
        }
    }
    let text = BufReader::new(start.chain(text));
    let mut lines = Lines { text, line: Vec::new(), number: 0, after_return: false };
    let (mut rows, above) = recognise(&mut lines, origin, progress)?;
    let mut going = true;
    let (mut bad, mut ending) = (0, Ok(()));
    let mut skip = |reason, sink: &mut dyn Sink| {
        going &= sink.record(Record::skipped(Timestamp::default(), reason)).is_continue();
    };
    match rows.preamble {
        Preamble::Title => {}
        Preamble::BadRows => above.like_rows.into_iter().for_each(|number| {
            sink.warn(format!("line {number}: not a row of this log"));
            skip(Skip::BadRow, sink);
        }),
        Preamble::OtherMessages => {
            let kept = above.kept.len() as u64 * u64::from(rows.reads_messages());
            (kept..above.filled).for_each(|_| skip(Skip::NotTiming, sink))
        }
    }
    for (number, line) in above.kept.iter().filter(|_| rows.reads_messages()).collect::<Vec<_>>() {
        sink.line(*number, line);
        _ = rows
            .read(*number, line, true, &mut |record| going &= sink.record(record).is_continue());
    }
    let mut complete = true;
    while going {
        let line = lines.text();
        sink.line(lines.number, &line);
        let read = rows.read(lines.number, &line, complete, &mut |record| {
            going &= sink.record(record).is_continue()
        });
        while let Some(assumption) = rows.take_assumption() {
            sink.warn(assumption.to_owned());
        }
        if let Err(problem) = read {
            bad += 1;
            if bad <= MAX_NAMED {
                sink.warn(format!(
                    "line {}: {problem}{}",
                    lines.number,
                    if complete { "" } else { " (the file may be cut short)" }
                ));
            }
        }
        going &= lines.is_ready() || sink.idle().is_continue();
        match progress
            .check_records(lines.number)
            .map_err(Error::from)
            .and_then(|()| lines.advance())
        {
            Ok(Some(ended)) => complete = ended,
            Ok(None) => break,
            Err(error) => (going, ending) = (false, Err(error)),
        }
    }
    // Whether the sink wants more no longer matters.
    let finished = rows.finish(&mut |record| _ = sink.record(record));
    while let Some(assumption) = rows.take_assumption() {
        sink.warn(assumption.to_owned());
    }
    if bad > MAX_NAMED {
        sink.warn(format!("{} more bad rows", bad - MAX_NAMED));
    }
    ending.and(finished.map_err(Error::Other))
}

/// The lines above the recognised one.
#[derive(Default)]
struct Above {
    filled: u64,
    like_rows: Vec<u64>,
    /// The latest messages of daemons, with their numbers.
    kept: VecDeque<(u64, String)>,
}

/// Leaves `lines` on the recognised line.
fn recognise(
    lines: &mut Lines<impl Read>,
    origin: &Origin,
    progress: &Progress,
) -> Result<(Rows, Above), Error> {
    let (mut above, mut advice, mut before) = (Above::default(), None, String::new());
    // What looks like a faulty header may be a title, so it is an error only if nothing else is found.
    let (mut faulty, mut table) = (None, None);
    while lines.advance()?.is_some() {
        // A crash leaves zeros in a log, but not at its start.
        if lines.line.contains(&0) && above.filled < MAX_LIKE_ROWS as u64 {
            return Err(Error::Unrecognised("binary data of another kind"));
        }
        progress.check_records(lines.number)?;
        let line = lines.text();
        let Some(start) = line.trim_start().chars().next() else { continue };
        match Rows::recognise(&line, origin) {
            Ok(Some(mut rows)) => {
                rows.above(&before);
                return Ok((rows, above));
            }
            Ok(None) if start.is_ascii_digit() && above.like_rows.len() < MAX_LIKE_ROWS => {
                above.like_rows.push(lines.number)
            }
            Ok(None) => above.like_rows.retain(|_| start.is_ascii_digit()),
            Err(cause) => {
                _ = faulty.get_or_insert(Error::Damaged {
                    place: format!("line {}", lines.number),
                    cause,
                })
            }
        }
        advice = advice.or_else(|| {
            unusable::advice(&line).or_else(|| unusable::series_advice([&before, &line]))
        });
        table = table.or_else(|| unknown_columns([&before, &line], &origin.columns));
        if Rows::is_worth_keeping(&line) {
            above.kept.drain(..above.kept.len().saturating_sub(MAX_LIKE_ROWS));
            above.kept.push_back((lines.number, line.to_string()));
        }
        line.as_ref().clone_into(&mut before);
        above.filled += 1;
    }
    let advice = advice.map(|advice| Error::Unusable(advice.to_owned()));
    Err(advice.or(faulty).or(table.map(Error::Unusable)).unwrap_or(Error::Unrecognised(
        if lines.number == 0 { "empty" } else { "no known header or row" },
    )))
}

struct Lines<R> {
    text: BufReader<R>,
    line: Vec<u8>,
    number: u64,
    after_return: bool,
}

impl<R: Read> Lines<R> {
    /// The current line. Text saved from a terminal has colour codes, and text pasted from a web page
    /// has no-break spaces for plain ones.
    fn text(&self) -> Cow<'_, str> {
        let mut text = String::from_utf8_lossy(&self.line);
        if text.contains("\x1b[") {
            text = anstream::adapter::strip_str(&text).to_string().into();
        }
        if text.contains('\u{a0}') { text.replace('\u{a0}', " ").into() } else { text }
    }

    /// Whether a whole line can be had without waiting.
    fn is_ready(&self) -> bool {
        self.text.buffer().iter().skip(1).any(|byte| matches!(byte, b'\n' | b'\r'))
    }

    /// Reads a line, and says whether it had an ending. `None` at the end of the input.
    fn advance(&mut self) -> Result<Option<bool>, Error> {
        self.line.clear();
        self.number += 1;
        loop {
            let place = || format!("line {}", self.number);
            let buffer = match self.text.fill_buf() {
                Ok([]) if self.line.is_empty() => {
                    self.number -= 1;
                    return Ok(None);
                }
                Ok([]) => return Ok(Some(false)),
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
            self.line.extend_from_slice(&buffer[start..end.unwrap_or(buffer.len())]);
            self.after_return = end.is_some_and(|end| buffer[end] == b'\r');
            let taken = end.map_or(buffer.len(), |end| end + 1);
            self.text.consume(taken);
            if self.line.len() > MAX_LINE {
                return Err(match self.line.contains(&0) && self.number == 1 {
                    true => Error::Unrecognised("binary data of another kind"),
                    false => Error::Damaged {
                        place: place(),
                        cause: format!("longer than the limit of {MAX_LINE} bytes"),
                    },
                });
            }
            if end.is_some() {
                return Ok(Some(true));
            }
        }
    }
}

/// Fails once too much has been read without a round trip, so no string or nesting can fill memory.
struct Rationed<'a, R>(R, &'a Cell<usize>);

impl<R: Read> Read for Rationed<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.0.read(buffer)?;
        let left = self.1.get().checked_sub(read);
        self.1.set(left.ok_or_else(|| {
            io::Error::other(format!("over {MAX_JSON_ITEM} bytes without a round trip"))
        })?);
        Ok(read)
    }
}

fn json(text: impl Read, origin: &Origin, sink: &mut dyn Sink) -> Result<(), Error> {
    let (ration, mut trips) = (Cell::new(MAX_JSON_ITEM), 0_u64);
    let outcome = irtt::read(BufReader::new(Rationed(text, &ration)), origin, |record| {
        ration.set(MAX_JSON_ITEM);
        trips += 1;
        sink.record(record).is_continue()
    });
    outcome.map_err(|error| {
        match error.is_eof() || error.io_error_kind() == Some(io::ErrorKind::UnexpectedEof) {
            true if trips > 0 => Error::Cut(format!("round trip {trips}")),
            _ => Error::Other(format!("not irtt's JSON output: {error}")),
        }
    })
}
