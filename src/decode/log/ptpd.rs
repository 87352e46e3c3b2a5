//! ptpd's statistics. Only the rows in state `slv` measure.

use super::fields::{clock_identity, date_and_time, frequency, quoted, seconds};
use super::{Format, Output, Preamble, Problem, Reader, opened};
use crate::model::{Host, Lacking, Logged, Protocol, Remark, Role, Row, Skip};
use crate::time::{Span, Timestamp};

pub(super) const FORMAT: Format = Format {
    name: "ptpd statistics",
    open: |line, _| {
        let cells = cells(line);
        opened(
            header(&cells).is_some() || cells.contains(&"slv") && dated(&cells).is_some(),
            Statistics { columns: USUAL, master: None, first: None },
        )
    },
    preamble: Preamble::BadRows,
};

struct Statistics {
    /// Those of the delay, the offset and the drift, counted from that of the state.
    columns: [usize; 3],
    master: Option<Host>,
    /// The time of the first offset since it started.
    first: Option<Timestamp>,
}

/// A daemon that has just started may pass through several masters within this.
const ELECTION: Span = Span::from_secs(30);
const USUAL: [usize; 3] = [2, 3, 6];

fn cells(line: &str) -> Vec<&str> {
    line.split(',').map(str::trim).collect()
}

fn header(cells: &[&str]) -> Option<[usize; 3]> {
    let rest = &cells[cells.iter().position(|cell| *cell == "State")?..];
    let place = |name: &str| rest.iter().position(|cell| cell.ends_with(name));
    Some([place("One Way Delay")?, place("Offset From Master")?, place("Drift")?])
}

/// A row starts with local time, Unix time or both. Returns whether the time is local, and the other cells.
fn dated<'a>(cells: &'a [&'a str]) -> Option<(Timestamp, bool, &'a [&'a str])> {
    let (times, rest) =
        cells.split_at(cells.iter().position(|cell| cell.starts_with(char::is_lowercase))?);
    let last = times.last().filter(|_| times.len() <= 2)?;
    match seconds(last, "") {
        Ok((unix, _)) => Some((Timestamp::default() + unix, false, rest))
            .filter(|row| row.0 >= Timestamp::EARLIEST_DATE),
        // Version 2.1 has a colon before the microseconds.
        Err(_) => Some((
            date_and_time(last).or_else(|| date_and_time(last.rsplit_once(':')?.0))?,
            true,
            rest,
        )),
    }
}

impl Reader for Statistics {
    fn line(&mut self, line: &str, out: &mut Output) -> Result<(), Problem> {
        let cells = cells(line);
        if let Some(columns) = header(&cells) {
            self.columns = columns;
            return Ok(());
        }
        let (time, is_local, row) =
            dated(&cells).ok_or_else(|| format!("{} is no time and state", quoted(line)))?;
        if is_local {
            out.assume("its times are local, and were read as UTC");
        }
        let host = out.origin.local(None)?;
        let [delay, ahead, drift] = match row[0] {
            "slv" if row.len() > self.columns[2] => {
                self.columns.map(|column| row.get(column).copied().unwrap_or_default())
            }
            "slv" => return Err(format!("{} columns, where ptpd has more", cells.len())),
            state => {
                match state {
                    "init" => {
                        self.first = None;
                        out.state(host, time, Logged::Starts)
                    }
                    "mst" => out.state(host, time, Logged::Leads),
                    "flt" => out.state(host, time, Logged::Remark(Remark::PortFault(None))),
                    _ if state.starts_with("lstn") => {
                        out.state(host, time, Logged::Lacks(Lacking::Master))
                    }
                    _ => out.skip(Skip::NotTiming),
                }
                return Ok(());
            }
        };
        let (delay, ahead) = (seconds(delay, "the delay")?.0, seconds(ahead, "the offset")?.0);
        let correction = frequency(drift, -1e-3)?;
        // It writes a row on entering the state, before it has measured anything.
        if (delay, ahead) == (Span::ZERO, Span::ZERO) {
            out.skip(Skip::Rejected);
            return Ok(());
        }
        if delay == Span::ZERO {
            out.assume("where One Way Delay is zero, ptpd has had no Delay_Resp, and its offset includes the path's delay");
        }
        let link = out.origin.link(out.origin.part("master")?, Protocol::Ptp, Role::Servo)?;
        out.offset(host, time, Row::locked(link, ahead, correction), Span::ZERO);
        let first = *self.first.get_or_insert(time);
        if let Some(new) = row[1].get(..16).and_then(clock_identity)
            && let Some(old) = self.master.replace(new).filter(|&old| old != new)
            && time - first > ELECTION
        {
            out.notice(host, time, Logged::Remark(Remark::NewMaster { old, new }));
        }

        Ok(())
    }
}
