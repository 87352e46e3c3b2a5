//! Logs whose parts are out of order, as from `cat syslog*` or `journalctl -r`.
//!
//! A clock that is set back also makes a log's times go back. But they then pass through the same times
//! again, or a line nearby gives the size of the step. Those lines stay where they are.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;

use super::Error;
use super::lines::Lines;
use crate::decode::log::Overview;
use crate::decode::log::glance::{Glance, tells_of_step};
use crate::time::{Bounds, Span, Timestamp};

/// A file that has no date in so many lines is no log that could be sorted.
const MOST_UNDATED: u64 = 200;
/// A daemon tells of a step within this many lines of it.
const NEARBY: usize = 4;
/// Far more than anyone has rotated files.
const MOST_PARTS: usize = 10_000;

/// Lines whose times never go back.
#[derive(Clone)]
struct Part {
    first_line: u64,
    times: Bounds<Timestamp>,
    follows_step: bool,
}

/// One look through a log.
#[derive(Default)]
pub(super) struct Scan {
    glance: Glance,
    parts: Vec<Part>,
    /// The last of them, which has not ended. It comes with how far it went back.
    open: Option<(Part, Span)>,
    recent: VecDeque<String>,
    /// How often the times went back, and forward.
    moves: [u64; 2],
    earliest: Option<Timestamp>,
    lines: u64,
}

/// The order in which to read a log's lines.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Order {
    /// Line numbers.
    runs: Vec<Range<u64>>,
    /// Whether all but the first run are read from their last line up.
    is_reversed: bool,
}

impl Scan {
    /// Any error comes again when the file is read, after the lines before it.
    pub fn of(mut lines: Lines) -> Self {
        let mut scan = Self::default();
        while scan.wants_more() && matches!(lines.advance(), Ok(Some(_))) {
            scan.add(&lines.text());
        }
        scan
    }

    pub fn wants_more(&self) -> bool {
        self.open.is_some() || self.lines < MOST_UNDATED
    }

    pub fn is_dated(&self) -> bool {
        self.open.is_some()
    }

    pub fn add(&mut self, line: &str) {
        self.lines += 1;
        let Some(time) = self.glance.line(line) else { return };
        self.earliest = Some(self.earliest.map_or(time, |known| known.min(time)));
        let new = Part {
            first_line: self.lines,
            times: Bounds::between(time, time),
            follows_step: false,
        };
        let (part, back) = self.open.get_or_insert((new.clone(), Span::ZERO));
        if time < part.times.high {
            self.moves[0] += 1;
            *back = part.times.high - time;
            let follows_step = self.recent.iter().any(|line| tells_of_step(line, *back));
            let ended = std::mem::replace(part, Part { follows_step, ..new });
            close(&mut self.parts, ended);
        }
        self.moves[1] += u64::from(time > part.times.high);
        part.times.high = time;
        if self.lines - part.first_line < NEARBY as u64 && *back > Span::ZERO {
            part.follows_step |= tells_of_step(line, *back);
        }
        let mut kept = self.recent.pop_front_if(|_| self.lines > NEARBY as u64).unwrap_or_default();
        line.clone_into(&mut kept);
        self.recent.push_back(kept);
    }

    fn all_parts(&self) -> Vec<Part> {
        let mut parts = self.parts.clone();
        self.open.iter().for_each(|(last, _)| close(&mut parts, last.clone()));
        parts
    }

    pub fn tells_of_system_clock(&self) -> bool {
        self.glance.tells_of_system_clock
    }

    pub fn overview(&self) -> Overview {
        let latest = self.all_parts().iter().map(|part| part.times.high).max();
        Overview {
            has_several_hosts: self.glance.has_several_hosts,
            first_day: self
                .earliest
                .zip(latest)
                .and_then(|(first, last)| self.glance.first_day(first, last)),
            ..Overview::default()
        }
    }

    /// `None` if the file is in order as it is. Any header stays at the top.
    pub fn order(&self) -> Option<Order> {
        let (parts, end) = (self.all_parts(), self.lines + 1);
        let [first, _, ..] = &parts[..] else { return None };
        let is_reversed = self.moves[0] > self.moves[1];
        let mut runs = vec![1..first.first_line, first.first_line..end];
        if !is_reversed {
            let ends = parts[1..].iter().map(|next| next.first_line).chain([end]);
            let mut sorted: Vec<_> = parts.iter().zip(ends).collect();
            sorted.sort_by_key(|(part, _)| part.times.high);
            runs.splice(1.., sorted.into_iter().map(|(part, end)| part.first_line..end));
        }
        Some(Order { runs, is_reversed })
    }
}

/// A part goes on from the one before, unless it is over before that begins.
fn close(parts: &mut Vec<Part>, part: Part) {
    let is_full = parts.len() == MOST_PARTS;
    match parts.last_mut() {
        Some(last) if part.follows_step || part.times.high > last.times.low || is_full => {
            last.times = last.times.hull(part.times)
        }
        _ => parts.push(part),
    }
}

impl Order {
    fn numbers(self) -> impl Iterator<Item = u64> + Send {
        self.runs.into_iter().enumerate().flat_map(move |(place, run)| {
            let is_reversed = self.is_reversed && place > 0;
            run.clone().map(
                move |number| if is_reversed { run.start + (run.end - 1 - number) } else { number },
            )
        })
    }

    /// The lines in this order, with the error that ended them. They go through a temporary file.
    pub fn apply(&self, mut lines: Lines) -> io::Result<(Lines, Result<(), Error>)> {
        let (mut file, mut ends) = (BufWriter::new(tempfile::tempfile()?), vec![0]);
        let ending = loop {
            match lines.advance() {
                Ok(Some(_)) => {}
                other => break other.map(drop),
            }
            // One more byte keeps a line that was too long so.
            lines.line.extend_from_slice(if lines.is_too_long { b" \n" } else { b"\n" });
            file.write_all(&lines.line)?;
            ends.push(ends[ends.len() - 1] + lines.line.len() as u64);
        };
        // The file may have grown since it was scanned, or shrunk.
        let (count, scanned) =
            (ends.len() as u64, self.runs.iter().map(|run| run.end).max().unwrap_or(1));
        let numbers =
            || self.clone().numbers().filter(move |&number| number < count).chain(scanned..count);
        let places = numbers().map(move |number| ends[number as usize - 1]..ends[number as usize]);
        let sorted = Ranges {
            file: file.into_inner().map_err(io::IntoInnerError::into_error)?,
            places,
            current: 0..0,
        };
        Ok((Lines::numbered(Box::new(sorted), Box::new(numbers())), ending))
    }
}

/// Some ranges of a file's bytes, one after another.
struct Ranges<I> {
    file: File,
    places: I,
    current: Range<u64>,
}

impl<I: Iterator<Item = Range<u64>>> Read for Ranges<I> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut filled = 0;
        while filled < buffer.len() {
            if self.current.is_empty() {
                let Some(next) = self.places.next() else { break };
                self.current = next;
            }
            let length =
                (buffer.len() - filled).min((self.current.end - self.current.start) as usize);
            self.file.read_exact_at(&mut buffer[filled..filled + length], self.current.start)?;
            (filled, self.current.start) = (filled + length, self.current.start + length as u64);
        }
        Ok(filled)
    }
}
