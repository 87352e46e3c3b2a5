//! Logs and tables, from their lines to records.

use std::cell::Cell;
use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

use super::bytes::Bytes;
use super::lines::{Lines, MAX_LINE, utf8};
use super::order::{Order, Scan};
use super::{Error, Progress, Sink};
use crate::decode::log::{Origin, Preamble, Rows, irtt, is_json_log, unknown_columns, unusable};
use crate::model::Skip;
use crate::{decode::Record, time::Timestamp};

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

/// What is known of the order of a log's lines.
#[derive(Clone)]
pub(super) enum Sorting {
    /// It could not be looked through beforehand.
    Unknown,
    InOrder,
    By(Order),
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
    sorting: &Sorting,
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
    let lines = Lines::new(Box::new(Cursor::new(start).chain(text)));
    let Sorting::By(order) = sorting else {
        let scan = matches!(sorting, Sorting::Unknown).then(Scan::default);
        return rows(lines, origin, scan, progress, sink);
    };
    sink.warn("its lines are not in order of time, and were sorted".to_owned());
    let (sorted, ending) = order.apply(lines)?;
    rows(sorted, origin, None, progress, sink).and(ending)
}

/// With `scan`, it warns of lines that should have been sorted.
fn rows(
    mut lines: Lines,
    origin: &Origin,
    mut scan: Option<Scan>,
    progress: &Progress,
    sink: &mut dyn Sink,
) -> Result<(), Error> {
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
            (above.kept.len() as u64..above.filled).for_each(|_| skip(Skip::NotTiming, sink))
        }
    }
    for (number, line) in &above.kept {
        sink.line(*number, line);
        _ = rows
            .read(*number, line, true, &mut |record| going &= sink.record(record).is_continue());
    }
    let mut complete = true;
    while going {
        let line = lines.text();
        sink.line(lines.number, &line);
        scan.iter_mut().filter(|scan| scan.wants_more()).for_each(|scan| scan.add(&line));
        let emit = &mut |record| going &= sink.record(record).is_continue();
        let read = match lines.is_too_long {
            true => rows
                .pass_over(emit)
                .map_err(|()| format!("longer than the limit of {MAX_LINE} bytes")),
            false => rows.read(lines.number, &line, complete, emit),
        };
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
            .check_records(lines.count)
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
    if scan.is_some_and(|scan| scan.order().is_some()) {
        sink.warn("its lines are not in order of time, and came too slowly to be sorted; save them, and open the file".to_owned());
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
    lines: &mut Lines,
    origin: &Origin,
    progress: &Progress,
) -> Result<(Rows, Above), Error> {
    let (mut above, mut advice, mut before) = (Above::default(), None, String::new());
    // What looks like a faulty header may be a title, so it is an error only if nothing else is found.
    let (mut faulty, mut table) = (None, None);
    let mut first_line = Vec::new();
    while lines.advance()?.is_some() {
        if first_line.is_empty() {
            first_line.clone_from(&lines.line);
        }
        // A crash leaves zeros in a log, but not at its start.
        if lines.line.contains(&0) && above.filled < MAX_LIKE_ROWS as u64 {
            return Err(Error::of_binary(&first_line));
        }
        progress.check_records(lines.count)?;
        let line = lines.text();
        let Some(start) = line.trim_start().chars().next() else { continue };
        if lines.is_too_long {
            faulty.get_or_insert_with(|| lines.too_long());
            above.filled += 1;
            continue;
        }
        match Rows::recognise(&line, origin) {
            Ok(Some(mut rows)) => {
                rows.above(&before);
                above.kept.retain(|_| rows.reads_messages());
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
        if lines.count == 0 { "an empty file" } else { "text with no known header or row" }
            .to_owned(),
    )))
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
