//! Tables of timestamps, offsets, delays or round trips, including skewscope's own export.

mod columns;
mod delays;
mod header;
mod offsets;
mod placeholders;
mod slope;
mod times;

pub use self::columns::{Columns, unknown_columns};
pub(super) use self::header::split;
use self::header::{ColumnKind, Field, Header};
use self::slope::FloorSlope;
use self::times::{Time, Times};
use super::cut::RowShape;
use super::{Format, Output, Preamble, Problem, Reader, quoted, seconds};
use crate::decode::Record;
use crate::model::{
    Direction, Exchange, LinkKey, Observation, Offset, Protocol, RequestResult, Role, Sample,
    Timing,
};
use crate::time::{Span, Timestamp};

pub(super) const FORMAT: Format = Format {
    name: "or a table with t1,t2,t3,t4 or send,receive or time,offset or time,forward,reverse or time,rtt columns",
    open: |line, origin| {
        Ok(Table::from_header(line, &origin.columns)?.map(|table| Box::new(table) as _))
    },
    preamble: Preamble::Title,
};

/// What people write for a time that never came.
const MISSING: [&str; 7] = ["", "-", "na", "n/a", "nan", "null", "none"];

struct Table {
    header: Header,
    times: Times,
    /// The finest step seen on each clock. Spreadsheets drop trailing zeros, so one cell says little.
    steps: [Span; 2],
    /// An exported forward row, waiting for the reverse row of the same exchange.
    held: Option<(String, Observation)>,
    has_rows: bool,
    slope: FloorSlope,
}

impl Table {
    fn from_header(line: &str, asked: &Columns) -> Result<Option<Self>, Problem> {
        let table = |header: Header| Self {
            times: Times::new(header.separator),
            header,
            steps: [Span::MAX; 2],
            held: None,
            has_rows: false,
            slope: FloorSlope::default(),
        };
        Ok(Header::parse(line, asked)?.map(table))
    }

    fn row(&mut self, line: &str, out: &mut Output) -> Result<(), Problem> {
        if line.contains(['=', '-']) && line.chars().all(|c| "=-+| \t".contains(c)) {
            return Ok(());
        }
        if !self.has_rows && !self.header.is_from_a_row() && self.header.adopt_separator(line) {
            self.times = Times::new(self.header.separator);
        }
        let cells = split(line, self.header.separator);
        let filled = cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
        // A spreadsheet's #VALUE! starts like a comment, but fills a row.
        let is_comment = line.starts_with("# ")
            || line.starts_with('#') && cells.len() != self.header.cells.len();
        let is_header = |cells: &[String]| {
            cells.iter().map(|cell| cell.trim_start_matches('#')).eq(&self.header.cells)
        };
        if filled == 0 || is_comment || is_header(&cells) {
            return Ok(());
        }
        // What was taken for the header was a title that lists the columns.
        if !self.has_rows
            && let Ok(Some(table)) = Self::from_header(line, &out.origin.columns)
        {
            let is_row = table.header.is_from_a_row();
            let is_other = table.header.separator != self.header.separator
                || table.header.cells.len() != self.header.cells.len();
            if !is_row || is_other {
                *self = table;
                return if is_row { self.row(line, out) } else { Ok(()) };
            }
        }
        if filled > self.header.cells.len() {
            let expected = self.header.cells.len();
            return Err(format!(
                "{filled} cells under {expected} columns; decimal commas need quotes, or semicolons between cells"
            ));
        }
        out.check_whole(self.shape(&cells))?;
        let observation = self.observation(&cells, out)?;
        self.has_rows = true;
        let exchange = self.cell(&cells, Field::Exchange);
        match (self.held.take(), observation.timing) {
            (
                Some((number, Observation { link, timing: Some(Timing::OneWay(_, forward)), .. })),
                Some(Timing::OneWay(Direction::Reverse, reverse)),
            ) if exchange == Some(&number) && link == observation.link => {
                let whole = observation
                    .timed(Timing::Exchange(Exchange { forward, reverse }), observation.rounding);
                out.give(Record::row(whole.with_result(RequestResult::Answered), 2));
            }
            (held, timing) => {
                held.into_iter().for_each(|(_, lone)| out.row(lone));
                match (exchange, timing) {
                    (Some(number), Some(Timing::OneWay(Direction::Forward, _))) => {
                        self.held = Some((number.to_owned(), observation))
                    }
                    _ => out.row(observation),
                }
            }
        }
        Ok(())
    }

    fn shape(&self, cells: &[String]) -> RowShape {
        let is_last = |&field: &Field| {
            self.header.column(field).is_some_and(|column| column.index + 1 == cells.len())
        };
        let last = Field::NUMBERS.into_iter().find(is_last);
        RowShape::new(cells.len(), last.and_then(|field| self.cell(cells, field)))
    }

    fn cell<'a>(&self, cells: &'a [String], field: Field) -> Option<&'a str> {
        let cell = cells.get(self.header.column(field)?.index)?;
        Some(cell.as_str())
            .filter(|cell| !MISSING.iter().any(|word| cell.eq_ignore_ascii_case(word)))
    }

    /// `clock` is 0 for the first end and 1 for the other.
    fn time(
        &mut self,
        cells: &[String],
        field: Field,
        clock: usize,
    ) -> Result<Option<Time>, Problem> {
        let Some((cell, column)) = self.cell(cells, field).zip(self.header.column(field)) else {
            return Ok(None);
        };
        let time = self.times.read(cell, column)?;
        self.steps[clock] = self.steps[clock].min(time.step);
        Ok(Some(time))
    }

    fn observation(&mut self, cells: &[String], out: &mut Output) -> Result<Observation, Problem> {
        let origin = out.origin;
        // The export puts an apostrophe before a name that a spreadsheet would run.
        let name =
            |field| self.cell(cells, field).map(|name| name.strip_prefix('\'').unwrap_or(name));
        let link = LinkKey {
            local: origin.local(name(Field::Local))?,
            remote: name(Field::Remote)
                .map_or_else(|| origin.unnamed_remote(), |name| origin.host(name))?,
            protocol: Protocol::Csv,
            role: Role::Listed(
                name(Field::Link).and_then(|number| number.parse().ok()).unwrap_or(0),
            ),
        };
        let (time, timing) = match self.header.kind {
            ColumnKind::Exchanges => self.exchange(cells)?,
            ColumnKind::Samples => self.sample(cells)?,
            ColumnKind::Series => return self.series(cells, link, out),
            ColumnKind::OneWayDelays => return self.one_way_delays(cells, link, out),
        };
        let rounding = match self.cell(cells, Field::Rounding) {
            Some(cell) => seconds(&self.times.plain_number(cell)?, "rounding")?.0,
            None => self.steps[0] / 2 + self.steps[1] / 2,
        };
        // A remote that gives one stamp was asked for the time, as a server is. Others may be any host.
        let has_one_stamp =
            self.header.column(Field::T2).xor(self.header.column(Field::T3)).is_some();
        let is_source = has_one_stamp && self.header.kind == ColumnKind::Exchanges;
        let link = if is_source { LinkKey { role: Role::Offsets, ..link } } else { link };
        let observation = Observation::new(link, time);
        Ok(match timing {
            Some(timing @ (Timing::Exchange(_) | Timing::Offset(_))) => {
                observation.timed(timing, rounding).with_result(RequestResult::Answered)
            }
            Some(timing) => observation.timed(timing, rounding),
            None => observation.with_result(RequestResult::Lost),
        })
    }

    fn exchange(&mut self, cells: &[String]) -> Result<(Timestamp, Option<Timing>), Problem> {
        let [t1, t2, t3, t4] = [(Field::T1, 0), (Field::T2, 1), (Field::T3, 1), (Field::T4, 0)]
            .map(|(f, c)| self.time(cells, f, c));
        let (t2, t3) = (t2?, t3?);
        // A web API gives one stamp, which is then both the request's arrival and the reply's departure.
        let or_other =
            |own, field, other| if self.header.column(field).is_some() { own } else { other };
        match [t1?, or_other(t2, Field::T2, t3), or_other(t3, Field::T3, t2), t4?] {
            [Some(t1), Some(t2), Some(t3), Some(t4)] => {
                placeholders::check_exchange([t1, t2, t3, t4], !self.has_rows)?;
                Ok((t4.at, Some(Timing::Exchange(Exchange::new(t1.at, t2.at, t3.at, t4.at)))))
            }
            [Some(t1), _, _, None] if cells.len() >= self.header.cells.len() => Ok((t1.at, None)),
            _ => Err("one of t1, t2, t3 and t4 is missing".to_owned()),
        }
    }

    fn sample(&mut self, cells: &[String]) -> Result<(Timestamp, Option<Timing>), Problem> {
        let word = self.cell(cells, Field::Direction).map(str::to_lowercase);
        let direction = match word.as_deref() {
            None | Some("forward" | "offset") => Direction::Forward,
            Some("reverse") => Direction::Reverse,
            Some(other) => {
                return Err(format!("direction is {}, not forward or reverse", quoted(other)));
            }
        };
        let sent = self.time(cells, Field::Send, direction as usize)?;
        let received = self.time(cells, Field::Receive, direction.opposite() as usize)?;
        let (sent, received) = sent.zip(received).ok_or("send or receive is missing")?;
        placeholders::check_sample(sent, received, !self.has_rows)?;
        let sample = Sample { sent: sent.at, received: received.at };
        if word.as_deref() == Some("offset") {
            return Ok((sent.at, Some(Timing::Offset(Offset::estimate(sent.at, sample.delay())))));
        }
        let time = if direction == Direction::Forward { sample.sent } else { sample.received };
        Ok((time, Some(Timing::OneWay(direction, sample))))
    }
}

impl Reader for Table {
    fn line(&mut self, line: &str, out: &mut Output) -> Result<(), Problem> {
        let outcome = self.row(line, out);
        // A bad first row decides nothing.
        if outcome.is_err() && !self.has_rows {
            (self.times, self.steps) = (Times::new(self.header.separator), [Span::MAX; 2]);
        }
        self.times.assumption.take().into_iter().for_each(|what| out.assume(what));
        outcome
    }

    fn finish(&mut self, out: &mut Output) -> Result<(), Problem> {
        self.held.take().into_iter().for_each(|(_, lone)| out.row(lone));
        if self.slope.is_steady() {
            out.assume("the least of its round trips slopes steadily, so they may be one-way delays; if so, name that column with --forward-column");
        }
        match (self.times.seen_zoneless, self.times.seen_zoned) {
            (true, true) => out.assume("only some times have a zone; the others were read as UTC, and offsets are wrong if they are not"),
            (true, false) => out.assume("the times have no zone, and were read as UTC"),
            _ => {}
        }
        Ok(())
    }
}
