//! The NTP pool's CSV of one server's scores. Each monitor is a clock that measures that server.

use super::fields::{seconds, span};
use super::{Format, Output, Preamble, Problem, Reader};
use crate::decode::Record;
use crate::model::{
    FrameId, Lacking, LinkKey, Logged, Notice, Observation, Offset, Protocol, RequestResult, Role,
    Skip,
};
use crate::order::OrderBy;
use crate::time::{Span, Timestamp};

pub(super) const FORMAT: Format = Format {
    name: "the NTP pool's score CSV",
    open: |line, _| Ok(Scores::from_header(line).map(|scores| Box::new(scores) as _)),
    preamble: Preamble::Title,
};

/// The newest row comes first, so all are held. The pool gives out 10,000 at a time.
const MAX_HELD: usize = 200_000;

struct Scores {
    separator: u8,
    header: Vec<String>,
    held: Vec<(Observation, Option<FrameId>)>,
}

impl Scores {
    fn from_header(line: &str) -> Option<Self> {
        let line = &line.to_lowercase();
        line.contains("ts_epoch").then_some(())?;
        b",;\t".iter().find_map(|&separator| {
            let header = super::table::split(line, separator);
            let has = |name| header.iter().any(|cell| cell == name);
            ["ts_epoch", "offset", "score"].into_iter().all(has).then(|| Self {
                separator,
                header,
                held: Vec::new(),
            })
        })
    }
}

impl Reader for Scores {
    fn line(&mut self, line: &str, out: &mut Output) -> Result<(), Problem> {
        let cells = super::table::split(line, self.separator);
        if cells.iter().map(|cell| cell.to_lowercase()).eq(self.header.iter().cloned()) {
            return Ok(());
        }
        if cells.len() < self.header.len() {
            return Err(format!("{} cells under {} columns", cells.len(), self.header.len()));
        }
        let cell = |name| {
            Some(&cells[self.header.iter().position(|title| title == name)?])
                .filter(|cell| !cell.is_empty())
        };
        let number = |name| cell(name).map(|cell| cell.replace(',', "."));
        let time =
            Timestamp::default() + seconds(&number("ts_epoch").unwrap_or_default(), "ts_epoch")?.0;
        let monitor = cell("monitor_name").or(cell("monitor_id")).map_or("monitor", String::as_str);
        // These rows sum up the others.
        if ["recentmedian", "every"].contains(&monitor) {
            out.skip(Skip::Duplicate);
            return Ok(());
        }
        let (local, remote) = (out.origin.host(monitor)?, out.origin.local(None)?);
        let link = LinkKey { local, remote, protocol: Protocol::Ntp, role: Role::Responder };
        let trip =
            number("rtt").map(|trip| span(&trip, Span::from_millis(1), "rtt")).transpose()?;
        // The monitor gives no offset for a server that answers with leap 3 or stratum 0.
        let is_unsynchronised = cell("leap").is_some_and(|leap| leap == "3")
            || cell("error").is_some_and(|error| error.contains("stratum"));
        let row = match number("offset") {
            _ if is_unsynchronised => {
                Observation::new(link, time).with_result(RequestResult::Answered)
            }
            Some(offset) => {
                let (offset, step) = seconds(&offset, "the offset")?;
                let offset = Offset::new(time, offset, trip.map(|(trip, _)| trip));
                Observation::of_offset(link, offset, step / 2)
            }
            None => Observation::new(link, time).with_result(RequestResult::Lost),
        };
        out.hold();
        self.held.push((row, out.line()));
        if self.held.len() == MAX_HELD { self.finish(out) } else { Ok(()) }
    }

    fn finish(&mut self, out: &mut Output) -> Result<(), Problem> {
        self.held.order_by(|(row, _)| row.time);
        for (row, frame) in self.held.drain(..) {
            out.give(Record { frame, ..Record::row(row, 1) });
            out.aside(row.link.local, row.time, Notice::IsMonitor);
            if row.result == Some(RequestResult::Answered) {
                let state =
                    row.timing.map_or(Logged::Lacks(Lacking::Server), |_| Logged::HasSource);
                out.give(Record {
                    frame,
                    ..Record::notice(row.link.remote, row.time, Notice::Logged(state), 0)
                });
            }
        }
        Ok(())
    }
}
